"""When a fit of mixtures should go on, and the mixture fit as a method.

A fit lowers the upper bound, and its multiplier L is a `Candidate` for a witness. The true value
lies between the candidate's guess and the upper bound, so their gap is what the fit may still gain.
"""

from abc import abstractmethod
from math import inf

from ...linalg import Array
from ..closed_forms import leading_vector
from ..loop import Method
from ..mixture_fit import VECTORS, MixtureFit
from .budget import Budget, eigh_work
from .space import DENSE
from .task import Task

SETTLED = 1 / 4  # of tol, that may lie between the upper bound and the guess
SLOW = 0.04  # of the width: a fit that gains less in its last rounds may wait for the lower bound
STALL = 0.8  # of its gap: a fit that stays above this for all its patience has stalled
SMALL = 32  # beyond this dimension, a symmetric witness has peaks too narrow for a plain search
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
        bracket = self.task.bracket
        return bracket.upper - max(self.guess, bracket.lower) <= SETTLED * self.task.tol

    @property
    def is_settled(self) -> bool:
        return self.calm_rounds >= self.confirmations and self.is_calm

    @property
    def is_final(self) -> bool:
        return self.is_settled or self._has_stalled() or self.task.ordinary.over

    def _has_stalled(self) -> bool:
        return min(self.gaps[-self.patience :]) > STALL * min(self.gaps[: -self.patience])

    def is_slow(self) -> bool:
        """Under a symmetry, a fit crosses plateaus, so any gain that shows beside tol counts."""
        task = self.task
        least = SLOW * task.bracket.width if task.space.is_whole else task.tol / 2
        return self.uppers[-1 - self.span] - self.uppers[-1] < least

    def applies(self) -> bool:
        task = self.task
        bracket = self.task.bracket
        if self.budget.over or any(each.is_settled for each in task.candidates):
            return False
        if bracket.upper - max(task.guess, bracket.lower) > bracket.width / 2:
            # The width is mostly the upper bound's. In the whole space, no other fit can help.
            return task.space.is_whole or not self._has_stalled()
        # The stronger methods need a good candidate, and without a witness the fit is all there is.
        is_needed = task.is_past_ppt or not bracket.entangled
        return not (self._has_stalled() if is_needed else self.is_slow())

    def step(self) -> None:
        if self not in self.task.candidates:
            self.task.candidates.append(self)
        upper = self.round(self.budget)
        self.uppers.append(min(upper, self.uppers[-1]))
        self.gaps.append(upper - max(self.guess, self.task.bracket.lower))
        self.calm_rounds = self.calm_rounds + 1 if self.is_calm else 0


class FactorFit(Fit):
    """The `MixtureFit`, which moves the factors of all its products at once."""

    fit: MixtureFit

    @property
    def operator(self) -> Array:
        return self.fit.operator

    def applies(self) -> bool:
        task = self.task
        is_apt = task.space.is_whole or task.space.size <= SMALL or not task.bracket.entangled
        return task.is_dense and is_apt and super().applies()

    def cost(self) -> float:
        """In the whole space it goes first, and shows PPT where to begin."""
        has_rivals = not self.task.space.is_whole and self.guess == -inf
        return START * eigh_work(self.task.space.size) if has_rivals else 0

    def round(self, budget: Budget) -> float:
        task = self.task
        if self.guess == -inf:
            self.fit = task.space.kept((MixtureFit, type(task.objective)), self._new_fit)
            self.fit.retarget(task.objective)
        self.fit.advance(budget)
        upper = task.offer_mixture(self.fit.mixture())
        if not task.is_over:
            breadth = BREADTH if self.calm_rounds and task.is_past_ppt else 1
            self.guess = self.fit.adapt(upper, budget, breadth)
        return upper

    def _new_fit(self) -> MixtureFit:
        space = self.task.space
        objective = self.task.objective
        vectors = min(VECTORS * space.size, 2 * space.coordinates)
        fit = MixtureFit(objective, space.products, space.rng, vectors)
        if space.size > DENSE:
            fit.start_near(leading_vector(objective.rho).astype(complex))
        return fit
