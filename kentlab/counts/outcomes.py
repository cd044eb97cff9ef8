"""From what the runs of each setting recorded, in any spelling, to one `Tally` of whole counts.

Qiskit's results are taken as they come, though it is no dependency. Batches that do not look like
shots of one state get a note.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence, Sized
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from math import prod
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import gammaln

from ..errors import (
    Advice,
    KentlabError,
    TooLargeError,
    abridged,
    as_list,
    refuse_unused,
    text_of,
    warn,
    whole_number,
)
from ..linalg import PAULI, Array
from ..model.notation import in_axis_order, package_of
from ..proofs.register import Tally
from .measurements import MINUS, Local, Setting

MAX_SHOTS = 10**12  # of one setting
_NUMBERS: tuple[type, ...] = (int, float, Real)  # the first two are far quicker to test
_DIGITS = bytes.maketrans(b"0123456789+-", bytes([*range(10), 0, 1]))
LOST_BASIS = "The data no longer hold their experiment, so its basis is taken as the usual Z, X, Y."
FALSE_ALARMS = 1e-3  # the most that a steady source is said to drift
COMMONEST = 8  # outcomes that are watched one by one
MAX_DIGITS = 2**30  # recorded outcomes × subsystems; each takes a byte


def tallied(
    labels: list[str],
    local: Local,
    runs: list[list[tuple[object, int | None]]],
    qubits: Iterable[int] | None,
    scale: float,
    order: str | None,
) -> tuple[Tally, list[str]]:
    """Add up each setting's run, a list of pairs of a record and its shots. Note any drift."""
    records = (each for run in runs for each, _ in run if np.iterable(each))
    rows = sum(len(each) for each in records if isinstance(each, Sized))
    if rows * len(local) > MAX_DIGITS:
        raise TooLargeError(
            f"There are {rows:,} outcomes of {len(local)} digits, but the limit is {MAX_DIGITS:,} "
            "digits in all.",
            "Pass fewer settings, or each outcome with its count.",
        )
    places = _places(qubits, len(local))
    measured, sizes = _outcome_sizes(local)
    _refuse_numbered_shots(runs, prod(sizes.max(axis=0).tolist()))
    names = [f"The setting {abridged(label)}" for label in labels]
    batches = []
    for name, size, run in zip(names, sizes.tolist(), runs):
        for recorded, shots in run:
            spelling = Spelling(name, size, "qiskit" if is_qiskit(recorded) else order, places)
            digits, row = spelling.read(recorded)
            batches.append((digits, whole(name, row, shots, scale)))
    batch = np.repeat(np.arange(len(batches)), [len(counts) for _, counts in batches])
    setting = np.repeat(np.arange(len(runs)), list(map(len, runs)))[batch]
    digits, counts = map(np.concatenate, zip(*batches))
    del batches  # to free their memory
    check_shots(np.bincount(setting, counts).max(initial=0))
    digits = _checked(names, setting, digits, sizes)
    if not measured.all():
        digits *= measured.take(setting, axis=0)
    return Tally.of(setting, digits, counts), drift_notes(names, setting, batch, digits, counts)


def batches_in(recorded: object) -> Sequence:
    """A list of dictionaries, or of Qiskit's results, can only be batches."""
    if isinstance(recorded, list | tuple) and recorded:
        first = recorded[0]
        return recorded if isinstance(first, Mapping) or is_qiskit(first) else [recorded]
    return [recorded]


