"""Bounds on g(L, P) from a finite cover of the qubits' Bloch spheres."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..certificates.cells import CellTest, first_cells, sphere_count, split
from ..linalg import Array, Dims, block_dims
from ..model.partitions import Partition
from .rounding import MARGIN, require, require_double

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


def conserving_part(operator: Array, dims: Dims) -> Array:
    total = np.indices(dims).sum(axis=0).ravel()
    return operator * (total[:, None] == total)


def certified_level(level: float, operator: Array) -> float:
    return float(level + MARGIN * (1 + np.linalg.norm(operator)))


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
