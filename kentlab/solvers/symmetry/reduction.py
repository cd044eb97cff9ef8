"""One question in the coordinates of its symmetry: what the solvers of both bounds share.

For E_w, with σ a sum of the caller's shares and every matrix invariant, it is

    minimise Tr A  with  σ + A − B = ρ,  Tr A = Tr B,  A ≥ 0,  B ≥ 0.

The optimum is ½‖ρ − σ‖₁, and the multiplier of the first equation is the witness. This is symmetry
reduction of a semidefinite programme (Gatermann and Parrilo, math/0211450).
"""

from collections.abc import Sequence
from functools import cached_property
from math import prod

import numpy as np
from scipy.sparse import csr_array

from ...certificates.averaged import Cut
from ...linalg import Array
from ...model.partitions import Partition
from ...proofs.group import Masks, Symmetry, masks_of
from ..core.budget import Budget
from ..objectives import LargestEigenvalue, Objective, Visibility
from .blocks import Blocks
from .interior_point import Part, Point, best_point
from .orbits import Orbits

ELASTIC = 100  # the price of leaving the line of white noise: higher is stricter, and stiffer


class Reduction:
    """Matrices count d times here, so that I/d has entries of size 1."""

    def __init__(self, symmetry: Symmetry, partitions: Sequence[Partition]) -> None:
        self.symmetry = symmetry
        self.every_partition = partitions
        self.size = prod(symmetry.dims)
        self._orbits = dict[tuple, Orbits]()
        self.whole = self.orbits(symmetry)

    @cached_property
    def partitions(self) -> list[Partition]:
        """One partition of each orbit."""
        chosen = []
        seen: set[Masks] = set()
        for partition in self.every_partition:
            if masks_of(partition) not in seen:
                chosen.append(partition)
                seen |= self.symmetry.orbit([partition])
        return chosen

    def orbits(self, symmetry: Symmetry) -> Orbits:
        """Those of the latest symmetries are kept, since many cuts share theirs."""
        key = symmetry.dims, symmetry.steps
        if key not in self._orbits:
            self._orbits = dict(list(self._orbits.items())[-3:]) | {key: Orbits(symmetry)}
        return self._orbits[key]

    def blocks(self, cut: Cut) -> Blocks:
        return Blocks(self.orbits(cut.symmetry.only(lambda each: not each.conjugates)), cut)

    @cached_property
    def _positive(self) -> tuple[Array, list[int]]:
        count = len(self.symmetry.dims)
        blocks = self.blocks(Cut(self.symmetry, (1,) * count, (0,) * count))
        return blocks.images(self.whole), blocks.sizes

    def coordinates(self, matrix: Array) -> Array:
        return self.whole.coordinates(self.symmetry.values(matrix))

    def matrix(self, coordinates: Array) -> Array:
        return self.symmetry.matrix(self.whole.values(coordinates))

    def sparse(self, coordinates: Array) -> csr_array:
        values = self.symmetry.complex_values(self.whole.values(coordinates))
        return csr_array((values, self.symmetry.entries))

    def averaged(self, matrix: Array) -> Array:
        mean = self.matrix(self.coordinates(matrix))
        return mean if np.iscomplexobj(matrix) else mean.real

    def part(self, images: Array, sizes: list[int], start: Array, coupling: Array) -> Part:
        """Return a share of σ, whose coordinates are `coupling` times its variables."""
        return Part(images, sizes, start, np.vstack([coupling, 0 * start]), 0 * start)

    def optimum(
        self,
        objective: Objective,
        shares: list[Part],
        error: float,
        budget: Budget,
        box: tuple[Array, float] | None = None,
    ) -> tuple[Point, Array]:
        """Bring σ as near to the target as `shares` allow. Return that point, and its witness.

        A `box` keeps the witness within some distance of a centre.
        """
        size = self.size
        identity = self.whole.identity
        target = self.coordinates(objective.target)
        # The rows of σ + A − B = target, and a last one for Tr A = Tr B.
        rows = np.vstack([np.eye(len(identity)), identity / size**0.5])

        def matrix(coupling: Array, cost: Array) -> Part:
            return Part(*self._positive, identity, coupling, cost / size)

        def number(start: float, coupling: Array, cost: float) -> Part:
            return Part(np.eye(1), [1], np.array([start]), coupling[:, None], np.array([cost]))

        if isinstance(objective, Visibility):  # the target moves along the line towards ρ
            price = ELASTIC / objective.length * identity
            line = np.append(size * (target - self.coordinates(objective.rho)), 0)
            others = [matrix(rows, price), matrix(-rows, price), number(1 / size, line, -1)]
        elif isinstance(objective, LargestEigenvalue):  # A is a multiple of I
            others = [number(1, rows @ identity, 1 / size), matrix(-rows, 0 * identity)]
        else:
            others = [matrix(rows, identity), matrix(-rows, 0 * identity)]
        if box:  # each side of the box is the dual of one more positive matrix
            centre, radius = box
            for sign in (1, -1):
                others.append(matrix(sign * np.eye(*rows.shape), radius * identity + sign * centre))
        point = best_point(shares + others, np.append(size * target, 0), error, budget)
        return point, size * point.multipliers[:-1]
