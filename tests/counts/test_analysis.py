import tracemalloc
import warnings
from dataclasses import replace
from itertools import product
from pathlib import Path
from statistics import median

import numpy as np
import pytest
from reference import COUNTS, STATES
from scipy.stats import binom

import kentlab as kl
from kentlab.linalg import kron, projector
from kentlab.proofs.bets import held_back

WERNER = kl.states.noisy(kl.states.bell(), 0.8)  # E = 0.35
ROOT2 = 0.5**0.5
KETS = {"H": (1, 0), "V": (0, 1), "D": (ROOT2, ROOT2), "R": (ROOT2, ROOT2 * 1j)}


def photons(state, brightness, seed, times=1):
    names = ["".join(each) for each in product(KETS, repeat=len(state.dims))]
    kets = [kron(np.array(KETS[letter]) for letter in name) for name in names]
    rates = np.array([np.trace(projector(ket) @ state.matrix).real for ket in kets]).clip(0)
    counts = np.random.default_rng(seed).poisson(brightness * rates * times)
    return kl.Counts.from_projectors(dict(zip(names, counts)), times)


@pytest.mark.parametrize("row", [COUNTS[i] for i in (0, 1, 4, 5, 7)], ids=str)
def test_bounds_reach_the_plain_method(row):
    name, qubits, visibility, settings, shots, k, true, plain = row
    state = kl.states.noisy(STATES[name](qubits), visibility)
    runs = [kl.simulate_counts(state, settings, shots, seed) for seed in range(11)]
    bound = median(kl.certify(counts, k).lower for counts in runs)
    assert max(0, plain - 0.005) < bound < true


@pytest.mark.filterwarnings("ignore::kentlab.KentlabWarning")
def test_shot_noise_fools_the_fit_but_not_the_test():
    fooled = 0
    for seed in range(20):
        state = kl.states.random_separable((2, 2), terms=1 + seed % 2, seed=seed)
        counts = kl.simulate_counts(state, shots=10 ** (1 + seed % 5), seed=seed)
        fooled += kl.negativity(counts.fit()) > 1e-6
        found = kl.certify(counts)
        assert (found.verdict, found.lower) == ("undecided", 0)
        assert kl.verify(found)
    assert fooled > 10


@pytest.mark.parametrize("visibility", [1 / 3, 0.6, 0.95])
@pytest.mark.parametrize("shots", [5, 40])
def test_the_exact_error_rate_is_within_the_confidence(visibility, shots):
    """Sum over every possible outcome of XX, YY and ZZ, so that no sampling hides a fault."""
    means = kl.Counts.from_means({"XX": 1, "YY": -1, "ZZ": 1}, shots)
    found = kl.certify(means, target=kl.states.bell(), confidence=0.9)
    effects, counts = means.model()
    even = np.array(list(product(range(shots + 1), repeat=3)))
    chances = binom.pmf(even, shots, (1 + visibility * np.array([1, -1, 1])) / 2).prod(axis=1)
    tables, true = np.stack([even, shots - even], axis=-1), (3 * visibility - 1) / 4
    wealth = found.bets.wealth(effects, found.witness, counts)
    wealth = replace(wealth, counts=tables.reshape(len(tables), -1))
    assert chances @ (wealth.p_value(true) <= 0.1) <= 0.1
    assert (chances @ np.exp(wealth.logs(true)) <= 1 + 1e-9).all()


@pytest.mark.filterwarnings("ignore::kentlab.KentlabWarning")
def test_single_projectors_keep_their_confidence_whatever_the_times():
    times = np.linspace(0.2, 3, 16)
    runs = [photons(WERNER, 3000, seed, times) for seed in range(30)]
    bounds = np.array([kl.certify(run, confidence=0.8, effort="quick").lower for run in runs])
    assert np.mean(bounds > 0.35) <= 0.2
    assert np.median(bounds) > 0.27
    with pytest.raises(kl.KentlabError, match="how bright"):
        kl.certify(kl.Counts.from_projectors({"HH": 50, "VV": 50, "DD": 50}))


