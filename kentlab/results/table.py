"""Many results as one `xarray.Dataset`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .result import Result

if TYPE_CHECKING:
    import xarray as xr

COLUMNS = ("lower", "upper", "verdict", "converged", "method")


def result_table(
    rows: Sequence[Sequence[Result]], dimension: str, labels: Sequence[Any], ks: Sequence[int]
) -> xr.Dataset:
    """Tabulate results that share a system and settings: one row a label, one column a k."""
    import xarray as xr

    first = rows[0][0]
    return xr.Dataset(
        {
            name: ((dimension, "k"), [[getattr(result, name) for result in row] for row in rows])
            for name in COLUMNS
        },
        coords={dimension: list(labels), "k": list(ks)},
        attrs={
            "quantity": first.quantity,
            "subsystem_dims": list(first.state.dims),
            "parties": str(first.parties),
            "tol": first.settings.tol,
            "effort": first.settings.effort,
            "seed": str(first.settings.seed),
            "notes": "\n".join(first.notes),
        },
    )
