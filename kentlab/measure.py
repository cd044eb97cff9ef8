"""How entangled is this state? `measure` asks. `negativity` and `fidelity` are for comparison."""

from collections.abc import Callable, Iterable
from math import inf
from threading import Event

import numpy as np

from .answers.result import Result
from .errors import Advice, KentlabError, PartitionError, StateError, one_of
from .linalg import map_eigenvalues, partial_transpose
from .model.cards import advising
from .model.marginal import FilePath
from .model.notation import unwrap
from .model.partitions import PartitionLike
from .model.question import MEMORY_LIMIT, QUANTITIES, Effort, Quantity, Settings, admitted
from .model.state import State, StateLike, checked_dims


@advising
def measure(
    state: StateLike | FilePath,
    k: int = 2,
    *,
    dims: Iterable[int] | None = None,
    parties: PartitionLike | None = None,
    tol: float = 1e-4,
    effort: Effort = "standard",
    time_limit: float | None = None,
    seed: int = 0,
    quantity: Quantity = "E_w",
    memory_limit: float = MEMORY_LIMIT,
    progress: bool = True,
    callback: Callable[[float, float], object] | None = None,
    cancel: Event | None = None,
    max_block: int | None = None,
    exact: bool = False,
) -> Result:
    """Bracket E(ρ), the trace distance from ρ to the k-separable states.

    Parameters
    ----------
    state
        A `State`, a density matrix, a ket, or a QuTiP or Qiskit state.
    k
        The number of blocks: 2 asks for genuine multipartite entanglement, and the number
        of parties asks for any entanglement at all.
    dims
        The dimension of each subsystem. Without it, a size 2ⁿ means n qubits.
    parties
        Blocks of subsystems that count as one party each, such as "12|3|4". Subsystems
        that it leaves out are traced out. With it, the state may be a ket as large as `marginal`
        takes, or a file.
    tol
        The width at which the interval is narrow enough.
    effort
        "quick" uses PPT and mixtures only. If a gap remains, "standard" adds a few seconds of
        stronger methods, and "thorough" minutes. Work is counted, not timed.
    time_limit
        Seconds after which to return the interval reached so far. So does an interrupt.
    seed
        Seeds the searches. The same seed gives the same result.
    quantity
        "E_w", or "E_s" for the paper's Eq. 2.7, in which L must be a state.
    memory_limit
        In bytes. A job whose estimate is larger is refused.
    progress
        Whether a solve that takes a while shows a progress bar.
    callback
        Called with `lower, upper` whenever the interval narrows.
    cancel
        Setting this event from another thread acts like an interrupt.
    max_block
        In place of k: the most parties that one block may hold. "entangled" then means an
        entanglement depth above it.
    exact
        The state's digits are exact, and not rounded; see `State`.

    See Also
    --------
    profile, sweep, threshold, verify

    Examples
    --------
    >>> import kentlab as kl
    >>> result = kl.measure(kl.states.noisy(kl.states.bell(), 0.6))
    >>> result.verdict, round(result.lower, 3), round(result.upper, 3)
    ('entangled', 0.2, 0.2)
    """
    settings = Settings(tol, effort, time_limit, seed, memory_limit)
    (problem,) = admitted(state, [k], dims, parties, settings, [max_block], exact)
    quantity = one_of("quantity", quantity, QUANTITIES)
    if callback is not None and not callable(callback):
        raise KentlabError(f"callback must be a function of (lower, upper), not {callback!r}.")

    from .solvers.strategy import Run  # Numba takes a moment to load

    return Run(settings, progress, cancel).measure(problem, quantity, callback=callback)


@advising
def negativity(
    state: StateLike, parties: PartitionLike | None = None, *, dims: Iterable[int] | None = None
) -> float:
    """Return (‖ρ^T‖₁ − 1)/2, where T transposes one of two parties.

    >>> import kentlab as kl
    >>> round(kl.negativity(kl.states.ghz(3), "1|23"), 6)
    0.5
    """
    (problem,) = admitted(state, [2], dims, parties, Settings(memory_limit=inf), exact=True)
    if len(problem.parties) != 2:
        raise PartitionError(
            f"Negativity is defined across one cut, but there are {len(problem.parties)} parties.",
            Advice('Name two blocks, as in {parties="1|23"}.'),
        )
    transposed = partial_transpose(problem.rho, problem.dims, problem.parties.blocks[0])
    spectrum = np.linalg.eigvalsh(transposed)
    return float(np.abs(spectrum[spectrum < -1e-14]).sum())  # the rest is rounding


def fidelity(first: StateLike, second: StateLike, *, dims: Iterable[int] | None = None) -> float:
    """Return (Tr √(√ρ σ √ρ))², which for a pure σ is <ψ|ρ|ψ>.

    >>> import kentlab as kl
    >>> round(kl.fidelity(kl.states.noisy(kl.states.bell(), 0.6), kl.states.bell()), 6)
    0.7
    """
    given = None if dims is None else checked_dims(dims)
    own = [given or (s.dims if isinstance(s, State) else unwrap(s)[1]) for s in (first, second)]
    states = [State(s, d or own[0] or own[1], exact=True) for s, d in zip((first, second), own)]
    stated = {
        d for s, d in zip((first, second), own) if d and not getattr(s, "dims_assumed", False)
    }
    if len(stated) > 1 or states[0].matrix.shape != states[1].matrix.shape:
        raise StateError(
            f"The dims {states[0].dims} and {states[1].dims} differ.", "Pass two alike."
        )
    roots = [map_eigenvalues(s.matrix, lambda x: np.sqrt(x * (x > 1e-14))) for s in states]
    return min(1.0, float(np.linalg.norm(roots[0] @ roots[1], "nuc") ** 2))
