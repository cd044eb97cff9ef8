import dense
import numpy as np
import pytest
from forging import exchange, rejected, symmetry_of

from kentlab.model.partitions import Partition, partitions_of
from kentlab.proofs.group import Operation, masks_of, partition_of

QUBITS, SWAP = (2, 2), exchange(1, 0)
HADAMARD = np.array([[1, 1], [1, -1]]) / np.sqrt(2)


@pytest.fixture(params=range(20))
def drawn(request):
    rng, dims = np.random.default_rng(request.param), dense.SYSTEMS[request.param % 5]
    symmetry = dense.random_symmetry(rng, dims)
    symmetry.check(dims)
    return rng, dims, symmetry


def test_the_average_is_that_over_explicit_unitaries(drawn):
    rng, dims, symmetry = drawn
    matrix = dense.random_hermitian(rng, dims)
    expected = dense.averaged(symmetry.steps, dims, dense.dephased(symmetry.charges, dims, matrix))
    assert np.allclose(symmetry.matrix(symmetry.average(symmetry.values(matrix))), expected)


def test_the_frame_is_applied_and_undone(drawn):
    rng, dims, symmetry = drawn
    matrix, frame = dense.random_hermitian(rng, dims), dense.frame_of(symmetry)
    assert np.allclose(symmetry.into_frame(matrix), frame @ matrix @ frame.conj().T)
    assert np.allclose(symmetry.out_of_frame(matrix), frame.conj().T @ matrix @ frame)


def test_the_price_is_what_the_phases_remove_and_the_worst_defect_of_each_step(drawn):
    rng, dims, symmetry = drawn
    operator, frame = dense.random_hermitian(rng, dims), dense.frame_of(symmetry)
    turned = frame @ operator @ frame.conj().T
    kept, price = symmetry.invariant_part(operator)
    assert np.allclose(kept, dense.dephased(symmetry.charges, dims, turned))
    defects = [
        max([0, *(np.linalg.norm(dense.applied(each, dims, kept) - kept) for each in step)])
        for step in symmetry.steps
    ]
    assert price == pytest.approx(np.linalg.norm(turned - kept) + sum(defects))


def test_the_price_bounds_the_change_along_every_path_through_the_steps(drawn):
    rng, dims, symmetry = drawn
    operator = dense.random_hermitian(rng, dims)
    kept, price = symmetry.invariant_part(operator)
    images = [kept]
    for step in symmetry.steps:
        images += [dense.applied(each, dims, image) for each in step for image in images]
    assert len(images) == symmetry.order
    turned = symmetry.into_frame(operator)
    assert max(np.linalg.norm(image - turned, 2) for image in images) <= price + 1e-12


def test_an_operation_moves_a_product_where_it_moves_its_partition(drawn):
    rng, dims, _ = drawn
    operation, partition = dense.random_operation(rng, dims), dense.random_partition(rng, dims)
    ket, (index, sign) = dense.random_product(rng, dims, partition), operation.on_kets(dims)
    assert np.allclose(sign * ket[index], dense.unitary(operation, dims) @ ket)
    for block in partition_of(operation.moved(masks_of(partition))):
        across = np.moveaxis(
            (sign * ket[index]).reshape(dims), np.add(block, -1), range(len(block))
        )
        rows = np.prod(across.shape[: len(block)])
        assert np.linalg.matrix_rank(across.reshape(rows, -1), tol=1e-9) == 1


def test_just_the_operations_that_mix_charges_are_refused(drawn):
    rng, dims, symmetry = drawn
    for operation in (dense.random_operation(rng, dims) for _ in range(5)):
        expected = dense.respects(symmetry.charges, dims, operation)
        assert symmetry.keeps_charges(operation) is expected


def test_masks_name_the_same_partition():
    for partition in [*partitions_of(4), Partition("2|4,11")]:
        assert partition_of(masks_of(partition)) == partition
    assert masks_of(Partition("13|2")) == {0b101, 0b010}


def test_an_orbit_takes_each_step_once_and_in_order():
    def orbit(*steps):
        reached = symmetry_of((2, 2, 2), *steps).orbit([Partition("1|23")])
        return {str(partition_of(masks)) for masks in reached}

    assert orbit([exchange(1, 2, 0)]) == {"1|23", "12|3"}
    assert orbit([exchange(0, 2, 1)], [exchange(1, 0, 2)]) == {"1|23", "13|2"}
    assert orbit([exchange(1, 0, 2)], [exchange(0, 2, 1)]) == {"1|23", "13|2", "12|3"}


