"""The PPT bound as a method: run the `Relaxation`, and turn its iterates into evidence."""

from functools import cached_property, partial
from math import inf

from .closed_forms import leading_vector, strongest_cuts
from .core.budget import Budget
from .core.plans import Plan, affordable, ppt_plan, step_work
from .core.relaxation import Relaxation
from .core.task import PPT_LEFT
from .loop import Method

SETTLED = 0.45  # of tol, that may be left to gain
PATIENCE = 8  # rounds between two pieces of evidence: each is dear to check, and soon outdone
FEWEST_STEPS = (100, 10)  # that must be affordable: with every cut, and with one a partition
START = 30  # steps before the first useful bound


class PPT(Method):
    waited = 0  # rounds since the last evidence
    has_begun = False

    def applies(self) -> bool:
        task = self.task
        left_to_gain = task.ceiling - task.bracket.lower
        return task.is_dense and not task.ordinary.over and left_to_gain > self.negligible()

    def negligible(self) -> float:
        """In a narrow bracket, even a small gain may finish the job."""
        return min(SETTLED * self.task.tol, PPT_LEFT * self.task.bracket.width)

    def cost(self) -> float:
        if self.has_begun:
            return 0
        if not self.task.candidates:
            return inf  # a fit goes first
        return self.start_work

    @cached_property
    def start_work(self) -> float:
        return START * step_work(self.task.space.dims, self.plan)

    def step(self) -> None:
        self.has_begun = True
        self.task.ceiling = self.advance(self.task.ordinary) if self.plan else -inf

    @cached_property
    def plan(self) -> Plan:
        """Every cut of every partition if the budget allows, or else one cut of each, or none."""
        dims = self.task.space.dims
        partitions = self.task.space.partitions
        budget = self.task.budget.part(self.task.work)
        for fewest_steps in FEWEST_STEPS:
            if affordable(dims, ppt_plan(partitions), budget, fewest_steps):
                return ppt_plan(partitions)
            partitions = strongest_cuts(leading_vector(self.task.objective.rho), dims, partitions)
        return {}

    @cached_property
    def relaxation(self) -> Relaxation:
        task = self.task
        space = self.task.space
        objective = self.task.objective
        layout = type(objective), objective.rho.dtype, objective.pattern().tobytes(), *self.plan
        make = partial(Relaxation, objective, space.dims, self.plan)
        relaxation = space.kept(Relaxation, make, layout)
        relaxation.retarget(objective)
        task.budget.stopper.reserve += 2 * relaxation.full_work
        # Zeros in a state signal symmetry. A cold start keeps it, which leaves the witness with
        # few terms to measure; the fit's random start would break it.
        is_generic = space.is_whole and relaxation.maps.is_dense
        if is_generic and relaxation.residual == inf and task.candidates:
            relaxation.start_from(task.bracket.mixture, task.candidate.operator)
        return relaxation

    def advance(self, budget: Budget) -> float:
        """Work for one round. Return about the best bound that the relaxation can reach."""
        relaxation = self.relaxation
        bracket = self.task.bracket
        relaxation.advance(relaxation.round_length, budget)
        relaxation.rebalance()
        promise = relaxation.promise()
        known = max(promise, bracket.lower)
        estimate = max(relaxation.estimate(), self.task.objective.floor)
        # The optimum is about the estimate, give or take its distance from the promise.
        ceiling = max(estimate + abs(estimate - promise), known + relaxation.residual)
        self.waited += 1
        is_last = ceiling - known <= self.negligible() or promise > bracket.upper - self.task.tol
        if promise > bracket.lower and (self.waited > PATIENCE or is_last or budget.over):
            budget.spend(relaxation.full_work)
            self.task.offer_witness(relaxation.witness())
            self.waited = 0
        return ceiling
