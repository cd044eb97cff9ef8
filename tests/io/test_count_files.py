import json
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

import kentlab as kl

pytestmark = pytest.mark.filterwarnings("ignore::kentlab.KentlabWarning")
COUNTS = kl.simulate_counts(kl.states.w(3), ["XYZ", "ZZZ"], 500)
CSV = COUNTS.to_frame().to_csv(index=False)


def same(counts):
    return counts.dataset.identical(COUNTS.dataset)


def test_every_form_gives_the_same_counts(tmp_path):
    frame = COUNTS.to_frame()
    frame.astype({"outcome": int}).to_excel(tmp_path / "run.xlsx")
    nested = {
        name: dict(zip(rows.outcome, rows["count"])) for name, rows in frame.groupby("setting")
    }
    for source in [
        frame,
        frame.set_index(["setting", "outcome"]),
        frame.astype({"outcome": float}),
        tmp_path / "run.xlsx",
        CSV.encode("utf-16"),
        CSV.replace("XYZ", "xyz", 1).encode(),
        ("Run 7\n\n" + CSV.replace(",", ";").upper()).encode(),
        json.dumps(nested).encode(),
    ]:
        assert same(kl.load_counts(source))
    assert same(kl.load_counts(json.dumps({"id": 1, "a": {"b": nested}}).encode(), "a/b"))


def test_what_is_not_used_is_named():
    with pytest.warns(kl.KentlabWarning, match="'background' was not used"):
        counts = kl.load_counts(COUNTS.to_frame().assign(background=3))
    assert "background" in repr(counts)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("setting,outcome,count\nZZZ,0,5\nZZZ,11,5", "wrong length"),
        ("setting,outcome,count\nZZ,00,5\nZZ,00,6", "Rows 2 and 3"),
        ("setting,outcome,count\nZZ,00,5\n,11,6", "Row 3 lacks"),
        ("setting,outcome,count\nZZ,00,1,200", "more cells"),
        ("setting;outcome;count\nZZ;00;1.000", "thousands"),
        ("setting,outcome,count\nZZ,00,", "Row 2: cannot read"),
        ("setting,outcome,count,counts\nZZ,00,1,2", "each column once"),
        ("setting,outcome,count\nZZ,00,5\n#REF!,11,6", "#REF!"),
        ("1,1,1,1,1,1,1,1\n" * 8, "no header"),
        ("PK\3\4 an archive", "binary file"),
        ("0.5,0\n0,0.5", "no header"),
        ('{"ZZ": {"00": 5, "00": 6}}', "twice"),
        ('{"shots": 5, "raw": {"ZZ": {"00": 5}}}', "key="),
        ("tomo_input = open('made', 'w')", "runs no code"),
        ("tomo_input = [[1,0,0,5,1,0,1,0]]\nconf['NQubits'] = 3", "Check conf"),
    ],
)
def test_bad_files_are_explained(text, message):
    with pytest.raises(kl.KentlabError, match=message):
        kl.load_counts(text.encode())


def test_kwiat_forms_agree_with_a_table_and_name_their_corrections():
    table = kl.load_counts(b"projector,counts,time\nHR,5,2\nVD,7,4")
    script = "tomo_input=np.array([[2,9,9,5,1,0,.7,.7j],[4,9,9,7,0,1,.7,.7]]);\nconf['Window']=0\n"
    kets = {"H": [1, 0], "V": [0, 1], "D": [1, 1], "R": [1, "1j"]}
    rows = [
        {"basis": list(name), "integration_time": time, "counts": [9, 9, count]}
        for name, time, count in [("HR", 2, 5), ("VD", 4, 7)]
    ]
    document = json.dumps({"n_qubits": 2, "measurement_states": kets, "data": rows})
    for text in (script, document):
        counts = kl.load_counts(text.encode())
        assert not counts.notes
        assert all(np.allclose(counts.dataset[name], table.dataset[name]) for name in table.dataset)
    with pytest.warns(kl.KentlabWarning, match="Efficiency, intensity, which kentlab does not"):
        kl.load_counts(f"{script}intensity=[1,2]\nconf['Efficiency']=[1,.9,1,1]".encode())


PUBLIC = Path(__file__).parents[3] / "shared" / "counts"
public = pytest.mark.skipif(not PUBLIC.is_dir(), reason="the public counts are not at hand")


def bell(phase):
    return np.array([1, 0, 0, phase]) / 2**0.5


