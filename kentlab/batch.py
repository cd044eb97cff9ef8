"""Measure many states into one Dataset."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .answers.result import QUANTITIES
from .errors import KentlabError, one_of
from .jobs.settings import MEMORY_LIMIT, Settings
from .measure import measure
from .model.partitions import Partition, PartitionLike
from .model.question import admitted
from .model.state import State
from .results.table import COLUMNS, row_of
from .runtime.interrupts import is_repeated
from .runtime.parallel import run_tasks, worker_count
from .runtime.progress import progress_bar

FEW = 16  # this few solves finish before worker processes have started
_BLANK: dict[str, Any] = dict.fromkeys(COLUMNS, "")
_BLANK |= {"lower": np.nan, "upper": np.nan, "verdict": "error", "converged": False}
_LOST = _BLANK | {"error": "The worker process died on this state, perhaps for want of memory."}


class Dataset(xr.Dataset):
    """A Dataset whose complex `matrix` can be written, whichever netCDF engines are installed."""

    __slots__ = ()

    def to_netcdf(self, *arguments: Any, **options: Any) -> Any:  # type: ignore[override]
        if options.setdefault("engine", "h5netcdf") == "netcdf4":
            options.setdefault("auto_complex", True)
        return super().to_netcdf(*arguments, **options)


def measure_many(
    states: Iterable[Any],
    k: int | Iterable[int] = 2,
    *,
    dims: Iterable[int] | None = None,
    parties: PartitionLike | None = None,
    tol: float = 1e-4,
    effort: str = "standard",
    time_limit: float | None = None,
    seed: int = 0,
    quantity: str = "E_w",
    memory_limit: float = MEMORY_LIMIT,
    workers: int | None = None,
    client: Any = None,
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
    options = vars(settings) | {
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


def _checked(ks: list[int], dims: Any, parties: Any, limits: Settings, state: Any) -> State | str:
    """Return the state if some k can be asked of it, or else what is wrong."""
    problems = []
    for k in ks:
        try:
            return admitted(state, [k], dims, parties, limits)[0].state
        except KentlabError as error:
            problems.append(str(error))
    return "\n".join(dict.fromkeys(problems))


def _row(options: dict[str, Any], task: tuple[State | str, int]) -> dict[str, Any]:
    state, k = task
    if isinstance(state, str):
        return _BLANK | {"error": state}
    try:
        result = measure(state, k, progress=False, **options)
    except Exception as error:  # whatever happens to one state must not lose the others
        return _BLANK | {"error": f"{type(error).__name__}: {error}"}
    return row_of(result) | {"error": "", "interrupted": result.stopped_by == "interrupt"}
