"""The one loop that steers every solve: it gives each turn to the method with the lowest price,

    price = (work so far + work of its next step) / (1 + REWARD · recent gain).

A gain is the share of the width that a step closed. Methods that gain nothing therefore work
equally long, a dear method starts only once the cheap ones have worked as much as it costs, and a
method that stalls gives way as its gains fade.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from .core.task import Task

REWARD = 10  # a method that has just closed the whole width may work so many times longer
MEMORY = 0.7  # the share of a gain that is left after the method's next step
OVERHEAD = 5e-5  # nominal seconds for a turn, so that even idle turns use the budget up


class Method(ABC):
    """A way to narrow a bracket. It is made anew for each task."""

    def __init__(self, task: Task) -> None:
        self.task = task

    @abstractmethod
    def applies(self) -> bool:
        """Tell whether a step could help now. This is asked before every turn."""

    def cost(self) -> float:
        """Return about the work of the next step, or of the start that comes before any gain."""
        return 0.0

    @abstractmethod
    def step(self) -> None:
        """Do some work, charge it to one of the task's budgets, and offer the task any evidence."""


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