@dataclass(frozen=True)
class Spelling:
    """How the outcomes of one setting are written.

    `sizes` has each subsystem's number of outcomes, and `qubits` their places in a wider register,
    counted from 0. `order` is "kentlab", "qiskit", or None if nobody has said.
    """

    name: str
    sizes: list[int]
    order: str | None
    qubits: list[int] | None

    def read(self, recorded: object) -> tuple[Array, Array]:
        """Return the digits (row, subsystem), and the number that was recorded for each row."""
        if is_qiskit(recorded):
            recorded = bit_strings(self.name, recorded)
        if isinstance(recorded, xr.DataArray) and recorded.ndim in (1, 2):
            recorded = recorded.transpose(*sorted(recorded.dims, key=_is_qubit_axis)).to_pandas()
        if isinstance(recorded, pd.DataFrame):
            recorded = recorded.iloc[:, in_axis_order(list(recorded.columns), "qubits")]
        if isinstance(recorded, pd.Series) and recorded.dtype.kind in "iuf":
            recorded = recorded.to_dict()
        if isinstance(recorded, Mapping):
            recorded = Listed(list(recorded), list(recorded.values()))
        if isinstance(recorded, Listed):
            digits = self._chosen(self._spelled(recorded.outcomes))
            return digits, checked_counts(self.name, recorded.outcomes, recorded.counts)
        if isinstance(recorded, str | bytes) or not np.iterable(recorded):
            raise self._no_outcomes()
        is_array = isinstance(recorded, np.ndarray | pd.DataFrame)
        rows = np.asarray(recorded) if is_array else list(recorded)
        if len(rows) and np.iterable(rows[0]):  # one string or row a shot
            is_text = isinstance(rows[0], str | bytes)
            digits = self._spelled(list(rows)) if is_text else self._shots(rows)
            return self._chosen(digits), np.ones(len(rows), np.int64)
        # What is left are the counts of all outcomes, in order.
        shape = [2] * (len(rows).bit_length() - 1) if self.qubits else self._written_sizes
        if len(rows) != prod(shape) or not shape:
            raise self._no_outcomes()
        digits = np.indices(shape, np.uint8).reshape(len(shape), -1).T
        return self._chosen(digits), checked_counts(self.name, range(len(rows)), rows)

    def _shots(self, rows: Array | list) -> Array:
        """Take one row of digits a shot. Any other table is likely one with the wrong axes."""
        with suppress(ValueError):  # rows of unequal length
            array = np.asarray(rows)
            fits = array.ndim == 2 and (self.qubits or array.shape[1] == len(self.sizes))
            if fits and array.dtype.kind in "biuf":
                is_in_range = -1 <= array.min().item() <= array.max().item() < MINUS
                if is_in_range and (array.astype(np.int16) == array).all():
                    return array.astype(np.int16).astype(np.uint8)
        raise self._no_outcomes()

    def _spelled(self, keys: Any) -> Array:
        """Return the digits of each key, as they are written."""
        with suppress(TypeError):  # plain strings of digits are read all at once
            is_packed = isinstance(keys, np.ndarray) and keys.dtype.kind == "S"
            text = keys.tobytes() if is_packed else "".join(keys).encode()
            if text.isdigit() and max(self.sizes) <= 10:
                lengths = {keys.itemsize} if is_packed else set(map(len, keys))
                if len(lengths) == 1 and max(lengths) >= len(self.sizes):
                    return np.frombuffer(text.translate(_DIGITS), np.uint8).reshape(len(keys), -1)
                # Too short for bit strings, and with other digits: these are decimal numbers.
                is_decimal = set(self.sizes) == {2} and text.strip(b"01")
                if is_decimal and max(lengths) < len(self.sizes):
                    keys = [key if re.match(r"0\d", text_of(key)) else int(key) for key in keys]
        return self._one_by_one(keys)

    def _one_by_one(self, keys: Collection) -> Array:
        numbers = [str(key) for key in keys if isinstance(key, Integral)]
        if max(map(len, numbers), default=0) > 1 and set("".join(numbers)) <= {"0", "1"}:
            raise KentlabError(
                f"{self.name} has outcomes that could be decimal numbers, or bit strings that "
                "have lost their zeros.",
                'Write them as strings, such as "010".',
            )
        keys = [text_of(key) if isinstance(key, str | bytes) else key for key in keys]
        rows = [self._digits(key) for key in keys]
        width = len(rows[0] if rows and self.qubits else self._zeros)
        first: dict[bytes, object] = {}
        for key, row in zip(keys, rows):
            if len(row) != width:
                raise self._wrong_length(key)
            if first.setdefault(row, key) != key and not self.qubits:
                raise KentlabError(
                    f"{self.name} has one outcome as {key!r} and as {first[row]!r}.", "Keep one."
                )
        return np.frombuffer(b"".join(rows), np.uint8).reshape(len(keys), width)

    def _digits(self, key: object) -> bytes:
        """Read "011", "|011>", "0x3", 3, "+--", "1,-1,-1" or (0, 1, 1)."""
        if isinstance(key, Integral):
            return self._numbered(int(key))
        text = ",".join(map(str, key)) + "," if isinstance(key, tuple) else str(key)
        text = text.strip(" \t|>⟩()[]").removeprefix("0b")
        if re.fullmatch(r"0x[0-9a-fA-F][0-9a-fA-F_]*", text):
            self._need_order(f"hexadecimal outcomes, such as {key!r}")
            return self._numbered(int(text.replace("_", ""), 16))
        if max(self.sizes) == 2 and re.fullmatch(r"[01]+( [01]+)+", text):
            self._need_order(f"spaces between registers, as in {key!r}")
        joined = re.sub(r"[\s_]", "", text)
        is_spaced = max(self.sizes) > 10 and len(text.split()) == len(self.sizes)
        if re.fullmatch(r"[0-9]+|([-+],?)+", joined) and not is_spaced:
            return joined.encode().translate(_DIGITS, b",")
        if re.fullmatch(r"[-+]?1(\.0*)?", text) and len(self.sizes) > 1:
            raise self._parity(key)
        is_list = re.fullmatch(r"(?:(?:-1|\+?[0-9]{1,3})(?![0-9])[\s,]*+)+", text)
        parts = list(map(int, re.findall(r"-1|[0-9]+", text))) if is_list else [MINUS]
        if max(parts) >= MINUS:
            raise no_outcome(self.name, key)
        return bytes([part % 256 for part in parts])

    def _numbered(self, number: int) -> bytes:
        """Spell out the number of an outcome."""
        if self.qubits and self.order != "qiskit":
            raise KentlabError(
                Advice(
                    "{} has the outcome {}, which does not show how wide the register is, so "
                    "{qubits} cannot count from its left end.",
                    self.name,
                    number,
                ),
                "Write the outcomes as bit strings.",
            )
        if number < 0 or (number >= prod(self.sizes) and not self.qubits):
            raise self._wrong_length(number)
        if self.qubits or set(self.sizes) == {2}:
            width = len(self._zeros)
            return f"{number:0{width}b}"[-width:].encode().translate(_DIGITS)
        return bytes(map(int, np.unravel_index(number, self._written_sizes)))

    def _chosen(self, digits: Array) -> Array:
        """Put subsystem 1 first, and keep the bits that the setting describes."""
        surplus = digits.shape[1] - len(self._zeros)
        if surplus < 0 or (surplus and not self.qubits):
            raise self._wrong_length("".join(map(str, digits[0])))
        digits = digits[:, ::-1] if self.order == "qiskit" else digits
        return digits[:, self.qubits] if self.qubits else digits

    @property
    def _written_sizes(self) -> list[int]:
        return self.sizes[::-1] if self.order == "qiskit" else self.sizes

    @property
    def _zeros(self) -> str:
        """The shortest outcome that would do."""
        return "0" * (max(self.qubits) + 1 if self.qubits else len(self.sizes))

    def _parity(self, key: object) -> KentlabError:
        return KentlabError(
            f"{self.name} has the outcome {key!r}, which seems to be the product of all signs.",
            "Pass such counts as means, to Counts.from_means; docs/counts.md has a recipe.",
        )

    def _need_order(self, mark: str) -> None:
        if self.order is None:
            raise unknown_order(f"{self.name} has {mark}")

    def _no_outcomes(self) -> KentlabError:
        return KentlabError(
            f'{self.name} needs its outcomes and their counts, as in {{"{abridged(self._zeros)}": '
            "25}, a list of the counts of all outcomes in order, or one string or row of bits a "
            "shot.",
            Advice(
                "An array of all settings has the axes (setting, outcome) or (batch, setting, "
                "outcome) for counts, and (setting, shot, qubit) for bits. To choose the bits of "
                "a wider register, pass {qubits}."
            ),
        )

    def _wrong_length(self, key: object) -> KentlabError:
        return KentlabError(
            f"{self.name} has the outcome {abridged(repr(key))}, of the wrong length.",
            Advice(
                'Write one digit for each subsystem, as in "{}", or choose the bits of a wider '
                "register by {qubits}.",
                abridged(self._zeros),
            ),
        )


