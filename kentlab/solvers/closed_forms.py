"""Witnesses in closed form. They cost little at any size, and are sometimes optimal.

    fidelity witness:    L = |ψ><ψ|,  g ≤ the largest squared Schmidt coefficient across a cut;
    negativity witness:  L = −N^T,    g ≤ 0, before L is shifted and scaled.

ψ is the top eigenvector of ρ, and N projects on the negative eigenvectors of its partial transpose
ρ^T. Gühne and Tóth (arXiv:0811.2803) review witnesses.

A large state near one ket gets more, from that ket's squared Schmidt coefficients λ₁ ≥ λ₂ ≥ ….
The best fidelity witness maximises <ψ|ρ|ψ> − (the largest λ₁ of ψ across the chosen cuts):
log-sum-exp smooths that maximum, and L-BFGS climbs. The others have a PPT proof. Across a cut,
twice the negative part of the transposed |ψ><ψ| is a dual that cancels ψ's coherences. It leaves
only the weights √(λᵢλⱼ) on the products |ij> of Schmidt vectors.
"""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
from scipy.sparse.linalg import eigsh

from ..answers.evidence import Witness
from ..linalg import (
    Array,
    Dims,
    block_index,
    dagger,
    in_block_order,
    map_eigenvalues,
    partial_transpose,
    projector,
)
from ..model.partitions import Partition
from ..proofs.transpose import TransposeProof, transpose_table
from ..proofs.transpose import cuts as parts_of
from ..proofs.witness import SchmidtProof
from ..runtime import Budget, eigh_work
from .kernels.quasi_newton import descend
from .loop import DENSE, Method
from .objectives import Objective

SHARE = 1 / 4  # of the ordinary work, that these may add to it
SHARPNESS = (100, 400, 1600)  # of the soft maximum over Schmidt coefficients, in turn
EVALUATIONS = 50  # at each sharpness
EVEN = 2  # cuts across which ψ is at least half as spread out as across the best are averaged
FLATTER = 0.5  # the power of the Schmidt coefficients in those: 1 leaves peaks, and 0 misses ψ


class ClosedForms(Method):
    """The negativity witness sees entanglement across one cut that is too faint for ADMM."""

    is_done = False

    def applies(self) -> bool:
        return not self.is_done

    def step(self) -> None:
        self.is_done = True
        bracket = self.bracket
        dims = self.space.dims
        if self.space.size > DENSE and not self.space.is_whole:  # a symmetry spares most cuts
            ket = leading_vector(self.objective.rho)
            self.task.offer_witness(fidelity_witness(ket, dims, self.space.partitions))
            return
        ket = leading_vector(bracket.objective.rho)
        bracket.offer_witness(fidelity_witness(ket, dims, bracket.partitions))
        if len(bracket.partitions) == 1 and len(ket) <= 256:
            (cut,) = strongest_cuts(ket, dims, bracket.partitions)
            bracket.offer_witness(negativity_witness(bracket.objective, dims, cut))


class NearPureWitnesses(Method):
    """They work in the whole space, since they need not share a symmetry of the state."""

    is_done = False

    def applies(self) -> bool:
        return not self.is_done and self.task.is_dense and self.space.size > DENSE

    def step(self) -> None:
        self.is_done = True
        budget = self.task.budget.part(SHARE * self.task.work)
        for witness in near_pure_witnesses(
            self.bracket.objective, self.bracket.dims, self.bracket.partitions, budget
        ):
            self.bracket.offer_witness(witness)


def leading_vector(rho: Array) -> Array:
    """Return the top eigenvector. A large one keeps its exact zeros, which speed up its checks."""
    if len(rho) <= 256:
        return np.linalg.eigh(rho)[1][:, -1]
    ket = eigsh(rho, 1, which="LA", v0=np.cos(np.arange(len(rho)) ** 2).astype(rho.dtype))[1][:, 0]
    return ket * (np.abs(ket) > 1e-13)


def fidelity_witness(ket: Array, dims: Dims, partitions: Sequence[Partition]) -> Witness:
    """Return L = |ψ><ψ|, with g bounded by Schmidt coefficients."""
    cuts = strongest_cuts(ket, dims, partitions)
    return Witness.proved(projector(ket), dims, map(SchmidtProof, cuts))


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


def negativity_witness(objective: Objective, dims: Dims, cut: Partition) -> Witness:
    """Return the witness made of the negative eigenvectors of the partial transpose."""
    side = cut.blocks[0]
    transposed = partial_transpose(objective.rho, dims, side)
    negative = map_eigenvalues(transposed, lambda values: 1.0 * (values < 0))
    operator, scale = objective.standardise(-partial_transpose(negative, dims, side))
    # The proof transposes the second block, which differs from the first by a conjugation.
    dual = scale * in_block_order(negative, dims, cut.blocks[::-1]).conj()
    return Witness.proved(operator, dims, [TransposeProof(cut, (1, 1), (dual,))])


def near_pure_witnesses(
    objective: Objective, dims: Dims, partitions: Sequence[Partition], budget: Budget
) -> Iterator[Witness]:
    rho = objective.rho
    ket = leading_vector(objective.rho).astype(complex)
    cuts = strongest_cuts(ket, dims, partitions)

    def affords(duals: int) -> bool:
        work = 2 * duals * eigh_work(len(ket))
        fits = work < budget.left and 40 * duals * rho.size < budget.memory and not budget.over
        budget.spend(work * fits)
        return fits

    if len(partitions) == 1 and affords(2 ** (len(partitions[0]) - 1)):
        yield _averaged_over_cuts(objective, ket, dims, partitions[0])
        return
    ket = _flattened(rho, ket, [block_index(dims, cut.blocks) for cut in cuts], budget)
    yield Witness.proved(projector(ket), dims, map(SchmidtProof, cuts))
    if len(partitions[0]) == 2 and affords(len(cuts)):
        yield _on_a_shelf(objective, ket, dims, cuts)


