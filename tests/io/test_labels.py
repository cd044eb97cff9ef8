"""Whatever labels the data, or names a unit, a basis or an order, is understood or refused."""

import json
import struct
from contextlib import suppress
from io import BytesIO
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import kentlab as kl

pytestmark = pytest.mark.filterwarnings("ignore::kentlab.KentlabWarning")

CASES = Path(__file__).parents[1] / "data" / "cases"
SETTINGS = ["XX", "YZ", "ZZ"]
OUTCOMES = ["00", "01", "10", "11"]
TABLE = pd.DataFrame([[40, 5, 15, 40], [10, 20, 30, 40], [70, 0, 10, 20]], SETTINGS, OUTCOMES)
SHOTS = pd.DataFrame([[0, 0, 1], [0, 1, 1], [0, 1, 1], [1, 0, 0]], columns=["q0", "q1", "q2"])
WERNER = "0.4 0 0 0.3\n0 0.1 0 0\n0 0 0.1 0\n0.3 0 0 0.4\n"


def content(counts):
    return {(s, o): n for s, o, n in counts.to_frame().to_numpy()}


def refusal(call, *arguments, **keywords):
    with pytest.raises(kl.KentlabError) as caught:
        call(*arguments, **keywords)
    return caught.value


@given(st.permutations(SETTINGS), st.permutations(OUTCOMES), st.booleans())
def test_rows_and_columns_count_by_their_labels(rows, columns, is_transposed):
    frame = TABLE.loc[rows, columns]
    named = xr.DataArray(frame.rename_axis(index="setting", columns="outcome"))
    batches = named.expand_dims(batch=["monday"])
    forms = [frame, named, batches, pd.Series(frame.to_dict("index"))]
    expected = {key: n for key, n in TABLE.stack().items() if n}
    for form in forms:
        assert (
            content(kl.Counts.from_array(form.T if is_transposed else form, SETTINGS)) == expected
        )
    for source in (frame, frame.to_csv().encode(), frame.to_json(orient="index").encode()):
        assert content(kl.load_counts(source)) == expected
    assert content(kl.Counts({name: named.sel(setting=name) for name in rows})) == expected


@given(st.permutations(list(SHOTS)), st.booleans())
def test_the_qubits_of_shots_count_by_their_labels(columns, is_transposed):
    frame = SHOTS[columns]
    named = xr.DataArray(frame.rename_axis(index="shot", columns="qubit"))
    for record in (frame, named.T if is_transposed else named):
        assert content(kl.Counts({"XYZ": record})) == content(kl.Counts({"XYZ": SHOTS.to_numpy()}))


@given(st.permutations(OUTCOMES), st.permutations(OUTCOMES))
def test_a_state_counts_by_its_labels(rows, columns):
    rho = kl.states.random((2, 2), seed=3).matrix
    frame = pd.DataFrame(rho, OUTCOMES, OUTCOMES).loc[rows, columns]
    for state in (kl.State(frame), kl.load_state(frame.to_csv().encode())):
        assert np.allclose(state.matrix, rho)


@pytest.mark.parametrize(
    "call",
    [
        lambda: kl.Counts.from_array(TABLE, ["XX", "YY", "ZZ"]),
        lambda: kl.Counts.from_array(TABLE.set_axis(list("abcd"), axis=1), SETTINGS),
        lambda: kl.Counts.from_array(
            xr.DataArray(np.ones((3, 4, 2)), dims=["setting", "a", "b"]), SETTINGS
        ),
        lambda: kl.Counts({"XYZ": SHOTS.set_axis(["bob", "alice", "eve"], axis=1)}),
        lambda: kl.certify(kl.load_counts(TABLE), readout=pd.DataFrame({"p10": [0, 0], "p01": 0})),
    ],
)
def test_labels_that_are_not_understood_are_refused(call):
    error = refusal(call)
    assert "to_numpy()" in error.cure or "Name them" in error.cure


def test_the_product_in_a_shuffled_frame_is_not_entangled():
    frame = pd.DataFrame([{"00": 110, "11": 390, "01": 390, "10": 110}] * 3)
    assert kl.certify(kl.Counts.from_array(frame, ["XX", "YY", "ZZ"])).verdict == "undecided"


