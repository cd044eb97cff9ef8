"""From a problem to a `Result`: a `Run` keeps the clock, and a `Strategy` sets up the loop."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from math import prod
from threading import Event

import numpy as np

from ..answers.evidence import Witness
from ..answers.result import Result
from ..answers.wording import set_of
from ..errors import KentlabError
from ..model.question import (
    EXTRA_WORK,
    Problem,
    Quantity,
    Question,
    Settings,
    checked_memory,
    memory_needed,
)
from ..proofs.mixture import Mixture
from ..runtime import Budget, Stopper, eigh_work, on_interrupt, progress_bar, serial_blas
from .bracket import Bracket
from .closed_forms import ClosedForms, NearPureWitnesses
from .loop import Goal, Method, Space, Task, interval, take_turns, verdict
from .mixture_fit import FactorFit
from .newton_fit import NewtonFit
from .objectives import LargestEigenvalue, TraceDistance
from .ppt import PPT, Extensions
from .prover import CandidateProof
from .separable_ball import SeparableBall
from .symmetry.methods import (
    ColumnGeneration,
    ReducedExtensions,
    ReducedPPT,
    SectorProofs,
    WhiteNoiseLine,
    smallest_space,
)

# Of two methods with the same price, the earlier one goes first.
PLAIN: list[type[Method]] = [ClosedForms, FactorFit, NewtonFit, SeparableBall, PPT]
BEYOND_PPT: list[type[Method]] = [NearPureWitnesses, CandidateProof, Extensions]
SYMMETRIC: list[type[Method]] = [
    ReducedPPT,
    WhiteNoiseLine,
    ColumnGeneration,
    ReducedExtensions,
    SectorProofs,
]

WORK = (2, 70)  # nominal seconds for PPT and the fit, on the smallest and the largest systems
OBJECTIVES = {"E_w": TraceDistance, "E_s": LargestEigenvalue}


class Run:
    """One call by the user. It may solve many questions, which share its time limit."""

    def __init__(self, settings: Settings, progress: bool, cancel: Event | None) -> None:
        if cancel is not None and not hasattr(cancel, "is_set"):
            raise KentlabError(f"cancel must be a threading.Event, not {cancel!r}.")
        self.settings = settings
        self.progress = progress
        self.stopper = Stopper(settings.time_limit, cancel)

    @contextmanager
    def working(
        self,
        work: float,
        label: str = "Choosing a witness to measure",
        status: Callable[[], str] = str,
    ) -> Iterator[Budget]:
        """Yield a budget that shows its progress and ends at an interrupt."""
        layout = "{desc} |{bar}| {percentage:3.0f}% of this effort, {elapsed}{postfix}"
        with (
            serial_blas(),
            on_interrupt(self.stopper.interrupt),
            progress_bar(label, work, self.progress, bar_format=layout) as bar,
        ):

            def show(spent: float) -> None:
                if bar.update(min(spent, work - bar.n)):
                    bar.postfix = status()

            yield Budget(work, self.stopper, show, self.settings.memory_limit / 2)

    def narrow(self, bracket: Bracket, strategy: Strategy, goal: Goal = interval) -> str | None:
        """Narrow `bracket` in place. Return why it is still wider than `tol`, if it is."""
        label = f"Comparing with the {set_of(strategy.question).inside} states"
        with (
            self.working(
                strategy.total_work, label, lambda: f"width {bracket.width:.1e}"
            ) as budget,
            self.stopper.keeping_progress(),
        ):
            strategy.narrow(bracket, budget, goal)
        if bracket.upper - bracket.claim[0] <= self.settings.tol:
            return None
        return self.stopper.reason or ("rounding" if bracket.lower > bracket.claim[0] else "effort")

    def unsolved(self, problem: Problem, quantity: Quantity = "E_w") -> Result:
        """Return the interval that needs no solver. It holds for every k and every partition."""
        stopped = Run(self.settings, False, None)
        stopped.stopper.interrupt()
        return stopped.measure(problem, quantity)

    def from_evidence(self, problem: Problem, witness: Witness, mixture: Mixture) -> Result:
        """Return what this evidence proves of the problem, without a solve."""

        def offer(bracket: Bracket) -> None:
            bracket.offer_witness(witness)
            bracket.offer_mixture(mixture)

        stopped = Run(replace(self.settings, time_limit=0), False, None)
        found = stopped.measure(problem, hint=offer)
        return replace(found, settings=self.settings, stopped_by=found.stopped_by and "effort")

    def measure(
        self,
        problem: Problem,
        quantity: Quantity = "E_w",
        strategy: Strategy | None = None,
        callback: Callable[[float, float], object] | None = None,
        hint: Callable[[Bracket], object] | None = None,
    ) -> Result:
        """Bracket one value. A `strategy` and a `hint` bring what earlier solves have found."""
        strategy = strategy or Strategy(problem.question, self.settings)
        objective = OBJECTIVES[quantity](problem.rho)
        bracket = Bracket(objective, problem.dims, problem.partitions, problem.precision, callback)
        if hint:
            hint(bracket)
        stopped_by = self.narrow(bracket, strategy)
        return Result(
            **problem.fields,
            witness=bracket.claim[1],
            mixture=bracket.mixture,
            settings=self.settings,
            stopped_by=stopped_by,
            lower=bracket.claim[0],
            upper=bracket.upper,
            quantity=quantity,
        )


class Strategy:
    """Narrows brackets for one system and one k. Each solve starts where the last one ended.

    With `may_turn`, a symmetry is also sought in another local basis.
    """

    def __init__(self, question: Question, settings: Settings, may_turn: bool = True) -> None:
        self.question = question
        self.settings = settings
        self.may_turn = may_turn
        self.size = prod(question.dims)
        self.work = float(np.clip(80 * (self.size / 64) ** 2, *WORK))
        self.total_work = 2.3 * self.work + EXTRA_WORK[settings.effort]
        checked_memory(question, settings, symmetric=True)
        self.rng = np.random.default_rng(settings.seed)
        self.whole = Space(question.dims, question.partitions, self.rng)
        self.space = self.whole

    def narrow(
        self, bracket: Bracket, budget: Budget, goal: Goal = interval, tol: float | None = None
    ) -> None:
        tol = tol or self.settings.tol
        if budget.over or (bracket.decided and bracket.width <= tol):
            return
        rho = bracket.objective.rho
        self.space = smallest_space(
            rho, self.question.parties, self.whole, self.space, self.may_turn
        )
        is_reduced = self.space.is_small
        budget.memory = self.settings.memory_limit
        budget.memory -= checked_memory(self.question, self.settings, is_reduced)
        budget.stopper.reserve = 0 if is_reduced else 8 * eigh_work(self.size)
        extra = 0 if goal is verdict else EXTRA_WORK[self.settings.effort]
        task = Task(bracket, self.space, goal, tol, budget, self.work, extra)
        task.is_dense = memory_needed(self.question) <= self.settings.memory_limit
        kinds = PLAIN + (SYMMETRIC if is_reduced else []) + BEYOND_PPT
        take_turns([kind(task) for kind in kinds], task)
