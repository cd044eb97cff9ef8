"""The PPT-mixture programme, and its symmetric extensions, on invariant matrices. For E_w:

    minimise ½‖ρ − σ‖₁  over σ = Σ_P (the group average of X_P),  with X_P ≥ 0 and X_P^{T_c} ≥ 0.

P runs over one partition of each orbit, X_P is invariant under the operations that keep P, and c
runs over one cut of each orbit. Each constraint then falls into small blocks. This is symmetry
reduction of a semidefinite programme (Gatermann and Parrilo, math/0211450).
"""

from itertools import product

import numpy as np

from ...linalg import Array
from ...model.partitions import Partition
from ...proofs.group import AveragedProof, Cut, Symmetry, one_copy
from ...proofs.transpose import Copies, transposed_size
from ...runtime import Budget
from ..objectives import Objective
from .interior_point import Part, best_point
from .reduction import Blocks, Orbits, Reduction

LARGEST_CUT = 1400  # states of a cut with copies: more prove more, and cost their square
WIDEST_CUT = 8000  # coordinates of a cut with copies, beyond which it is left out


class ReducedRelaxation:
    """Each qubit that is a block of its own gets `level` copies.

    A partition that is too much for the budget is stood in for by three even groups, or two.
    `shares` has each X_P, and is empty if that does not help. `cones` has the cuts of each.
    """

    def __init__(self, reduction: Reduction, level: int, budget: Budget) -> None:
        self.reduction = reduction
        self.shares: list[Part] = []
        self.cones: dict[tuple[Partition, Copies], dict[Copies, Blocks]] = {}
        allowed = min(budget.left * 2e6, budget.memory / 60) / len(reduction.partitions)
        for partition in reduction.partitions:
            tries = [partition]
            if level == 1:
                tries += [_grouped(partition, count) for count in (3, 2) if count < len(partition)]
            if not any(self._add(each, level, allowed, budget) for each in tries):
                self.shares = []
                return

    def _add(self, partition: Partition, level: int, allowed: float, budget: Budget) -> bool:
        """Add X_P, unless its constraints have more entries than `allowed`."""
        reduction = self.reduction
        symmetry = reduction.symmetry.fixing(partition)
        dims = symmetry.dims
        copies = tuple(
            level if (s,) in partition.blocks and size == 2 else 1 for s, size in enumerate(dims, 1)
        )
        if (partition, copies) in self.cones:
            return True
        parts = _parts(symmetry, partition, copies)
        if level > 1 and max(transposed_size(dims, copies, part) for part in parts) > LARGEST_CUT:
            return False
        whole = Cut(symmetry, copies, parts[0]).symmetry
        space = reduction.orbits(whole)
        cones = {}
        images = []
        sizes: list[int] = []
        for part in parts:
            if budget.over or space.count * max(sum(np.square(sizes)), space.count) > allowed:
                return False
            cut = Cut(symmetry, copies, part)
            entries = len(cut.symmetry.phases.entries[0])
            if level > 1 and any(part) and entries > WIDEST_CUT * cut.symmetry.order:
                continue
            cones[part] = reduction.blocks(cut)
            images.append(cones[part].images(space))
            sizes += cones[part].sizes
            budget.spend(2e-3 + 2e-6 * entries)
        coupling = _marginal(space, reduction.whole, *one_copy(symmetry, copies, whole))
        start = (
            space.identity * reduction.size / len(whole.phases.classes) / len(reduction.partitions)
        )
        self.shares.append(reduction.part(np.hstack(images), sizes, start, coupling))
        self.cones[partition, copies] = cones
        return True

    def solve(
        self, objective: Objective, error: float, budget: Budget
    ) -> tuple[Array, Array, list]:
        """Return the coordinates of the best witness and of its σ, and the duals for `proofs`."""
        point, operator = self.reduction.optimum(objective, self.shares, error, budget)
        parts = [share.coupling[:-1] @ x for share, x in zip(self.shares, point.variables)]
        return operator, np.sum(parts, axis=0) / self.reduction.size, point.duals

    def proofs_for(self, operator: Array, error: float, budget: Budget) -> list[AveragedProof]:
        """Bound g of a given L, from its coordinates: maximise Tr(L·X_P) with Tr X_P = 1."""
        duals = []
        for share in self.shares:
            to_sigma = share.coupling[:-1] / self.reduction.size
            trace = self.reduction.whole.identity @ to_sigma
            alone = share._replace(coupling=trace[None], cost=-operator @ to_sigma)
            duals += best_point([alone], np.ones(1), error, budget).duals
        return self.proofs(duals, 1)

    def proofs(self, duals: list[Array], scale: float) -> list[AveragedProof]:
        """Turn the duals into proofs for the witness, after that was multiplied by `scale`."""
        proofs = []
        for ((partition, copies), cones), dual in zip(self.cones.items(), duals):
            ends = np.cumsum([blocks.orbits.count for blocks in cones.values()])
            pieces = np.split(scale * self.reduction.size * dual, ends)
            seeds = tuple(
                (part, blocks.orbits.firsts, blocks.seeds(piece))
                for (part, blocks), piece in zip(cones.items(), pieces)
                if any(part)  # X_P ≥ 0 needs no dual: the checker takes the largest eigenvalue
            )
            proofs.append(AveragedProof(partition, copies, seeds))
        return proofs


def _marginal(copied: Orbits, single: Orbits, position: Array, weight: Array) -> Array:
    """Return the map from the coordinates of X_P to those of its marginal on one copy."""
    pairs = single.orbit[:, None] * copied.count + copied.orbit[position]
    terms = single.weight[:, None] * weight * copied.weight[position]
    sums = np.bincount(pairs.ravel(), terms.ravel(), single.count * copied.count)
    return sums.reshape(single.count, copied.count)


def _grouped(partition: Partition, count: int) -> Partition:
    groups: list[list[int]] = [[] for _ in range(count)]
    for block in sorted(partition, key=len, reverse=True):
        min(groups, key=len).extend(block)
    return Partition(groups)


def _parts(symmetry: Symmetry, partition: Partition, copies: Copies) -> list[Copies]:
    """List how many copies of each subsystem to transpose: none, then one way of each orbit.

    Only about half of a qubit's copies are taken: the other cuts add next to nothing.
    """
    block_of = {s - 1: number for number, block in enumerate(partition) for s in block}
    halves = [(copies[block[0] - 1] + 1) // 2 for block in partition]
    exchanges = [{move.order for move in step} for step in symmetry.steps]
    parts = []
    seen: set[Copies] = set()
    for taken in [[0] * len(halves), *product(*((half - 1, half) for half in halves))]:
        part = tuple(taken[block_of[j]] if j in block_of else 0 for j in range(len(copies)))
        if part not in seen:
            parts.append(part)
            # Transposing all the other copies instead gives the same spectrum.
            others = tuple(n - part[j] if j in block_of else 0 for j, n in enumerate(copies))
            orbit = {part, others}
            for orders in exchanges:
                orbit |= {tuple(each[j] for j in order) for order in orders for each in orbit}
            seen |= orbit
    return parts
