"""Lower bounds from PPT mixtures. For E_w the semidefinite programme is

    minimise ½‖ρ − σ‖₁  over σ = Σ_P X_P,  with Tr σ = 1, X_P ≥ 0 and X_P^{T_c} ≥ 0 for each cut c.

For symmetric extensions (Doherty, Parrilo and Spedalieri, quant-ph/0308032), X_P lives on several
copies of the blocks, and σ sums the marginals on one copy.

The method is Douglas–Rachford splitting, or ADMM (Fu, Zhang and Boyd, arXiv:1908.11482). One
half-step projects onto positive matrices and applies the objective; the other restores the linear
relations between them. The projections yield positive dual matrices, and those are the proof.

All matrices live in one real vector, each Hermitian matrix as its real plus its imaginary part.
"""

import numpy as np

from ...answers.evidence import Witness
from ...linalg import Array, Dims, expectation, hermitian_part, in_block_order, packed, unpacked
from ...model.partitions import Partition
from ...proofs.mixture import Mixture
from ...proofs.transpose import TransposeProof
from ..kernels.admm import LinearMaps, cached_maps
from ..kernels.anderson import Anderson
from ..kernels.projection import NegativeParts
from ..objectives import Objective
from .budget import Budget, eigh_work
from .plans import Plan, plan_memory, step_work

EXACT_EVERY = 5  # steps: those between are cheaper, and drift
IMBALANCE = 2  # at which the penalty changes; each change loses the acceleration's memory
LARGEST_CHANGE = 5  # of the penalty, as a factor
CUTS_POWER = 0.8  # a penalty that grows with the cuts favours feasibility
CUTS_CAP = 3  # the most that it grows by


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
