"""A bound is no more than its data can bear, and a limit holds on large input."""

import json
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import kentlab as kl

pytestmark = pytest.mark.filterwarnings("ignore::kentlab.KentlabWarning")

DATA = Path(__file__).parents[1] / "data"
PHI = kl.states.noisy(kl.states.bell(), 0.8)


@pytest.mark.parametrize("target", [None, kl.states.noisy(kl.states.bell("psi+"), 0.4)])
def test_means_that_a_separable_state_rounds_to_show_nothing(target):
    means = {"XX": 0.34, "YY": 0.34, "ZZ": -0.33}
    assert kl.certify(kl.Counts.from_means(means, 10**8), target=target).verdict == "undecided"
    exact = kl.certify(kl.Counts.from_means(means, 10**8, exact=True), target=target)
    assert 0 < exact.lower <= 0.01 / 4  # E = (XX + YY − ZZ − 1)/4


def test_rounded_means_pay_for_their_last_digit_also_in_a_file():
    counts = kl.Counts.from_means({"XX": 0.831, "YY": -0.799, "ZZ": 0.794}, 8192)
    least = (0.831 + 0.799 + 0.794 - 3 * 0.0005 - 1) / 4
    saved = kl.load_result(DATA / "certification_v3.nc")
    for found in (kl.certify(counts), saved):
        assert 0.32 < found.lower < least and list(found.counts.slack) == [2, 2, 2]
        assert kl.verify(found)
    coarser = kl.Counts(saved.counts.parts._replace(slack=np.array([2, 2, 3])))
    with pytest.raises(kl.VerificationError):
        kl.verify(replace(saved, counts=coarser))


def test_the_payment_covers_every_count_that_rounds_alike():
    rounded = kl.Counts.from_means({"XX": 0.83, "YY": -0.79, "ZZ": 0.81}, 2000)
    lower = kl.certify(rounded, target=PHI).lower
    for shift in (-0.005, 0.005):
        means = {"XX": 0.83 + shift, "YY": -0.79 - shift, "ZZ": 0.81 + shift}
        true = kl.certify(kl.Counts.from_means(means, 2000, exact=True), target=PHI).lower
        assert lower <= true + 1e-9 < lower + 0.01


def test_a_saved_depth_keeps_the_slack():
    found = kl.load_result(DATA / "depth_v2.nc")
    assert kl.verify(found) and list(found.results[1].counts.slack) == [2, 2, 2]


@pytest.mark.parametrize("seed", range(3))
def test_under_a_misfit_the_bound_is_within_the_best_fit(seed):
    counts = kl.simulate_counts(kl.states.bell(), shots=10**5, tilt=2, seed=seed)
    found = kl.certify(counts)
    assert found.misfit and kl.verify(found)
    assert 0.4 < found.lower <= found.witness.violation(counts.fit()) + 1e-9


def test_projectors_that_score_more_than_their_fit_are_held_to_it():
    kets = {"H": [1, 0], "V": [0, 1], "D": [0.5**0.5] * 2, "R": [0.5**0.5, 0.5**0.5 * 1j]}
    chances = {
        a + b: abs(np.kron(kets[a], kets[b]) @ [1, 0, 0, 1]) ** 2 for a in kets for b in kets
    }
    dim = {"DV": 0.8, "VD": 0.8}
    rows = {name: round(30_000 * chances[name] * dim.get(name, 1)) + 400 for name in chances}
    counts = kl.Counts.from_projectors(rows)
    found = kl.certify(counts)
    assert found.misfit and found.wealth().bounds(0.99)[0] > found.lower > 0.4
    assert found.lower == pytest.approx(found.witness.violation(counts.fit()))


def test_an_answer_asks_one_question():
    state = np.kron(kl.states.ghz(3).matrix, np.diag([1, 0]))
    counts = kl.simulate_counts(state, ["XXXZ", "ZZZZ"])
    for answer in (kl.measure(state, max_block=2), kl.certify(counts, max_block=2, target=state)):
        assert answer.verdict == "entangled" and kl.verify(answer)
        with pytest.raises(kl.VerificationError, match="two questions"):
            kl.verify(replace(answer, k=2))


def test_an_echo_is_named():
    run = json.loads((DATA / "cases" / "ghz5_mqc_echo.json").read_bytes())
    scan = {point["phase"]: point["counts"] for point in run["echo"]}
    found = kl.certify({"ZZZZZ": run["populations"]} | scan)
    assert found.is_withdrawn and "echo" in repr(found)


@pytest.mark.parametrize("qubits", [33, 70])
def test_two_parties_of_a_large_register(qubits, tmp_path):
    pair = kl.simulate_counts(PHI, ["XX", "YY", "ZZ"]).to_frame()
    rest = qubits - 2
    wide = pair.assign(setting=pair["setting"] + "Z" * rest, outcome=pair["outcome"] + "0" * rest)
    kl.certify(kl.load_counts(wide), parties="1|2").save(tmp_path / "pair.nc")
    found = kl.load_result(tmp_path / "pair.nc")
    assert (
        0.25 < found.lower < 0.35
        and kl.verify(found)
        and "ZZ" + "I" * rest in found.witness.pauli_terms()
    )


def test_a_scan_of_many_angles_needs_no_square_of_them():
    angles = np.pi * np.arange(4000) / 4000
    counts = kl.simulate_ghz(12, [4000] + [10] * 4000, angles=angles)
    tracemalloc.start()
    found = kl.certify(counts)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.lower > 0.4 and peak < 8 * 4000**2
    assert kl.certify(counts, time_limit=0).stopped_by == "time limit"
    with pytest.raises(kl.TooLargeError):
        kl.certify(counts, memory_limit=1e6)


def test_the_card_repeats_the_target_and_the_readout():
    readout = [(0.01, 0.03), (0.02, 0.04)]
    card = repr(kl.certify(kl.simulate_counts(PHI, readout=readout), target=PHI, readout=readout))
    assert "0.707|00> + 0.707|11>, at visibility 0.8" in card
    assert "0.01 and 0.03; 0.02 and 0.04" in card


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: kl.certify({"Z" * 15: {"0" * 15: 5, "1" * 15: 5}}), "One setting alone"),
        (lambda: kl.certify(kl.simulate_ghz(6), readout=[(0.98, 0.97)] * 6), "not the fidelities"),
        (lambda: kl.partitions_of(30), "too many to list"),
        (lambda: kl.partitions_of(30, 4), "too many to list"),
        (lambda: kl.fidelity(*map(kl.states.maximally_mixed, [(2, 3), (3, 2)])), "differ"),
    ],
)
def test_a_refusal_says_why(call, words):
    with pytest.raises(kl.KentlabError, match=words) as caught:
        call()
    assert not isinstance(caught.value, kl.VerificationError)


def test_small_slips_of_the_interface(tmp_path):
    assert kl.fidelity(np.eye(6) / 6, np.eye(6) / 6, dims=np.array([2, 3])) == pytest.approx(1)
    with pytest.raises(TypeError, match="Use time_limit"):
        kl.depth(PHI, timeout=1)
    (bars,) = kl.plots.intervals(kl.measure_many([PHI, kl.states.bell()])).data
    assert list(bars.y) == pytest.approx([0.35, 0.5], abs=1e-3)
    kl.measure(PHI).save(path := tmp_path / "kept.nc")
    path.chmod(0o444)
    with pytest.raises(kl.FileError, match="read-only"):
        kl.measure(kl.states.bell()).save(path)
    assert kl.load_result(path).upper < 0.4