@public
def test_trapped_ions():
    with h5py.File(PUBLIC / "ions_3q_tomograms.h5") as file:
        data = file["ions_024"]
        pair, product = (
            kl.Counts(zip(data.attrs["tomo_order"], data[i]), shots=200) for i in (0, 8)
        )
    assert kl.certify(pair, 2).verdict == "undecided"
    assert kl.certify(pair, 3).lower == pytest.approx(0.40, abs=0.02)
    assert kl.measure(product.fit()).upper == pytest.approx(0.012, abs=0.002)
    assert [kl.certify(product, k).verdict for k in (2, 3)] == ["undecided"] * 2


@public
def test_six_ions_in_many_datasets():
    with h5py.File(PUBLIC / "ions_6q_witness_counts.h5") as file:
        mixed = sum(np.round(50 * file[name][()]) for name in file if "c" not in name)
        counts = kl.Counts.from_array(mixed, file.attrs["meas_label"])
    assert counts.shots.tolist() == [64 * 50] * 17
    one = kl.load_counts(
        PUBLIC / "ions_6q_witness_counts.h5", "a1,a1", settings="meas_label", shots=50
    )
    assert one.settings == counts.settings


@public
@pytest.mark.parametrize("qubits", [12, 16])
def test_a_parity_scan_in_a_private_layout(qubits):
    run = json.loads((PUBLIC / f"ibm_ghz{qubits}_parity.json").read_bytes())
    scan = {point["phase_radians"]: point["counts"] for point in run["phase_scan"]}
    counts = kl.Counts({"Z" * qubits: run["z_basis_counts"]} | scan, bit_order="qiskit")
    frame = counts.to_frame()
    signed = frame["count"] * (-1) ** frame["outcome"].str.count("1")
    parities = signed.groupby(frame["setting"], sort=False).sum().to_numpy() / counts.shots
    assert parities[1:] == pytest.approx([point["parity"] for point in run["phase_scan"]])


@public
def test_superconducting_qubits():
    counts = kl.load_counts(PUBLIC / "ibm_ghz3.json", "raw_measurement_counts", bit_order="qiskit")
    assert kl.fidelity(counts.fit(), kl.states.ghz(3)) == pytest.approx(0.934, abs=0.002)
    assert [kl.certify(counts, k).lower for k in (2, 3)] == pytest.approx([0.430, 0.449], abs=0.01)

    rows = pd.read_csv(PUBLIC / "rigetti_bell_expectations.csv")
    terms = rows["setting"].str.split("*").str[-1]
    names = ["".join(t[t.index(q) - 1] if q in t else "I" for q in "01") for t in terms]
    shots = list(rows["total_counts"])
    raw, corrected = (zip(names, rows[column]) for column in ("raw_expectation", "expectation"))
    counts = kl.Counts.from_means(raw, shots, independent=True)
    assert kl.fidelity(counts.fit(), bell(1)) == pytest.approx(0.856, abs=0.002)
    assert 0.34 < kl.certify(counts).lower < 0.36
    with pytest.raises(kl.KentlabError, match="corrected"):
        kl.Counts.from_means(corrected, shots, independent=True)


@public
@pytest.mark.parametrize(
    ("name", "options", "phase", "fidelity"),
    [
        ("photons_16_projectors.csv", {"circular": "H-iV"}, 1, 0.9595),
        ("photons_36_rates.csv", {"scale": 50}, 1, 0.996),
        ("kwiat_one_detector.txt", {}, 1j, 0.9427),
        ("kwiat_ideal.json", {}, 1, 1),
    ],
)
def test_photons(name, options, phase, fidelity):
    """The two fidelities from 16 projectors are those of the likelihood's maximum in CVXPY."""
    counts = kl.load_counts(PUBLIC / name, **options)
    assert kl.fidelity(counts.fit(), bell(phase)) == pytest.approx(fidelity, abs=0.001)
    assert kl.certify(counts).lower > 0.35


@public
def test_photons_that_need_a_word():
    with pytest.raises(kl.KentlabError, match="scale="):
        kl.load_counts(PUBLIC / "photons_36_rates.csv")
    with pytest.warns(kl.KentlabWarning, match="misfit of 2%"):
        found = kl.certify(kl.load_counts(PUBLIC / "kwiat_two_detectors.txt"))
    assert found.lower == pytest.approx(0.35, abs=0.015)
    assert isinstance(found.counts.to_frame(), pd.DataFrame)
