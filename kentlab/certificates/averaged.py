"""The bounds of `transpose.py`, with duals that a symmetry spells out from a few entries."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import prod

import numpy as np

from ..linalg import Array, Dims, sparse_spectrum
from ..model.partitions import Partition
from ..proofs.group import Operation, Symmetry
from ..proofs.rounding import HUGE, MARGIN, require
from .core.symmetric import Copies, split


@dataclass(frozen=True, eq=False)
class AveragedProof:
    """g(L, P) ≤ λmax(L + the average of ΣZ), if each Z has a positive partial transpose.

    `copies` has one number for each subsystem; only a lone qubit may have several. A dual says
    how many of each are transposed, and from which positions and values its Z is averaged.
    """

    partition: Partition
    copies: Copies
    duals: tuple[tuple[Copies, Array, Array], ...]

    @property
    def method(self) -> str:
        return "PPT" if max(self.copies) == 1 else "symmetric extension"

    def bound(self, symmetry: Symmetry, values: Array) -> float:
        """`values` are those of an operator that has no other entries."""
        lone = {block[0] for block in self.partition if len(block) == 1}
        require(
            len(self.copies) == len(symmetry.dims)
            and all(
                n == 1 or (n > 1 and s in lone and symmetry.dims[s - 1] == 2)
                for s, n in enumerate(self.copies, 1)
            ),
            "Only a qubit that is a block of its own may have copies.",
        )
        symmetry = symmetry.fixing(self.partition)
        none = (0,) * len(self.copies)
        whole = Cut(symmetry, self.copies, none).symmetry
        total = np.zeros(len(whole.entries[0]))
        allowance = MARGIN * float(np.linalg.norm(values))
        for part, positions, seeds in self.duals:
            require(
                len(part) == len(none)
                and all(0 <= taken <= count for taken, count in zip(part, self.copies))
                and all(len({part[s - 1] for s in block}) == 1 for block in self.partition),
                f"A partial transpose splits a block of {self.partition}.",
            )
            # A sum that overflows leaves a NaN, for which LAPACK may return finite eigenvalues.
            require(
                np.isrealobj(seeds) and (np.abs(seeds) < HUGE).all(),
                "A dual matrix is not real, or too large to add up.",
            )
            cut = Cut(symmetry, self.copies, part)
            size = len(cut.symmetry.entries[0])
            require(
                np.shape(positions) == np.shape(seeds) == (np.size(seeds),)
                and ((positions >= 0) & (positions < size)).all(),
                "A dual matrix needs one position among its entries for each value.",
            )
            dual = cut.symmetry.average(np.bincount(positions, seeds, size))
            spectrum = sparse_spectrum(*cut.transposed(), cut.symmetry.complex_values(dual))
            allowance += max(0.0, -spectrum[0]) + MARGIN * np.abs(spectrum).max()
            position, weight = cut.within(whole)
            total += np.bincount(position, weight * dual, len(total))
        position, weight = one_copy(symmetry, self.copies, whole)
        total = whole.average(total) + np.bincount(
            position.ravel(), (weight * values[:, None]).ravel(), len(total)
        )
        highest = sparse_spectrum(*whole.entries, whole.complex_values(total))[-1]
        return float(highest + allowance)

    def pack(self) -> tuple[Array, Array]:
        """Integers: the copies, and each dual's part. Reals: its count, positions and values."""
        rows = [[len(seeds), *where, *seeds] for _, where, seeds in self.duals]
        return np.ravel([self.copies, *(dual[0] for dual in self.duals)]), np.concatenate(
            [[], *rows]
        )

    @classmethod
    def unpack(
        cls, partition: Partition, dims: Dims, integers: Array, reals: Array
    ) -> AveragedProof:
        copies, *parts = map(tuple, integers.reshape(-1, len(dims)).tolist())
        duals = []
        for part in parts:
            where, seeds, reals = np.split(reals[1:], [int(reals[0]), 2 * int(reals[0])])
            duals.append((part, where.astype(int), seeds))
        return cls(partition, copies, tuple(duals))


class Cut:
    """The space in which a `part` of the copies is transposed, and the symmetry that it keeps.

    N symmetric copies of a qubit are one subsystem of N + 1 levels. With copies, the transposed
    ones become subsystems of their own, placed first.
    """

    def __init__(self, symmetry: Symmetry, copies: Copies, part: Copies) -> None:
        def keeps(each: Operation) -> bool:
            return all(
                (copies[j], part[j]) == pair for j, pair in zip(each.order, zip(copies, part))
            )

        self.symmetry = symmetry.only(keeps)
        count = len(copies)
        self.side = np.array(part) > 0
        self.index = np.arange(prod(symmetry.dims))
        self.weight = np.ones(prod(symmetry.dims))
        if max(copies) > 1:
            rest = np.subtract(copies, part).tolist()
            dims = tuple(n * (d - 1) + 1 for n, d in zip([*part, *rest], symmetry.dims * 2))
            steps = [
                [
                    replace(
                        e,
                        order=(*e.order, *(j + count for j in e.order)),
                        flips=e.flips * 2,
                        signs=e.signs * 2,
                    )
                    for e in step
                ]
                for step in self.symmetry.steps
            ]
            charges = np.hstack([symmetry.charges, symmetry.charges[:, 1:]])
            copied = Symmetry(dims, (), charges, tuple(map(tuple, steps)))
            # More levels make more charges coincide, which an operation may not respect.
            self.symmetry = copied.only(copied.keeps_charges)
            self.side = np.arange(2 * count) < count
            self.index, self.weight = map(np.ravel, split(symmetry.dims, copies, part))

    def transposed(self) -> tuple[Array, Array]:
        """Return the row and column to which the partial transpose takes each entry."""
        dims = self.symmetry.dims
        rows, columns = self.symmetry.entries
        levels = np.indices(dims).reshape(len(dims), -1) * self.side[:, None]
        part = np.ravel_multi_index(tuple(levels), dims)
        return rows - part[rows] + part[columns], columns - part[columns] + part[rows]

    def within(self, whole: Symmetry) -> tuple[Array, Array]:
        """Return the entry of the uncut space that each entry is a multiple of, and the factor."""
        rows, columns = self.symmetry.entries
        return whole.position(self.index[rows], self.index[columns]), self.weight[
            rows
        ] * self.weight[columns]


def one_copy(symmetry: Symmetry, copies: Copies, whole: Symmetry) -> tuple[Array, Array]:
    """Return the entries of `whole` whose weighted sum is each entry on one copy of everything."""
    index, weight = split(symmetry.dims, copies, (1,) * len(copies))
    rows, columns = symmetry.entries
    return whole.position(index[rows], index[columns]), weight[rows] * weight[columns]
