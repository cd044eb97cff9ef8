from itertools import product
from pathlib import Path

import h5py
import numpy as np
import pytest

import kentlab as kl
from kentlab.counts.betting import operator_of
from kentlab.counts.likelihood import without_noise_terms
from kentlab.counts.measurements import projector_effects
from kentlab.linalg import PAULI, kron
from kentlab.proofs.bets import Effects

PUBLIC = Path(__file__).parents[3] / "shared" / "counts"
BELL = {"II": 1, "XX": -1, "YY": 1, "ZZ": -1}
WERNER = kl.states.noisy(kl.states.bell(), 0.8)  # E = 0.35
COUNTS = kl.simulate_counts(WERNER, ["XX", "YY", "ZZ"], 5000)


def test_terms_are_summed_with_subsystem_1_first():
    expected = 2 * kron(PAULI[[1, 2, 0]]) - 0.5 * kron(PAULI[[3, 0, 2]])
    assert operator_of({"XYI": 2, "ZIY": -0.5}, (2, 2, 2)) == pytest.approx(expected)


@pytest.mark.parametrize(
    "witness",
    [
        BELL,
        {term: 1e-9 * value for term, value in BELL.items()},
        BELL | {"II": -40},
        BELL | {"II": 40},
        np.eye(4) / 2 - kl.states.bell().matrix,
    ],
    ids=["terms", "tiny", "too low", "too high", "matrix"],
)
def test_neither_scale_nor_level_is_trusted(witness):
    found = kl.certify(COUNTS, witness=witness)
    assert 0.33 < found.lower < 0.35
    assert found.tolerance == pytest.approx(found.lower / 3, rel=1e-3)
    assert kl.verify(found)


@pytest.mark.parametrize(
    ("witness", "reached"),
    [({"ZZ": -1}, "-1"), ({term: -value for term, value in BELL.items()}, "-2")],
)
def test_an_operator_that_is_no_witness_says_what_separable_states_reach(witness, reached):
    found = kl.certify(COUNTS, witness=witness)
    assert found.verdict == "undecided"
    assert f"it reaches {reached}. No state is lower, so it is no witness" in repr(found)


def test_a_negative_mean_on_a_separable_state_shows_nothing():
    counts = kl.simulate_counts(kl.states.noisy(kl.states.bell(), 1 / 3), shots=10**5)
    found = kl.certify(counts, witness=BELL | {"II": 0.5})
    assert found.verdict == "undecided"
    assert "it reaches -0.5." in repr(found)


@pytest.mark.parametrize(
    ("witness", "message"),
    [
        (BELL | {"XZ": 0.1, "YI": 1, "ZX": 0.01}, "measured the witness's XZ, ZX\\."),
        ({"XXX": 1}, "term 'XXX'"),
        ({"XX": 1j}, "coefficient of XX"),
        ({"II": 1}, "multiple of I"),
        ({}, "multiple of I"),
        (kl.measure(COUNTS.fit()).witness, "these very counts"),
        (np.eye(8), "size 8"),
        (np.triu(np.ones((4, 4))), "not Hermitian"),
    ],
)
def test_a_witness_that_cannot_be_tested_is_explained(witness, message):
    with pytest.raises(kl.KentlabError, match=message):
        kl.certify(COUNTS, witness=witness)


def test_every_kind_of_counts_and_question_takes_a_witness():
    means = kl.Counts.from_means({"XX": 0.8, "YY": -0.8, "ZZ": 0.8}, 5000, exact=True)
    assert 0.33 < kl.certify(means, witness=BELL).lower < 0.35
    assert 0.27 < kl.certify(means, witness=BELL, imprecision=0.02).lower < 0.29
    readout = [(0.02, 0.08)] * 3
    wider = kl.simulate_counts(kron([np.eye(2) / 2, WERNER.matrix]), shots=5000, readout=readout)
    for witness in (BELL, {"I" + term: value for term, value in BELL.items()}):
        assert (
            0.33 < kl.certify(wider, witness=witness, parties="2|3", readout=readout).lower < 0.35
        )
    mermin = {"XXX": -1, "XYY": 1, "YXY": 1, "YYX": 1}
    counts = kl.simulate_counts(kl.states.noisy(kl.states.ghz(3), 0.9), list(mermin), 5000)
    bounds = [kl.certify(counts, k, witness=mermin).lower for k in (2, 3)]
    assert bounds == pytest.approx([(3.6 - 2) / 8 - 0.005, (3.6 - 1) / 8 - 0.005], abs=0.005)
    assert kl.depth(counts, witness=mermin).at_least == 3


def test_projectors_that_add_up_to_no_multiple_of_the_identity():
    names = list(map("".join, product("HVDR", repeat=2)))
    rates = Effects(projector_effects(names, "H+iV"), "projectors").probabilities(WERNER.matrix)
    counts = dict(zip(names, np.random.default_rng(0).poisson(10**5 * rates[0])))
    assert 0.32 < kl.certify(kl.Counts.from_projectors(counts), witness=BELL).lower < 0.35


def test_a_stop_leaves_a_valid_answer_and_blames_no_term():
    counts = kl.simulate_counts(kl.states.w(3), shots=range(100, 127))
    found = kl.certify(counts, witness=-kl.states.w(3).matrix, time_limit=0)
    assert found.stopped_by == "time limit"
    assert kl.verify(found)


def test_noise_is_dropped_only_where_a_few_terms_stand_out():
    effects, sparse = kl.simulate_counts(kl.states.noisy(kl.states.ghz(5), 0.8), shots=100).model()
    true = 100 * effects.probabilities(kl.states.noisy(kl.states.ghz(5), 0.8).matrix)
    cleaned = without_noise_terms(effects, sparse)
    assert np.linalg.norm(cleaned - true) < np.linalg.norm(sparse - true) / 4
    generic = kl.simulate_counts(kl.states.random((2,) * 5, 1), shots=100).model()[1]
    assert without_noise_terms(effects, generic) is generic


@pytest.mark.slow
@pytest.mark.skipif(not PUBLIC.is_dir(), reason="the public counts are not at hand")
def test_six_ions_with_and_without_their_witness():
    with h5py.File(PUBLIC / "ions_6q_witness_counts.h5") as file:
        runs = [file[name][:] for name in file if "c" not in name]
        counts = kl.Counts.from_array(sum(runs) / 64, file.attrs["meas_label"], shots=3200)
    with h5py.File(PUBLIC / "ions_6q_witness.h5") as file:
        witness = dict(zip(file["two_copy_table_meas_full"], file["two_copy_table_factors"]))
    assert kl.certify(counts, witness=witness, parties="12|34|56").lower > 0.025
    assert kl.certify(counts, parties="12|34|56").lower > 0.015
