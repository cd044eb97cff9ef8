"""What a setting may record, in registers of any size."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kentlab as kl
from kentlab.counts.outcomes import MAX_SHOTS

pytestmark = pytest.mark.filterwarnings("error::kentlab.KentlabWarning")


def rows(counts):
    return sorted(counts.to_frame().itertuples(index=False, name=None))


def strings(bits, signs="01"):
    return ["".join(signs[bit] for bit in row) for row in bits]


@given(st.integers(0, 1000), st.sampled_from([2, 5, 70, 200]))
def test_every_form_of_shots_gives_the_same_counts(seed, qubits):
    rng = np.random.default_rng(seed)
    bits = rng.integers(0, 2, (6, qubits))[rng.integers(0, 6, 30)]
    bits[0, 0] = 1
    setting = "X" * qubits
    seen = Counter(strings(bits))
    for recorded, order in [
        (seen, None),
        (pd.Series(strings(bits)).value_counts(), None),
        (strings(bits), None),
        (np.array(strings(bits), bytes), None),
        (strings(bits, "+-"), None),
        (strings(bits[:, ::-1]), "qiskit"),
        (bits, None),
        (bits.astype(bool), None),
        (bits.tolist(), None),
        (pd.DataFrame(1.0 - 2 * bits), None),
        (Counter(map(tuple, 1 - 2 * bits)), None),
        ({hex(int(key[::-1], 2)): count for key, count in seen.items()}, "qiskit"),
        ([Counter(strings(bits[:11])), Counter(strings(bits[11:]))], None),
    ]:
        counts = kl.Counts({setting: recorded}, bit_order=order)
        assert rows(counts) == sorted((setting, *pair) for pair in seen.items())


@given(st.integers(0, 1000))
def test_some_bits_of_a_wider_register(seed):
    bits = np.random.default_rng(seed).integers(0, 2, (40, 6))
    expected = rows(kl.Counts({"XYZ": bits[:, [4, 1, 3]]}))
    numbers = [int(key, 2) for key in strings(bits)]
    for recorded, order in [
        (bits, None),
        (Counter(strings(bits)), None),
        (np.bincount(numbers, minlength=64), None),
        (Counter(strings(bits[:, ::-1])), "qiskit"),
        ([hex(int(key, 2)) for key in strings(bits[:, ::-1])], "qiskit"),
    ]:
        assert rows(kl.Counts({"XYZ": recorded}, bit_order=order, qubits=[5, 2, 4])) == expected


def test_a_setting_with_only_ones_follows_the_others_in_being_eigenvalues():
    counts = kl.Counts({"ZZ": [[1, 1]] * 3, "XX": [[1, -1]]})
    assert rows(counts) == [("XX", "01", 1), ("ZZ", "00", 3)]


def test_decimal_numbers_as_text():
    assert rows(kl.Counts({"ZZZZ": {"0": 1, "10": 2, "15": 3}})) == [
        ("ZZZZ", "0000", 1),
        ("ZZZZ", "1010", 2),
        ("ZZZZ", "1111", 3),
    ]


def test_arrays_with_their_settings_apart():
    table = np.array([[8, 0, 1, 11], [0, 9, 11, 0]])
    expected = kl.Counts({"XX": table[0], "YY": table[1]})
    shots = [np.repeat([[0, 0], [0, 1], [1, 0], [1, 1]], row, axis=0) for row in table]
    for array, settings, options in [
        (table, "XX YY", {}),
        (table / 20, np.array([b"XX", b"YY"]), {"shots": 20}),
        (np.array(shots), ["XX", "YY"], {}),
        ([table // 2, table - table // 2], ["XX", "YY"], {"shots": None}),
        ([table[0], [5, 0, 0, 0], table[1]], ["XX", None, "YY"], {"shots": [20, 20]}),
    ]:
        counts = kl.Counts.from_array(array, settings, **options)
        assert counts.dataset.identical(expected.dataset)
    batches = kl.Counts.from_array([table / 20] * 3, ["XX", "YY"], shots=[20, 40])
    assert batches.shots.tolist() == [60, 120]
    results = [{"00": 5}, {"01": 7}]
    assert kl.Counts.from_array([results] * 3, "XX YY").shots.tolist() == [15, 21]
    with pytest.raises(kl.KentlabError, match="one for each batch, or one for each setting"):
        kl.Counts.from_array([results] * 2, "XX YY")
    with pytest.raises(kl.KentlabError, match="2 results, but 3 settings"):
        kl.Counts.from_array(table, ["XX", "YY", "ZZ"])


def test_an_angle_puts_every_qubit_on_the_equator():
    short = kl.Counts({"ZZZ": ["000"], 0: ["011"], 0.3: ["110"], 0.3001: ["101"]})
    axes = [((np.cos(angle), np.sin(angle), 0),) * 3 for angle in (0, 0.3, 0.3001)]
    full = kl.Counts.from_array([["000"], ["011"], ["110"], ["101"]], ["ZZZ", *axes])
    assert len(short.settings) == 4  # though the last two have one label
    assert all(np.allclose(short.dataset[name], full.dataset[name]) for name in full.dataset)


def test_a_large_register_has_a_card_a_frame_and_small_parts():
    bits = np.random.default_rng(0).integers(0, 2, (50, 200))
    counts = kl.Counts({"Z" * 200: bits})
    assert "200 qubits" in repr(counts)
    assert rows(kl.load_counts(counts.to_frame())) == rows(counts)
    effects, table = counts.model(kept=(3, 200))
    assert effects.shape == (1, 4)
    assert table[0].tolist() == np.bincount(2 * bits[:, 2] + bits[:, 199]).tolist()
    with pytest.raises(kl.TooLargeError, match="to_frame"):
        _ = counts.dataset
    with pytest.raises(kl.TooLargeError, match="200 subsystems"):
        counts.fit()


@pytest.mark.parametrize("dims", [(11,), (11, 2), (12, 12)])
def test_subsystems_with_more_than_ten_outcomes_come_back_from_their_frame(dims):
    effects = {name: np.eye(size) for name, size in zip("AB", dims)}
    counts = kl.Counts({"".join(effects): 1 + np.arange(np.prod(dims))}, effects=effects)
    for source in (counts.to_frame(), counts.to_frame().to_csv(index=False).encode()):
        assert kl.load_counts(source, effects=effects).dataset.identical(counts.dataset)
    assert counts.dataset.indexes["outcome"].is_unique


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ({"XZ": {"0x1": 5}}, {"bit_order": None}, 'hexadecimal.*bit_order="qiskit"'),
        ({"XZ": ["0x1", "0x2"]}, {"bit_order": None}, "hexadecimal"),
        ({"XZZ": {"0 01": 5}}, {"bit_order": None}, "spaces between registers"),
        ({"XX": ["00", "1"]}, {}, "wrong length"),
        ({"XX": ["000", "1"]}, {}, "wrong length"),
        ({"XX": [[0, 0], [1]]}, {}, "needs its outcomes"),
        ({"XX": [[0, 0.5]]}, {}, "needs its outcomes"),
        ({"XX": [[0, 256]]}, {}, "needs its outcomes"),
        ({"XX": [[0, np.nan]]}, {}, "needs its outcomes"),
        ({"XX": [[0, 1]], "ZZ": [[1, -1]]}, {}, "XX has no outcome '0 1'"),
        ({"XX": ["0101"]}, {}, "qubits="),
        ({"XX": ["0101"]}, {"qubits": [0, 1]}, "counted from 1"),
        ({"XX": ["0101"]}, {"qubits": [2, 2]}, "2 different bits"),
        ({"XX": ["0101"]}, {"qubits": [2, 5]}, "wrong length"),
        ({"XX": {5: 1}}, {"qubits": [1, 2]}, "how wide"),
        (kl.Counts({"XX": ["01"]}), {"qubits": [2, 1]}, "needs the bit strings"),
        ({0.5: ["00"]}, {}, "number of qubits"),
        ({"ZZ": ["00"], 0: ["00"], 1: ["00"]}, {}, "radians"),
        ({"ZZ": ["00"], 22.5: ["00"]}, {}, "radians"),
    ],
)
def test_what_cannot_be_read_is_explained(data, options, message):
    with pytest.raises(kl.KentlabError, match=message):
        kl.Counts(data, **options)


@pytest.mark.parametrize(
    "make",
    [
        lambda: kl.Counts({"Z": [0.5, 0.5]}, shots=10**16),
        lambda: kl.Counts({"Z": [0.5, 0.5]}, shots=10**20),
        lambda: kl.Counts({"Z": [1, 1]}, scale=1e30),
        lambda: kl.Counts({"Z": [10**400, 1]}),
        lambda: kl.Counts([("Z", [MAX_SHOTS, 0])] * 2),
        lambda: kl.Counts.from_means({"ZZ": 0.5}, 10**20),
        lambda: kl.Counts.from_projectors({"HH": 10**16}),
        lambda: kl.Counts({"Z" * 1001: ["0" * 1001]}),
        lambda: kl.Counts({"Z" * 200: np.broadcast_to(0, (10**9, 200))}),
        lambda: kl.Counts({"A": {0: 1}}, effects={"A": np.eye(300)}),
    ],
)
def test_the_limits(make):
    with pytest.raises(kl.TooLargeError):
        make()


@pytest.mark.parametrize("outcome", ["0x1", "0 01"])
def test_a_dictionary_that_hints_at_qiskit_keeps_the_default_order_and_says_so(outcome):
    with pytest.warns(kl.KentlabWarning, match='bit_order="qiskit"'):
        counts = kl.Counts({"XZZ": {outcome: 5}})
    assert counts.to_frame()["outcome"].tolist() == ["001"]
    assert "suggests Qiskit" in repr(counts)


@pytest.mark.parametrize("shape", [(2, 3, 4), (2, 5, 500)])
def test_an_array_with_other_axes_is_told_the_accepted_ones(shape):
    array = np.random.default_rng(0).integers(0, 9, shape)
    with pytest.raises(kl.KentlabError, match=r"\(batch, setting, outcome\)") as caught:
        kl.Counts.from_array(array, ["XX", "ZZ"])
    assert len(str(caught.value)) < 400


def test_a_long_outcome_is_abridged():
    with pytest.raises(kl.KentlabError, match=r"^The setting XX has the outcome '0+…0+', of the"):
        kl.Counts({"XX": {"0" * 500: 1}})
