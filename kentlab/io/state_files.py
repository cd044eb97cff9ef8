"""`load_state` and `load_states`: choose one array from a file, and answer for all the rest.

The one rule of reading: all that a file holds is understood, named in a note, or refused. What is
not understood is refused if it could change the state, and named in a note otherwise.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from math import prod
from os import PathLike
from pathlib import Path
from typing import Literal, NamedTuple, get_args

import numpy as np

from ..answers.netcdf import packaged_data
from ..errors import (
    Advice,
    FileError,
    KentlabError,
    StateError,
    check_dimension,
    first_few,
    one_of,
    warn,
)
from ..linalg import Array, Dims
from ..model import notation
from ..model.marginal import FilePath, Ket
from ..model.notation import LABELS, QISKIT
from ..model.precision import array_error
from ..model.remarks import STATE_TOPICS, Ignore, Named, account_for
from ..model.state import (
    OWN_ORDER,
    QISKIT_ORDER,
    State,
    accepted,
    checked_dims,
    numeric_array,
    refuse_counts,
)
from . import layouts
from .formats import Source, content_of, entries_in
from .layouts import UNKNOWN, WORD, Entries, Entry, Shape, UnknownLayoutError

DESCRIPTIONS = re.compile(rf"{LABELS.pattern}|(\b|_)dims$")  # variables that describe another

# What QuTiP and MATLAB print around an array, and its usual names. These need no note.
_FRAME = r"(?i)Quantum object.*|Qobj data.*|Columns? \d[\d through]*|\W*(rho|psi|ρ|ψ|ans|re|im)?\W*"
_NAMES_A_KET = WORD.format("ket|psi|amplitude")
_PRINTED_KET = r"vector\(\)|type\W+(ket|bra\b)"  # by Qiskit or QuTiP
_PRINTED_BRA = r"type\W+bra\b"
UNNAMED = "The data"  # as the source of an error
KINDS: tuple[Shape, ...] = get_args(Shape)


def load_state(
    source: Source,
    key: str | None = None,
    *,
    index: int | tuple[int, ...] | None = None,
    dims: Iterable[int] | None = None,
    imag: Source | None = None,
    kind: Shape | None = None,
    encoding: str | None = None,
    exact: bool = False,
    ignore: Ignore = (),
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
    ignore
        Words of a remark or a variable that names a unit, a basis or an order of something else.

    Examples
    --------
    >>> load_state(b"{{1/2, 0, 0, -I/2}, {0, 0, 0, 0}, {0, 0, 0, 0}, {I/2, 0, 0, 1/2}}").dims
    (2, 2)
    """
    with naming(source):
        stack = _read(source, key, dims, imag, kind, encoding, ignore)
        state, warning = _state(stack, choose_index(stack.shape, index), exact)
    warn([*stack.warnings, warning])
    return state


def load_states(
    source: Source,
    key: str | None = None,
    *,
    dims: Iterable[int] | None = None,
    imag: Source | None = None,
    kind: Shape | None = None,
    encoding: str | None = None,
    exact: bool = False,
    ignore: Ignore = (),
) -> list[State]:
    """Read a whole stack, flattened to a list. The arguments are those of `load_state`."""
    with naming(source):
        stack = _read(source, key, dims, imag, kind, encoding, ignore)
        loaded = [_state(stack, position, exact) for position in np.ndindex(stack.shape)]
    repairs = [warning for _, warning in loaded if warning]
    summary = f"{len(repairs)} of {len(loaded)} states were repaired; see their notes. The first: "
    warn([*stack.warnings, summary + repairs[0] if repairs else ""])
    return [state for state, _ in loaded]


