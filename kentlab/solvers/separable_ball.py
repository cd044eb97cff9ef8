"""Look for a proof that a state is separable, once a mixture has come close to it.

Set aside a share s of white noise, and fit σ to ρ′ = (ρ − s·I/d)/(1 − s) by least squares. Then

    (1 − s)·‖ρ′ − σ‖_F ≤ 2^(1 − k/2)·s/d

proves ρ k-separable, by the separable ball (for two blocks, Gurvits and Barnum, quant-ph/0204159).
A singular ρ has no noise to spare: the products in its range are weighed by non-negative least
squares instead.
"""

import copy
from typing import cast

import numpy as np

from ..linalg import Array, dagger, packed, projector, with_white_noise
from ..proofs.mixture import NEGLIGIBLE, Mixture
from ..runtime import Budget
from .loop import Method, Task
from .mixture_fit import FactorFit, MixtureFit
from .objectives import LeastSquares
from .seesaw import climb, sweep_work

SHARE = 1 / 3  # of the ordinary work, that these attempts may add to it
INSIDE = 5e-3  # the upper bound at the first attempt
CLOSER = 20  # the factor by which it must fall before the next
NOISE_SHARES = (2e-3, 2e-5)  # at most, and half of what ρ can spare: more absorbs more, fits worse
EVALUATIONS = 60  # between two looks at the proof


class SeparableBall(Method):
    """It starts from the mixture fit, and tries again whenever that has come much closer."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.budget = task.budget.part(SHARE * task.work)
        self.next_try = INSIDE

    def _fit(self) -> MixtureFit | None:
        return next(
            (each.fit for each in self.task.candidates if isinstance(each, FactorFit)), None
        )

    def applies(self) -> bool:
        upper = self.bracket.upper
        if self.objective.floor or self.bracket.entangled or self.budget.over:
            return False
        may_be_zero = self.task.guess < max(upper / 10, NEGLIGIBLE)
        return may_be_zero and upper < self.next_try and self._fit() is not None

    def step(self) -> None:
        fit = cast(MixtureFit, self._fit())
        spectrum, basis = np.linalg.eigh(self.objective.rho)
        room = len(basis) * spectrum[0]  # the share of white noise that ρ could give up
        if spectrum[0] >= NEGLIGIBLE / 10:
            for share in min(room / 2, NOISE_SHARES[0]), min(room / 100, NOISE_SHARES[1]):
                _fit_with_noise(self.task, copy.copy(fit), share, self.budget)
        elif not self.bracket.decided:
            _from_the_range(self.task, fit, basis[:, spectrum > NEGLIGIBLE / 10], self.budget)
            if not self.bracket.decided:
                _fit_with_noise(self.task, copy.copy(fit), 0, self.budget)
        self.next_try = min(self.next_try, self.bracket.upper) / CLOSER


def _fit_with_noise(task: Task, fit: MixtureFit, share: float, budget: Budget) -> None:
    """Fit ρ less a `share` of white noise; put back, that noise absorbs what the fit misses."""
    rho = task.objective.rho
    fit.objective = LeastSquares(with_white_noise(rho, 1 / (1 - share)))
    fit.objective.twirl = task.objective.twirl
    misses = [np.inf] * 3
    while not budget.over and task.bracket.upper > 0:
        fit.operator = np.zeros_like(rho)
        fit.fit(EVALUATIONS, budget)
        mixture = task.space.outer_mixture(fit.mixture())
        task.bracket.offer_mixture(mixture.with_noise(share) if share else mixture)
        misses.append(fit.smoothing * float(np.linalg.norm(fit.operator)))  # L = (ρ′ − σ)/μ
        if misses[-1] < NEGLIGIBLE / len(rho) / 10 or misses[-1] > misses[-4] / 2:
            return
        if misses[-1] > misses[-2] / 3:
            fit.renew(budget)


def _from_the_range(task: Task, fit: MixtureFit, support: Array, budget: Budget) -> None:
    """Only products inside the range of ρ can occur in it: find those, then weigh them."""
    from scipy.optimize import nnls  # slow to import, and seldom needed

    products = fit.products
    rank = support.shape[1]
    inside = support @ support.conj().T
    vectors = []
    partitions = []
    for owner in np.unique(fit.owners):
        if budget.over:
            return
        factors = fit.factors[fit.owners == owner]
        # A value is quadratic in the distance from the range, so climb on after it has settled.
        history, factors = climb(inside, products, owner, factors, sweeps=400, settled=-1)
        budget.spend(400 * sweep_work(products, len(factors)))
        factors = factors[history[-1] > 1 - 1e-13]
        vectors += list(products.vectors(factors, np.full(len(factors), owner)))
        partitions += [products.partitions[owner]] * len(factors)
    if not vectors or len(vectors) * rank**2 > 2_000_000:
        return

    def in_range(matrix: Array) -> Array:
        return packed(dagger(support) @ task.objective.twirl(matrix) @ support).ravel()

    atoms = np.transpose([in_range(projector(vector)) for vector in vectors])
    try:
        weights = nnls(atoms, in_range(task.objective.rho))[0]
    except RuntimeError:  # the iteration limit
        return
    used = np.flatnonzero(weights)
    kept = tuple(partitions[i] for i in used)
    task.offer_mixture(Mixture(weights[used] / weights.sum(), np.array(vectors)[used], kept))
