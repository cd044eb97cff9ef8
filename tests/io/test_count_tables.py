"""The layouts that laboratories use, and the guesses that `load_counts` must not make."""

import ast
import json
import re
import tracemalloc
from io import BytesIO
from itertools import product
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

import kentlab as kl

pytestmark = pytest.mark.filterwarnings("ignore::kentlab.KentlabWarning")
CASES = Path(__file__).parents[1] / "data" / "cases"
SETTINGS = ["XYZ", "ZZX", "YXX"]
OUTCOMES = list(map("".join, product("01", repeat=3)))
TABLE = np.random.default_rng(0).integers(1, 40, (3, 8))
NESTED = {setting: dict(zip(OUTCOMES, row)) for setting, row in zip(SETTINGS, TABLE.tolist())}
LONG = kl.Counts(NESTED).to_frame()


def table(counts):
    return counts.dataset["counts"].sel(setting=SETTINGS).values.tolist()


def csv(frame, **options):
    return frame.to_csv(**{"index": False} | options).encode()


def written(save, *arguments, **options):
    buffer = BytesIO()
    save(buffer, *arguments, **options)
    return buffer.getvalue()


def hdf5(buffer, **attributes):
    with h5py.File(buffer, "w") as file:
        file["run/counts"] = TABLE
        file.attrs.update(attributes)


def backwards(nested):
    return {s: {key[::-1]: n for key, n in row.items()} for s, row in nested.items()}


def refusal(source, *key, **options):
    with pytest.raises(kl.KentlabError) as caught:
        kl.load_counts(source, *key, **options)
    assert "damaged" not in str(caught.value)
    return str(caught.value)


@settings(max_examples=5)
@given(st.integers(0, 1000), st.sampled_from(",;\t|"))
def test_every_layout_of_a_table_gives_the_same_counts(seed, separator):
    rng = np.random.default_rng(seed)
    counts = rng.integers(2, 9, (3, 8))
    long = LONG.assign(count=counts.ravel()).sample(frac=1, random_state=seed)
    wide = pd.DataFrame(counts, SETTINGS, OUTCOMES)
    shots = long.loc[long.index.repeat(long["count"]), ["setting", "outcome"]]
    first = long.sort_index().assign(count=1)
    rest = long.sort_index().assign(count=lambda frame: frame["count"] - 1)
    apart = {f"m{i}": long["setting"].str[i] for i in range(3)}
    apart |= {f"s{i}": long["outcome"].str[i].map({"0": 1.0, "1": -1.0}) for i in range(3)}
    names = {"setting": ["m0", "m1", "m2"], "outcome": ["s0", "s1", "s2"], "count": "N"}
    german = {"setting": "Basis", "outcome": "Ergebnis", "count": "Anzahl"}
    for frame, index, options in [
        (long, True, {}),
        (wide, True, {}),
        (wide.add_prefix("N_").rename_axis("basis"), True, {}),
        (wide.iloc[:, ::-1].rename(columns=int).rename_axis("basis"), True, {}),
        (wide.reset_index(drop=True), False, {"settings": SETTINGS}),
        (shots, False, {}),
        (shots.assign(shot=range(len(shots))), False, {}),
        (pd.concat([first, rest]), False, {}),
        (pd.concat([first.assign(run="a"), rest.assign(run="b")]).sort_index(), False, {}),
        (
            pd.concat([first.assign(Tag=1), rest.assign(Tag=2)]),
            False,
            {"columns": {"batch": "Tag"}},
        ),
        (wide.assign(total=wide.sum(axis=1)), True, {}),
        (long.astype({"outcome": float}), False, {}),
        (long.rename(columns=german), False, {"columns": german}),
        (pd.DataFrame(apart | {"N": long["count"]}).iloc[:, ::-1], False, {"columns": names}),
    ]:
        for source in (frame, csv(frame, index=index, sep=separator)):
            assert table(kl.load_counts(source, **options)) == counts.tolist()


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (written(np.savetxt, TABLE, header="made by me"), {}),
        (written(np.save, TABLE), {}),
        (written(np.save, [TABLE - 1, TABLE * 0 + 1]), {}),
        (written(np.savez, a=TABLE, b=TABLE + 1), {"key": "a"}),
        (written(np.savez, counts=TABLE, names=SETTINGS), {"settings": "names"}),
        (written(scipy.io.savemat, {"n": TABLE, "names": SETTINGS}), {"settings": "names"}),
        (written(hdf5, names=np.array(SETTINGS, bytes)), {"settings": "names"}),
        (written(pd.DataFrame(TABLE).to_excel, header=False, index=False), {}),
        (pd.DataFrame(TABLE), {}),
        (json.dumps(TABLE.tolist()).encode(), {}),
        (json.dumps(list(NESTED.values())).encode(), {}),
        (json.dumps({"b": SETTINGS, "counts": TABLE.tolist()}).encode(), {"settings": "b"}),
    ],
)
def test_numbers_alone_need_their_settings(source, options):
    assert "settings=" in refusal(source)
    assert table(kl.load_counts(source, **{"settings": SETTINGS} | options)) == TABLE.tolist()


