"""Upper bounds: minimise the distance from the target to σ = Σ wᵢ|φᵢ><φᵢ|, over products φᵢ.

That distance is not smooth, so the method of multipliers (augmented Lagrangian) minimises

    F(σ) = max over the objective's L of  Tr L(target − σ) − (μ/2)·‖L − L₀‖²,

whose gradient in σ is minus L = project(L₀ + (target − σ)/μ). L-BFGS moves the factors of all the
φᵢ at once, as in a Burer–Monteiro factorisation. After each round L₀ becomes L, which tends to the
optimal witness, and a search for products with a large <φ|L|φ> supplies new vectors.

L is also a `Candidate` for a witness. The true value lies between the candidate's guess and the
upper bound, so their gap is what a `Fit` may still gain.
"""

from __future__ import annotations

from abc import abstractmethod
from itertools import islice
from math import inf

import numpy as np

from ..linalg import Array, hermitian_part, ket_values
from ..proofs.mixture import Mixture
from ..runtime import Budget, eigh_work
from .closed_forms import leading_vector
from .kernels.compiler import compiled
from .kernels.quasi_newton import descend
from .kernels.spectral import SMALL
from .loop import DENSE, Method, Task
from .objectives import Objective
from .seesaw import Products, climb, expand, pull_back, sweep_work

VECTORS = 3  # at the start, for each dimension: more fit better, and each evaluation costs more
SMOOTHING = 1.5  # μ·d at its widest: wider is easier to minimise, but moves L₀ less
EVALUATIONS = (15, 50)  # in the first and the longest round: fewer renew the vectors sooner
SHARPEN_AT = 0.15  # the multiplier's share of the gap, above which μ falls
SOFTEN_AT = 0.1  # and below which it rises
LIGHTEST = 0.003  # of the mean weight: a lighter vector moves as if it had this much
IDLE = 0.01  # of the mean weight: a lighter vector is dropped, unless it scores well
SEEDED = 0.02  # of the mean weight, for a new vector
CHOOSY = 4  # the power of its overlap with a ket, by which a partition gets its first vectors
ALIKE = 0.95  # a vector that overlaps a held one this much adds cost and no reach
STARTS = 32  # of the search for new vectors: more find better ones, later
SWEEPS = 10  # from each start
SETTLED = 1 / 4  # of tol, that may lie between the upper bound and the guess
SLOW = 0.04  # of the width: a fit that gains less in its last rounds may wait for the lower bound
STALL = 0.8  # of its gap: a fit that stays above this for all its patience has stalled
SEARCHABLE = 32  # beyond this dimension, a symmetric witness has peaks too narrow to search
START = 100  # evaluations before the first useful mixture
BREADTH = 16  # times the usual starts, before a proof: a missed peak would waste all of it


