"""One question in the coordinates of its symmetry: what the solvers of both bounds share.

For E_w, with σ a sum of the caller's shares and every matrix invariant, it is

    minimise Tr A  with  σ + A − B = ρ,  Tr A = Tr B,  A ≥ 0,  B ≥ 0.

The optimum is ½‖ρ − σ‖₁, and the multiplier of the first equation is the witness. This is symmetry
reduction of a semidefinite programme (Gatermann and Parrilo, math/0211450).

`Orbits` are its coordinates: X = Σ_o x_o·B_o, where B_o is ±1/√|o| on one orbit o of entries and 0
elsewhere. The orbits are the connected components of the graph in which each operation links an
entry to its image, and the B_o are an orthonormal basis of the group's commutant.

`Blocks` decide positivity: U†·X^T·U = ⊕ᵢ Bᵢ ⊗ I, so X^T ≥ 0 exactly when every Bᵢ ≥ 0. If the
symmetry keeps the cut and does not conjugate, these transposes form a matrix *-algebra, and U comes
from numerical block diagonalisation (Murota, Kanno, Kojima and Kojima,
doi:10.1007/s13160-010-0006-9). Each eigenspace of a random member is one row of one Bᵢ, in all its
repetitions. A second member shows which rows share a block, and lines up their repetitions.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from math import prod

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ...linalg import Array, components, dagger
from ...model.partitions import Partition
from ...proofs.group import Cut, Masks, Operation, Symmetry, masks_of
from ...runtime import Budget
from ..objectives import LargestEigenvalue, Objective, Visibility
from .interior_point import Part, Point, best_point

SAME = 1e-9  # eigenvalues of a random member that are this close are one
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
        return csr_array((values, self.symmetry.phases.entries))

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


class Orbits:
    """Each entry of a matrix is its `weight` times the coordinate of its `orbit`.

    Each orbit's coordinate is its first entry, in `firsts`, times the root of its size, in `roots`.
    """

    def __init__(self, symmetry: Symmetry) -> None:
        self.symmetry = symmetry
        entries = len(symmetry.phases.entries[0])
        # Node e stands for +entry e, and node e + entries for −entry e.
        images = [np.arange(entries)]
        for step in symmetry.steps:
            # The other swaps of a step follow from its first, and from the steps before.
            for operation in step[:1] if all(map(_is_swap, step)) else step:
                index, sign = symmetry.phases.gather(operation)
                images.append(index + entries * (sign < 0))
        links = np.transpose(images)
        links = np.concatenate([links, (links + entries) % (2 * entries)])
        starts = np.arange(0, links.size + 1, len(images))
        graph = sparse.csr_array((np.ones(links.size), links.ravel(), starts))
        plus, minus = connected_components(graph, directed=False)[1].reshape(2, -1)

        signs = np.sign(minus - plus)
        nonzero = np.flatnonzero(signs)  # an entry that equals its own negative is 0
        _, first, orbit, sizes = np.unique_all(np.minimum(plus, minus)[nonzero])
        self.count = len(sizes)
        self.firsts = nonzero[first]
        self.roots = np.sqrt(sizes)
        self.orbit = np.zeros(entries, int)  # any orbit will do for an entry of weight 0
        self.orbit[nonzero] = orbit
        self.weight = signs * (signs[self.firsts] / self.roots)[self.orbit]
        self.identity = self.coordinates(np.equal(*symmetry.phases.entries))

    def values(self, coordinates: Array) -> Array:
        return self.weight * coordinates[self.orbit]

    def coordinates(self, values: Array) -> Array:
        """Average a matrix's `values` over the group."""
        return np.bincount(self.orbit, self.weight * values)


