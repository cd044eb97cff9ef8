"""`Counts`: what was measured, and how often each outcome came.

A user's records, by setting, by projector or as means, first become `Parts`.
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property, partial
from itertools import combinations
from math import ceil, floor, prod
from numbers import Real
from typing import Any, Literal, NamedTuple, Protocol, cast, get_args
from zlib import crc32

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import (
    MAX_DIMENSION,
    Advice,
    KentlabError,
    TooLargeError,
    abridged,
    as_list,
    as_notes,
    listing,
    number_between,
    one_of,
    refuse_unused,
    warn,
)
from ..linalg import Array, Dims
from ..model.cards import Card, Rows
from ..model.notation import in_axis_order
from ..model.precision import array_error
from ..model.remarks import Named, account_for
from ..model.state import State
from ..proofs.bets import Effects
from ..proofs.register import Tally
from .measurements import (
    Circular,
    Local,
    NamedEffects,
    ReadoutLike,
    Setting,
    described,
    label_of,
    projector_effects,
    setting_effects,
    spelled_out,
    summed_out,
    with_readout,
)
from .outcomes import (
    UnknownOrderError,
    batches_in,
    check_shots,
    checked_counts,
    checked_shots,
    is_qiskit,
    results_in,
    tallied,
    tomography,
    whole,
)

SETTINGS_AXIS = "setting|bas[ie]s"
AXES = (
    "batch|run|job|rep",
    SETTINGS_AXIS,
    "shot",
    "outcome|string",
    "bit|subsystem|site",
)  # in order

BitOrder = Literal["kentlab", "qiskit"]
SettingList = str | Iterable[Setting | None]  # None leaves a result out
FIRST_LETTER = "the first letter is subsystem 1"
FIRST_BIT = "the first bit is subsystem 1"
LAST_BIT = "Qiskit's order, so the last bit is subsystem 1"
MAX_TABLE = 2**26  # settings × possible outcomes, where all of them are listed


class _Default(str):
    """Reads as its text, but shows that the caller did not choose it."""


UNSTATED = cast(BitOrder, _Default("kentlab"))


class Counts(Card):
    """The raw outcomes of product measurements, each repeated on the same state.

    Parameters
    ----------
    data
        Maps each setting to what it recorded, or is a qiskit-experiments tomography. A setting is
        a Pauli string, a tuple of Bloch vectors, or the angle of a parity scan in radians. Its
        first letter and an outcome's first bit are subsystem 1, and bit 0 is the eigenvalue +1.
        A record is outcome → count, a list of all counts in order, one string or row of bits a
        shot, or Qiskit's counts or sampler result. A list of such mappings is a list of batches,
        which are added up.
    bit_order
        "qiskit" reverses the bit strings, and not the settings. Qiskit's own objects need none.
    effects
        Further letters for the settings, each with its list of effects or kets on one subsystem.
    shots, scale
        For frequencies, the shots of each setting. For rates, the factor that makes them counts.
    qubits
        The bits of a wider register that the settings describe, counted from 1.

    Attributes
    ----------
    settings
        The label of each setting or projector.

    >>> Counts({"XX": {"00": 51, "11": 49}, "ZZ": ["00", "11", "11"]}).shots
    array([100,   3])
    """

    settings: tuple[str, ...]
    notes: tuple[str, ...]

    def __init__(
        self,
        data: CountsLike | Parts,
        *,
        bit_order: BitOrder | None = UNSTATED,
        effects: NamedEffects | None = None,
        shots: Shots | None = None,
        scale: float = 1,
        notes: Iterable[str] = (),
        qubits: Iterable[int] | None = None,
    ) -> None:
        order = stated_order(bit_order)
        if qubits is not None and (isinstance(data, Counts) or is_qiskit(data)):
            raise KentlabError(
                Advice("{qubits} needs the bit strings of each setting, as in Counts.from_array."),
                Advice("To leave subsystems out of a test, pass {parties} to it."),
            )
        if isinstance(data, Counts):
            reversed_ = order if order == "qiskit" else None
            scaled = None if scale == 1 else scale
            why = "these counts have been read already"
            refuse_unused(why, bit_order=reversed_, effects=effects, shots=shots, scale=scaled)
            data = data.parts
        elif not isinstance(data, Parts):
            if is_qiskit(data):
                data = tomography(data)
                bit_order = "kentlab"
            data = of_settings(data, bit_order, effects, shots, scale, qubits)
            warn(data.notes)
        if not len(data.tally.count):
            raise KentlabError("Every count is 0.", "Check that this is the right data.")
        self.kind: str = data.kind
        self.local_effects: Local = data.local
        self.tally: Tally = data.tally
        self.times: Array | None = data.times
        self.slack: Array | None = data.slack
        self.order: str = data.order
        self.angle_unit: str = data.angle_unit
        self.settings = tuple(data.labels)
        self.notes = (*data.notes, *as_notes(notes))

    @property
    def parts(self) -> Parts:
        recorded = self.kind, self.settings, self.local_effects, self.tally, self.times
        return Parts(*recorded, self.notes, self.slack, self.order, self.angle_unit)

    @classmethod
    def from_array(cls, array: object, settings: SettingList, **options: Any) -> Counts:
        """Take the results and their settings apart, with the keywords of `Counts`.

        `array` is (setting, outcome) or (batch, setting, outcome) of counts, (setting, shot, qubit)
        of bits, a list with one record for each setting, or the result of a Qiskit job.

        >>> Counts.from_array([[48, 1, 2, 49], [25, 0, 0, 25]], ["XX", "ZZ"]).shots
        array([100,  50])
        """
        if is_qiskit(array):
            array = results_in(array)
            options["bit_order"] = "qiskit"
        pairs, options["shots"] = paired(array, settings, options.get("shots"))
        return cls(pairs, **options)

    @classmethod
    def from_projectors(
        cls,
        data: BySetting,
        times: Times | None = None,
        *,
        circular: Circular = "H+iV",
        scale: float = 1,
        notes: Iterable[str] = (),
    ) -> Counts:
        """Take one projector a row, as in {"HH": 3708, "HV": 77, …}, from a steady source.

        A projector is a string of H, V, D, A, R and L, or a tuple of kets. `times` says how long
        each was counted, and `circular` whether R is "H+iV" or "H-iV".
        """
        return cls(of_projectors(data, times, circular, scale, as_notes(notes)))

    @classmethod
    def from_means(
        cls, means: BySetting, shots: Shots, *, independent: bool = False, exact: bool = False
    ) -> Counts:
        """Take raw means of Pauli strings, as in {"XX": 0.83, "ZI": 0.04}, and the shots of each.

        Means such as ZI and ZZ could come from the same shots, which the test must not count
        twice. Pass `independent=True` if each had its own. A mean counts as rounded to its last
        digit, which the bound pays for, unless it is `exact`.
        """
        return cls(of_means(means, shots, independent, exact))

    @property
    def shots(self) -> Array:
        """The total count of each setting or projector."""
        return self.tally.table(len(self.settings), ())[:, 0]

    @property
    def dims(self) -> Dims:
        return tuple(stack.shape[-1] for stack in self.local_effects)

    @cached_property
    def dataset(self) -> xr.Dataset:
        """An `xarray.Dataset` of `counts` over (setting, outcome), and each subsystem's effects."""
        shape = digit_sizes(self.kind, self.local_effects)
        variables: dict[str, Any] = {"counts": (("setting", "outcome"), self.table(shape))}
        for s, stack in enumerate(self.local_effects, 1):
            axes = ("setting", f"outcome_{s}", f"row_{s}", f"column_{s}")
            variables[f"effects_{s}"] = axes, stack
        if self.times is not None:
            variables["time"] = "setting", self.times
        outcomes = self._names(np.indices(shape, np.uint8).reshape(len(shape), -1).T)
        return xr.Dataset(
            variables,
            coords={"setting": list(self.settings), "outcome": outcomes},
            attrs={"kind": self.kind, "subsystems": len(self.local_effects)},
        )

    def is_as_shown(self) -> bool:
        """Tell whether `dataset`, if it was asked for, still says what the counts are."""
        return "dataset" not in self.__dict__ or self.dataset.equals(Counts(self).dataset)

    def to_frame(self) -> pd.DataFrame:
        """Return the table `setting, outcome, count`, or `projector, counts, time`."""
        if self.times is not None:
            columns = {"projector": self.settings, "counts": self.shots, "time": self.times}
            return pd.DataFrame(columns)
        settings = [self.settings[number] for number in self.tally.setting]
        outcomes = self._names(self.tally.outcome)
        return pd.DataFrame({"setting": settings, "outcome": outcomes, "count": self.tally.count})

    def fit(self, readout: ReadoutLike | None = None) -> State:
        """Return the maximum-likelihood state. It is for looking at; `certify` makes claims."""
        from .likelihood import FIT_ALL_THE_WAY, most_likely  # Numba takes a moment to load

        matrix = most_likely(*self.model(readout), FIT_ALL_THE_WAY)
        return State(matrix, self.dims, notes=[*self.notes, self.fit_note()], exact=True)

    def fit_note(self) -> str:
        """The note names these counts, so that `certify` can refuse their own fit as a target."""
        table = self.table(digit_sizes(self.kind, self.local_effects))
        name = crc32(np.sort(table, axis=None).astype("<i8").tobytes())
        return (
            f"A maximum-likelihood fit to the counts {name:08x}, for looking at. "
            "Its shot noise can pass for entanglement."
        )

    def model(self, readout: ReadoutLike | None = None, kept: Dims = ()) -> tuple[Effects, Array]:
        """Return the effects and counts, summed over the subsystems not `kept` where possible."""
        local = with_readout(self.local_effects, readout)
        if self.times is not None:
            local = (local[0] * (self.times / self.times.max())[:, None, None, None], *local[1:])
        elif self.kind == "outcomes" and kept:
            local = summed_out(local, kept)
        effects = Effects(local, self.kind)
        if prod(effects.dims) > MAX_DIMENSION:
            raise TooLargeError(
                f"This needs a matrix on {sum(size > 1 for size in effects.dims)} subsystems, "
                f"but the limit is dimension {MAX_DIMENSION}.",
                Advice("Choose fewer, with {parties} or {qubits}."),
            )
        return effects, self.table(digit_sizes(self.kind, local)).reshape(effects.shape)

    def table(self, shape: Dims) -> Array:
        if len(self.settings) * prod(shape) > MAX_TABLE or prod(shape) > 2**20:
            raise TooLargeError(
                f"A table of every possible outcome of {len(shape)} subsystems in "
                f"{len(self.settings):,} settings is too large. to_frame() lists those that came."
            )
        return self.tally.table(len(self.settings), shape)

    def _names(self, digits: Array) -> list[str]:
        """Write out the outcomes, with spaces if a subsystem has more than ten."""
        if self.kind != "outcomes":
            names = ["+1", "-1"] if self.kind == "parities" else ["click"]
            return [names[digit] for digit in digits[:, 0]]
        if max(stack.shape[1] for stack in self.local_effects) > 10:
            return [" ".join(map(str, row)) for row in digits.tolist()]
        return [row.tobytes().decode() for row in digits + ord("0")]

    def as_card(self) -> tuple[str, Rows]:
        tally = self.tally
        rows = []
        for number, (label, shots) in enumerate(zip(self.settings[:9], self.shots)):
            own = np.flatnonzero(tally.setting == number)
            largest = np.sort(own[np.argsort(-tally.count[own], kind="stable")[:4]])
            pairs = zip(self._names(tally.outcome[largest]), tally.count[largest])
            text = ", ".join(f"{abridged(name)}: {count:,}" for name, count in pairs)
            rest = shots - tally.count[largest].sum()
            rows.append((abridged(label), text + (f", others: {rest:,}" if rest else "") or "0"))
        total = len(self.settings)
        if total > 9:
            rows.append(("…", f"and {total - 9} more"))
        what = "setting(s)" if self.times is None else "projector(s)"
        system = "dims " + " × ".join(map(str, self.dims))
        if len(self.dims) > 12 and set(self.dims) == {2}:
            system = f"{len(self.dims)} qubits"
        title = f"Counts: {tally.count.sum():,} shots in {total} {what}, {system}"
        angles = f"; angles in {self.angle_unit}" if self.angle_unit else ""
        rows.append(("read as", f"{system}; {self.order}{angles}"))
        return title, [*rows, *(("note", note) for note in self.notes)]


