"""Many results in one `xarray.Dataset`: over k, visibilities, single partitions, or many states."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from functools import partial
from math import inf
from threading import Event
from typing import TYPE_CHECKING, Any, Unpack, cast

import numpy as np
import xarray as xr

from .answers.result import Result
from .answers.wording import QUANTITY_NAMES, name_set
from .errors import Advice, KentlabError, number_between, one_of
from .measure import measure
from .model.cards import advising
from .model.noise import NoiseLike, checked_noise
from .model.partitions import Partition, PartitionLike
from .model.question import (
    MEMORY_LIMIT,
    QUANTITIES,
    Effort,
    Limits,
    Problem,
    Quantity,
    Settings,
    admitted,
)
from .model.state import State, StateLike
from .runtime import is_repeated, on_interrupt, progress_bar, run_tasks, worker_count
from .states import noisy

if TYPE_CHECKING:
    from distributed import Client

Row = dict[str, Any]  # what a table keeps of one result
COLUMNS = ("lower", "upper", "verdict", "converged", "method", "caveat")
FEW = 16  # this few solves finish before worker processes have started
_BLANK: Row = dict.fromkeys(COLUMNS, "")
_BLANK |= {"lower": np.nan, "upper": np.nan, "verdict": "error", "converged": False}
_LOST = _BLANK | {"error": "The worker process died on this state, perhaps for want of memory."}


def profile(state: StateLike, **options: Any) -> xr.Dataset:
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
    state: StateLike | Callable[[Any], StateLike],
    visibilities: Iterable[float],
    k: int | Iterable[int] | None = None,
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
    cancel: Event | None = None,
    max_block: int | Iterable[int] | None = None,
    noise: NoiseLike = "white",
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
    # A QuTiP state is callable too.
    family = state if callable(state) and not hasattr(state, "dims") else None
    is_family = family is not None
    if is_family and noise != "white":
        raise KentlabError(
            Advice("{noise} needs one state."), "Let your function add it, with states.noisy."
        )
    name, ends = ("parameter", (-inf, inf)) if is_family else ("visibility", (0, 1))
    listed = list(visibilities) if isinstance(visibilities, Iterable) else [visibilities]
    grid = [number_between(f"Each {name}", p, *ends) for p in np.asarray(listed).tolist()]
    if not grid:
        raise KentlabError("There are no visibilities.", "Pass at least one, such as [0.5, 1].")
    given = dict(zip(grid, listed))  # a function may need its whole numbers whole
    example = family(listed[0]) if family else cast(StateLike, state)
    problems = admitted(example, k, dims, parties, settings, max_block)
    first = problems[0].state

    def state_at(p: float) -> State:
        return _member(family(given[p]), first) if family else noisy(first, p, noise=noise)

    from .solvers.strategy import Run
    from .solvers.sweeper import Sweeper

    run = Run(settings, progress and len(grid) == 1, cancel)
    points = len(given) * len(problems)
    with on_interrupt(run.stopper.interrupt), progress_bar("sweep", points, progress) as bar:
        unsolved = run.unsolved(problems[0], quantity)
        sweeper = Sweeper(run, unsolved, state_at, None if is_family else noise, row_of, bar.update)
        curves = [sweeper.curve(problem, sorted(given, reverse=True)) for problem in problems]
    cells = [[curve.rows[p] for curve in curves] for p in grid]
    edges = {each.k or each.max_block: curve.edges for each, curve in zip(problems, curves)}
    table = result_table(cells, unsolved, name, grid, list(edges))
    if not is_family and len(given) > 1:
        table.attrs |= {"noise": noise, "edges": json.dumps(edges)}
    return table if max_block is None else table.rename(k="max_block")


def by_partition(
    state: StateLike,
    k: int | Iterable[int] | None = None,
    *,
    dims: Iterable[int] | None = None,
    parties: PartitionLike | None = None,
    progress: bool = True,
    cancel: Event | None = None,
    **settings: Unpack[Limits],
) -> xr.Dataset:
    """Bracket the distance to the states separable over each single partition into k blocks.

    Returns a Dataset like that of `profile`, over `partition`. `settings` are `tol`, `effort`,
    `seed`, `memory_limit` and `time_limit`, which covers all partitions together.
    """
    from .solvers.strategy import Run

    limits = advising(Settings)(**settings)
    asked = admitted(state, k, dims, parties, limits)
    run = Run(limits, False, cancel)
    partitions = [each for problem in asked for each in problem.partitions]
    rows = []
    with (
        on_interrupt(run.stopper.interrupt),
        progress_bar("partitions", len(partitions), progress) as bar,
    ):
        unsolved = run.unsolved(asked[0])
        for partition in partitions:
            result = unsolved
            if not run.stopper.reason:
                result = run.measure(Problem.of(unsolved.state, len(partition), partition))
            rows.append([row_of(result)])
            bar.update()
    table = result_table(rows, unsolved, "partition", list(map(str, partitions)), [0])
    return table.isel(k=0, drop=True).assign_coords(k=("partition", list(map(len, partitions))))


def measure_many(
    states: Iterable[StateLike],
    k: int | Iterable[int] = 2,
    *,
    dims: Iterable[int] | None = None,
    parties: PartitionLike | None = None,
    tol: float = 1e-4,
    effort: Effort = "standard",
    time_limit: float | None = None,
    seed: int = 0,
    quantity: Quantity = "E_w",
    memory_limit: float = MEMORY_LIMIT,
    workers: int | None = None,
    client: Client | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Run `measure` on each state, on all local cores or on the Dask `client`.

    Returns a Dataset over `state` (and over `k`, if that is a list) with `lower`, `upper`,
    `verdict`, `caveat`, `converged`, `method`, `notes` and `error`. If the states have one size it
    also holds each `matrix`, which makes it a set of labelled samples.

    A state that fails, or that an interrupt leaves out, has NaN bounds, the verdict "error"
    and the reason in `error`. `time_limit` applies to each solve.
    """
    dims = tuple(dims) if isinstance(dims, Iterable) else dims
    settings = Settings(tol, effort, time_limit, seed, memory_limit)
    ks = list(k) if isinstance(k, Iterable) else [k]
    parties = None if parties is None else Partition(parties)
    is_one = getattr(states, "ndim", 3) < 3 and isinstance(
        _checked([2], dims, None, settings, states), State
    )
    if is_one or not isinstance(states, Iterable) or isinstance(states, str):
        raise KentlabError("measure_many takes a list or a stack of states; for one, use measure.")
    options = asdict(settings) | {
        "quantity": one_of("quantity", quantity, QUANTITIES),
        "parties": parties,
    }
    checked = [_checked(ks, dims, parties, settings, state) for state in states]
    tasks = dict(enumerate((state, size) for state in checked for size in ks))
    local = worker_count(workers, client)
    local = 1 if workers is None and len(tasks) < FEW else local

    rows = [_BLANK | {"error": "Interrupted before this state was measured."}] * len(tasks)
    try:
        with progress_bar("measuring", len(tasks), progress) as bar:
            solve = partial(_row, options)
            for number, row in run_tasks(solve, tasks, local, client, "loky", _LOST):
                rows[number] = row
                bar.update()
                if row.get("interrupted"):
                    break
    except KeyboardInterrupt:
        if is_repeated():
            raise

    shape = (len(checked), len(ks))
    table = Dataset(
        {
            n: (("state", "k"), np.reshape([row[n] for row in rows], shape))
            for n in (*COLUMNS, "error")
        },
        coords={"state": np.arange(len(checked)), "k": ks},
        attrs={name: str(value) for name, value in options.items()},
    )
    table["notes"] = "state", ["\n".join(getattr(state, "notes", ())) for state in checked]
    shapes = {state.matrix.shape for state in checked if isinstance(state, State)}
    if len(shapes) == 1:
        missing = np.full(shapes.pop(), np.nan)
        table["matrix"] = (
            ("state", "row", "column"),
            [getattr(s, "matrix", missing) for s in checked],
        )
    return table if isinstance(k, Iterable) else table.isel(k=0)