class Fit(Method):
    confirmations = 2  # rounds in a row that must find no better product
    span = 2  # rounds over which a gain is judged
    patience = 25  # rounds

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.guess = -inf
        self.uppers = [inf] * (self.span + 1)
        self.gaps = [inf] * (self.patience + 1)
        self.calm_rounds = 0

    @property
    @abstractmethod
    def operator(self) -> Array: ...

    @abstractmethod
    def round(self, budget: Budget) -> float:
        """Offer a mixture and update `guess`. Return the mixture's upper bound."""

    @property
    def budget(self) -> Budget:
        task = self.task
        return task.extra if task.ordinary.over and task.is_past_ppt else task.ordinary

    @property
    def is_calm(self) -> bool:
        return self.bracket.upper - max(self.guess, self.bracket.lower) <= SETTLED * self.task.tol

    @property
    def is_settled(self) -> bool:
        return self.calm_rounds >= self.confirmations and self.is_calm

    @property
    def is_final(self) -> bool:
        return self.is_settled or self._has_stalled() or self.task.ordinary.over

    def _has_stalled(self) -> bool:
        return min(self.gaps[-self.patience :]) > STALL * min(self.gaps[: -self.patience])

    def is_slow(self) -> bool:
        """In a small space, a fit crosses plateaus, so any gain that shows beside tol counts."""
        least = self.task.tol / 2 if self.space.is_small else SLOW * self.bracket.width
        return self.uppers[-1 - self.span] - self.uppers[-1] < least

    def applies(self) -> bool:
        if self.budget.over or any(each.is_settled for each in self.task.candidates):
            return False
        if self.bracket.upper - max(self.task.guess, self.bracket.lower) > self.bracket.width / 2:
            # The width is mostly the upper bound's. Only a small space has another fit.
            return not (self.space.is_small and self._has_stalled())
        # The stronger methods need a good candidate, and without a witness the fit is all there is.
        is_needed = self.task.is_past_ppt or not self.bracket.entangled
        return not (self._has_stalled() if is_needed else self.is_slow())

    def step(self) -> None:
        if self not in self.task.candidates:
            self.task.candidates.append(self)
        upper = self.round(self.budget)
        self.uppers.append(min(upper, self.uppers[-1]))
        self.gaps.append(upper - max(self.guess, self.bracket.lower))
        self.calm_rounds = self.calm_rounds + 1 if self.is_calm else 0


class FactorFit(Fit):
    """The `MixtureFit`, which moves the factors of all its products at once."""

    fit: MixtureFit

    @property
    def operator(self) -> Array:
        return self.fit.operator

    def applies(self) -> bool:
        is_blind = self.space.is_small and self.space.size > SEARCHABLE and self.bracket.entangled
        return self.task.is_dense and not is_blind and super().applies()

    def cost(self) -> float:
        """Unless the space is small it goes first, and shows PPT where to begin."""
        has_rivals = self.space.is_small and self.guess == -inf
        return START * eigh_work(self.space.size) if has_rivals else 0

    def round(self, budget: Budget) -> float:
        if self.guess == -inf:
            self.fit = self.space.kept((MixtureFit, type(self.objective)), self._new_fit)
            self.fit.retarget(self.objective)
        self.fit.advance(budget)
        upper = self.task.offer_mixture(self.fit.mixture())
        if not self.task.is_over:
            breadth = BREADTH if self.calm_rounds and self.task.is_past_ppt else 1
            self.guess = self.fit.adapt(upper, budget, breadth)
        return upper

    def _new_fit(self) -> MixtureFit:
        space = self.space
        vectors = min(VECTORS * space.size, 2 * space.coordinates)
        fit = MixtureFit(self.objective, space.products, space.rng, vectors)
        if space.size > DENSE:
            fit.start_near(leading_vector(self.objective.rho).astype(complex))
        return fit