class Keyed(Protocol):
    """A dictionary or a pandas Series, with one value for each setting."""

    def items(self) -> Iterable[tuple[Setting, object]]: ...


BySetting = Keyed | Iterable[Keyed | tuple[Setting, object]]


class Tomography(Protocol):
    """The `ExperimentData` of qiskit-experiments."""

    def block_for_results(self) -> object: ...


CountsLike = Counts | BySetting | Tomography


class Parts(NamedTuple):
    """All that `Counts` hold. `kind` is that of `Effects`, and only projectors have `times`."""

    kind: str
    labels: Iterable[str]
    local: Local
    tally: Tally
    times: Array | None = None
    notes: Iterable[str] = ()
    slack: Array | None = None  # of rounded means: how far each count may be off
    order: str = FIRST_BIT
    angle_unit: str = ""  # in which a scan was given


Shots = int | Iterable[int] | Keyed  # one number for all settings, or one for each


def stated_order(bit_order: str | None) -> BitOrder | None:
    """Return the bit order that the caller chose, or None."""
    if bit_order is None or bit_order is UNSTATED:
        return None
    return one_of("bit_order", bit_order, get_args(BitOrder))


def of_settings(
    data: object,
    bit_order: str | None,
    effects: NamedEffects | None,
    shots: Shots | None,
    scale: float,
    qubits: Iterable[int] | None,
) -> Parts:
    """Read each setting's records, and add up those of the same measurement."""
    keys, records = _pairs(data, '{"XX": {"00": 48, "11": 52}, …}')
    labels, local = described(keys, effects)
    # Labels are rounded, so the effects decide whether two settings are the same.
    measurements = np.hstack([stack.reshape(len(keys), -1) for stack in local]) + 0
    firsts: dict[tuple[str, bytes], int] = {}
    runs: dict[int, list] = {}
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
        notes.append(Advice("The first bit was taken as subsystem 1. {}", doubt.message))
    of_qiskit = [is_qiskit(each) for run in runs.values() for each, _ in run]
    order = LAST_BIT if bit_order == "qiskit" or all(of_qiskit) else FIRST_BIT
    unit = "radians" if any(isinstance(key, Real) for key in keys) else ""
    return Parts("outcomes", labels, local, tally, notes=notes, order=order, angle_unit=unit)


