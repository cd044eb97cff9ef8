"""The conic half of an ADMM step: the nearest positive matrix to A = Σ λ|v><v| is

    A + A₋,  with the negative part A₋ = Σ max(−λ, 0)|v><v|.

The matrices of a stack change little from call to call, so most calls find A₋ by first-order
perturbation theory (the Daleckii–Krein formula) in an earlier eigenbasis.
"""

import numpy as np

from ...linalg import Array
from ...runtime.cores import in_pieces
from ..core.budget import eigh_work
from .compiler import compiled
from .spectral import SMALL, small_eigh

TINY = 4  # up to this size, an eigendecomposition is as cheap as avoiding one


class NegativeParts:
    """An exact call diagonalises. The others expand to first order in the last eigenbasis,
    which takes four matrix products and a fraction of the time.
    """

    def __init__(self, count: int, size: int, dtype: np.dtype[np.inexact]) -> None:
        self.bases = np.zeros((count, size, size), dtype)
        self.inverses = self.bases.copy()
        self.unit = 1j if dtype.kind == "c" else 0.0
        self.exact_work = count * eigh_work(size) * (0.5 if size <= SMALL else 1)
        self.quick_work = self.exact_work if size <= TINY else self.exact_work * 0.4

    def __call__(self, entries: Array, result: Array, exact: bool) -> None:
        """Both arrays hold each Hermitian matrix as its real plus its imaginary part."""
        count, size, _ = shape = self.bases.shape
        arrays = entries.reshape(shape), result.reshape(shape), self.bases, self.inverses
        exact = exact or size <= TINY

        def run(piece: slice) -> None:
            stack, parts, bases, inverses = (each[piece] for each in arrays)
            values = np.empty((len(stack) * exact, size))
            for i in range(len(values) if size > SMALL else 0):
                matrix = ((1 + self.unit) * stack[i] + (1 - self.unit) * stack[i].T) / 2
                values[i], bases[i] = np.linalg.eigh(matrix)
            _negative_parts(stack, parts, bases, inverses, values, self.unit)

        in_pieces(run, count, self.exact_work if exact else self.quick_work)


@compiled
def _negative_parts(
    stack: Array, parts: Array, bases: Array, inverses: Array, spectra: Array, unit: complex
) -> None:
    """With `spectra` the call is exact, and large matrices come with theirs. `unit` is i, or 0."""
    count, size, _ = stack.shape
    matrix = np.empty_like(bases[0])
    half = np.empty_like(bases[0])
    for i in range(count):
        basis = bases[i]
        inverse = inverses[i]
        for a in range(size):
            for b in range(size):
                x, y = stack[i, a, b], stack[i, b, a]
                matrix[a, b] = 0.5 * (x + y) + unit * (0.5 * (x - y))
        if len(spectra):
            values, vectors = small_eigh(matrix) if size <= SMALL else (spectra[i], basis)
            for a in range(size):
                for b in range(size):
                    basis[a, b] = vectors[a, b]
                    inverse[b, a] = vectors[a, b].conjugate()
                    half[a, b] = vectors[a, b] * max(-values[b], 0)
        else:
            np.dot(np.dot(inverse, matrix, half), basis, matrix)
            values = np.empty(size)
            for a in range(size):
                values[a] = matrix[a, a].real
            # Each entry is scaled by the slope of max(−x, 0) between its two eigenvalues.
            for a in range(size):
                for b in range(size):
                    x, y = values[a], values[b]
                    matrix[a, b] *= (min(x, 0) + min(y, 0)) / (abs(x) + abs(y) + 1e-150)
            np.dot(basis, matrix, half)
        np.dot(half, inverse, matrix)
        for a in range(size):
            for b in range(size):
                parts[i, a, b] = matrix[a, b].real + matrix[a, b].imag
