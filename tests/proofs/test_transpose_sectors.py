"""A qubit beside four levels, which hold a Bell projector in one sector and |0><0| in the other."""

from dataclasses import replace

import numpy as np
import pytest
from forging import BELL, CUT, MARGIN, SINGLET, ground, rejected

from kentlab.linalg import dagger, locally_turned, random_unitary
from kentlab.model.partitions import Partition
from kentlab.proofs.transpose import SectorProof, TransposeProof

DIMS, EYES = (2, 4), (np.eye(2), np.eye(4))
TIGHT, PLAIN = (TransposeProof(CUT, (1, 1), (dual,)) for dual in (SINGLET, np.zeros((4, 4))))
PROOF = SectorProof(CUT, EYES, ((2,), (2, 2)), (TIGHT, PLAIN))


def operator(second=0.3):
    whole = np.zeros((8, 8), complex)
    whole[np.ix_([0, 1, 4, 5], [0, 1, 4, 5])] = BELL
    whole[np.ix_([2, 3, 6, 7], [2, 3, 6, 7])] = second * ground(4)
    return whole


@pytest.mark.parametrize(("second", "g"), [(0.3, 0.5), (0.8, 0.8)])
def test_the_highest_sector_sets_the_bound(second, g):
    assert g + 2 * MARGIN < PROOF.bound(operator(second), DIMS) < g + 5 * MARGIN


def test_a_link_between_sectors_is_paid_for():
    linked = operator()
    linked[0, 2] = linked[2, 0] = 0.1
    assert PROOF.bound(linked, DIMS) == pytest.approx(0.5 + 0.1 * 2**0.5)


def test_the_bases_turn_l_into_its_sectors():
    bases = tuple(random_unitary(np.random.default_rng(0), size) for size in DIMS)
    hidden, proof = (
        locally_turned(operator(), list(map(dagger, bases))),
        replace(PROOF, bases=bases),
    )
    for each in (proof, SectorProof.unpack(CUT, DIMS, *proof.pack())):
        assert each.bound(hidden, DIMS) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bases": (EYES[0], (1 - 1e-13) * EYES[1])}, "unitary"),
        ({"bases": (EYES[0], np.nan * EYES[1])}, "unitary"),
        ({"bases": EYES[:1]}, "unitary"),
        ({"bases": (EYES[0], np.float32(EYES[1]))}, "double precision"),
        ({"sizes": ((2,), (2, 1))}, "fill"),
        ({"sizes": ((2,), (5, -1))}, "fill"),
        ({"inner": (PLAIN,)}, "Each combination"),
        ({"inner": (TIGHT, replace(PLAIN, partition=Partition("12")))}, "Each combination"),
    ],
)
def test_each_condition_rejects_its_forgery(change, message):
    with rejected(message):
        replace(PROOF, **change).bound(operator(), DIMS)


def test_a_sector_may_be_a_single_level():
    lone = TransposeProof(CUT, (1, 1), (np.zeros((2, 2)),))
    proof = replace(PROOF, sizes=((2,), (2, 1, 1)), inner=(TIGHT, lone, lone))
    assert proof.bound(operator(0.8), DIMS) == pytest.approx(0.8)
    assert proof.method == "PPT"