def load_ket(path: FilePath, dims: Iterable[int] | None, exact: bool) -> Ket | State:
    """Return a large ket as it stands, and any other state as `load_state` does."""
    with naming(path):
        file = Path(path).expanduser()
        if file.suffix == ".npy" and file.is_file() and file.stat().st_size > 2**20:
            array = np.load(file, mmap_mode="r", allow_pickle=False)  # it stays on the disk
            if array.size == max(array.shape) and array.dtype.kind in "iufc":
                return Ket(array)
        stack = _read(path, None, dims, None, None, None, ())
        if stack.shape or stack.states.ndim > 1 or len(stack.states) <= 256:
            state, warning = _state(stack, choose_index(stack.shape, None), exact)
            warn([*stack.warnings, warning])
            return state
    warn(stack.warnings)
    return Ket(stack.states, stack.dims, False, stack.error, (*stack.warnings, *stack.notes))


def example_file(kind: Literal["tomography", "counts"] = "tomography") -> Path:
    """Return the path of simulated data on a noisy 3-qubit W state, to try loading.

    "tomography" is a matrix for `load_state`, and "counts" a table for `load_counts`.
    """
    return packaged_data() / f"simulated_{one_of('kind', kind, ('tomography', 'counts'))}.csv"


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Give each error the file's name as its `source`, and explain those that a library raises."""
    name = str(source)[:200] if isinstance(source, str | PathLike) else UNNAMED
    try:
        yield
    except KentlabError as error:
        error.source = error.source or name  # a second file may be the one at fault
        raise
    except Exception as error:  # each library has its own exceptions for a damaged file
        cause = (
            f"cannot be read, and may be truncated or damaged ({type(error).__name__}: {error})."
        )
        raise UnknownLayoutError(cause, "Export it again.", source=name) from error


def _read(
    source: Source,
    key: str | None,
    dims: Iterable[int] | None,
    imag: Source | None,
    kind: Shape | None,
    encoding: str | None,
    ignore: Ignore,
) -> Stack:
    entries = entries_in(content_of(source), encoding)
    name, entry, rest = choose_entry(entries, key)
    if isinstance(imag, str) and imag in entries:
        real = next((n for n in entries if notation.split_part(n) == ("re", name)), name)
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
    stack = accounted(name, entry, rest, key is not None, dims, kind, ignore)
    path = Path(source).expanduser() if isinstance(source, str | PathLike) else Path()
    if imag is None and (half := notation.split_part(path.name)) and half[0] == "re":
        lost = "{} looks like a real part, and {} like its imaginary part, which was not read."
        stack.warnings.extend(
            Advice(lost + " Pass it as {imag}.", path.name, twin.name)
            for twin in path.parent.glob("*")
            if notation.split_part(twin.name) == ("im", half[1])
        )
    return stack


class Stack(NamedTuple):
    """The states in a file. The first axes of `states` have this `shape`, and number them."""

    states: Array
    shape: Dims
    dims: Dims | None
    error: float | None  # what the written digits leave open
    notes: list[str]
    warnings: list[str]
    declared: bool  # as a state, by the user or the file
    order: str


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
            raise FileError(
                f"There is no array {key!r}.", Advice("Pass one as {key}: {}.", _list(candidates))
            )
        layouts.check_shape((len(cells), *whole[cells[0]].shape))
        stack = np.array([np.squeeze(whole.pop(cell).read()) for cell in cells])
        return name, Entry.of(stack, kind="ket" if stack.ndim == 2 else None), whole
    for could_be_state in (_is_large_enough, _is_square_or_normalised):
        if len(candidates) > 1:
            candidates = {n: e for n, e in candidates.items() if could_be_state(n, e)} or candidates
    if len(candidates) != 1:
        cause = "It holds no array of numbers."
        cure: str = "Check that this is the right file."
        if candidates:
            cause = "It holds several candidates."
            cure = Advice("Choose one with {key}: {}.", _list(candidates))
        raise FileError(cause, Advice("{} For counts, use {kl.load_counts}.", cure))
    (name,) = candidates
    return name, whole.pop(name), whole


