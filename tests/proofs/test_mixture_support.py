"""(|01> + |10>) ⊗ |0> lies in a box of the cut 12|3, and in none of 1|23."""

import numpy as np
import pytest

from kentlab.model.partitions import Partition
from kentlab.proofs.group import Symmetry
from kentlab.proofs.mixture import CompactMixture, Mixture, proves_on_support

BASIS, CUT, DIMS = np.eye(8), Partition("12|3"), (2, 2, 2)
PAIR = (BASIS[2] + BASIS[4]) / np.sqrt(2)


def mixed(vector, weight, diagonal, symmetry=None):
    seeds = Mixture(np.array([weight]), vector[None], (CUT,))
    mixture = CompactMixture(diagonal, CUT, seeds, symmetry)
    mixture.check(DIMS, [CUT])
    return mixture


def coherence(i, j, size):
    return size * (np.outer(BASIS[i], BASIS[j]) + np.outer(BASIS[j], BASIS[i]))


def proves_itself(mixture, change=0):
    return proves_on_support(mixture, mixture.matrix + change, DIMS)


@pytest.mark.parametrize(("size", "proved"), [(0.05 - 1.1e-11, True), (0.05 - 0.9e-11, False)])
def test_the_lightest_basis_state_must_outweigh_all_the_errors(size, proved):
    mixture = mixed(PAIR, 0.7, 0.1 * BASIS[2] + 0.2 * BASIS[4])
    assert proves_itself(mixture, coherence(2, 4, size)) == proved


def test_every_basis_state_of_a_box_needs_its_weight():
    assert not proves_itself(mixed(PAIR, 0.8, 0.2 * BASIS[2]))


def test_no_entry_may_lie_outside_the_boxes():
    mixture = mixed(PAIR, 0.25, BASIS[[1, 2, 4]].sum(axis=0) / 4)
    assert proves_itself(mixture)
    assert not proves_itself(mixture, coherence(1, 2, 1e-20))


def test_a_product_up_to_rounding_fills_no_box():
    assert not proves_itself(mixed(BASIS[0] + 1e-14 * BASIS[7], 0.5, (BASIS[0] + BASIS[7]) / 4))


def test_no_basis_state_hides_in_an_underflow():
    assert not proves_itself(mixed(BASIS[0] + 1e-170 * BASIS[1], 0.5, BASIS[0] / 2))


def test_the_boxes_must_be_in_the_basis_of_the_diagonal():
    frame = Symmetry(DIMS, (np.eye(2),) * 3, np.zeros((0, 4), int), ())
    assert not proves_itself(mixed(PAIR, 0.5, PAIR**2 / 2, frame))
    assert not proves_itself(Mixture(np.ones(1), BASIS[:1], (CUT,)))


def test_a_box_is_made_of_the_entries_that_are_not_zero():
    assert not proves_itself(mixed(PAIR + 1e-14 * BASIS[7], 0.4, BASIS[[2, 4, 7]].sum(axis=0) / 5))
