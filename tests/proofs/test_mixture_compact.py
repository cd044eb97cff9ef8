from dataclasses import replace

import dense
import numpy as np
import pytest
from forging import CUT, PHI, exchange, rejected, symmetry_of

from kentlab.errors import TooLargeError
from kentlab.model.partitions import Partition, partitions_of
from kentlab.proofs import mixture as compact
from kentlab.proofs.mixture import CompactMixture, Mixture

PLUS = Mixture(np.array([0.6]), np.full((1, 4), 0.5), (CUT,))
DIAGONAL = np.array([0.05, 0.1, 0.1, 0.15])
PARITY = symmetry_of((2, 2), charges=[[2, 1, 1]])


def check(diagonal=DIAGONAL, partition=CUT, seeds=PLUS, symmetry=PARITY):
    CompactMixture(diagonal, partition, seeds, symmetry).check((2, 2), iter([CUT]))


@pytest.mark.parametrize("seed", range(15))
def test_the_matrix_is_the_explicit_average_and_that_of_the_spelt_out_products(seed):
    rng, dims = np.random.default_rng(seed), dense.SYSTEMS[seed % 5]
    symmetry, size = dense.random_symmetry(rng, dims), np.prod(dims)
    partitions = tuple(dense.random_partition(rng, dims) for _ in range(2))
    kets = np.array([dense.random_product(rng, dims, each) for each in partitions])
    seeds, diagonal = Mixture(np.array([0.3, 0.5]), kets, partitions), rng.random(size)
    diagonal *= np.arange(size) % 3 > 0
    diagonal *= 0.2 / diagonal.sum()
    mixture = CompactMixture(diagonal, partitions[0], seeds, symmetry)
    allowed = set(partitions)
    for step in symmetry.steps:
        allowed |= {dense.moved(each, partition) for each in step for partition in allowed}
    mixture.check(dims, allowed)

    inside = dense.dephased(symmetry.charges, dims, seeds.matrix)
    inside, frame = dense.averaged(symmetry.steps, dims, inside), dense.frame_of(symmetry)
    expected = frame.conj().T @ (inside + np.diag(diagonal)) @ frame
    spelt_out = replace(mixture)
    assert type(spelt_out) is Mixture
    spelt_out.check(dims, allowed)
    assert np.allclose(mixture.matrix, expected)
    assert np.allclose(spelt_out.matrix, expected)
    noisy = mixture.with_noise(0.25)
    noisy.check(dims, allowed)
    assert np.allclose(noisy.matrix, 0.75 * expected + 0.25 * np.eye(size) / size)


@pytest.mark.parametrize("symmetry", [None, PARITY])
def test_a_diagonal_needs_no_seeds(symmetry):
    mixture = CompactMixture(2.5 * DIAGONAL, CUT, None, symmetry)
    mixture.check((2, 2), [CUT])
    assert np.allclose([mixture.matrix, replace(mixture).matrix], np.diag(2.5 * DIAGONAL))
    assert mixture.matrix.dtype == complex


def test_seeds_need_no_symmetry():
    mixture = CompactMixture(DIAGONAL, CUT, PLUS)
    assert np.allclose([mixture.matrix, replace(mixture).matrix], 0.15 + np.diag(DIAGONAL))
    assert repr(mixture) == "Mixture(5 product states)"


def test_only_the_least_diagonal_weight_absorbs_a_difference():
    mixture = CompactMixture(DIAGONAL, CUT, PLUS, PARITY)
    assert mixture.absorbs() == (0.05, CUT)
    assert repr(mixture) == "Mixture(5 product states, averaged over a symmetry)"


def test_terms_that_differ_by_a_phase_are_merged_and_too_many_are_refused(monkeypatch):
    symmetry = symmetry_of((2, 2), [exchange(0, 1, flips=(1, 1))], charges=[[2, 1, 1]])
    monkeypatch.setattr(compact, "MOST_ENTRIES", 16)
    assert list(CompactMixture(np.zeros(4), CUT, PLUS, symmetry).weights) == [0.3, 0.3]
    monkeypatch.setattr(compact, "MOST_ENTRIES", 15)
    with pytest.raises(TooLargeError, match="over 4 terms"):
        replace(CompactMixture(np.zeros(4), CUT, PLUS, symmetry))


@pytest.mark.parametrize(
    "diagonal",
    [
        [0.2, 0.2, 1e-13, -1e-13],
        [0.2, 0.2, 0, np.nan],
        [0.2 + 1j, 0.2 - 1j, 0, 0],
        [0.4],
        [[0.1] * 4],
    ],
)
def test_the_diagonal_is_a_weight_for_each_basis_state(diagonal):
    check(np.array([0.2, 0.2, 0, 0]))
    with rejected("diagonal is negative, or has the wrong shape"):
        check(np.array(diagonal))


def test_a_diagonal_in_single_precision_could_round_to_the_right_sum():
    with rejected("double precision"):
        check(np.float32([1, 1e-8, 1e-8, 1e-8]), seeds=None)


def test_the_diagonal_cannot_claim_the_larger_ball_of_fewer_blocks():
    with rejected("uses 12, which is not allowed"):
        check(partition=Partition("12"))


@pytest.mark.parametrize("excess", [2e-12, -2e-12, np.inf])
def test_the_diagonal_and_the_seeds_sum_to_one(excess):
    check(DIAGONAL + 5e-13 / 4)
    with rejected("do not sum to 1"):
        check(DIAGONAL + excess / 4)


def test_the_seeds_are_checked():
    with rejected("entangled across"):
        check(seeds=replace(PLUS, vectors=PHI[None]))
    with rejected("not allowed"):
        check(seeds=replace(PLUS, vectors=PHI[None], partitions=(Partition("12"),)))


def test_seeds_cannot_smuggle_in_a_symmetry_that_is_never_checked():
    mixing = symmetry_of((2, 2), [exchange(1, 0)], charges=[[2, 1, 0]])
    with rejected("not spelt out"):
        check(seeds=CompactMixture(np.zeros(4), CUT, PLUS, mixing), symmetry=None)


def test_the_symmetry_is_checked():
    with rejected("too large"):
        check(symmetry=symmetry_of((2, 2), charges=[[3, 2**62, 2**62]]))


@pytest.mark.parametrize(
    ("allowed", "honest", "forged"),
    [
        (Partition("12|3|4").coarsenings(3), (1, 0, 3, 2), (0, 2, 1, 3)),
        (Partition("12|3|4").coarsenings(2), (0, 1, 3, 2), (2, 1, 0, 3)),
        (partitions_of(4, 2)[:1], (0, 2, 1, 3), (1, 0, 2, 3)),
    ],
)
def test_an_exchange_must_not_split_a_party(allowed, honest, forged):
    def exchanged(order):
        seeds = Mixture(np.ones(1), np.eye(16)[:1], (allowed[0],))
        symmetry = symmetry_of((2,) * 4, [exchange(*order)])
        CompactMixture(np.zeros(16), allowed[0], seeds, symmetry).check((2,) * 4, allowed)

    exchanged(honest)
    with rejected("takes the mixture to a partition"):
        exchanged(forged)
