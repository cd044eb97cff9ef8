"""Covers of one meridian, for an operator that conserves the sum of all levels."""

import dense
import numpy as np
import pytest
from forging import CUT, MARGIN, exactly, ground, rejected

from kentlab.linalg import projector
from kentlab.model.partitions import singletons
from kentlab.proofs.cover import CellTest, CoverProof, conserving_part, first_cells, split

OCTANTS = np.zeros(8)


def bound(operator, level, splits=OCTANTS, on_meridian=True):
    return CoverProof(CUT, level, np.array(splits), on_meridian).bound(operator, (2, 3))


def failing_everywhere(spheres):
    dims = (2,) * spheres + (3,)
    return CellTest(np.eye(np.prod(dims)), dims, singletons(len(dims)), 0.5, on_meridian=True)


@pytest.mark.parametrize("dims", dense.SYSTEMS)
def test_the_conserving_part_is_the_average_over_a_collective_phase(dims):
    operator = dense.random_hermitian(np.random.default_rng(0), dims)
    expected = dense.dephased([[sum(dims), *[1] * len(dims)]], dims, operator)
    assert np.allclose(conserving_part(operator, dims), expected)


@pytest.mark.parametrize("spheres", [1, 2])
def test_the_cells_that_are_tested_cover_the_meridian_of_the_first_sphere_once(spheres):
    rng, test, cells = np.random.default_rng(0), failing_everywhere(spheres), first_cells(spheres)
    points, angles = rng.normal(size=(40, 1, spheres, 3, 1)), rng.uniform(0, np.pi, 40)
    points[:, 0, 0, :, 0] = np.c_[np.sin(angles), 0 * angles, np.cos(angles)]
    for depth in range(4):
        cells = cells[~test.excludes(cells)]
        assert (np.count_nonzero(cells[:, 0, :, 1], axis=1) == 1).all()
        inside = (np.linalg.inv(cells.mT) @ points >= -1e-12).all(axis=(2, 3, 4))
        assert (inside.sum(axis=1) == 1).all()
        assert (cells[:, 0, :, 0] >= 0).all()
        cells = split(cells, depth)


@pytest.mark.parametrize("on_meridian", [True, 1, 2])
def test_only_the_cells_along_the_meridian_need_splitting(on_meridian):
    # For |00><00|/2, a northern octant passes from 0.683 on, and its quarters from 0.54 on.
    operator, splits = ground(6) / 2, [1] + [0] * 11
    assert bound(operator, 0.55, splits, on_meridian) == exactly(0.55 + 1.5 * MARGIN)
    with rejected("does not hold"):
        bound(operator, 0.55, splits, on_meridian=False)


@pytest.mark.parametrize("pole", [0, 3])
@pytest.mark.parametrize("level", [0.49, np.nan])
def test_a_level_below_g_fails_on_the_meridian(pole, level):
    with rejected("does not hold"):
        bound(projector(np.eye(6)[pole]) / 2, level, [1] * 8 + [0] * 32)


def test_a_maximum_beside_the_meridian_is_paid_for():
    # g = 1 is at y = −1. The conserving part has g = 1/2, and the rest has the norm √(1/2).
    operator = np.kron(projector(np.array([1, -1j]) / np.sqrt(2)), ground(3))
    assert bound(operator, 0.51) == exactly(0.51 + np.sqrt(0.5) + 2 * MARGIN)
    assert bound(operator, 1.4, on_meridian=False) == exactly(1.4 + 2 * MARGIN)


@pytest.mark.parametrize("level", [np.float16(0.5), np.float32(0.5), 0.5 + 0j])
def test_a_narrow_level_cannot_round_the_price_away(level):
    operator = np.kron([[0.49999, 1e-4], [1e-4, 0.49999]], ground(3))  # g = 0.50009
    assert bound(operator, 0.5) > 0.50009
    with rejected("double precision"):
        bound(operator, level)


@pytest.mark.parametrize("on_meridian", [False, True])
def test_packing_keeps_the_meridian(on_meridian):
    packed = CoverProof(CUT, 0.55, OCTANTS, on_meridian).pack()
    assert CoverProof.unpack(CUT, (2, 3), *packed).on_meridian is on_meridian


def test_a_file_that_names_no_meridian_covers_the_whole_sphere():
    assert CoverProof.unpack(CUT, (2, 3), OCTANTS, np.array([0.55])).on_meridian is False
