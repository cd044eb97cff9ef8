from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import binom

import kentlab as kl
from kentlab.counts.likelihood import climb, divergence, left_to_gain
from kentlab.counts.misfit import is_ruled_out, misfit_of
from kentlab.runtime import Budget

CASES = Path(__file__).parents[1] / "data" / "cases"
BELL = kl.states.noisy(kl.states.bell(), 0.95)


def misfit(counts):
    return misfit_of(counts, None, tuple(range(1, len(counts.dims) + 1)), Budget(10))


def withdrawn(counts, match="nothing is certified", **options):
    with pytest.warns(kl.KentlabWarning, match=match):
        found = kl.certify(counts, effort="quick", **options)
    assert (found.verdict, found.lower, found.tolerance) == ("undecided", 0, 0)
    assert "no state explains" in repr(found).splitlines()[0]
    assert kl.verify(found)
    return found


@pytest.mark.parametrize(
    "name",
    ["impossible_box", "impossible_correlations", "one_state_a_setting", "shuffled_settings"],
)
def test_counts_that_no_state_explains_have_no_verdict(name, tmp_path):
    found = withdrawn(kl.load_counts(CASES / f"{name}.json"))
    assert "would fit" not in repr(found)
    found.save(tmp_path / "run.nc")
    assert repr(kl.load_result(tmp_path / "run.nc")) == repr(found)


def test_no_time_limit_lets_impossible_counts_through():
    withdrawn(kl.load_counts(CASES / "impossible_box.json"), time_limit=0)


def test_reversed_bits_are_named_and_not_applied():
    withdrawn(kl.load_counts(CASES / "reversed_bits.json"), match='bit_order="qiskit"')
    found = kl.certify(kl.load_counts(CASES / "reversed_bits.json", bit_order="qiskit"))
    assert (found.verdict, found.misfit) == ("undecided", 0)


@pytest.mark.parametrize("qubits", [2, 3, 4])
def test_two_letters_exchanged_on_one_qubit_are_named(qubits):
    counts = kl.simulate_counts(kl.states.ghz(qubits))
    labels = [s[0] + s[1].translate({88: 90, 90: 88}) + s[2:] for s in counts.settings]
    where = "one subsystem" if qubits == 2 else "subsystem 2"
    withdrawn(kl.Counts(zip(labels, counts.dataset["counts"].values)), match=f"fit if {where}")


def test_means_and_projectors_are_checked_too():
    withdrawn(kl.Counts.from_means({"XX": 0.9, "YY": 0.9, "ZZ": 0.9}, 1000))
    pairs = ["HV", "DA", "RL"]
    names = ["".join(each) for each in product("HVDARL", repeat=2)]
    alike = {a + b: 1000 * (a == b) for pair in pairs for a in pair for b in pair}
    withdrawn(kl.Counts.from_projectors(dict.fromkeys(names, 500) | alike))


def test_a_mild_misfit_keeps_the_bound_and_stands_beside_the_tolerance():
    with pytest.warns(kl.KentlabWarning, match="tilted axes"):
        found = kl.certify(kl.simulate_counts(BELL, shots=10**5, tilt=4))
    assert found.lower > 0.4
    assert 0.002 < found.misfit < np.sin(np.radians(2))
    assert "within the tolerance" in repr(found)


def test_errors_that_were_allowed_for_withdraw_nothing():
    counts = kl.simulate_counts(kl.states.bell(), shots=10**4, tilt=25, seed=1)
    size = withdrawn(counts).misfit
    with pytest.warns(kl.KentlabWarning, match="tilted axes"):
        assert "no state explains" not in repr(kl.certify(counts, imprecision=1.1 * size))


def test_the_marginals_show_what_drowns_in_the_joint_outcomes():
    counts = kl.simulate_counts(kl.states.maximally_mixed((2,) * 4), shots=1000)
    table = counts.dataset["counts"].values.reshape(81, 2, 8).copy()
    table[::2] += np.array([[7], [-7]])  # the first qubit's detector drifts
    counts = kl.Counts(zip(counts.settings, table.reshape(81, 16)))
    effects, shots = counts.model()
    assert not is_ruled_out(divergence(shots, effects.probabilities(np.eye(16))), 81 * 15, 1e-3)
    assert "subsystem 1" in misfit(counts).finding


@pytest.mark.parametrize("shots", [1, 60, 10**8])
def test_honest_counts_are_not_flagged(shots):
    for seed in range(40):
        state = kl.states.random((2,) * (2 + seed % 2), rank=1 + seed % 3 // 2, seed=seed)
        state = kl.states.ghz(3) if seed % 5 == 0 else state
        assert misfit(kl.simulate_counts(state, shots=shots, seed=seed)).size == 0


@pytest.mark.parametrize("chance", [0.5, 0.1, 0.001])
@pytest.mark.parametrize("shots", [1, 3, 60])
def test_the_tail_bound_holds_when_summed_over_all_counts(chance, shots):
    tables = [np.array([[n, shots - n]]) for n in range(shots + 1)]
    g = np.array([divergence(table, np.array([[chance, 1 - chance]])) for table in tables])
    odds = binom.pmf(range(shots + 1), shots, chance)
    flagged = np.vectorize(is_ruled_out)(g[:, None] + g, 2, 0.05)
    assert odds @ flagged @ odds <= 0.05


@pytest.mark.parametrize("kind", ["outcomes", "projectors"])
def test_an_unfinished_fit_never_overstates_the_misfit(kind):
    counts = kl.load_counts(CASES / "impossible_box.json")
    if kind == "projectors":
        names = map("".join, product("HVDR", repeat=2))
        counts = kl.Counts.from_projectors(dict(zip(names, np.arange(16) ** 3)), np.arange(1, 17))
    effects, table = counts.model()

    def g_of(point):
        factor = point.view(complex).reshape(4, 4)
        return divergence(table, effects.probabilities(factor @ factor.conj().T))

    least = minimize(g_of, np.random.default_rng(0).normal(size=32)).fun
    rates = [effects.probabilities(rho) for _, rho in zip(range(300), climb(effects, table))]
    bounds = [divergence(table, each) - left_to_gain(effects, table, each) for each in rates]
    assert 0.99 * least < max(bounds) <= least + 1e-6
    size = np.sqrt((least - table.size + len(table)) / 2 / table.sum()) / 2
    assert misfit(counts).size == pytest.approx(size, rel=0.02)
