import copy
import pickle

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import StabilizerState, Statevector

import kentlab as kl

STATE = kl.states.ghz(3)


@pytest.mark.parametrize(
    ("guess", "error", "hint"),
    [
        (lambda: 0.8 * STATE, TypeError, "states.mix"),
        (lambda: STATE + STATE, TypeError, "states.mix"),
        (lambda: kl.measure(STATE).value, AttributeError, "lower and upper"),
        (lambda: kl.measure(STATE).witness.matrix, AttributeError, "Use operator"),
        (lambda: kl.threshold(STATE).lower, AttributeError, "Use separable_up_to"),
        (lambda: STATE.matirx, AttributeError, "Use matrix"),
        (lambda: kl.ghz, AttributeError, "kl.states.ghz"),
        (lambda: kl.states.noisy(STATE, p=0.5), TypeError, "Use visibility"),
        (lambda: kl.measure(STATE, partition="1|23"), TypeError, "Use parties"),
        (lambda: kl.profile(STATE, timeout=1), TypeError, "Use time_limit"),
        (lambda: kl.measure(STATE, "1|23"), kl.PartitionError, r'parties="1\|23"'),
        (lambda: kl.State(np.eye(9) / 9), kl.StateError, r"dims=\(3, 3\)"),
        (lambda: kl.State(QuantumCircuit(2)), kl.StateError, r"Statevector\(circuit\)"),
        (lambda: kl.State(StabilizerState(QuantumCircuit(2))), kl.StateError, "to_circuit"),
    ],
)
def test_a_guess_gets_the_right_spelling(guess, error, hint):
    with pytest.raises(error, match=hint):
        guess()


def test_the_advice_works():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    state = kl.State(Statevector(StabilizerState(circuit).clifford.to_circuit()))
    assert kl.fidelity(state, kl.states.bell()) == pytest.approx(1)
    mixed = kl.states.mix([0.6, 0.4], [STATE, kl.states.maximally_mixed(STATE.dims)])
    assert mixed.purity == pytest.approx(0.36 + 0.64 / 8)


def test_a_mixture_keeps_the_doubts_of_its_parts():
    typed = kl.State(np.diag([0.41, 0.19, 0.23, 0.17]))
    assert kl.states.mix([0.5, 0.5], [kl.states.bell(), typed]).rounding == typed.rounding / 2


def test_hints_leave_arrays_and_copies_alone():
    assert np.allclose(STATE - np.eye(8), STATE.matrix - np.eye(8))
    assert np.allclose(np.float64(2) * STATE, 2 * STATE.matrix)
    result = kl.measure(STATE)
    assert repr(copy.deepcopy(result)) == repr(pickle.loads(pickle.dumps(result))) == repr(result)
