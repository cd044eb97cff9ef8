"""From what one run of a setting recorded, in any spelling, to digits and whole counts."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from math import prod
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..errors import KentlabError, TooLargeError, abridged, text_of, whole_number
from ..linalg import Array

BitOrder = Literal["kentlab", "qiskit"]

MAX_SHOTS = 10**12  # of one setting
MINUS = 255  # the eigenvalue −1, as a digit: −1 modulo 256
_NUMBERS: tuple[type, ...] = (int, float, Real)  # the first two are far quicker to test
_DIGITS = bytes.maketrans(b"0123456789+-", bytes([*range(10), 0, 1]))


@dataclass(frozen=True)
class Listed:
    """Outcomes, and the count of each."""

    outcomes: Any
    counts: Any


@dataclass(frozen=True)
class Register:
    """How the outcomes of one setting are written.

    `sizes` has each subsystem's number of outcomes, and `qubits` their places in a wider register,
    counted from 0. `order` is "kentlab", "qiskit", or None if nobody has said.
    """

    name: str
    sizes: list[int]
    order: str | None
    qubits: list[int] | None

    def read(self, recorded: Any) -> tuple[Array, Array]:
        """Return the digits (row, subsystem), and the number that was recorded for each row."""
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

    def _shots(self, rows: Any) -> Array:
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

    def _one_by_one(self, keys: Any) -> Array:
        numbers = [str(key) for key in keys if isinstance(key, Integral)]
        if max(map(len, numbers), default=0) > 1 and set("".join(numbers)) <= {"0", "1"}:
            raise KentlabError(
                f"{self.name} has outcomes that could be decimal numbers, or bit strings that "
                'have lost their zeros. Write them as strings, such as "010".'
            )
        keys = [text_of(key) if isinstance(key, str | bytes) else key for key in keys]
        rows = [self._digits(key) for key in keys]
        width = len(rows[0] if rows and self.qubits else self._zeros)
        first: dict[bytes, Any] = {}
        for key, row in zip(keys, rows):
            if len(row) != width:
                raise self._wrong_length(key)
            if first.setdefault(row, key) != key and not self.qubits:
                raise KentlabError(
                    f"{self.name} has one outcome as {key!r} and as {first[row]!r}. Keep one."
                )
        return np.frombuffer(b"".join(rows), np.uint8).reshape(len(keys), width)

    def _digits(self, key: Any) -> bytes:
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
        is_list = re.fullmatch(r"(?:(?:-1|\+?[0-9]{1,3})(?![0-9])[\s,]*+)+", text)
        parts = list(map(int, re.findall(r"-1|[0-9]+", text))) if is_list else [MINUS]
        if max(parts) >= MINUS:
            raise no_outcome(self.name, key)
        return bytes([part % 256 for part in parts])

    def _numbered(self, number: int) -> bytes:
        """Spell out the number of an outcome."""
        if self.qubits and self.order != "qiskit":
            raise KentlabError(
                f"{self.name} has the outcome {number}, which does not show how wide the register "
                "is, so qubits= cannot count from its left end. Write the outcomes as bit strings."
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

    def _need_order(self, mark: str) -> None:
        if self.order is None:
            raise unknown_order(f"{self.name} has {mark}")

    def _no_outcomes(self) -> KentlabError:
        return KentlabError(
            f'{self.name} needs its outcomes and their counts, as in {{"{abridged(self._zeros)}": '
            "25}, a list of the counts of all outcomes in order, or one string or row of bits a "
            "shot. An array of all settings has the axes (setting, outcome) or (batch, setting, "
            "outcome) for counts, and (setting, shot, qubit) for bits. To choose the bits of a "
            "wider register, pass qubits=."
        )

    def _wrong_length(self, key: Any) -> KentlabError:
        return KentlabError(
            f"{self.name} has the outcome {abridged(repr(key))}, of the wrong length. Write one "
            f'digit for each subsystem, as in "{abridged(self._zeros)}", or choose the bits of a '
            "wider register by qubits=."
        )


class UnknownOrderError(KentlabError):
    """The counts hint at Qiskit's bit order, and nobody has said which they have."""


def unknown_order(evidence: str) -> UnknownOrderError:
    return UnknownOrderError(
        f"{evidence}. That suggests Qiskit, which writes qubit 0 last. Pass "
        'bit_order="qiskit" if so, or bit_order="kentlab" if the first bit is subsystem 1.'
    )


def no_outcome(name: str, key: Any) -> KentlabError:
    return KentlabError(
        f"{name} has no outcome {abridged(repr(key))}. Number each subsystem's outcomes from 0, "
        "which for a qubit is the eigenvalue +1, or write +1 and -1 throughout."
    )


def checked_counts(name: str, keys: Iterable[Any], values: Any) -> Array:
    is_numeric = isinstance(values, np.ndarray) and values.dtype.kind in "iuf" and values.ndim == 1
    if is_numeric and values.min(initial=0) >= 0:
        return values if values.dtype == np.int64 else values.astype(float)
    for key, value in zip(keys, values):
        is_number = isinstance(value, _NUMBERS) and not isinstance(value, bool)
        if not (is_number and value >= 0):
            raise KentlabError(
                f"{name}: {value!r} for {text_of(key)} is no count. Pass the raw numbers of "
                "events, before a background or readout errors are taken out."
            )
        check_shots(value)
    return np.array(values, float)


def check_shots(shots: Any) -> None:
    if shots > MAX_SHOTS:
        raise TooLargeError(
            f"One setting has at least {shots} shots, but the limit is {MAX_SHOTS:.0e}. "
            "Check the counts, and any shots= or scale=."
        )


def checked_shots(shots: Any) -> int:
    """Return the shots of one setting as an int, or explain why they will not do."""
    check_shots(whole_number("shots", shots, 1))
    return int(shots)


def whole(name: str, row: Array, shots: int | None, scale: float) -> Array:
    """Return counts, from counts, from frequencies of `shots`, or from counts over `scale`."""
    if row.dtype == np.int64 and shots is None and scale == 1:
        return row
    shots = None if shots is None else checked_shots(shots)
    total = float(row.sum(dtype=float))
    factor = shots if shots and abs(total - 1) < 0.01 else scale
    check_shots(total * factor)
    row = row * float(factor)
    counts = np.rint(row)
    # Frequencies may be rounded a little, since their sum confirms them.
    if not np.abs(row - counts).max(initial=0) <= (1e-6 if shots is None else 0.06):
        raise KentlabError(
            f"{name} has {row[np.abs(row - counts).argmax()]:.10g} counts, which is no whole "
            "number, so its shot noise is unknown. For frequencies pass shots=, and for rates "
            "or averages pass the scale= that gives back the counts. Corrected values won't do."
        )
    if shots and counts.sum() != shots:
        raise KentlabError(f"{name} adds up to {counts.sum():.0f}, not {shots}. Check shots=.")
    return counts.astype(np.int64)
