from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kentlab as kl
from kentlab.linalg import PAULI, kron, projector

KETS = {"X": [(1, 1), (1, -1)], "Y": [(1, 1j), (1, -1j)], "Z": [(1, 0), (0, 1)]}


def table(counts):
    return counts.dataset["counts"].values.tolist()


@given(st.integers(0, 1000))
def test_simulation_follows_the_born_rule_in_the_stated_order(seed):
    state = kl.states.random((2, 2, 2), seed=seed)
    counts = kl.simulate_counts(state, ["XYZ", "YYX"], shots=10**10, seed=seed)
    for setting, bits in product(counts.settings, product((0, 1), repeat=3)):
        ket = kron(np.array(KETS[letter][bit]) for letter, bit in zip(setting, bits))
        chance = np.vdot(ket, state.matrix @ ket).real / np.vdot(ket, ket).real
        seen = counts.dataset["counts"].sel(setting=setting, outcome="".join(map(str, bits)))
        assert seen / 10**10 == pytest.approx(chance, abs=5e-5)


def test_every_spelling_of_outcomes_gives_one_table():
    for outcomes, order in [
        ({"001": 3, "110": 4}, "kentlab"),
        ({"0 01": 3.0, "0b110": np.int8(4)}, "kentlab"),
        ({"0x1": 3, "0x6": 4}, "kentlab"),
        ({1: 3, 6: 4}, "kentlab"),
        ({(0, 0, 1): 3, (1, 1, 0): 4}, "kentlab"),
        ([0, 3, 0, 0, 0, 0, 4, 0], "kentlab"),
        ({"1 00": 3, "0 11": 4}, "qiskit"),
        ({"0x4": 3, "0x3": 4}, "qiskit"),
    ]:
        assert table(kl.Counts({"XYZ": outcomes}, bit_order=order)) == [[0, 3, 0, 0, 0, 0, 4, 0]]
    assert table(kl.Counts({"ZI": {"01": 1, "00": 2, "11": 4}})) == [[3, 0, 4, 0]]
    assert table(kl.Counts({"Z": [0.25, 0.75], "X": [1, 0]}, shots=[8, 5])) == [[2, 6], [5, 0]]
    assert table(kl.Counts({"Z": [0.02, 1.5]}, scale=50)) == [[1, 75]]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ({"XX": {"00": -1}}, {}, "no count"),
        ({"XX": {"00": np.nan}}, {}, "no count"),
        ({"XX": {"00": "5"}}, {}, "no count"),
        ({"XX": {"00": 2.5}}, {}, "no whole number"),
        ({"XX": {"00": 0.5, "11": 0.5}}, {}, "shots="),
        ({"XX": {"00": 0.51, "11": 0.49}}, {"shots": 10}, "no whole number"),
        ({"XX": {"00": 5, "11": 4}}, {"shots": 10}, "adds up to 9"),
        ({"XX": {"0": 5}}, {}, "wrong length"),
        ({"XX": {"000": 5}}, {}, "wrong length"),
        ({"XX": {"02": 5}}, {}, "no outcome"),
        ({"XX": {"01": 5, "0x1": 2}}, {"bit_order": "kentlab"}, "one outcome"),
        ({"XXXX": {0: 5, 11: 2}}, {}, "lost their zeros"),
        ({"XX": {"00": 5}, "X": {"0": 5}}, {}, "differ in the number"),
        ({"XQ": {"00": 5}}, {}, "Use the letters"),
        ({((0, 0, 0.5),): [1, 2]}, {}, "no Bloch direction"),
        ({"A": [1, 2]}, {"effects": {"A": [np.eye(2), np.eye(2)]}}, "sum to I"),
        ({"XX": 5}, {}, "needs its outcomes"),
        ({"XX": {}}, {}, "Every count is 0"),
        ({}, {}, "Cannot read"),
        ("run.csv", {}, "load_counts"),
    ],
)
def test_bad_counts_are_explained(data, options, message):
    with pytest.raises(kl.KentlabError, match=message):
        kl.Counts(data, **options)


def test_the_fit_finds_the_state_by_every_kind_of_data():
    state, many = kl.states.random((2, 2), rank=2, seed=3), 10**8
    directions = np.random.default_rng(0).normal(size=(12, 2, 3))
    directions /= np.linalg.norm(directions, axis=2, keepdims=True)
    paulis = dict(zip(map("".join, product("IXYZ", repeat=2)), map(kron, product(PAULI, repeat=2))))
    means = {
        n: np.round(np.trace(p @ state.matrix).real * many / 2) * 2 / many
        for n, p in paulis.items()
    }
    kets = dict(zip("HVDR", np.array([(1, 0), (0, 1), (0.5**0.5,) * 2, (0.5**0.5, 0.5**0.5 * 1j)])))
    rates = {
        a + b: np.trace(projector(np.kron(kets[a], kets[b])) @ state.matrix).real
        for a in kets
        for b in kets
    }
    times = np.arange(1, 17)
    errors = [(0.02, 0.1), (0.05, 0)]
    fits = [
        kl.simulate_counts(state, directions, many).fit(),
        kl.simulate_counts(state, shots=many, readout=errors).fit(readout=errors),
        kl.Counts.from_means(means, many, independent=True).fit(),
        kl.Counts.from_projectors(
            {n: round(r * t * many) for (n, r), t in zip(rates.items(), times)}, times
        ).fit(),
    ]
    for fit in fits:
        assert np.abs(fit.matrix - state.matrix).max() < 1e-3


def test_readout_errors_point_the_stated_way():
    counts = kl.simulate_counts([0, 1, 0, 0], ["ZZ"], 10**8, readout=[(0.1, 0), (0, 0.3)])
    assert np.allclose(np.array(table(counts)) / 10**8, [0.27, 0.63, 0.03, 0.07], atol=1e-3)


def test_means_must_be_raw_and_have_their_own_shots():
    with pytest.raises(kl.KentlabError, match="same shots"):
        kl.Counts.from_means({"ZZ": 0.5, "ZI": 0.1}, 100)
    with pytest.raises(kl.KentlabError, match="corrected"):
        kl.Counts.from_means({"ZZ": 0.9673668}, 100)
    with pytest.raises(kl.KentlabError, match="uncorrected"):
        kl.Counts.from_means({"ZZ": 1.01}, 200)


def test_the_display_keeps_labels_as_text():
    counts = kl.Counts({("<b>", "Z"): {"01": 1200}}, effects={"<b>": np.eye(2)})
    assert "01: 1,200" in repr(counts)
    assert "<b>" not in counts._repr_html_()


@given(st.integers(0, 1000))
def test_fidelity_of_two_qubits_states_in_closed_form(seed):
    a, b = (kl.states.random((2,), seed=seed + i).matrix for i in range(2))
    exact = np.trace(a @ b).real + 2 * np.sqrt(np.linalg.det(a).real * np.linalg.det(b).real)
    assert kl.fidelity(a, b) == pytest.approx(exact)