@pytest.mark.parametrize(
    "document",
    [
        {"counts": NESTED, "backend": "ours"},
        {name: {"shots": 1, "counts": row} for name, row in NESTED.items()},
        [{"basis": name, "counts": row} for name, row in NESTED.items()],
        LONG.to_dict("records"),
        [
            {name: dict.fromkeys(OUTCOMES, 1) for name in SETTINGS},
            dict(zip(SETTINGS, (TABLE - 1).tolist())),
        ],
        {name: [row, {}, {}] for name, row in NESTED.items()},
        {"bit_order": "qiskit", "counts": backwards(NESTED)},
        {"bit_order": "kentlab", "counts": NESTED},
    ],
)
def test_layouts_of_json(document):
    assert table(kl.load_counts(json.dumps(document).encode())) == TABLE.tolist()


def test_a_result_of_qiskit_with_a_wider_register_and_a_calibration():
    def result(row):
        counts = {hex(int(f"1{key[2]}0{key[1]}{key[0]}", 2)): count for key, count in row.items()}
        return {"data": {"counts": counts}, "header": {"memory_slots": 5}}

    results = [*map(result, NESTED.values()), result({"000": 9})]
    content = json.dumps({"backend_name": "a", "results": results}).encode()
    assert "4 rows or results" in refusal(content)
    assert "None" in refusal(content, settings=SETTINGS)
    assert "qubits=" in refusal(content, settings=[*SETTINGS, None])
    counts = kl.load_counts(content, settings=[*SETTINGS, None], qubits=[1, 2, 4])
    assert table(counts) == TABLE.tolist()


@pytest.mark.parametrize(
    ("header", "angle"), [("setting", "0.7853981633974483"), ("phase (deg)", "45"), ("φ/π", "0.25")]
)
def test_a_parity_scan_in_a_table(header, angle):
    text = f"{header},outcome,count\nZZZ,000,5\n0,011,6\n{angle},101,7"
    counts = kl.load_counts(text.encode(), columns={"setting": header})
    expected = kl.Counts({"ZZZ": {"000": 5}, 0: {"011": 6}, np.pi / 4: {"101": 7}}).dataset
    assert all(np.allclose(counts.dataset[name], expected[name]) for name in expected)


@pytest.mark.parametrize("name", ["wide_table.csv", "per_shot.json", "batches.csv", "signs.csv"])
def test_a_bell_pair_in_four_forms(name):
    """The call that a refusal suggests must work."""
    columns = None
    if name == "signs.csv":
        columns = ast.literal_eval(re.search("columns=({.*})", refusal(CASES / name))[1])
    counts = kl.load_counts(CASES / name, columns=columns)
    assert not counts.notes
    assert set(counts.shots) == {600 if name == "batches.csv" else 200}
    assert kl.fidelity(counts.fit(), kl.states.bell()) == pytest.approx(0.925, abs=0.03)


def test_columns_whose_names_differ_only_in_case():
    columns = {"setting": ["A", "B"], "outcome": ["a", "b"], "count": "n"}
    counts = kl.load_counts(b"a,b,A,B,N\n+,-,X,Z,5", columns=columns)
    assert counts.to_frame().to_numpy().tolist() == [["XZ", "01", 5]]


def test_a_duration_is_the_exposure():
    assert kl.certify(kl.load_counts(CASES / "duration_column.csv")).verdict == "undecided"


@pytest.mark.parametrize("name", ["Messzeit/s", "時間", "repeat", "t", "gate [ms]"])
def test_a_column_that_may_be_the_exposure_is_never_dropped(name):
    frame = pd.read_csv(CASES / "duration_column.csv").rename(columns={"duration (s)": name})
    for source in (
        frame,
        frame.assign(time=1),
        frame.assign(**{name: frame[name].map("{} s".format)}),
    ):
        assert f'columns={{"time": {name!r}}}' in refusal(source)
    assert kl.load_counts(frame, columns={"time": name}).to_frame()["time"].max() == 3
    assert kl.load_counts(frame, columns={"time": None}).to_frame()["time"].max() == 1
    assert kl.load_counts(csv(frame.assign(**{name: 2}), index=True)).shots[0] == 7919


