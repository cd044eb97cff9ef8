"""Operations that turn products into products, the averages over them, and proofs that use them.

A Hermitian matrix that survives the phases is held as its `values`: Re + Im at the `entries`.
An `AveragedProof` is that of `transpose.py`, with duals that a symmetry spells out from a few.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import InitVar, dataclass, field, replace
from functools import cached_property
from math import prod

import numpy as np

from ..linalg import Array, Dims, dagger, locally_turned, sparse_spectrum
from ..model.partitions import Block, Partition
from .rounding import HUGE, MARGIN, is_unitary, require, require_double
from .transpose import Copies, split

Masks = frozenset[int]  # a partition, with one bit for each subsystem of a block
Steps = tuple[tuple["Operation", ...], ...]


@dataclass(frozen=True, eq=False)
class Symmetry:
    """A recipe for averaging, which is sound whether or not it leaves anything unchanged.

    Attributes
    ----------
    frame
        One unitary for each subsystem, or none. All else is meant after those are applied.
    charges
        Each row (N, c₁, …, cₙ) stands for the N powers of the phases exp(2πi Σ cⱼ·levelⱼ/N).
    steps
        Each step averages over its operations and the identity.
    """

    dims: Dims
    frame: tuple[Array, ...]
    charges: Array
    steps: Steps
    phases: Phases = field(init=False)
    known: InitVar[Phases | None] = None

    def __post_init__(self, known: Phases | None) -> None:
        fits = known and known.charges is self.charges and known.dims == self.dims
        object.__setattr__(self, "phases", known if fits else Phases(self.dims, self.charges))

    def check(self, dims: Dims) -> None:
        """Raise unless every operation is local, up to an exchange of equal subsystems."""
        require_double(*self.frame)
        require(self.dims == dims, "The symmetry is for another system.")
        require(
            [u.shape for u in self.frame] in ([], [(d, d) for d in dims])
            and all(map(is_unitary, self.frame)),
            "The frame is not one unitary for each subsystem.",
        )
        require(self.charges.shape[1:] == (1 + len(dims),), "The charges have the wrong shape.")
        require(
            self.charges.dtype.kind == "i" and (self.charges[:, 0] > 0).all(),
            "A charge is no whole number.",
        )
        # A sum that overflows is no longer linear in the levels, and its phases are not local.
        require((np.abs(1.0 * self.charges) < 2**31).all(), "A charge is too large to add up.")
        for operation in (each for step in self.steps for each in step):
            require(
                sorted(operation.order) == list(range(len(dims)))
                and tuple(dims[j] for j in operation.order) == dims,
                "An operation is no exchange of equal subsystems.",
            )
            require(
                len(operation.flips) == len(operation.signs) == len(dims)
                and {*operation.flips, *operation.signs} <= {0, 1},
                "An operation needs a flip and a sign of 0 or 1 for each subsystem.",
            )
            require(self.keeps_charges(operation), "An operation mixes different charges.")

    def keeps_charges(self, operation: Operation) -> bool:
        """Tell whether basis states of equal charges stay so, as `gather` assumes."""
        moved = self.phases.classes[operation.on_kets(self.dims)[0]]
        return bool((moved[self.phases.entries[0]] == moved[self.phases.entries[1]]).all())

    @property
    def order(self) -> float:
        """How many operations the steps combine into."""
        return prod(1.0 + len(step) for step in self.steps)

    def average(self, values: Array) -> Array:
        for step in self.steps:
            images = (sign * values[index] for index, sign in map(self.phases.gather, step))
            values = sum(images, values) / (1 + len(step))
        return values

    def only(self, wanted: Callable[[Operation], bool]) -> Symmetry:
        """Return this symmetry with fewer operations. The two share their tables."""
        steps = (tuple(filter(wanted, step)) for step in self.steps)
        return Symmetry(
            self.dims, self.frame, self.charges, tuple(filter(None, steps)), self.phases
        )

    def fixing(self, partition: Partition) -> Symmetry:
        masks = masks_of(partition)
        return self.only(lambda each: each.moved(masks) == masks)

    def orbit(self, partitions: Iterable[Partition]) -> set[Masks]:
        """Return where the average takes products on these partitions."""
        reached = set(map(masks_of, partitions))
        for step in self.steps:
            movers = [each for each in step if each.order != tuple(range(len(self.dims)))]
            reached |= {each.moved(masks) for each in movers for masks in reached}
        return reached

    def values(self, matrix: Array) -> Array:
        kept = matrix[self.phases.entries]
        return kept.real + kept.imag

    @cached_property
    def _mirror(self) -> Array:
        return self.phases.position(*self.phases.entries[::-1])

    def complex_values(self, values: Array) -> Array:
        mirrored = values[self._mirror]
        return (values + mirrored) / 2 + 0.5j * (values - mirrored)

    def matrix(self, values: Array) -> Array:
        matrix = np.zeros((prod(self.dims),) * 2, complex)
        matrix[self.phases.entries] = self.complex_values(values)
        return matrix

    def into_frame(self, matrix: Array) -> Array:
        return locally_turned(matrix, self.frame)

    def out_of_frame(self, matrix: Array) -> Array:
        return locally_turned(matrix, [dagger(unitary) for unitary in self.frame])

    def invariant_part(self, operator: Array) -> tuple[Array, float]:
        """Return K, which is L in the frame and at the entries, and what L pays for its defects.

        For every partition Q in the orbit of P, g(L, Q) ≤ g(K, P) + that price.
        """
        turned = self.into_frame(operator)
        values = self.values(turned)
        kept = self.matrix(values)
        price = np.linalg.norm([np.linalg.norm(a - b) for a, b in zip(turned, kept)])
        for step in self.steps:
            gathers = map(self.phases.gather, step)
            price += max((np.linalg.norm(s * values[i] - values) for i, s in gathers), default=0)
        return kept, float(price)


@dataclass(frozen=True, eq=False)
class Phases:
    """The index tables that follow from a symmetry's charges alone."""

    dims: Dims
    charges: Array
    _gathers: dict[Operation, tuple[Array, Array]] = field(default_factory=dict, init=False)

    @cached_property
    def charge_values(self) -> Array:
        """The value of each charge (rows) on each basis state."""
        levels = np.indices(self.dims).reshape(len(self.dims), -1)
        return self.charges[:, 1:] @ levels % self.charges[:, :1]

    @cached_property
    def classes(self) -> Array:
        return np.unique(self.charge_values.T, axis=0, return_inverse=True)[1].ravel()

    @cached_property
    def entries(self) -> tuple[Array, Array]:
        """The rows and columns that the phases leave: those of equal charges."""
        rows, columns = np.nonzero(self.classes[:, None] == self.classes)
        return rows, columns

    def position(self, rows: Array, columns: Array) -> Array:
        """Return where these entries stand among `entries`."""
        starts, ranks = self._offsets
        return (starts[rows] + ranks[columns]).astype(np.int32)

    @cached_property
    def _offsets(self) -> tuple[Array, Array]:
        starts = np.searchsorted(self.entries[0], np.arange(prod(self.dims)))
        return starts, np.flatnonzero(self.entries[0] == self.entries[1]) - starts

    def gather(self, operation: Operation) -> tuple[Array, Array]:
        """Return `index` and `sign` such that values become `sign * values[index]`."""
        if operation not in self._gathers:
            index, sign = operation.on_kets(self.dims)
            rows, columns = self.entries
            source = (columns, rows) if operation.conjugates else (rows, columns)
            where = self.position(index[source[0]], index[source[1]])
            self._gathers[operation] = where, sign[rows] * sign[columns]
        return self._gathers[operation]


