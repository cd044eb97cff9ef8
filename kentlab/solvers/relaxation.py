"""Lower bounds: relax each partition's separable states to PPT, or PPT-extendible, states.

The semidefinite programme is solved by Douglas–Rachford splitting (ADMM). One half-step
projects onto positive matrices and applies the objective; the other restores the linear
relations between them. Every iterate holds positive dual matrices, so every iterate is a proof.
"""

from collections.abc import Iterator

import numpy as np

from ..certificates.transpose import TransposeProof
from ..certificates.witness import Witness, proved_witness
from ..linalg import Array, Dims, hermitian_part, map_eigenvalues
from ..partitions import Partition
from .anderson import Anderson
from .bracket import Bracket
from .budget import Budget, eigh_work
from .cores import map_stack
from .linear_maps import LinearMaps, cached_maps
from .objectives import Objective
from .plans import Plan, plan_memory, step_work


class Relaxation:
    """A solver for one plan that can be paused, resumed and handed a new objective."""

    def __init__(self, objective: Objective, dims: Dims, plan: Plan) -> None:
        self.objective, self.dims, self.plan = objective, dims, dict(plan)
        small = plan_memory(dims, plan) < 2**26
        nonzero = (abs(objective.rho) + abs(objective.project(objective.rho)) > 1e-13).tobytes()
        self.maps = (cached_maps if small else LinearMaps)(dims, tuple(plan.items()), nonzero)
        self.full_work = step_work(dims, plan)  # without the savings from zeros
        self.work = (2e-4 + eigh_work(len(objective.rho))) + sum(
            3e-5 + (span.stop - span.start) * (4e-8 + eigh_work(size) / size**2)
            for span, size in self.maps.stacks
        )
        self.penalty = float(len(objective.target))
        self.dual = np.zeros(self.maps.length, objective.target.dtype)
        self.point = self.primal = self.maps.nearest_consistent(self.dual)
        self.operator = objective.project(objective.target)
        self.anderson = Anderson(self.point.view(float).size)
        self.residual = np.inf

    def retarget(self, objective: Objective) -> None:
        self.objective = objective
        self.anderson.reset()

    def rounds(self, bracket: Bracket, tol: float, budget: Budget) -> Iterator[bool]:
        """Offer `bracket` a witness a round, until this relaxation has no more to give."""
        calm_rounds = 0
        while calm_rounds < 2 and not budget.over:
            # Making the evidence costs about one full step, so cheap steps come in longer runs.
            self.advance(int(np.clip(6 * self.full_work / self.work, 10, 50)), budget)
            budget.spend(self.full_work)
            proved = bracket.offer_witness(self.witness())
            self.rebalance()
            yield True
            # The optimum is about the estimate, give or take its distance from what is proved.
            proved, estimate = np.maximum([proved, self.estimate()], self.objective.floor)
            to_gain = estimate + abs(estimate - proved) - bracket.lower
            calm = to_gain <= tol / 2 and self.residual <= tol
            calm_rounds = calm_rounds + 1 if calm else 0

    def advance(self, steps: int, budget: Budget) -> None:
        for _ in range(steps):
            self.step()
            budget.spend(self.work)
            if budget.over:
                break

    def step(self) -> None:
        maps, point, size = self.maps, self.point, len(self.operator)
        dual = np.empty_like(point)
        for span, block in maps.stacks:
            dual[span] = map_stack(_negative_part, point[span].reshape(-1, block, block)).ravel()
        sigma = point[maps.state].reshape(size, size) / maps.coupling
        pull = maps.coupling**2 * self.penalty
        self.operator = self.objective.project(pull * (self.objective.target - sigma))
        dual[maps.state] = self.operator.ravel() * (maps.coupling / pull)
        self.primal, self.dual = point + dual, self.penalty * dual
        change = maps.nearest_consistent(self.primal + dual) - self.primal
        self.residual = float(np.linalg.norm(change))
        self.point = self.anderson.advance(point.view(float), change.view(float)).view(point.dtype)

    def rebalance(self) -> None:
        """Retune the penalty so that the primal and dual variables weigh about the same."""
        wanted = np.linalg.norm(self.dual) / np.linalg.norm(self.primal)
        if 1e-4 < wanted < 1e7 and not 0.5 < wanted / self.penalty < 2:
            self.penalty = float(np.clip(wanted, self.penalty / 5, self.penalty * 5))
            self.point = self.primal - self.dual / self.penalty
            self.anderson.reset()

    def witness(self) -> Witness:
        """Return the current iterate as checked evidence."""
        operator, scale = self.objective.standardise(hermitian_part(self.operator))
        proofs, dual = [], np.append(self.dual, 0)
        for partition, copies in self.plan.items():
            _, *transposed = self.maps.places[partition]
            factor = scale / np.sqrt(1 + len(transposed))
            duals = tuple(factor * dual[place] for place in transposed)
            proofs.append(TransposeProof(partition, copies, duals))
        return proved_witness(operator, self.dims, proofs)

    def weight(self, partition: Partition) -> float:
        """Return the share of the relaxed mixture that this partition supplies."""
        places = self.maps.places[partition]
        return float(self.primal[places[0].diagonal()].sum().real * np.sqrt(len(places)))

    def estimate(self) -> float:
        """Return the primal value. It is no bound, but tends to the relaxation's optimum."""
        sigma = self.primal[self.maps.state].reshape(self.operator.shape) / self.maps.coupling
        return self.objective.support(self.objective.target - sigma)


def _negative_part(stack: Array) -> Array:
    return map_eigenvalues(stack, lambda values: np.maximum(-values, 0))