def test_fixing_a_partition_keeps_the_operations_that_leave_it_and_shares_their_tables():
    within, across = exchange(0, 2, 1), exchange(1, 0, 2)
    symmetry = symmetry_of((2, 2, 2), [across], [across, within])
    fewer = symmetry.fixing(Partition("1|23"))
    assert (fewer.steps, symmetry.order) == (((within,),), 6)
    assert fewer.phases.entries is symmetry.phases.entries
    assert fewer.phases.gather(within) is symmetry.phases.gather(within)


def test_a_symmetry_is_for_one_system():
    with rejected("another system"):
        symmetry_of((2, 3)).check((3, 2))


@pytest.mark.parametrize(
    "frame",
    [
        (HADAMARD,),
        (HADAMARD,) * 3,
        (np.eye(4)[[0, 1, 3, 2]], np.eye(1)),  # a CNOT, which entangles
        (HADAMARD, HADAMARD * (1 + 7e-15)),
        (HADAMARD, np.array([[1, 0], [1, 0.0]])),
        (HADAMARD, np.array([[1.25, 0.75j], [-0.75j, 1.25]])),  # orthogonal, but not unitary
        (HADAMARD, np.full((2, 2), np.nan)),
    ],
)
def test_the_frame_is_one_unitary_for_each_subsystem(frame):
    symmetry_of(QUBITS, frame=(1j * HADAMARD, HADAMARD * (1 + 4e-15))).check(QUBITS)
    with rejected("one unitary for each"):
        symmetry_of(QUBITS, frame=frame).check(QUBITS)


def test_a_frame_in_single_precision_could_round_to_a_unitary():
    with rejected("double precision"):
        symmetry_of(QUBITS, frame=(np.eye(2), np.float32([[1, 1e-4], [-1e-4, 1]]))).check(QUBITS)


@pytest.mark.parametrize("charges", [[2, 1, 1], [[2, 1]], [[2, 1, 1, 1]], [[[2] * 3] * 3]])
def test_a_charge_has_a_modulus_and_a_number_for_each_subsystem(charges):
    with rejected("wrong shape"):
        symmetry_of(QUBITS, charges=charges).check(QUBITS)


@pytest.mark.parametrize("charge", [[1.5, 1, 1], [2, np.nan, 1], [0, 1, 1], [-2, 1, 1]])
def test_charges_are_whole_and_each_modulus_is_positive(charge):
    symmetry_of(QUBITS, charges=[[1, 0, 0], [2, -1, 5]]).check(QUBITS)
    with rejected("no whole number"):
        symmetry_of(QUBITS, charges=[[2, 1, 1], charge]).check(QUBITS)


@pytest.mark.parametrize("large", [2**31, 2**62, -(2**63)])
def test_charges_must_not_overflow(large):
    # 2⁶² + 2⁶² wraps, which sets |00> apart from the three other states. That entangles |++>.
    symmetry_of(QUBITS, charges=[[3, 2**31 - 1, 1 - 2**31]]).check(QUBITS)
    with rejected("too large"):
        symmetry_of(QUBITS, charges=[[3, large, large]]).check(QUBITS)


@pytest.mark.parametrize(
    ("dims", "order"),
    [
        (QUBITS, (0, 0)),
        (QUBITS, (-1, 0)),
        (QUBITS, (1, 2)),
        (QUBITS, (0,)),
        ((2, 3), (1, 0)),
        ((2, 1, 2), (1, 0, 2)),
    ],
)
def test_only_equal_subsystems_are_exchanged(dims, order):
    honest = exchange(*range(len(dims)))
    with rejected("exchange of equal"):
        symmetry_of(dims, [honest], [honest, exchange(*order)]).check(dims)


@pytest.mark.parametrize("name", ["flips", "signs"])
@pytest.mark.parametrize("bits", [(0.5, 0.5), (0, 2), (0, -1), (0, np.nan), (1,), (0, 0, 1)])
def test_flips_and_signs_are_bits(name, bits):
    # Half a sign on each qubit would project |++> on a Bell state.
    with rejected("0 or 1"):
        symmetry_of(QUBITS, [exchange(0, 1, **{name: bits})]).check(QUBITS)
    with rejected("0 or 1"):
        symmetry_of(QUBITS, [Operation((0, 1), bits, bits)]).check(QUBITS)


@pytest.mark.parametrize(
    ("charge", "operation"), [([2, 1, 0], SWAP), ([3, 1, 1], exchange(0, 1, flips=(1, 0)))]
)
def test_an_operation_must_not_mix_charges(charge, operation):
    symmetry_of(QUBITS, [exchange(0, 1, flips=(1, 1))], charges=[charge]).check(QUBITS)
    with rejected("mixes different charges"):
        symmetry_of(QUBITS, [operation], charges=[charge]).check(QUBITS)
