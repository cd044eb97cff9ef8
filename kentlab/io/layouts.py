"""Find the states in an array: one or a stack, kets or matrices, whole or split into parts.

An `Entry` is one array that was found in a file. Numbers that show signs of being only a part of
a state, or no amplitudes at all, are refused.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import isqrt, prod
from typing import Any, Literal

import numpy as np

from ..errors import MAX_DIMENSION, Advice, FileError, TooLargeError, listing
from ..linalg import Array, Dims, dagger, hermitian_part
from ..model.notation import LOOSE, looks_hermitian, split_part

MAX_BYTES = 2**29  # of a binary file, also once it is decompressed
MAX_TEXT_BYTES = 2**26  # of text, JSON or a workbook's XML, which take far more memory to parse
MAX_ENTRIES = MAX_DIMENSION**2
UNKNOWN = (-2, -2)  # the shape of what cannot be read, and might be a matrix
Shape = Literal["ket", "matrix"]
WORD = r"(?i)(?<![a-z])(?:{})s?(?![a-z])"  # any of these words, or its plural
_COUNTS = WORD.format(
    r"count|coinc\w*|shot|click|event|rate|freq\w*|prob\w*|population|intensit\w+"
)
_PHASE = WORD.format(r"phase|arg|argument|angle(?!s)|rad|radian|deg|degree")
_NO_PART = WORD.format(
    r"amp|ampl|amplitude(?!s)|abs|mag\w*|mod|modulus|theta|phi|err\w*|std|sigma|prob\w*"
)
_PIECE = (
    r"^[-+(\[{]*\d*\.\d+(?![\d.]| \w\w| [A-HK-Z])"  # a decimal with no unit or word after it
    r"|^[-+(\[{]*(sqrt|exp|cos|sin)\("  # a formula
    r"|^# × "  # a factor
    r"|type\W+super|type\W+operator-"  # QuTiP's superoperators
    r"|^(?=.*\b\d)[^#\[\]{}]*([\[{][^\]}]*$|[\]}]|\\(begin|end)\{)"  # numbers, and half a bracket
)


@dataclass(frozen=True)
class Entry:
    """An array whose shape is known before it is read.

    `dims` and `kind` are set when labels in the file settle them. `column_major` marks
    MATLAB's conventions: stacks run along the last axis, and matrices flatten by columns.
    `error` is what the written digits leave open. `names` head the columns, and `remarks` are
    all other text that the reader met. An `aside`, such as a string, is never a state.
    """

    shape: tuple[int, ...]
    reader: Callable[[], object]
    dims: Dims | None = None
    kind: Shape | None = None
    column_major: bool = False
    error: float | None = None
    names: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()
    aside: bool = False

    @classmethod
    def of(cls, array: Array, **details: Any) -> Entry:
        return cls(array.shape, lambda: array, **details)

    @classmethod
    def remark(cls, value: object) -> Entry:
        return cls.of(np.asarray(value), aside=True)

    @classmethod
    def unreadable(cls, cause: str, cure: str) -> Entry:
        """Return a candidate that fails when chosen. Without it, another would win in silence."""

        def fail() -> None:
            raise FileError(cause, cure)

        return cls(UNKNOWN, fail)

    def read(self) -> Array:
        check_shape(self.shape)
        return np.asarray(self.reader())


Entries = dict[str, Entry]
Walk = Iterator[tuple[str, Entry]]  # entries, as a walk through a nested file meets them


def arrange(
    array: Array, kind: Shape | None, dims: Dims | None, column_major: bool
) -> tuple[Array, int, list[str]]:
    """Return the states with any stack axes first, the number of those axes, and notes.

    `kind` ("ket" or "matrix") and `dims` are what is known of one state.
    """
    array = np.atleast_1d(array.squeeze())
    notes = []
    joined = _parts_joined(array, kind) if array.dtype.kind != "c" else None
    if joined is not None:
        array = joined
        notes.append("The real and imaginary parts were stored side by side.")
    if array.ndim > 1 and kind != "ket":
        matrices = _matrices(array, column_major)
        if matrices is not None:
            return matrices, matrices.ndim - 2, notes
    if array.ndim > 1:
        options = [array.T, array] if column_major else [array, array.T]
        fitting = [option for option in options if looks_normalised(option)]
        if not fitting and not kind:
            raise FileError(
                f"An array of shape {array.shape} is not a square matrix, and holds no unit kets.",
                Advice(
                    "Check for missing rows or extra columns; for unnormalised kets, pass "
                    '{kind="ket"}. For counts, use {kl.load_counts}.'
                ),
            )
        array = (fitting or options)[0]
    length = array.shape[-1]
    if kind is None and dims:
        kind = "matrix" if prod(dims) ** 2 == length else "ket"
    if kind is None and is_flat_matrix(array):
        side = isqrt(length)
        raise FileError(
            f"This vector of {length} entries could be a ket, or a flattened {side} × {side} "
            "density matrix.",
            Advice(
                'Choose with {kind="ket"} or {kind="matrix"}, or pass {dims}. If these are counts '
                "or probabilities, they are no state: use {kl.load_counts}."
            ),
        )
    if kind != "matrix":
        return array, array.ndim - 1, notes
    if isqrt(length) ** 2 != length:
        raise FileError(
            f"{length} entries do not fill a square matrix.", Advice('Try {kind="ket"}.')
        )
    matrices = array.reshape(*array.shape[:-1], isqrt(length), -1)
    notes.append(
        f"The flat matrix was read {'column by column' if column_major else 'row by row'}."
    )
    return matrices.swapaxes(-1, -2) if column_major else matrices, array.ndim - 1, notes


def looks_normalised(vectors: Array) -> bool:
    """Tell whether each vector along the last axis is a unit ket or a flattened state."""
    return bool(np.all(np.abs(np.linalg.norm(vectors, axis=-1) - 1) <= LOOSE)) or is_flat_matrix(
        vectors
    )


def is_flat_matrix(vectors: Array) -> bool:
    """Tell whether each vector along the last axis is close to a flattened density matrix."""
    side = isqrt(vectors.shape[-1])
    if side < 2 or side**2 != vectors.shape[-1] or not np.isfinite(vectors).all():
        return False
    matrices = vectors.reshape(-1, side, side).astype(complex)
    if not looks_hermitian(matrices):
        return False
    spectra = np.linalg.eigvalsh(hermitian_part(matrices))
    return bool(np.abs(spectra.sum(axis=1) - 1).max() <= LOOSE and spectra.min() >= -2 * LOOSE)


def refuse_other_data(array: Array, words: str, columns: Sequence[str], kind: Shape | None) -> None:
    """Refuse real numbers that their `columns`, or other `words`, name as no amplitudes."""
    is_matrix = array.ndim == 2 and looks_hermitian(array)
    weight = np.trace(array) if is_matrix else np.linalg.norm(array)
    is_doubtful = abs(weight - 1) > LOOSE and kind is None

    heads = " ".join(columns)
    if array.ndim == 2 and min(array.shape) == 2 < max(array.shape):  # to be read as re and im
        has_other_names = columns[1:] and not all(map(split_part, columns)) and heads != "0 1"
        is_no_ket = is_doubtful and abs(weight**2 - 2) > 0.1  # and not two kets either
        is_unlike = has_other_names and (is_no_ket or re.search(_NO_PART, heads))
        is_misnamed = is_unlike or re.search(_PHASE, heads)
    else:
        is_misnamed = array.ndim == 1 and re.fullmatch(_PHASE, "".join(columns[-1:]))
    if is_misnamed:
        raise FileError(
            f"The columns {listing(columns)} are not a real and an imaginary part.",
            Advice("Save complex numbers, or columns re and im. For counts, use {kl.load_counts}."),
        )

    could_be_counts = array.min() >= 0 and (array.ndim == 1 or not (is_matrix or (array % 1).any()))
    is_named_counts = re.search(_COUNTS, words) and "amplitude" not in words.lower()
    if is_doubtful and could_be_counts and is_named_counts:
        raise FileError(
            "These look like counts or probabilities, which are no state.",
            Advice('Read counts with {kl.load_counts}. If they are amplitudes, pass {kind="ket"}.'),
        )


def refuse_pieces(remarks: Sequence[str]) -> None:
    """Refuse text that is really a piece of the array."""
    for remark in remarks:
        if re.search(_PIECE, remark):
            raise FileError(
                f"Cannot read {remark[:80]!r}, which seems part of the array.", "Correct it."
            )


def lost_halves(name: str, size: int, rest: Entries) -> list[str]:
    """Describe each variable that seems to make the real array `name` complex."""
    return [
        f"{other!r} looks like the imaginary part or the phase of {name!r}, and was not read."
        for other, entry in rest.items()
        if prod(entry.shape) == size
        if (split_part(other) or [""])[0] == "im" or re.search(_PHASE, other)
    ]


def check_shape(shape: tuple[int, ...]) -> None:
    if prod(shape) > MAX_ENTRIES:
        raise TooLargeError(
            f"The file claims an array of shape {shape}, but the limit is {MAX_ENTRIES:,} entries "
            f"(a {MAX_DIMENSION} × {MAX_DIMENSION} matrix).",
            "Save a part, or clear stray cells.",
        )


def check_size(size: int, limit: int = MAX_BYTES) -> None:
    if size > limit:
        raise TooLargeError(
            f"The file holds at least {size / 2**20:,.0f} MiB, but the limit for its format is "
            f"{limit // 2**20} MiB.",
            "Save the state or the counts alone, as .npy.",
        )


def _parts_joined(array: Array, kind: Shape | None) -> Array | None:
    """Recognise real and imaginary parts in one real array: only one way gives a state."""
    splits = []
    if array.ndim == 2:
        rows, columns = array.shape
        if min(array.shape) == 2 < max(array.shape):
            real, imaginary = array.T if columns == 2 else array
            two_kets = looks_normalised(np.array([real, imaginary]))
            whole = real + 1j * imaginary
            return whole if not two_kets and (kind == "ket" or looks_normalised(whole)) else None
        if columns == 2 * rows:
            splits = [np.hsplit(array, 2), [array[:, ::2], array[:, 1::2]]]
        elif rows == 2 * columns:
            splits = [np.vsplit(array, 2), [array[::2], array[1::2]]]
    elif array.ndim > 2:
        splits = [list(np.moveaxis(array, a, 0)) for a in (0, -1) if array.shape[a] == 2]
    options = [real + 1j * imaginary for real, imaginary in splits]
    options = [option for option in options if looks_hermitian(option) and option.real.any()]
    return min(options, key=lambda option: np.abs(option - dagger(option)).max(), default=None)


def _matrices(array: Array, column_major: bool) -> Array | None:
    """Return the array with a matrix on its last two axes, if it holds matrices."""
    if array.ndim == 2:
        rows, columns = array.shape
        if rows == columns:
            return array
        if columns <= 2 or rows % columns:
            return None
        stack = array.reshape(-1, columns, columns)  # one matrix below the other
        return stack if looks_hermitian(stack) else None
    leading = np.moveaxis(array, (0, 1), (-2, -1))
    options = [leading, array] if column_major else [array, leading]
    square = [option for option in options if option.shape[-1] == option.shape[-2]]
    return next(filter(looks_hermitian, square), square[0] if square else None)


class UnknownLayoutError(FileError):
    """A reader found nothing that it knows, so the file may well be meant for another."""