def _places(qubits: Iterable[int] | None, subsystems: int) -> list[int] | None:
    if qubits is None:
        return None
    places = [
        whole_number("Each of qubits=, counted from 1,", each, 1) - 1 for each in as_list(qubits)
    ]
    if not len(set(places)) == len(places) == subsystems or max(places) >= 10**5:
        raise KentlabError(
            Advice(
                "{qubits} must name {} different bits of the register, one for each subsystem of "
                "the settings; got {}.",
                subsystems,
                repr(qubits),
            )
        )
    return places


def _outcome_sizes(local: Local) -> tuple[Array, Array]:
    """Return, as (setting, subsystem), whether it was measured and how many digits it may show."""
    possible: list[Array] = [np.asarray(stack.any(axis=(2, 3))) for stack in local]
    measured = np.array([each.sum(axis=1) > 1 for each in possible]).T
    # A subsystem that was not measured may show any digit, and counts as 0.
    padding = np.array([each[:, ::-1].argmax(axis=1) for each in possible]).T
    return measured, np.array([each.shape[1] for each in possible] - padding * measured, np.uint8)


def is_qiskit(data: object) -> bool:
    return any(package.startswith("qiskit") for package in package_of(data))


def whole(name: str, row: Array, shots: int | None, scale: float) -> Array:
    """Return counts, from counts, from frequencies of `shots`, or from counts over `scale`."""
    if row.dtype == np.int64 and shots is None and scale == 1:
        return row
    shots = None if shots is None else checked_shots(shots)
    total = float(row.sum(dtype=float))
    are_frequencies = shots and abs(total - 1) < 0.1
    if are_frequencies and scale != 1:
        refuse_unused("frequencies are scaled by their shots", scale=scale)
    factor = shots if shots and are_frequencies else scale
    check_shots(total * factor)
    row = row * float(factor)
    counts = np.rint(row)
    # Frequencies may be rounded a little, since their sum confirms them.
    is_whole = np.abs(row - counts).max(initial=0) <= (1e-6 if shots is None else 0.06)
    if are_frequencies and not (is_whole and counts.sum() == shots):
        raise KentlabError(
            f"{name} has frequencies that add up to {total:.6g}. Of {shots} shots, some give no "
            "whole number.",
            "They may be rounded, or lack an outcome. Pass the counts, or all their digits.",
        )
    if not is_whole:
        raise KentlabError(
            f"{name} has {row[np.abs(row - counts).argmax()]:.10g} counts, which is no whole "
            "number, so its shot noise is unknown.",
            Advice(
                "For frequencies pass {shots}, and for rates or averages pass the {scale} that "
                "gives back the counts. Corrected values won't do."
            ),
        )
    if shots and counts.sum() != shots:
        raise KentlabError(
            f"{name} adds up to {counts.sum():.0f}, not {shots}.", Advice("Check {shots}.")
        )
    return counts.astype(np.int64)