def _pairs(data: Any, example: str) -> tuple[list, list]:
    """Split a mapping, a list of mappings or a list of pairs into keys and values."""
    try:
        parts = [data] if hasattr(data, "items") else data
        lists = (part.items() if hasattr(part, "items") else [part] for part in parts)
        pairs = [(key, value) for each in lists for key, value in each]
    except (TypeError, ValueError):
        pairs = []
    if not pairs or isinstance(data, pd.DataFrame):
        raise KentlabError(
            f"Cannot read this {type(data).__name__} as counts.",
            Advice(
                "Pass {}; for a file or a DataFrame, use {kl.load_counts}, and for results "
                "without settings, Counts.from_array.",
                example,
            ),
        )
    return [key for key, _ in pairs], [value for _, value in pairs]


def for_each(value: Any, keys: list[Setting]) -> list:
    """Spread one number over the settings, or take one for each from a list or a mapping."""
    if hasattr(value, "keys") and all(isinstance(key, Hashable) and key in value for key in keys):
        return [value[key] for key in keys]
    listed = list(value) if np.iterable(value) else [value] * len(keys)
    if len(listed) != len(keys) or hasattr(value, "keys"):
        raise KentlabError(f"Give one number, or one for each of the {len(keys)} settings.")
    return listed


def paired(array: object, settings: SettingList, shots: Shots | None) -> tuple[list, list]:
    """Return the pairs of a setting and a record, and the shots of each."""
    if not (np.iterable(settings) and np.iterable(array)) or isinstance(array, Mapping):
        raise KentlabError("Pass an array or a list of results, and then a list of settings.")
    settings = as_list(settings)
    if isinstance(array, pd.Series | pd.DataFrame | xr.DataArray):
        array = _by_labels(array, settings)
    records = list(cast(Iterable, array))
    runs = records if _are_batches(records, len(settings)) else [records]
    if wrong := set(map(len, runs)) - {len(settings)}:
        raise KentlabError(
            f"There are {min(wrong)} results, but {len(settings)} settings.",
            "Pass one setting for each result or row, and None for one to leave out, such as a "
            "calibration.",
        )
    pairs = [pair for run in runs for pair in zip(settings, run) if pair[0] is not None]
    return pairs, for_each(shots, [each for each in settings if each is not None]) * len(runs)


