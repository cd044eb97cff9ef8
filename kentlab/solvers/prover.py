"""Prove g(L, P) ≤ t for a given L and each partition P, by the cheapest method that reaches t.

PPT, and each level of symmetric extensions (Doherty, Parrilo and Spedalieri, quant-ph/0308032), is

    minimise λmax(L + Σ_c Q_c^{T_c})  over Q_c ≥ 0, one for each cut c.

Where PPT falls short and Bloch spheres describe the products, branch and bound is used instead.
"""

from collections.abc import Sequence
from math import inf, sqrt

import numpy as np

from ..answers.evidence import Witness
from ..linalg import Array, Dims, block_dims, hermitian_part
from ..model.partitions import Partition
from ..model.question import EXTRA_WORK, Effort
from ..proofs.cover import certified_level
from ..proofs.witness import Proof
from ..runtime import Budget
from .branch_and_bound import cover, has_spheres
from .loop import Method, Task
from .objectives import FixedOperator
from .ppt import Relaxation, affordable, one_more_copy, ppt_plan, step_work
from .seesaw import searched_values

PPT_ROUNDS = 8  # before a cover is tried
EXTENSION_ROUNDS = 60  # at each level
SPARE = 1e-9  # below the level, for the margins that the checker adds
NARROWING = 5  # each attempt aims this many times closer: bolder saves attempts, or wastes one
AMBITION = (1.2, 10)  # the factor that one proof aims at: bolder saves proofs, or wastes one
EASY = 0.1  # after a proof that took less of its turn, the next aims straight at tol
ROOM = 1.5  # above the searched g, as a multiple of the fit's gap: less needs more cells
RIPE = 0.15  # of the width: while the fit goes on, a proof must promise to leave less
FIRST_TURN = 0.3  # nominal seconds a partition: a proof that is cut short is lost
QUICKEST = 40  # steps of PPT, that the quickest proof is worth


def prove_g(
    operator: Array,
    dims: Dims,
    partitions: Sequence[Partition],
    searched: float,
    tol: float,
    effort: Effort,
    whole: Budget | None = None,
) -> Witness:
    """Return L with a proved bound on g, aiming for `searched` + `tol`.

    `searched` only says where to aim: if it is wrong, the bound is still right.
    """
    prover = Prover(operator, dims, partitions)
    goal = searched + 0.99 * tol
    whole = whole or Budget(np.inf)
    for partition in partitions:
        budget = whole.part(2 / len(partitions))
        prover.relax(partition, (1,) * len(partition), goal, budget, rounds=100, precision=tol)
    budget = whole.part(EXTRA_WORK[effort])
    while (bound := prover.witness().bound) > searched + tol and not budget.over:
        if not prover.reach(max(goal, searched + (bound - searched) / NARROWING), budget):
            break
    return prover.witness()


