"""Lower bounds from PPT mixtures. For E_w the semidefinite programme is

    minimise ½‖ρ − σ‖₁  over σ = Σ_P X_P,  with Tr σ = 1, X_P ≥ 0 and X_P^{T_c} ≥ 0 for each cut c.

For symmetric extensions (Doherty, Parrilo and Spedalieri, quant-ph/0308032), X_P lives on several
copies of the blocks, and σ sums the marginals on one copy. A `Plan` says how many: N copies of a
block of dimension m take the dimension C(N + m − 1, N), from which the work and memory follow.

The `Relaxation` is Douglas–Rachford splitting, or ADMM (Fu, Zhang and Boyd, arXiv:1908.11482). One
half-step projects onto positive matrices and applies the objective; the other restores the linear
relations between them. The projections yield positive dual matrices, and those are the proof.
All matrices live in one real vector, each Hermitian matrix as its real plus its imaginary part.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property, partial
from math import inf, prod

import numpy as np

from ..answers.evidence import Witness
from ..linalg import (
    Array,
    Dims,
    block_dims,
    expectation,
    hermitian_part,
    in_block_order,
    packed,
    unpacked,
)
from ..model.partitions import Partition
from ..proofs.mixture import Mixture
from ..proofs.transpose import Copies, TransposeProof, cuts, transposed_size
from ..runtime import Budget, eigh_work
from .closed_forms import leading_vector, strongest_cuts
from .kernels.admm import LinearMaps, NegativeParts, cached_maps
from .kernels.quasi_newton import ANDERSON_MEMORY, Anderson
from .loop import PPT_LEFT, Method
from .objectives import Objective
from .seesaw import searched_values

Plan = Mapping[Partition, Copies]
EXACT_EVERY = 5  # steps: those between are cheaper, and drift
IMBALANCE = 2  # at which the penalty changes; each change loses the acceleration's memory
LARGEST_CHANGE = 5  # of the penalty, as a factor
CUTS_POWER = 0.8  # a penalty that grows with the cuts favours feasibility
CUTS_CAP = 3  # the most that it grows by
SETTLED = 0.45  # of tol, that may be left to gain
PATIENCE = 8  # rounds between two pieces of evidence: each is dear to check, and soon outdone
FEWEST_STEPS = (100, 10)  # that must be affordable: with every cut, and with one a partition
START = 30  # steps before the first useful bound
EXTENSION_START = 100  # steps with one more copy, before the first useful bound
LEVEL_STEPS = 200  # that must be affordable for a new level to be begun
LEVEL_LEFT = 0.09  # of the width: a level that can close no more makes way for the next
ROUGH = 1e-3  # is near enough to PPT's optimum, if Newton's method has found that already
NEEDY = 1 / 5  # of the largest excess, from which a partition gets another copy


class PPT(Method):
    waited = 0  # rounds since the last evidence
    has_begun = False

    def applies(self) -> bool:
        task = self.task
        left_to_gain = task.ceiling - self.bracket.lower
        return task.is_dense and not task.ordinary.over and left_to_gain > self.negligible()

    def negligible(self) -> float:
        """In a narrow bracket, even a small gain may finish the job."""
        return min(SETTLED * self.task.tol, PPT_LEFT * self.bracket.width)

    def cost(self) -> float:
        if self.has_begun:
            return 0
        if not self.task.candidates:
            return inf  # a fit goes first
        return self.start_work

    @cached_property
    def start_work(self) -> float:
        return START * step_work(self.space.dims, self.plan)

    def step(self) -> None:
        self.has_begun = True
        self.task.ceiling = self.advance(self.task.ordinary) if self.plan else -inf

    @cached_property
    def plan(self) -> Plan:
        """Every cut of every partition if the budget allows, or else one cut of each, or none."""
        dims = self.space.dims
        partitions = self.space.partitions
        budget = self.task.budget.part(self.task.work)
        for fewest_steps in FEWEST_STEPS:
            if affordable(dims, ppt_plan(partitions), budget, fewest_steps):
                return ppt_plan(partitions)
            partitions = strongest_cuts(leading_vector(self.objective.rho), dims, partitions)
        return {}

    @cached_property
    def relaxation(self) -> Relaxation:
        objective = self.objective
        layout = type(objective), objective.rho.dtype, objective.pattern().tobytes(), *self.plan
        make = partial(Relaxation, objective, self.space.dims, self.plan)
        relaxation = self.space.kept(Relaxation, make, layout)
        relaxation.retarget(objective)
        self.task.budget.stopper.reserve += 2 * relaxation.full_work
        # Zeros in a state signal symmetry. A cold start keeps it, which leaves the witness with
        # few terms to measure; the fit's random start would break it.
        is_generic = self.space.is_whole and relaxation.maps.is_dense
        if is_generic and relaxation.residual == inf and self.task.candidates:
            relaxation.start_from(self.bracket.mixture, self.task.candidate.operator)
        return relaxation

    def advance(self, budget: Budget) -> float:
        """Work for one round. Return about the best bound that the relaxation can reach."""
        relaxation = self.relaxation
        bracket = self.bracket
        relaxation.advance(relaxation.round_length, budget)
        relaxation.rebalance()
        promise = relaxation.promise()
        known = max(promise, bracket.lower)
        estimate = max(relaxation.estimate(), self.objective.floor)
        # The optimum is about the estimate, give or take its distance from the promise.
        ceiling = max(estimate + abs(estimate - promise), known + relaxation.residual)
        self.waited += 1
        is_last = ceiling - known <= self.negligible() or promise > bracket.upper - self.task.tol
        if promise > bracket.lower and (self.waited > PATIENCE or is_last or budget.over):
            budget.spend(relaxation.full_work)
            self.task.offer_witness(relaxation.witness())
            self.waited = 0
        return ceiling


class Extensions(PPT):
    """Solves one level after another, from PPT's own, which shows the partitions that need copies.

    It optimises a new witness, so it suits witnesses with whole families of best products, and
    blocks larger than a qubit.
    """

    ceiling = inf  # about the best bound of the present level
    is_last_level = False

    def applies(self) -> bool:
        is_spent = self.is_last_level and self.ceiling - self.bracket.lower <= self.negligible()
        return self.task.is_dense and self.task.is_past_ppt and not is_spent and bool(self.plan)

    @cached_property
    def start_work(self) -> float:
        dims = self.space.dims
        plan = ppt_plan(self.space.partitions)
        higher = {each: one_more_copy(block_dims(dims, each), plan[each]) for each in plan}
        return EXTENSION_START * step_work(dims, higher)

    def cost(self) -> float:
        return self.start_work

    def step(self) -> None:
        bracket = self.bracket
        is_known = self.task.relaxed is not None and self.relaxation.plan == self.plan
        enough = max(LEVEL_LEFT * bracket.width, ROUGH if is_known else 0)
        if not self.is_last_level and self.ceiling - bracket.lower < enough:
            self._climb(self.relaxation)
        self.ceiling = self.advance(self.task.extra)

    def _climb(self, relaxation: Relaxation) -> None:
        dims = relaxation.dims
        plan = self._next_plan(relaxation)
        steps = LEVEL_STEPS * relaxation.work / relaxation.full_work  # the next level saves as much
        if plan != relaxation.plan and affordable(dims, plan, self.task.extra, steps):
            self.relaxation = Relaxation(self.objective, dims, plan)
        else:
            self.is_last_level = True

    def _next_plan(self, relaxation: Relaxation) -> Plan:
        """Add a copy where the relaxed optimum leans on states that no product can match."""
        space = self.space
        plan = dict(relaxation.plan)
        witness = relaxation.witness()
        searched = searched_values(witness.operator, space.products, space.rng, self.task.extra)
        excess = {
            partition: max(relaxation.weight(partition), 0) * max(witness.bound - g, 0)
            for partition, g in zip(space.partitions, searched)
            if partition in plan
        }
        for partition in excess:
            if excess[partition] >= NEEDY * max(excess.values()):
                plan[partition] = one_more_copy(block_dims(space.dims, partition), plan[partition])
        return plan


class Relaxation:
    """A solver for one plan that can be paused, resumed and handed a new objective."""

    def __init__(self, objective: Objective, dims: Dims, plan: Plan) -> None:
        self.objective = objective
        self.dims = dims
        self.plan = dict(plan)
        self.size = len(objective.rho)
        self.is_real = np.isrealobj(objective.rho)
        self.operator = objective.project(objective.target)
        nonzero = objective.pattern().tobytes()
        small = plan_memory(dims, plan) < 2**26
        self.maps = (cached_maps if small else LinearMaps)(dims, tuple(plan.items()), nonzero)
        self.projections = [
            (span, NegativeParts((span.stop - span.start) // size**2, size, objective.rho.dtype))
            for span, size in self.maps.stacks
        ]
        self.full_work = step_work(dims, plan)  # of a step that saves nothing
        self.work = 1e-4 + eigh_work(self.size) + 2e-8 * self.maps.length
        for _, each in self.projections:
            self.work += 2e-5 + each.quick_work + (each.exact_work - each.quick_work) / EXACT_EVERY
        # Looking at the bound costs part of a full step, so cheap steps come in longer rounds.
        self.round_length = EXACT_EVERY * int(np.clip(self.full_work / self.work / 2, 2, 10))
        self.penalty = float(self.size)
        self.dual = np.zeros(self.maps.length)
        self.point = self.primal = self.maps.nearest_consistent(self.dual)
        self.anderson = Anderson(self.maps.length)
        self.residual = np.inf
        self.stalled = False

    def retarget(self, objective: Objective) -> None:
        self.objective = objective
        self.anderson.reset()

    def start_from(self, mixture: Mixture, operator: Array) -> None:
        """Begin at a good mixture and its witness.

        The plan must have one copy of each block, and no entry that is kept at zero.
        """
        slack = expectation(operator, mixture.matrix) * np.eye(self.size) - operator
        home = {p: next(filter(p.refines, self.plan)) for p in set(mixture.partitions)}
        parts = []
        slacks = []
        for partition in self.plan:
            weights = mixture.weights * [home[p] == partition for p in mixture.partitions]
            vectors = mixture.vectors[weights > 0]
            part = (vectors.T * weights[weights > 0]) @ vectors.conj()
            parts.append(self._packed(in_block_order(part, self.dims, partition.blocks)))
            slacks.append(self._packed(in_block_order(slack, self.dims, partition.blocks)))
        self.primal = self.maps.image(np.concatenate(parts))
        self.dual = self.maps.image(np.concatenate(slacks))
        self.dual[self.maps.state] = self._packed(operator) / self.maps.coupling
        self._set_penalty(np.clip(self._balanced_penalty(), 0.01 * self.size, 100 * self.size))

    def promise(self) -> float:
        """Return about the bound that `witness` would prove, for a fraction of the work."""
        operator, scale = self.objective.standardise(hermitian_part(self.operator))
        # These are L + Σ Q^T for each partition, as in `TransposeProof`.
        total = self.maps.pulled_back(self.dual, self._packed(operator / scale))
        g = max(np.linalg.eigvalsh(self._unpacked(each)).max() for each in total)
        return max(self.objective.value(operator, scale * g), self.objective.floor)

    def advance(self, steps: int, budget: Budget) -> None:
        """Take steps. The last is exact, and so are all of them after a run that got nowhere."""
        before = self.residual
        for left in reversed(range(steps)):
            budget.spend(self.work)
            last = budget.over
            first = self.residual == np.inf
            self._step(exact=first or last or self.stalled or left % EXACT_EVERY == 0)
            if last:
                break
        self.stalled = self.residual > before

    def _step(self, exact: bool) -> None:
        maps = self.maps
        point = self.point
        dual = np.empty_like(point)
        for span, negative_parts in self.projections:
            negative_parts(point[span], dual[span], exact)
        pull = maps.coupling**2 * self.penalty
        self.operator = self.objective.respond(self._sigma(point), pull)
        dual[maps.state] = self._packed(self.operator) * (maps.coupling / pull)
        self.primal = point + dual
        self.dual = self.penalty * dual
        change = maps.nearest_consistent(self.primal + dual) - self.primal
        self.residual = float(np.sqrt(change @ change))
        self.point = self.anderson.advance(point, change)

    def rebalance(self) -> None:
        wanted = self._balanced_penalty()
        if 1e-4 < wanted < 1e7 and not 1 / IMBALANCE < wanted / self.penalty < IMBALANCE:
            self._set_penalty(
                np.clip(wanted, self.penalty / LARGEST_CHANGE, self.penalty * LARGEST_CHANGE)
            )

    def _balanced_penalty(self) -> float:
        """Weigh primal and dual variables alike; partitions with many cuts do better with more."""
        matrices = len(next(iter(self.maps.places.values())))
        ratio = np.linalg.norm(self.dual) / (np.linalg.norm(self.primal) + 1e-300)
        return float(ratio * min((matrices / 2) ** CUTS_POWER, CUTS_CAP))

    def _set_penalty(self, penalty: float) -> None:
        self.penalty = float(penalty)
        self.point = self.primal - self.dual / self.penalty
        self.anderson.reset()

    def witness(self) -> Witness:
        """Return the current iterate as checked evidence."""
        operator, scale = self.objective.standardise(hermitian_part(self.operator))
        proofs = []
        dual = np.append(self.dual, 0)
        for partition, copies in self.plan.items():
            _, *transposed = self.maps.places[partition]
            factor = scale / np.sqrt(1 + len(transposed))
            duals = tuple(self._unpacked(factor * dual[place]) for place in transposed)
            proofs.append(TransposeProof(partition, copies, duals))
        return Witness.proved(operator, self.dims, proofs)

    def weight(self, partition: Partition) -> float:
        """Return the share of the relaxed mixture that this partition supplies."""
        places = self.maps.places[partition]
        return float(self.primal[places[0].diagonal()].sum() * np.sqrt(len(places)))

    def estimate(self) -> float:
        """Return the primal value. It is no bound, but tends to the relaxation's optimum."""
        return self.objective.support(self.objective.target - self._sigma(self.primal))

    def _sigma(self, vector: Array) -> Array:
        entries = vector[self.maps.state].reshape(self.size, -1) / self.maps.coupling
        return self.objective.twirl(self._unpacked(entries))

    def _packed(self, matrices: Array) -> Array:
        return (matrices.real if self.is_real else packed(matrices)).ravel()

    def _unpacked(self, matrices: Array) -> Array:
        return matrices if self.is_real else unpacked(matrices)