def _are_batches(records: list, settings: int) -> bool:
    """Tell (batch, setting, outcome) of counts from (setting, shot, qubit) of bits."""
    if records and batches_in(records[0]) is records[0] and len(records[0]) == settings:
        if len(records) == settings:
            raise KentlabError(
                "These lists could be one for each batch, or one for each setting.",
                "Pass Counts([{setting: result, …}, …]), with one dictionary for each batch.",
            )
        return True
    try:
        array = np.asarray(records[0])
    except (ValueError, IndexError):  # rows of unequal length, or none
        return False
    if array.ndim != 2 or len(array) != settings:
        return False
    return len(records) != settings or not all(np.isin(each, (-1, 0, 1)).all() for each in records)


Times = float | Iterable[float] | Keyed


def of_projectors(
    data: BySetting, times: Times | None, circular: Circular, scale: float, notes: list[str]
) -> Parts:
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
    return parts._replace(times=np.array(seconds), notes=notes, order=FIRST_LETTER)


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


def of_means(means: BySetting, shots: Shots, independent: bool, exact: bool) -> Parts:
    strings, values = _pairs(means, '{"XX": 0.83, "ZZ": 0.79, …}')
    strings = spelled_out(strings)
    local = setting_effects(strings, None)
    labels = list(map(label_of, strings))
    names = (f"The raw, uncorrected mean of {label}" for label in labels)
    values = [number_between(name, value, -1, 1) for name, value in zip(names, values)]
    digit = 0.0 if exact else array_error(np.array(values))
    rows = []
    slack = []
    for label, mean, total in zip(labels, values, map(checked_shots, for_each(shots, strings))):
        even = (1 + mean) / 2 * total
        reach = digit / 2 * total + 1e-6 + 1e-15 * total
        least, most = max(0, ceil(even - reach)), min(total, floor(even + reach))
        if least > most or (set(label) == {"I"} and mean < 1):
            raise KentlabError(
                f"No {total} shots of {label} have the mean {mean}.",
                "Pass the raw mean; one that is corrected for readout is no longer a count.",
            )
        rows.append([round(even), total - round(even)])
        slack.append(max(round(even) - least, most - round(even)))
    for pair in () if independent else combinations(strings, 2):
        if all(len({str(a), str(b)} - {"I"}) < 2 for a, b in zip(*pair)):
            raise KentlabError(
                f"{' and '.join(map(label_of, pair))} could come from the same shots.",
                Advice(
                    "If so, pass the counts of the bit strings to Counts, or keep one of the two. "
                    "If each mean had shots of its own, pass {independent=True}."
                ),
            )
    parts = of_table("parities", labels, local, np.array(rows))
    if not any(slack):
        return parts._replace(order=FIRST_LETTER)
    note = Advice(
        "The means count as rounded, by up to {}. If not, pass {exact=True}.", f"{digit:.1g}"
    )
    return parts._replace(slack=np.array(slack), notes=[note], order=FIRST_LETTER)


