"""Product vectors over several partitions, stored by their factors:

    φ[i] = Π_b a_b[level of block b in basis state i].

`expand` is that map, and `pull_back` its chain rule. One row of `factors` holds the factors of one
vector side by side, padded with zeros, and `owners` holds the number of each row's partition.
"""

from collections.abc import Sequence

import numpy as np

from ...linalg import Array, Dims, block_index, complex_normal
from ...model.partitions import Partition
from ..kernels.compiler import compiled


class Products:
    """The layout of factor rows, for partitions. Empty blocks make up for fewer ones."""

    def __init__(self, dims: Dims, partitions: Sequence[Partition]) -> None:
        self.dims = dims
        self.partitions = tuple(partitions)
        most = max(map(len, partitions))
        tables = [block_index(dims, ((),) * (most - len(p)) + p.blocks) for p in partitions]
        # Block b of partition p fills the columns edges[p, b] to edges[p, b + 1].
        self.edges = np.array([np.cumsum((0, *table.shape)) for table in tables])
        # Entry i of a vector is the product over b of its factors at columns[p, b, i].
        levels = [np.unravel_index(np.argsort(table.ravel()), table.shape) for table in tables]
        self.columns = (np.array(levels) + self.edges[:, :-1, None]).astype(np.uint32)
        self.width = int(self.edges.max())
        self.blocks = self.columns.shape[1]
        self._block_of = (np.arange(self.width) >= self.edges[:, 1:, None]).sum(axis=1)

    def random(self, owners: Array, rng: np.random.Generator) -> Array:
        """Draw unit factors, uniformly."""
        return self.normalise(complex_normal(rng, len(owners), self.width), owners)[0]

    def normalise(self, factors: Array, owners: Array) -> tuple[Array, Array]:
        """Return unit factors, and the norm that each product vector had."""
        block = self._block_of[owners] + (self.blocks + 1) * np.arange(len(owners))[:, None]
        squares = np.bincount(
            block.ravel(), np.abs(factors.ravel()) ** 2, len(owners) * (self.blocks + 1)
        )
        norms = np.sqrt(squares).clip(1e-150).reshape(len(owners), -1)
        norms[:, -1] = np.inf  # the padding
        return factors / norms.ravel()[block], norms[:, :-1].prod(axis=1)

    def nearer(self, ket: Array, factors: Array, owners: Array) -> tuple[Array, Array]:
        """Give each block in turn its best factor. Return the factors, and each |<φ|ket>|²."""
        kets = np.tile(ket, (len(owners), 1))
        for block in range(self.blocks):
            best = pull_back(kets, self.vectors(factors, owners), factors, owners, self.columns)
            moved = np.where(self._block_of[owners] == block, best + 1e-30 * factors, factors)
            factors = self.normalise(moved, owners)[0]
        return factors, np.abs(self.vectors(factors, owners) @ ket.conj()) ** 2

    def vectors(self, factors: Array, owners: Array) -> Array:
        return expand(factors, owners, self.columns)


@compiled
def expand(factors: Array, owners: Array, columns: Array) -> Array:
    """Multiply out the factors of each row."""
    _, blocks, size = columns.shape
    vectors = np.empty((len(owners), size), np.complex128)
    for row, owner in enumerate(owners):
        for entry in range(size):
            amplitude = factors[row, columns[owner, 0, entry]]
            for block in range(1, blocks):
                amplitude *= factors[row, columns[owner, block, entry]]
            vectors[row, entry] = amplitude
    return vectors


@compiled
def pull_back(
    gradient: Array, vectors: Array, factors: Array, owners: Array, columns: Array
) -> Array:
    """Apply the chain rule to `expand`: turn a gradient in the vectors into one in the factors.

    An entry's derivative by a factor is the entry divided by it, so no factor may be exactly 0.
    """
    _, blocks, size = columns.shape
    result = np.zeros(factors.shape, np.complex128)
    for row, owner in enumerate(owners):
        for entry in range(size):
            term = gradient[row, entry] * vectors[row, entry].conjugate()
            for block in range(blocks):
                result[row, columns[owner, block, entry]] += term
        for column, factor in enumerate(factors[row]):
            result[row, column] *= factor * (1 / (factor.real**2 + factor.imag**2 + 1e-300))
    return result
