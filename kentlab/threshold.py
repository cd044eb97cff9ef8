"""How much noise does the entanglement survive?"""

from collections.abc import Iterable
from math import inf
from threading import Event
from typing import Any

from .answers.answer import with_proved_end
from .answers.result import Threshold
from .model.cards import advising
from .model.noise import checked_noise
from .model.partitions import PartitionLike
from .model.question import MEMORY_LIMIT, Settings, admitted


@advising
def threshold(
    state: Any,
    k: int = 2,
    *,
    dims: Iterable[int] | None = None,
    parties: PartitionLike | None = None,
    tol: float = 1e-4,
    effort: str = "standard",
    time_limit: float | None = None,
    seed: int = 0,
    memory_limit: float = MEMORY_LIMIT,
    progress: bool = True,
    cancel: Event | None = None,
    max_block: int | None = None,
    noise: str = "white",
) -> Threshold:
    """Bracket the visibility p above which `states.noisy(state, p, noise=noise)` is k-entangled.

    The state may be mixed. The keywords are those of `measure`, with `tol` a width in p.

    >>> import kentlab as kl
    >>> bracket = kl.threshold(kl.states.ghz(3), k=3)
    >>> round(bracket.separable_up_to, 3), round(bracket.entangled_above, 3)
    (0.2, 0.2)
    """
    settings = Settings(tol, effort, time_limit, seed, memory_limit)
    (problem,) = admitted(state, [k], dims, parties, settings, [max_block])
    noise = checked_noise(noise)

    from .solvers.sweeper import local_threshold
    from .solvers.loop import verdict
    from .solvers.objectives import TraceDistance, Visibility
    from .solvers.strategy import Bracket, Run, Strategy

    strategy = Strategy(problem.question, settings)
    run = Run(settings, progress, cancel)
    if noise != "white":
        return local_threshold(problem, noise, run)
    system = problem.dims, problem.partitions, problem.precision

    # First the state itself: if it is separable, there is no threshold to look for.
    bracket = Bracket(TraceDistance(problem.rho), *system)
    run.narrow(bracket, strategy, verdict)
    separable_up_to = 1.0
    entangled_above = inf
    stopped_by = None
    if bracket.entangled or not bracket.decided:
        noiseless = bracket
        bracket = Bracket(Visibility(problem.rho), *system)
        for witness in (noiseless.claim[1], noiseless.witness):
            bracket.offer_witness(witness)
        stopped_by = run.narrow(bracket, strategy)
        separable_up_to = abs(bracket.upper)
        entangled_above = -bracket.claim[0] if bracket.claim[0] > -1 else inf
    found = Threshold(
        **problem.fields,
        witness=bracket.claim[1],
        mixture=bracket.mixture,
        settings=settings,
        stopped_by=stopped_by,
        separable_up_to=separable_up_to,
        entangled_above=entangled_above,
    )
    return with_proved_end(found) if separable_up_to == 1 else found
