"""Write a given state τ as a mixture of products, by the Gauss–Newton method.

τ is ρ itself if that may be separable, and else the nearest PPT mixture. Either may be nearly
singular, and then a fit that treats all directions alike stalls. So the residual is measured as

    W(σ − τ − sI)W,   with W = (τ + sI)^(−1/2),

in which a small eigenvalue counts as much as a large one, and a move dφ of a product as ‖W·dφ‖.
The shift s starts deep inside the separable states, and falls in stages. Each stage gives a mixture
about s·d away from τ. The last has s < 0, which leaves white noise for the separable ball.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dposv

from ..linalg import Array, dagger
from ..proofs.mixture import NEGLIGIBLE, Mixture
from ..runtime import Budget
from .loop import DENSE, Method, Space, Task
from .separable_ball import INSIDE, SHARE

STEPS = 40  # that a whole path takes, about
SHRINK = (8, 2)  # the factor by which s falls: at first, and after a stage has failed
CLOSE = 0.1  # the residual that ends a stage on the way
PATIENCE, STALL = 6, 0.7  # in so many steps, the residual must fall to this share
ROUNDING = 1e-4  # a residual that stalls below this is only rounding, which W has magnified
SPARED = 0.01  # of the smallest eigenvalue, for the ball: more absorbs more, and fits worse
PLAIN = 10  # the weight of ‖dφ‖² beside ‖W·dφ‖², since products cannot move in straight lines


class NewtonFit(Method):
    """Each turn is one stage of the path, and each target gets one path."""

    path: Path | None = None

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.budget = task.budget.part(SHARE * task.work)

    @property
    def target(self) -> Array | None:
        task = self.task
        if self.objective.floor or self.bracket.entangled:
            return None if task.is_narrow else task.relaxed
        if self.is_singular and (self.bracket.decided or not task.ordinary.over):
            return None  # the search in its range goes first
        upper = self.bracket.upper
        may_be_zero = task.ceiling < NEGLIGIBLE or (upper < INSIDE and task.guess < upper / 10)
        return self.objective.rho if may_be_zero else None

    @cached_property
    def is_singular(self) -> bool:
        return bool(np.linalg.eigvalsh(self.objective.rho)[0] < NEGLIGIBLE / 10)

    def applies(self) -> bool:
        if self.budget.over or self.space.size > DENSE or self.target is None:
            return False
        if self.path and self.path.target is self.target:
            return not self.path.is_over
        return self.cost() < self.budget.left

    def cost(self) -> float:
        return 0 if self.path and not self.path.is_over else STEPS * _step_work(self.space)

    def step(self) -> None:
        target = self.target
        if target is not None and not (self.path and self.path.target is target):
            self.path = Path(self.space, target)
        if self.path and self.path.advance(self.budget):
            mixture = self.space.outer_mixture(self.path.mixture())
            share = -self.path.shift * self.space.size
            self.bracket.offer_mixture(mixture.with_noise(share) if share > 0 else mixture)


class Path:
    """The products of σ = Σ|φ><φ|, whose norms hold their weights, fitted at the present shift."""

    def __init__(self, space: Space, target: Array) -> None:
        self.space = space
        self.target = target
        values, self.kets = np.linalg.eigh(target)
        self.values = values.clip(0)
        self.shift = 4 / space.size
        self.shrink = SHRINK[0]
        self.damping = 1.0
        self.is_over = False
        self.products = products = space.products
        (rng,) = space.rng.spawn(1)  # so that a failed path leaves the other methods as they were
        self.owners = np.resize(rng.permutation(len(space.partitions)), _vector_count(space))
        self.factors = products.random(self.owners, rng)
        self.factors *= (2 / len(self.owners)) ** (0.5 / products.blocks)
        # For each partition, which entries of a vector hold which entries of its factors.
        self.holds = (products.columns[..., None] == np.arange(products.width)).any(axis=1)

    def mixture(self) -> Mixture:
        vectors = self.products.vectors(self.factors, self.owners)
        norms = np.linalg.norm(vectors, axis=1)
        partitions = tuple(self.products.partitions[owner] for owner in self.owners)
        return Mixture(norms**2 / (norms @ norms), vectors / norms[:, None], partitions)

    def advance(self, budget: Budget) -> bool:
        """Try the next stage, and tell whether it was reached. If not, the next try is shorter."""
        least = self.values[0]
        nearest = NEGLIGIBLE / 4 / self.space.size
        if self.shift == nearest:
            shift = -SPARED * least
        else:
            shift = max(nearest, self.shift / self.shrink if self.shift > least else 0)
        factors = self._fitted(shift, CLOSE if shift > nearest else abs(shift) / 20, budget)
        if factors is None:
            self.is_over = self.shrink == SHRINK[1] or shift <= nearest
            self.shrink = SHRINK[1]
            return False
        self.factors = factors
        self.shift = shift
        self.is_over = shift < 0 or (shift == nearest and least < 10 * NEGLIGIBLE)
        return True

    def _fitted(self, shift: float, close: float, budget: Budget) -> Array | None:
        """Take damped steps (Levenberg–Marquardt) until the residual is `close`, or stalls."""
        metric = (self.kets * (self.values + shift) ** -0.5) @ dagger(self.kets)
        observables = metric @ self.space.basis @ metric
        flat = observables.reshape(len(observables), -1).view(float)
        goal = np.trace(self.space.basis, axis1=1, axis2=2).real  # W(τ + sI)W is I

        def residual(factors: Array) -> Array:
            vectors = self.products.vectors(factors, self.owners)
            return flat @ (vectors.T @ vectors.conj()).view(float).ravel() - goal

        factors = self.factors
        miss = residual(factors)
        norms = [np.inf] * PATIENCE + [float(np.linalg.norm(miss))]
        self.damping = min(self.damping, 1)
        while norms[-1] > close:
            if budget.over or norms[-1] > STALL * norms[-1 - PATIENCE]:
                return factors if norms[-1] < ROUNDING else None
            budget.spend(_step_work(self.space))
            jacobian, moves = self._linearised(factors, metric, observables)
            gram = jacobian @ jacobian.T
            for _ in range(12):
                pulls = dposv(gram + self.damping * norms[-1] * np.eye(len(gram)), miss)[1]
                amounts = (pulls @ jacobian).view(complex).reshape(len(factors), -1, 1)
                trial = factors - (moves @ amounts)[..., 0]
                if np.linalg.norm(trial_miss := residual(trial)) < norms[-1]:
                    factors, miss = trial, trial_miss
                    self.damping /= 3
                    break
                self.damping *= 4
            norms.append(float(np.linalg.norm(miss)))
        return factors

    def _linearised(self, factors: Array, metric: Array, observables: Array) -> tuple[Array, Array]:
        """Return the residual's derivatives along orthonormal moves of the factors, and those."""
        vectors = self.products.vectors(factors, self.owners)
        slopes = self.holds[self.owners] * vectors[..., None] / (factors + 1e-150)[:, None]
        scaled = metric @ slopes
        lengths = dagger(scaled) @ scaled + PLAIN * dagger(slopes) @ slopes
        # Rescaling one factor against another moves nothing, so the lengths need a floor.
        floor = 1e-9 * np.trace(lengths, axis1=1, axis2=2) + 1e-100
        lengths += floor[:, None, None] * np.eye(self.products.width)
        moves = dagger(np.linalg.inv(np.linalg.cholesky(lengths)))
        images = vectors @ observables.reshape(-1, self.space.size).T
        jacobian = 2 * images.reshape(len(vectors), len(observables), -1) @ (slopes @ moves).conj()
        return jacobian.swapaxes(0, 1).reshape(len(observables), -1).view(float), moves


def _vector_count(space: Space) -> int:
    return max(space.size, space.coordinates, 3 * len(space.partitions))


def _step_work(space: Space) -> float:
    rows, size, width = space.coordinates, space.size, space.products.width
    operations = (rows + 2 * width) * size * (size + width) + rows**2 * width / 4
    return 1e-4 + _vector_count(space) * (1e-5 + 4e-10 * operations)
