import numpy as np
import pytest
from forging import BELL, CUT, ground

from kentlab.linalg import PAULI, complex_normal, dagger, kron, projector
from kentlab.model.partitions import Partition, singletons
from kentlab.proofs import cover as cells

OCTANT = np.eye(3)
# An equilateral triangle around the north pole. Its pushed-out corners have length 1/0.8 and z = 1.
CAP = np.array([[0.6 * np.cos(a), 0.6 * np.sin(a), 0.8] for a in 2 * np.pi / 3 * np.arange(3)])
REACH = (1 + np.sqrt(3)) / 2  # of |0><0| at the octant's pushed-out pole


def passes(operator, dims, level, cell, partition=None):
    test = cells.CellTest(operator, dims, partition or singletons(len(dims)), level)
    return test.excludes(np.array([cell])).item()


def assert_passes_from(level, operator, dims, cell, partition=None):
    assert passes(operator, dims, level + 1e-5, cell, partition)
    assert not passes(operator, dims, level - 1e-9, cell, partition)


def test_all_blocks_but_the_rest_must_be_qubits():
    expected = {(2,): 0, (3, 3): 0, (2, 3, 3): 0, (2, 2): 1, (5, 2): 1, (2, 2, 2): 1}
    expected |= {(2, 3, 2): 2, (2, 2, 2, 2): 2}
    assert {sizes: cells.sphere_count(sizes) for sizes in expected} == expected


def test_every_choice_of_bloch_vectors_lies_in_one_cell_at_each_depth():
    points, current = np.random.default_rng(0).normal(size=(60, 1, 2, 3, 1)), cells.first_cells(2)
    for depth in range(3):
        assert np.allclose(np.linalg.norm(current, axis=-1), 1)
        assert np.abs(np.linalg.det(current)).min() > 0.1
        inside = (np.linalg.inv(current.mT) @ points >= 0).all(axis=(2, 3, 4))
        assert (inside.sum(axis=1) == 1).all()
        current = cells.split(current[inside.any(axis=0)], depth)


@pytest.mark.parametrize("depth", range(3))
def test_the_spheres_take_turns_and_the_children_keep_their_order(depth):
    x, y, z = OCTANT
    xy, yz, zx = np.array([x + y, y + z, z + x]) / np.sqrt(2)
    children = cells.split(np.array([[OCTANT, OCTANT]]), depth)
    assert np.allclose(
        children[:, depth % 2], [[x, xy, zx], [xy, y, yz], [zx, yz, z], [xy, yz, zx]]
    )
    assert (children[:, 1 - depth % 2] == OCTANT).all()


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("order", [[0, 1, 2], [1, 0, 2]])
def test_each_corner_is_pushed_outwards_whichever_way_the_triangle_turns(axis, order):
    operator = np.kron((PAULI[0] + PAULI[1 + axis]) / 2, projector(np.array([0.6, 0, 0.8j])))
    assert_passes_from(REACH, operator, (2, 3), [OCTANT[order]])
    assert_passes_from(0.5, operator, (2, 3), [-OCTANT[order]])


def test_the_plane_touches_the_sphere_above_the_triangle():
    assert_passes_from(1, ground(4), (2, 2), [CAP])


def test_the_sphere_goes_to_the_qubit_wherever_it_stands():
    operator = np.kron(np.diag([0, 0.5, 1]), ground(2))
    assert_passes_from(REACH, operator, (3, 2), [OCTANT], CUT)
    operator = kron([np.diag([0, 1]), ground(2), np.diag([0, 1])])
    assert_passes_from(REACH, operator, (2, 2, 2), [OCTANT], Partition("13|2"))


@pytest.mark.parametrize(("rest", "largest"), [((3,), 1), ((2, 2), 0.5)])
def test_two_spheres_pay_the_product_of_their_overshoots(rest, largest):
    smallest, c = 0.2, (np.sqrt(3) - 1) / 2 * (1 / 0.8 - 1) / 2
    operator = np.kron(ground(4), ground(3) if rest == (3,) else BELL)
    operator = operator + smallest * np.eye(len(operator))
    level = smallest + REACH * largest / (1 - c)
    assert_passes_from(level, operator, (2, 2, *rest), [OCTANT, CAP])


def test_three_spheres_pay_for_each_pair_down_to_the_smallest_eigenvalue():
    overshoot = (np.sqrt(3) - 1) / 2
    c = 3 * overshoot**2 * (1 + overshoot)
    operator = np.diag([1.0] * 23 + [0])  # 1 at the centres of the caps, and a lone 0
    assert_passes_from(REACH**3 / (1 - c), ground(24), (2, 2, 2, 3), [OCTANT] * 3)
    assert_passes_from(1 / (1 - 3 * 0.125**2 * 1.125), operator, (2, 2, 2, 3), [CAP] * 3)


def test_each_cell_in_a_batch_pays_its_own_correction():
    test = cells.CellTest(ground(12), (2, 2, 3), singletons(3), 1.02)
    batch = np.array([[CAP, CAP], [OCTANT, OCTANT], [CAP, -OCTANT], [CAP, OCTANT]])
    assert test.excludes(batch).tolist() == [True, False, True, False]


def test_a_correction_above_one_cannot_turn_the_inequality_round():
    # Four octants have c = 1.52, so that F = 1 is below t − c·(t − λmin) at t = 0.
    assert not passes(np.eye(48), (2, 2, 2, 2, 3), 0.0, [OCTANT] * 4)


def test_two_qubits_that_are_negative_on_every_product_do_not_pass():
    # Every product reaches 1/2 or more, and the quadratic test alone is blind to the sign.
    operator = np.kron(np.eye(2), np.eye(4) - BELL)
    assert not passes(operator, (2, 2, 2), 0.25, [OCTANT])
    assert_passes_from(1, operator, (2, 2, 2), [OCTANT])


def test_elimination_finds_the_smallest_eigenvalue():
    matrices = complex_normal(np.random.default_rng(1), 20, 4, 4)
    matrices += dagger(matrices)
    smallest = np.linalg.eigvalsh(matrices)[:, 0]
    assert cells._positive_definite(matrices.T.copy(), smallest - 1e-8).all()
    assert not cells._positive_definite(matrices.T.copy(), smallest + 1e-8).any()


def test_a_pivot_within_rounding_of_zero_does_not_count():
    pivots = np.array([[[0, 1.5e-12, 2.5e-12]]])
    assert cells._positive_definite(pivots, 0.0).tolist() == [False, False, True]


def test_the_two_qubit_test_is_exact_for_filtered_bell_diagonal_forms():
    """diag(f, s) is positive on products just if f > max |s|, and local filters keep that."""
    rng = np.random.default_rng(2)
    filters = np.eye(2) + complex_normal(rng, 2, 30, 2, 2) / 4
    left, right = np.einsum("iab,snbc,jcd,snad->snij", PAULI, filters, PAULI, filters.conj()).real
    spins, shift = rng.uniform(-1, 1, (30, 3)), rng.uniform(0, 1, 30)
    for factor, expected in [(1.0001, True), (0.9999, False), (-1.0001, False)]:
        diagonals = np.column_stack([factor * np.abs(spins).max(axis=1), spins])
        forms = ((left * diagonals[:, None]) @ right).T.copy()
        forms[0, 0] += shift
        assert (cells._positive_on_products(forms, shift) == expected).all()
