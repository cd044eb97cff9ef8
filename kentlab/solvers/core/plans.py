"""A plan picks a level of the symmetric-extension hierarchy: the copies of each block.

N copies of a block of dimension m have a symmetric subspace of dimension C(N + m − 1, N). The work
and the memory of a relaxation follow from those sizes, for each partition and each of its cuts.
"""

from collections.abc import Iterable, Iterator, Mapping
from math import prod

from ...certificates.core.symmetric import Copies, cuts, transposed_size
from ...linalg import Dims, block_dims
from ...model.partitions import Partition
from ..kernels.anderson import MEMORY
from .budget import Budget, eigh_work

Plan = Mapping[Partition, Copies]


def ppt_plan(partitions: Iterable[Partition]) -> Plan:
    """One copy of each block is PPT."""
    return {partition: (1,) * len(partition) for partition in partitions}


def step_work(dims: Dims, plan: Plan) -> float:
    return 2e-4 + eigh_work(prod(dims)) + sum(map(eigh_work, _matrix_sizes(dims, plan)))


def plan_memory(dims: Dims, plan: Plan) -> float:
    """Return the bytes that a relaxation needs."""
    return 8 * (2 * MEMORY + 35) * sum(size**2 for size in _matrix_sizes(dims, plan))


def affordable(dims: Dims, plan: Plan, budget: Budget, steps: float = 50) -> bool:
    """Tell whether the budget has room for this many steps."""
    fits = plan_memory(dims, plan) <= budget.memory
    return fits and not budget.over and steps * step_work(dims, plan) <= budget.left


def one_more_copy(sizes: Dims, copies: Copies) -> Copies:
    """Climb one level, evenly. The largest block needs no copies for the bounds to converge."""
    *extendable, _ = sorted(range(len(sizes)), key=sizes.__getitem__)
    chosen = min(extendable, key=lambda block: sizes[block] * copies[block])
    return tuple(count + (block == chosen) for block, count in enumerate(copies))


def _matrix_sizes(dims: Dims, plan: Plan) -> Iterator[int]:
    for partition, copies in plan.items():
        sizes = block_dims(dims, partition)
        for part in [(0,) * len(sizes), *cuts(copies)]:
            yield transposed_size(sizes, copies, part)
