"""What a symmetry adds to the check of a witness."""

import numpy as np
import pytest
from forging import BELL, CUT, MARGIN, exchange, ground, rejected, symmetry_of

from kentlab.linalg import kron, projector
from kentlab.model.partitions import Partition, partitions_of, singletons
from kentlab.proofs.group import AveragedProof
from kentlab.proofs.witness import BoundedOperator, SchmidtProof

THREE, FIRST = (2, 2, 2), (SchmidtProof(Partition("1|23")),)
GHZ = projector(np.eye(8)[[0, 7]].sum(axis=0) / np.sqrt(2))
EXCHANGES = symmetry_of(THREE, [exchange(1, 0, 2), exchange(2, 1, 0)])
# Parity leaves the entries 00, 03, 11, 12, 21, 22, 30 and 33, in this order.
PARITY = [[2, 1, 1]]
AVERAGED = AveragedProof(CUT, (1, 1), (((0, 1), np.array([2, 5, 1, 6]), np.r_[1, 1, -1, -1] / 2),))


def assert_proves(bound, operator, proofs, symmetry, partitions):
    BoundedOperator(operator, symmetry.dims, bound, proofs, symmetry).check(partitions)
    with rejected("proofs give g"):
        forged = BoundedOperator(operator, symmetry.dims, bound - MARGIN / 5, proofs, symmetry)
        forged.check(partitions)


@pytest.mark.parametrize("k", [2, 3])
def test_one_proof_covers_its_orbit_and_what_is_finer(k):
    assert_proves(0.5 + 2.5 * MARGIN, GHZ, FIRST, EXCHANGES, partitions_of(3, k))


def test_a_partition_outside_the_orbit_is_not_covered():
    witness = BoundedOperator(GHZ, THREE, 0.6, FIRST, symmetry_of(THREE, [exchange(1, 0, 2)]))
    with rejected(r"covers the partition 12\|3"):
        witness.check(partitions_of(3, 2))


def test_an_orbit_of_pairs_covers_no_larger_block():
    dims, proofs = (2,) * 4, (SchmidtProof(Partition("12|34")),)
    symmetry = symmetry_of(dims, [exchange(0, 2, 1, 3), exchange(0, 3, 2, 1)])
    witness = BoundedOperator(ground(16), dims, 1.1, proofs, symmetry)
    witness.check(singletons(4).coarsest(2))
    with rejected("No proof covers"):
        witness.check(singletons(4).coarsest(3))


def test_an_operator_pays_for_an_exchange_that_changes_it():
    # g is 1/2 across 1|23, but 1 across 12|3. The swap moves L by √(3/2).
    pair, bound = np.kron(BELL, ground(2)), 0.5 + np.sqrt(1.5) + 2.5 * MARGIN
    assert_proves(bound, pair, FIRST, EXCHANGES, partitions_of(3, 2))


def test_an_operator_pays_for_the_entries_that_the_phases_remove():
    # |++><++| has g = 1. Its diagonal has g = 1/4, and the rest has the norm √3/2.
    symmetry = symmetry_of((2, 2), charges=[[2, 1, 0], [2, 0, 1]])
    bound, proofs = 0.25 + np.sqrt(0.75) + 1.5 * MARGIN, (AveragedProof(CUT, (1, 1), ()),)
    assert_proves(bound, np.full((4, 4), 0.25), proofs, symmetry, [CUT])


def test_the_proofs_are_about_the_operator_in_the_frame():
    frame = np.array([[0.6, 0.8j], [0.8, -0.6j]]), np.eye(2)
    symmetry = symmetry_of((2, 2), charges=PARITY, frame=frame)
    operator = kron(frame).conj().T @ BELL @ kron(frame)
    assert_proves(0.5 + 3 * MARGIN, operator, (AVERAGED,), symmetry, [CUT])
    with rejected("proofs give g"):
        BoundedOperator(BELL, (2, 2), 0.6, (AVERAGED,), symmetry).check([CUT])


def test_an_averaged_proof_shows_nothing_without_its_symmetry():
    with rejected("proofs give g ≤ inf"):
        BoundedOperator(BELL, (2, 2), 2.0, (AVERAGED,)).check([CUT])


def test_the_symmetry_is_checked():
    # A frame that shrinks L would shrink its bound too.
    symmetry = symmetry_of((2, 2), frame=(np.eye(2), np.eye(2) / 2))
    with rejected("one unitary for each"):
        BoundedOperator(BELL, (2, 2), 0.2, (SchmidtProof(CUT),), symmetry).check([CUT])


def test_without_proofs_a_symmetry_neither_costs_nor_helps():
    assert_proves(1 + MARGIN, np.kron(BELL, ground(2)), (), EXCHANGES, partitions_of(3, 2))


def test_the_methods_are_listed_once_each():
    witness = BoundedOperator(BELL, (2, 2), 1.0, (SchmidtProof(CUT), AVERAGED, AVERAGED))
    assert witness.method == "PPT + Schmidt coefficients"
