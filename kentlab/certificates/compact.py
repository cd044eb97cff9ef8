"""A mixture that is held as a few products, a diagonal, and a symmetry to average them over."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import TooLargeError
from ..linalg import Array, Dims, complex_normal, kron, packed
from ..model.partitions import Partition
from ..proofs.group import Operation, Symmetry, masks_of, partition_of
from ..proofs.mixture import Mixture
from ..proofs.rounding import SLACK, require, require_double

MOST_ENTRIES = 2**25  # in the vectors that an average is spelt out into


class CompactMixture(Mixture):
    """σ = the average of `seeds` over `symmetry` + diag(`diagonal`), all in the symmetry's frame.

    Make one with `of`. `weights`, `vectors` and `partitions` spell it out when they are asked for.
    """

    seeds: Mixture
    diagonal: Array
    partition: Partition  # the one that the basis states are counted to
    symmetry: Symmetry | None

    def __new__(cls, **spelt_out: Any) -> Any:
        # `dataclasses.replace` calls this with weights and vectors, which make an ordinary mixture.
        return Mixture(**spelt_out) if spelt_out else super().__new__(cls)

    @classmethod
    def of(
        cls,
        diagonal: Array,
        partition: Partition,
        seeds: Mixture | None = None,
        symmetry: Symmetry | None = None,
    ) -> CompactMixture:
        mixture = cls.__new__(cls)
        mixture.seeds = seeds or Mixture(np.zeros(0), np.zeros((0, len(diagonal)), complex), ())
        mixture.diagonal = diagonal
        mixture.partition = partition
        mixture.symmetry = symmetry
        return mixture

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
        return self.of(diagonal, self.partition, seeds, self.symmetry)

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


def _averaged_matrix(seeds: Mixture, symmetry: Symmetry) -> Array:
    """Compute only the entries that the phases leave, and average those."""
    rows, columns = symmetry.entries
    entries = np.zeros(len(rows), complex)
    for weight, vector in zip(seeds.weights, seeds.vectors):
        entries += (weight * vector)[rows] * vector.conj()[columns]
    return symmetry.matrix(symmetry.average(packed(entries)))


def _averaged_terms(terms: Mixture, symmetry: Symmetry) -> Mixture:
    """List the images of the terms, one stage of the average at a time."""
    for order, charge in zip(symmetry.charges[:, 0], symmetry.charge_values):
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


def _image(terms: Mixture, operation: Operation, dims: Dims) -> Mixture:
    index, sign = operation.on_kets(dims)
    vectors = terms.vectors.conj() if operation.conjugates else terms.vectors
    moved = {each: partition_of(operation.moved(masks_of(each))) for each in set(terms.partitions)}
    partitions = tuple(moved[each] for each in terms.partitions)
    return Mixture(terms.weights, sign * vectors[:, index], partitions)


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