def with_parts_joined(entries: Entries) -> Entries:
    """Replace each pair such as "rho_re" and "rho_im" by one entry, "rho"."""
    names = {notation.split_part(name): name for name in entries}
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
                "The real and imaginary parts must be real arrays of one shape, but they are "
                f"{first.dtype} {first.shape} and {second.dtype} {second.shape}.",
                "Check both.",
            )
        return first + 1j * second

    error = (
        None if real.error is None or imaginary.error is None else max(real.error, imaginary.error)
    )
    return replace(real, reader=read, error=error, remarks=real.remarks + imaginary.remarks)


def _list(entries: Entries) -> str:
    shapes = {
        name: "(unreadable)" if e.shape == UNKNOWN else e.shape for name, e in entries.items()
    }
    return first_few((f"{name!r} {shape}" for name, shape in shapes.items()), 30)


def _is_large_enough(name: str, entry: Entry) -> bool:
    return prod(entry.shape) >= 4 and not DESCRIPTIONS.search(name)


def _is_square_or_normalised(_: str, entry: Entry) -> bool:
    """Rule out lists of counts, times and the like."""
    shape = [length for length in entry.shape if length > 1]
    if len(shape) != 1 or prod(shape) > 2**16:
        return True
    vector = entry.read().ravel()
    return vector.dtype.kind == "c" or (
        vector.dtype.kind in "iuf" and layouts.looks_normalised(vector)
    )


def accounted(
    name: str,
    entry: Entry,
    rest: Entries,
    chosen: bool,
    dims: Dims | None,
    kind: Shape | None,
    ignore: Ignore,
) -> Stack:
    """Return the states in `entry`, which the user has `chosen` or not, and answer for the rest."""
    array = entry.read()
    words = " ".join([name, *entry.names, *entry.remarks])
    declared = bool(kind or re.search(_NAMES_A_KET, words))

    # Refused: whatever could make it another state.
    if array.dtype.kind not in "biufc" or not array.size:
        raise FileError(
            f"{name!r} holds no numbers.", Advice("Choose another {key}, or export it again.")
        )
    layouts.refuse_pieces(entry.remarks)
    warnings: list[str] = []
    if not np.iscomplex(array).any():
        lost = layouts.lost_halves(name, array.size, rest)
        cure = Advice("Pass an imaginary part as {imag}, or save complex numbers.")
        if lost and not chosen:
            raise FileError(lost[0], Advice("{} To go on without it, pass {key=}.", cure, key=name))
        warnings = [Advice("{} {}", each, cure) for each in lost]
        if np.isfinite(array).all():
            layouts.refuse_other_data(np.squeeze(array.real) * 1.0, words, entry.names, kind)

    # Understood: the dims, ket or bra, and the order of the basis.
    said = {remark: remark for remark in entry.remarks} | _statements(name, array.shape, rest)
    stated_dims = _stated_dims(said, array.shape, must_fit=bool(chosen or dims))
    own_dims = notation.agreed([entry.dims, *stated_dims.values()])
    printout = "\n".join(said.values())
    if re.search(_PRINTED_BRA, printout):
        array = array.conj()
    kind = kind or entry.kind or ("ket" if re.search(_PRINTED_KET, printout) else None)
    states, stack_axes, notes = layouts.arrange(array, kind, dims or own_dims, entry.column_major)
    size = states.shape[-1]
    if states.ndim > 1:  # one ket may be meant for a marginal
        check_dimension(size)
    bases = {
        s: text for s, text in said.items() if not entry.dims and notation.basis_in(text, size)
    }
    reversals = {s: text for s, text in said.items() if QISKIT.search(text)}
    orders = bases | reversals
    own_dims = own_dims or (None if bases else dims)
    states, own_dims = notation.as_stated(
        states, states.ndim - stack_axes, own_dims, [*orders.values()]
    )
    if reversals:
        notes.append("The order was Qiskit's, whose qubit 0 is now subsystem 1.")

    # Named in a note: all the rest.
    used = {*orders, *stated_dims, *(s for s in said if re.fullmatch(_FRAME, s))}
    left = [
        Named.of(source, said.get(source, "")) if source in rest else source.lstrip("# ")
        for source in said | rest
        if source not in used
    ]
    account_for([name] if name not in used else [], ignore, STATE_TOPICS)
    notes += account_for(left, ignore, STATE_TOPICS)
    shape = states.shape[:stack_axes]
    order = QISKIT_ORDER if reversals else OWN_ORDER
    return Stack(states, shape, dims or own_dims, entry.error, notes, warnings, declared, order)


