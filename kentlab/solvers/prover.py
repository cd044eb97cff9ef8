"""Prove g(L, P) ≤ t for a given L and each partition P, by the cheapest method that reaches t.

PPT, and each level of symmetric extensions (Doherty, Parrilo and Spedalieri, quant-ph/0308032), is

    minimise λmax(L + Σ_c Q_c^{T_c})  over Q_c ≥ 0, one for each cut c.

Where PPT falls short and Bloch spheres describe the products, branch and bound is used instead.
"""

from collections.abc import Sequence

import numpy as np

from ..answers.evidence import Witness
from ..jobs.settings import EXTRA_WORK
from ..linalg import Array, Dims, block_dims, hermitian_part
from ..model.partitions import Partition
from ..proofs.cover import certified_level
from ..proofs.witness import Proof
from .beyond_ppt.branching import cover, has_spheres
from .core.budget import Budget
from .core.plans import affordable, one_more_copy
from .core.relaxation import Relaxation
from .objectives import FixedOperator

PPT_ROUNDS = 8  # before a cover is tried
EXTENSION_ROUNDS = 60  # at each level
SPARE = 1e-9  # below the level, for the margins that the checker adds
NARROWING = 5  # each attempt aims this many times closer: bolder saves attempts, or wastes one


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


def prove_g(
    operator: Array,
    dims: Dims,
    partitions: Sequence[Partition],
    searched: float,
    tol: float,
    effort: str,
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