class CandidateProof(Method):
    """Narrows the bracket to `gap`, by proving g(L, P) ≤ Tr(Lρ) − upper + gap for a fit's own L.

    This suits generic states, whose witnesses have isolated maxima. After a failure it aims less
    high, allows itself twice the work, and costs as much more.
    """

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.narrowing: float = AMBITION[1]
        self.turn = max(1.0, FIRST_TURN * len(self.space.partitions))
        self.wasted = 0.0

    def applies(self) -> bool:
        task = self.task
        if not (task.is_dense and task.is_past_ppt) or self.wasted > 20 * task.extra.left:
            return False
        share = 0.9 if task.candidate.is_final else RIPE
        # Without spheres, extensions do better, since they may change the witness too.
        is_possible = any(has_spheres(self.space.dims, each) for each in self.space.partitions)
        return is_possible and self._least_gap() < share * self.bracket.width

    def cost(self) -> float:
        return self.wasted or QUICKEST * step_work(self.space.dims, ppt_plan(self.space.partitions))

    def _least_gap(self) -> float:
        """The proof needs some room above g, so a witness far from optimal aims less high."""
        return ROOM * (self.bracket.upper - self.task.guess)

    def step(self) -> None:
        task = self.task
        budget = task.extra.part(self.turn)
        candidate = task.candidate
        operator = self.objective.standardise(candidate.operator)[0]
        searched = searched_values(operator, self.space.products, self.space.rng, budget)
        candidate.guess = self.objective.value(operator, searched.max())
        if candidate is not task.candidate or self._least_gap() > 0.9 * self.bracket.width:
            return  # this wider search has found a peak that the fit had missed
        gap = max(0.9 * task.tol, self.bracket.width / self.narrowing, self._least_gap())
        hardest_first = [self.space.partitions[number] for number in (-searched).argsort()]
        prover = Prover(operator, self.space.dims, hardest_first)
        if prover.reach(self.objective.needed_g(operator, self.bracket.upper - gap), budget):
            task.offer_witness(prover.witness())
            was_easy = budget.left > (1 - EASY) * self.turn
            self.narrowing = inf if was_easy else min(self.narrowing**2, AMBITION[1])
        else:
            self.narrowing = max(sqrt(min(self.narrowing, AMBITION[1] ** 2)), AMBITION[0])
            self.wasted = self.turn
            self.turn *= 2


class Prover:
    """Keeps the best proof so far of g(L, P), for each partition."""

    def __init__(self, operator: Array, dims: Dims, partitions: Sequence[Partition]) -> None:
        self.operator = hermitian_part(operator).astype(complex)
        self.dims = dims
        self.partitions = partitions
        self.best: dict[Partition, tuple[float, Proof]] = {}

    def bound(self, partition: Partition) -> float:
        return self.best[partition][0] if partition in self.best else np.inf

    def witness(self) -> Witness:
        """Call this once every partition has a proof."""
        bounds, proofs = zip(*(self.best[partition] for partition in self.partitions))
        return Witness(self.operator, self.dims, max(bounds), proofs)

    def reach(self, level: float, budget: Budget) -> bool:
        """Try to bring every bound down to `level`. Stop at the first partition that resists."""
        for done, partition in enumerate(self.partitions):
            sizes = block_dims(self.dims, partition)
            copies = (1,) * len(sizes)
            if partition not in self.best:
                self.relax(partition, copies, level, budget, rounds=PPT_ROUNDS)
            if self.bound(partition) > level and has_spheres(self.dims, partition):
                alike = sum(has_spheres(self.dims, each) for each in self.partitions[done::2])
                if proof := cover(self.operator, self.dims, partition, level, budget, alike or 1):
                    self.best[partition] = certified_level(level, self.operator), proof
                    continue
                return False
            while self.bound(partition) > level:
                if not affordable(self.dims, {partition: copies}, budget):
                    return False
                self.relax(partition, copies, level, budget, rounds=EXTENSION_ROUNDS)
                copies = one_more_copy(sizes, copies)
        return True

    def relax(
        self,
        partition: Partition,
        copies: tuple[int, ...],
        level: float,
        budget: Budget,
        rounds: int,
        precision: float = np.inf,
    ) -> None:
        """Iterate until the bound reaches `level`, or it is clear to `precision` that it won't."""
        relaxation = Relaxation(FixedOperator(self.operator), self.dims, {partition: copies})
        for left in reversed(range(rounds)):
            relaxation.advance(10, budget)
            bound = -relaxation.promise()
            limit = -relaxation.estimate()
            doubt = abs(bound - limit) + relaxation.residual
            hopeless = doubt < min(limit - level, precision)
            if bound < level - SPARE or hopeless or budget.over or not left:
                break
            relaxation.rebalance()
        budget.spend(relaxation.full_work)
        witness = relaxation.witness()
        if witness.bound < self.bound(partition):
            self.best[partition] = witness.bound, witness.proofs[0]
