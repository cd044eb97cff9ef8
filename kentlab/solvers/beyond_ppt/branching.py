"""Branch and bound over Bloch spheres. For qubits with Bloch vectors vⱼ, it proves

    <φ|L|φ> ≤ level  for every φ = |v₁> ⊗ … ⊗ |vₘ> ⊗ (a product state of the rest).

A cell is one triangle on each sphere, and every cell that the test cannot exclude is split. The
work grows as `level` nears g, slowly if the maxima are isolated and faster if they form a
continuous family. docs/proofs.md derives the test.
"""

from collections import defaultdict

import numpy as np

from ...certificates.cells import first_cells, sphere_count
from ...linalg import Array, Dims, block_dims
from ...model.partitions import Partition
from ...proofs.cover import MAX_SPLITS, CoverProof, conserving_part
from ...proofs.rounding import MARGIN
from ..branch_and_bound import LANES, FastCellTest, children
from ..core.budget import Budget

SAMPLE = 128  # cells of each depth that are followed to foresee the size of a cover
BATCH = 3e-3  # nominal seconds of cells at once: more use both cores, and find a dead end later


def has_spheres(dims: Dims, partition: Partition) -> bool:
    """Tell whether this method applies, with few enough spheres to stand a chance."""
    return 0 < sphere_count(block_dims(dims, partition)) <= 5


def cover(
    operator: Array, dims: Dims, partition: Partition, level: float, budget: Budget, alike: int = 1
) -> CoverProof | None:
    """Return a proof that g(L, P) ≤ `level`, or None if that is false or too much work.

    The budget must do for so many covers that are `alike`.
    """
    # Testing a hair lower leaves room for a recheck that rounds differently.
    conserves = bool(np.linalg.norm(operator - conserving_part(operator, dims)) < MARGIN / 100)
    test = FastCellTest(operator, dims, partition, level - MARGIN, conserves)
    if alike * _expected_work(test, budget) > budget.left:
        return None
    splits: dict[int, list[Array]] = defaultdict(list)

    batch = max(LANES, int(BATCH / test.work(1)))
    stack = [(first_cells(test.spheres), 0)]
    while stack:  # in the order of the checker's `walk`
        cells, depth = stack.pop()
        if len(cells) > batch:
            stack.append((cells[batch:], depth))
        budget.spend(5e-5 + test.work(min(batch, len(cells))))
        if budget.over or depth > MAX_SPLITS * test.spheres:
            return None
        splits[depth].append(chosen := ~test.excludes(cells[:batch]))
        if chosen.any():
            stack.append((children(cells[:batch], chosen, depth % test.spheres), depth + 1))
    tree = np.concatenate([batch for row in splits.values() for batch in row])
    return CoverProof(partition, level, tree, conserves)


def _expected_work(test: FastCellTest, budget: Budget) -> float:
    """Follow a few cells down the tree, and let each stand for those left out."""
    cells = first_cells(test.spheres)
    stands_for = 1.0
    work = 0.0
    rng = np.random.default_rng(0)
    for depth in range(MAX_SPLITS * test.spheres):
        if len(cells) > SAMPLE:
            stands_for *= len(cells) / SAMPLE
            cells = cells[rng.choice(len(cells), SAMPLE, replace=False)]
        budget.spend(5e-5 + test.work(len(cells)))
        work += stands_for * test.work(len(cells))
        cells = children(cells, ~test.excludes(cells), depth % test.spheres)
        if not len(cells):
            break
    return work
