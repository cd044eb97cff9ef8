"""Set up the loop: choose the space, the methods and the budgets."""

from math import prod

import numpy as np

from ...jobs.settings import EXTRA_WORK, Settings
from ...model.question import Structure, checked_memory, memory_needed
from .. import methods
from ..bracket import Bracket
from ..loop import take_turns
from .budget import Budget, eigh_work
from .space import Space
from .task import Goal, Task, interval, verdict

WORK = (2, 70)  # nominal seconds for PPT and the fit, on the smallest and the largest systems


class Strategy:
    """Narrows brackets for one system and one k. Each solve starts where the last one ended.

    With `may_turn`, a symmetry is also sought in another local basis.
    """

    def __init__(self, structure: Structure, settings: Settings, may_turn: bool = True) -> None:
        self.structure = structure
        self.settings = settings
        self.may_turn = may_turn
        self.size = prod(structure.dims)
        self.work = float(np.clip(80 * (self.size / 64) ** 2, *WORK))
        self.total_work = 2.3 * self.work + EXTRA_WORK[settings.effort]
        checked_memory(structure, settings, symmetric=True)
        self.rng = np.random.default_rng(settings.seed)
        self.whole = Space(structure.dims, structure.partitions, self.rng)
        self.space = self.whole

    def narrow(
        self, bracket: Bracket, budget: Budget, goal: Goal = interval, tol: float | None = None
    ) -> None:
        tol = tol or self.settings.tol
        if budget.over or (bracket.decided and bracket.width <= tol):
            return
        rho = bracket.objective.rho
        self.space = methods.smallest_space(
            rho, self.structure.parties, self.whole, self.space, self.may_turn
        )
        is_reduced = self.space is not self.whole
        budget.memory = self.settings.memory_limit
        budget.memory -= checked_memory(self.structure, self.settings, is_reduced)
        budget.stopper.reserve = 8 * eigh_work(self.size) * (not is_reduced)
        extra = 0 if goal is verdict else EXTRA_WORK[self.settings.effort]
        task = Task(bracket, self.space, goal, tol, budget, self.work, extra)
        task.is_dense = memory_needed(self.structure) <= self.settings.memory_limit
        kinds = methods.CORE + methods.SYMMETRIC * is_reduced + methods.BEYOND_PPT
        take_turns([kind(task) for kind in kinds], task)