class MixtureFit:
    """A solver that can be paused, resumed and handed a new objective. `operator` is L₀."""

    def __init__(
        self,
        objective: Objective,
        products: Products,
        rng: np.random.Generator,
        vectors: int | None = None,
    ) -> None:
        self.products = products
        self.rng = rng
        self.size = len(objective.target)
        vectors = vectors or VECTORS * self.size
        self.owners = np.resize(rng.permutation(len(products.partitions)), vectors)
        self.factors = products.random(self.owners, rng)
        self.weights = np.full(len(self.owners), 1 / len(self.owners))
        self.operator = objective.project(objective.target)
        self.chances: Array | None = None  # with which a partition is among those searched
        self.retarget(objective)

    def start_near(self, ket: Array) -> None:
        """Start from products that are near `ket`, on the partitions that come nearest."""
        products = self.products
        count = len(self.owners)
        owners = np.resize(self.rng.permutation(len(products.partitions)), 4 * count)
        overlaps = products.nearer(ket, products.random(owners, self.rng), owners)[1]
        means = np.bincount(owners, overlaps) / np.bincount(owners).clip(1)
        self.chances = np.zeros(len(products.partitions))
        self.chances[: len(means)] = (means / means.max()) ** CHOOSY
        self.chances = (self.chances + 1e-9) / np.sum(self.chances + 1e-9)
        self.owners = self.rng.choice(len(self.chances), count, p=self.chances)
        self.factors = products.random(self.owners, self.rng)
        for _ in range(max(1, products.blocks - 2)):
            self.factors = products.nearer(ket, self.factors, self.owners)[0]
        self.weights = np.full(len(self.owners), 1 / len(self.owners))

    def retarget(self, objective: Objective) -> None:
        self.objective = objective
        self.smoothing = self.widest_smoothing = SMOOTHING / self.size
        self.evaluations = EVALUATIONS[0]

    def mixture(self) -> Mixture:
        partitions = tuple(self.products.partitions[owner] for owner in self.owners)
        return Mixture(self.weights, self.products.vectors(self.factors, self.owners), partitions)

    def advance(self, budget: Budget) -> None:
        """Fit for one round, which is a little longer than the last."""
        self.fit(self.evaluations, budget)
        self.evaluations = min(self.evaluations * 5 // 4, EVALUATIONS[1])

    def adapt(self, upper: float, budget: Budget, breadth: int) -> float:
        """Renew the vectors, and choose μ. Return what L₀ would prove if its searched g held."""
        level, g = self.renew(budget, breadth)
        guess = self.objective.value(self.operator, g)
        # The gap has two parts: less smoothing shrinks the first, and more eases the second.
        at_level = self.objective.value(self.operator, level)
        multiplier_gap = upper - at_level
        fit_gap = at_level - guess
        if multiplier_gap > SHARPEN_AT * fit_gap:
            self.smoothing = max(self.smoothing / 2, 1e-9)
        elif multiplier_gap < SOFTEN_AT * fit_gap:
            self.smoothing = min(self.smoothing * 1.5, self.widest_smoothing)
        return guess

    def fit(self, evaluations: int, budget: Budget) -> None:
        """Minimise the smoothed objective, then update the multiplier."""
        products = self.products
        owners = self.owners
        centre = self.operator
        # Giving every factor the norm √weight makes each coordinate move σ about equally.
        norms = np.sqrt(self.weights.clip(LIGHTEST / len(owners)))[:, None]
        gains = norms ** (1 - products.blocks)
        start = self.factors * (np.sqrt(self.weights)[:, None] / gains) ** (1 / products.blocks)
        start[start == 0] = 1e-30
        anchor = centre + self.objective.target.astype(complex) / self.smoothing
        columns = products.columns

        def smoothed(point: Array) -> tuple[float, Array]:
            """The value leaves out a constant."""
            factors = point.view(complex).reshape(start.shape)
            vectors, pulled, trace = mix_vectors(
                factors, gains, owners, columns, anchor, self.smoothing
            )
            operator = self.objective.project(self.objective.twirl(pulled))
            value, gradient = value_and_gradient(operator, pulled, vectors, trace)
            gradient = pull_back(gradient, vectors, factors, owners, columns)
            return self.smoothing * value, gradient.view(float).ravel()

        work = 2e-5 + eigh_work(self.size) * (0.5 if self.size <= SMALL else 1)
        work += len(owners) * self.size * (2e-8 + 4e-10 * self.size)
        best = start.view(float).ravel()
        for point in islice(descend(smoothed, best, self.smoothing), evaluations):
            best = point
            budget.spend(work)
            if budget.over:
                break
        self.factors, lengths = products.normalise(best.view(complex).reshape(start.shape), owners)
        weights = (lengths * gains[:, 0]) ** 2
        self.weights = weights / weights.sum()
        vectors = products.vectors(self.factors, owners)
        sigma = (vectors.T * self.weights) @ vectors.conj()
        pulled = self.objective.twirl(anchor - sigma / self.smoothing)
        self.operator = hermitian_part(self.objective.project(pulled))

    def renew(self, budget: Budget, breadth: int = 1) -> tuple[float, float]:
        """Drop idle vectors and add promising ones. Return Tr(L₀σ) and the searched g of L₀."""
        held = self.products.vectors(self.factors, self.owners)
        scores = ket_values(self.operator, held)
        level = float(scores @ self.weights)
        values, factors, owners = self._search(budget, breadth)
        g = max(values.max(), scores.max())

        best = np.argsort(-values)
        best = best[values[best] > level + (g - level) / 4]
        found = self.products.vectors(factors[best], owners[best])
        overlaps = np.abs(found.conj() @ np.concatenate([held, found]).T) ** 2
        is_new = np.tril(overlaps, len(held) - 1).max(axis=1, initial=0) < ALIKE
        best = best[is_new][: max(16, self.size)]

        keep = (self.weights > IDLE / len(held)) | ((scores > level) & (self.weights > 1e-30))
        seed_weight = min(SEEDED / len(held), (g - level) * self.smoothing)
        weights = np.concatenate([self.weights[keep], np.full(len(best), seed_weight)])
        self.owners = np.concatenate([self.owners[keep], owners[best]])
        self.factors = np.concatenate([self.factors[keep], factors[best]])
        self.weights = weights / weights.sum()
        return level, float(g)

    def _search(self, budget: Budget, breadth: int) -> tuple[Array, Array, Array]:
        """Climb from random starts on each partition, or on a sample if there are many."""
        products = self.products
        lanes = breadth * max(8, STARTS // len(products.partitions))
        work = SWEEPS * sweep_work(products, lanes)
        count = min(len(products.partitions), 64, max(1, int(0.5 / work)))
        sample = self.rng.choice(len(products.partitions), count, replace=False, p=self.chances)
        owners = np.repeat(sample, lanes)
        starts = products.random(owners, self.rng).reshape(-1, lanes, products.width)
        found = [climb(self.operator, products, *job, SWEEPS) for job in zip(sample, starts)]
        budget.spend(len(sample) * (work + 5e-5))
        values = np.concatenate([history[-1] for history, _ in found])
        return values, np.concatenate([factors for _, factors in found]), owners


@compiled
def mix_vectors(
    factors: Array, gains: Array, owners: Array, columns: Array, anchor: Array, smoothing: float
) -> tuple[Array, Array, float]:
    """Return the weighted vectors, L₀ + (target − σ)/μ, and the trace that σ was divided by."""
    vectors = expand(factors, owners, columns)
    trace = 0.0
    conjugates = np.empty_like(vectors)
    for row, vector in enumerate(vectors):
        for entry in range(len(vector)):
            vector[entry] *= gains[row, 0]
            conjugates[row, entry] = vector[entry].conjugate()
            trace += vector[entry].real ** 2 + vector[entry].imag ** 2
    pulled = np.dot(vectors.T, conjugates)
    scale = 1 / (trace * smoothing)
    for a in range(len(pulled)):
        for b in range(len(pulled)):
            pulled[a, b] = anchor[a, b] - scale * pulled[a, b]
    return vectors, pulled, trace


@compiled
def value_and_gradient(
    operator: Array, pulled: Array, vectors: Array, trace: float
) -> tuple[float, Array]:
    """Return the smoothed objective over μ, and its gradient in the vectors."""
    images = np.dot(vectors, operator.T)
    value = 0.0
    level = 0.0
    for a in range(len(operator)):
        for b in range(len(operator)):
            value += (operator[a, b].conjugate() * (pulled[a, b] - 0.5 * operator[a, b])).real
    for row in range(len(vectors)):
        for entry in range(len(operator)):
            level += (vectors[row, entry].conjugate() * images[row, entry]).real
    for row in range(len(vectors)):
        for entry in range(len(operator)):
            images[row, entry] = (
                2 / trace * (level / trace * vectors[row, entry] - images[row, entry])
            )
    return value, images
