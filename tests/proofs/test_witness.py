import numpy as np
import pytest
from forging import BELL, CUT, MARGIN, exactly, ground, rejected

from kentlab.model.partitions import Partition, partitions_of
from kentlab.proofs.witness import BoundedOperator, SchmidtProof

PAIR = np.kron(BELL, ground(2))  # g is 1 across 12|3, and 1/2 across the other cuts


def check_pair(bound, cuts, k):
    proofs = tuple(SchmidtProof(Partition(cut)) for cut in cuts)
    BoundedOperator(PAIR, (2, 2, 2), bound, proofs).check(partitions_of(3, k))


def test_without_proofs_the_bound_is_the_largest_eigenvalue():
    witness = BoundedOperator.proved(np.diag([0, 0.3, 0.4, 0]), (2, 2))
    assert (witness.bound, witness.method) == (exactly(0.4 + MARGIN / 2), "largest eigenvalue")
    witness.check([CUT])
    with rejected("proofs give g"):
        BoundedOperator(witness.operator, (2, 2), 0.35).check([CUT])


def test_the_proofs_are_about_the_hermitian_part():
    witness = BoundedOperator.proved(
        BELL + np.triu(BELL) - np.tril(BELL), (2, 2), [SchmidtProof(CUT)]
    )
    assert np.allclose(witness.operator, BELL)
    assert witness.operator.dtype == complex
    assert (witness.bound, witness.method) == (exactly(0.5 + 1.5 * MARGIN), "Schmidt coefficients")


def test_the_excess_gives_up_the_margin():
    assert BoundedOperator(BELL, (2, 2), 0.6).excess(BELL) == exactly(0.4 - MARGIN)


@pytest.mark.parametrize("claim", [0.5 + 1.35 * MARGIN, np.nan])
def test_the_bound_may_fall_short_by_a_tenth_of_the_margin_only(claim):
    BoundedOperator(BELL, (2, 2), 0.5 + 1.45 * MARGIN, (SchmidtProof(CUT),)).check([CUT])
    with rejected("proofs give g"):
        BoundedOperator(BELL, (2, 2), claim, (SchmidtProof(CUT),)).check([CUT])


@pytest.mark.parametrize("spectrum", [[-2e-12, 0.5, 0.5, 1], [0, 0.5, 0.5, 1 + 2e-12]])
def test_the_operator_lies_between_zero_and_one(spectrum):
    BoundedOperator(np.diag([-5e-13, 0, 1, 1 + 5e-13]), (2, 2), 2.0).check([CUT])
    with rejected("between 0 and I"):
        BoundedOperator(np.diag(spectrum), (2, 2), 2.0).check([CUT])


@pytest.mark.parametrize("entry", [5e-13, 1, np.nan])
def test_the_triangle_that_eigenvalues_ignore_must_match_the_other(entry):
    operator = np.eye(4, dtype=complex) / 2
    operator[0, 3], operator[3, 0] = 0.1j, -0.1j + 1e-13
    BoundedOperator(operator, (2, 2), 2.0).check([CUT])
    operator[0, 1] = entry
    with rejected("not Hermitian"):
        BoundedOperator(operator, (2, 2), 2.0).check([CUT])


def test_the_operator_has_the_size_of_the_system():
    with rejected("wrong shape"):
        BoundedOperator(ground(8), (2, 2), 2.0).check([CUT])


def test_single_precision_cannot_round_a_check_in_its_favour():
    above_one = np.float32([[1, 1e-4], [1e-4, 0.5]])  # by 2e-8
    with rejected("double precision"):
        BoundedOperator(np.kron(above_one, np.eye(2, dtype="f4")), (2, 2), 2.0).check([CUT])
    with rejected("double precision"):
        BoundedOperator(0.5001 * BELL, (2, 2), np.float16(0.5)).check([CUT])
    BoundedOperator(BELL, (2, 2), 2).check([CUT])


def test_every_partition_needs_a_proof():
    with rejected(r"No proof covers the partition 12\|3"):
        check_pair(0.6, ["1|23", "13|2"], k=2)


def test_the_worst_proof_decides():
    check_pair(1.1, ["1|23", "12|3", "13|2"], k=2)
    with rejected("proofs give g"):
        check_pair(0.6, ["1|23", "12|3", "13|2"], k=2)


def test_a_proof_covers_finer_partitions_and_no_coarser_one():
    check_pair(0.6, ["1|23"], k=3)
    with rejected("No proof covers"):
        check_pair(0.6, ["1|23"], k=1)


@pytest.mark.parametrize("stray", ["1|2", "12|3", "1|4"])
def test_a_proof_names_just_the_subsystems_that_were_kept(stray):
    kept = Partition("1|3")
    BoundedOperator(BELL, (2, 1, 2), 0.6, (SchmidtProof(kept),)).check([kept])
    proofs = SchmidtProof(kept), SchmidtProof(Partition(stray))
    with rejected("other subsystems"):
        BoundedOperator(BELL, (2, 1, 2), 2.0, proofs).check([kept])
