"""Weights for measurements that may be off by ε. For a fixed witness L, maximise

    Tr(Mρ) − λmax(M − L) − z·(standard deviation) − ε·Λ,    M = Σ wΠ,

where Λ is the sensitivity of the weights w. The objective is concave, with a kink at each maximum
in it. Log-sum-exp rounds those off, a little less in each stage, and L-BFGS climbs.
"""

from functools import partial
from itertools import islice

import numpy as np

from ...counts.weights import Estimator
from ...linalg import Array, dagger
from ..core.budget import Budget, eigh_work
from ..kernels.quasi_newton import descend

SOFTNESS = (1e-2, 2e-3, 4e-4)  # of each stage, in units of E: a sharp start would stall at a kink
STEPS = 50  # of each stage


class TolerantWeights:
    """The problem for one witness `operator`, on all subsystems of the estimator."""

    def __init__(self, estimator: Estimator, operator: Array, z: float) -> None:
        self.estimator = estimator
        self.effects = estimator.effects
        self.operator = operator
        self.z = z
        self.variances = estimator.variances
        self.has_shots = estimator.scale.any(axis=1, keepdims=True)

    def score(self, weights: Array, imprecision: float) -> float:
        """Return the objective, for centred weights."""
        excess = np.linalg.eigvalsh(self.effects.operator(weights) - self.operator)[-1]
        price = self.z * self.deviation(weights) + imprecision * self.effects.sensitivity(weights)
        return float(np.sum(weights * self.estimator.clean) - excess - price)

    def deviation(self, weights: Array) -> float:
        return float(np.sqrt(np.sum(self.variances * weights**2) + 1e-30))

    def improved(self, weights: Array, imprecision: float, budget: Budget) -> Array:
        """Return centred weights that score at least as much as those given."""
        found = [weights]
        point = weights.ravel()
        misreadings = list(self.effects.misreadings())
        for softness in SOFTNESS:
            loss = partial(self._loss, imprecision, softness, misreadings)
            steps = descend(loss, point, softness / len(weights))
            for point in islice(steps, STEPS):  # noqa: B007
                budget.spend(eigh_work(len(self.operator)) + 3 * self.estimator.work)
                if budget.over:
                    break
            found.append(self._centred(point))
            if budget.over:
                break
        return max(found, key=lambda each: self.score(each, imprecision))

    def _centred(self, point: Array) -> Array:
        return self.estimator.centred(point.reshape(self.variances.shape)) * self.has_shots

    def _loss(
        self, imprecision: float, softness: float, misreadings: list, point: Array
    ) -> tuple[float, Array]:
        """Return minus the smoothed objective, and its gradient."""
        weights = self._centred(point)
        clean = self.estimator.clean
        values, vectors = np.linalg.eigh(self.effects.operator(weights) - self.operator)
        excess, shares = _soft_maximum(values, softness)
        deviation = self.deviation(weights)
        loss = excess + self.z * deviation - np.sum(weights * clean)
        slope = self.effects.probabilities((vectors * shares) @ dagger(vectors)) - clean
        slope += self.z * self.variances * weights / deviation

        flat = np.append(weights, 0.0)
        pull = np.zeros(weights.size + 1)
        for true, misread, factor in (each for each in misreadings if each[0].size):
            swings, shares = _soft_maximum(flat[true] - flat[misread], softness / len(true) ** 0.5)
            loss += imprecision * (factor @ swings)
            shares = (imprecision * factor[:, None] * shares).ravel()
            pull += np.bincount(true.ravel(), shares, len(pull))
            pull -= np.bincount(misread.ravel(), shares, len(pull))
        slope = (slope + pull[:-1].reshape(slope.shape)) * self.has_shots
        slope -= self.estimator.chances * slope.sum(axis=1, keepdims=True)  # through the centring
        return float(loss), slope.ravel()


def _soft_maximum(values: Array, softness: float) -> tuple[Array, Array]:
    """Return the log-sum-exp along the last axis, and its gradient."""
    largest = values.max(axis=-1, keepdims=True)
    shares = np.exp((values - largest) / softness)
    total = shares.sum(axis=-1, keepdims=True)
    return (largest + softness * np.log(total))[..., 0], shares / total
