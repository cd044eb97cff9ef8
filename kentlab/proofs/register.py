"""Counts as the checker sees them: a `Tally` of the outcomes that came, small at any size.

For a rule, a `Register` of qubits adds their axes and their readout errors.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from ..linalg import PAULI, Array, Dims
from .rounding import HUGE, SLACK, require

BATCH = 4096  # rows that are worked on at once


@dataclass(frozen=True, eq=False)
class Tally:
    """One row for each outcome that came, sorted by setting and outcome.

    Equal data therefore give equal arrays, in whatever order they were recorded.

    Attributes
    ----------
    setting
        The number of each row's setting.
    outcome
        Digits (row, subsystem) of type uint8. A parity or a projector's click is a single digit.
    count
        How often it came, at least once.
    """

    setting: Array
    outcome: Array
    count: Array

    @classmethod
    def of(cls, setting: Array, outcome: Array, count: Array) -> Tally:
        """Sort the rows, add up those that repeat, and drop those that never came."""
        rows = np.empty((len(count), 4 + outcome.shape[1]), np.uint8)
        rows[:, :4] = setting.astype(">u4")[:, None].view(np.uint8)
        rows[:, 4:] = outcome
        keys = rows.view(f"S{rows.shape[1]}").ravel()  # a row sorts as one string of bytes
        order = np.argsort(keys, kind="stable")
        order = order[count[order] != 0]
        keys = keys[order]
        starts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1])[: len(keys)])
        first = order[starts]
        totals = np.add.reduceat(count[order], starts, dtype=np.int64)
        return cls(setting[first].astype(np.int64), outcome.take(first, axis=0), totals)

    @classmethod
    def from_table(cls, table: Array, shape: Dims) -> Tally:
        """Take a table (setting, joint outcome). `shape` has each digit's number of values."""
        setting, joint = np.nonzero(table)
        outcome = np.array(np.unravel_index(joint, shape), np.uint8).T
        return cls(setting, outcome, table[setting, joint].astype(np.int64))

    def table(self, settings: int, shape: Dims) -> Array:
        """Undo `from_table`. A digit with a single value in `shape` is summed over."""
        joint = np.zeros(len(self.count), np.int64)
        for digits, size in zip(self.outcome.T, shape):
            if size > 1:
                joint = joint * size + digits
        table = np.zeros((settings, prod(shape)), self.count.dtype)
        np.add.at(table, (self.setting, joint), self.count)
        return table


@dataclass(frozen=True, eq=False)
class Register:
    """`local` has each qubit's stated effects, and `readout` its chances of misreading 0 and 1.

    Rows of the `tally` may have the count 0, so that the parts of a split share their rows.
    To try out a rule on one part, `planned_shots` stands for the shots of the part that is tested.
    """

    local: tuple[Array, ...]
    tally: Tally
    readout: Array | None = None
    planned_shots: Array | None = None

    @property
    def qubits(self) -> int:
        return len(self.local)

    @cached_property
    def own_shots(self) -> Array:
        return self.totals(1.0)

    @property
    def shots(self) -> Array:
        """The shots of each setting that a test has."""
        return self.own_shots if self.planned_shots is None else self.planned_shots

    def totals(self, values: Array | float) -> Array:
        """Add up a value of each row, over the shots of each setting."""
        return np.bincount(self.tally.setting, values * self.tally.count, len(self.local[0]))

    def lies_along(self, axes: Array) -> Array:
        """Tell, for each setting and qubit, whether it measures sharply along its Bloch vector."""
        spins = np.tensordot(axes, PAULI[1:], 1)
        expected = np.stack([PAULI[0] + spins, PAULI[0] - spins], axis=-3) / 2
        return np.abs(np.stack(self.local, axis=1) - expected).max(axis=(2, 3, 4)) <= SLACK

    @cached_property
    def signs(self) -> Array:
        """For each qubit and bit, a score whose mean is that of ±1 without the readout errors."""
        errors = np.zeros((self.qubits, 2)) if self.readout is None else self.readout
        contrast = 1 - errors.sum(axis=1)
        bias = errors[:, 1] - errors[:, 0]
        require((errors >= 0).all() and (contrast > 0).all(), "A readout shows nothing.")
        signs = (np.array([1, -1]) - bias[:, None]) / contrast[:, None]
        require(np.log(np.abs(signs).max(axis=1)).sum() < np.log(HUGE), "The readout is too poor.")
        return signs

    def extremes(self, qubits: Iterable[int]) -> tuple[float, Array]:
        """Return the largest size of the parity of these qubits, and how far each can swing it."""
        signs = self.signs[list(qubits)]
        sizes = np.abs(signs).max(axis=1)
        return float(sizes.prod()), sizes.prod() * np.ptp(signs, axis=1) / sizes

    def parities(self, qubits: Iterable[int], rows: Array | slice = slice(None)) -> Array:
        """Return the product of these qubits' signs in each row."""
        chosen = list(qubits)
        bits = self.tally.outcome if len(chosen) == self.qubits else self.tally.outcome[:, chosen]
        bits = bits[rows]
        if self.readout is None:
            return 1.0 - 2 * np.bitwise_xor.reduce(bits, axis=1)
        product = np.ones(len(bits))
        for signs, column in zip(self.signs[chosen], bits.T):
            product *= signs[column]
        return product

    @cached_property
    def all_parities(self) -> Array:
        return self.parities(range(self.qubits))

    def by_ones(self, values: Array, rows: Array) -> Array:
        """Score these rows so that the mean is that of values[h], for h ones before the readout."""
        bits = self.tally.outcome[rows]
        if self.readout is None:
            return values[bits.sum(axis=1)]
        scores = np.zeros(len(bits))
        for start in range(0, len(bits), BATCH):
            table = values[:, None]
            for signs, column in zip(self.signs, bits[start : start + BATCH].T):
                table = table[:-1] + (1 - signs[column]) / 2 * np.diff(table, axis=0)
            scores[start : start + BATCH] = table[0]
        return scores


def is_register(local: tuple[Array, ...], kind: str) -> bool:
    """Tell whether the counts are bit strings of qubits."""
    return kind == "outcomes" and all(each.shape[1:] == (2, 2, 2) for each in local)