def test_a_time_that_may_be_a_clock_is_refused():
    assert "clock" in refusal(CASES / "clock_column.csv")
    frame = pd.read_csv(CASES / "clock_column.csv")
    for source in [
        frame.sort_values("projector"),
        frame.assign(time=frame["time"] // 60),
        frame.rename(columns={"time": "duration"}),
        frame.rename(columns={"time": "timestamp"}),
    ]:
        assert "clock" in refusal(source)
    counts = kl.load_counts(frame, columns={"time": None})
    assert kl.certify(counts).verdict == "undecided"


def test_the_times_and_intensities_of_kwiat_are_treated_alike():
    kets = ["1,0", "0,1", ".707,.707", ".707,.707j"]

    def rows(times):
        return [f"{time},0,0,50,{a},{b}" for time, (a, b) in zip(times, product(kets, kets))]

    assert kl.load_counts("\n".join(rows([1] * 16)).encode()).shots.sum() == 800
    assert "clock" in refusal("\n".join(rows(range(1, 17))).encode())
    script = f"tomo_input=[[{'],['.join(rows([2] * 16))}]]\nintensity={[1, 3] * 8}".encode()
    assert "'intensity'" in refusal(script)
    counts = kl.load_counts(script, columns={"time": "intensity"})
    assert counts.to_frame()["time"].tolist() == [2, 6] * 8


def test_a_bare_table_is_not_taken_for_rows_of_kwiat():
    counts = np.loadtxt(CASES / "bare_table.csv", delimiter=",")
    assert "settings=" in refusal(CASES / "bare_table.csv")
    for numbers in (counts / 1000, counts > 100, counts - 5):
        assert "settings=" in refusal(written(np.savetxt, numbers), scale=1000)
    paulis = map("".join, product("XYZ", repeat=3))
    found = kl.certify(kl.load_counts(CASES / "bare_table.csv", settings=paulis))
    assert found.verdict == "undecided"


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (json.dumps({"backend": "ibm_torino", "raw": backwards(NESTED)}).encode(), {"key": "raw"}),
        (json.dumps({"bitOrder": "little", "counts": backwards(NESTED)}).encode(), {}),
        (json.dumps({"endianness": "big", "counts": backwards(NESTED)}).encode(), {}),
        (b"# Qiskit 2.1\n" + csv(LONG.assign(outcome=LONG["outcome"].str[::-1])), {}),
        (LONG.assign(outcome=LONG["outcome"].str[::-1], backend="aer_simulator"), {}),
        (LONG.assign(outcome=[hex(int(key[::-1], 2)) for key in LONG["outcome"]]), {}),
    ],
)
def test_a_hint_at_the_bit_order_must_be_settled(source, options):
    assert 'bit_order="qiskit"' in refusal(source, **options)
    assert table(kl.load_counts(source, bit_order="qiskit", **options)) == TABLE.tolist()
    assert table(kl.load_counts(source, bit_order="kentlab", **options)) != TABLE.tolist()


def test_a_stated_bit_order_holds_beside_the_key_and_can_be_overruled():
    content = json.dumps({"bit_order": "qiskit", "raw": backwards(NESTED)}).encode()
    assert table(kl.load_counts(content, "raw")) == TABLE.tolist()
    with pytest.warns(kl.KentlabWarning, match="but was read as 'kentlab'"):
        assert table(kl.load_counts(content, "raw", bit_order="kentlab")) != TABLE.tolist()
    counts = kl.load_counts(written(hdf5, bit_order="qiskit"), settings=SETTINGS)
    assert table(counts) == TABLE.reshape(3, 2, 2, 2).transpose(0, 3, 2, 1).reshape(3, 8).tolist()


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (pd.concat([LONG.assign(theta=0), LONG.assign(theta=1)]), {}, 'columns={"batch"'),
        (b"basis,theta,0,1\nZ,0,5,5\nZ,1,9,1", {}, 'columns={"batch"'),
        (LONG.rename(columns={"count": "Anzahl"}), {}, "columns={\"count\": 'Anzahl'}"),
        (LONG.rename(columns={"outcome": "Ergebnis"}), {}, "'outcome': ['Ergebnis']"),
        (LONG.assign(duration=np.arange(24) % 2 + 1), {}, "varies within a setting"),
        (LONG, {"columns": {"count": "Anzahl"}}, "starts with 'setting', 'outcome', 'count'"),
        (LONG, {"columns": {"Basis": "setting"}}, "columns= maps"),
        (LONG, {"settings": SETTINGS}, "Leave settings= out"),
        (b"basis,00,01,10,11\nZZ,5,,0,5", {}, "Row 2: cannot read ''"),
        (csv(LONG) + b"XYZ,000,1\n" * 200 + b"XYZ,000,1,2,3", {}, "more cells"),
        (b"basis,oo,01,10,11\nZZ,5,1,0,5", {}, "'oo' could be one of them"),
        (b"setting,outcome,count\n", {}, "no rows"),
        (b"", {}, "no rows"),
        (json.dumps({"id": 1, "a": {"b": NESTED}}).encode(), {}, "key='a/b'"),
        (json.dumps({"one": NESTED, "two": NESTED}).encode(), {}, "key='one'"),
        (json.dumps(NESTED).encode(), {"settings": "XXX YYY ZZZ"}, "Leave settings= out"),
        (json.dumps(NESTED).encode(), {"key": "raw"}, "no counts under 'raw'"),
        (written(hdf5, names=SETTINGS), {}, "key='run/counts', settings='names'"),
        (written(np.save, np.array([NESTED])), {"key": "array", "settings": "XX"}, "pickle"),
    ],
)
def test_a_refusal_names_the_cure(source, options, message):
    assert message in refusal(source, **options)