def test_the_tested_shots_play_no_part_in_the_choice(monkeypatch):
    counts = kl.simulate_counts(WERNER, shots=400)
    table = counts.dataset["counts"].values
    tested = held_back(table, 0.25, 0)
    first = kl.certify(counts)
    other = kl.Counts(dict(zip(counts.settings, table - tested + np.roll(tested, 1, axis=1))))
    for module in ("analysis", "certification"):
        name = f"kentlab.counts.{module}.held_back"
        monkeypatch.setattr(name, lambda *_: np.roll(tested, 1, axis=1))
    with warnings.catch_warnings(action="ignore"):
        second = kl.certify(other)
    assert second.lower < first.lower
    for part in ("weights", "unit", "stakes"):
        assert (getattr(first.bets, part) == getattr(second.bets, part)).all()


def test_one_seed_splits_many_experiments_independently():
    tables = np.random.default_rng(0).multinomial(4000, [0.25] * 4, (2000, 1))
    tested = np.array([held_back(table, 0.25, 0) for table in tables])[:, 0]
    parts = [part / part.sum(axis=1, keepdims=True) for part in (tested, tables[:, 0] - tested)]
    assert np.abs(parts[0].mean(axis=0) - 0.25).max() < 6e-4
    assert abs(np.corrcoef(parts[0][:, 0], parts[1][:, 0])[0, 1]) < 0.07


def test_a_target_tests_every_shot_and_cannot_be_the_own_fit():
    counts = kl.simulate_counts(WERNER, shots=[100, 200, 300] * 3)
    assert kl.certify(counts, target=kl.states.bell()).tested_shots == 1800
    assert kl.certify(counts, target=kl.states.bell("psi-")).verdict == "undecided"
    with pytest.raises(kl.KentlabError, match="same counts"):
        kl.certify(counts, target=kl.states.noisy(counts.fit(), 0.9))
    with pytest.raises(kl.StateError, match="dims"):
        kl.certify(counts, target=kl.states.ghz(3))


def test_lopsided_readout_fakes_entanglement_unless_it_is_stated():
    errors, ket = [(0, 0.25)] * 2, np.linalg.eigh([[1, 1 - 1j], [1 + 1j, -1]])[1][:, 1]
    counts = kl.simulate_counts(np.kron(ket, ket), shots=10**6, readout=errors)
    assert kl.certify(counts, readout=errors).verdict == "undecided"
    noisy = kl.simulate_counts(WERNER, shots=10**6, readout=errors)
    assert 0.34 < kl.certify(noisy, readout=errors).lower < 0.35
    assert kl.certify(noisy).lower < 0.2


def test_parties_are_grouped_and_traced_out_for_every_kind_of_data():
    state = kl.State(kron([np.diag([0.7, 0.3]), WERNER.matrix]))
    for counts in (kl.simulate_counts(state, shots=10**5), photons(state, 10**6, 0)):
        for parties, true in [("2|3", 0.35), ("12|3", 0.35), ("1|2", 0), ("1|23", 0), (None, 0)]:
            found = kl.certify(counts, parties=parties)
            assert true - 0.02 < found.lower <= true
            assert kl.verify(found)


def test_qutrits_with_their_own_effects():
    fourier = np.exp(2j * np.pi * np.outer(range(3), range(3)) / 3) / 3**0.5
    effects = {"A": np.eye(3), "F": fourier, "G": fourier.conj()}
    counts = kl.simulate_counts(kl.states.ghz(2, 3), ["AA", "FG"], 10**4, effects=effects)
    assert 0.64 < kl.certify(counts).lower < 2 / 3


def test_bound_entanglement_is_certified_beyond_ppt():
    assert kl.certify(kl.simulate_counts(kl.states.shifts(), shots=10**5), 3).lower > 0.03


def test_one_setting_or_one_shot_is_undecided():
    for counts in ({"ZZ": {"00": 500, "11": 500}}, {"XX": {"00": 1}}, {"XX": {"00": 1}, "ZZ": {}}):
        for seed in range(5):
            found = kl.certify(counts, seed=seed)
            assert found.verdict == "undecided"
            assert kl.verify(found)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda counts: kl.certify(counts, confidence=1e-17), "such as 0.99"),
        (lambda counts: kl.certify(counts, imprecision=2), "such as 0.01"),
        (lambda counts: kl.certify(counts, memory_limit=1000), "memory_limit"),
        (lambda counts: kl.simulate_counts(WERNER, shots=10**16), "limit is"),
        (lambda counts: kl.simulate_counts(WERNER, shots=10**20), "limit is"),
        (lambda counts: kl.simulate_counts(WERNER, tilt=2, towards=(1, 0)), "Bloch vector"),
    ],
)
def test_input_past_a_limit_is_refused(call, message):
    with pytest.raises(kl.KentlabError, match=message):
        call(kl.simulate_counts(WERNER))