def checked_shots(shots: int) -> int:
    """Return the shots of one setting as an int, or explain why they will not do."""
    check_shots(whole_number("shots", shots, 1))
    return int(shots)


def check_shots(shots: float) -> None:
    if shots > MAX_SHOTS:
        raise TooLargeError(
            f"One setting has at least {shots} shots, but the limit is {MAX_SHOTS:.0e}.",
            Advice("Check the counts, and any {shots} or {scale}."),
        )


def _checked(names: list[str], setting: Array, digits: Array, sizes: Array) -> Array:
    """Return digits that their settings allow, with the eigenvalues +1 and −1 as 0 and 1.

    One setting alone cannot tell whether 1 is a bit or an eigenvalue, so all of them decide.
    """
    highest = digits.max(initial=0)
    if highest < sizes.min():
        return digits
    signed = highest == MINUS
    sizes = sizes.take(setting, axis=0)
    wrong = (digits != 1) & (digits != MINUS) | (sizes != 2) if signed else digits >= sizes
    if wrong.any():
        row = wrong.any(axis=1).argmax()
        written = ("-1" if digit == MINUS else str(digit) for digit in digits[row])
        raise no_outcome(names[setting[row]], " ".join(written))
    return (digits == MINUS).astype(np.uint8) if signed else digits


def no_outcome(name: str, key: object) -> KentlabError:
    return KentlabError(
        f"{name} has no outcome {abridged(repr(key))}.",
        "Number each subsystem's outcomes from 0, which for a qubit is the eigenvalue +1, or "
        "write +1 and -1 throughout.",
    )


