from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kentlab as kl
from kentlab.counts.measurements import projector_effects, setting_effects, with_readout
from kentlab.counts.simulation import tilted
from kentlab.linalg import PAULI, kron, random_unitary
from kentlab.proofs.bets import Effects

pytestmark = pytest.mark.filterwarnings("ignore::kentlab.KentlabWarning")

CASES = Path(__file__).parents[1] / "data" / "cases"
DIAGONAL = np.ones(3) / 3**0.5
PRODUCT = kl.State(kron([(PAULI[0] + np.tensordot(DIAGONAL, PAULI[1:], 1)) / 2] * 2))


def test_tilted_axes_show_a_misfit_and_no_more_than_the_best_fit_has():
    counts = kl.load_counts(CASES / "tilted_axes.json")  # of a product state
    found = kl.certify(counts)
    lower, tolerance = found.wealth().bounds(0.99)
    assert found.misfit > tolerance > 0 and (found.verdict, found.tolerance) == ("undecided", 0)
    card = repr(replace(found, lower=lower, tolerance=tolerance))  # as an older file has it
    assert f"up to {np.floor(1e4 * tolerance) / 100:.2f}%, and few apparatuses" in card
    assert "larger than the tolerance" in card
    cured = kl.certify(counts, imprecision=0.0175)
    assert (cured.verdict, cured.tolerance) == ("undecided", 0)


@pytest.mark.parametrize(
    ("state", "visibility", "lower", "tolerance"),
    [
        (kl.states.bell(), 0.93, 0.43, 0.14),
        (kl.states.ghz(3), 0.9, 0.39, 0.075),
        (kl.states.w(3), 0.9, 0.24, 0.028),
    ],
)
def test_good_sources_survive_large_errors(state, visibility, lower, tolerance):
    counts = kl.simulate_counts(kl.states.noisy(state, visibility), shots=2000)
    found = kl.certify(counts)
    assert found.lower > lower
    assert found.tolerance > tolerance
    assert "few apparatuses" not in repr(found)
    wary = kl.certify(counts, imprecision=0.9 * found.tolerance)
    assert 0 < wary.lower < found.lower / 3
    assert kl.verify(found)
    assert kl.verify(wary)


def test_weights_are_chosen_to_suit_the_imprecision():
    counts = kl.simulate_counts(kl.states.noisy(kl.states.w(4), 0.9), shots=500)
    plain = kl.certify(counts)
    assert kl.certify(counts, imprecision=1.1 * plain.tolerance).verdict == "entangled"


def test_the_worst_errors_use_up_the_whole_allowance():
    """A source whose agreements are misread downwards is 3ε from what it seems."""
    effects = Effects(setting_effects(["XX", "YY", "ZZ"], None), "outcomes")
    weights = np.array([[1, 0, 0, 1], [0, 1, 1, 0], [1, 0, 0, 1]]) / 2
    real = Effects(with_readout(effects.local, [(1e-4, 1e-4)] * 2), "outcomes")
    bell = kl.states.bell().matrix
    moved = np.sum(weights * (effects.probabilities(bell) - real.probabilities(bell)))
    assert moved == pytest.approx(1e-4 * effects.sensitivity(weights), rel=1e-3)


@given(st.integers(0, 10**6), st.sampled_from(["outcomes", "parities", "projectors", "qutrits"]))
def test_no_error_moves_the_mean_by_more_than_the_sensitivity(seed, kind):
    rng, size = np.random.default_rng(seed), 0.05
    if kind == "projectors":
        local = projector_effects(list(product("HVDR", repeat=2)), "H+iV")
    elif kind == "qutrits":
        local = setting_effects(["AB", "BA"], {name: random_unitary(rng, 3) for name in "AB"})
    else:
        local = setting_effects(["XYZ", "ZIZ", "YYX"], None)
    if kind == "qutrits":  # now and then an outcome is read as the next
        real = tuple((1 - size) * each + size * np.roll(each, 1, axis=1) for each in local)
    else:
        real = tilted(local, 2 * np.arcsin(size), None, rng)
    if kind == "projectors":
        times = rng.random((16, 1, 1, 1))
        local, real = ((times * first, second) for first, second in (local, real))
    stated, real = (Effects(each, kind.replace("qutrits", "outcomes")) for each in (local, real))
    weights = rng.normal(size=stated.shape) * (rng.random(stated.shape) < 0.3)
    moved = np.linalg.norm(stated.operator(weights) - real.operator(weights), 2)
    assert moved <= size * stated.sensitivity(weights) + 1e-12


def test_a_tilt_turns_each_axis_by_its_angle():
    counts = kl.simulate_counts([1, 0, 0, 0], ["XZ", "ZY"], 10**10, tilt=10, towards=(0, 0, 1))
    table = counts.dataset["counts"].values / 10**10
    leaning = (1 + np.sin(np.radians(10))) / 2
    expected = [[leaning, 0, 1 - leaning, 0], [leaning, 1 - leaning, 0, 0]]
    assert table == pytest.approx(np.array(expected), abs=1e-4)
    random = kl.simulate_counts([1, 0, 0, 0], ["ZZ"], 10**10, tilt=10).dataset["counts"].values
    assert random[0, 0] / 10**10 == pytest.approx(np.cos(np.radians(5)) ** 4, abs=1e-4)


@pytest.mark.parametrize(
    ("errors", "size"),
    [
        ({"tilt": 2}, np.sin(np.radians(1))),
        ({"tilt": 2, "towards": DIAGONAL}, np.sin(np.radians(1))),
        ({"readout": [(0, 0.03)] * 2}, 0.03),
    ],
    ids=["random", "worst", "readout"],
)
def test_a_stated_imprecision_stops_false_verdicts(errors, size):
    fooled = 0
    for seed in range(6):
        counts = kl.simulate_counts(PRODUCT, shots=10**6, seed=seed, **errors)
        found = kl.certify(counts, effort="quick")
        fooled += found.verdict == "entangled"
        assert found.tolerance < size
        assert kl.certify(counts, imprecision=size, effort="quick").verdict == "undecided"
    assert fooled


def test_single_projectors_have_a_tolerance():
    names = list(map("".join, product("HVDARL", repeat=2)))
    rates = Effects(projector_effects(names, "H+iV"), "projectors").probabilities(
        kl.states.noisy(kl.states.bell(), 0.95).matrix
    )
    counts = dict(zip(names, np.random.default_rng(0).poisson(5000 * rates[0])))
    found = kl.certify(kl.Counts.from_projectors(counts), imprecision=0.01)
    assert 0.3 < found.lower < 0.4625
    assert found.tolerance > 0.03
    assert kl.verify(found)


def test_a_plan_allows_for_the_imprecision():
    target = kl.states.noisy(kl.states.bell(), 0.9)
    plain, wary = kl.plan(target), kl.plan(target, imprecision=0.06)
    assert wary.shots * len(wary.settings) > 1.5 * plain.shots * len(plain.settings)
    runs = (kl.simulate_counts(target, wary.settings, wary.shots, seed) for seed in range(20))
    assert sum(kl.certify(run, target=target, imprecision=0.06).lower > 0 for run in runs) >= 15
    with pytest.raises(kl.KentlabError, match="smaller imprecision"):
        kl.plan(target, imprecision=0.2)
