"""Choose one array from a file, and one state from a stack. Never guess in silence."""

from dataclasses import replace
from math import prod
from typing import Any

import numpy as np

from ..errors import FileError
from ..linalg import Array
from .entry import Entries, Entry
from .labels import names_labels, required_basis, split_part
from .layouts import looks_normalised


def choose_entry(entries: Entries, key: str | None) -> tuple[str, Entry]:
    """Return the entry that `key` names, or the only one that could hold a state."""
    whole = with_parts_joined(entries)
    if key is not None:
        name = str(key).lstrip("/") if key not in entries else key
        if name not in entries | whole:
            raise FileError(
                f"There is no {key!r} in it. Pass one of these as key=: {_list(whole)}."
            )
        return name, (entries | whole)[name]
    candidates = whole
    for could_be_state in (_is_large_enough, _is_square_or_normalised):
        if len(candidates) > 1:
            candidates = {n: e for n, e in candidates.items() if could_be_state(n, e)} or candidates
    if not candidates:
        raise FileError("It holds no array of numbers. Check that this is the right file.")
    if len(candidates) > 1:
        raise FileError(f"It holds several candidates. Choose one with key=: {_list(candidates)}.")
    return next(iter(candidates.items()))


def with_parts_joined(entries: Entries) -> Entries:
    """Replace each pair such as "rho_re" and "rho_im" by one entry, "rho"."""
    names = {split_part(name): name for name in entries}
    whole = dict(entries)
    for part, real in names.items():
        if part and part[0] == "re" and (imaginary := names.get(("im", part[1]))):
            name = real if part[1] in entries else part[1] or "array"
            whole[name] = joined(whole.pop(real), whole.pop(imaginary))
    return whole


def joined(real: Entry, imaginary: Entry) -> Entry:
    def read() -> Array:
        first, second = np.squeeze(real.read()), np.squeeze(imaginary.read())
        if first.shape != second.shape or first.imag.any() or second.imag.any():
            raise FileError(
                f"The real and imaginary parts must be real arrays of one shape, but they are "
                f"{first.dtype} {first.shape} and {second.dtype} {second.shape}. Check both."
            )
        return first + 1j * second

    return replace(real, reader=read)


def in_basis_order(array: Array, labels: list[list[Any]]) -> Entry:
    """Sort an array by the lists of basis labels stored beside it, where their length fits."""
    fitting = [each for each in labels if len(each) in array.shape and len(each) > 2]
    if not fitting:
        return Entry.of(array)
    basis, *others = map(required_basis, fitting)
    if any(list(other.order) != list(basis.order) for other in others):
        raise FileError("Rows and columns are labelled in different orders. Sort them alike.")
    axes = [axis for axis, size in enumerate(array.shape) if size == len(basis.order)]
    if len(axes) > 2:
        raise FileError("It is unclear which axes the basis labels are for. Save one state.")
    for axis in axes:
        array = array.take(basis.order, axis)
    return Entry.of(array, dims=basis.dims)


def choose_index(shape: tuple[int, ...], index: Any) -> tuple[int, ...]:
    """Return a full position in a stack of this shape. A single state is a stack of one."""
    if index is None and shape:
        example = 0 if len(shape) == 1 else (0,) * len(shape)
        raise FileError(
            f"It holds a stack of {prod(shape)} states, of shape {shape}. Choose one, as in "
            f"index={example}, or read them all with load_states."
        )
    position = (0,) if index is None else tuple(index) if np.iterable(index) else (index,)
    bounds = shape or (1,)
    if len(position) != len(bounds) or not all(
        isinstance(i, int | np.integer) and -size <= i < size for i, size in zip(position, bounds)
    ):
        raise FileError(
            f"index={index!r} is not in a stack of shape {bounds}. "
            f"Give {len(bounds)} whole number(s), counted from 0."
        )
    return position if shape else ()


def _is_large_enough(name: str, entry: Entry) -> bool:
    return prod(entry.shape) >= 4 and name.split("/")[-1] != "dims" and not names_labels(name)


def _is_square_or_normalised(_: str, entry: Entry) -> bool:
    """Rule out lists of counts, times and the like."""
    shape = [length for length in entry.shape if length > 1]
    if len(shape) != 1 or prod(shape) > 2**16:
        return True
    vector = entry.read().ravel()
    return vector.dtype.kind == "c" or (vector.dtype.kind in "iuf" and looks_normalised(vector))


def _list(entries: Entries) -> str:
    shown = [f"{name!r} {entry.shape}" for name, entry in list(entries.items())[:30]]
    return ", ".join(shown) + (", …" if len(entries) > 30 else "")