def drift_notes(
    names: list[str], setting: Array, batch: Array, digits: Array, counts: Array
) -> list[str]:
    """Return a note if some setting drifts. The rows come in the order of setting and batch."""
    p_values = {}
    for name, (start, end) in zip(names, pairwise(setting.searchsorted(range(len(names) + 1)))):
        own = slice(start, end)
        if start < end and batch[start] < batch[end - 1] and counts[own].any():
            batches = Tally.of(batch[own] - batch[start], digits[own], counts[own])
            p_values[name] = drift_p_value(batches)
    drifting = [name for name, p in p_values.items() if p * len(p_values) <= FALSE_ALARMS]
    if not drifting:
        return []
    return [
        f"{min(drifting, key=p_values.__getitem__)} differs between its batches by more than shot "
        f"noise ({len(drifting)} of {len(p_values)} repeated settings do). The source or the "
        "apparatus drifted, or they are different states. They were added up, but a bound assumes "
        "one state: check the batches, or certify each alone."
    ]


def drift_p_value(batches: Tally) -> float:
    """Compare the batches, which `batches.setting` numbers, by Fisher's exact test.

    In a large register hardly an outcome comes twice, so the test counts events that do: each
    digit being 0, an odd parity, and the commonest outcomes. Each batch is compared with the rest,
    and so are all batches up to it, which shows a slow drift. Bonferroni's rule pays for them all.
    """
    pooled = Tally.of(0 * batches.setting, batches.outcome, batches.count)
    commonest = pooled.outcome[np.argsort(-pooled.count)[:COMMONEST]]
    events = [*(batches.outcome == 0).T, batches.outcome.sum(axis=1) % 2]
    events += [(batches.outcome == outcome).all(axis=1) for outcome in commonest]
    shots = np.bincount(batches.setting, batches.count)
    hits = np.array([np.bincount(batches.setting, batches.count * event) for event in events])
    hits = np.vstack([hits, shots - hits])  # too few of an event are too many of its opposite
    tails = _tail(
        np.hstack([hits, hits.cumsum(axis=1)]),
        np.hstack([shots, shots.cumsum()]),
        hits.sum(axis=1, keepdims=True),
        shots.sum(),
    )
    return float(tails.min() * tails.size)


def _tail(hits: Array, shots: Array, all_hits: Array, all_shots: float) -> Array:
    """Bound the hypergeometric chance of `hits` or more in `shots`, by a geometric series."""
    other_hits = all_hits - hits
    other_shots = all_shots - shots
    chance = np.exp(
        _log_choose(shots, hits)
        + _log_choose(other_shots, other_hits)
        - _log_choose(all_shots, all_hits)
    )
    ratio = other_hits * (shots - hits) / ((hits + 1) * (other_shots - other_hits + 1))
    return np.divide(chance, 1 - ratio, out=np.ones_like(chance), where=ratio < 1)


def _log_choose(n: Array | float, k: Array) -> Array:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)


def bit_strings(name: str, data: Any) -> dict:
    """Return the counts of one circuit, keyed in Qiskit's bit order."""
    if not hasattr(data, "keys") and hasattr(data, "__len__") and len(data) == 1:
        data = data[0] if hasattr(data, "metadata") else data  # a sampler's only result
    if hasattr(data, "join_data"):  # registers side by side, the first one last
        data = data.join_data()
    if hasattr(data, "get_counts") and getattr(data, "size", 1) == 1:
        data = data.get_counts()
    if not isinstance(data, dict) or hasattr(data, "binary_probabilities"):
        raise KentlabError(
            f"{name} needs the counts of one circuit, not this {type(data).__name__}.",
            "For a job of several, pass dict(zip(settings, result)).",
        )
    return data


@dataclass(frozen=True)
class Listed:
    """Outcomes, and the count of each."""

    outcomes: Collection
    counts: Iterable


def checked_counts(name: str, keys: Iterable[object], values: Any) -> Array:
    is_numeric = isinstance(values, np.ndarray) and values.dtype.kind in "iuf" and values.ndim == 1
    if is_numeric and values.min(initial=0) >= 0:
        return values if values.dtype == np.int64 else values.astype(float)
    for key, value in zip(keys, values):
        is_number = isinstance(value, _NUMBERS) and not isinstance(value, bool)
        if not (is_number and value >= 0):
            raise KentlabError(
                f"{name}: {value if is_number else repr(value)} for {text_of(key)} is no count.",
                "Pass the raw numbers of events, before a background or readout errors are taken "
                "out.",
            )
        check_shots(value)
    return np.array(values, float)


def unknown_order(evidence: str) -> UnknownOrderError:
    return UnknownOrderError(
        f"{evidence}. That suggests Qiskit, which writes qubit 0 last.",
        Advice(
            'Pass {bit_order="qiskit"} if so, or {bit_order="kentlab"} if the first bit is '
            "subsystem 1."
        ),
    )


