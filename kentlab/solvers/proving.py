"""Prove an upper bound on g for a given operator, one partition at a time."""

from collections.abc import Sequence

from ..certificates.witness import Proof, Witness, proved_witness
from ..linalg import Array, Dims
from ..partitions import Partition
from .budget import Budget
from .objectives import FixedOperator
from .relaxation import Plan, Relaxation


def prove_g(
    operator: Array,
    dims: Dims,
    partitions: Sequence[Partition],
    searched: float,
    tol: float,
    budget: Budget,
) -> Witness:
    """Return L with a proved bound on g, aiming for `searched` + `tol`.

    `searched` only says when to stop: if it is wrong, the bound is still right.
    """
    proofs = []
    for number, partition in enumerate(partitions):
        share = budget.part(budget.left / (len(partitions) - number))
        plan = {partition: (1,) * len(partition)}
        proofs.append(_by_relaxation(operator, dims, plan, searched + tol, tol, share)[1])
    return proved_witness(operator, dims, proofs)


def _by_relaxation(
    operator: Array, dims: Dims, plan: Plan, goal: float, tol: float, budget: Budget
) -> tuple[float, Proof]:
    """Iterate until the bound reaches `goal`, or the relaxation's own limit. Return the best."""
    relaxation = Relaxation(FixedOperator(operator), dims, plan)
    best = relaxation.witness()
    while best.bound > goal and not budget.over:
        relaxation.advance(10, budget)
        best = min(best, relaxation.witness(), key=lambda witness: witness.bound)
        if best.bound + relaxation.estimate() <= tol / 2 and relaxation.residual <= 10 * tol:
            break
        relaxation.rebalance()
    return best.bound, best.proofs[0]
