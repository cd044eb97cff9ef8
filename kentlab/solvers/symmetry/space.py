"""A state's symmetry as a smaller space: invariant matrices, and one partition of each orbit."""

import copy
from dataclasses import replace

import numpy as np

from ...answers.evidence import Witness
from ...certificates.compact import CompactMixture
from ...linalg import Array, locally_turned
from ...model.partitions import Partition
from ...proofs.mixture import Mixture
from ...proofs.rounding import MARGIN
from ..core.space import DENSE, Space
from ..objectives import Objective
from .detection import find_symmetry, is_group
from .frames import natural_frame
from .reduced_ppt import ReducedRelaxation
from .reduction import Reduction

MOST_ENTRIES = 2**20  # that the phases may leave
SECOND_LOOK = 2**14  # entries, up to which the other basis is tried although one will do
MOST_COORDINATES = 600  # beyond these, or 2d, or d²/3, the methods for any state do better


class SymmetricSpace(Space):
    """Its matrices are in the symmetry's frame, which is a local basis.

    `relaxations` holds those that were affordable, by their copies, and `work` what each took.
    `start` has the coordinates of the last witness that they gave.
    """

    is_whole = False

    def __init__(self, whole: Space, reduction: Reduction) -> None:
        super().__init__(whole.dims, reduction.partitions, whole.rng)
        self.reduction = reduction
        self.symmetry = reduction.symmetry
        self.coordinates = reduction.whole.count
        self.relaxations: dict[int, ReducedRelaxation] = {}
        self.work: dict[int, float] = {}
        self.start = np.zeros(self.coordinates)

    def inner_objective(self, objective: Objective) -> Objective:
        if self.symmetry.frame or self.size <= DENSE:
            rho = self.reduction.averaged(self.symmetry.into_frame(objective.rho))
            inner = type(objective)(rho)
        else:
            inner = copy.copy(objective)  # a large ρ is not copied
        inner.twirl = self.reduction.averaged
        return inner

    def outer_witness(self, witness: Witness) -> Witness:
        symmetry = self.symmetry
        operator = symmetry.out_of_frame(witness.operator)
        kept, price = symmetry.invariant_part(operator)
        # The proofs were for L, and the checker will apply them to its invariant part.
        drift = np.linalg.norm(symmetry.values(kept) - symmetry.values(witness.operator)) + price
        bound = witness.bound + price + 2 * drift + MARGIN * (1 + np.linalg.norm(operator))
        return replace(witness, operator=operator, bound=float(bound), symmetry=symmetry)

    def outer_mixture(self, mixture: Mixture) -> Mixture:
        fewest_blocks = min(self.partitions, key=len)
        return CompactMixture.of(np.zeros(self.size), fewest_blocks, mixture, self.symmetry)


def smallest_space(
    rho: Array, parties: Partition, whole: Space, last: Space | None = None, may_turn: bool = True
) -> Space:
    """Return the `last` space if ρ has its symmetry, or else the smallest that ρ allows."""
    if isinstance(last, SymmetricSpace) and last.symmetry.invariant_part(rho)[1] <= 1e-9:
        return last
    most = min(MOST_COORDINATES, 2 * len(rho), len(rho) ** 2 / 3)
    frames = [(), *filter(None, [natural_frame(rho, whole.dims) if may_turn else ()])]
    symmetries = [
        find_symmetry(locally_turned(rho, each), whole.dims, parties, each) for each in frames
    ]
    sized = [(np.sum(np.bincount(each.classes) ** 2), each) for each in symmetries]
    found = list[Reduction]()
    for entries, symmetry in sorted(sized, key=lambda pair: pair[0]):
        allowed = min(SECOND_LOOK if found else MOST_ENTRIES, symmetry.order * most)
        if entries <= allowed and is_group(symmetry):
            reduction = Reduction(symmetry, whole.partitions)
            if reduction.whole.count <= most:
                found.append(reduction)
    if not found:
        return whole
    smallest = min(found, key=lambda each: (each.whole.count, len(each.symmetry.frame)))
    return SymmetricSpace(whole, smallest)
