"""One bracket to narrow, and what the methods tell each other about it."""

from __future__ import annotations

from collections.abc import Callable
from math import inf
from typing import Protocol

from ...answers.evidence import Witness
from ...linalg import Array
from ...proofs.mixture import Mixture
from ..bracket import Bracket
from .budget import Budget
from .space import Space

FINER = 10  # while a narrow interval has no verdict, the methods aim at one this much narrower
VERDICT_SHARE = 1 / 8  # of the ordinary work
FAINTEST = 1e-7  # entanglement that seems weaker than this is not pursued beyond PPT
PPT_LEFT = 1 / 5  # of the width: if PPT can close no more, stronger methods may start


class Candidate(Protocol):
    """A witness without a proof, which only steers.

    `guess` is the bound that it would give if its searched g were right. It `is_settled` once the
    guess has met the upper bound, and `is_final` once it will not get better.
    """

    guess: float

    @property
    def is_settled(self) -> bool: ...

    @property
    def is_final(self) -> bool: ...

    @property
    def operator(self) -> Array: ...


class Task:
    """
    Attributes
    ----------
    objective
        The bracket's, as it looks within the `space`.
    work
        The nominal seconds that PPT and the fits may take.
    extra
        The part of the `budget` for the stronger methods.
    ceiling
        About the best lower bound that PPT can reach. It only steers.
    is_dense
        Whether methods that diagonalise whole matrices at each step may join in.
    """

    def __init__(
        self,
        bracket: Bracket,
        space: Space,
        goal: Goal,
        tol: float,
        budget: Budget,
        work: float,
        extra: float,
    ) -> None:
        self.bracket = bracket
        self.space = space
        self.objective = space.inner_objective(bracket.objective)
        self.goal = goal
        self.wanted_width = tol
        self.budget = budget
        self.work = work
        self.extra = budget.part(extra)
        self._ordinary = budget.part(work)
        self._for_verdict = budget.part(VERDICT_SHARE * work)
        self.candidates: list[Candidate] = []
        self.ceiling = inf
        self.is_dense = True

    @property
    def is_over(self) -> bool:
        return self.budget.over or self.goal(self)

    @property
    def is_narrow(self) -> bool:
        return self.bracket.width <= self.wanted_width

    @property
    def ordinary(self) -> Budget:
        """The work left for PPT and the fits. A narrow interval gets a little, for a verdict."""
        if not self.is_narrow:
            return self._ordinary
        return self.budget.part(0) if self.bracket.decided else self._for_verdict

    @property
    def tol(self) -> float:
        """The width to aim at now."""
        return self.bracket.width / FINER if self.is_narrow else self.wanted_width

    @property
    def is_past_ppt(self) -> bool:
        """Whether stronger methods are needed, and allowed."""
        if self.extra.over or not self.candidates:
            return False
        bracket = self.bracket
        candidate = self.candidate
        is_done = self.ceiling - bracket.lower < PPT_LEFT * bracket.width or self.ordinary.over
        is_short = candidate.guess - bracket.lower > max(FAINTEST, self.tol / 4)
        return is_done and (is_short or (candidate.is_final and bracket.entangled))

    @property
    def candidate(self) -> Candidate:
        return max(self.candidates, key=lambda each: each.guess)

    @property
    def guess(self) -> float:
        return self.candidate.guess if self.candidates else -inf

    def offer_witness(self, witness: Witness) -> float:
        return self.bracket.offer_witness(self.space.outer_witness(witness))

    def offer_mixture(self, mixture: Mixture) -> float:
        return self.bracket.offer_mixture(self.space.outer_mixture(mixture))


Goal = Callable[[Task], bool]  # tells whether a task is done


def interval(task: Task) -> bool:
    return task.is_narrow and verdict(task)


def verdict(task: Task) -> bool:
    return task.bracket.entangled or task.bracket.width == 0


def strong_witness(task: Task) -> bool:
    """A narrow interval will do, with a verdict or without."""
    return task.is_narrow


def ppt_witness(task: Task) -> bool:
    """The best PPT witness will do, if it proves entanglement."""
    floor = task.objective.floor
    lower = task.bracket.lower
    is_best = floor < task.ceiling < lower + task.tol
    return interval(task) or (is_best and task.bracket.entangled)
