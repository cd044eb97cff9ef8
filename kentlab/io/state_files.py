"""`load_state` and `load_states`."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..answers.netcdf import packaged_data
from ..errors import FileError, KentlabError, StateError, one_of
from ..inputs.messages import warn
from ..inputs.validation import numeric_array, refuse_counts
from ..model.notation import split_part
from ..model.precision import array_error
from ..model.state import State, accepted, checked_dims
from .accounting import Stack, accounted
from .choosing import choose_entry, choose_index, joined
from .formats import content_of, entries_in

KINDS = ("ket", "matrix")


def load_state(
    source: Any,
    key: str | None = None,
    *,
    index: int | tuple[int, ...] | None = None,
    dims: Iterable[int] | None = None,
    imag: Any = None,
    kind: str | None = None,
    encoding: str | None = None,
    exact: bool = False,
) -> State:
    """Read one state from .npy, .npz, .mat, HDF5, Matrix Market, JSON, .xlsx or text.

    Slightly unphysical data is repaired, with a warning and a note; see `State`.

    Parameters
    ----------
    source
        A path, bytes (such as an upload's content) or an open file.
    key
        The variable, dataset or sheet, if there are several.
    index
        The position in a stack, counted from 0.
    dims
        The dimension of each subsystem. Without it, basis labels or dims in the file decide,
        and otherwise a size 2ⁿ means n qubits.
    imag
        A second source that holds the imaginary part, or its key in the first.
    kind
        "ket" or "matrix", for a vector that could be either, or numbers that look like counts.
    encoding
        Of a text file, if it has no byte-order mark and is not UTF-8.
    exact
        The digits are exact, and not rounded; see `State`.

    Examples
    --------
    >>> load_state(b"{{1/2, 0, 0, -I/2}, {0, 0, 0, 0}, {0, 0, 0, 0}, {I/2, 0, 0, 1/2}}").dims
    (2, 2)
    """
    with naming(source):
        stack = _read(source, key, dims, imag, kind, encoding)
        state, warning = _state(stack, choose_index(stack.shape, index), exact)
    warn([*stack.warnings, warning])
    return state


def load_states(
    source: Any,
    key: str | None = None,
    *,
    dims: Iterable[int] | None = None,
    imag: Any = None,
    kind: str | None = None,
    encoding: str | None = None,
    exact: bool = False,
) -> list[State]:
    """Read a whole stack, flattened to a list. The arguments are those of `load_state`."""
    with naming(source):
        stack = _read(source, key, dims, imag, kind, encoding)
        loaded = [_state(stack, position, exact) for position in np.ndindex(stack.shape)]
    repairs = [warning for _, warning in loaded if warning]
    summary = f"{len(repairs)} of {len(loaded)} states were repaired; see their notes. The first: "
    warn([*stack.warnings, summary + repairs[0] if repairs else ""])
    return [state for state, _ in loaded]


def example_file(kind: str = "tomography") -> Path:
    """Return the path of simulated data on a noisy 3-qubit W state, to try loading.

    "tomography" is a matrix for `load_state`, and "counts" a table for `load_counts`.
    """
    return packaged_data() / f"simulated_{one_of('kind', kind, ('tomography', 'counts'))}.csv"


def _state(stack: Stack, position: tuple[int, ...], exact: bool) -> tuple[State, str]:
    """Return one state, and the warning that its repair deserves."""
    try:
        array = numeric_array(stack.states[position])
        error = stack.error
        if not stack.declared:
            refuse_counts(array, f'If they are a state, pass kind="{KINDS[array.ndim - 1]}".')
        if position and error is not None:  # it may have fewer digits than most of the stack
            error = max(error, array_error(array))
        notes = (*stack.warnings, *stack.notes)
        return accepted(array, stack.dims, notes, True, exact, error)
    except StateError as problem:
        raise StateError(f"At index {position}: " * bool(position) + str(problem)) from None


def _read(
    source: Any, key: Any, dims: Any, imag: Any, kind: str | None, encoding: str | None
) -> Stack:
    entries = entries_in(content_of(source), encoding)
    name, entry, rest = choose_entry(entries, key)
    if isinstance(imag, str) and imag in entries:
        real = next((n for n in entries if split_part(n) == ("re", name)), name)
        entry = joined(entries.get(real, entry), entries[imag])
        rest.pop(imag, None)
    elif imag is not None:
        with naming(imag):
            others = entries_in(content_of(imag), encoding)
            _, part, more = choose_entry(others, name if name in others else None)
        entry = joined(entry, part)
        rest = more | rest
    dims = None if dims is None else checked_dims(dims)
    kind = None if kind is None else one_of("kind", kind, KINDS)
    stack = accounted(name, entry, rest, key is not None, dims, kind)
    path = Path(source).expanduser() if isinstance(source, str | PathLike) else Path()
    if imag is None and (half := split_part(path.name)) and half[0] == "re":
        stack.warnings.extend(
            f"{path.name} looks like a real part, and {twin.name} like its imaginary part, which "
            "was not read. Pass it as imag=."
            for twin in path.parent.glob("*")
            if split_part(twin.name) == ("im", half[1])
        )
    return stack


@contextmanager
def naming(source: Any) -> Iterator[None]:
    """Start each error with the file's name, and explain those that a reader raises."""
    name = str(source)[:200] if isinstance(source, str | PathLike) else "The data"
    try:
        yield
    except KentlabError as error:
        raise type(error)(f"{name}: {error}") from error.__cause__
    except Exception as error:  # each library has its own exceptions for a damaged file
        raise FileError(
            f"{name}: cannot be read, and may be truncated or damaged "
            f"({type(error).__name__}: {error}). Export it again."
        ) from error