class Blocks:
    """`orbits` are those of the cut's symmetry, without its conjugations.

    `units` has, for each block, some coordinates and the block that each of them contributes.
    """

    def __init__(self, orbits: Orbits, cut: Cut) -> None:
        self.orbits = orbits
        self.cut = cut
        # Real blocks are cheaper, and will do if they have an entry for each coordinate.
        for part in (np.real, np.asarray):
            noise = np.random.default_rng(0).standard_normal((2, orbits.count)) * orbits.roots
            members = [orbits.symmetry.complex_values(orbits.values(each)) for each in noise]
            found = _matrix_units(orbits, *cut.transposed(), part(members))
            self.sizes = [pieces[0][1].shape[-1] for pieces in found]
            if sum(np.square(self.sizes)) == orbits.count:
                break
        self.units = []
        for pieces in found:
            coordinates, units = map(np.concatenate, zip(*pieces))
            units /= np.linalg.norm(units[:, 0, 0]) ** 2  # how often the block is repeated
            self.units.append((coordinates, units))

    def images(self, space: Orbits) -> Array:
        """Return a row of flattened blocks for each basis matrix of the uncut `space`."""
        position, weight = (each[self.orbits.firsts] for each in self.cut.within(space.symmetry))
        is_member = space.orbit[position] == np.arange(space.count)[:, None]
        matrices = is_member * (space.weight[position] * weight * self.orbits.roots)
        rows = []
        for coordinates, units in self.units:
            block = np.tensordot(matrices[:, coordinates], units, 1)
            # Coordinates hold Re + Im, which takes in the mirrored entry as well.
            block = (0.5 + 0.5j) * block.conj() + (0.5 - 0.5j) * block.mT
            rows.append(block.reshape(space.count, -1))
        images = np.hstack(rows)
        return images if np.abs(images.imag).max() > SAME else images.real.copy()

    def seeds(self, duals: Array) -> Array:
        """Return values at the orbits' `firsts`, whose average pairs with X as the `duals` do."""
        total = np.zeros(self.orbits.count)
        ends = np.cumsum(np.square(self.sizes))
        for (coordinates, units), dual in zip(self.units, np.split(duals, ends)):
            entries = units.reshape(len(units), -1) @ dual
            total[coordinates] += entries.real + entries.imag
        return total * self.orbits.roots


def _is_swap(operation: Operation) -> bool:
    return sum(place != source for place, source in enumerate(operation.order)) == 2


def _matrix_units(
    orbits: Orbits, rows: Array, columns: Array, members: Array
) -> list[list[tuple[Array, Array]]]:
    """List, for each block, the coordinates and values of its matrix units, piece by piece.

    Two `members` have their values at `rows` and `columns`. A piece is a set of basis states that
    those entries link, and is diagonalised on its own.
    """
    label = components(rows, columns)
    order = np.argsort(label[rows], kind="stable")
    ends = np.searchsorted(label[rows][order], np.arange(len(label) + 1))
    first_rows = rows[orbits.firsts]
    first_columns = columns[orbits.firsts]
    pieces = []
    for piece in np.unique(label[first_rows]):
        held = order[ends[piece] : ends[piece + 1]]
        place = np.cumsum(label == piece) - 1  # of each basis state, within the piece
        dense = np.zeros((2, place[-1] + 1, place[-1] + 1), members.dtype)
        dense[:, place[rows[held]], place[columns[held]]] = members[:, held]
        coordinates = np.flatnonzero(label[first_rows] == piece)
        pieces.append((*np.linalg.eigh(dense[0]), dense[1], coordinates, place))

    # A block can repeat in several pieces, and is recognised by its lowest eigenvalue.
    spectrum = np.sort(np.concatenate([piece[0] for piece in pieces]))
    borders = spectrum[1:][np.diff(spectrum) > SAME] - SAME / 2
    blocks = defaultdict(list)
    for values, vectors, second, coordinates, place in pieces:
        eigenspace = np.searchsorted(borders, values)
        start = np.searchsorted(eigenspace, eigenspace)  # of each eigenvector's eigenspace
        links = dagger(vectors) @ second @ vectors
        lowest = start[(np.abs(links) > 100 * SAME).argmax(axis=0)]  # the same, of its block
        # Repetition r of a row is the image, in its eigenspace, of repetition r of the lowest.
        repetition = np.arange(len(values)) - start
        aligned = links[:, lowest + repetition] * (eigenspace[:, None] == eigenspace)
        aligned = vectors @ (aligned / np.linalg.norm(aligned, axis=0))
        for first in np.unique(lowest):
            # Its axes are the basis state, the block's row and the repetition.
            basis = aligned[:, lowest == first].reshape(len(values), -1, np.sum(start == first))
            left = basis[place[first_rows[coordinates]]] * orbits.roots[coordinates, None, None]
            right = basis[place[first_columns[coordinates]]]
            blocks[eigenspace[first]].append((coordinates, left @ dagger(right)))
    return list(blocks.values())
