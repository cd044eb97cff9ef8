"""The evidence for an upper bound: an explicit mixture of product states."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..linalg import Array, Dims, block_index, hermitian_part, spectrum, trace_distance
from ..model.partitions import Partition
from .rounding import MARGIN, SLACK, require, require_double

NEGLIGIBLE = 1e-9  # a mixture this close counts as the state itself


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


def ball_radius(blocks: int) -> float:
    """I + Δ is separable over this many blocks if ‖Δ‖_F is at most the value returned."""
    return float(2 ** (1 - blocks / 2))