def test_the_limits_hold_before_the_cells_are_made():
    book = openpyxl.Workbook()
    book.active.append(["setting", "outcome", "count"])
    book.active["XFD20000"] = 1
    for content in (written(book.save), b"ZZ,00,1\n" * (65 * 2**17), b"," * 10**4 + b"\n" * 10**5):
        tracemalloc.start()
        with pytest.raises(kl.TooLargeError):
            kl.load_counts(content)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 20e6


SHOTS = [np.repeat(OUTCOMES, row) for row in TABLE]
NAMED = dict(zip(SETTINGS, TABLE))
BY_COLUMN = pd.DataFrame(NAMED, OUTCOMES)
SHOT_COLUMNS = pd.DataFrame(dict(zip(SETTINGS, map(pd.Series, SHOTS))))


def cell_array(items):
    cells = np.empty(len(items), object)
    cells[:] = list(items)
    return cells


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (written(np.savez, **NAMED), {}),
        (written(np.savez, **dict(zip(SETTINGS, SHOTS))), {}),
        (written(np.savez, *TABLE), {"settings": SETTINGS}),
        (written(np.savez, *TABLE[[0] * 9], *TABLE), {"settings": [None] * 9 + SETTINGS}),
        (written(scipy.io.savemat, {"a": NAMED, "b": {"XXX": 1, "ZZZ": 2}}), {"key": "a"}),
        (written(scipy.io.savemat, {"n": cell_array(TABLE)}), {"settings": SETTINGS}),
        (
            written(scipy.io.savemat, {"run": {"n": TABLE, "names": SETTINGS}}),
            {"key": "run/n", "settings": "names"},
        ),
        (
            json.dumps({"run": {"names": SETTINGS, "n": TABLE.tolist()}}).encode(),
            {"key": "run/n", "settings": "names"},
        ),
        (BY_COLUMN, {}),
        (csv(BY_COLUMN[::-1], index=True), {}),
        (csv(SHOT_COLUMNS), {}),
        (csv(SHOT_COLUMNS, index=True), {}),
        (written(np.savetxt, LONG.to_numpy(), "%s", header="setting outcome count"), {}),
        (
            written(np.savetxt, TABLE[:, ::-1], header=" ".join(OUTCOMES[::-1])),
            {"settings": SETTINGS},
        ),
    ],
)
def test_each_setting_in_an_array_or_a_column_of_its_own(source, options):
    assert table(kl.load_counts(source, **options)) == TABLE.tolist()


def test_an_array_of_one_string_a_shot():
    shots = np.array([["01", "01", "11"], ["10", "00", "10"]])
    counts = kl.load_counts(written(np.save, shots), settings=["XX", "ZZ"])
    assert counts.dataset["counts"].values.tolist() == [[0, 2, 0, 1], [1, 0, 2, 0]]


def test_columns_that_could_hold_counts_or_shots_are_refused():
    assert "outcomes or shots" in refusal(b"XX,ZZ\n10,11\n11,10\n10,10\n11,11")


def test_a_list_of_outcomes_beside_an_array_is_not_contradicted():
    def files(outcomes):
        parts = {"counts": TABLE.tolist(), "outcomes": outcomes}
        return written(np.savez, **parts), json.dumps(parts).encode()

    for source in files(OUTCOMES):
        assert table(kl.load_counts(source, settings=SETTINGS)) == TABLE.tolist()
    for source in files(OUTCOMES[::-1]):
        assert "not ascending" in refusal(source, settings=SETTINGS)


