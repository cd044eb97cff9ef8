"""Bounds on g(L, P) from partial transposes, on the blocks or on symmetric copies of them.

The space of N symmetric copies of a block has one basis state for each multiset of N levels. With
one copy of every block it is the ordinary space, and the index tables are permutations.
A `SectorProof` serves where each block's space splits into sectors that L never links.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations_with_replacement, product
from math import comb, factorial, prod

import numpy as np

from ..linalg import (
    Array,
    Dims,
    block_dims,
    hermitian_part,
    in_block_order,
    locally_turned,
    packed,
    unpacked,
)
from ..model.partitions import Partition, singletons
from .rounding import HUGE, MARGIN, is_unitary, require, require_double

Copies = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class TransposeProof:
    """Dual matrices Q_c ≥ 0, one for each cut c, so that g(L, P) ≤ λmax(L + Σ Q_c^{T_c}).

    A product state stays positive under every partial transpose, so each added term can
    only raise its expectation value. The same holds for several copies of each block.
    """

    partition: Partition
    copies: Copies
    duals: tuple[Array, ...]

    @property
    def method(self) -> str:
        return "PPT" if max(self.copies) == 1 else "symmetric extension"

    def bound(self, operator: Array, dims: Dims) -> float:
        sizes = block_dims(dims, self.partition)
        require(
            len(self.copies) == len(sizes) and min(self.copies) >= 1,
            f"The proof for {self.partition} needs at least one copy of each block.",
        )
        parts = cuts(self.copies)
        require(len(self.duals) == len(parts), f"{self.partition} needs one dual matrix a cut.")
        size = symmetric_size(sizes, self.copies)
        total = np.zeros(size * size, complex)
        index, weight = marginal_table(sizes, self.copies)
        terms = weight * in_block_order(operator, dims, self.partition.blocks)
        np.add.at(total, index.ravel(), terms.ravel())
        allowance = MARGIN * float(np.linalg.norm(operator))
        for part, dual in zip(parts, self.duals):
            index, weight = transpose_table(sizes, self.copies, part)
            require(
                np.shape(dual) == index.shape and (np.abs(dual) < HUGE).all(),
                f"A dual matrix for {self.partition} has the wrong shape or is not finite.",
            )
            dual = hermitian_part(np.asarray(dual, complex))
            np.add.at(total, index.ravel(), (weight * dual).ravel())
            spectrum = np.linalg.eigvalsh(dual)
            # A dual matrix that is not positive pays for it in full.
            allowance += max(0.0, -spectrum[0]) + MARGIN * np.abs(spectrum).max()
        return float(np.linalg.eigvalsh(total.reshape(size, size))[-1] + allowance)

    def pack(self) -> tuple[Array, Array]:
        """Return the proof as integers and reals."""
        duals = [packed(hermitian_part(dual)).ravel() for dual in self.duals]
        return np.array(self.copies), np.concatenate(duals)

    @classmethod
    def unpack(
        cls, partition: Partition, dims: Dims, integers: Array, reals: Array
    ) -> TransposeProof:
        copies = tuple(integers.tolist())
        duals = []
        for part in cuts(copies):
            size = transposed_size(block_dims(dims, partition), copies, part)
            duals.append(unpacked(reals[: size**2].reshape(size, size)))
            reals = reals[size**2 :]
        return cls(partition, copies, tuple(duals))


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


def cuts(copies: Copies) -> list[Copies]:
    """List how many copies of each block may be transposed, without mirror images."""
    parts = list(product(*(range(count + 1) for count in copies)))
    return parts[1 : (len(parts) + 1) // 2]


def symmetric_size(sizes: Dims, copies: Copies) -> int:
    return prod(comb(size + count - 1, count) for size, count in zip(sizes, copies))


def marginal_table(sizes: Dims, copies: Copies) -> tuple[Array, Array]:
    """Return tables such that `(weight * X.ravel()[index]).sum(0)` is X on one copy of each."""
    index, weight = split(sizes, copies, (1,) * len(sizes))
    rows, columns = np.s_[:, :, None], np.s_[:, None, :]
    flat = index.T[rows] * symmetric_size(sizes, copies) + index.T[columns]
    return flat, weight.T[rows] * weight.T[columns]


@lru_cache(maxsize=1024)
def split(sizes: Dims, copies: Copies, part: Copies) -> tuple[Array, Array]:
    """Write a symmetric vector Φ on `part` of the copies (rows) and on the rest (columns).

    Returns `index` and `weight` such that the amplitudes are `weight * Φ[index]`.
    """
    index: Array = np.zeros((1, 1), int)
    weight: Array = np.ones((1, 1))
    for size, count, taken in zip(sizes, copies, part):
        position = {levels: i for i, levels in enumerate(_multisets(size, count))}
        left, right = _multisets(size, taken), _multisets(size, count - taken)
        merged = np.array([[position[tuple(sorted(a + b))] for b in right] for a in left])
        share = [[_orders(a) * _orders(b) / _orders(a + b) for b in right] for a in left]
        index = np.kron(index * len(position), np.ones_like(merged)) + np.tile(merged, index.shape)
        weight = np.kron(weight, np.sqrt(share))
    return index, weight


def _multisets(size: int, count: int) -> list[tuple[int, ...]]:
    return list(combinations_with_replacement(range(size), count))


def _orders(levels: tuple[int, ...]) -> int:
    """Count the distinct orderings of a multiset."""
    return factorial(len(levels)) // prod(map(factorial, Counter(levels).values()))


def transpose_table(sizes: Dims, copies: Copies, part: Copies) -> tuple[Array, Array]:
    """Return tables such that `weight * X.ravel()[index]` is X, transposed on `part`."""
    index, weight = split(sizes, copies, part)
    rows, columns = np.s_[None, :, :, None], np.s_[:, None, None, :]
    flat = index.T[rows] * symmetric_size(sizes, copies) + index[columns]
    shape = (index.size, index.size)
    return flat.reshape(shape), (weight.T[rows] * weight[columns]).reshape(shape)


def transposed_size(sizes: Dims, copies: Copies, part: Copies) -> int:
    """Return the size of the matrix that results from transposing `part` of the copies."""
    rest = tuple(count - taken for count, taken in zip(copies, part))
    return symmetric_size(sizes, part) * symmetric_size(sizes, rest)


def sector_places(sizes: Sequence[Dims]) -> Iterator[tuple[Dims, tuple[Array, ...]]]:
    """Yield the dims of each combination of sectors, and where its part of a matrix lies."""
    blocks = tuple(map(sum, sizes))
    index = np.arange(np.prod(blocks)).reshape(blocks)
    levels = [np.split(np.arange(sum(each)), np.cumsum(each)[:-1]) for each in sizes]
    for chosen in product(*levels):
        held = index[np.ix_(*chosen)].ravel()
        yield tuple(map(len, chosen)), np.ix_(held, held)