def step_work(dims: Dims, plan: Plan) -> float:
    return 2e-4 + eigh_work(prod(dims)) + sum(map(eigh_work, _matrix_sizes(dims, plan)))


def _matrix_sizes(dims: Dims, plan: Plan) -> Iterator[int]:
    for partition, copies in plan.items():
        sizes = block_dims(dims, partition)
        for part in [(0,) * len(sizes), *cuts(copies)]:
            yield transposed_size(sizes, copies, part)


def affordable(dims: Dims, plan: Plan, budget: Budget, steps: float = 50) -> bool:
    """Tell whether the budget has room for this many steps."""
    fits = plan_memory(dims, plan) <= budget.memory
    return fits and not budget.over and steps * step_work(dims, plan) <= budget.left


def plan_memory(dims: Dims, plan: Plan) -> float:
    """Return the bytes that a relaxation needs."""
    return 8 * (2 * ANDERSON_MEMORY + 35) * sum(size**2 for size in _matrix_sizes(dims, plan))


def ppt_plan(partitions: Iterable[Partition]) -> Plan:
    """One copy of each block is PPT."""
    return {partition: (1,) * len(partition) for partition in partitions}


def one_more_copy(sizes: Dims, copies: Copies) -> Copies:
    """Climb one level, evenly. The largest block needs no copies for the bounds to converge."""
    *extendable, _ = sorted(range(len(sizes)), key=sizes.__getitem__)
    chosen = min(extendable, key=lambda block: sizes[block] * copies[block])
    return tuple(count + (block == chosen) for block, count in enumerate(copies))
