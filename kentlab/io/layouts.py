"""Find the states in an array: one or a stack, kets or matrices, whole or split into parts."""

from math import isqrt, prod

import numpy as np

from ..errors import FileError
from ..linalg import Array, Dims, dagger, hermitian_part
from ..model.notation import LOOSE, looks_hermitian


def looks_normalised(vectors: Array) -> bool:
    """Tell whether each vector along the last axis is a unit ket or a flattened state."""
    return bool(np.all(np.abs(np.linalg.norm(vectors, axis=-1) - 1) <= LOOSE)) or is_flat_matrix(
        vectors
    )


def arrange(
    array: Array, kind: str | None, dims: Dims | None, column_major: bool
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
                f"An array of shape {array.shape} is not a square matrix, and holds no unit kets. "
                'Check for missing rows or extra columns; for unnormalised kets, pass kind="ket". '
                "For counts, use load_counts."
            )
        array = (fitting or options)[0]
    length = array.shape[-1]
    if kind is None and dims:
        kind = "matrix" if prod(dims) ** 2 == length else "ket"
    if kind is None and is_flat_matrix(array):
        side = isqrt(length)
        raise FileError(
            f"This vector of {length} entries could be a ket, or a flattened {side} × {side} "
            'density matrix. Choose with kind="ket" or kind="matrix", or pass dims=. '
            "If these are counts or probabilities, they are no state: use load_counts."
        )
    if kind != "matrix":
        return array, array.ndim - 1, notes
    if isqrt(length) ** 2 != length:
        raise FileError(f'{length} entries do not fill a square matrix. Try kind="ket".')
    matrices = array.reshape(*array.shape[:-1], isqrt(length), -1)
    notes.append(
        f"The flat matrix was read {'column by column' if column_major else 'row by row'}."
    )
    return matrices.swapaxes(-1, -2) if column_major else matrices, array.ndim - 1, notes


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


def _parts_joined(array: Array, kind: str | None) -> Array | None:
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
