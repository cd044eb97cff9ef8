"""Many states, each solved on its own: a list for `measure_many`, or the grid of a `sweep`.

One `Pool` serves both, in this process, in several, or on a Dask cluster. A point is made and
solved where it runs, from the same seed, so no result depends on the workers. One that fails is
marked, and the rest go on.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, astuple, dataclass, replace
from functools import partial
from itertools import chain, product
from math import prod
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import xarray as xr

from .answers.answer import Format
from .answers.netcdf import read_dataset, write_dataset
from .answers.result import Result
from .answers.wording import CUT_SHORT, LOST_TO_DIGITS, QUANTITY_NAMES, name_set
from .errors import FileError, KentlabError, PartitionError, TooLargeError, as_list, one_of, warn
from .linalg import Dims
from .model.marginal import FilePath
from .model.partitions import Partition, PartitionLike
from .model.question import MEMORY_LIMIT, QUANTITIES, Effort, Problem, Quantity, Settings, admitted
from .model.state import State, StateLike
from .runtime import is_repeated, progress_bar, run_tasks, worker_count
from .solvers.strategy import Run

if TYPE_CHECKING:
    from distributed import Client

Row = dict[str, Any]  # what a table keeps of one result
COLUMNS = ("lower", "upper", "verdict", "converged", "method", "caveat")
FEW = 16  # this few solves finish before worker processes have started
MOST_POINTS = 10**6
SAVE_EVERY = 5  # seconds
FORMAT = Format("kentlab sweep", 1)
Family = Callable[..., StateLike] | Iterable[StateLike]
Maker = Callable[[], StateLike]
Task = Callable[[Event | None], list[Row]]
_FAILED: Row = dict.fromkeys(COLUMNS, "")
_FAILED |= {"lower": np.nan, "upper": np.nan, "verdict": "error", "converged": False}
_OPEN = _FAILED | {"lower": 0.0, "upper": 1.0, "verdict": "undecided", "method": "none"}
_LOST = "The worker process died on this state, perhaps for want of memory."
_LEFT_OUT = "Interrupted before this state was measured."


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
    exact: bool = False,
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
    parties = parties if parties is None or isinstance(parties, str) else Partition(parties)
    quantity = one_of("quantity", quantity, QUANTITIES)
    asking = Asking(None, dims, parties, settings, None, exact, quantity)
    is_one = getattr(states, "ndim", 3) < 3 and not isinstance(
        _problems(replace(asking, parties=None), states, [2])[0], str
    )
    if is_one or not isinstance(states, Iterable) or isinstance(states, str):
        raise KentlabError("measure_many takes a list or a stack of states; for one, use measure.")
    problems = [_problems(asking, state, ks) for state in states]
    checked = [next((p.state for p in each if not isinstance(p, str)), None) for each in problems]
    tasks = {n: partial(asking.rows, [p]) for n, p in enumerate(chain.from_iterable(problems))}
    pool = Pool(1 if workers is None and len(tasks) < FEW else workers, client, progress)
    found = dict(pool.run(tasks, 1))
    rows = [found.get(number, [_FAILED | {"error": _LEFT_OUT}])[0] for number in tasks]

    shape = (len(checked), len(ks))
    options = asdict(settings) | {"quantity": quantity, "parties": parties}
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


def over_grid(
    family: Family, values: Iterable | Mapping, asking: Asking, pool: Pool, path: FilePath | None
) -> xr.Dataset:
    """Return the table of a `sweep` over a function or a list of states."""
    grid, makers = _points(family, values)
    is_computed = is_function(family)
    start, problems = _first_problems(makers, asking, is_computed)
    unsolved = Run(asking.settings, False, None).unsolved(problems[0], asking.quantity)
    levels = [problem.k or problem.max_block or 0 for problem in problems]
    if (limit := asking.settings.time_limit) is not None:
        asking = replace(asking, deadline=time.time() + limit)
    asking = (
        replace(asking, max_block=levels) if problems[0].max_block else replace(asking, k=levels)
    )
    rows = [[_OPEN | {"error": _LEFT_OUT}] * len(levels)] * len(makers)
    recipe = (
        None if path is None else _recipe(grid, asking, problems[0], [] if is_computed else makers)
    )

    def table() -> xr.Dataset:
        made = result_table(rows, unsolved, grid, levels)
        return made.rename(k="max_block") if problems[0].max_block else made

    def save() -> None:
        if path is not None and recipe:
            is_done = [all(_is_done(row) for row in each) for each in rows]
            stored = table().assign(is_done=("point", is_done), probe=recipe[1])
            write_dataset(stored.assign_attrs(recipe=recipe[0]), path, *FORMAT)

    done = {} if path is None or not recipe else _finished(path, *recipe)
    rows = [done.get(number, each) for number, each in enumerate(rows)]
    point = partial(_point_rows, asking, is_computed, problems[0].state.dims)
    tasks: dict[int, Task] = {
        n: partial(point, make) for n, make in enumerate(makers) if n not in done
    }
    if start in tasks:
        tasks[start] = partial(asking.rows, problems)
    save()  # fail now, and not after the solving
    saved_at = time.monotonic()
    try:
        for number, found in pool.run(tasks, len(levels)):
            rows[number] = found
            if time.monotonic() > saved_at + SAVE_EVERY:
                save()
                saved_at = time.monotonic()
    finally:
        save()
    if failed := [each[0]["error"] for each in rows if each[0]["verdict"] == "error"]:
        warn(
            [f"{len(failed)} of {len(rows)} points failed; see `error`. The first: {failed[0]}"], 4
        )
    return table()


@dataclass(frozen=True)
class Asking:
    """What is asked of every state. If `exact` is None, a function's arrays are exact."""

    k: int | Iterable[int] | None
    dims: Iterable[int] | None
    parties: PartitionLike | None
    settings: Settings
    max_block: int | Iterable[int] | None
    exact: bool | None
    quantity: Quantity
    deadline: float | None = None  # by the wall clock, which the workers share

    def problems(self, state: StateLike, is_computed: bool = False) -> list[Problem]:
        exact = is_computed and not isinstance(state, State) if self.exact is None else self.exact
        return admitted(
            state, self.k, self.dims, self.parties, self.settings, self.max_block, exact
        )

    def rows(self, problems: Sequence[Problem | str], cancel: Event | None) -> list[Row]:
        settings = self.settings
        if self.deadline is not None:
            settings = replace(settings, time_limit=max(0.0, self.deadline - time.time()))
        run = Run(settings, False, cancel)
        rows = []
        for problem in problems:
            if isinstance(problem, str):
                rows.append(_FAILED | {"error": problem})
            else:
                result = run.measure(problem, self.quantity)
                rows.append(row_of(result) | {"error": "", "stopped_by": result.stopped_by})
        return rows


