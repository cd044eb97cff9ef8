"""Choose one array from a file, and one state from a stack. Never guess in silence."""

import re
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np

from ..errors import FileError
from ..inputs.messages import first_few
from ..inputs.statements import LABELS
from ..linalg import Array
from ..model.notation import split_part
from .entry import UNKNOWN, Entries, Entry, check_shape
from .layouts import looks_normalised

DESCRIPTIONS = re.compile(rf"{LABELS.pattern}|(\b|_)dims$")  # variables that describe another


def choose_entry(entries: Entries, key: str | None) -> tuple[str, Entry, Entries]:
    """Return the entry that `key` names or the only one that could be a state, and the rest."""
    whole = with_parts_joined(entries)
    candidates = {name: entry for name, entry in whole.items() if not entry.aside}
    if key is not None:
        name = key if key in entries else str(key).lstrip("/").removesuffix("/value")
        if name in entries | whole:
            rest = whole if name in whole else dict(entries)
            return name, rest.pop(name), rest
        cells = [n for n in candidates if re.fullmatch(rf"{re.escape(name)}(\(\d+\)|/_\d+)", n)]
        if len({whole[cell].shape for cell in cells}) != 1:
            raise FileError(f"There is no array {key!r}. Pass one as key=: {_list(candidates)}.")
        check_shape((len(cells), *whole[cells[0]].shape))
        stack = np.array([np.squeeze(whole.pop(cell).read()) for cell in cells])
        return name, Entry.of(stack, kind="ket" if stack.ndim == 2 else None), whole
    for could_be_state in (_is_large_enough, _is_square_or_normalised):
        if len(candidates) > 1:
            candidates = {n: e for n, e in candidates.items() if could_be_state(n, e)} or candidates
    if len(candidates) != 1:
        several = f"It holds several candidates. Choose one with key=: {_list(candidates)}."
        none = "It holds no array of numbers. Check that this is the right file."
        raise FileError(f"{several if candidates else none} For counts, use load_counts.")
    (name,) = candidates
    return name, whole.pop(name), whole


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
        if first.shape != second.shape or np.iscomplex([first, second]).any():
            raise FileError(
                f"The real and imaginary parts must be real arrays of one shape, but they are "
                f"{first.dtype} {first.shape} and {second.dtype} {second.shape}. Check both."
            )
        return first + 1j * second

    error = (
        None if real.error is None or imaginary.error is None else max(real.error, imaginary.error)
    )
    return replace(real, reader=read, error=error, remarks=real.remarks + imaginary.remarks)


def choose_index(shape: tuple[int, ...], index: Any) -> tuple[int, ...]:
    """Return a full position in a stack of this shape. A single state is a stack of one."""
    if index is None and shape:
        example = 0 if len(shape) == 1 else (0,) * len(shape)
        raise FileError(
            f"It holds a stack of {prod(shape)} states, of shape {shape}. Choose one, as in "
            f"index={example}, or read them all with load_states."
        )
    bounds = shape or (1,)
    try:
        given = np.atleast_1d(0 if index is None else index)
        position = tuple(range(size)[i] for i, size in zip(given, bounds, strict=True))
    except (IndexError, TypeError, ValueError):
        raise FileError(
            f"index={index!r} is not in a stack of shape {bounds}. "
            f"Give {len(bounds)} whole number(s), counted from 0."
        ) from None
    return position if shape else ()


def _is_large_enough(name: str, entry: Entry) -> bool:
    return prod(entry.shape) >= 4 and not DESCRIPTIONS.search(name)


def _is_square_or_normalised(_: str, entry: Entry) -> bool:
    """Rule out lists of counts, times and the like."""
    shape = [length for length in entry.shape if length > 1]
    if len(shape) != 1 or prod(shape) > 2**16:
        return True
    vector = entry.read().ravel()
    return vector.dtype.kind == "c" or (vector.dtype.kind in "iuf" and looks_normalised(vector))


def _list(entries: Entries) -> str:
    shown = first_few((f"{name!r} {entry.shape}" for name, entry in entries.items()), 30)
    return shown.replace(str(UNKNOWN), "(unreadable)")
