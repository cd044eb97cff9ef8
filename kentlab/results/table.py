"""Many results as one `xarray.Dataset`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ..answers.result import Result
from ..answers.wording import QUANTITY_NAMES
from ..display.sets import name_set

if TYPE_CHECKING:
    import xarray as xr

COLUMNS = ("lower", "upper", "verdict", "converged", "method", "caveat")


def row_of(result: Result) -> dict[str, Any]:
    """Return what a table keeps of a result. The evidence would fill the memory."""
    return {name: getattr(result, name) for name in COLUMNS}


def result_table(
    rows: Sequence[Sequence[dict[str, Any]]],
    first: Result,
    dimension: str,
    labels: Sequence[Any],
    ks: Sequence[Any],
) -> xr.Dataset:
    """Tabulate results with the system and settings of `first`: a row a label, a column a k."""
    import xarray as xr

    return xr.Dataset(
        {
            name: ((dimension, "k"), [[cell[name] for cell in row] for row in rows])
            for name in COLUMNS
        },
        coords={dimension: list(labels), "k": list(ks)},
        attrs={
            "title": _title(first, ks),
            "quantity": first.quantity,
            "subsystem_dims": list(first.state.dims),
            "parties": str(first.parties),
            "tol": first.settings.tol,
            "effort": first.settings.effort,
            "seed": str(first.settings.seed),
            "notes": "\n".join(first.notes),
        },
    )


def _title(first: Result, levels: Sequence[int]) -> str:
    """Say what is tabulated, in words that stay true of any slice of the table."""
    parties = len(first.parties)
    names = [
        f"{name_set(None, parties, level).inside} (max_block = {level})"
        if first.max_block
        else f"{name_set(level, parties).inside} (k = {level})"
        for level in levels
        if level  # 0 stands for a single partition
    ]
    sets = " or ".join(names) or "separable over each partition"
    return f"{first.quantity} is {QUANTITY_NAMES[first.quantity]} from the states that are {sets}"
