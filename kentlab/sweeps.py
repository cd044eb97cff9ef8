"""The measure over every k, over a range of visibilities, and over single partitions."""

from __future__ import annotations

import json
from collections.abc import Iterable
from math import inf
from threading import Event
from typing import TYPE_CHECKING, Any

import numpy as np

from .answers.result import QUANTITIES
from .display.guesses import advising
from .errors import KentlabError, number_between, one_of
from .jobs.settings import MEMORY_LIMIT, Settings
from .model.noise import checked_noise
from .model.partitions import PartitionLike
from .model.question import Question, admitted
from .model.state import State
from .results.table import result_table, row_of
from .runtime.interrupts import on_interrupt
from .runtime.progress import progress_bar
from .states import noisy

if TYPE_CHECKING:
    import xarray as xr


def profile(state: Any, **options: Any) -> xr.Dataset:
    """Bracket E for every k from 2 to the number of parties (the paper's Eq. 4.4).

    Returns a Dataset with `lower`, `upper`, `verdict`, `caveat`, `converged` and `method` over k.
    The keywords are those of `sweep`.

    >>> import kentlab as kl
    >>> kl.profile(kl.states.w(3)).upper.values.round(3)
    array([0.333, 0.556])
    """
    return sweep(state, [1.0], **options).isel(visibility=0, drop=True)


@advising
def sweep(
    state: Any,
    visibilities: Iterable[float],
    k: int | Iterable[int] | None = None,
    *,
    dims: Iterable[int] | None = None,
    parties: PartitionLike | None = None,
    tol: float = 1e-4,
    effort: str = "standard",
    time_limit: float | None = None,
    seed: int = 0,
    quantity: str = "E_w",
    memory_limit: float = MEMORY_LIMIT,
    progress: bool = True,
    cancel: Event | None = None,
    max_block: int | Iterable[int] | None = None,
    noise: str = "white",
) -> xr.Dataset:
    """Bracket E of `states.noisy(state, p, noise=noise)` for each p, and each k (default: all).

    Returns a Dataset with `lower`, `upper`, `verdict`, `caveat`, `converged` and `method` over
    (visibility, k), or over (visibility, max_block) if that is given. `state` may also be a
    function from a number to a state; the first dimension is then `parameter`.

    The keywords are those of `measure`. `time_limit` covers the whole sweep; the points that it
    cuts off still get valid intervals.
    """
    settings = Settings(tol, effort, time_limit, seed, memory_limit)
    noise = checked_noise(noise)
    quantity = one_of("quantity", quantity, QUANTITIES)
    is_family = callable(state) and not hasattr(state, "dims")  # a QuTiP state is callable too
    if is_family and noise != "white":
        raise KentlabError("noise= needs one state. Let your function add it, with states.noisy.")
    name, ends = ("parameter", (-inf, inf)) if is_family else ("visibility", (0, 1))
    listed = list(visibilities) if isinstance(visibilities, Iterable) else [visibilities]
    grid = [number_between(f"Each {name}", p, *ends) for p in np.asarray(listed).tolist()]
    if not grid:
        raise KentlabError("There are no visibilities. Pass at least one, such as [0.5, 1].")
    given = dict(zip(grid, listed))  # a function may need its whole numbers whole
    example = state(listed[0]) if is_family else state
    questions = admitted(example, k, dims, parties, settings, max_block)
    first = questions[0].state

    def state_at(p: float) -> State:
        return _member(state(given[p]), first) if is_family else noisy(first, p, noise=noise)

    from .solvers.curves.sweeping import Sweeper
    from .solvers.strategy import Run

    run = Run(settings, progress and len(grid) == 1, cancel)
    points = len(given) * len(questions)
    with on_interrupt(run.stopper.interrupt), progress_bar("sweep", points, progress) as bar:
        unsolved = run.unsolved(questions[0], quantity)
        sweeper = Sweeper(run, unsolved, state_at, None if is_family else noise, bar.update)
        curves = [sweeper.curve(question, sorted(given, reverse=True)) for question in questions]
    cells = [[curve.rows[p] for curve in curves] for p in grid]
    edges = {each.k or each.max_block: curve.edges for each, curve in zip(questions, curves)}
    table = result_table(cells, unsolved, name, grid, list(edges))
    if not is_family and len(given) > 1:
        table.attrs |= {"noise": noise, "edges": json.dumps(edges)}
    return table if max_block is None else table.rename(k="max_block")


def _member(made: Any, first: State) -> State:
    state = made if isinstance(made, State) else State(made, first.dims)
    if not state.dims_assumed and state.dims != first.dims:
        raise KentlabError(
            f"The function gave states with dims {first.dims} and {state.dims}. "
            "Sweep one system at a time."
        )
    return State(state, first.dims)


def by_partition(
    state: Any,
    k: int | Iterable[int] | None = None,
    *,
    dims: Iterable[int] | None = None,
    parties: PartitionLike | None = None,
    progress: bool = True,
    cancel: Event | None = None,
    **settings: Any,
) -> xr.Dataset:
    """Bracket the distance to the states separable over each single partition into k blocks.

    Returns a Dataset like that of `profile`, over `partition`. `settings` are `tol`, `effort`,
    `seed`, `memory_limit` and `time_limit`, which covers all partitions together.
    """
    from .solvers.strategy import Run

    limits = advising(Settings)(**settings)
    asked = admitted(state, k, dims, parties, limits)
    run = Run(limits, False, cancel)
    partitions = [each for question in asked for each in question.partitions]
    rows = []
    with (
        on_interrupt(run.stopper.interrupt),
        progress_bar("partitions", len(partitions), progress) as bar,
    ):
        unsolved = run.unsolved(asked[0])
        for partition in partitions:
            result = unsolved
            if not run.stopper.reason:
                result = run.measure(Question.of(unsolved.state, len(partition), partition))
            rows.append([row_of(result)])
            bar.update()
    table = result_table(rows, unsolved, "partition", list(map(str, partitions)), [0])
    return table.isel(k=0, drop=True).assign_coords(k=("partition", list(map(len, partitions))))
