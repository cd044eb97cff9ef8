"""The evidence for a lower bound: an operator L, and proofs that g_k(L) is at most `bound`.

`PROOFS` lists every kind. The simplest is the `SchmidtProof`, which is exact for an L of rank one.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..linalg import Array, Dims, block_index, expectation, hermitian_part, projector, spectrum
from ..model.partitions import Partition
from .cover import CoverProof
from .group import AveragedProof, Symmetry, masks_of
from .rounding import MARGIN, SLACK, require, require_double
from .transpose import SectorProof, TransposeProof


@dataclass(frozen=True, eq=False, repr=False)
class BoundedOperator:
    """An operator L whose expectation value is at most `bound` on every k-separable state.

    Attributes
    ----------
    operator
        L, on the subsystems that were not traced out.
    dims
        The dimension of each subsystem; 1 for one that was traced out.
    bound
        A proved upper bound on g_k(L).
    proofs
        Each bounds g(L, P) for its partition, and so for every finer one. Without any,
        the bound is the largest eigenvalue of L.
    symmetry
        With one, the proofs are about L in its frame, and each covers a whole orbit.
    """

    operator: Array
    dims: Dims
    bound: float
    proofs: tuple[Proof, ...] = ()
    symmetry: Symmetry | None = None

    @classmethod
    def proved(cls, operator: Array, dims: Dims, proofs: Iterable[Proof] = ()) -> Self:
        """Return L with exactly the bound that `proofs` establish."""
        unproved = cls(
            hermitian_part(operator).astype(complex, copy=False), dims, np.inf, tuple(proofs)
        )
        return replace(unproved, bound=unproved._proved_bound(unproved.operator))

    def _proved_bound(self, operator: Array) -> float:
        price = MARGIN * float(np.linalg.norm(operator))
        symmetry = self.symmetry
        if not self.proofs:
            return float(spectrum(operator)[-1] + price)
        operator, defect = symmetry.invariant_part(operator) if symmetry else (operator, -price)
        bounds = []
        for proof in self.proofs:
            if not isinstance(proof, AveragedProof):
                bounds.append(proof.bound(operator, self.dims))
            else:
                bounds.append(
                    proof.bound(symmetry, symmetry.values(operator)) if symmetry else np.inf
                )
        return float(np.max(bounds) + (price + defect))

    @property
    def method(self) -> str:
        """The kinds of proof behind `bound`."""
        return " + ".join(sorted({proof.method for proof in self.proofs})) or "largest eigenvalue"

    def excess(self, rho: Array) -> float:
        """Return Tr(Lρ) − bound, less the rounding margin: a lower bound on E(ρ)."""
        return expectation(self.operator, rho) - self.bound - MARGIN

    def check(self, partitions: Iterable[Partition]) -> None:
        """Raise unless 0 ≤ L ≤ I and `bound` holds for products on each of `partitions`."""
        operator = self.operator
        size = int(np.prod(self.dims))
        require(np.shape(operator) == (size, size), "The witness operator has the wrong shape.")
        require_double(operator, 1.0 * self.bound)
        hermitian = hermitian_part(operator)
        skew = np.max([np.abs(a - b).max() for a, b in zip(operator, hermitian)])
        require(2 * skew <= SLACK / size, "L is not Hermitian.")
        lowest, highest = spectrum(hermitian)[[0, -1]]
        require(lowest >= -SLACK and highest <= 1 + SLACK, "L is not between 0 and I.")
        covered = {proof.partition for proof in self.proofs}
        if self.symmetry:
            self.symmetry.check(self.dims)
        held = {s for s, d in enumerate(self.dims, 1) if d > 1}
        require(
            all(set(partition.subsystems) == held for partition in covered),
            "A proof is about other subsystems than the witness.",
        )
        reached = self.symmetry.orbit(covered) if self.symmetry else set(map(masks_of, covered))
        for partition in partitions if self.proofs else ():
            own = masks_of(partition)
            require(
                own in reached
                or any(all(any(a & b == a for b in other) for a in own) for other in reached),
                f"No proof covers the partition {partition}.",
            )
        bound = self._proved_bound(hermitian)
        require(
            bound <= self.bound + SLACK,
            f"The proofs give g ≤ {bound:.12g}, but the witness claims {self.bound:.12g}.",
        )


@dataclass(frozen=True, eq=False)
class SchmidtProof:
    """For L = |ψ><ψ| + R, g(L, P) ≤ the largest squared Schmidt coefficient of ψ, plus ‖R‖."""

    partition: Partition
    method = "Schmidt coefficients"

    def bound(self, operator: Array, dims: Dims) -> float:
        require(len(self.partition) == 2, f"{self.partition} is not a cut into two blocks.")
        pivot = np.argmax(operator.diagonal().real)
        ket = operator[:, pivot] / np.sqrt(max(operator[pivot, pivot].real, MARGIN))
        schmidt = np.linalg.norm(ket[block_index(dims, self.partition.blocks)], ord=2) ** 2
        rest = projector(ket.astype(complex))
        rest -= operator
        return float(schmidt + np.linalg.norm(rest) + MARGIN * (1 + schmidt))

    def pack(self) -> tuple[Array, Array]:
        return np.zeros(0), np.zeros(0)

    @classmethod
    def unpack(cls, partition: Partition, dims: Dims, *_: Array) -> SchmidtProof:
        return cls(partition)


Proof = TransposeProof | SchmidtProof | CoverProof | AveragedProof | SectorProof
PROOFS: dict[str, type[Proof]] = {
    "transpose": TransposeProof,
    "schmidt": SchmidtProof,
    "cover": CoverProof,
    "averaged": AveragedProof,
    "sectors": SectorProof,
}
