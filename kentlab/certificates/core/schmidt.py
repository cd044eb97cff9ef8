"""The bound on g(L, P) across one cut for an L of rank one, where it is exact."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...linalg import Array, Dims, block_index, projector
from ...model.partitions import Partition
from ...proofs.rounding import MARGIN, require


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