def _statements(name: str, shape: Dims, rest: Entries) -> dict[str, str]:
    """Return what the small variables say. Of namesakes, the one nearest to `name` speaks."""
    groups = {other: re.sub(r"[^/.]*$", "", other) for other in rest}
    # What lies beside or inside another array describes that one, unless it lies above ours too.
    foreign = set()
    for other, entry in rest.items():
        if not entry.aside and prod(entry.shape) > 3 and not DESCRIPTIONS.search(other):
            foreign |= {groups[other], f"{other}/"}
    above = [other for other in rest if f"{name}/".startswith(groups[other])]
    elsewhere = [other for other in rest if groups[other] not in foreign]

    speakers = {}
    for candidates in (elsewhere, above):  # the nearest comes last, and so has the last word
        for other in sorted(candidates, key=lambda other: len(groups[other])):
            speakers[other.removeprefix(groups[other]).removeprefix(f"{name}_")] = other
    return {
        other: notation.statement(word, rest[other].read(), shape)
        for word, other in speakers.items()
        if rest[other].aside or DESCRIPTIONS.search(word)
        if prod(rest[other].shape) <= max(shape, default=0) + 100 and rest[other].shape != UNKNOWN
    }


def _stated_dims(said: dict[str, str], shape: Dims, must_fit: bool) -> dict[str, Dims]:
    """With `must_fit`, dims of another size are those of another array, or are overruled."""
    return {
        source: dims
        for source, text in said.items()
        if (dims := notation.dims_in(text, shape))
        if not must_fit or prod(dims) in shape or prod(dims) ** 2 in shape
    }


def _state(stack: Stack, position: tuple[int, ...], exact: bool) -> tuple[State, str]:
    """Return one state, and the warning that its repair deserves."""
    try:
        array = numeric_array(stack.states[position])
        error = stack.error
        if not stack.declared:
            if_a_ket = Advice('If they are a state, pass {kind="ket"}.')
            if_a_matrix = Advice('If they are a state, pass {kind="matrix"}.')
            refuse_counts(array, if_a_ket if array.ndim == 1 else if_a_matrix)
        if position and error is not None:  # it may have fewer digits than most of the stack
            error = max(error, array_error(array))
        notes = (*stack.warnings, *stack.notes)
        fields, warning = accepted(array, stack.dims, notes, True, exact, error)
    except StateError as problem:
        place = f"At index {position}: " if position else ""
        raise StateError(Advice("{}{}", place, problem.cause), problem.cure) from None
    return State(fields._replace(order=stack.order)), warning


def choose_index(shape: tuple[int, ...], index: int | tuple[int, ...] | None) -> tuple[int, ...]:
    """Return a full position in a stack of this shape. A single state is a stack of one."""
    if index is None and shape:
        example = 0 if len(shape) == 1 else (0,) * len(shape)
        raise FileError(
            f"It holds a stack of {prod(shape)} states, of shape {shape}.",
            Advice(
                "Choose one, as in {index=}, or read them all with {kl.load_states}.", index=example
            ),
        )
    bounds = shape or (1,)
    try:
        given = np.atleast_1d(0 if index is None else index)
        position = tuple(range(size)[i] for i, size in zip(given, bounds, strict=True))
    except (IndexError, TypeError, ValueError):
        raise FileError(
            Advice("{index=} is not in a stack of shape {}.", bounds, index=index),
            f"Give {len(bounds)} whole number(s), counted from 0.",
        ) from None
    return position if shape else ()
