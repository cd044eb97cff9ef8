"""How well an input is known. A violation that its last digits could explain shows nothing."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..linalg import Array, Dims
from ..model.noise import error_gain
from ..model.precision import FLOOR, ket_error, ket_inside, matrix_error


@dataclass(frozen=True)
class Precision:
    """How far a state's matrix may lie from the state that its author meant.

    Attributes
    ----------
    entries
        The most by which the real or the imaginary part of an entry may be off.
    distance
        A further doubt in trace distance, as the digits of a ket leave.
    moved
        How far a repair moved the input.
    given
        Whether a user gave the matrix, which may then hold errors that it does not show.
    """

    entries: float = 0.0
    distance: float = 0.0
    moved: float = 0.0
    given: bool = False

    def doubt(self, operator: Array) -> float:
        """Return the most by which Tr(Lρ) may be off, for 0 ≤ L ≤ I."""
        weight = sensitivity(operator) if self.entries else 0
        return self.entries * weight + self.distance + self.moved

    def as_distance(self, size: int) -> Precision:
        """Return a precision that holds in any basis: Σ|Re L| + |Im L| ≤ √2·d^1.5."""
        return replace(
            self, entries=0.0, distance=self.distance + self.entries * 2**0.5 * size**1.5
        )

    def scaled(self, share: float, entries: float = 1) -> Precision:
        """Return the precision of `share` of the state, after `entries` entries were added up."""
        distance = share * self.distance
        moved = share * self.moved
        return Precision(share * entries * self.entries, distance, moved, self.given)

    def with_noise(self, dims: Dims, visibility: float, noise: str) -> Precision:
        """No channel increases a trace distance, and white noise scales it."""
        shrunk = self.scaled(visibility if noise == "white" else 1)
        return replace(shrunk, entries=self.entries * error_gain(dims, visibility, noise))


def sensitivity(operator: Array) -> float:
    """Return Σ|Re L| + |Im L|: how far Tr(Lρ) can move if each entry of ρ moves by up to 1."""
    return float(np.abs(operator.real).sum() + np.abs(operator.imag).sum())


def precision_of(array: Array, written: float, moved: float) -> Precision:
    """Return the precision of a state made from `array`, whose digits leave `written` open."""
    array = array.astype(complex, copy=False)
    if array.ndim == 1:
        norm = float(np.linalg.norm(array))
        ket = array / norm
        error = max(written / norm, ket_error(ket, written / norm))
        return Precision(0.0, _length(ket, error), moved, True)

    trace = float(np.trace(array).real)
    matrix = array / trace
    error = max(written / trace, FLOOR * float(np.abs(matrix).max()))
    # The state is the array over its trace, and the trace has digits of its own.
    distance = min(len(array) * error, abs(trace - 1))
    hidden = matrix_error(matrix, written / trace)
    if hidden > max(error, 6 * written / trace):  # a factor that saves no whole digit is chance
        error = hidden
        distance = len(array) * hidden  # after a rescaling, the trace tells nothing
    if inside := ket_inside(matrix):
        ket, share = inside
        distance += share * _length(ket, ket_error(ket, written / trace, any_phase=True))
    return Precision(error, distance, moved, True)


def _length(ket: Array, error: float) -> float:
    """Return the length of a change by `error` to each real number in `ket`."""
    return error * (ket.size * (2 if ket.imag.any() else 1)) ** 0.5