def test_json_with_its_settings_apart_is_told_their_name():
    content = json.dumps({"bases": SETTINGS, "results": list(NESTED.values())}).encode()
    assert "settings='bases'" in refusal(content)
    assert not kl.load_counts(content, settings="bases").notes


@pytest.mark.parametrize("rest", [backwards(NESTED), {"counts": backwards(NESTED)}])
def test_a_stated_bit_order_counts_as_used(rest):
    counts = kl.load_counts(json.dumps({"bit_order": "qiskit"} | rest).encode())
    assert table(counts) == TABLE.tolist()
    assert not counts.notes


@pytest.mark.parametrize("times", [[1, 2], ["0.5 s", "1.5 s"]])
def test_an_exposure_of_each_outcome_is_noticed_under_any_name(times):
    frame = LONG.assign(Messzeit=times * 12)
    assert "'Messzeit' varies within a setting" in refusal(frame)
    assert table(kl.load_counts(frame, columns={"time": None})) == TABLE.tolist()


def test_columns_that_cannot_be_exposures_are_passed_over():
    shares = (TABLE / TABLE.sum(axis=1, keepdims=True)).ravel().round(3)
    errors = np.sqrt(TABLE).ravel().round(1)
    frame = LONG.assign(p=shares, error=errors, parity=[1, -1] * 12, remark=["a", "b"] * 12)
    assert table(kl.load_counts(frame)) == TABLE.tolist()


def test_a_time_of_day_is_refused_with_the_cure():
    frame = pd.read_csv(CASES / "clock_column.csv")
    frame["time"] = [f"12:{minute:02}:00" for minute in range(len(frame))]
    assert '{"time": None}' in refusal(frame)


def test_a_row_of_counts_is_not_taken_for_a_header():
    content = b"Basis;Ergebnis;Anzahl\nXX;00;40\nXX;11;50"
    columns = ast.literal_eval(re.search("columns=({.*})", refusal(content))[1])
    assert kl.load_counts(content, columns=columns).shots.tolist() == [90]


def test_a_column_of_repeating_numbers_keeps_its_text():
    counts = kl.load_counts(b"basis,00,01\n" + b"ZZ,5,7\n" * 30)
    assert counts.to_frame().to_numpy().tolist() == [["ZZ", "00", 150], ["ZZ", "01", 210]]
    assert "thousands" in refusal(b"1.000,2.000\n" * 30, settings=["Z"] * 30)


def test_a_wide_table_may_keep_the_numbers_that_pandas_gave_it():
    labelled = pd.DataFrame(TABLE, SETTINGS)
    assert table(kl.load_counts(labelled)) == TABLE.tolist()
    assert table(kl.load_counts(csv(labelled, index=True))) == TABLE.tolist()
    for heads in (None, OUTCOMES, range(1, 9)):
        numbered = csv(pd.DataFrame(TABLE, columns=heads), index=True)
        assert table(kl.load_counts(numbered, settings=SETTINGS)) == TABLE.tolist()
        assert "settings=" in refusal(numbered)


@pytest.mark.parametrize("heads", [["0", "1", "2"], ["1", "2", "3"], ["c0", "c1", "c2"]])
def test_a_column_for_each_qubit_is_not_taken_for_counts(heads):
    shots = LONG.loc[LONG.index.repeat(LONG["count"])]
    bits = {head: shots["outcome"].str[i] for i, head in enumerate(heads)}
    content = csv(shots[["setting"]].assign(**bits))
    assert f'columns={{"outcome": {heads}}}' in refusal(content)
    assert table(kl.load_counts(content, columns={"outcome": heads})) == TABLE.tolist()


def test_numbered_columns_must_hold_every_outcome():
    assert "all outcomes in order" in refusal(csv(pd.DataFrame(TABLE[:, :7], SETTINGS), index=True))


def test_json_lines_are_read_as_the_list_of_their_records():
    def lines(records):
        return "".join(json.dumps(record) + "\r\n" for record in records).encode()

    labelled = lines({"setting": setting, "counts": row} for setting, row in NESTED.items())
    for content in (labelled, LONG.to_json(orient="records", lines=True).encode()):
        assert table(kl.load_counts(content)) == TABLE.tolist()
    for records in (NESTED.values(), TABLE.tolist()):
        assert table(kl.load_counts(lines(records), settings=SETTINGS)) == TABLE.tolist()
    assert "JSON is invalid" in refusal(labelled[:-9])
