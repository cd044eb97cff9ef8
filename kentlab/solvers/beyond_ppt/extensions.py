"""Symmetric extensions as a method: solve one level of the hierarchy after another.

Each level is PPT's programme with more copies of some blocks (Doherty, Parrilo and Spedalieri,
quant-ph/0308032). It optimises a new witness, so it suits states whose witnesses have whole
families of best products, and blocks larger than a qubit.
"""

from functools import cached_property
from math import inf

from ...linalg import block_dims
from ..core.plans import Plan, affordable, one_more_copy, ppt_plan, step_work
from ..core.relaxation import Relaxation
from ..ppt import PPT
from ..seesaw import searched_values

START = 100  # steps with one more copy, before the first useful bound
LEVEL_STEPS = 200  # that must be affordable for a new level to be begun
LEVEL_LEFT = 0.09  # of the width: a level that can close no more makes way for the next
NEEDY = 1 / 5  # of the largest excess, from which a partition gets another copy


class Extensions(PPT):
    """It starts at PPT's own level, whose solution shows which partitions need copies."""

    ceiling = inf  # about the best bound of the present level
    is_last_level = False

    def applies(self) -> bool:
        task = self.task
        is_spent = self.is_last_level and self.ceiling - task.bracket.lower <= self.negligible()
        return task.is_dense and task.is_past_ppt and not is_spent and bool(self.plan)

    @cached_property
    def start_work(self) -> float:
        dims = self.task.space.dims
        plan = ppt_plan(self.task.space.partitions)
        higher = {each: one_more_copy(block_dims(dims, each), plan[each]) for each in plan}
        return START * step_work(dims, higher)

    def cost(self) -> float:
        return self.start_work

    def step(self) -> None:
        bracket = self.task.bracket
        if not self.is_last_level and self.ceiling - bracket.lower < LEVEL_LEFT * bracket.width:
            self._climb(self.relaxation)
        self.ceiling = self.advance(self.task.extra)

    def _climb(self, relaxation: Relaxation) -> None:
        dims = relaxation.dims
        plan = self._next_plan(relaxation)
        steps = LEVEL_STEPS * relaxation.work / relaxation.full_work  # the next level saves as much
        if plan != relaxation.plan and affordable(dims, plan, self.task.extra, steps):
            self.relaxation = Relaxation(self.task.objective, dims, plan)
        else:
            self.is_last_level = True

    def _next_plan(self, relaxation: Relaxation) -> Plan:
        """Add a copy where the relaxed optimum leans on states that no product can match."""
        space = self.task.space
        plan = dict(relaxation.plan)
        witness = relaxation.witness()
        searched = searched_values(witness.operator, space.products, space.rng, self.task.extra)
        excess = {
            partition: max(relaxation.weight(partition), 0) * max(witness.bound - g, 0)
            for partition, g in zip(space.partitions, searched)
            if partition in plan
        }
        for partition in excess:
            if excess[partition] >= NEEDY * max(excess.values()):
                plan[partition] = one_more_copy(block_dims(space.dims, partition), plan[partition])
        return plan
