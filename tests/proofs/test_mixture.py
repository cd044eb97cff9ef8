import numpy as np
import pytest
from forging import CUT, MARGIN, PHI, basis_mixture, exactly, rejected

from kentlab.linalg import projector
from kentlab.model.partitions import Partition, partitions_of, singletons
from kentlab.proofs.mixture import Mixture

BASIS = np.eye(4)


def check(weights, vectors):
    Mixture(np.array(weights), np.array(vectors), (CUT,) * 2).check((2, 2), [CUT])


def test_the_matrix_is_the_weighted_sum_of_projectors():
    ket = np.array([0.6, 0.8j, 0, 0])
    mixture = Mixture(np.array([0.25, 0.75]), np.array([ket, BASIS[3]]), (CUT, CUT))
    mixture.check((2, 2), [CUT])
    assert np.allclose(mixture.matrix, 0.25 * projector(ket) + 0.75 * projector(BASIS[3]))


def test_both_upper_bounds_carry_the_margin():
    noise, rho = basis_mixture(np.ones(4), CUT), np.diag([0.55, 0.45, 0, 0])
    assert noise.distance(rho) == exactly(0.5 + MARGIN)
    assert noise.largest_excess(rho) == exactly(0.3 + MARGIN)


@pytest.mark.parametrize(
    ("weights", "vectors", "message"),
    [
        ([1.0], BASIS[:2], "shape"),
        ([0.5, 0.5], np.eye(8)[:2], "shape"),
        ([0.5, 0.5], [BASIS[0], BASIS[1], PHI], "shape"),
        ([1 + 1e-15, -1e-15], BASIS[:2], "negative"),
        ([np.nan, 1], BASIS[:2], "negative"),
        ([0.5 + 1j, 0.5 - 1j], BASIS[:2], "negative"),
        ([0.5, 0.5 + 2e-12], BASIS[:2], "sum to 1"),
        ([0.5, 0.5 - 2e-12], BASIS[:2], "sum to 1"),
        ([0.5, 0.5], [BASIS[0], (1 + 2e-12) * BASIS[1]], "unit vector"),
        ([0.5, 0.5], [BASIS[0], (1 - 2e-12) * BASIS[1]], "unit vector"),
        ([0.5, 0.5], [BASIS[0], np.nan * BASIS[1]], "unit vector"),
        ([0.5, 0.5], [BASIS[0], [1, 0, 0, 1.05e-13]], "entangled"),
        ([0.5, 0.5], [PHI, BASIS[0]], "entangled"),
        (np.float16([1, 4e-4]), BASIS[:2], "double precision"),
        ([0.5, 0.5], np.float32([[1, 2e-4, 0, 0], BASIS[1]]), "double precision"),
    ],
)
def test_a_mixture_is_a_state_made_of_products(weights, vectors, message):
    with rejected(message):
        check(weights, vectors)


def test_rounding_and_a_weight_of_zero_are_allowed():
    check([0, 1 + 5e-13], [(1 + 5e-13) * BASIS[1], [1, 0, 0, 0.95e-13]])


@pytest.mark.parametrize("alone", range(3))
def test_every_block_of_a_vector_is_checked(alone):
    ket = np.moveaxis(np.kron([1, 0], PHI).reshape(2, 2, 2), 0, alone).ravel()
    cut = Partition([[alone + 1], {1, 2, 3} - {alone + 1}])
    Mixture(np.ones(1), ket[None], (cut,)).check((2, 2, 2), partitions_of(3, 2))
    with rejected("entangled"):
        Mixture(np.ones(1), ket[None], (singletons(3),)).check((2, 2, 2), [singletons(3)])
    with rejected("not allowed"):
        Mixture(np.ones(1), ket[None], (cut,)).check((2, 2, 2), [singletons(3)])


def test_each_vector_is_held_to_its_own_partition():
    kets = np.array([np.kron([1, 0], PHI), np.kron(PHI, [1, 0])])
    first, second = Partition("1|23"), Partition("12|3")
    Mixture(np.ones(2) / 2, kets, (first, second)).check((2, 2, 2), [first, second])
    with rejected(r"entangled across 12\|3"):
        Mixture(np.ones(2) / 2, kets[[0, 0]], (first, second)).check((2, 2, 2), [first, second])


def test_blocks_may_differ_in_size():
    product, entangled = np.kron([0.6, 0.8], [0.6, 0, 0.8]), np.array([0.6, 0, 0, 0, 0.8, 0])
    Mixture(np.ones(1), product[None], (CUT,)).check((2, 3), [CUT])
    with rejected("entangled"):
        Mixture(np.ones(1), entangled[None], (CUT,)).check((2, 3), [CUT])


@pytest.mark.parametrize(("cut", "radius"), [("12|34", 1), ("1|2|34", 0.5**0.5), ("1|2|3|4", 0.5)])
def test_the_ball_shrinks_with_k_and_with_the_lightest_basis_state(cut, radius):
    mixture = basis_mixture(np.array([2.0] * 15 + [1]), Partition(cut))
    direction = np.fliplr(np.eye(16)) / 4
    assert mixture.proves_separable(mixture.matrix + (radius / 31 - 1.1 * MARGIN) * direction)
    assert not mixture.proves_separable(mixture.matrix + (radius / 31 - 0.9 * MARGIN) * direction)


def test_only_basis_states_count_as_noise():
    # These four products weigh 1/4 on each basis state, but span only three dimensions.
    kets = np.array([np.kron([1, phase], [1, phase]) / 2 for phase in (1, 1j, -1, -1j)])
    mixture = Mixture(np.ones(4) / 4, kets, (CUT,) * 4)
    assert not mixture.proves_separable(0.99 * mixture.matrix + 0.01 * projector(PHI))


def test_a_basis_state_counts_with_any_phase_and_as_often_as_it_comes():
    mixture = Mixture(np.ones(8) / 8, np.concatenate([1j * BASIS, -BASIS]), (CUT,) * 8)
    assert mixture.proves_separable(np.eye(4) / 4 + np.fliplr(BASIS) * 0.124)
    assert not mixture.proves_separable(np.eye(4) / 4 + np.fliplr(BASIS) * 0.126)


def test_a_missing_basis_state_leaves_no_ball():
    mixture = basis_mixture(np.array([1.0, 1, 1, 0]), CUT)
    assert not mixture.proves_separable(mixture.matrix)


def test_noise_takes_its_share():
    noisy = Mixture(np.ones(1), BASIS[3:], (CUT,)).with_noise(0.2)
    assert np.allclose(noisy.matrix, np.diag([0.05, 0.05, 0.05, 0.85]))
    assert noisy.partitions == (CUT,) * 5


def test_noise_scales_every_weight_and_joins_the_partition_with_the_fewest_blocks():
    fine, cut = Partition("1|2|3"), Partition("12|3")
    noisy = Mixture(np.array([0.75, 0.25]), np.eye(8)[:2], (fine, cut)).with_noise(0.2)
    assert np.allclose(noisy.weights, [0.6, 0.2] + [0.025] * 8)
    assert noisy.partitions[2:] == (cut,) * 8
    assert noisy.absorbs() == (pytest.approx(0.025), cut)
    assert repr(noisy) == "Mixture(10 product vectors over 2 partition(s))"
    assert noisy.describe() == "10 product states"