class UnknownOrderError(KentlabError):
    """The counts hint at Qiskit's bit order, and nobody has said which they have."""


def results_in(job: Any) -> list[dict]:
    """Return one record for each circuit of a `Result`, or of a sampler's result."""
    if hasattr(job, "results"):
        return [job.get_counts(number) for number in range(len(job.results))]
    circuits = [job] if hasattr(job, "get_counts") or hasattr(job, "join_data") else job
    records: list[dict] = []
    for circuit in circuits:
        bits = circuit.join_data() if hasattr(circuit, "join_data") else circuit
        records += map(bits.get_counts, np.ndindex(bits.shape))  # one for each swept parameter
    return records


def tomography(data: Any) -> list[tuple[Setting, Counter[str]]]:
    """Return the settings and raw counts of a qiskit-experiments tomography, in our bit order."""
    kind = getattr(data, "experiment_type", None)
    experiment = getattr(data, "experiment", None)
    if kind not in ("StateTomography", "MitigatedStateTomography"):
        raise KentlabError(
            f"This {kind or type(data).__name__} does not name its settings.",
            "Pass the data of a StateTomography, Counts.from_array(result, settings) or "
            "dict(zip(settings, result)).",
        )
    found = []
    for circuit in data.block_for_results().data():
        about = circuit["metadata"]
        if kind == "MitigatedStateTomography":  # always in the Pauli basis, after a calibration
            about = about["composite_metadata"][0]
        if about.get("cond_clbits"):
            raise KentlabError(
                "A conditional tomography holds several states.", "Pass one's counts."
            )
        if "m_idx" in about:
            counts: Counter[str] = Counter()
            for key, count in circuit["counts"].items():
                bits = int(key, 16) if key.startswith("0x") else int(key.replace(" ", ""), 2)
                counts["".join(str(bits >> clbit & 1) for clbit in about["clbits"])] += count
            found.append((tuple(about["m_idx"]), counts))
    basis = getattr(experiment, "_meas_circ_basis", None)
    if basis is None and kind == "StateTomography":
        warn([LOST_BASIS], stacklevel=3)
    used = {index for indices, _ in found for index in indices}
    axes = {index: _axis(basis, index) for index in used}
    return [(tuple(axes[index] for index in indices), counts) for indices, counts in found]


def _axis(basis: Any, index: int) -> str | tuple[float, ...]:
    """Return the letter or Bloch vector that a basis measures, from its gates and not its name."""
    if basis is None:
        return "ZXY"[index]
    from qiskit.quantum_info import Operator  # it is there, since it made the basis

    try:
        gates = basis.circuit([index], [0]).remove_final_measurements(inplace=False)
        ket = Operator(gates).data[0].conj().reshape(2)
    except Exception as error:  # Qiskit has its own exceptions
        raise KentlabError(
            f"Element {index} of the basis {basis.name!r} is no rotation of one qubit.",
            Advice(
                "Pass the counts of each circuit to Counts, and describe the measurements with "
                "{effects}."
            ),
        ) from error
    vector = (ket.conj() @ PAULI[1:] @ ket).real
    return "XYZ"[vector.argmax()] if vector.max() > 1 - 1e-14 else tuple(vector)


def _is_qubit_axis(name: object) -> bool:
    return bool(re.search("(?i)bit|subsystem|site", str(name)))


def _refuse_numbered_shots(runs: list[list[tuple[object, int | None]]], outcomes: int) -> None:
    """A list as long as there are outcomes holds their counts, unless it could number shots.

    Counts add up alike in every setting, or seldom come close to the number of outcomes.
    """
    lists = [
        np.asarray(each)
        for run in runs
        for each, shots in run
        if shots is None and isinstance(each, list | tuple | np.ndarray | pd.Series)
        if len(each) == outcomes >= 16 and isinstance(next(iter(each)), Integral)
        if not isinstance(each, pd.Series) or isinstance(each.index, pd.RangeIndex)
    ]
    is_even = len(lists) > 1 and len({each.sum() for each in lists}) == 1
    if lists and not is_even and outcomes / 2 <= max(each.max() for each in lists) < outcomes:
        raise KentlabError(
            f"A list of {outcomes:,} numbers below {outcomes:,} could be the count of each "
            "outcome, or the outcome of each shot.",
            "For counts, pass dict(enumerate(numbers)). For shots, pass Counter(numbers).",
        )