UNITS = {"rad": 1, "deg": np.pi / 180, "degrees": np.pi / 180, "°": np.pi / 180, "mrad": 1e-3}
UNITS |= {"pi": np.pi, "π": np.pi} | dict.fromkeys(["2π", "2pi", "turns", "cycles"], 2 * np.pi)
STRANGE_UNITS = {"gon": np.pi / 200, "pi/2": np.pi / 2, "arcmin": np.pi / 10800, "4pi": 4 * np.pi}
ANGLES = [0.01, 0.045, 0.08]  # so small that they could be radians in any unit


def scans(unit, size):
    """Yield one scan, with its unit stated in each of the usual places."""
    labels = ["ZZZ", *(repr(angle / size) for angle in ANGLES)]
    rows = "".join(f"{label},000,5\n" for label in labels)
    for heading in (f"phase ({unit})", f"phi/{unit}", f"angle [{unit}]", f"Winkel in {unit}"):
        yield f"{heading},outcome,count\n{rows}".encode(), {"columns": {"setting": heading}}
    table = f"setting,outcome,count\n{rows}"
    for remark in (f"# phase in {unit}", f"Angles are given in {unit}", f"% unit: {unit}"):
        yield f"{remark}\n{table}".encode(), {}
    yield f"{table}# phase in units of {unit}\n".encode(), {}
    frame = pd.read_csv(BytesIO(table.encode()), dtype=str)
    yield frame.assign(unit=["", unit, unit, unit]), {}
    frame.attrs["angle_unit"] = unit
    yield frame, {}
    counts = {label: {"000": 5} for label in labels}
    records = [{"setting": label, "unit": unit, "counts": counts[label]} for label in labels]
    for document, key in [
        ({"phaseUnit": unit, "counts": counts}, None),
        ({"meta": {"angle": {"unit": unit}}, "run": {"raw": counts}}, "run/raw"),
        (records, None),
    ]:
        yield json.dumps(document).encode(), {"key": key}


@pytest.mark.parametrize("unit", UNITS | STRANGE_UNITS)
def test_angles_in_another_unit_give_the_same_data_or_a_refusal(unit):
    read = 0
    every = list(scans(unit, (UNITS | STRANGE_UNITS)[unit]))
    for source, keywords in every:
        with suppress(kl.KentlabError):
            counts = kl.load_counts(source, **keywords)
            assert list(map(float, counts.settings[1:])) == pytest.approx(ANGLES), source
            read += 1
    assert read == (len(every) if unit in UNITS else 0)


@pytest.mark.parametrize("name", ["comment.csv", "column.csv", "key.json"])
def test_degrees_are_read_and_the_card_says_so(name):
    counts = kl.load_counts(CASES / f"degrees_in_{name}")
    assert list(map(float, counts.settings[1:])) == pytest.approx(np.radians([0, 1.5, 4.5]))
    assert "dims 2 × 2 × 2; the first bit is subsystem 1; angles in degrees" in repr(counts)


def test_a_biseparable_scan_in_turns_shows_nothing():
    counts = kl.load_counts(CASES / "angle_in_turns.csv", columns={"setting": "phase (2π)"})
    assert counts.settings == kl.load_counts(CASES / "angle_in_turns.csv").settings
    assert float(counts.settings[2]) == pytest.approx(np.pi / 6, abs=1e-5)
    assert kl.certify(counts, effort="quick").lower == 0


@pytest.mark.parametrize(
    "remark",
    [
        "basis: Phi+, Phi-, Psi+, Psi-",
        "rho in the Bell basis",
        "written in the energy eigenbasis",
        "qubit order: 2, 1",
        "stored column-major",
        "rows are reversed",
    ],
)
def test_a_state_is_refused_beside_a_basis_or_an_order_until_it_is_ignored(remark):
    rho = np.loadtxt(BytesIO(WERNER.encode()))
    archive = BytesIO()
    np.savez(archive, rho=rho, about=remark)
    document = json.dumps({"rho": rho.tolist(), "about": remark})
    for source in (f"# {remark}\n{WERNER}".encode(), document.encode(), archive.getvalue()):
        with suppress(kl.FileError):  # a comment that is cut into four words heads the columns
            kl.load_state(source)
            pytest.fail(f"{source} was read")
    error = refusal(kl.load_state, document.encode())
    assert np.allclose(kl.load_state(document.encode(), **error.keywords).matrix, rho)
    frame = pd.DataFrame(rho)
    frame.attrs["about"] = remark
    assert "does not understand" in refusal(kl.State, frame).cause


