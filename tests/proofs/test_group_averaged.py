import dense
import numpy as np
import pytest
from forging import BELL, CUT, MARGIN, exactly, exchange, ground, rejected, symmetry_of

from kentlab.linalg import partial_transpose, unpacked
from kentlab.model.partitions import Partition
from kentlab.proofs.group import AveragedProof, Cut

PLAIN = symmetry_of((2, 2))
# The singlet, transposed: g(BELL) ≤ 1/2. Without charges, entry (r, c) has the position 4r + c.
DUAL = ((0, 1), np.array([5, 10, 3, 12]), np.array([0.5, 0.5, -0.5, -0.5]))


def bound(*duals, symmetry=PLAIN, operator=BELL, partition=CUT, copies=None):
    proof = AveragedProof(partition, copies or (1,) * len(symmetry.dims), duals)
    return proof.bound(symmetry, symmetry.values(operator))


def random_proof(rng, symmetry, partition, copies, operator):
    """Return a proof with random duals, and its bound from explicit matrices."""
    dims, none = symmetry.dims, (0,) * len(copies)
    whole_dims, _, whole_steps, *_ = dense.cut_space(symmetry, partition, copies, none)
    duals, total, allowance = [], np.zeros((np.prod(whole_dims),) * 2), 0.0
    for _ in range(2):
        taken = {s: n for b in partition for n in [rng.integers(copies[b[0] - 1] + 1)] for s in b}
        part = tuple(int(taken.get(s, 0)) for s in range(1, len(dims) + 1))
        own, charges, steps, side, isometry = dense.cut_space(symmetry, partition, copies, part)
        rows, columns = np.nonzero(dense.surviving(charges, own))
        positions, seeds = rng.integers(len(rows), size=30), rng.normal(size=30)
        dual = np.zeros((np.prod(own),) * 2)
        np.add.at(dual, (rows[positions], columns[positions]), seeds)
        dual = dense.averaged(steps, own, unpacked(dual))
        allowance += max(0, -np.linalg.eigvalsh(partial_transpose(dual, own, side))[0])
        total = total + isometry.T @ dual @ isometry
        duals.append((part, positions, seeds))
    first = dense.splitting(dims, copies, (1,) * len(dims))[0]
    extended = first.T @ np.kron(operator, np.eye(len(first) // len(operator))) @ first
    highest = np.linalg.eigvalsh(dense.averaged(whole_steps, whole_dims, total) + extended)[-1]
    return AveragedProof(partition, copies, tuple(duals)), highest + allowance


@pytest.mark.parametrize("most", [1, 2])
@pytest.mark.parametrize("seed", range(12))
def test_the_bound_is_that_of_explicit_matrices_and_holds_on_products(seed, most):
    rng, dims = np.random.default_rng(seed), dense.SYSTEMS[seed % 3]
    symmetry, partition = dense.random_symmetry(rng, dims), dense.random_partition(rng, dims)
    copies = tuple(
        most if d == 2 and (s,) in partition.blocks and rng.random() < 0.8 else 1
        for s, d in enumerate(dims, 1)
    )
    operator = dense.dephased(symmetry.charges, dims, dense.random_hermitian(rng, dims))
    proof, expected = random_proof(rng, symmetry, partition, copies, operator)
    again = AveragedProof.unpack(partition, dims, *proof.pack())
    for each in (proof, again):
        assert each.bound(symmetry, symmetry.values(operator)) == pytest.approx(expected, abs=1e-8)
    assert again.method == ("PPT" if max(copies) == 1 else "symmetric extension")
    kets = [dense.random_product(rng, dims, partition) for _ in range(20)]
    assert max(np.vdot(ket, operator @ ket).real for ket in kets) <= expected


@pytest.mark.parametrize("copies", [(2, 2), (2, 3)])
@pytest.mark.parametrize("charges", [[], [[2, 1, 1]], [[7, 1, 2]]])
def test_copies_keep_just_the_operations_that_fit_them(charges, copies):
    # Modulo 7, |20> and |01> have one charge, but their images under the swap have two.
    steps = [exchange(1, 0, signs=(1, 0))], [exchange(0, 1, flips=(1, 1), conjugates=True)]
    rng, symmetry = np.random.default_rng(0), symmetry_of((2, 2), *steps, charges=charges)
    symmetry.check((2, 2))
    operator = dense.dephased(symmetry.charges, (2, 2), dense.random_hermitian(rng, (2, 2)))
    proof, expected = random_proof(rng, symmetry, CUT, copies, operator)
    assert proof.bound(symmetry, symmetry.values(operator)) == pytest.approx(expected, abs=1e-8)
    whole = Cut(symmetry, copies, (0, 0)).symmetry
    whole.check(whole.dims)


def test_the_margin_grows_with_the_operator_and_each_dual():
    assert bound() == exactly(1 + MARGIN)
    assert bound(DUAL) == exactly(0.5 + 2 * MARGIN)
    assert bound(DUAL, DUAL, operator=2 * BELL) == exactly(1 + 4 * MARGIN)
    assert bound(((0, 1), DUAL[1], 4 * DUAL[2]), operator=4 * BELL) == exactly(2 + 8 * MARGIN)


def test_a_dual_pays_for_its_negative_eigenvalue_and_earns_nothing_for_being_positive():
    diagonal = np.array([0, 5, 10, 15])
    assert bound(((0, 1), diagonal, np.full(4, -0.5))) == exactly(1 + 1.5 * MARGIN)
    assert bound(((0, 1), diagonal, np.full(4, 0.5))) == exactly(1.5 + 1.5 * MARGIN)


def test_the_dual_is_positive_only_under_its_own_transpose():
    assert bound(((0, 0), *DUAL[1:])) == exactly(1 + 1.5 * MARGIN)


def test_a_few_entries_are_spelt_out_by_the_average():
    steps = [exchange(0, 1, flips=(1, 1))], [exchange(0, 1, conjugates=True)]
    dual = ((0, 1), np.array([5, 3]), np.array([1.0, -1.0]))
    assert bound(dual, symmetry=symmetry_of((2, 2), *steps)) == exactly(0.5 + 2 * MARGIN)


def test_an_operation_that_moves_the_partition_cannot_lend_its_duals():
    # The dual is honest across 1|23. Swapping 1 and 3 would turn it against the pair in 23.
    operator, partition = np.kron(np.eye(2), BELL), Partition("1|23")
    symmetry = symmetry_of((2, 2, 2), [exchange(2, 1, 0)])
    dual = np.kron(np.eye(4) - 2 * BELL, np.eye(2)).ravel()
    duals = ((1, 0, 0), np.arange(64), dual)
    assert bound(duals, symmetry=symmetry, operator=operator, partition=partition) == exactly(
        bound(duals, symmetry=symmetry_of((2, 2, 2)), operator=operator, partition=partition)
    )


@pytest.mark.parametrize(
    "copies",
    [(1,) * 4, (1,) * 6, (0, 1, 1, 1, 1), (np.nan, 1, 1, 1, 1), *np.eye(5, dtype=int)[1:] + 1],
)
def test_only_a_lone_qubit_has_copies(copies):
    system = {"symmetry": symmetry_of((2, 3, 2, 2, 1)), "partition": Partition("1|2|34")}
    assert bound(**system, operator=ground(24), copies=(2, 1, 1, 1, 1)) == exactly(1 + MARGIN)
    with rejected("may have copies"):
        bound(**system, operator=ground(24), copies=tuple(copies))


@pytest.mark.parametrize("part", [(0, 1, 0), (1, 0, 1), (2, 0, 0), (-1, 0, 0), (1, 0, 0, 0)])
def test_a_transpose_takes_whole_blocks_and_copies_that_exist(part):
    system = {"symmetry": symmetry_of((2, 2, 2)), "partition": Partition("1|23")}
    with rejected("splits a block"):
        bound((part, *DUAL[1:]), **system, operator=ground(8))


@pytest.mark.parametrize("seed", [np.nan, np.inf, -1e100, 1j])
def test_a_dual_is_real_and_finite(seed):
    with rejected("not real, or too large"):
        bound(((0, 1), np.array([0, 5]), np.array([1, seed])))


def test_an_overflow_cannot_hide_a_block():
    # The sum is no number, and LAPACK answers ±0.0014 for the block that holds g = 0.9.
    operator = 0.9 * ground(4) + 0.002 * BELL
    symmetry = symmetry_of((2, 2), charges=[[2, 1, 1]])
    with rejected("too large"):
        bound(((0, 0), np.zeros(2, int), np.full(2, 1e308)), symmetry=symmetry, operator=operator)


@pytest.mark.parametrize(
    ("positions", "seeds"), [([0, -1], [1, 1]), ([0, 16], [1, 1]), ([0], [1, 1]), ([[0]], [[1]])]
)
def test_each_value_has_a_position_among_the_entries(positions, seeds):
    with rejected("one position"):
        bound(((0, 1), np.array(positions), np.array(seeds, float)))


def test_a_proof_without_duals_is_packed_too():
    again = AveragedProof.unpack(CUT, (2, 2), *AveragedProof(CUT, (2, 1), ()).pack())
    assert (again.partition, again.copies, again.duals) == (CUT, (2, 1), ())
