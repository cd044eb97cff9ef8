"""How long work runs: its budget, its progress bar, interrupts, and the cores that it uses.

Work is counted in nominal seconds, which is what a formula says a step costs on one ordinary core.
So no result depends on the machine's speed, or on its number of cores.
"""

from __future__ import annotations

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from itertools import islice
from math import inf
from threading import Event
from typing import TYPE_CHECKING, TypeVar

from .errors import Advice, KentlabError, whole_number

if TYPE_CHECKING:
    from distributed import Client
    from threadpoolctl import ThreadpoolController
    from tqdm import tqdm

PIECE = 4e-4  # the least work, in nominal seconds, that repays handing it to another thread
_lock = threading.Lock()
_limit = ExitStack()
_running = 0
SOON = 5.0  # seconds after an interrupt in which another one is meant for the whole program
_last = -inf
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# An app sets this in its own thread. Work there shows no bar, and ends once the event is set.
ABANDON: ContextVar[Event | None] = ContextVar("abandon", default=None)


class Budget:
    """An allowance of work. Solvers report what they spend, and stop once it is `over`."""

    def __init__(
        self,
        work: float,
        stopper: Stopper | None = None,
        on_spend: Callable[[float], object] | None = None,
        memory: float = 2**30,
    ) -> None:
        self.left = work
        self.stopper = stopper or Stopper()
        self.on_spend = on_spend
        self.memory = memory  # the bytes that one relaxation may take

    @property
    def over(self) -> bool:
        return self.left <= 0 or self.stopper.reason is not None

    def spend(self, work: float) -> None:
        self.left -= work
        if self.on_spend:
            self.on_spend(work)

    def part(self, work: float) -> Budget:
        """Set aside at most `work` for one task."""
        return Budget(min(work, self.left), self.stopper, self.spend, self.memory)


class Stopper:
    """The reasons to stop early that come from outside: the clock, the user and memory."""

    def __init__(self, time_limit: float | None = None, cancel: Event | None = None) -> None:
        self.deadline = inf if time_limit is None else time.monotonic() + time_limit
        self.cancel = cancel
        self.interrupted = False
        self.out_of_memory = False
        self.reserve = 0.0  # seconds before the deadline that are kept for making the evidence

    def interrupt(self) -> None:
        self.interrupted = True

    @contextmanager
    def keeping_progress(self) -> Iterator[None]:
        """Around work that only improves an answer: make a fault a reason to stop."""
        try:
            yield
        except KeyboardInterrupt:
            self.interrupted = True
        except MemoryError:
            self.out_of_memory = True

    @property
    def time_left(self) -> float | None:
        return None if self.deadline == inf else max(0.0, self.deadline - time.monotonic())

    @property
    def reason(self) -> str | None:
        if self.interrupted or (self.cancel is not None and self.cancel.is_set()):
            return "interrupt"
        if self.out_of_memory:
            return "memory shortage"
        return "time limit" if time.monotonic() + self.reserve >= self.deadline else None


def eigh_work(size: int) -> float:
    """Return the work of one Hermitian eigendecomposition."""
    return 2e-7 + 1.3e-7 * size**2 + 1.2e-9 * size**3


@contextmanager
def progress_bar(label: str, total: float, show: bool, **options: str) -> Iterator[tqdm]:
    from tqdm.auto import tqdm

    abandon = ABANDON.get()

    def stop_if_abandoned(_: float = 1) -> None:
        if abandon and abandon.is_set():
            raise Abandoned

    hidden = not show or abandon is not None
    with tqdm(
        desc=label, total=total, disable=hidden, delay=3, mininterval=0.5, leave=False, **options
    ) as bar:
        if abandon:
            bar.update = stop_if_abandoned
        try:
            yield bar
        finally:
            bar.n = total  # in a notebook, tqdm leaves a bar that ends early on the page, in red