def _member(made: StateLike, first: State) -> State:
    state = made if isinstance(made, State) else State(made, first.dims)
    if not state.dims_assumed and state.dims != first.dims:
        raise KentlabError(
            f"The function gave states with dims {first.dims} and {state.dims}.",
            "Sweep one system at a time.",
        )
    return State(state, first.dims)


def row_of(result: Result) -> Row:
    """Return what a table keeps of a result. The evidence would fill the memory."""
    return {name: getattr(result, name) for name in COLUMNS}


def result_table(
    rows: Sequence[Sequence[Row]],
    first: Result,
    dimension: str,
    labels: Sequence[str | float | None],
    ks: Sequence[int | None],
) -> xr.Dataset:
    """Tabulate results with the system and settings of `first`: a row a label, a column a k."""
    return xr.Dataset(
        {
            name: ((dimension, "k"), [[cell[name] for cell in row] for row in rows])
            for name in COLUMNS
        },
        coords={dimension: list(labels), "k": list(ks)},
        attrs={
            "title": _title(first, ks),
            "quantity": first.quantity,
            "subsystem_dims": list(first.state.dims),
            "parties": str(first.parties),
            "tol": first.settings.tol,
            "effort": first.settings.effort,
            "seed": str(first.settings.seed),
            "notes": "\n".join(first.notes),
        },
    )


def _title(first: Result, levels: Sequence[int | None]) -> str:
    """Say what is tabulated, in words that stay true of any slice of the table."""
    parties = len(first.parties)
    names = [
        f"{name_set(None, parties, level).inside} (max_block = {level})"
        if first.max_block
        else f"{name_set(level, parties).inside} (k = {level})"
        for level in levels
        if level  # 0 stands for a single partition
    ]
    sets = " or ".join(names) or "separable over each partition"
    return f"{first.quantity} is {QUANTITY_NAMES[first.quantity]} from the states that are {sets}"


def _checked(
    ks: list[int],
    dims: Iterable[int] | None,
    parties: Partition | None,
    limits: Settings,
    state: Any,
) -> State | str:
    """Return the state if some k can be asked of it, or else what is wrong."""
    problems = []
    for k in ks:
        try:
            return admitted(state, [k], dims, parties, limits)[0].state
        except KentlabError as error:
            problems.append(str(error))
    return "\n".join(dict.fromkeys(problems))


def _row(options: dict[str, Any], task: tuple[State | str, int]) -> Row:
    state, k = task
    if isinstance(state, str):
        return _BLANK | {"error": state}
    try:
        result = measure(state, k, progress=False, **options)
    except Exception as error:  # whatever happens to one state must not lose the others
        return _BLANK | {"error": f"{type(error).__name__}: {error}"}
    return row_of(result) | {"error": "", "interrupted": result.stopped_by == "interrupt"}


class Dataset(xr.Dataset):
    """A Dataset whose complex `matrix` can be written, whichever netCDF engines are installed."""

    __slots__ = ()

    def to_netcdf(self, *arguments: Any, **options: Any) -> Any:  # type: ignore[override]
        if options.setdefault("engine", "h5netcdf") == "netcdf4":
            options.setdefault("auto_complex", True)
        return super().to_netcdf(*arguments, **options)
