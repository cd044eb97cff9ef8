"""Run the relaxation and the mixture fit in turns, until their bounds meet or both settle."""

from .bracket import Bracket
from .budget import Budget
from .mixture_fit import MixtureFit
from .relaxation import Relaxation


def race(
    bracket: Bracket,
    fit: MixtureFit,
    relaxation: Relaxation | None,
    tol: float,
    budget: Budget,
    verdict_only: bool = False,
) -> None:
    """Give each turn to the unsettled solver that has worked less so far."""
    turns = {"fit": fit.rounds(bracket, tol, budget)}
    if relaxation:
        turns["relaxation"] = relaxation.rounds(bracket, tol, budget)
    worked = dict.fromkeys(turns, 0.0)
    while worked and bracket.width > tol and not budget.over:
        if verdict_only and bracket.entangled:
            return
        name, before = min(worked, key=worked.__getitem__), budget.left
        if next(turns[name], None) is None:
            del worked[name]
        else:
            worked[name] += before - budget.left
