"""How the solvers use the machine's cores. The numbers they compute do not depend on it."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from ..linalg import Array

PIECE = 1500  # the fewest matrix entries that repay handing them to another thread

_lock = threading.Lock()
_limit = ExitStack()
_running = 0


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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


def map_stack(function: Callable[[Array], Array], stack: Array) -> Array:
    """Apply `function` to a stack of matrices, in parallel pieces if that is worth it."""
    pieces = min(core_count(), len(stack), stack.size // PIECE)
    if pieces < 2:
        return function(stack)
    first, *rest = np.array_split(stack, pieces)
    others = [_pool(os.getpid()).submit(function, piece) for piece in rest]
    return np.concatenate([function(first), *(other.result() for other in others)])


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  # loads the BLAS that Numba calls

    return ThreadpoolController()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process: threads do not survive a fork."""
    return ThreadPoolExecutor(core_count())
