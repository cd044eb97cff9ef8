import numpy as np
import pytest
from forging import CUT, MARGIN, exactly, ground, rejected

from kentlab.model.partitions import singletons
from kentlab.proofs.cover import CellTest, CoverProof, first_cells, split, walk

# For L = |00><00|/2, a northern octant passes from 0.683 on, and its quarters from 0.54 on.
NORTH_SPLIT = [1, 0] * 4 + [0] * 16


def bound(level, splits):
    return CoverProof(CUT, level, np.array(splits)).bound(ground(6) / 2, (2, 3))


def test_a_cover_proves_its_level_plus_the_margin():
    assert bound(0.55, NORTH_SPLIT) == exactly(0.55 + 1.5 * MARGIN)
    assert bound(0.55, [1] * 8 + [0] * 32) == exactly(0.55 + 1.5 * MARGIN)


@pytest.mark.parametrize("level", [0.49, -1, np.nan])
@pytest.mark.parametrize("splits", [[0] * 8, NORTH_SPLIT])
def test_a_level_below_g_fails_in_some_leaf(level, splits):
    with rejected("does not hold"):
        bound(level, splits)


@pytest.mark.parametrize("octant", [0, 2, 4, 6])
def test_one_failing_leaf_among_split_cells_is_enough(octant):
    with rejected("does not hold"):
        bound(0.55, [cell != octant for cell in range(8)] + [0] * 28)


@pytest.mark.parametrize("splits", [[], [0] * 7, [0] * 9, [1] * 8, NORTH_SPLIT[:-1], [[]] * 8])
def test_the_tree_must_list_every_cell_once(splits):
    with rejected("incomplete"):
        bound(0.0, splits)


def test_two_qutrits_have_no_bloch_sphere():
    with rejected("do not cover"):
        CoverProof(CUT, 0.0, np.zeros(1)).bound(ground(9), (3, 3))


@pytest.fixture
def leaves(monkeypatch):
    """Let every leaf pass, and list them."""
    seen = []

    def excludes(_, cells):
        seen.extend(cell.tobytes() for cell in cells)
        return np.ones(len(cells), bool)

    monkeypatch.setattr(CellTest, "excludes", excludes)
    return seen


@pytest.mark.parametrize("dims", [(2, 3), (2, 2, 3)])
def test_each_sphere_may_be_split_fourteen_times(dims, leaves):
    def chain(depth):
        splits = np.r_[1, [0] * (8**spheres - 1), [1, 0, 0, 0] * (depth - 1), [0] * 4]
        return CoverProof(singletons(len(dims)), 2.0, splits).bound(ground(np.prod(dims)), dims)

    spheres = len(dims) - 1
    chain(14 * spheres)
    with rejected("too deep"):
        chain(14 * spheres + 1)


def test_exactly_the_leaves_are_tested_when_a_depth_takes_several_batches(leaves):
    rng, cells, splits, expected = np.random.default_rng(0), first_cells(3), [], []
    for depth, share in enumerate([0.6, 0.1, 0]):
        splits.append(rng.random(len(cells)) < share)
        expected += [cell.tobytes() for cell in cells[~splits[-1]]]
        cells = split(cells[splits[-1]], depth)
    CoverProof(singletons(5), 2.0, np.concatenate(splits)).bound(ground(32), (2,) * 5)
    assert sorted(leaves) == sorted(expected)


def test_a_walk_that_gives_up_says_so():
    assert not walk(CellTest(ground(4), (2, 2), CUT, 2.0), lambda cells, depth: None)


def test_packing_keeps_the_level_and_the_tree():
    again = CoverProof.unpack(CUT, (2, 3), *CoverProof(CUT, 0.55, np.array(NORTH_SPLIT)).pack())
    assert (again.partition, again.level, again.splits.tolist()) == (CUT, 0.55, NORTH_SPLIT)
