"""The evidence for an upper bound: an explicit `Mixture` of product states.

A `CompactMixture` is held as a few products, a diagonal, and a symmetry to average them over.
A state that misses some basis states leaves no room for a ball, and needs `proves_on_support`.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import TooLargeError
from ..linalg import (
    Array,
    Dims,
    block_index,
    complex_normal,
    hermitian_part,
    kron,
    packed,
    spectrum,
    trace_distance,
)
from ..model.partitions import Partition
from .group import Operation, Symmetry, masks_of, partition_of
from .rounding import MARGIN, SLACK, require, require_double

NEGLIGIBLE = 1e-9  # a mixture this close counts as the state itself
MOST_ENTRIES = 2**25  # in the vectors that an average is spelt out into
VISIBLE = 1e-200  # a smaller term might underflow, and so hide a basis state from σ


@dataclass(frozen=True, eq=False, repr=False)
class Mixture:
    """The k-separable state σ = Σ weights[i] |vectors[i]><vectors[i]|.

    Attributes
    ----------
    weights
        Shape (m,): non-negative, summing to 1.
    vectors
        Shape (m, d): unit vectors, in the state's own subsystem order.
    partitions
        For each vector, the partition over which it is a product.
    """

    weights: Array
    vectors: Array
    partitions: tuple[Partition, ...]

    @property
    def matrix(self) -> Array:
        """The density matrix σ."""
        return hermitian_part((self.vectors.T * self.weights) @ self.vectors.conj())

    def distance(self, rho: Array) -> float:
        """Return ½‖ρ − σ‖₁ plus the rounding margin: an upper bound on E(ρ)."""
        return trace_distance(rho, self.matrix) + MARGIN

    def largest_excess(self, rho: Array) -> float:
        """Return λmax(ρ − σ) plus the rounding margin: an upper bound on E_s(ρ)."""
        return float(spectrum(rho - self.matrix)[-1]) + MARGIN

    def proves_separable(self, rho: Array) -> bool:
        """Tell whether the white noise in σ can absorb the difference ρ − σ.

        If σ gives each basis state a weight of at least ε, then ρ is a mixture of products
        plus εI + (ρ − σ). That is separable over k blocks when ‖ρ − σ‖_F ≤ 2^(1−k/2) ε
        (Gurvits and Barnum).
        """
        noise, partition = self.absorbs()
        allowed = ball_radius(len(partition)) * noise
        return bool(noise > 0 and np.linalg.norm(rho - self.matrix) + MARGIN <= allowed)

    def absorbs(self) -> tuple[float, Partition]:
        """Return that ε, and a partition with few blocks."""
        is_basis_state = np.count_nonzero(self.vectors, axis=1) == 1
        noise = self.weights[is_basis_state] @ np.abs(self.vectors[is_basis_state]) ** 2
        return float(noise.min()), min(self.partitions, key=len)

    def with_noise(self, share: float) -> Mixture:
        """Return (1 − share)·σ + share·I/d."""
        size = self.vectors.shape[1]
        return Mixture(
            np.concatenate([(1 - share) * self.weights, np.full(size, share / size)]),
            np.concatenate([self.vectors, np.eye(size)]),
            self.partitions + (min(self.partitions, key=len),) * size,
        )

    def describe(self, terms: str = "product states") -> str:
        return f"{len(self.weights)} {terms}"

    def check(self, dims: Dims, partitions: Iterable[Partition]) -> None:
        """Raise unless this is a state, made of products over some of `partitions`."""
        self.check_terms(dims, partitions)
        require(abs(self.weights.sum() - 1) <= SLACK, "The mixture weights do not sum to 1.")

    def check_terms(self, dims: Dims, partitions: Iterable[Partition]) -> None:
        weights = self.weights
        vectors = self.vectors
        require(
            np.shape(weights) == (len(self.partitions),)
            and np.shape(vectors) == (len(self.partitions), np.prod(dims)),
            "The mixture's weights, vectors and partitions do not match in shape.",
        )
        require_double(weights, vectors)
        require(np.isrealobj(weights) and (weights >= 0).all(), "A mixture weight is negative.")
        norms = np.linalg.norm(vectors, axis=1)
        require((abs(norms - 1) <= SLACK).all(), "A mixture vector is not a unit vector.")
        allowed = set(partitions)
        rows = dict[Partition, list[int]]()
        for row, partition in enumerate(self.partitions):
            rows.setdefault(partition, []).append(row)
        for partition, chosen in rows.items():
            require(partition in allowed, f"The mixture uses {partition}, which is not allowed.")
            tensors = vectors[chosen][:, block_index(dims, partition.blocks)]
            for axis, size in enumerate(tensors.shape[1:], 1):
                across = np.moveaxis(tensors, axis, 1).reshape(len(chosen), size, -1)
                entangled_part = np.linalg.svd(across, compute_uv=False)[:, 1:]
                require(
                    (np.linalg.norm(entangled_part, axis=1) <= SLACK / 10).all(),
                    f"A mixture vector is entangled across {partition}.",
                )

    def __repr__(self) -> str:
        kinds = len(set(self.partitions))
        return f"Mixture({len(self.weights)} product vectors over {kinds} partition(s))"


class CompactMixture(Mixture):
    """σ = the average of `seeds` over `symmetry` + diag(`diagonal`), all in the symmetry's frame.

    `weights`, `vectors` and `partitions` spell it out when they are asked for.
    """

    def __init__(
        self,
        diagonal: Array,
        partition: Partition,  # the one that the basis states are counted to
        seeds: Mixture | None = None,
        symmetry: Symmetry | None = None,
        /,
    ) -> None:
        self.seeds = seeds or Mixture(np.zeros(0), np.zeros((0, len(diagonal)), complex), ())
        self.diagonal = diagonal
        self.partition = partition
        self.symmetry = symmetry

    def __new__(cls, *_: object, **spelt_out: Any) -> Any:
        # A user's `dataclasses.replace` passes weights and vectors, which make an ordinary mixture.
        return Mixture(**spelt_out) if spelt_out else super().__new__(cls)

    @property
    def matrix(self) -> Array:
        if self.symmetry:
            matrix = _averaged_matrix(self.seeds, self.symmetry)
        elif self.seeds.partitions:
            matrix = self.seeds.matrix
        else:  # zeros that are never written take no memory
            matrix = np.zeros((len(self.diagonal),) * 2, complex)
        matrix[np.diag_indices(len(matrix))] += self.diagonal
        return self.symmetry.out_of_frame(matrix) if self.symmetry else matrix

    def absorbs(self) -> tuple[float, Partition]:
        return float(self.diagonal.min()), self.partition

    def with_noise(self, share: float) -> Mixture:
        seeds = replace(self.seeds, weights=(1 - share) * self.seeds.weights)
        diagonal = (1 - share) * self.diagonal + share / len(self.diagonal)
        return CompactMixture(diagonal, self.partition, seeds, self.symmetry)

    def check(self, dims: Dims, partitions: Iterable[Partition]) -> None:
        allowed = set(partitions)
        diagonal = self.diagonal
        require_double(diagonal)
        require(
            np.shape(diagonal) == (np.prod(dims),)
            and np.isrealobj(diagonal)
            and diagonal.min() >= 0,
            "The mixture's diagonal is negative, or has the wrong shape.",
        )
        require(
            self.partition in allowed, f"The mixture uses {self.partition}, which is not allowed."
        )
        require(type(self.seeds) is Mixture, "The mixture's seeds are not spelt out.")
        self.seeds.check_terms(dims, allowed)
        total = diagonal.sum() + self.seeds.weights.sum()
        require(abs(total - 1) <= SLACK, "The mixture weights do not sum to 1.")
        if self.symmetry:
            self.symmetry.check(dims)
            require(
                self.symmetry.orbit(self.seeds.partitions) <= set(map(masks_of, allowed)),
                "The symmetry takes the mixture to a partition that is not allowed.",
            )

    def describe(self, terms: str = "product states") -> str:
        count = len(self.seeds.weights) + np.count_nonzero(self.diagonal)
        averaged = ", averaged over a symmetry," if self.symmetry else ""
        return f"{count} {terms}{averaged}"

    def __repr__(self) -> str:
        return f"Mixture({self.describe().rstrip(',')})"

    weights = property(lambda self: self._spelt_out.weights)
    vectors = property(lambda self: self._spelt_out.vectors)
    partitions = property(lambda self: self._spelt_out.partitions)

    @cached_property
    def _spelt_out(self) -> Mixture:
        """Every term, as an ordinary mixture. No check relies on this."""
        terms = self.seeds
        if self.symmetry and terms.partitions:
            terms = _averaged_terms(terms, self.symmetry)
        used = np.flatnonzero(self.diagonal)
        vectors = np.concatenate([terms.vectors, np.eye(len(self.diagonal))[used]])
        if self.symmetry and self.symmetry.frame:
            vectors = vectors @ kron(self.symmetry.frame).conj()
        weights = np.concatenate([terms.weights, self.diagonal[used]])
        return Mixture(weights, vectors, (*terms.partitions, *[self.partition] * len(used)))


def proves_on_support(mixture: Mixture, rho: Array, dims: Dims) -> bool:
    """Tell whether the diagonal of a checked mixture absorbs ρ − σ, entry by entry.

    An entry |i><j| and its mirror image are separable beside equal weights on every basis state
    of a box that holds i and j. Each vector's nonzero entries must fill such a box.
    """
    if not isinstance(mixture, CompactMixture) or (mixture.symmetry and mixture.symmetry.frame):
        return False
    seeds = mixture.seeds
    sigma = mixture.matrix
    for weight, vector, partition in zip(seeds.weights, seeds.vectors, seeds.partitions):
        box = vector[block_index(dims, partition.blocks)] != 0
        filled = box.sum() == np.prod([len(np.unique(levels)) for levels in np.nonzero(box)])
        if not filled or weight * np.abs(vector[vector != 0]).min() ** 2 < VISIBLE:
            return False
    held = sigma.diagonal() != 0
    needed = np.abs(rho - sigma).sum() + MARGIN * held.sum()
    return bool(not rho[sigma == 0].any() and (mixture.diagonal[held] >= needed).all())


def ball_radius(blocks: int) -> float:
    """I + Δ is separable over this many blocks if ‖Δ‖_F is at most the value returned."""
    return float(2 ** (1 - blocks / 2))


def _averaged_matrix(seeds: Mixture, symmetry: Symmetry) -> Array:
    """Compute only the entries that the phases leave, and average those."""
    rows, columns = symmetry.phases.entries
    entries = np.zeros(len(rows), complex)
    for weight, vector in zip(seeds.weights, seeds.vectors):
        entries += (weight * vector)[rows] * vector.conj()[columns]
    return symmetry.matrix(symmetry.average(packed(entries)))


def _averaged_terms(terms: Mixture, symmetry: Symmetry) -> Mixture:
    """List the images of the terms, one stage of the average at a time."""
    for order, charge in zip(symmetry.charges[:, 0], symmetry.phases.charge_values):
        _require_room(order, terms)
        phases = np.exp(2j * np.pi / order * np.outer(range(order), charge))
        terms = _mean([replace(terms, vectors=each * terms.vectors) for each in phases])
    for step in symmetry.steps:
        _require_room(1 + len(step), terms)
        terms = _mean([terms, *(_image(terms, operation, symmetry.dims) for operation in step)])
    return terms


def _require_room(images: int, terms: Mixture) -> None:
    if images * terms.vectors.size > MOST_ENTRIES:
        raise TooLargeError(
            f"This average has over {images * len(terms.vectors):,} terms. Use `matrix`, or the "
            "`seeds` that are averaged."
        )


def _mean(images: list[Mixture]) -> Mixture:
    """Mix these evenly, and merge the terms that differ only by a phase."""
    weights = np.concatenate([each.weights for each in images]) / len(images)
    vectors = np.concatenate([each.vectors for each in images])
    partitions = [partition for each in images for partition in each.partitions]
    probes = complex_normal(np.random.default_rng(0), vectors.shape[1], 2)
    overlaps = np.abs(vectors @ probes).round(11)
    _, first, same = np.unique(overlaps, axis=0, return_index=True, return_inverse=True)
    return Mixture(
        np.bincount(same.ravel(), weights), vectors[first], tuple(partitions[i] for i in first)
    )


def _image(terms: Mixture, operation: Operation, dims: Dims) -> Mixture:
    index, sign = operation.on_kets(dims)
    vectors = terms.vectors.conj() if operation.conjugates else terms.vectors
    moved = {each: partition_of(operation.moved(masks_of(each))) for each in set(terms.partitions)}
    partitions = tuple(moved[each] for each in terms.partitions)
    return Mixture(terms.weights, sign * vectors[:, index], partitions)
