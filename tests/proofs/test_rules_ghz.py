"""The GHZ rule against matrices that are spelled out, and against the dense solvers."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest
from forging import rejected
from hypothesis import given
from hypothesis import strategies as st
from spelled_out import all_outcomes, scored_operator

import kentlab as kl
from kentlab.model.partitions import singletons
from kentlab.proofs.register import Tally
from kentlab.proofs.rules import GhzRule, Scan


def scan(qubits, angles, readout=None):
    parities = [[(np.cos(each), np.sin(each), 0)] * qubits for each in angles]
    return all_outcomes(["Z" * qubits, *parities, "Z" + "X" * (qubits - 1)], readout)


def rule(amplitudes, tilts):
    amplitudes = np.array([5.0, *amplitudes, 7])  # those of other settings count for nothing
    return GhzRule(0 * amplitudes, np.ones(1), amplitudes, np.array(tilts, float))


def random_tilts(rng, qubits):
    logs = rng.normal(size=qubits - 1)
    return np.exp((logs - logs[::-1]) / 2 + 1e-12)


@pytest.mark.parametrize(("qubits", "k"), [(n, k) for n in range(3, 7) for k in range(2, n + 1)])
def test_the_formula_for_g_is_what_the_solvers_find(qubits, k):
    tilted = rule([np.exp(0.3)], random_tilts(np.random.default_rng(k), qubits))
    for each in (tilted, replace(tilted, tilts=np.ones(qubits - 1))):
        operator, bound = each.operator(scan(qubits, [0.4]), k), each.bound(k)
        assert np.linalg.eigvalsh(operator)[[0, -1]] == pytest.approx([0, 1], abs=1e-12)
        found = kl.separability_eigenvalue(operator, k=k, starts=8, steps=100, prove=qubits < 5)
        assert found.value == pytest.approx(bound, abs=1e-4)
        assert found.value <= bound + 1e-12
        assert found.bound is None or found.bound < bound + 1e-3


@given(st.integers(0, 10**6), st.integers(2, 5), st.integers(1, 7), st.booleans())
def test_the_scores_add_up_to_less_than_the_witness(seed, qubits, angles, is_misread):
    rng = np.random.default_rng(seed)
    readout = 0.1 * rng.random((qubits, 2)) if is_misread else None
    register, k = scan(qubits, 7 * rng.random(angles), readout), rng.integers(2, qubits + 1)
    tried = rule(rng.normal(size=angles), random_tilts(rng, qubits))
    measured = scored_operator(tried, register, singletons(qubits), k)
    witness = tried.operator(register, k) - tried.bound(k) * np.eye(2**qubits)
    share = min(1, abs(Scan.of(register).harmonics[0] @ tried.amplitudes))
    assert np.linalg.eigvalsh(measured - share * witness)[-1] < 1e-12


@given(st.integers(0, 10**6))
def test_raw_bits_pay_for_a_lopsided_readout(seed):
    rng = np.random.default_rng(seed)
    readout = 0.3 * rng.random((3, 1)) + 0.02 * rng.random((3, 2))
    register = scan(3, 7 * rng.random(3), readout)
    raw = replace(rule(rng.normal(size=3), [1, 1]), corrects_readout=False)
    measured = scored_operator(raw, register, singletons(3), 2)
    assert kl.separability_eigenvalue(measured, k=2, starts=8).value < 1e-12
    scores = raw.scores_as_read(register, singletons(3), 2)
    lopsided = np.abs(readout @ [1, -1]).max() / 2
    assert scores.offset == pytest.approx(-lopsided * scores.sensitivity)
    with rejected("shows nothing"):
        raw.wealth(replace(register, readout=1 - readout), singletons(3), 2)


def test_a_full_scan_at_k_2_is_the_fidelity_witness():
    steps = np.arange(4)
    register, full = scan(4, steps * np.pi / 4), rule((-1.0) ** steps / 4, [1, 1, 1])
    expected = kl.states.ghz(4).matrix - np.eye(16) / 2
    assert scored_operator(full, register, singletons(4), 2) == pytest.approx(expected)
    assert full.scores(register, singletons(4), 2).sensitivity == pytest.approx(4 * 1.5)


def test_populations_without_shots_count_as_the_worst():
    register = replace(scan(3, [0]), planned_shots=np.array([0.0, 8, 8]))
    assert rule([1], [1, 1]).scores(register, singletons(3), 2).offset == -1


def test_an_axis_that_is_slightly_off_is_no_part_of_the_scan():
    off = [(1, 0, 0), (1, 1e-9, 0), (1, 0, 0)]
    found = Scan.of(all_outcomes(["ZZZ", "XXX", off, [(1, 0, 1e-9)] * 3, [(1e-9, 0, 1)] * 3]))
    assert found.is_parity.tolist() == [False, True, False, False, False]
    assert found.is_population.tolist() == [True, False, False, False, False]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tilts": np.array([2, 0.4999])}, "multiply to at least 1"),
        ({"tilts": np.array([-1.0, -1])}, "must be positive"),
        ({"tilts": np.array([inf, 1])}, "must be positive"),
        ({"tilts": np.array([np.nan, 1])}, "must be positive"),
        ({"tilts": np.ones(1)}, "needs its tilt"),
        ({"tilts": np.ones(2, np.float32)}, "double precision"),
        ({"amplitudes": np.ones(1)}, "needs its amplitude"),
        ({"amplitudes": np.full(3, 1j)}, "double precision"),
        ({"amplitudes": np.full(3, np.nan)}, "too large"),
        ({"centres": np.zeros(1)}, "needs its centre"),
        ({"centres": np.zeros(3, int)}, "double precision"),
        ({"centres": np.zeros(3, complex)}, "double precision"),
        ({"centres": np.array([1e200, -1e200, 0])}, "too large"),
    ],
)
def test_each_condition_rejects_its_forgery(changes, message):
    honest = rule([1], [2, 0.5])
    honest.wealth(scan(3, [0]), singletons(3), 2)
    with rejected(message):
        replace(honest, **changes).wealth(scan(3, [0]), singletons(3), 2)


@pytest.mark.parametrize(
    ("errors", "message"),
    [((0.5, 0.5), "shows nothing"), ((-0.1, 0), "shows nothing"), ((0.5, 0.5 - 1e-15), "too poor")],
)
def test_a_readout_must_show_something(errors, message):
    with rejected(message):
        rule([1], [1] * 7).wealth(scan(8, [0], np.array([errors] * 8)), singletons(8), 2)


def test_a_rule_needs_every_qubit_and_bits():
    register = scan(3, [0])
    with rejected("every qubit"):
        rule([1], [1, 1]).wealth(register, singletons(2), 2)
    tally = replace(register.tally, outcome=2 * register.tally.outcome)
    with rejected("no bit string"):
        rule([1], [1, 1]).wealth(replace(register, tally=tally), singletons(3), 2)


def test_centres_change_the_spread_of_the_gains_and_not_their_sum():
    register, plain = scan(3, [0]), rule([1], [1, 1])
    for centres in (np.zeros(3), np.array([-0.4, 0.3, 9])):
        wealth = replace(plain, centres=centres).wealth(register, singletons(3), 2)
        # Every outcome came once: no parity, and 6 of 8 populations pay 1.
        assert -0.75 - 1e-9 < wealth.counts @ wealth.gains < -0.75 - 1e-11
        assert wealth.counts @ wealth.unit == pytest.approx(1)


def test_an_outcome_that_never_came_still_limits_the_stakes():
    counts = kl.Counts({"ZZZ": {"000": 10}, "XXX": {"000": 10}, "ZXX": {"000": 10}})
    register = replace(scan(3, [0]), tally=counts.tally)
    bold = replace(rule([1], [1, 1]), stakes=np.array([9.9, 10.1]))
    assert np.isfinite(bold.wealth(register, singletons(3), 2).logs(0)).tolist() == [True, False]


@pytest.mark.parametrize("k", [3, 4])
def test_a_full_scan_measures_the_witness_for_more_blocks(k):
    steps = np.arange(4)
    register, full = scan(4, steps * np.pi / 4), rule((-1.0) ** steps / 4, [2, 1, 0.5])
    expected = full.operator(register, k) - full.bound(k) * np.eye(16)
    assert scored_operator(full, register, singletons(4), k) == pytest.approx(expected)
    assert expected[1, 1] == pytest.approx(-2 / {3: 3, 4: 7}[k] / 2)


def test_a_setting_takes_part_from_its_first_shot():
    found = Scan.of(replace(scan(3, [0, 1]), planned_shots=np.array([1.0, 1, 0, 1])))
    assert found.is_population.tolist() == [True, False, False, False]
    assert found.is_parity.tolist() == [False, True, False, False]


@pytest.mark.parametrize("shots", [[40, 25, 1, 9], [1, 1, 0, 0], [0, 1, 0, 0], [1, 30, 30, 0]])
def test_the_gains_add_up_to_the_mean_scores_and_the_offset(shots):
    rng, blank = np.random.default_rng(0), scan(3, [0, 1], np.array([[0.1, 0.02]] * 3))
    table = rng.multinomial(shots, [1 / 8] * 8)
    register = replace(blank, tally=Tally.from_table(table, (2, 2, 2)))
    raw = replace(rule([1, -0.5], [1, 1]), centres=rng.normal(size=4), corrects_readout=False)
    scores = raw.scores_as_read(register, singletons(3), 2)
    unread = raw.scores(replace(register, readout=None), singletons(3), 2)
    assert (scores.values == unread.values).all()

    wealth, tally = raw.wealth(register, singletons(3), 2), register.tally
    means = scores.values @ (tally.count / np.array(shots)[tally.setting])
    assert wealth.counts.sum() == sum(shots)
    assert wealth.counts @ wealth.gains == pytest.approx(means + scores.offset)
    assert wealth.counts @ wealth.unit == pytest.approx(1)
    assert wealth.counts @ (wealth.unit > 0) == sum(shots[:3])  # the last setting plays no part
    assert wealth.sensitivity == scores.sensitivity


def test_a_single_shot_of_the_populations_pays_in_full():
    register = replace(scan(3, [0]), planned_shots=np.ones(3))
    assert rule([1], [1, 1]).scores(register, singletons(3), 2).values[:8].min() == -1
