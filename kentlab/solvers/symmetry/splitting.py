"""Prove g for a symmetric L in the small sectors of each block, where extensions are affordable:

    L = ⊕ L_s  gives  g(L, P) = max over s of g(L_s),

where s picks one sector of each block. `symmetry/sectors.py` finds them by numerical block
diagonalisation, and each L_s gets symmetric extensions (Doherty, Parrilo and Spedalieri,
quant-ph/0308032).
"""

from typing import cast

import numpy as np
from scipy.linalg import polar

from ...certificates.core.symmetric import cuts
from ...certificates.sectors import SectorProof, sector_places
from ...linalg import Array, Dims, block_dims, dagger, in_block_order, locally_turned
from ...model.partitions import Partition, singletons
from ...proofs.transpose import TransposeProof
from ..core.budget import Budget, eigh_work
from ..core.plans import affordable, one_more_copy
from ..prover import EXTENSION_ROUNDS, Prover
from .sectors import APART, sectors

STEPS = 30  # full steps that must be affordable, for a sector without zeros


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