def _averaged_over_cuts(
    objective: Objective, ket: Array, dims: Dims, partition: Partition
) -> Witness:
    """Return L ∝ −Σ Q^T. What the duals of many cuts leave points different ways, and evens out."""
    order = block_index(dims, partition.blocks)
    copies = (1,) * len(partition)
    matrices = [_across(ket[order], np.flatnonzero(part).tolist()) for part in parts_of(copies)]
    spreads = np.array([np.linalg.norm(each, "nuc") ** 2 for each in matrices])
    duals = [np.zeros((len(ket),) * 2)] * len(matrices)
    total = np.zeros(len(ket) ** 2, complex)
    even = np.flatnonzero(EVEN * spreads >= spreads.max())
    for number in even:
        duals[number] = _dual(matrices[number], FLATTER)
        total[transpose_table(order.shape, copies, parts_of(copies)[number])[0]] -= duals[number]
    back = np.argsort(order.ravel())
    operator, scale = objective.standardise(total.reshape(len(ket), -1)[np.ix_(back, back)])
    for number in even:
        duals[number] *= scale
    return Witness.proved(operator, dims, [TransposeProof(partition, copies, tuple(duals))])


def _across(tensor: Array, side: list[int]) -> Array:
    """Return a ket as a matrix, with the blocks in `side` as its rows."""
    moved = np.moveaxis(tensor, side, range(len(side)))
    return moved.reshape(np.prod(moved.shape[: len(side)]), -1)


def _dual(matrix: Array, power: float = 1) -> Array:
    """Return the dual for transposing a ket's rows, with its Schmidt coefficients to a `power`."""
    left, roots, right = np.linalg.svd(matrix, full_matrices=False)
    i, j = np.triu_indices(len(roots), 1)
    roots = roots**power / np.linalg.norm(roots**power)
    pairs = np.kron(left.conj(), right.T).reshape(matrix.size, len(roots), -1)
    singlets = pairs[:, i, j] - pairs[:, j, i]
    return (singlets * roots[i] * roots[j]) @ dagger(singlets)


def _flattened(rho: Array, ket: Array, tables: list[Array], budget: Budget) -> Array:
    """Give up a little of <ψ|ρ|ψ> to lower the largest Schmidt coefficient across any cut."""
    shapes: dict[tuple[int, ...], list[Array]] = {}
    for table in tables:
        shapes.setdefault(tuple(sorted(table.shape)), []).append(
            max(table, table.T, key=lambda t: -len(t))
        )
    stacks = [np.array(each) for each in shapes.values()]
    for sharpness in SHARPNESS:

        def loss(point: Array, sharpness: float = sharpness) -> tuple[float, Array]:
            norm = np.linalg.norm(point)
            unit = point.view(complex) / norm
            pull = np.zeros(len(rho), complex)
            spectra = [np.linalg.eigh(unit[each] @ dagger(unit[each])) for each in stacks]
            top = max(values.max() for values, _ in spectra)
            total = 0.0
            for index, (values, vectors) in zip(stacks, spectra):
                weights = np.exp(sharpness * (values - top))
                np.add.at(pull, index, (vectors * weights[:, None]) @ dagger(vectors) @ unit[index])
                total += weights.sum()
            pull = pull / total - (image := rho @ unit)
            value = top + np.log(total) / sharpness - np.vdot(unit, image).real
            return value, (2 / norm * (pull - np.vdot(unit, pull) * unit)).view(float)

        for point in islice(descend(loss, ket.view(float), 0.1), EVALUATIONS):
            ket = point.view(complex) / np.linalg.norm(point)
            budget.spend(2e-7 * len(tables) * len(ket))
            if budget.over:
                return ket
    return ket


def _on_a_shelf(objective: Objective, ket: Array, dims: Dims, cuts: Sequence[Partition]) -> Witness:
    """Return L = |ψ><ψ| + c·P, where P avoids the Schmidt spaces of the cuts that set g.

    Those cuts then keep their bound, and the others have c + (1 − c)·λ₁ at most.
    """
    tables = [block_index(dims, cut.blocks) for cut in cuts]
    tops = np.array([np.linalg.norm(ket[table], 2) ** 2 for table in tables])
    narrow = np.array([min(table.shape) for table in tables])
    is_hard = narrow == narrow.min()
    spanned = np.zeros((len(ket),) * 2, complex)
    for table in (table for table, hard in zip(tables, is_hard) if hard):
        left, _, right = np.linalg.svd(ket[table], full_matrices=False)
        space = np.kron(left, right.T)[np.argsort(table.ravel())]
        spanned += space @ dagger(space)
    values, vectors = np.linalg.eigh(spanned)
    outside = vectors[:, values < 1e-9]
    other = tops[~is_hard].max(initial=0)
    shelf = max(0.0, (tops.max() - other) / (1 - other + 1e-12))
    operator, scale = objective.standardise(projector(ket) + shelf * outside @ dagger(outside))
    proofs = [
        TransposeProof(cut, (1, 1), (scale * (1 if hard else 1 - shelf) * _dual(ket[table].T),))
        for cut, table, hard in zip(cuts, tables, is_hard)
    ]
    return Witness.proved(operator, dims, proofs)
