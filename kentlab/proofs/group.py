"""Operations that turn products into products, and the averages over them.

A Hermitian matrix that survives the phases is held as its `values`: Re + Im at the `entries`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from math import prod

import numpy as np

from ..linalg import Array, Dims, dagger, locally_turned
from ..model.partitions import Block, Partition
from .rounding import is_unitary, require, require_double

Masks = frozenset[int]  # a partition, with one bit for each subsystem of a block
Steps = tuple[tuple["Operation", ...], ...]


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
    _gathers: dict[Operation, tuple[Array, Array]] = field(default_factory=dict, init=False)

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
        moved = self.classes[operation.on_kets(self.dims)[0]]
        return bool((moved[self.entries[0]] == moved[self.entries[1]]).all())

    @property
    def order(self) -> float:
        """How many operations the steps combine into."""
        return prod(1.0 + len(step) for step in self.steps)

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

    def average(self, values: Array) -> Array:
        for step in self.steps:
            images = (sign * values[index] for index, sign in map(self.gather, step))
            values = sum(images, values) / (1 + len(step))
        return values

    def only(self, wanted: Callable[[Operation], bool]) -> Symmetry:
        """Return this symmetry with fewer operations. The two share their tables."""
        fewer = Symmetry.__new__(Symmetry)
        steps = (tuple(filter(wanted, s)) for s in self.steps)
        vars(fewer).update(
            vars(self),
            _offsets=self._offsets,
            entries=self.entries,
            steps=tuple(filter(None, steps)),
        )
        return fewer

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
        kept = matrix[self.entries]
        return kept.real + kept.imag

    @cached_property
    def _mirror(self) -> Array:
        return self.position(*self.entries[::-1])

    def complex_values(self, values: Array) -> Array:
        mirrored = values[self._mirror]
        return (values + mirrored) / 2 + 0.5j * (values - mirrored)

    def matrix(self, values: Array) -> Array:
        matrix = np.zeros((prod(self.dims),) * 2, complex)
        matrix[self.entries] = self.complex_values(values)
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
            gathers = map(self.gather, step)
            price += max((np.linalg.norm(s * values[i] - values) for i, s in gathers), default=0)
        return kept, float(price)


def masks_of(blocks: Iterable[Block]) -> Masks:
    return frozenset(sum(1 << (s - 1) for s in block) for block in blocks)


def partition_of(masks: Masks) -> Partition:
    return Partition([s + 1 for s in range(m.bit_length()) if m >> s & 1] for m in masks)
