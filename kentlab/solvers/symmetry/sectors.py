"""The sectors into which L splits each block, in which g is searched and proved:

    L = ⊕ L_s  gives  g(L, P) = max over s of g(L_s),

where s picks one sector of each block. Twin qubits are coupled to their total spin (Schur–Weyl
duality). The sectors come from numerical block diagonalisation of the matrix *-algebra that L
induces on a block (Murota, Kanno, Kojima and Kojima, doi:10.1007/s13160-010-0006-9). Each L_s is
small enough for symmetric extensions (Doherty, Parrilo and Spedalieri, quant-ph/0308032).
"""

from functools import cache
from math import prod
from typing import cast

import numpy as np
from scipy import sparse
from scipy.linalg import polar

from ...linalg import (
    Array,
    Dims,
    block_dims,
    block_index,
    complex_normal,
    dagger,
    hermitian_part,
    in_block_order,
    kron,
    locally_turned,
)
from ...model.partitions import Partition, singletons
from ...proofs.transpose import SectorProof, TransposeProof, cuts, sector_places
from ...runtime import Budget, eigh_work
from ..ppt import affordable, one_more_copy
from ..prover import EXTENSION_ROUNDS, Prover
from ..seesaw import Products
from .reduction import Reduction

APART = 1e-9  # eigenvalues this close count as one; a proof pays for any mistake
STEPS = 30  # full steps that must be affordable, for a sector without zeros


def prove_by_sectors(
    operator: Array,
    dims: Dims,
    known: dict[Partition, float],
    goal: tuple[float, float],
    rng: np.random.Generator,
    budget: Budget,
) -> dict[Partition, SectorProof]:
    """Work on the sector with the highest bound, until that is low enough or can fall no more.

    `goal` has the g to aim at and the g that will do. Return the proofs that beat `known` bounds.
    """
    aim, enough = goal
    layouts = {}
    every_sector = []
    for partition in known:
        if known[partition] <= goal[1]:
            continue
        blocks = block_dims(dims, partition)
        ordered = in_block_order(operator, dims, partition.blocks)
        bases, sizes = zip(
            *(
                _unitary(sectors(ordered, blocks, number, rng), [dims[s - 1] for s in block])
                for number, block in enumerate(partition)
            )
        )
        if max(map(len, sizes)) == 1:
            enough = max(enough, known[partition])  # this bound stays, whatever the others do
            continue
        turned = locally_turned(ordered, bases)
        own = [Sector(turned[place], shape) for shape, place in sector_places(sizes)]
        layouts[partition] = bases, sizes, own
        every_sector += own
        budget.spend(4 * eigh_work(max(blocks)) + 2e-4 * len(own))
    while every_sector and not budget.over:
        highest = max(every_sector, key=Sector.g)
        if highest.g() <= enough or not highest.tighten(aim, budget):
            break
    return {
        partition: SectorProof(partition, bases, sizes, tuple(map(Sector.proof, own)))
        for partition, (bases, sizes, own) in layouts.items()
        if max(map(Sector.g, own)) < known[partition]
    }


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


def _unitary(kinds: list[Array], dims: list[int]) -> tuple[Array, Dims]:
    """Return the unitary whose rows run through a block's sectors, and the size of each."""
    excitations = np.indices(dims).sum(axis=0).ravel()
    # A basis of definite excitation number keeps the zeros that collective phases leave.
    bases = [
        sector @ np.linalg.eigh(dagger(sector) * excitations @ sector)[1]
        for kind in kinds
        for sector in kind
    ]
    return dagger(polar(np.hstack(bases))[0]), tuple(basis.shape[1] for basis in bases)


class Sector(Prover):
    """The best proof so far for one L_s. The first is its largest eigenvalue."""

    def __init__(self, operator: Array, dims: Dims) -> None:
        self.partition = singletons(len(dims))
        super().__init__(operator, dims, [self.partition])
        self.copies = (1,) * len(dims)  # for the next attempt
        duals = (np.zeros(operator.shape),) * len(cuts(self.copies))
        proof = TransposeProof(self.partition, self.copies, duals)
        self.best[self.partition] = np.linalg.eigvalsh(self.operator)[-1], proof

    def g(self) -> float:
        return self.bound(self.partition)

    def proof(self) -> TransposeProof:
        return cast(TransposeProof, self.best[self.partition][1])

    def tighten(self, aim: float, budget: Budget) -> bool:
        """Try the next extension. Tell whether yet another could help."""
        steps = 3 + STEPS * np.mean(np.abs(self.operator) > APART) ** 2
        if not affordable(self.dims, {self.partition: self.copies}, budget, steps):
            return False
        excess = self.g() - aim
        self.relax(self.partition, self.copies, aim, budget, EXTENSION_ROUNDS, excess / 20)
        if max(self.copies) > 1 and self.g() - aim > 0.9 * excess:
            return False  # it has reached the true g, which the search had missed
        self.copies = one_more_copy(self.dims, self.copies)
        return True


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
