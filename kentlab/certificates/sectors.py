"""Bounds on g(L, P) when each block's space splits into sectors that L never links."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..linalg import Array, Dims, block_dims, in_block_order, locally_turned
from ..model.partitions import Partition, singletons
from ..proofs.rounding import MARGIN, is_unitary, require, require_double
from ..proofs.transpose import TransposeProof


@dataclass(frozen=True, eq=False)
class SectorProof:
    """g(L, P) is at most the largest g over one sector of each block, plus what links them.

    Each block has a unitary, whose rows are cut into sectors of the given `sizes`.
    `inner` has a proof for each combination of sectors.
    """

    partition: Partition
    bases: tuple[Array, ...]
    sizes: tuple[Dims, ...]
    inner: tuple[TransposeProof, ...]

    @property
    def method(self) -> str:
        return max(proof.method for proof in self.inner)

    def bound(self, operator: Array, dims: Dims) -> float:
        blocks = block_dims(dims, self.partition)
        require_double(*self.bases)
        require(
            [u.shape for u in self.bases] == [(d, d) for d in blocks]
            and all(map(is_unitary, self.bases)),
            f"The blocks of {self.partition} need one unitary each.",
        )
        require(
            tuple(map(sum, self.sizes)) == blocks and min(map(min, self.sizes)) >= 1,
            f"The sectors do not fill the blocks of {self.partition}.",
        )
        rest = locally_turned(in_block_order(operator, dims, self.partition.blocks), self.bases)
        places = list(sector_places(self.sizes))
        bounds = []
        require(
            [proof.partition for proof in self.inner] == [singletons(len(blocks))] * len(places),
            "Each combination of sectors needs a proof about all its blocks.",
        )
        for proof, (shape, place) in zip(self.inner, places):
            bounds.append(proof.bound(rest[place], shape))
            rest[place] = 0
        return float(np.max(bounds) + np.linalg.norm(rest) + MARGIN * np.linalg.norm(operator))

    def pack(self) -> tuple[Array, Array]:
        """Integers: a 1 where each sector starts, then all copies. Reals: bases, then duals."""
        starts = [i == 0 for sizes in self.sizes for size in sizes for i in range(size)]
        copies, duals = zip(*(proof.pack() for proof in self.inner))
        bases = [basis.astype(complex).ravel().view(float) for basis in self.bases]
        return np.concatenate([starts, *copies]), np.concatenate([*bases, *duals])

    @classmethod
    def unpack(cls, partition: Partition, dims: Dims, integers: Array, reals: Array) -> SectorProof:
        bases = []
        sizes = []
        inner = []
        for size in block_dims(dims, partition):
            bases.append(reals[: 2 * size**2].copy().view(complex).reshape(size, size))
            sizes.append(tuple(np.diff([*np.flatnonzero(integers[:size]), size]).tolist()))
            integers = integers[size:]
            reals = reals[2 * size**2 :]
        for (shape, _), copies in zip(sector_places(sizes), integers.reshape(-1, len(sizes))):
            inner.append(TransposeProof.unpack(singletons(len(sizes)), shape, copies, reals))
            reals = reals[sum(dual.size for dual in inner[-1].duals) :]
        return cls(partition, tuple(bases), tuple(sizes), tuple(inner))


def sector_places(sizes: Sequence[Dims]) -> Iterator[tuple[Dims, tuple[Array, ...]]]:
    """Yield the dims of each combination of sectors, and where its part of a matrix lies."""
    blocks = tuple(map(sum, sizes))
    index = np.arange(np.prod(blocks)).reshape(blocks)
    levels = [np.split(np.arange(sum(each)), np.cumsum(each)[:-1]) for each in sizes]
    for chosen in product(*levels):
        held = index[np.ix_(*chosen)].ravel()
        yield tuple(map(len, chosen)), np.ix_(held, held)