@pytest.mark.parametrize(
    "remark", ["computational basis", "in order to test", "measured in 9 bases", "big-endian"]
)
def test_a_remark_that_changes_nothing_is_a_note(remark):
    assert remark in kl.load_state(f"# {remark}\n{WERNER}".encode()).notes[0]


def test_a_bell_basis_is_refused():
    assert "names a basis" in refusal(kl.load_state, CASES / "bell_basis.csv").cause


@pytest.mark.parametrize(
    ("remark", "cause"),
    [
        ("outcomes are 11 10 01 00 here", "not ascending"),
        ("measured ZZ YZ XX", "another order"),
        ("subsystem order: 2, 1", "names an order"),
        ("counts per second", "names a unit"),
        ("unit: kHz", "names a unit"),
    ],
)
def test_counts_are_refused_beside_another_order_or_a_unit(remark, cause):
    text = f"{TABLE.to_csv(header=False, index=False)}# {remark}\n"
    assert cause in refusal(kl.load_counts, text.encode(), settings=SETTINGS).cause


LONG = kl.load_counts(TABLE).to_frame().to_csv(index=False).encode()
ARRAY = BytesIO()
np.save(ARRAY, TABLE.to_numpy())


@pytest.mark.parametrize(
    ("call", "keyword", "value"),
    [
        (lambda **k: kl.Counts(kl.load_counts(LONG), **k), "bit_order", "qiskit"),
        (lambda **k: kl.Counts(kl.load_counts(LONG), **k), "scale", 2),
        (lambda **k: kl.Counts(kl.load_counts(LONG), **k), "shots", 100),
        (lambda **k: kl.Counts({"ZZ": [0.5, 0, 0, 0.5]}, shots=10, **k), "scale", 2),
        (lambda **k: kl.load_counts(LONG, **k), "effects", {"A": np.eye(2)}),
        (lambda **k: kl.load_counts(LONG, **k), "key", "sheet"),
        (lambda **k: kl.load_counts(LONG, **k), "circular", "H-iV"),
        (lambda **k: kl.load_counts(TABLE, **k), "encoding", "cp1252"),
        (lambda **k: kl.load_counts(b'{"ZZ": {"00": 1}}', **k), "columns", {"count": "N"}),
        (
            lambda **k: kl.load_counts(ARRAY.getvalue(), settings=SETTINGS, **k),
            "columns",
            {"time": None},
        ),
        (lambda **k: kl.depth(kl.load_counts(LONG), effort="quick", **k), "dims", (4,)),
        (lambda **k: kl.simulate_counts(kl.states.bell(), **k), "towards", (1, 0, 0)),
    ],
)
def test_a_keyword_is_used_or_refused(call, keyword, value):
    call()
    assert refusal(call, **{keyword: value}).cause.startswith(f"{keyword}= has no use here")


def test_a_square_cell_array_keeps_each_setting_with_its_counts():
    counts = kl.load_counts(CASES / "cells_3x3.mat", key="counts", settings="bases")
    stored = scipy.io.loadmat(CASES / "cells_3x3.mat")
    for name, row in zip(stored["bases"].flat, stored["counts"].flat, strict=True):
        assert list(counts.dataset["counts"].sel(setting=name.item())) == list(row.flat)


@pytest.mark.parametrize("name", ["in_a_number", "after_a_row"])
def test_a_file_that_looks_cut_off_is_a_warning_on_every_card(name):
    with pytest.warns(kl.KentlabWarning, match="The last setting, ZZ, has .* fewer than all"):
        counts = kl.load_counts(CASES / f"cut_{name}.csv")
    assert "cut off" in repr(counts) and "cut off" in repr(kl.certify(counts))


def test_every_cut_of_the_last_setting_is_noticed():
    whole = kl.simulate_counts(kl.states.maximally_mixed((2, 2)), SETTINGS, 2000).to_frame()
    text = whole.to_csv(index=False).encode()
    assert kl.load_counts(text).notes == ()
    for end in range(text.index(b"ZZ"), len(text) - 1):
        with suppress(kl.KentlabError):
            counts = kl.load_counts(text[:end])
            assert (
                "cut off" in counts.notes[-1]
                if len(counts.settings) == 3
                else end == text.index(b"ZZ")
            )


