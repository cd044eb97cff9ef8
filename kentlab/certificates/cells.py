"""Cells that tile a product of Bloch spheres, and a test of a whole cell at once.

A cell is one spherical triangle on each sphere: an array of shape (spheres, 3 corners, 3).
"""

from itertools import product
from math import prod

import numpy as np

from ..linalg import Array, Dims, block_dims, in_block_order, pauli_parts
from ..model.partitions import Partition

_SAFETY = 1e-12  # pivots must exceed what rounding can produce


def sphere_count(sizes: Dims) -> int:
    """Return how many blocks get a sphere, or 0 if the method does not apply.

    The rest is one block of any size, or two qubits; those are tested exactly.
    """
    *smaller, largest = sorted(sizes)
    if set(smaller) != {2}:
        return 0
    return len(smaller) - 1 if largest == 2 and len(smaller) > 1 else len(smaller)


def first_cells(spheres: int) -> Array:
    """The eight octants of each sphere, in every combination."""
    octants = [np.diag(signs) for signs in product((1.0, -1.0), repeat=3)]
    return np.array(list(product(octants, repeat=spheres)))


def split(cells: Array, depth: int) -> Array:
    """Cut each cell in four at the midpoints of one triangle's sides. The spheres take turns."""
    sphere = depth % cells.shape[1]
    corners = cells[:, sphere]
    middles = corners + corners[:, [1, 2, 0]]
    middles /= np.linalg.norm(middles, axis=-1, keepdims=True)
    points = np.concatenate([corners, middles], axis=1)
    children = np.repeat(cells[:, None], 4, axis=1)
    children[:, :, sphere] = points[:, [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]]
    return children.reshape(-1, *cells.shape[1:])


class CellTest:
    """Decides for cells whether a product that attains g(L, P) > `level` could lie in them."""

    def __init__(
        self,
        operator: Array,
        dims: Dims,
        partition: Partition,
        level: float,
        on_meridian: bool = False,
    ) -> None:
        self.on_meridian = on_meridian
        blocks = sorted(partition, key=lambda block: block_dims(dims, [block]))
        sizes = block_dims(dims, blocks)
        self.spheres = sphere_count(sizes)
        self.two_qubits = len(sizes) - self.spheres == 2
        self.size = prod(sizes[self.spheres :])
        self.headroom = level - np.linalg.eigvalsh(operator)[0]
        # W = level·I − L, with a Pauli index for each qubit: a Bloch vector v picks (1, v).
        slack = level * np.eye(len(operator)) - in_block_order(operator, dims, blocks)
        parts = pauli_parts(slack, self.spheres + 2 * self.two_qubits)
        self.tensor = np.ascontiguousarray(parts.real if self.two_qubits else parts).view(float)
        self.corner_count = 3**self.spheres

    def excludes(self, cells: Array) -> Array:
        """The half-circle y = 0 ≤ x is covered by the triangles on its one side that border it."""
        x, y = cells[:, 0, :, 0], cells[:, 0, :, 1]
        bordering = (x >= 0).all(axis=1) & (y >= 0).all(axis=1) & ((y == 0).sum(axis=1) >= 2)
        excluded = ~bordering & self.on_meridian
        if not excluded.all():
            excluded[~excluded] = self._passes(cells[~excluded])
        return excluded

    def _passes(self, cells: Array) -> Array:
        normals = np.cross(cells[:, :, 1] - cells[:, :, 0], cells[:, :, 2] - cells[:, :, 0])
        normals /= np.linalg.norm(normals, axis=-1, keepdims=True)
        heights = np.einsum("nscx,nsx->nsc", cells, normals)[..., None]
        # Corners pushed out to the plane that touches the sphere above the triangle.
        pushed = np.concatenate([np.ones_like(heights), cells / np.abs(heights)], axis=-1)
        overshoot = (1 / np.abs(heights).min(axis=(2, 3)) - 1) / 2
        even_terms = ((1 + 2 * overshoot).prod(axis=1) + 1) / 2 - (1 + overshoot).prod(axis=1)

        values: Array = self.tensor.reshape(1, 1, -1)
        for sphere in range(self.spheres):
            values = values.reshape(len(values), 3**sphere, 4, -1)
            values = pushed[:, None, sphere] @ values
        values = values.reshape(len(cells) * self.corner_count, -1)
        shift = np.repeat(even_terms * self.headroom, self.corner_count)
        if self.two_qubits:
            passed = _positive_on_products(values.T.reshape(4, 4, -1).copy(), shift)
        else:
            matrices = values.view(complex).T.reshape(self.size, self.size, -1).copy()
            passed = _positive_definite(matrices, shift)
        return passed.reshape(len(cells), -1).all(axis=1) & (even_terms < 1) & (self.headroom > 0)


def _positive_definite(matrices: Array, shift: Array | float) -> Array:
    """Tell which of `matrices[:, :, i]` exceed shift·I, by elimination in place."""
    positive = np.ones(matrices.shape[-1], bool)
    for row in range(len(matrices)):
        pivot = matrices[row, row].real - shift - _SAFETY
        positive &= pivot > _SAFETY
        factors = matrices[row, row + 1 :].conj() * (positive / np.maximum(pivot, _SAFETY))
        for below, factor in enumerate(factors, row + 1):
            matrices[below, below:] -= factor * matrices[row, below:]
    return positive


def _positive_on_products(forms: Array, shift: Array) -> Array:
    """Tell for which 4 × 4 forms F the value (1, a)·F·(1, b) exceeds `shift` for all unit a, b.

    With η = diag(1, −1, −1, −1), that holds if F₀₀ > 0 and FηFᵀ − λη > 0 for some λ.
    """
    eta = np.array([1.0, -1.0, -1.0, -1.0])
    forms[0, 0] -= shift
    gram = np.einsum("ikn,jkn->ijn", forms * eta[:, None], forms)
    # Any λ is sound. A good one lies between the two largest eigenvalues of ηFηFᵀ: take the
    # last turning point of the characteristic polynomial, which solves a cubic.
    diagonal = np.arange(4)
    mean = eta @ gram[diagonal, diagonal] / 4
    gram[diagonal, diagonal] -= eta[:, None] * mean
    centred = gram * eta[:, None, None]
    square = np.einsum("ikn,kjn->ijn", centred, centred)
    radius = np.sqrt(np.maximum(np.einsum("iin->n", square) / 12, 1e-60))
    cosine = np.einsum("ijn,jin->n", square, centred) / (24 * radius**3)
    gram[diagonal, diagonal] -= eta[:, None] * (
        2 * radius * np.cos(np.arccos(cosine.clip(-1, 1)) / 3)
    )
    return (forms[0, 0] > _SAFETY) & _positive_definite(gram, 0.0)
