"""The state of a few sites, from a ket that is far too large for its matrix.

With the kept sites first, the ket is a wide table M, and their state is M·M†.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import groupby
from math import prod
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from ..errors import (
    MAX_DIMENSION,
    Advice,
    StateError,
    TooLargeError,
    check_dimension,
    warn,
    whole_number,
)
from ..linalg import Array, Dims, hermitian_part, in_block_order
from .notation import package_of
from .precision import Precision, large_ket_precision
from .state import (
    EXACT,
    NOISE,
    OWN_ORDER,
    QISKIT_ORDER,
    State,
    StateLike,
    Vouched,
    checked_dims,
    derived,
    split_doubt,
)

MAX_AMPLITUDES = 2**26
WHOLE = 64  # up to this size, an answer keeps the whole state
BLOCK = 2**16  # amplitudes that are multiplied at once
FilePath = str | PathLike[str]


def marginal(
    state: StateLike | FilePath,
    sites: Iterable[int],
    dims: Iterable[int] | None = None,
    *,
    exact: bool = False,
) -> State:
    """Return the state of some sites. Of a ket, the matrix is never formed.

    Parameters
    ----------
    state
        A ket of up to 2²⁶ amplitudes: an array, dense or sparse, a file, or an object of QuTiP or
        Qiskit. Any other state will do too.
    sites
        Counted from 1. They become the subsystems 1, 2, … in this order.
    dims
        The dimension of every site. Without it, a size 2ⁿ means n qubits.
    exact
        The ket was computed, and not rounded. Otherwise each amplitude may be off in its sixth
        digit, which adds up over a million of them.

    Returns
    -------
    State
        Its note names the sites.

    Examples
    --------
    >>> ghz = np.zeros(2**20)
    >>> ghz[[0, -1]] = 0.5**0.5
    >>> marginal(ghz, [3, 17]).matrix.real.diagonal()
    array([0.5, 0. , 0. , 0.5])
    """
    listed = sites if isinstance(sites, Iterable) and not isinstance(sites, str) else [sites]
    kept = [whole_number("Each site, counted from 1,", site, 1) for site in listed]
    dims = tuple(dims) if isinstance(dims, Iterable) else dims
    given = opened(state, dims, exact)
    if isinstance(given, Ket):
        return of_ket(given, kept, dims, exact)
    whole = State(given, dims, exact=exact)
    _check_sites(kept, whole.dims)
    reduced = whole.reduced(kept)
    order = [[sorted(kept).index(site) + 1] for site in kept]
    matrix = in_block_order(reduced.matrix, reduced.dims, order)
    own = tuple(whole.dims[site - 1] for site in kept)
    return derived(reduced, matrix=matrix, dims=own, notes=(*whole.notes, _note(kept, whole.dims)))


class Ket(NamedTuple):
    """Amplitudes, dense or sparse, that stay as they were given. `written` is as in `accepted`."""

    amplitudes: Any
    dims: Dims | None = None
    is_reversed: bool = False  # Qiskit's qubit 0 is the last factor
    written: float | None = None
    notes: tuple[str, ...] = ()


def opened(state: Any, dims: Iterable[int] | None, exact: bool) -> Ket | StateLike:
    """Return a large ket as a `Ket`, without a copy, and anything else for `State` to read."""
    if isinstance(state, str | PathLike):
        from ..io.state_files import load_ket  # the paper's kit works without the readers

        return load_ket(state, dims, exact)
    packages = package_of(state)
    if "qiskit" in packages and type(state).__name__ == "Statevector":
        ket = Ket(state.data, tuple(map(int, state.dims())), is_reversed=True)
    elif "qutip" in packages and getattr(state, "isket", False):
        ket = Ket(state.data_as(copy=False), tuple(size for size in state.dims[0] if size > 1))
    elif isinstance(state, np.ndarray) or hasattr(state, "tocoo"):
        ket = Ket(state)
    elif isinstance(state, list | tuple) and len(state) > WHOLE and np.isscalar(state[0]):
        ket = Ket(np.array(state))
    else:
        return state
    shape = ket.amplitudes.shape
    if not WHOLE < prod(shape) == max(shape, default=0) or ket.amplitudes.dtype.kind not in "biufc":
        return state
    if ket.is_reversed and len(ket.dims or ()) > 1 and dims not in (None, ket.dims):
        return state  # its own subsystems must be turned round before they are split anew
    if ket.dims and len(ket.dims) == 1:  # one big subsystem is their default
        notes = split_doubt(state, max(shape), dims)
        warn(notes)
        return ket._replace(dims=None, notes=tuple(notes))
    return ket


def of_ket(ket: Ket, kept: Sequence[int], dims: Iterable[int] | None, exact: bool) -> State:
    system = system_of(ket, dims)
    _check_sites(kept, system)
    own = tuple(system[site - 1] for site in kept)
    check_dimension(prod(own))
    factors = system[::-1] if ket.is_reversed else system
    axes = [len(system) - site if ket.is_reversed else site - 1 for site in kept]
    if hasattr(ket.amplitudes, "tocoo"):
        entries = ket.amplitudes.reshape((-1, 1)).tocoo()
        values = entries.data
        matrix = _sparse_product(entries.row, values, factors, axes)
    else:
        values = np.asarray(ket.amplitudes).reshape(-1)
        matrix = _dense_product(values, factors, axes)
    weight = float(np.trace(matrix).real)
    if not abs(weight - 1) <= NOISE * min(prod(system), MAX_DIMENSION):
        raise StateError(
            f"The ket has norm {weight**0.5:.7g}, not 1.", "Normalise it: divide by its norm."
        )
    precision = Precision(moved=10 * abs(weight - 1) if abs(weight - 1) > EXACT else 0, given=True)
    if not exact:
        precision = large_ket_precision(values, weight**0.5, prod(system), ket.written, precision)
    notes = (*ket.notes, _note(kept, system))
    order = QISKIT_ORDER if ket.is_reversed else OWN_ORDER
    is_assumed = dims is None and ket.dims is None
    return State(Vouched(hermitian_part(matrix / weight), own, notes, is_assumed, precision, order))


def system_of(ket: Ket, dims: Iterable[int] | None) -> Dims:
    size = prod(ket.amplitudes.shape)
    if size > MAX_AMPLITUDES:
        raise TooLargeError(
            f"The ket has {size:,} amplitudes, but the limit is {MAX_AMPLITUDES:,}.",
            "Take the marginal in the program that made it; docs/models.md has recipes.",
        )
    return checked_dims(ket.dims if dims is None else dims, size)


def _check_sites(kept: Sequence[int], system: Dims) -> None:
    if not kept or len(set(kept)) < len(kept) or max(kept) > len(system):
        raise StateError(
            f"The sites {list(kept)} are not different ones from 1 to {len(system)}.",
            Advice("Count them from 1, or correct {dims}."),
        )


def _sparse_product(places: Array, values: Array, factors: Dims, axes: list[int]) -> Array:
    from scipy import sparse

    rows = np.zeros(len(places), np.int64)
    rest = places.astype(np.int64)
    for axis in axes:
        stride = prod(factors[axis + 1 :])
        level = places // stride % factors[axis]
        rows = rows * factors[axis] + level
        rest -= level * stride
    columns = np.unique(rest, return_inverse=True)[1]
    shape = prod(factors[axis] for axis in axes), max(len(places), 1)
    table = sparse.csr_array((values.astype(complex), (rows, columns)), shape)
    return (table @ table.conj().T).toarray()


def _dense_product(values: Array, factors: Dims, axes: list[int]) -> Array:
    """Neighbours that are traced out share an axis, which makes the one copy quick."""
    runs = [list(run) for _, run in groupby(range(len(factors)), lambda a: a in axes and a + 1)]
    tensor = values.reshape([prod(factors[axis] for axis in run) for run in runs])
    front = [runs.index([axis]) for axis in axes]
    size = prod(factors[axis] for axis in axes)
    table = np.moveaxis(tensor, front, range(len(front))).reshape(size, -1)
    matrix = np.zeros((size, size), complex)
    step = max(BLOCK // size, 256)
    for start in range(0, table.shape[1], step):
        block = table[:, start : start + step].astype(np.result_type(table, float), copy=False)
        matrix += block @ block.conj().T
    return matrix


def _note(kept: Sequence[int], system: Dims) -> str:
    return f"The marginal of the sites {', '.join(map(str, kept))} of {len(system)}."
