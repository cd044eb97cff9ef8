from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from forging import rejected
from hypothesis import given
from hypothesis import strategies as st
from spelled_out import all_outcomes, scored_operator

import kentlab as kl
from kentlab.linalg import block_index
from kentlab.model.partitions import singletons
from kentlab.proofs.rules import Generators, StabiliserRule

CLUSTER = Generators(("+XZII", "-ZXZI", "+IZXZ", "+IIZX"))


def rule(generators, groups):
    return StabiliserRule(np.zeros(2), np.ones(1), generators, np.array(groups))


def random_generators(seed, qubits):
    """Those of a random Clifford circuit. They are products across a cut about half of the time."""
    quantum_info = pytest.importorskip("qiskit.quantum_info")
    state = quantum_info.StabilizerState(quantum_info.random_clifford(qubits, seed))
    ket = quantum_info.Statevector(state.clifford.to_circuit()).data
    return Generators(tuple(state.clifford.to_labels(mode="S"))), ket


@given(st.integers(0, 10**6), st.integers(2, 4), st.booleans())
def test_random_states_are_refused_if_they_factor_and_else_bounded(seed, qubits, is_misread):
    generators, ket = random_generators(seed, qubits)
    everyone = set(range(1, qubits + 1))
    sides = (side for size in range(1, qubits) for side in combinations(everyone, size))
    across = (ket[block_index((2,) * qubits, [side, everyone - set(side)])] for side in sides)
    overlap = max(np.linalg.norm(each, 2) ** 2 for each in across)
    if overlap > 0.5 + 1e-9:
        with rejected("factors"):
            generators.check(singletons(qubits))
        return
    readout = 0.1 * np.random.default_rng(seed).random((qubits, 2)) if is_misread else None
    register = all_outcomes([each[1:].replace("I", "Z") for each in generators.strings], readout)
    tried, projector = rule(generators, range(qubits)), np.outer(ket, ket.conj())
    assert tried.operator(register, 2) == pytest.approx(projector)
    measured = scored_operator(tried, register, singletons(qubits), 2) + np.eye(2**qubits) / 2
    assert np.linalg.eigvalsh(measured - projector)[-1] == pytest.approx(0, abs=1e-12)
    assert np.vdot(ket, measured @ ket) == pytest.approx(1)


def test_two_settings_measure_a_cluster_state():
    register, paired = all_outcomes(["XZXZ", "ZXZX", "XZXZ", "YYYY"]), rule(CLUSTER, [0, 1, 0, 1])
    measured = scored_operator(paired, register, singletons(4), 2)
    assert np.linalg.eigvalsh(measured)[[0, -2, -1]] == pytest.approx([-1.5, -0.5, 0.5])
    assert np.trace(measured @ paired.operator(register, 2)) == pytest.approx(0.5)
    assert paired.scores(register, singletons(4), 2).sensitivity == pytest.approx(8)


def test_a_group_that_no_setting_measured_counts_as_failed():
    register = all_outcomes(["XZXZ", "ZXZX"])
    assert rule(CLUSTER, [0, 0, 0, 0]).scores(register, singletons(4), 2).offset == -0.5
    unmeasured = replace(register, planned_shots=np.array([16.0, 0]))
    assert rule(CLUSTER, [0, 1, 0, 1]).scores(unmeasured, singletons(4), 2).offset == -0.5


@pytest.mark.parametrize(
    ("strings", "message"),
    [
        ("+XXX +ZZI +ZIX", r"XXX \(number 1\), ZIX \(number 3\) do not commute"),
        ("+ZZI +IZZ -ZIZ", r"ZZI \(number 1\), IZZ \(number 2\), -ZIZ \(number 3\) are not indep"),
        ("+XXX +ZZI +III", r"^III \(number 3\) are not independent"),
        ("+XXX +ZZI +IZZ +YYX", "not independent"),
        ("+XXX +ZZI", "2 generators do not fix"),
        ("+XXZ +ZZZ +IIZ", r"qubit\(s\) 3, with XXZ .* are not entangled"),
        ("+XXX +ZZI +IZ", "'IZ' is no generator"),
        ("+XXX +ZZI +IZA", "'IZA' is no generator"),
        ("+XXX +ZZI +AZZ", "'AZZ' is no generator"),
        ("+XXX +ZZI iIZZ", "'iIZZ' is no generator"),
        ("", "no generator"),
    ],
)
def test_each_condition_on_the_generators_rejects_its_forgery(strings, message):
    Generators(("+XXX", "+ZZI", "-IZZ")).check(singletons(3))
    with rejected(message):
        rule(Generators(tuple(strings.split())), [0, 1, 1]).scores(
            all_outcomes(["XXX", "ZZZ"]), singletons(3), 2
        )


def test_only_cuts_between_the_parties_count():
    pairs = Generators(("+XXII", "+ZZII", "+IIXX", "+IIZZ"))
    pairs.check(kl.Partition("1|23|4"))
    with rejected("factors"):
        pairs.check(kl.Partition("12|3|4"))


@pytest.mark.parametrize("groups", [[0, 1, 0], [0, 1, 0, np.nan]])
def test_no_generator_is_left_out_of_the_groups(groups):
    with rejected("needs its group"):
        rule(CLUSTER, groups).scores(all_outcomes(["XZXZ", "ZXZX"]), singletons(4), 2)


def test_with_readout_errors_each_generator_stands_alone():
    register = all_outcomes(["XZXZ", "ZXZX"], np.full((4, 2), 0.1))
    with rejected("none may share"):
        rule(CLUSTER, [0, 1, 0, 1]).scores(register, singletons(4), 2)


def test_groups_that_share_a_setting_all_count():
    register, apart = all_outcomes(["XZXZ", "ZXZX"]), rule(CLUSTER, range(4))
    measured = scored_operator(apart, register, singletons(4), 2)
    assert np.linalg.eigvalsh(measured)[[0, -1]] == pytest.approx([-3.5, 0.5])
    assert apart.scores(register, singletons(4), 2).worst == pytest.approx([-2, -2])
    assert apart.bound(2) == 0.5


def test_raw_bits_are_scored_in_groups_from_a_single_shot():
    register = all_outcomes(["XZXZ", "ZXZX"], np.full((4, 2), 0.1))
    raw = replace(rule(CLUSTER, [0, 1, 0, 1]), corrects_readout=False)
    wealth = raw.wealth(replace(register, planned_shots=np.ones(2)), singletons(4), 2)
    assert np.unique(wealth.gains) == pytest.approx([-0.75, 0.25])


def test_a_generator_may_have_all_four_letters():
    Generators(("+XZII", "+ZXZI", "+IZYX", "+IIZZ")).check(singletons(4))
