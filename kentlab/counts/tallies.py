"""From what each setting recorded, in one batch or several, to one tally."""

from collections.abc import Mapping, Sized
from typing import Any

import numpy as np

from ..certificates.tally import Tally
from ..errors import KentlabError, TooLargeError, whole_number
from ..experiment.drift import drift_notes
from ..experiment.from_qiskit import bit_strings, is_qiskit
from ..inputs.messages import abridged, as_list
from ..linalg import Array
from .measurements import Local
from .outcomes import MINUS, Register, check_shots, no_outcome, whole

MAX_DIGITS = 2**30  # recorded outcomes × subsystems; each takes a byte


def batches_in(recorded: Any) -> list[Any]:
    """A list of dictionaries, or of Qiskit's results, can only be batches."""
    first = recorded[0] if isinstance(recorded, list | tuple) and recorded else None
    return recorded if isinstance(first, Mapping) or is_qiskit(first) else [recorded]


def tallied(
    labels: list[str],
    local: Local,
    runs: list[Any],
    qubits: Any,
    scale: float,
    order: str | None,
) -> tuple[Tally, list[str]]:
    """Add up each setting's run, a list of pairs of a record and its shots. Note any drift."""
    records = (each for run in runs for each, _ in run if np.iterable(each))
    rows = sum(len(each) for each in records if isinstance(each, Sized))
    if rows * len(local) > MAX_DIGITS:
        raise TooLargeError(
            f"There are {rows:,} outcomes of {len(local)} digits, but the limit is "
            f"{MAX_DIGITS:,} digits in all. Pass fewer settings, or each outcome with its count."
        )
    places = _places(qubits, len(local))
    measured, sizes = _outcome_sizes(local)
    names = [f"The setting {abridged(label)}" for label in labels]
    batches = []
    for name, size, run in zip(names, sizes.tolist(), runs):
        for recorded, shots in run:
            if is_qiskit(recorded):
                digits, row = Register(name, size, "qiskit", places).read(
                    bit_strings(name, recorded)
                )
            else:
                digits, row = Register(name, size, order, places).read(recorded)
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


def _outcome_sizes(local: Local) -> tuple[Array, Array]:
    """Return, as (setting, subsystem), whether it was measured and how many digits it may show."""
    possible: list[Any] = [stack.any(axis=(2, 3)) for stack in local]
    measured = np.array([each.sum(axis=1) > 1 for each in possible]).T
    # A subsystem that was not measured may show any digit, and counts as 0.
    padding = np.array([each[:, ::-1].argmax(axis=1) for each in possible]).T
    return measured, np.array([each.shape[1] for each in possible] - padding * measured, np.uint8)


def _places(qubits: Any, subsystems: int) -> list[int] | None:
    if qubits is None:
        return None
    places = [
        whole_number("Each of qubits=, counted from 1,", each, 1) - 1 for each in as_list(qubits)
    ]
    if not len(set(places)) == len(places) == subsystems or max(places) >= 10**5:
        raise KentlabError(
            f"qubits= must name {subsystems} different bits of the register, one for each "
            f"subsystem of the settings; got {qubits!r}."
        )
    return places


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
