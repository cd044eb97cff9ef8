"""Bounds on g(L, P) from a finite cover of the qubits' Bloch spheres.

Cells tile the product of the spheres, and each is tested as a whole. A cell is one spherical
triangle on each sphere: an array of shape (spheres, 3 corners, 3).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np

from ..linalg import Array, Dims, block_dims, in_block_order, pauli_parts
from ..model.partitions import Partition
from .rounding import MARGIN, require, require_double

_SAFETY = 1e-12  # pivots must exceed what rounding can produce
MAX_SPLITS = 14  # of one sphere; smaller triangles would lose their shape to rounding


@dataclass(frozen=True, eq=False)
class CoverProof:
    """A tree of cells, each of whose leaves passes `CellTest`, so that g(L, P) ≤ `level`.

    `splits` says for each cell, depth by depth, whether it is cut in four or is a leaf.
    If L conserves the sum of all levels, a collective phase turns the first sphere's vector onto
    one meridian. With `on_meridian`, only the cells along it are tested.
    """

    partition: Partition
    level: float
    splits: Array
    on_meridian: bool = False
    method = "branch and bound"

    def bound(self, operator: Array, dims: Dims) -> float:
        require(
            sphere_count(block_dims(dims, self.partition)),
            f"Bloch spheres do not cover the blocks of {self.partition}.",
        )
        require_double(1.0 * self.level, kinds=(float,))
        tested = conserving_part(operator, dims) if self.on_meridian else operator
        test = CellTest(tested, dims, self.partition, self.level, bool(self.on_meridian))
        splits = np.ravel(self.splits) != 0
        cursors = []
        end = 0
        count = 8**test.spheres
        while count and end + count <= len(splits):
            cursors.append(end)
            end, count = end + count, 4 * np.count_nonzero(splits[end : end + count])
        require(not count and end == len(splits), f"The cover of {self.partition} is incomplete.")

        def recheck(cells: Array, depth: int) -> Array:
            chosen = splits[cursors[depth] : cursors[depth] + len(cells)]
            cursors[depth] += len(cells)
            require(
                chosen.all() or test.excludes(cells[~chosen]).all(),
                f"A cell in the cover of {self.partition} does not hold g ≤ {self.level:.12g}.",
            )
            return chosen

        require(walk(test, recheck), f"The cover of {self.partition} is too deep.")
        return certified_level(self.level + float(np.linalg.norm(operator - tested)), operator)

    def pack(self) -> tuple[Array, Array]:
        return self.splits, np.array([self.level, self.on_meridian])

    @classmethod
    def unpack(cls, partition: Partition, _: Dims, integers: Array, reals: Array) -> CoverProof:
        return cls(partition, float(reals[0]), integers != 0, bool(reals[1:].any()))


def sphere_count(sizes: Dims) -> int:
    """Return how many blocks get a sphere, or 0 if the method does not apply.

    The rest is one block of any size, or two qubits; those are tested exactly.
    """
    *smaller, largest = sorted(sizes)
    if set(smaller) != {2}:
        return 0
    return len(smaller) - 1 if largest == 2 and len(smaller) > 1 else len(smaller)


def conserving_part(operator: Array, dims: Dims) -> Array:
    total = np.indices(dims).sum(axis=0).ravel()
    return operator * (total[:, None] == total)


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


def walk(test: CellTest, choose: Callable[[Array, int], Array | None]) -> bool:
    """Visit the tree in batches, each depth from left to right, in little memory.

    `choose(cells, depth)` says which to split, or None to give up. Returns whether all were seen.
    """
    batch = max(4, 2**17 // (test.corner_count * test.size**2))
    stack = [(first_cells(test.spheres), 0)]
    while stack:
        cells, depth = stack.pop()
        if len(cells) > batch:
            stack.append((cells[batch:], depth))
        chosen = choose(cells[:batch], depth)
        if chosen is None or depth > MAX_SPLITS * test.spheres:
            return False
        if chosen.any():
            stack.append((split(cells[:batch][chosen], depth), depth + 1))
    return True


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


def certified_level(level: float, operator: Array) -> float:
    return float(level + MARGIN * (1 + np.linalg.norm(operator)))
