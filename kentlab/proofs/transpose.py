"""Bounds on g(L, P) from partial transposes, on the blocks or on symmetric copies of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..certificates.core.symmetric import (
    Copies,
    cuts,
    marginal_table,
    symmetric_size,
    transpose_table,
    transposed_size,
)
from ..linalg import Array, Dims, block_dims, hermitian_part, in_block_order, packed, unpacked
from ..model.partitions import Partition
from .rounding import HUGE, MARGIN, require


@dataclass(frozen=True, eq=False)
class TransposeProof:
    """Dual matrices Q_c ≥ 0, one for each cut c, so that g(L, P) ≤ λmax(L + Σ Q_c^{T_c}).

    A product state stays positive under every partial transpose, so each added term can
    only raise its expectation value. The same holds for several copies of each block.
    """

    partition: Partition
    copies: Copies
    duals: tuple[Array, ...]

    @property
    def method(self) -> str:
        return "PPT" if max(self.copies) == 1 else "symmetric extension"

    def bound(self, operator: Array, dims: Dims) -> float:
        sizes = block_dims(dims, self.partition)
        require(
            len(self.copies) == len(sizes) and min(self.copies) >= 1,
            f"The proof for {self.partition} needs at least one copy of each block.",
        )
        parts = cuts(self.copies)
        require(len(self.duals) == len(parts), f"{self.partition} needs one dual matrix a cut.")
        size = symmetric_size(sizes, self.copies)
        total = np.zeros(size * size, complex)
        index, weight = marginal_table(sizes, self.copies)
        terms = weight * in_block_order(operator, dims, self.partition.blocks)
        np.add.at(total, index.ravel(), terms.ravel())
        allowance = MARGIN * float(np.linalg.norm(operator))
        for part, dual in zip(parts, self.duals):
            index, weight = transpose_table(sizes, self.copies, part)
            require(
                np.shape(dual) == index.shape and (np.abs(dual) < HUGE).all(),
                f"A dual matrix for {self.partition} has the wrong shape or is not finite.",
            )
            dual = hermitian_part(np.asarray(dual, complex))
            np.add.at(total, index.ravel(), (weight * dual).ravel())
            spectrum = np.linalg.eigvalsh(dual)
            # A dual matrix that is not positive pays for it in full.
            allowance += max(0.0, -spectrum[0]) + MARGIN * np.abs(spectrum).max()
        return float(np.linalg.eigvalsh(total.reshape(size, size))[-1] + allowance)

    def pack(self) -> tuple[Array, Array]:
        """Return the proof as integers and reals."""
        duals = [packed(hermitian_part(dual)).ravel() for dual in self.duals]
        return np.array(self.copies), np.concatenate(duals)

    @classmethod
    def unpack(
        cls, partition: Partition, dims: Dims, integers: Array, reals: Array
    ) -> TransposeProof:
        copies = tuple(integers.tolist())
        duals = []
        for part in cuts(copies):
            size = transposed_size(block_dims(dims, partition), copies, part)
            duals.append(unpacked(reals[: size**2].reshape(size, size)))
            reals = reals[size**2 :]
        return cls(partition, copies, tuple(duals))
