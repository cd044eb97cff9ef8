"""Lower bounds: relax each partition's separable states to PPT, or PPT-extendible, states.

The semidefinite programme is solved by Douglas–Rachford splitting (ADMM). One half-step
projects onto positive matrices and applies the objective; the other restores the linear
relations between them. Every iterate holds positive dual matrices, so every iterate is a proof.
"""

from collections.abc import Iterator, Mapping
from math import prod

import numpy as np

from ..certificates.symmetric import Copies, cuts, transposed_size
from ..certificates.transpose import TransposeProof
from ..certificates.witness import Witness, proved_witness
from ..linalg import Array, Dims, block_dims, hermitian_part, map_eigenvalues
from ..partitions import Partition
from .anderson import Anderson
from .bracket import Bracket
from .budget import Budget, eigh_work
from .cores import map_stack
from .linear_maps import LinearMaps, cached_maps
from .objectives import Objective

Plan = Mapping[Partition, Copies]  # how many copies of each block, for each partition

MEMORY = 10  # past steps that Anderson acceleration draws on


def _block_sizes(dims: Dims, plan: Plan) -> Iterator[int]:
    for partition, copies in plan.items():
        sizes = block_dims(dims, partition)
        for part in [(0,) * len(sizes), *cuts(copies)]:
            yield transposed_size(sizes, copies, part)


def step_work(dims: Dims, plan: Plan) -> float:
    return 1e-4 + eigh_work(prod(dims)) + sum(map(eigh_work, _block_sizes(dims, plan)))


def plan_memory(dims: Dims, plan: Plan) -> float:
    """Return the bytes that a `Relaxation` needs."""
    return 16 * (2 * MEMORY + 20) * sum(size**2 for size in _block_sizes(dims, plan))


class Relaxation:
    """A solver for one plan that can be paused, resumed and handed a new objective."""

    def __init__(self, objective: Objective, dims: Dims, plan: Plan) -> None:
        self.objective, self.dims, self.plan = objective, dims, dict(plan)
        small = plan_memory(dims, plan) < 2**26
        self.maps = (cached_maps if small else LinearMaps)(dims, tuple(plan.items()))
        self.work = step_work(dims, plan)
        self.penalty = float(len(objective.target))
        self.dual = np.zeros(self.maps.length, objective.target.dtype)
        self.point = self.primal = self.maps.nearest_consistent(self.dual)
        self.operator = objective.project(objective.target)
        self.anderson = Anderson(self.point.view(float).size, MEMORY)
        self.residual = np.inf

    def retarget(self, objective: Objective) -> None:
        self.objective = objective
        self.anderson.reset()

    def rounds(self, bracket: Bracket, tol: float, budget: Budget) -> Iterator[bool]:
        """Offer `bracket` a witness a round, until this relaxation has no more to give."""
        calm_rounds = 0
        while calm_rounds < 2 and not budget.over:
            self.advance(10, budget)
            bracket.offer_witness(self.witness())
            self.rebalance()
            yield True
            calm = self.estimate() - bracket.lower <= tol / 4 and self.residual <= tol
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
        proofs = []
        for partition, copies in self.plan.items():
            _, *transposed = self.maps.blocks[partition]
            factor = scale / np.sqrt(1 + len(transposed))
            duals = tuple(factor * self.dual[span].reshape(n, n) for span, n in transposed)
            proofs.append(TransposeProof(partition, copies, duals))
        return proved_witness(operator, self.dims, proofs)

    def estimate(self) -> float:
        """Return the primal value. It is no bound, but tends to the relaxation's optimum."""
        sigma = self.primal[self.maps.state].reshape(self.operator.shape) / self.maps.coupling
        return self.objective.support(self.objective.target - sigma)


def _negative_part(stack: Array) -> Array:
    return map_eigenvalues(stack, lambda values: np.maximum(-values, 0))
