"""Witnesses in closed form. They cost little at any size, and are sometimes optimal.

    fidelity witness:    L = |ψ><ψ|,  g ≤ the largest squared Schmidt coefficient across a cut;
    negativity witness:  L = −N^T,    g ≤ 0, before L is shifted and scaled.

ψ is the top eigenvector of ρ, and N projects on the negative eigenvectors of its partial transpose
ρ^T. Gühne and Tóth (arXiv:0811.2803) review witnesses.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.linalg import eigsh

from ..answers.evidence import Witness
from ..certificates.core.schmidt import SchmidtProof
from ..linalg import (
    Array,
    Dims,
    block_index,
    in_block_order,
    map_eigenvalues,
    partial_transpose,
    projector,
)
from ..model.partitions import Partition
from ..proofs.transpose import TransposeProof
from .core.space import DENSE
from .loop import Method
from .objectives import Objective


class ClosedForms(Method):
    """The negativity witness sees entanglement across one cut that is too faint for ADMM."""

    is_done = False

    def applies(self) -> bool:
        return not self.is_done

    def step(self) -> None:
        self.is_done = True
        task = self.task
        bracket = self.task.bracket
        dims = self.task.space.dims
        if task.space.size > DENSE and not task.space.is_whole:  # a symmetry spares most cuts
            ket = leading_vector(task.objective.rho)
            task.offer_witness(fidelity_witness(ket, dims, task.space.partitions))
            return
        ket = leading_vector(bracket.objective.rho)
        bracket.offer_witness(fidelity_witness(ket, dims, bracket.partitions))
        if len(bracket.partitions) == 1 and len(ket) <= 256:
            (cut,) = strongest_cuts(ket, dims, bracket.partitions)
            bracket.offer_witness(negativity_witness(bracket.objective, dims, cut))


def leading_vector(rho: Array) -> Array:
    """Return the top eigenvector. A large one keeps its exact zeros, which speed up its checks."""
    if len(rho) <= 256:
        return np.linalg.eigh(rho)[1][:, -1]
    ket = eigsh(rho, 1, which="LA", v0=np.cos(np.arange(len(rho)) ** 2).astype(rho.dtype))[1][:, 0]
    return ket * (np.abs(ket) > 1e-13)


def strongest_cuts(ket: Array, dims: Dims, partitions: Sequence[Partition]) -> list[Partition]:
    """For each partition, pick the cut between its blocks across which `ket` is most entangled."""
    everything = frozenset(partitions[0].subsystems)
    overlap: dict[frozenset[int], float] = {}
    chosen = set()
    for partition in partitions:
        first, *others = partition.blocks
        sides = [frozenset(first)]
        for block in others:
            sides += [side.union(block) for side in sides]
        for side in sides[:-1]:
            if side not in overlap:
                across = ket[block_index(dims, [sorted(side), sorted(everything - side)])]
                overlap[side] = float(np.linalg.norm(across, ord=2))
        chosen.add(min(sides[:-1], key=overlap.__getitem__))
    return sorted(Partition([side, everything - side]) for side in chosen)


def fidelity_witness(ket: Array, dims: Dims, partitions: Sequence[Partition]) -> Witness:
    """Return L = |ψ><ψ|, with g bounded by Schmidt coefficients."""
    cuts = strongest_cuts(ket, dims, partitions)
    return Witness.proved(projector(ket), dims, map(SchmidtProof, cuts))


def negativity_witness(objective: Objective, dims: Dims, cut: Partition) -> Witness:
    """Return the witness made of the negative eigenvectors of the partial transpose."""
    side = cut.blocks[0]
    transposed = partial_transpose(objective.rho, dims, side)
    negative = map_eigenvalues(transposed, lambda values: 1.0 * (values < 0))
    operator, scale = objective.standardise(-partial_transpose(negative, dims, side))
    # The proof transposes the second block, which differs from the first by a conjugation.
    dual = scale * in_block_order(negative, dims, cut.blocks[::-1]).conj()
    return Witness.proved(operator, dims, [TransposeProof(cut, (1, 1), (dual,))])
