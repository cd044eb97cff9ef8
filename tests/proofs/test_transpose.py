from itertools import combinations_with_replacement, permutations

import numpy as np
import pytest
from forging import BELL, CUT, MARGIN, SINGLET, exactly, ground, rejected

from kentlab.linalg import complex_normal, kron, projector, random_unitary
from kentlab.model.partitions import Partition
from kentlab.proofs import transpose as symmetric
from kentlab.proofs.transpose import TransposeProof


def bell_bound(*duals, copies=(1, 1)):
    return TransposeProof(CUT, copies, duals).bound(BELL, (2, 2))


def zero_duals(sizes, copies):
    sides = (symmetric.transposed_size(sizes, copies, part) for part in symmetric.cuts(copies))
    return tuple(np.zeros((side, side)) for side in sides)


def test_the_singlet_proves_one_half_for_a_bell_state_in_any_local_basis():
    rng = np.random.default_rng(0)
    first, second = random_unitary(rng, 2), random_unitary(rng, 2)
    local, mirrored = np.kron(first, second), np.kron(second.conj(), first)
    proof = TransposeProof(CUT, (1, 1), (mirrored @ SINGLET @ mirrored.conj().T,))
    assert proof.bound(local @ BELL @ local.conj().T, (2, 2)) == exactly(0.5 + 2 * MARGIN)


def test_a_proof_is_about_its_own_cut():
    operator, dual = np.kron(BELL, np.eye(2)), np.kron(SINGLET, np.eye(2))
    # The transposed block comes first in the dual: subsystem 2, then 1 and 3.
    across, beside = (TransposeProof(Partition(cut), (1, 1), (dual,)) for cut in ("13|2", "12|3"))
    assert across.bound(operator, (2, 2, 2)) == pytest.approx(0.5)
    assert beside.bound(operator, (2, 2, 2)) >= 1


@pytest.mark.parametrize(("shift", "bound"), [(-0.25, 1), (0.25, 1.25)])
def test_a_negative_dual_pays_in_full_and_a_positive_one_earns_nothing(shift, bound):
    assert bell_bound(shift * np.eye(4)) == exactly(bound + 1.25 * MARGIN)


def test_a_single_negative_eigenvalue_pays():
    proof = TransposeProof(CUT, (1, 1), (-ground(4) / 2,))
    assert proof.bound(ground(4), (2, 2)) == exactly(1 + 1.5 * MARGIN)


def test_every_dual_pays():
    duals = tuple(-size * np.eye(8) for size in (1, 2, 4))
    proof = TransposeProof(Partition("1|2|3"), (1, 1, 1), duals)
    assert proof.bound(ground(8) / 2, (2, 2, 2)) == exactly(0.5 + 7.5 * MARGIN)


def test_single_precision_cannot_round_a_payment_away():
    duals = tuple(np.float32(-size * np.eye(8)) for size in (2**24, 1, 0))
    assert TransposeProof(Partition("1|2|3"), (1, 1, 1), duals).bound(ground(8), (2, 2, 2)) >= 1


@pytest.mark.parametrize("entry", [(1, 2), (2, 1)])
def test_a_dual_cannot_hide_an_entry_in_one_triangle(entry):
    dual = np.zeros((4, 4))
    dual[entry] = -1
    assert bell_bound(dual) == exactly(1 + 1.5 * MARGIN)


@pytest.mark.parametrize(("copies", "fidelity"), [((1, 1), 1), ((2, 1), 3 / 4), ((1, 3), 2 / 3)])
def test_copies_alone_give_the_fidelity_of_cloning(copies, fidelity):
    assert bell_bound(*zero_duals((2, 2), copies), copies=copies) == exactly(fidelity + MARGIN)


@pytest.mark.parametrize("copies", [(1,), (1, 1, 1), (0, 1), (2, -1)])
def test_each_block_needs_a_copy(copies):
    with rejected("at least one copy"):
        bell_bound(copies=copies)


@pytest.mark.parametrize("count", [0, 2])
def test_each_cut_needs_one_dual(count):
    with rejected("one dual matrix a cut"):
        bell_bound(*[SINGLET] * count)


@pytest.mark.parametrize("dual", [-np.ones((1, 1)), np.diag([0, 0, 0, np.nan]), 1e100 * np.eye(4)])
def test_a_dual_must_be_finite_and_is_not_broadcast(dual):
    with rejected("wrong shape or is not finite"):
        bell_bound(dual)


def test_the_cuts_keep_their_order_because_files_rely_on_it():
    assert symmetric.cuts((1, 1)) == [(0, 1)]
    assert symmetric.cuts((2, 1)) == [(0, 1), (1, 0)]
    assert symmetric.cuts((2, 2)) == [(0, 1), (0, 2), (1, 0), (1, 1)]


def copied(kets, copies):
    """Return the product of copies of these kets, in the basis of multisets."""
    return kron(
        [
            np.sqrt(len(set(permutations(levels)))) * ket[list(levels)].prod()
            for levels in combinations_with_replacement(range(len(ket)), count)
        ]
        for ket, count in zip(kets, copies)
    )


@pytest.mark.parametrize(("sizes", "copies"), [((2, 3), (3, 2)), ((2, 2, 2), (1, 2, 1))])
def test_the_tables_turn_copies_of_a_product_into_pure_states(sizes, copies):
    symmetric.split.cache_clear()
    rng = np.random.default_rng(1)
    kets = [random_unitary(rng, size)[0] for size in sizes]
    whole = projector(copied(kets, copies))
    assert symmetric.symmetric_size(sizes, copies) == len(whole)
    index, weight = symmetric.marginal_table(sizes, copies)
    assert np.allclose((weight * whole.ravel()[index]).sum(axis=0), projector(kron(kets)))
    for part in symmetric.cuts(copies):
        rest = np.subtract(copies, part)
        expected = projector(np.kron(np.conj(copied(kets, part)), copied(kets, rest)))
        index, weight = symmetric.transpose_table(sizes, copies, part)
        assert symmetric.transposed_size(sizes, copies, part) == len(expected)
        assert np.allclose(weight * whole.ravel()[index], expected)


def test_packing_keeps_the_hermitian_part_of_each_dual():
    rng = np.random.default_rng(2)
    duals = tuple(complex_normal(rng, *zero.shape) for zero in zero_duals((2, 3), (2, 2)))
    again = TransposeProof.unpack(CUT, (2, 3), *TransposeProof(CUT, (2, 2), duals).pack())
    assert (again.partition, again.copies, again.method) == (CUT, (2, 2), "symmetric extension")
    for dual, kept in zip(duals, again.duals, strict=True):
        assert np.allclose(kept, (dual + dual.conj().T) / 2)


def test_only_single_copies_are_called_ppt():
    assert TransposeProof(CUT, (1, 1), ()).method == "PPT"
    assert TransposeProof(CUT, (1, 2), ()).method != "PPT"


def test_an_imaginary_part_counts_in_the_bound():
    operator = np.kron(projector(np.array([1, 1j]) / np.sqrt(2)), ground(2))
    proof = TransposeProof(CUT, (1, 1), (np.zeros((4, 4)),))
    assert proof.bound(operator, (2, 2)) == exactly(1 + MARGIN)
