import numpy as np
import pytest
from forging import BELL, CUT, MARGIN, SINGLET, exactly, ground, rejected

from kentlab.linalg import projector
from kentlab.model.partitions import Partition
from kentlab.proofs.witness import BoundedOperator, SchmidtProof


@pytest.mark.parametrize(("cut", "overlap"), [("1|23", 0.64), ("13|2", 0.64), ("12|3", 1)])
def test_a_ket_gives_its_largest_squared_coefficient_across_that_cut(cut, overlap):
    ket = np.kron([0, 0.6, 0, 0, 0, 0.8j], [0, 1])
    bound = SchmidtProof(Partition(cut)).bound(projector(ket) / 2, (2, 3, 2))
    assert bound == exactly(overlap / 2 + MARGIN * (1 + overlap / 2))


def test_the_remainder_is_paid_in_frobenius_norm():
    operator = BELL + np.diag([0, 0.3, 0.4, 0])
    assert SchmidtProof(CUT).bound(operator, (2, 2)) == exactly(0.5 + 0.5 + 1.5 * MARGIN)


def test_a_second_eigenvector_cannot_hide_behind_the_first():
    # The product |+i, -i> reaches 0.95.
    forged = BoundedOperator(BELL + 0.9 * SINGLET, (2, 2), 0.51, (SchmidtProof(CUT),))
    with rejected("proofs give g ≤ 1.4"):
        forged.check([CUT])


def test_the_zero_operator_divides_by_no_zero():
    assert SchmidtProof(CUT).bound(np.zeros((4, 4)), (2, 2)) == exactly(MARGIN)


@pytest.mark.parametrize("partition", ["123", "1|2|3"])
def test_only_a_cut_has_schmidt_coefficients(partition):
    with rejected("not a cut"):
        SchmidtProof(Partition(partition)).bound(ground(8), (2, 2, 2))


def test_packing_keeps_the_partition_and_needs_no_numbers():
    integers, reals = SchmidtProof(CUT).pack()
    assert integers.shape == reals.shape == (0,)
    assert SchmidtProof.unpack(CUT, (2, 2), integers, reals).partition == CUT
