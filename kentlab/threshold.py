"""How much noise does the entanglement survive?"""

from collections.abc import Iterable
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

    from .solvers.critical_visibility import critical_visibility  # Numba takes a moment to load
    from .solvers.strategy import Run

    ends = critical_visibility(problem, noise, Run(settings, progress, cancel))
    found = Threshold(**problem.fields, **vars(ends), settings=settings, noise=noise)
    return with_proved_end(found) if found.separable_up_to == 1 else found