@pytest.mark.slow
def test_many_settings_keep_to_the_memory_limit():
    directions = np.random.default_rng(0).normal(size=(2430, 5, 3))
    directions /= np.linalg.norm(directions, axis=2, keepdims=True)
    counts = kl.simulate_counts(kl.states.noisy(kl.states.ghz(5), 0.9), list(directions), 100)
    kl.certify(kl.simulate_counts(WERNER))  # compiling takes memory too
    tracemalloc.start()
    found = kl.certify(counts, time_limit=2, memory_limit=2**28)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**28
    assert found.stopped_by == "time limit"
    assert kl.verify(found)


@pytest.mark.parametrize("limit", [0, None])
def test_an_answer_round_trips_whole(limit, tmp_path):
    means = kl.Counts.from_means({"XX": 0.9, "YY": -0.9, "ZZ": 0.9}, 100)
    for counts, options in [
        (
            kl.simulate_counts(WERNER),
            {"readout": [(0.01, 0.02)] * 2, "seed": 2**70, "imprecision": 0.01},
        ),
        (photons(WERNER, 1000, 0, np.arange(1, 17)), {"target": WERNER}),
        (means, {"confidence": 0.9}),
    ]:
        found = kl.certify(counts, time_limit=limit, **options)
        found.save(tmp_path / "run.nc")
        loaded = kl.load_result(tmp_path / "run.nc")
        assert repr(loaded) == repr(found)
        assert (loaded.tolerance, loaded.imprecision) == (found.tolerance, found.imprecision)
        assert loaded.counts.dataset.identical(counts.dataset)
        assert kl.verify(loaded)


def test_format_version_1_stays_readable():
    found = kl.load_result(Path(__file__).parents[1] / "data" / "certification_v1.nc")
    assert (found.verdict, found.counts.settings) == ("entangled", ("XX", "ZZ"))
    assert (found.tolerance, found.imprecision, found.misfit) == (0, 0, 0)
    assert "none is proved" in repr(found)
    assert "off by" not in repr(found)
    assert kl.verify(found)


def bets(found, **changes):
    return replace(found, bets=replace(found.bets, **changes))


TAMPERING = {
    "lower": (lambda c: replace(c, lower=c.lower + 1e-6), "do not show"),
    "lower NaN": (lambda c: replace(c, lower=np.nan), "do not show"),
    "p-value": (lambda c: replace(c, p_value=c.p_value / 2), "p-value"),
    "confidence": (lambda c: replace(c, confidence=0.999), "do not show"),
    "no confidence": (lambda c: replace(c, confidence=0), "between 0 and 1"),
    "counts": (lambda c: replace(c, counts=kl.simulate_counts(np.eye(4) / 4, shots=99)), "p-value"),
    "fewer settings": (lambda c: replace(c, counts=kl.Counts({"XX": [1] * 4})), "shape"),
    "all shots tested": (lambda c: replace(c, choosing_share=0.0), "must choose"),
    "a target claimed": (lambda c: replace(c, target=WERNER), "none may"),
    "k": (lambda c: replace(c, k=3), "invalid"),
    "g": (lambda c: replace(c, witness=replace(c.witness, bound=0.3)), "proofs give"),
    "weights raised": (
        lambda c: replace(bets(c, weights=c.bets.weights + 0.1), lower=0.9),
        "counts",
    ),
    "unit shrunk": (lambda c: bets(c, unit=c.bets.unit / 2), "add up to I"),
    "stakes negative": (lambda c: bets(c, stakes=-c.bets.stakes), "negative"),
}


@pytest.mark.parametrize("kind", TAMPERING)
def test_tampering_is_rejected(kind):
    tamper, message = TAMPERING[kind]
    with pytest.raises(kl.VerificationError, match=message):
        kl.verify(tamper(kl.certify(kl.simulate_counts(WERNER, shots=99))))