@contextmanager
def on_interrupt(stop: Callable[[], object]) -> Iterator[None]:
    """Call `stop` at the first interrupt. Raise at a second one, here or `SOON` after.

    An exception would do, but one that arrives inside compiled code can get lost or changed.
    """
    heard = insisted = False

    def handle(*_: object) -> None:
        nonlocal heard, insisted
        heard, insisted = True, is_repeated() or heard
        stop()
        if insisted:
            raise KeyboardInterrupt

    ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if ours:
        signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if insisted:
            raise KeyboardInterrupt from None


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS to one thread, which is faster on small matrices, until the last user leaves."""
    global _running
    with _lock:
        if not _running:
            _limit.enter_context(_blas().limit(limits=1, user_api="blas"))
        _running += 1
    try:
        yield
    finally:
        with _lock:
            _running -= 1
            if not _running:
                _limit.close()


def in_pieces(task: Callable[[slice], None], count: int, work: float) -> None:
    """Run `task` on slices that cover `range(count)`, in parallel if that is worth it."""
    pieces = max(1, min(core_count(), count, int(work / PIECE)))
    edges = [count * piece // pieces for piece in range(pieces + 1)]
    first, *rest = map(slice, edges, edges[1:])
    others = [_pool(os.getpid()).submit(task, piece) for piece in rest]
    task(first)
    for other in others:
        other.result()


def run_tasks(
    function: Callable[[Item], Outcome],
    tasks: Mapping[int, Item],
    workers: int,
    client: Client | None,
    backend: str,
    lost: Outcome | None = None,
) -> Iterator[tuple[int, Outcome]]:
    """Yield each task's number and outcome as it finishes. `backend` is joblib's.

    A task whose worker dies is run again. If that keeps happening, its outcome is `lost`.
    """
    if client is None:
        from joblib import Parallel, delayed

        left = dict(tasks)
        suspects = 0
        while left:
            batch = list(islice(left.items(), 1 if suspects else None))
            pool = Parallel(workers, backend=backend, return_as="generator_unordered")
            try:
                for number, outcome in pool(delayed(_numbered)(function, *task) for task in batch):
                    del left[number]
                    yield number, outcome
                suspects = max(0, suspects - 1)
            except BrokenExecutor:
                if lost is None:
                    raise
                if suspects:
                    del left[batch[0][0]]
                    yield batch[0][0], lost
                suspects = 0 if suspects else 2 * workers  # these run one at a time
        return

    from distributed import KilledWorker, as_completed

    futures = {client.submit(_numbered, function, n, tasks[n], pure=False): n for n in tasks}
    finished = as_completed(futures, loop=client.loop)
    blamed = []
    try:
        for future in finished:
            if lost is not None and isinstance(future.exception(), KilledWorker):
                blamed.append(futures[future])
            else:
                yield future.result()
            future.release()
    finally:
        client.cancel(list(finished.futures))
    # Dask blames every task that waited on a dying worker, so these run again one at a time.
    for number in blamed:
        if len(tasks) == 1 and lost is not None:
            yield number, lost
        else:
            yield from run_tasks(function, {number: tasks[number]}, workers, client, backend, lost)


def worker_count(workers: int | None, client: Client | None) -> int:
    """Check the two ways of choosing a back end, and return how many local workers to use."""
    from joblib import cpu_count

    if client is not None and not hasattr(client, "submit"):
        raise KentlabError(
            f"client must be a dask.distributed.Client, not {client!r}.",
            Advice("For local cores, leave it out and use {workers}."),
        )
    return cpu_count() if workers is None else whole_number("workers", workers, 1)


class Abandoned(BaseException):
    """Nobody waits for this work any more. Like an interrupt, it passes `except Exception`."""


def is_repeated() -> bool:
    """Record an interrupt, and tell whether it came soon after another."""
    global _last
    before = _last
    _last = time.monotonic()
    return _last - before < SOON


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  # loads the BLAS that Numba calls
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process: threads do not survive a fork."""
    return ThreadPoolExecutor(core_count())


def _numbered(function: Callable[[Item], Outcome], number: int, task: Item) -> tuple[int, Outcome]:
    return number, function(task)
