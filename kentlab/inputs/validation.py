"""Check that an array is a quantum state, and remove its rounding noise."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np

from ..errors import KentlabError, StateError, check_dimension
from ..linalg import (
    Array,
    dagger,
    hermitian_part,
    map_eigenvalues,
    nearest_distribution,
    projector,
    spectrum,
    trace_distance,
)
from ..model.notation import LOOSE, looks_hermitian
from ..model.precision import ket_inside
from .adapters import unwrap

NOISE = 1e-6  # how far each entry may be off
EXACT = 1e-13  # a defect below this is float64 arithmetic, and is left alone


def numeric_array(data: Any) -> Array:
    """Return `data` as a finite ket or square matrix."""
    if hasattr(data, "tocsr"):
        check_dimension(max(data.shape))
    try:
        array = np.asarray(data.toarray() if hasattr(data, "tocsr") else data)
        if array.dtype.kind == "O":
            array = array.astype(complex)
    except (TypeError, ValueError):
        array = np.asarray("")
    if array.dtype.kind not in "biufc":
        raise StateError(f"Cannot read this {type(data).__name__} as numbers. {_other_call(data)}")
    if array.ndim == 2 and 1 in array.shape:
        array = array.ravel()
    if array.ndim not in (1, 2) or array.size < 2 or len(set(array.shape)) > 1:
        raise StateError(
            f"A state is a ket or a square matrix, but the shape is {array.shape}. "
            "Pass one state at a time."
        )
    check_dimension(len(array))
    if not np.isfinite(array).all():
        where = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        raise StateError(f"Entry {where} is NaN or infinite. Every entry must be a finite number.")
    return array


def _other_call(data: Any) -> str:
    """Name the call that takes what is no array."""
    if isinstance(data, Mapping) or hasattr(data, "from_projectors"):  # as `Counts` have
        return "Counts are no state: kl.certify(counts) bounds their entanglement."
    if isinstance(data, str | bytes | PathLike):
        return (
            "For a file, pass kl.load_state(path), or call kl.certify(kl.load_counts(path)) if it "
            "holds counts. For a typed ket, pass kl.states.ket(text)."
        )
    return (
        "Pass a ket or a density matrix with rows of equal length; for a file, use kl.load_state, "
        "and for a table of counts, kl.load_counts and kl.certify."
    )


def looks_counted(array: Array) -> bool:
    """Tell whether numbers that are no state as they stand look like counts or probabilities."""
    values = array.real.astype(float)
    # A correction for readout errors leaves probabilities a little below 0.
    if np.iscomplex(array).any() or values.min() < -LOOSE * values.max():
        return False
    total = values.sum()
    is_whole = values.min() >= 0 and not (values % 1).any()
    unit = 100 if total > 10 else 1  # probabilities may be in per cent
    excess = abs(total / unit - 1)
    if array.ndim == 1:
        adds_up = excess < min(LOOSE, abs(np.linalg.norm(values) / unit - 1) - NOISE)
        return bool(adds_up or (is_whole and total >= 50 and values.max() > 2))
    if abs(np.trace(values) - 1) <= 4 * LOOSE and looks_hermitian(values):
        return False
    adds_up = excess < LOOSE and np.trace(values) / unit < 1 - 4 * LOOSE
    is_full = np.triu(values, 1).any() and np.tril(values, -1).any()
    return bool(adds_up or (is_full and np.abs(values - values.T).max() > NOISE * values.max()))


def refuse_counts(array: Array, cure: str) -> None:
    """Normalised and repaired, the counts of a product state would pass for an entangled one."""
    if looks_counted(array):
        values = array.real.astype(float)
        cause = f"they add up to {values.sum():.6g}, and their squares to {np.sum(values**2):.6g}"
        if array.ndim == 2:
            cause = "they are positive, and the matrix is not Hermitian with a trace of 1"
        raise StateError(
            f"These look like counts or probabilities, which are no state: {cause}. "
            f"Read counts with kl.load_counts or kl.Counts, for kl.certify. {cure}"
        )


def hermitian_operator(data: Any) -> Array:
    """Return `data` as a Hermitian matrix."""
    matrix = numeric_array(unwrap(data)[0]).astype(complex)
    if matrix.ndim != 2:
        raise KentlabError(
            "An operator is a square matrix. For a ket ψ, pass np.outer(ψ, ψ.conj())."
        )
    if np.abs(matrix - dagger(matrix)).max() > 3 * NOISE * np.abs(matrix).max():
        raise KentlabError(
            "The operator is not Hermitian. Pass (L + L†)/2 if that is what you mean."
        )
    return hermitian_part(matrix)


def density_matrix(array: Array) -> tuple[Array, float]:
    """Return the state that `array` holds up to rounding, and how far off the input seems."""
    defect, problem = physical_defect(array)
    if problem:
        raise StateError(f"{problem} For measured data, kl.State(data, repair=True) may mend it.")
    given = array.astype(complex, copy=False)
    if given.ndim == 1:
        given = projector(given)
    if defect <= EXACT:
        return hermitian_part(given), 0.0
    matrix = given / np.trace(given).real if array.ndim == 1 else nearest_state(given)
    # Only the part of the noise that points out of the state space shows, hence the factor.
    shown = max(defect, trace_distance(hermitian_part(given), matrix))
    return hermitian_part(matrix), 10 * shown


def nearest_state(matrix: Array) -> Array:
    """Return the density matrix nearest to `matrix`, in Frobenius and in trace norm."""
    return hermitian_part(map_eigenvalues(hermitian_part(matrix), nearest_distribution))


def state_spectrum(rho: Array) -> Array:
    """Return the eigenvalues. A large ket in white noise shows them without a diagonalisation."""
    size = len(rho)
    if size > 64 and (inside := ket_inside(rho)):
        ket, share = inside
        noise = (1 - share) / size
        # Row by row, since a second matrix may not fit into the memory.
        rest = (
            rho[i] - share * ket[i] * ket.conj() - noise * np.eye(1, size, i) for i in range(size)
        )
        if np.linalg.norm(list(map(np.linalg.norm, rest))) < EXACT:
            return np.append(np.full(size - 1, noise), noise + share)
    return spectrum(rho)


def physical_defect(array: Array) -> tuple[float, str]:
    """Return the largest departure from a state, and an explanation if noise cannot cause it."""
    matrix = array.astype(complex, copy=False)
    is_ket = array.ndim == 1
    allowed = NOISE * len(array)
    trace = float((np.vdot(matrix, matrix) if is_ket else np.trace(matrix)).real)
    asymmetry = lowest = 0.0
    if not is_ket:
        hermitian = hermitian_part(matrix)
        asymmetry = 2 * max(float(np.abs(a - b).max()) for a, b in zip(matrix, hermitian))
        lowest = float(state_spectrum(hermitian)[0])
    problem = ""
    if asymmetry > 3 * NOISE:
        problem = (
            f"The matrix is not Hermitian: it differs from its conjugate transpose by up to "
            f"{asymmetry:.3g}. Check the signs of the imaginary parts."
        )
    elif abs(trace - 1) > allowed and is_ket:
        problem = f"The ket has norm {trace**0.5:.7g}, not 1. Normalise it: divide by its norm."
    elif abs(trace - 1) > allowed:
        problem = f"The trace is {trace:.7g}, not 1. Normalise the matrix: divide by its trace."
    elif lowest < -allowed:
        problem = f"The matrix is not positive semidefinite: it has the eigenvalue {lowest:.3g}."
    return max(asymmetry, abs(trace - 1), -lowest), problem
