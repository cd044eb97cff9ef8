"""The questions that the solvers answer. All have one form:

    value = max over L in a convex set of  Tr(L · target) − g_k(L),

so one pair of solvers serves them all. A witness bounds the value from below, and a mixture
bounds it from above.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ..linalg import (
    Array,
    expectation,
    map_eigenvalues,
    nearest_distribution,
    shifted,
    spectrum,
    with_white_noise,
)
from ..proofs.mixture import Mixture, ball_radius
from ..proofs.rounding import MARGIN
from .kernels.spectral import clipped


class Objective(ABC):
    floor = 0.0  # the value for a separable state
    twirl: Callable[[Array], Array] = staticmethod(np.asarray)  # the average over a symmetry

    def __init__(self, rho: Array) -> None:
        # A real state has a real optimal witness, and real arithmetic is cheaper.
        self.rho = self.target = rho if rho.imag.any() else rho.real.copy()

    @abstractmethod
    def project(self, operator: Array) -> Array:
        """Return the nearest L in the convex set."""

    @abstractmethod
    def support(self, difference: Array) -> float:
        """Return the largest Tr(L · difference) over the set."""

    def respond(self, sigma: Array, pull: float) -> Array:
        """Return the L in the set that maximises Tr L(target − σ) − ‖L‖²/(2·pull)."""
        return self.project(pull * (self.target - sigma))

    def pattern(self) -> Array:
        """Return where the best L and σ may need an entry."""
        return abs(self.rho) + abs(self.project(self.rho)) > 1e-13

    def standardise(self, operator: Array) -> tuple[Array, float]:
        """Shift and scale an operator into the best witness. Return it, and the scale."""
        lowest, highest = spectrum(operator)[[0, -1]]
        scale = 1 / max(highest - lowest, 1e-3 * max(highest, -lowest), MARGIN)
        return shifted(operator, scale, -lowest * scale), scale

    def value(self, operator: Array, g: float) -> float:
        """Return the lower bound that holds if g_k(L) ≤ g."""
        return expectation(operator, self.rho) - g - MARGIN

    def needed_g(self, operator: Array, value: float) -> float:
        """Invert `value`: return the bound on g_k(L) that would prove it."""
        return expectation(operator, self.rho) - value - MARGIN

    def upper(self, mixture: Mixture) -> tuple[float, Mixture]:
        """Return the upper bound that `mixture` leads to, with its final evidence."""
        if mixture.proves_separable(self.rho):
            return 0.0, mixture
        return self.support(self.rho - mixture.matrix) + MARGIN, mixture


class TraceDistance(Objective):
    """E_w: L ranges over 0 ≤ L ≤ I."""

    def project(self, operator: Array) -> Array:
        return clipped(operator)

    def support(self, difference: Array) -> float:
        return float(np.abs(spectrum(difference)).sum() / 2)


class LargestEigenvalue(Objective):
    """E_s: L ranges over the states."""

    def project(self, operator: Array) -> Array:
        return map_eigenvalues(operator, nearest_distribution)

    def support(self, difference: Array) -> float:
        return float(spectrum(difference)[-1])

    def standardise(self, operator: Array) -> tuple[Array, float]:
        operator, scale = super().standardise(operator)
        trace = max(1.0, np.trace(operator).real)
        return operator / trace, scale / trace


class Visibility(Objective):
    """Minus the largest p at which p·ρ + (1 − p)·I/d is k-separable.

    L ranges over a plane of constant Tr L(ρ − I/d).
    """

    floor = -1.0

    def __init__(self, rho: Array) -> None:
        super().__init__(rho)
        self.target = with_white_noise(self.rho, 0)
        self.length = float(np.linalg.norm(self.rho - self.target))
        self.direction = (self.rho - self.target) / self.length

    def project(self, operator: Array) -> Array:
        return operator + (1 - expectation(self.direction, operator)) * self.direction

    def support(self, difference: Array) -> float:
        # Exact on the line through I/d and ρ, where the solvers end up.
        return expectation(self.direction, difference) / self.length

    def value(self, operator: Array, g: float) -> float:
        base, slope = self._line(operator)
        return -(g + MARGIN - base) / slope if slope > MARGIN and g < np.inf else self.floor

    def needed_g(self, operator: Array, value: float) -> float:
        base, slope = self._line(operator)
        return base - value * slope - MARGIN

    def upper(self, mixture: Mixture) -> tuple[float, Mixture]:
        """Add just enough white noise to σ to absorb its distance from the line."""
        sigma = mixture.matrix
        size = len(self.rho)
        reached = max(0.0, -self.support(self.target - sigma))
        partition = mixture.absorbs()[1]
        miss = np.linalg.norm(with_white_noise(self.rho, reached) - sigma) + 10 * MARGIN
        share = max(miss / (miss + ball_radius(len(partition)) / size), 1 - 1 / max(reached, 1))
        return -min(1.0, float((1 - share) * reached)), mixture.with_noise(share)

    def _line(self, operator: Array) -> tuple[float, float]:
        return expectation(operator, self.target), expectation(operator, self.rho - self.target)


class LeastSquares(Objective):
    """The Frobenius distance: L is free, and the smoothing alone holds it back."""

    def project(self, operator: Array) -> Array:
        return operator

    def support(self, difference: Array) -> float:
        return float(np.linalg.norm(difference))


class FixedOperator(Objective):
    """Minus g_k(L) for one given L."""

    floor = -np.inf

    def __init__(self, operator: Array) -> None:
        super().__init__(operator)
        self.operator = self.rho
        self.rho = self.target = np.zeros_like(self.operator)

    def project(self, operator: Array) -> Array:
        return self.operator

    def support(self, difference: Array) -> float:
        return expectation(self.operator, difference)

    def standardise(self, operator: Array) -> tuple[Array, float]:
        return operator, 1.0
