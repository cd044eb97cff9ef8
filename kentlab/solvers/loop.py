"""The one loop that steers every solve: it gives each turn to the method with the lowest price,

    price = (work so far + work of its next step) / (1 + REWARD · recent gain).

A gain is the share of the width that a step closed. Methods that gain nothing therefore work
equally long, a dear method starts only once the cheap ones have worked as much as it costs, and a
method that stalls gives way as its gains fade.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from math import inf, prod
from typing import Any, Protocol, TypeVar

import numpy as np

from ..answers.evidence import Witness
from ..linalg import Array, Dims, unpacked
from ..model.partitions import Partition
from ..proofs.mixture import Mixture
from ..runtime import Budget
from .bracket import Bracket
from .objectives import Objective
from .seesaw import Products

DENSE = 64  # up to this dimension, a step on whole matrices is cheap
Solver = TypeVar("Solver")
FINER = 10  # while a narrow interval has no verdict, the methods aim at one this much narrower
VERDICT_SHARE = 1 / 8  # of the ordinary work
FAINTEST = 1e-7  # entanglement that seems weaker than this is not pursued beyond PPT
PPT_LEFT = 1 / 5  # of the width: if PPT can close no more, stronger methods may start
REWARD = 10  # a method that has just closed the whole width may work so many times longer
MEMORY = 0.7  # the share of a gain that is left after the method's next step
OVERHEAD = 5e-5  # nominal seconds for a turn, so that even idle turns use the budget up


def take_turns(methods: Sequence[Method], task: Task) -> None:
    """Go on until the task is done, its budget is spent, or no method applies."""
    worked = dict.fromkeys(methods, 0.0)
    gained = dict.fromkeys(methods, 0.0)

    def price(method: Method) -> float:
        return (worked[method] + method.cost()) / (1 + REWARD * gained[method])

    while not task.is_over and (ready := [method for method in methods if method.applies()]):
        method = min(ready, key=price)
        width = task.bracket.width
        left = task.budget.left
        method.step()
        task.budget.spend(OVERHEAD)
        worked[method] += left - task.budget.left
        gained[method] = MEMORY * gained[method] + 1 - task.bracket.width / width


class Method(ABC):
    """A way to narrow a bracket. It is made anew for each task."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.space = task.space
        self.bracket = task.bracket
        self.objective = task.objective

    @abstractmethod
    def applies(self) -> bool:
        """Tell whether a step could help now. This is asked before every turn."""

    def cost(self) -> float:
        """Return about the work of the next step, or of the start that comes before any gain."""
        return 0.0

    @abstractmethod
    def step(self) -> None:
        """Do some work, charge it to one of the task's budgets, and offer the task any evidence."""


class Task:
    """One bracket to narrow, and what the methods tell each other about it.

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
    relaxed
        The PPT mixture that is nearest to ρ, once Newton's method has found it.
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
        self.relaxed: Array | None = None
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
        is_short = min(candidate.guess, bracket.upper) - bracket.lower > max(FAINTEST, self.tol / 4)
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


class Space:
    """The matrices and partitions that methods work on. A symmetry gives a smaller space."""

    is_whole = True
    is_small = False  # whether Newton's method is a cheaper way to PPT than ADMM

    def __init__(
        self, dims: Dims, partitions: Sequence[Partition], rng: np.random.Generator
    ) -> None:
        self.dims = dims
        self.partitions = partitions
        self.rng = rng
        self.size = prod(dims)
        self.coordinates = self.size**2  # the real numbers that describe one matrix
        self._kept: dict[Hashable, tuple[object, Any]] = {}

    @cached_property
    def products(self) -> Products:
        return Products(self.dims, self.partitions)

    @cached_property
    def basis(self) -> Array:
        """Orthonormal Hermitian matrices, one for each coordinate."""
        return unpacked(np.eye(self.coordinates).reshape(-1, self.size, self.size))

    def kept(self, name: Hashable, make: Callable[[], Solver], layout: object = None) -> Solver:
        """Return the solver of that name as the last task left it, if its layout still fits."""
        if name not in self._kept or self._kept[name][0] != layout:
            self._kept[name] = layout, make()
        return self._kept[name][1]

    def inner_objective(self, objective: Objective) -> Objective:
        """Translate the user's question into this space."""
        return objective

    def outer_witness(self, witness: Witness) -> Witness:
        """Translate a witness of this space into evidence for the user's question."""
        return witness

    def outer_mixture(self, mixture: Mixture) -> Mixture:
        """Translate a mixture likewise."""
        return mixture
