"""The evidence for a confidence bound on a small system: a weight for every outcome."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..certificates.effects import Effects
from ..certificates.wealth import Wealth
from ..linalg import Array, embedded, hermitian_part, spectrum
from .rounding import HUGE, MARGIN, require, require_double
from .witness import BoundedOperator


@dataclass(frozen=True, eq=False)
class Bets:
    """Weights whose effects add up to about L, units that add up to I, and the stakes.

    None of them may depend on the shots that are tested.
    """

    weights: Array
    unit: Array
    stakes: Array

    def level(self, effects: Effects, witness: BoundedOperator, counts: Array) -> float:
        """Return a g ≥ 0 such that the weights' expected sum is at most g + E."""
        require(
            np.shape(self.weights) == np.shape(self.unit) == counts.shape == effects.shape
            and np.isfinite([self.weights, self.unit]).all(),
            "The weights do not match the counts in shape, or are not finite.",
        )
        require_double(self.weights, self.unit, kinds=(float,))
        effects.check()
        measured = counts.any(axis=1, keepdims=True)  # a row without shots can show nothing
        weights = self.weights * measured
        unit = self.unit * measured
        least = unit.min(axis=1).sum()
        if not effects.is_complete:
            total = hermitian_part(effects.operator(unit))
            least = np.linalg.eigvalsh(total)[0] - MARGIN * np.abs(total).max()
        require(least >= 1 or not counts.any(), "The unit weights do not add up to I.")
        excess = effects.operator(weights)
        excess -= embedded(witness.operator, witness.dims, effects.dims)
        allowance = MARGIN * (1 + np.abs(weights).max(axis=1).sum())
        require(np.abs(excess).max() + allowance < HUGE, "The weights are too large to add up.")
        # Where M is L up to a multiple of I, the norm of the rest spares a diagonalisation.
        mean = excess.trace().real / len(excess)
        excess[np.diag_indices(len(excess))] -= mean
        rest = np.linalg.norm(excess)
        rest = rest if rest < 1e-6 and len(excess) > 64 else spectrum(hermitian_part(excess))[-1]
        return max(0.0, float(witness.bound + mean + rest + allowance))

    def wealth(self, effects: Effects, witness: BoundedOperator, counts: Array) -> Wealth:
        """Return the test of these counts."""
        gains = self.weights - self.level(effects, witness, counts) * self.unit
        shots = counts.sum(axis=1, keepdims=True)
        per_shot = 1 / np.where(shots, shots, np.inf)
        return Wealth(
            counts.ravel(),
            (gains * per_shot).ravel(),
            (self.unit * per_shot).ravel(),
            self.stakes,
            effects.sensitivity(gains * (shots > 0)),
            effects.sensitivity(self.unit * (shots > 0)),
        )
