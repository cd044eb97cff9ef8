"""The sectors into which L splits each block, and a search for products that uses them:

    L = ⊕ L_s  gives  g(L, P) = max over s of g(L_s),

where s picks one sector of each block. Twin qubits are coupled to their total spin (Schur–Weyl
duality). The sectors come from numerical block diagonalisation of the matrix *-algebra that L
induces on a block (Murota, Kanno, Kojima and Kojima, doi:10.1007/s13160-010-0006-9).
"""

from functools import cache
from math import prod

import numpy as np
from scipy import sparse
from scipy.linalg import polar

from ...linalg import Array, Dims, block_index, complex_normal, dagger, hermitian_part, kron
from ...model.partitions import Partition, singletons
from ..core.products import Products
from .reduction import Reduction

APART = 1e-9  # eigenvalues this close count as one; a proof pays for any mistake


def sectors(operator: Array, sizes: Dims, block: int, rng: np.random.Generator) -> list[Array]:
    """Split a block into the smallest subspaces that L maps into themselves.

    Each kind of sector has an array of its basis vectors: (repetition, block's level, vector).
    """
    before = prod(sizes[:block])
    after = prod(sizes[block + 1 :])
    probes = complex_normal(rng, 3, before, after, before, after)
    tensor = operator.reshape((before, sizes[block], after) * 2)
    induced = hermitian_part(np.tensordot(probes, tensor, ([1, 2, 3, 4], [0, 2, 3, 5])))
    first, second, third = induced / np.abs(induced).max()
    # A generic member of their algebra has one eigenspace for each vector of each kind of sector.
    values, vectors = np.linalg.eigh(first + second @ third + third @ second)
    starts = np.flatnonzero(np.diff(values, prepend=-np.inf) > APART)
    spaces = np.split(vectors, starts[1:], axis=1)
    # A second member links the eigenspaces of one kind, and lines up the repetitions in them.
    linking = second + first @ third + third @ first
    links = np.abs(dagger(vectors) @ linking @ vectors)
    strengths = np.maximum.reduceat(np.maximum.reduceat(links, starts), starts, axis=1)
    repetitions = np.diff(starts, append=len(values))
    strengths *= repetitions[:, None] == repetitions
    left = list(range(len(spaces)))
    found = []
    while left:
        kind = [left.pop()]
        # The strongest link is the least disturbed by rounding.
        while (outward := strengths[kind][:, left]).max(initial=0) > 100 * APART:
            old, new = divmod(outward.argmax(), len(left))
            kind.append(left.pop(new))
            space = spaces[kind[-1]]
            space[:] = space @ polar(dagger(space) @ linking @ spaces[kind[old]])[0]
        found.append(np.transpose([spaces[each] for each in kind]))
    return found


class SearchSpace:
    """A smaller space that holds the best products on one partition.

    Twin qubits within a block add up to one spin, and L cannot tell its repetitions apart, so one
    of each will do. A climb never leaves the sectors that it starts in, and from a start across
    all of them it misses those with narrow peaks. So each start picks its sectors first.
    """

    def __init__(
        self, reduction: Reduction, partition: Partition, rng: np.random.Generator
    ) -> None:
        dims = reduction.symmetry.dims
        first_twin: dict[int, int] = {}
        for step in reduction.symmetry.steps:
            for operation in step:
                moved = [j + 1 for j, source in enumerate(operation.order) if source != j]
                if len(moved) == 2 and dims[moved[0] - 1] == 2:
                    first_twin.setdefault(moved[1], moved[0])
        groups: list[list[int]] = []
        bases = []
        for block in partition:
            twins: dict[int, list[int]] = {}
            for s in block:
                twins.setdefault(first_twin.get(s, s), []).append(s)
            groups += twins.values()
            bases.append(kron(_spins(len(each), dims[each[0] - 1]) for each in twins.values()))
        order = np.argsort(block_index(dims, groups).ravel())
        self.embedding = sparse.csr_array(kron(bases))[order]
        sizes = tuple(basis.shape[1] for basis in bases)
        self.products = Products(sizes, [singletons(len(sizes))])
        generic = self.reduced(reduction.sparse(rng.standard_normal(reduction.whole.count)))
        self.sectors = [sectors(generic, sizes, block, rng) for block in range(len(sizes))]

    def reduced(self, operator: sparse.csr_array) -> Array:
        return (self.embedding.T @ operator @ self.embedding).toarray()

    def starts(self, count: int, rng: np.random.Generator) -> Array:
        """Return random factors, each within one random sector of its block."""
        factors = []
        for kinds in self.sectors:
            basis = np.hstack([kind[0] for kind in kinds])
            label = np.repeat(range(len(kinds)), [kind.shape[2] for kind in kinds])
            chosen = label == rng.integers(len(kinds), size=(count, 1))
            factors.append((chosen * complex_normal(rng, *chosen.shape)) @ basis.T)
        return np.hstack(factors)


@cache
def _spins(twins: int, levels: int) -> Array:
    """Return one copy of each total spin: singlet pairs beside Dicke states, as columns."""
    if twins == 1:
        return np.eye(levels)
    singlet = np.array([0, 1, -1, 0]) / 2**0.5
    spins = []
    for pairs in range(twins // 2 + 1):
        ones = np.bitwise_count(np.arange(2 ** (twins - 2 * pairs)))
        dicke = np.unique(ones)[:, None] == ones
        spins.append(kron([dicke / np.sqrt(dicke.sum(axis=1, keepdims=True)), *[singlet] * pairs]))
    return np.vstack(spins).T