def test_numbered_shots_are_not_taken_for_a_histogram():
    rng = np.random.default_rng(0)
    shots = {name * 10: rng.integers(0, 1024, 1024) for name in "XZ"}
    assert "the outcome of each shot" in refusal(kl.Counts, shots).cause
    histograms = {name * 10: np.bincount([0, 1023] * 600) for name in "XZ"}
    assert list(kl.Counts(histograms).shots) == [1200, 1200]


@pytest.mark.parametrize("setting", ["ZZ", "ZZZZ"])
def test_qiskits_json_has_as_many_bits_as_its_header_says(setting):
    result = {"header": {"memory_slots": 3}, "data": {"counts": {"0x0": 5, "0x1": 7}}}
    document = json.dumps({"results": [result]}).encode()
    assert content(kl.load_counts(document, settings=["ZZZ"])) == {
        ("ZZZ", "000"): 5,
        ("ZZZ", "100"): 7,
    }
    assert "wrong length" in refusal(kl.load_counts, document, settings=[setting]).cause


def test_one_large_subsystem_is_split_with_a_warning():
    qutip = pytest.importorskip("qutip")
    spin = qutip.spin_coherent(3.5, 1.1, 0.4)
    with pytest.warns(kl.KentlabWarning, match=r"dims=\(2, 2, 2\).*spin basis"):
        assert "spin basis" in repr(kl.measure(spin, effort="quick"))
    assert kl.State(spin, (2, 2, 2)).notes == kl.State(qutip.ghz_state(3)).notes == ()


def test_a_states_card_says_how_it_was_read():
    assert "dims 2 × 2; subsystem 1 is the first" in repr(kl.states.bell())
    reversed_ = kl.load_state(f"# dims: 2 x 2\n# qubit order: little-endian\n{WERNER}".encode())
    assert "dims 2 × 2; Qiskit's qubit 0 is subsystem 1" in repr(reversed_)


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (CASES / "eigenvalue_counts.json", "product of all signs"),
        (CASES / "polariser_angles.csv", "angles of polarisers"),
        (CASES / "angles_with_pi.csv", "no plain number"),
        (b'{"ZZ": {"00": NaN, "11": 5}}', "is no count"),
    ],
)
def test_a_refusal_names_the_true_cause(source, words):
    assert words in refusal(kl.load_counts, source).cause


def test_rounded_frequencies_are_not_told_to_pass_their_shots():
    error = refusal(kl.Counts, {"ZZ": [0.33, 0.33, 0.33, 0]}, shots=1000)
    assert "add up to 0.99" in error.cause and error.keywords == {}


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def test_a_matlab_string_does_not_spoil_its_file():
    scipy.io.savemat(file := BytesIO(), {"rho": np.eye(4) / 4})
    scipy.io.savemat(numbers := BytesIO(), {"x": np.arange(6, dtype=np.uint32)})
    flags = element(6, struct.pack("<II", 17, 0))  # the class of objects
    names = b"".join(element(1, word) for word in (b"label", b"MCOS", b"string"))
    old = file.getvalue() + element(14, flags + names + numbers.getvalue()[128:])
    with h5py.File(new := BytesIO(), "w") as hdf:
        hdf["rho"] = np.eye(4) / 4
        hdf["label"] = np.arange(6, dtype=np.uint32)[None]
        hdf["label"].attrs.update(MATLAB_class=b"string", MATLAB_object_decode=3, H5PATH=b"/x")
    for source in (old, new.getvalue()):
        state = kl.load_state(source)
        assert np.allclose(state.matrix, np.eye(4) / 4) and "H5PATH" not in str(state.notes)


def test_kwiats_way_to_write_an_imaginary_number():
    rows = ["1,0,0,50,1,0,1,0", "1,0,0,50,0.707,i0.707,0.707,-i0.707"]
    counts = kl.load_counts("\n".join(rows).encode())
    assert counts.settings[1] == "(0.707, 0+0.707j) (0.707, 0-0.707j)"
    document = {"measurement_states": {"H": [1, 0], "R": [0.707, "i0.707"]}}
    document["data"] = [{"basis": ["H", "R"], "counts": [5]}]
    assert kl.load_counts(json.dumps(document).encode()).settings == ("(1, 0) (0.707, 0+0.707j)",)
