"""What was measured: the linear map from a state to its outcomes' probabilities, and back."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from ..linalg import Array, Dims, interleaved, uninterleaved
from ..proofs.rounding import SLACK, require

BATCH = 2**21  # matrix entries that are worked on at once


@dataclass(frozen=True, eq=False)
class Effects:
    """Product measurements. Counts and weights have one row for each multinomial draw.

    Attributes
    ----------
    local
        For each subsystem, its effects as an array (setting, outcome, row, column).
    kind
        "outcomes": a row is a setting, and lists its joint outcomes.
        "parities": a row is a setting, and lists an even and an odd sum of outcomes.
        "projectors": each setting has one effect, and the single row lists them all.
    """

    local: tuple[Array, ...]
    kind: str

    @property
    def dims(self) -> Dims:
        return tuple(each.shape[-1] for each in self.local)

    @property
    def shape(self) -> tuple[int, int]:
        settings = len(self.local[0])
        joint = prod(each.shape[1] for each in self.local)
        shapes = {"outcomes": (settings, joint), "parities": (settings, 2)}
        return shapes.get(self.kind, (1, settings * joint))

    @property
    def is_complete(self) -> bool:
        return self.kind in ("outcomes", "parities")

    def check(self) -> None:
        """Raise unless each row's probabilities sum to 1, or there is only one row."""
        for each in self.local if self.is_complete else ():
            defect = np.abs(each.sum(axis=1) - np.eye(each.shape[-1])).max()
            require(defect <= SLACK, "The effects of a setting do not sum to I.")

    def probabilities(self, rho: Array) -> Array:
        """Return Tr(Πρ) for each effect Π."""
        flat = interleaved(rho, self.dims).conj()[None]
        rows = []
        for batch in self._batches:
            rows.append(contract(flat, [each[batch] for each in self._flat]).real)
        joint = np.concatenate(rows)
        return (joint @ self._parity if self.kind == "parities" else joint).reshape(self.shape)

    def operator(self, weights: Array) -> Array:
        """Return Σ wΠ."""
        joint = weights @ self._parity.T if self.kind == "parities" else weights
        joint = joint.reshape(len(self.local[0]), -1)
        flat = np.zeros(prod(self.dims) ** 2, complex)
        for batch in self._batches:
            flat += contract(joint[batch], [each[batch].mT for each in self._flat]).sum(axis=0)
        return uninterleaved(flat, self.dims)

    def sensitivity(self, weights: Array) -> float:
        """Return Λ: if each subsystem's measurement is off by ε, Σ w·p moves by at most ε·Λ."""
        return float(self.sensitivities(weights).sum())

    def sensitivities(self, weights: Array) -> Array:
        """Return each setting's part of Λ."""
        flat = np.append(weights, 0.0)
        parts = np.zeros(len(self.local[0]))
        for true, misread, factor in self.misreadings():
            parts += factor * (flat[true] - flat[misread]).max(axis=1, initial=0)
        return parts

    def misreadings(self) -> Iterator[tuple[Array, Array, Array]]:
        """For each subsystem, yield the pairs of outcomes that differ in it alone.

        Both arrays of places in the flat table have a row for each setting, and the third array
        has the factor that the setting counts with. The place after the last is "no click".
        """
        settings = len(self.local[0])
        cells = prod(self.shape)
        places = np.arange(cells).reshape(settings, -1)
        if not self.is_complete:
            pairs = np.column_stack([places, np.full(settings, cells)])
            times = np.prod([np.linalg.norm(each[:, 0], 2, (1, 2)) for each in self.local], axis=0)
            yield pairs, pairs[:, ::-1], len(self.local) * times
            return
        for axis, each in enumerate(self.local, 1):
            measured = (each[:, 0] != np.eye(each.shape[-1])).any(axis=(1, 2))
            by_outcome = places
            if self.kind == "outcomes":
                joint = places.reshape(settings, *(stack.shape[1] for stack in self.local))
                by_outcome = np.moveaxis(joint, axis, 1)
            sides = np.nonzero(1 - np.eye(by_outcome.shape[1]))
            true, misread = (by_outcome[:, side].reshape(settings, -1) for side in sides)
            yield true, misread, measured

    @cached_property
    def _flat(self) -> list[Array]:
        return [each.reshape(*each.shape[:2], -1) for each in self.local]

    @cached_property
    def _batches(self) -> list[slice]:
        step = max(1, BATCH // prod(self.dims) ** 2)
        return [slice(start, start + step) for start in range(0, len(self.local[0]), step)]

    @cached_property
    def _parity(self) -> Array:
        return np.eye(2)[np.indices([e.shape[1] for e in self.local]).sum(axis=0).ravel() % 2]


def contract(tensors: Array, maps: list[Array]) -> Array:
    """Apply one stack of matrices to each tensor factor of a stack of flat tensors."""
    for each in maps:
        tensors = tensors.reshape(len(tensors), each.shape[-1], -1).mT @ each.mT
    return tensors.reshape(len(tensors), -1)