@dataclass(frozen=True)
class Pool:
    """Where tasks run. Each task takes an event that cancels it, and gives a row for each k."""

    workers: int | None
    client: Client | None
    progress: bool
    cancel: Event | None = None

    def run(self, tasks: Mapping[int, Task], width: int) -> Iterator[tuple[int, list[Row]]]:
        """Yield each task's number and its `width` rows, until an interrupt."""
        local = worker_count(self.workers, self.client)
        is_here = local == 1 and self.client is None  # an event cannot go to another process
        solve = partial(_rows_or_error, width, self.cancel if is_here else None)
        lost = [_FAILED | {"error": _LOST}] * width
        try:
            with progress_bar("measuring", len(tasks), self.progress) as bar:
                for number, rows in run_tasks(solve, tasks, local, self.client, "loky", lost):
                    yield number, rows
                    bar.update()
                    is_interrupted = any(row.get("stopped_by") == "interrupt" for row in rows)
                    if is_interrupted or (self.cancel and self.cancel.is_set()):
                        return
        except KeyboardInterrupt:
            if is_repeated():
                raise


def row_of(result: Result) -> Row:
    """Return what a table keeps of a result. The evidence would fill the memory."""
    row = {name: getattr(result, name) for name in COLUMNS}
    return row | {"caveat": LOST_TO_DIGITS} if result.lost_to_digits else row


