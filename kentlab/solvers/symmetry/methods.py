"""A state's symmetry as a smaller space, and the methods that work in it.

The space has invariant matrices, and one partition of each orbit.
"""

import copy
from dataclasses import replace
from functools import cached_property
from math import inf

import numpy as np

from ...answers.evidence import Witness
from ...linalg import Array, locally_turned
from ...model.partitions import Partition
from ...proofs.mixture import NEGLIGIBLE, CompactMixture, Mixture
from ...proofs.rounding import MARGIN
from ...runtime import Budget, eigh_work
from ..bracket import Bracket
from ..kernels.spectral import SMALL
from ..loop import DENSE, Method, Space, Task, strong_witness, take_turns
from ..mixture_fit import SEARCHABLE, SETTLED, Fit
from ..objectives import Objective, Visibility
from .detection import find_symmetry, is_group, natural_frame
from .reduced_fit import ReducedFit
from .reduced_ppt import ReducedRelaxation
from .reduction import Reduction
from .sectors import prove_by_sectors

MOST_ENTRIES = 2**20  # that the phases may leave
SECOND_LOOK = 2**14  # entries, up to which the other basis is tried although one will do
MOST_COORDINATES = 600  # of a large matrix, and at most 2d; a small one may keep a third of its d²
NEWTON_STEPS = 25  # that an interior-point solve takes, about
ADMM_STEPS = 100  # of ADMM, that do as much for a state that is not nearly singular
MOST_COPIES = 3
GROWTH = 2.5  # of a relaxation's work, for each copy beyond a qubit's first
THIRD_COPY = 40  # times the second's work at most, since large cuts are left out or refused
SECOND_ROUND = 0.5  # nominal seconds at dimension 16, where the factor fit is the quicker one
SHOWS = 0.7  # of the gap: evidence costs as much as a round, so a mixture must leave less
SECTOR_WORK = 0.02  # nominal seconds a dimension, that a proof by sectors takes at the least
SECTORS = 0.8  # of the extra work, for proofs by sectors
SPARE = 18  # nominal seconds more for those, where no other method is left


def smallest_space(
    rho: Array, parties: Partition, whole: Space, last: Space | None = None, may_turn: bool = True
) -> Space:
    """Return the `last` space if ρ has its symmetry, or else the smallest that ρ allows."""
    if isinstance(last, SymmetricSpace) and last.symmetry.invariant_part(rho)[1] <= 1e-9:
        return last
    most = len(rho) ** 2 / 3 if len(rho) <= DENSE else min(MOST_COORDINATES, 2 * len(rho))
    frames = [(), *filter(None, [natural_frame(rho, whole.dims) if may_turn else ()])]
    symmetries = [
        find_symmetry(locally_turned(rho, each), whole.dims, parties, each) for each in frames
    ]
    sized = [(np.sum(np.bincount(each.phases.classes) ** 2), each) for each in symmetries]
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


def newton_work(coordinates: float) -> float:
    """Return the work of an interior-point solve, for each positive matrix in it."""
    return NEWTON_STEPS * coordinates**2 * (2e-8 + 8e-11 * coordinates)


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
        is_cheap = newton_work(self.coordinates) <= ADMM_STEPS * eigh_work(self.size)
        # Beyond that size the factor fit gives way to column generation, which needs fewer still.
        self.is_small = is_cheap and (self.size <= SEARCHABLE or self.coordinates <= 2 * self.size)
        self.relaxations: dict[int, ReducedRelaxation] = {}
        self.work: dict[int, float] = {}
        self.start = np.zeros(self.coordinates)

    @cached_property
    def basis(self) -> Array:
        matrices = np.array(list(map(self.reduction.matrix, np.eye(self.coordinates))), complex)
        return matrices / np.linalg.norm(matrices, axis=(1, 2), keepdims=True)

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
        return CompactMixture(np.zeros(self.size), fewest_blocks, mixture, self.symmetry)


class Reduced(Method):
    space: SymmetricSpace

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.reduction = self.space.reduction

    def relax(self, copies: int, budget: Budget) -> float | None:
        """Offer the best witness with so many copies. Return its bound, unless it is too dear."""
        space = self.space
        left = budget.left
        relaxation = space.relaxations.get(copies) or ReducedRelaxation(
            self.reduction, copies, budget
        )
        if not relaxation.shares:
            return None
        space.relaxations[copies] = relaxation
        coordinates, sigma, duals = relaxation.solve(self.objective, self.task.tol / 100, budget)
        if copies == 1 and space.size <= DENSE:
            self.task.relaxed = self.reduction.matrix(sigma)
        space.work.setdefault(copies, left - budget.left)
        space.start = coordinates
        operator, scale = self.objective.standardise(self.reduction.matrix(coordinates))
        values = space.symmetry.values(operator)
        proofs = tuple(relaxation.proofs(duals, scale))
        bound = max(proof.bound(space.symmetry, values) for proof in proofs)
        return self.task.offer_witness(Witness(operator, space.dims, bound, proofs))


class ReducedPPT(Reduced):
    """PPT, solved to high precision; and once more if a verdict needs it far finer."""

    tol = inf  # at which it was last solved

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.budget = task.budget.part(task.work)  # its own, or it might leave the fits none

    def applies(self) -> bool:
        is_open = not self.bracket.decided and not self.budget.over
        return self.tol == inf or (is_open and self.task.tol < self.tol / 100)

    def step(self) -> None:
        self.tol = self.task.tol
        self.space.start = self.reduction.coordinates(self.objective.rho)
        if (bound := self.relax(1, self.budget)) is not None:
            self.task.ceiling = bound
            self.task.is_dense &= self.space.size <= DENSE


