"""From what a user recorded, by setting, by projector or as means, to the parts of `Counts`."""

from collections.abc import Hashable, Iterable, Mapping
from functools import partial
from itertools import combinations
from math import prod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..certificates.tally import Tally
from ..counts.measurements import (
    Local,
    described,
    label_of,
    projector_effects,
    setting_effects,
    spelled_out,
)
from ..counts.outcomes import UnknownOrderError, check_shots, checked_counts, checked_shots, whole
from ..counts.tallies import batches_in, tallied
from ..errors import KentlabError, number_between, one_of
from ..inputs.messages import as_list
from ..linalg import Array, Dims


class _Default(str):
    """Reads as its text, but shows that the caller did not choose it."""


UNSTATED = _Default("kentlab")


class Parts(NamedTuple):
    """All that `Counts` hold. `kind` is that of `Effects`, and only projectors have `times`."""

    kind: str
    labels: Iterable[str]
    local: Local
    tally: Tally
    times: Array | None = None
    notes: Iterable[str] = ()


def stated_order(bit_order: str | None) -> str | None:
    """Return the bit order that the caller chose, or None."""
    if bit_order is None or bit_order is UNSTATED:
        return None
    return one_of("bit_order", bit_order, ("kentlab", "qiskit"))


def of_settings(
    data: Any, bit_order: str | None, effects: Any, shots: Any, scale: float, qubits: Any
) -> Parts:
    """Read each setting's records, and add up those of the same measurement."""
    keys, records = _pairs(data, '{"XX": {"00": 48, "11": 52}, …}')
    labels, local = described(keys, effects)
    # Labels are rounded, so the effects decide whether two settings are the same.
    measurements = np.hstack([stack.reshape(len(keys), -1) for stack in local]) + 0
    firsts: dict[Any, int] = {}
    runs: dict[int, Any] = {}
    for number, (recorded, total) in enumerate(zip(records, for_each(shots, keys))):
        first = firsts.setdefault((labels[number], measurements[number].tobytes()), number)
        runs.setdefault(first, []).extend((batch, total) for batch in batches_in(recorded))
    labels = [labels[first] for first in runs]
    local = tuple(stack[list(runs)] for stack in local)
    scale = number_between("scale", scale, 0, 1e100)
    read = partial(tallied, labels, local, list(runs.values()), qubits, scale)
    try:
        tally, notes = read(stated_order(bit_order))
    except UnknownOrderError as doubt:
        # Only the default of `Counts` stands for our order. That of files does not.
        if bit_order is not UNSTATED:
            raise
        tally, notes = read("kentlab")
        notes.append(f"The first bit was taken as subsystem 1. {doubt}")
    return Parts("outcomes", labels, local, tally, notes=notes)


def of_projectors(data: Any, times: Any, circular: str, scale: float, notes: list[str]) -> Parts:
    projectors, recorded = _pairs(data, '{"HH": 3708, "HV": 77, …}')
    projectors = spelled_out(projectors)
    local = projector_effects(projectors, circular)
    labels = list(map(label_of, projectors))
    row = checked_counts("The projectors", labels, recorded)
    check_shots(row.max())
    counts = whole("A projector", row, None, number_between("scale", scale, 0, np.inf))
    times = for_each(1 if times is None else times, projectors)
    seconds = [number_between("Each time", time, 1e-100, 1e100) for time in times]
    if any(set(label) & set("RL") for label in labels):
        notes.append(f"R is taken as {circular}. That matters for a target or a fidelity.")
    parts = of_table("projectors", labels, local, counts[:, None])
    return parts._replace(times=np.array(seconds), notes=notes)


def of_means(means: Any, shots: Any, independent: bool) -> Parts:
    strings, values = _pairs(means, '{"XX": 0.83, "ZZ": 0.79, …}')
    strings = spelled_out(strings)
    local = setting_effects(strings, None)
    labels = list(map(label_of, strings))
    rows = []
    for label, value, total in zip(labels, values, for_each(shots, strings)):
        mean = number_between(f"The raw, uncorrected mean of {label}", value, -1, 1)
        even = (1 + mean) / 2 * checked_shots(total)
        if abs(even - round(even)) > 1e-6 + 1e-15 * total or (set(label) == {"I"} and mean < 1):
            raise KentlabError(
                f"No {total} shots of {label} have the mean {value}. Pass the raw mean with "
                "all its digits; one that is corrected for readout is no longer a count."
            )
        rows.append([round(even), total - round(even)])
    for pair in () if independent else combinations(strings, 2):
        if all(len({str(a), str(b)} - {"I"}) < 2 for a, b in zip(*pair)):
            raise KentlabError(
                f"{' and '.join(map(label_of, pair))} could come from the same shots. If so, "
                "pass the counts of the bit strings to Counts, or keep one of the two. If "
                "each mean had shots of its own, pass independent=True."
            )
    return of_table("parities", labels, local, np.array(rows))


