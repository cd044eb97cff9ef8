from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import qutip
import xarray as xr
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Operator, Pauli, SparsePauliOp, Statevector

import kentlab as kl
from kentlab.model.notation import unwrap


def pair_and_spectator():
    """Qiskit's qubits 0 and 1 are entangled, and qubit 2 is in |1>."""
    circuit = QuantumCircuit(3)
    circuit.h(0)
    circuit.cx(0, 1)
    circuit.x(2)
    return Statevector(circuit)


@pytest.mark.parametrize("wrap", [Statevector, DensityMatrix])
def test_qiskit_qubit_0_is_subsystem_1(wrap):
    state = wrap(pair_and_spectator())
    assert np.allclose(kl.State(state).matrix, np.kron(kl.states.bell().matrix, np.diag([0, 1])))
    assert kl.measure(state, parties="1|2").verdict == "entangled"
    assert kl.measure(state, parties="2|3").verdict == "separable"


def test_qiskit_dims_are_reversed_with_the_data():
    state = kl.State(Statevector.from_int(1, dims=(3, 2)))  # level 1 of the qutrit, which is first
    assert state.dims == (3, 2)
    assert state.reduced([1]).matrix[1, 1] == 1


def test_qutip_objects_bring_their_dims():
    ket = (qutip.basis([2, 3], [0, 2]) + 1j * qutip.basis([2, 3], [1, 0])).unit()
    for form in (ket, ket.dag(), ket.proj()):
        state = kl.State(form)
        assert (state.dims, state.dims_assumed) == ((2, 3), False)
        assert state.matrix[3, 2] == pytest.approx(0.5j)
    with pytest.raises(kl.StateError, match="super"):
        kl.State(qutip.spre(qutip.sigmax()))


@pytest.mark.parametrize(
    "bell", [qutip.bell_state().proj(), DensityMatrix(np.array([1, 0, 0, 1]) / np.sqrt(2))]
)
def test_every_function_takes_them(bell):
    assert kl.negativity(bell) == pytest.approx(0.5)
    assert kl.profile(bell).lower.item() == pytest.approx(0.5)
    assert kl.threshold(bell).entangled_above == pytest.approx(1 / 3)
    assert kl.measure_many([bell]).lower.item() == pytest.approx(0.5)
    assert kl.separability_eigenvalue(bell).value == pytest.approx(0.5)
    assert kl.database.estimate(kl.states.noisy(bell, 1)).value == pytest.approx(0.5)
    assert kl.measure(bell).witness.bootstrap([bell, bell]).mean == pytest.approx(0.5)


def test_pauli_terms_give_the_violation_in_qiskit():
    state = pair_and_spectator()
    result = kl.measure(kl.states.noisy(state, 0.9), parties="1|2")
    terms = result.witness.pauli_terms()
    assert all(label.endswith("I") for label in terms)
    observable = SparsePauliOp([label[::-1] for label in terms], list(terms.values()))
    assert state.expectation_value(observable).real - result.witness.bound == pytest.approx(0.5)


def test_every_qiskit_operator_has_qubit_0_first():
    operator = SparsePauliOp(["IXX", "IZZ"])
    for form in (operator, Operator(operator)):
        assert kl.separability_eigenvalue(form, "12|3").value == pytest.approx(2)
    assert np.allclose(unwrap(Pauli("IZ"))[0], np.diag([1, 1, -1, -1]))


def test_labels_of_a_frame_are_honoured():
    path = Path(__file__).parents[1] / "data" / "cases" / "labels_out_of_order.csv"
    frame = pd.read_csv(path, index_col=0)
    for form in (frame, xr.DataArray(frame), frame.iloc[::-1], frame.reset_index(drop=True)):
        assert np.allclose(kl.State(form).matrix, kl.load_state(path).matrix)
        assert kl.measure(form).upper == pytest.approx(0, abs=1e-9)


def test_labels_of_a_ket_give_its_order_and_dims():
    ket, names = np.arange(6) / 55**0.5, ["00", "01", "02", "10", "11", "12"]
    series = pd.Series(ket, names).iloc[::-1]
    levels = pd.Series(ket, pd.MultiIndex.from_product([range(2), range(3)])).iloc[::-1]
    beside = xr.DataArray(series.to_numpy(), {"basis": ("x", names[::-1])}, "x")
    stated = xr.DataArray(ket, attrs={"dims": [2, 3]})
    for form in (series, series.to_frame("psi"), xr.DataArray(series), levels, beside, stated):
        state = kl.State(form)
        assert state.dims == (2, 3)
        assert np.allclose(state.matrix, np.outer(ket, ket))


def test_unknown_labels_are_refused_and_plain_indices_are_none():
    assert kl.State(pd.DataFrame(np.eye(4) / 4)).dims_assumed
    with pytest.raises(kl.StateError, match="to_numpy"):
        kl.State(pd.DataFrame(np.eye(4) / 4, columns=["XX", "YX", "XY", "YY"]))


def test_attributes_state_the_order():
    for attrs in ({"basis": ["HH", "VH", "HV", "VV"]}, {"qubit_order": "little"}):
        state = kl.State(xr.DataArray([0.6, 0.8, 0, 0], attrs=attrs))
        assert state.matrix[0, 2] == pytest.approx(0.48)