def result_table(
    rows: Sequence[Sequence[Row]],
    first: Result,
    grid: Mapping[str, Sequence],
    ks: Sequence[int | None],
) -> xr.Dataset:
    """Tabulate results with the system and settings of `first`: a row a point, a column a k."""
    coords = {**grid, "k": list(ks)}
    shape = list(map(len, coords.values()))
    names = [name for name in (*COLUMNS, "error") if name in rows[0][0]]
    return xr.Dataset(
        {
            n: (list(coords), np.reshape([[cell[n] for cell in row] for row in rows], shape))
            for n in names
        },
        coords,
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


def _problems(asking: Asking, state: Any, ks: list[int]) -> list[Problem | str]:
    """Return the problem for each k, or else what is wrong. The state is read only once."""
    found: list[Problem | str] = []
    known = None
    for k in ks:
        try:
            known = (
                known.asking(k, known.parties)
                if known
                else replace(asking, k=[k]).problems(state)[0]
            )
            found.append(known)
        except KentlabError as error:
            found.append(str(error))
    return found


class Dataset(xr.Dataset):
    """A Dataset whose complex `matrix` can be written, whichever netCDF engines are installed."""

    __slots__ = ()

    def to_netcdf(self, *arguments: Any, **options: Any) -> Any:  # type: ignore[override]
        if options.setdefault("engine", "h5netcdf") == "netcdf4":
            options.setdefault("auto_complex", True)
        return super().to_netcdf(*arguments, **options)


def _points(family: Family, values: Iterable | Mapping) -> tuple[dict[str, list], list[Maker]]:
    """Return each parameter's values, and a maker of each state, the last parameter fastest."""
    named = values if isinstance(values, Mapping) else {"parameter": values}
    grid = {
        name: as_list(np.asarray(each) if hasattr(each, "attrs") else each)
        for name, each in named.items()
    }
    for name, listed in grid.items():
        if not isinstance(name, str) or name in (*COLUMNS, "error", "k", "max_block", "point"):
            raise KentlabError(f"A table has no room for a parameter {name!r}.", "Rename it.")
        if not listed or not all(np.ndim(each) == 0 and each == each for each in listed):
            raise KentlabError(f"Each {name} must be one value.", "Pass a list, such as [0.5, 1].")
    if not grid or (size := prod(map(len, grid.values()))) > MOST_POINTS:
        raise TooLargeError(f"A grid has from 1 to {MOST_POINTS:,} points.", "Choose such a one.")
    if is_function(family):
        function = cast(Callable[..., StateLike], family)
        points = product(*grid.values())
        if named is values:
            return grid, [partial(function, **dict(zip(grid, point))) for point in points]
        return grid, [partial(function, *point) for point in points]
    states = list(family) if isinstance(family, Iterable) and not hasattr(family, "isket") else []
    if (
        len(states) != size
        or np.isscalar(states[0])
        or getattr(family, "shape", ()) == (size, size)
    ):
        raise KentlabError(
            f"These are no {size} states, one for each point.",
            "Pass a list of so many, or a function. For one state, pass a list of visibilities.",
        )
    return grid, [partial(_itself, state) for state in states]


def is_function(state: object) -> bool:
    return callable(state) and not hasattr(state, "dims")  # a QuTiP state is callable too


def _itself(state: StateLike) -> StateLike:
    return state


def _first_problems(
    makers: list[Maker], asking: Asking, is_computed: bool
) -> tuple[int, list[Problem]]:
    """The first state that can be made sets the questions. If none can, raise the first error."""
    errors = []
    for number, make in enumerate(makers):
        try:
            return number, asking.problems(make(), is_computed)
        except (PartitionError, TooLargeError):  # which would be the same at every point
            raise
        except Exception as error:
            errors.append(error)
    raise errors[0]


def _recipe(
    grid: dict[str, list], asking: Asking, first: Problem, states: list[Maker]
) -> tuple[str, float]:
    """Return what a file must share with a call to be resumed by it.

    A function cannot be compared, so a number from its first state stands for it.
    """
    asked = replace(asking, parties=first.parties, dims=first.state.dims, deadline=None)
    asked = replace(asked, settings=replace(asked.settings, time_limit=None, memory_limit=0))
    values = {name: np.asarray(each).tolist() for name, each in grid.items()}
    matrices = [first.rho]
    for make in states:
        with suppress(KentlabError):
            matrices.append(asking.problems(make())[0].rho)
    entries = np.concatenate([each.ravel() for each in matrices]).view(float)
    return repr((values, astuple(asked))), float(entries @ np.cos(np.arange(len(entries))))


def _is_done(row: Row) -> bool:
    return not row["error"] and row.get("stopped_by") not in CUT_SHORT


def _finished(path: FilePath, recipe: str, probe: float) -> dict[int, list[Row]]:
    """Return the rows of each point that an earlier call has finished."""
    if not Path(path).expanduser().exists():
        return {}
    stored = read_dataset(path, *FORMAT)
    if stored.attrs["recipe"] != recipe or not abs(stored["probe"] - probe) < 1e-7:
        raise FileError(
            "It holds a sweep of other states, or with other settings.",
            "Repeat that call, or choose another path.",
            source=str(path),
        )
    count = stored.sizes["point"]
    columns = {
        name: stored[name].values.reshape(count, -1).tolist() for name in (*COLUMNS, "error")
    }
    return {
        int(number): [
            dict(zip(columns, cell)) for cell in zip(*(each[number] for each in columns.values()))
        ]
        for number in np.flatnonzero(stored["is_done"])
    }


def _point_rows(
    asking: Asking, is_computed: bool, dims: Dims, make: Maker, cancel: Event | None
) -> list[Row]:
    problems = asking.problems(make(), is_computed)
    if (own := problems[0].state.dims) != dims:
        raise KentlabError(f"The states have dims {dims} and {own}.", "Sweep one system at a time.")
    return asking.rows(problems, cancel)


def _rows_or_error(width: int, cancel: Event | None, task: Task) -> list[Row]:
    try:
        return task(cancel)
    except Exception as error:  # whatever happens to one state must not lose the others
        return [_FAILED | {"error": f"{type(error).__name__}: {error}"}] * width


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