def _by_labels(data: pd.Series | pd.DataFrame | xr.DataArray, settings: list) -> Array:
    """Sort each axis by its labels, and the axes by their names or labels."""
    account_for(Named.of(str(name), value) for name, value in data.attrs.items())
    if isinstance(data, xr.DataArray):
        along = {each.dims: each.values for each in data.coords.values()}
        names = list(data.dims)
        edges = [data.indexes.get(name, along.get((name,))) for name in names]
    else:
        names = [axis.name for axis in data.axes]
        edges = data.axes
    wanted = ["" if each is None else label_of(each) for each in settings]
    values = np.asarray(data)
    ranks = []
    for axis, (name, edge) in enumerate(zip(names, edges)):
        labels = [*range(values.shape[axis])] if edge is None else list(edge)
        rank = next((i for i, each in enumerate(AXES) if re.search(each, str(name).lower())), None)
        spelt = [label_of(each) if isinstance(each, str | Real) else "" for each in labels]
        spelt = [each if each in wanted else "" for each in spelt]  # None leaves one out
        is_counted = labels == [*range(len(labels))]
        if not is_counted and any(spelt) and sorted(spelt) == sorted(wanted):
            rank = AXES.index(SETTINGS_AXIS)
            order = np.empty(len(spelt), int)
            order[np.argsort(wanted, kind="stable")] = np.argsort(spelt, kind="stable")
            values = values.take(order, axis)
        elif not is_counted and rank not in (0, 2):  # batches and shots add up
            what = "qubits" if rank == 4 else "rows and columns, which are not the settings passed,"
            values = values.take(in_axis_order(labels, what), axis)
        ranks.append(rank)
    if None not in ranks:
        return values.transpose(np.argsort(cast(list[int], ranks)))
    if values.ndim == 2 and (ranks[1] == 1 or ranks[0] == 3):
        return values.T
    if values.ndim > 2 and any(rank is not None for rank in ranks):
        raise KentlabError(
            f"Cannot tell what the axes {listing(names)} are.",
            'Name them "batch", "setting" and "outcome", or "setting", "shot" and "qubit".',
        )
    return values