def of_table(kind: str, labels: list[str], local: Local, table: Array) -> Parts:
    """Take the counts of every outcome, as (setting, outcome)."""
    shape = digit_sizes(kind, local)
    if table.shape != (len(labels), prod(shape)) or table.dtype.kind not in "iu" or table.min() < 0:
        raise KentlabError("A count is no whole number, or belongs to no outcome.")
    return Parts(kind, labels, local, Tally.from_table(table, shape))


def digit_sizes(kind: str, local: Local) -> Dims:
    """Return how many values each digit of a recorded outcome can take."""
    if kind == "outcomes":
        return tuple(stack.shape[1] for stack in local)
    return (2,) if kind == "parities" else (1,)


def paired(array: Any, settings: Any, shots: Any) -> tuple[list[Any], list[Any]]:
    """Return the pairs of a setting and a record, and the shots of each."""
    if not (np.iterable(settings) and np.iterable(array)) or isinstance(array, Mapping):
        raise KentlabError("Pass an array or a list of results, and then a list of settings.")
    settings = as_list(settings)
    records = list(array.to_numpy() if isinstance(array, pd.DataFrame) else array)
    runs = records if _are_batches(records, len(settings)) else [records]
    if wrong := set(map(len, runs)) - {len(settings)}:
        raise KentlabError(
            f"There are {min(wrong)} results, but {len(settings)} settings. Pass one setting "
            "for each result or row, and None for one to leave out, such as a calibration."
        )
    pairs = [pair for run in runs for pair in zip(settings, run) if pair[0] is not None]
    return pairs, for_each(shots, [each for each in settings if each is not None]) * len(runs)


def _are_batches(records: list[Any], settings: int) -> bool:
    """Tell (batch, setting, outcome) of counts from (setting, shot, qubit) of bits."""
    if records and batches_in(records[0]) is records[0] and len(records[0]) == settings:
        if len(records) == settings:
            raise KentlabError(
                "These lists could be one for each batch, or one for each setting. Pass "
                "Counts([{setting: result, …}, …]), with one dictionary for each batch."
            )
        return True
    try:
        array = np.asarray(records[0])
    except (ValueError, IndexError):  # rows of unequal length, or none
        return False
    if array.ndim != 2 or len(array) != settings:
        return False
    return len(records) != settings or not all(np.isin(each, (-1, 0, 1)).all() for each in records)


def _pairs(data: Any, example: str) -> tuple[list[Any], list[Any]]:
    """Split a mapping, a list of mappings or a list of pairs into keys and values."""
    try:
        parts = [data] if hasattr(data, "items") else data
        lists = (part.items() if hasattr(part, "items") else [part] for part in parts)
        pairs = [(key, value) for each in lists for key, value in each]
    except (TypeError, ValueError):
        pairs = []
    if not pairs or isinstance(data, pd.DataFrame):
        raise KentlabError(
            f"Cannot read this {type(data).__name__} as counts. Pass {example}; for a file or a "
            "DataFrame, use kl.load_counts, and for results without settings, Counts.from_array."
        )
    return [key for key, _ in pairs], [value for _, value in pairs]


def for_each(value: Any, keys: list[Any]) -> list[Any]:
    """Spread one number over the settings, or take one for each from a list or a mapping."""
    if hasattr(value, "keys") and all(isinstance(key, Hashable) and key in value for key in keys):
        return [value[key] for key in keys]
    listed = list(value) if np.iterable(value) else [value] * len(keys)
    if len(listed) != len(keys) or hasattr(value, "keys"):
        raise KentlabError(f"Give one number, or one for each of the {len(keys)} settings.")
    return listed