class ReducedExtensions(Reduced):
    """Two and then three copies of each qubit that is a block of its own."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.copies = 2
        self.lone = max(sum(len(block) == 1 for block in each) for each in self.space.partitions)

    def applies(self) -> bool:
        is_next = self.copies <= MOST_COPIES and self.copies - 1 in self.space.work
        return is_next and self.lone > 0 and self.task.is_past_ppt

    def cost(self) -> float:
        space = self.space
        growth = GROWTH ** (self.lone * (self.copies - 1))
        if self.copies == 3:
            return space.work[2] * min(growth, THIRD_COPY)
        return max(space.work[1] * growth, self._newton_work)

    @cached_property
    def _newton_work(self) -> float:
        """Two copies of a qubit have three levels, and so 9/4 times the coordinates."""
        plain = self.space.relaxations[1]
        work = 0.0
        for ((partition, _), cones), share in zip(plain.cones.items(), plain.shares):
            lone = sum(len(block) == 1 for block in partition)
            work += len(cones) * newton_work(len(share.start) * (9 / 4) ** lone)
        return work

    def step(self) -> None:
        self.relax(self.copies, self.task.extra)
        self.copies += 1


class ColumnGeneration(Reduced, Fit):
    """The `ReducedFit`. Where PPT is exact, its first round often closes the bracket."""

    confirmations = 4  # its searches skip most partitions until a round finds nothing
    span = 5
    patience = 40

    fit: ReducedFit

    @property
    def operator(self) -> Array:
        return self.fit.operator

    def is_slow(self) -> bool:
        return self.space.size <= SMALL or super().is_slow()

    def cost(self) -> float:
        """Its programmes grow with the coordinates, and a factor fit's steps with the dimension."""
        space = self.space
        growth = max(1, space.coordinates / (2 * space.size))
        has_rival = self.task.is_dense and (self.guess > -inf or growth > 1)
        return SECOND_ROUND * (16 * growth / space.size) ** 2 if has_rival else 0

    def round(self, budget: Budget) -> float:
        task = self.task
        bracket = self.bracket
        space = self.space
        if self.guess == -inf:
            self.fit = space.kept(ReducedFit, lambda: ReducedFit(self.reduction, space.rng))
            self.fit.retarget(self.objective, space.start)
        else:
            self.fit.box_step(bracket.lower, bracket.upper, budget)
        tol = NEGLIGIBLE if task.is_narrow else task.tol  # a verdict needs exact weights
        value = self.fit.advance(tol, self.calm_rounds > 0, budget)
        self.guess = self.fit.guess
        known = max(self.guess, bracket.lower)
        is_last = value - known <= SETTLED * task.tol or value - bracket.lower <= 0.9 * task.tol
        if is_last or budget.over or value - known < SHOWS * (bracket.upper - known):
            bracket.offer_mixture(self.fit.mixture())
        return value


class WhiteNoiseLine(Reduced):
    """Where PPT sees nothing, its witness is 0 and cannot guide a fit, but the threshold's can.

    So bracket the state's threshold in white noise first. If that reaches 1, ρ is separable.
    """

    is_done = False

    def applies(self) -> bool:
        is_blind = self.objective.floor == 0 and not self.bracket.decided
        return is_blind and not self.is_done and self.space.size > SMALL

    def step(self) -> None:
        bracket = self.bracket
        budget = self.task.ordinary
        self.is_done = True
        ends = Bracket(Visibility(bracket.objective.rho), bracket.dims, bracket.partitions)
        line = Task(ends, self.space, strong_witness, self.task.tol / 10, budget, budget.left, 0)
        take_turns([ReducedPPT(line), ColumnGeneration(line)], line)
        bracket.offer_mixture(ends.mixture)
        if line.candidates:
            operator = self.objective.standardise(line.candidate.operator)[0]
            self.space.start = self.reduction.coordinates(operator)


class SectorProofs(Reduced):
    """Prove the candidate: by PPT where that will do, and else sector by sector."""

    tried_at = inf  # the upper bound at the last attempt

    def applies(self) -> bool:
        is_new = self.bracket.upper < self.tried_at - SETTLED * self.task.tol
        is_possible = 1 in self.space.relaxations and self.task.guess > self.bracket.lower
        return is_new and is_possible and self.task.is_past_ppt and self.task.candidate.is_final

    def cost(self) -> float:
        return SECTOR_WORK * self.space.size

    def step(self) -> None:
        task = self.task
        space = self.space
        self.tried_at = self.bracket.upper
        if task.is_dense:
            budget = task.extra.part(SECTORS * task.extra.left)
        else:
            budget = task.budget.part(task.extra.left + SPARE)
        operator = self.objective.standardise(task.candidate.operator)[0]
        values = space.symmetry.values(operator)
        coordinates = self.reduction.coordinates(operator)
        plain = space.relaxations[1].proofs_for(coordinates, task.tol / 1000, budget)
        known = {proof.partition: proof.bound(space.symmetry, values) for proof in plain}
        best = min(task.guess, self.bracket.upper)
        aim, enough = (self.objective.needed_g(operator, best - s * task.tol) for s in (0.3, 0.6))
        better = prove_by_sectors(operator, space.dims, known, (aim, enough), space.rng, budget)
        known |= {each: proof.bound(operator, space.dims) for each, proof in better.items()}
        proofs = tuple(better.get(proof.partition, proof) for proof in plain)
        task.offer_witness(Witness(operator, space.dims, max(known.values()), proofs))
