"""Prove a fit's own witness, mostly by branch and bound. For that fixed L, show that

    g(L, P) ≤ Tr(Lρ) − upper + gap   for every partition P,

which narrows the bracket to `gap`. This suits generic states, whose witnesses have isolated maxima.
"""

from math import inf, sqrt

from ..core.plans import ppt_plan, step_work
from ..core.task import Task
from ..loop import Method
from ..prover import Prover
from ..seesaw import searched_values
from .branching import has_spheres

NARROWING = (1.2, 10)  # the factor that one proof aims at: bolder saves proofs, or wastes one
EASY = 0.1  # after a proof that took less of its turn, the next aims straight at tol
ROOM = 1.5  # above the searched g, as a multiple of the fit's gap: less needs more cells
RIPE = 0.15  # of the width: while the fit goes on, a proof must promise to leave less
FIRST_TURN = 0.3  # nominal seconds a partition: a proof that is cut short is lost
QUICKEST = 40  # steps of PPT, that the quickest proof is worth


class CandidateProof(Method):
    """After a failure it aims less high, allows itself twice the work, and costs as much more."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        space = task.space
        self.narrowing: float = NARROWING[1]
        self.turn = max(1.0, FIRST_TURN * len(space.partitions))
        self.wasted = 0.0

    def applies(self) -> bool:
        task = self.task
        space = self.task.space
        if not (task.is_dense and task.is_past_ppt) or self.wasted > 20 * task.extra.left:
            return False
        share = 0.9 if task.candidate.is_final else RIPE
        # Without spheres, extensions do better, since they may change the witness too.
        is_possible = any(has_spheres(space.dims, each) for each in space.partitions)
        return is_possible and self._least_gap() < share * task.bracket.width

    def cost(self) -> float:
        space = self.task.space
        return self.wasted or QUICKEST * step_work(space.dims, ppt_plan(space.partitions))

    def _least_gap(self) -> float:
        """The proof needs some room above g, so a witness far from optimal aims less high."""
        return ROOM * (self.task.bracket.upper - self.task.guess)

    def step(self) -> None:
        task = self.task
        space = self.task.space
        objective = self.task.objective
        budget = task.extra.part(self.turn)
        candidate = task.candidate
        operator = objective.standardise(candidate.operator)[0]
        searched = searched_values(operator, space.products, space.rng, budget)
        candidate.guess = objective.value(operator, searched.max())
        if candidate is not task.candidate or self._least_gap() > 0.9 * task.bracket.width:
            return  # this wider search has found a peak that the fit had missed
        gap = max(0.9 * task.tol, task.bracket.width / self.narrowing, self._least_gap())
        hardest_first = [space.partitions[number] for number in (-searched).argsort()]
        prover = Prover(operator, space.dims, hardest_first)
        if prover.reach(objective.needed_g(operator, task.bracket.upper - gap), budget):
            task.offer_witness(prover.witness())
            was_easy = budget.left > (1 - EASY) * self.turn
            self.narrowing = inf if was_easy else min(self.narrowing**2, NARROWING[1])
        else:
            self.narrowing = max(sqrt(min(self.narrowing, NARROWING[1] ** 2)), NARROWING[0])
            self.wasted = self.turn
            self.turn *= 2
