"""What every public question shares: the clock, the progress bar and interrupts."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Event

from ..answers.result import Result
from ..display.sets import set_of
from ..errors import KentlabError
from ..jobs.settings import Settings
from ..model.question import Question
from ..runtime.cores import serial_blas
from ..runtime.interrupts import on_interrupt
from ..runtime.progress import progress_bar
from .bracket import Bracket
from .core.budget import Budget, Stopper
from .core.strategy import Strategy
from .core.task import Goal, interval
from .objectives import LargestEigenvalue, TraceDistance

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
        label = f"Comparing with the {set_of(strategy.structure).inside} states"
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

    def unsolved(self, question: Question, quantity: str = "E_w") -> Result:
        """Return the interval that needs no solver. It holds for every k and every partition."""
        stopped = Run(self.settings, False, None)
        stopped.stopper.interrupt()
        return stopped.measure(question, quantity)

    def measure(
        self,
        question: Question,
        quantity: str = "E_w",
        strategy: Strategy | None = None,
        callback: Callable[[float, float], object] | None = None,
        hint: Callable[[Bracket], object] | None = None,
    ) -> Result:
        """Bracket one value. A `strategy` and a `hint` bring what earlier solves have found."""
        strategy = strategy or Strategy(question.structure, self.settings)
        objective = OBJECTIVES[quantity](question.rho)
        bracket = Bracket(
            objective, question.dims, question.partitions, question.precision, callback
        )
        if hint:
            hint(bracket)
        stopped_by = self.narrow(bracket, strategy)
        return Result(
            **question.fields,
            witness=bracket.claim[1],
            mixture=bracket.mixture,
            settings=self.settings,
            stopped_by=stopped_by,
            lower=bracket.claim[0],
            upper=bracket.upper,
            quantity=quantity,
        )