@dataclass(frozen=True)
class Operation:
    """Put subsystem `order[j]` in place j, then apply X where `flips` and Z where `signs` say.

    Places count from 0. On a qudit, X reverses the levels and Z negates the odd ones.
    """

    order: tuple[int, ...]
    flips: tuple[int, ...]
    signs: tuple[int, ...]
    conjugates: bool = False

    def on_kets(self, dims: Dims) -> tuple[Array, Array]:
        """Return `index` and `sign` such that a ket becomes `sign * ket[index]`."""
        index = np.arange(prod(dims)).reshape(dims).transpose(self.order)
        odd = np.dot(self.signs, np.indices(dims).reshape(len(dims), -1)) % 2
        return np.flip(index, tuple(np.flatnonzero(self.flips))).ravel(), (1 - 2 * odd).astype("i1")

    @cached_property
    def on_masks(self) -> list[int]:
        bits = np.arange(2 ** len(self.order))[:, None] >> np.array(self.order) & 1
        return (bits @ 2 ** np.arange(len(self.order))).tolist()

    def moved(self, masks: Masks) -> Masks:
        return frozenset(map(self.on_masks.__getitem__, masks))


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
        total = np.zeros(len(whole.phases.entries[0]))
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
            size = len(cut.symmetry.phases.entries[0])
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
        highest = sparse_spectrum(*whole.phases.entries, whole.complex_values(total))[-1]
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


def masks_of(blocks: Iterable[Block]) -> Masks:
    return frozenset(sum(1 << (s - 1) for s in block) for block in blocks)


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
        rows, columns = self.symmetry.phases.entries
        levels = np.indices(dims).reshape(len(dims), -1) * self.side[:, None]
        part = np.ravel_multi_index(tuple(levels), dims)
        return rows - part[rows] + part[columns], columns - part[columns] + part[rows]

    def within(self, whole: Symmetry) -> tuple[Array, Array]:
        """Return the entry of the uncut space that each entry is a multiple of, and the factor."""
        rows, columns = self.symmetry.phases.entries
        return whole.phases.position(self.index[rows], self.index[columns]), self.weight[
            rows
        ] * self.weight[columns]


def one_copy(symmetry: Symmetry, copies: Copies, whole: Symmetry) -> tuple[Array, Array]:
    """Return the entries of `whole` whose weighted sum is each entry on one copy of everything."""
    index, weight = split(symmetry.dims, copies, (1,) * len(copies))
    rows, columns = symmetry.phases.entries
    return whole.phases.position(index[rows], index[columns]), weight[rows] * weight[columns]


def partition_of(masks: Masks) -> Partition:
    return Partition([s + 1 for s in range(m.bit_length()) if m >> s & 1] for m in masks)
