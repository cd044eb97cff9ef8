import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import kentlab as kl
from kentlab.counts.record import FormulaWitness

PUBLIC = Path(__file__).parents[3] / "shared" / "counts"
DATA = Path(__file__).parents[1] / "data"
quiet = pytest.mark.filterwarnings("ignore::kentlab.KentlabWarning")


def cluster(qubits, shots, flips, seed=0):
    """Return the counts of a line with each bit flipped by chance, and the line's generators."""
    rng, records = np.random.default_rng(seed), {}
    for first in (0, 1):
        bits = rng.integers(2, size=(shots, qubits))
        padded = np.pad(bits, [(0, 0), (1, 1)])
        bits[:, first::2] = (padded[:, :-2] ^ padded[:, 2:])[:, first::2]
        setting = "".join("XZ"[(i + first) % 2] for i in range(qubits))
        records[setting] = bits ^ (rng.random(bits.shape) < flips)
    generators = [("I" * i + "ZXZ" + "I" * qubits)[1 : qubits + 1] for i in range(qubits)]
    return kl.Counts(records), generators


def test_simulated_ghz_counts_are_those_of_the_matrix():
    angles, readout, state = [0.0, 0.4, 2.5], [(0.02, 0.1)] * 3, [1, 0, 0, 0, 0, 0, 0, np.exp(0.7j)]
    state = np.array(state) / 2**0.5
    noises = {"depolarising": 0.1, "dephasing": 0.05, "damping": 0.2}
    for noise, chance in noises.items():
        state = kl.states.noisy(state, 1 - chance, noise=noise)
    fast = kl.simulate_ghz(3, 10**5, angles=angles, phase=0.7, readout=readout, **noises)
    dense = kl.simulate_counts(state, ["ZZZ", *angles], 10**9, readout=readout)
    tables = fast.dataset["counts"].values / 10**5, dense.dataset["counts"].values / 10**9
    assert tables[0] == pytest.approx(tables[1], abs=0.005)


@pytest.mark.parametrize("qubits", [5, 8, 30, 200])
def test_dephased_ghz_states_have_half_their_coherence_at_every_k(qubits):
    angles = 2 * np.pi * np.random.default_rng(qubits).random(12)
    counts = kl.simulate_ghz(qubits, 3000, angles=angles, phase=2.0, dephasing=0.5 / qubits)
    exact = (1 - 0.5 / qubits) ** qubits / 2
    for k in (2, qubits):
        found = kl.certify(counts, k)
        assert exact - 0.03 < found.lower < exact
        assert found.tolerance > 0.1 / qubits
        assert (found.misfit, found.notes) == (0, ())
        assert kl.verify(found)


def test_larger_k_shows_entanglement_where_the_fidelity_fails():
    counts = kl.simulate_ghz(24, 1000, depolarising=0.04)
    bounds = [kl.certify(counts, k).lower for k in (2, 3, 4, 24)]
    assert 0 == bounds[0] < bounds[1] < bounds[2] < bounds[3] < 0.96**24 / 2
    found = kl.depth(counts)
    assert (found.at_least, found.at_most) == (12, 24)
    assert found.tolerance == min(c.tolerance for c in found.results.values() if c.lower)
    assert "off by up to" in repr(found).splitlines()[0]
    assert kl.verify(found)


def test_tilts_make_use_of_lopsided_decay():
    counts = kl.simulate_ghz(20, 4000, damping=0.08)
    found = kl.certify(counts, 3)
    coherence, outside = 0.92**10, (1 - 0.92**20) / 2
    assert (coherence - outside / 3) / 2 < found.lower < coherence / 2


def test_known_readout_errors_are_undone():
    readout = [(0.005, 0.02)] * 30
    counts = kl.simulate_ghz(30, 3000, dephasing=0.01, readout=readout)
    found = kl.certify(counts, readout=readout)
    assert 0.99**30 / 2 - 0.05 < found.lower < 0.99**30 / 2
    assert kl.verify(found)


@quiet
@pytest.mark.parametrize("seed", range(12))
def test_two_ghz_states_side_by_side_are_never_genuinely_entangled(seed):
    rng = np.random.default_rng(seed)
    sizes = [(6, 6), (4, 8), (2, 20), (3, 4)][seed % 4]
    qubits = sum(sizes)
    angles = [[0.0], np.arange(qubits) * np.pi / qubits, 6 * rng.random(3)][seed % 3]
    halves = []
    for number, size in enumerate(sizes):
        tally = kl.simulate_ghz(size, 20_000, 2 * seed + number, angles=angles).tally
        bits = np.repeat(tally.outcome, tally.count, axis=0).reshape(-1, 20_000, size)
        halves.append(bits[:, rng.permutation(20_000)])
    counts = kl.Counts(zip(["Z" * qubits, *angles], np.concatenate(halves, axis=2)))
    found = kl.certify(counts, confidence=0.999)
    assert (found.verdict, found.misfit) == ("undecided", 0)
    assert kl.depth(counts, confidence=0.999).at_least <= max(sizes)


def test_the_bound_keeps_its_confidence():
    exact = 0.98**12 / 2
    runs = (kl.simulate_ghz(12, 100, seed, dephasing=0.02, phase=seed) for seed in range(60))
    bounds = np.array([kl.certify(run, confidence=0.7).lower for run in runs])
    assert np.mean(bounds > exact) < 0.3
    assert np.median(bounds) > exact - 0.04


@quiet
def test_the_tested_shots_play_no_part_in_a_rule(monkeypatch):
    counts, rules = kl.simulate_ghz(12, 500, depolarising=0.02), []
    choosing = np.random.default_rng(0).binomial(counts.tally.count, 0.3)
    tested = counts.tally.count - choosing
    moved = tested.copy()
    for setting in range(len(counts.settings)):
        rows = counts.tally.setting == setting
        moved[rows] = np.roll(tested[rows], 1)
    for each in (tested, moved):
        other = kl.Counts(counts)
        other.tally = replace(counts.tally, count=choosing + each)
        monkeypatch.setattr("kentlab.counts.certification.held_back", lambda *_, e=each: e)
        rules.append(vars(kl.certify(other).bets))
    assert all(np.array_equal(rules[0][name], rules[1][name]) for name in rules[0])


def test_one_shot_a_setting_is_undecided():
    for seed in range(8):
        found = kl.certify(kl.simulate_ghz(14, 1, seed, angles=[0.0]), seed=seed)
        counts, generators = cluster(14, 1, 0, seed)
        for each in (found, kl.certify(counts, stabilisers=generators, seed=seed)):
            assert each.verdict == "undecided"
            assert kl.verify(each)


def relabelled(counts, settings):
    frame = counts.to_frame()
    tables = [
        dict(zip(rows.outcome, rows["count"])) for _, rows in frame.groupby("setting", sort=False)
    ]
    return kl.Counts.from_array(tables, settings)


def test_a_scan_that_no_state_gives_is_withdrawn():
    angles = np.pi * np.arange(21) / 21
    shuffled = np.random.default_rng(0).permutation(angles)
    wrong_angles = relabelled(kl.simulate_ghz(20, 500, angles=angles), ["Z" * 20, *shuffled])
    scan = kl.simulate_ghz(20, 500, dephasing=0.025).to_frame()
    tables = [dict(zip(r.outcome, r["count"])) for _, r in scan.groupby("setting", sort=False)]
    one_corner = kl.Counts({"Z" * 20: {"0" * 20: 2000}} | dict(zip(angles, tables[1:])))
    for counts in (wrong_angles, one_corner):
        with pytest.warns(kl.KentlabWarning, match="parity scan.*nothing is certified"):
            assert kl.certify(counts, 20).verdict == "undecided"


@pytest.mark.parametrize("dephasing", [0, 1])
def test_readout_errors_that_are_stated_too_large_are_noticed(dephasing):
    counts = kl.simulate_ghz(20, 2000, dephasing=dephasing, readout=[(0.01, 0.01)] * 20)
    with pytest.warns(kl.KentlabWarning, match="nothing is certified"):
        assert kl.certify(counts, readout=[(0.025, 0.025)] * 20).verdict == "undecided"


def test_stabilisers_that_score_more_than_any_state_are_withdrawn():
    counts, generators = cluster(20, 2000, 0.002)
    with pytest.warns(kl.KentlabWarning, match="more than any state"):
        found = kl.certify(counts, stabilisers=generators, readout=[(0.01, 0.01)] * 20)
    assert (found.verdict, found.misfit > 0) == ("undecided", True)
    lower = found.wealth().bounds(0.99)[0]
    with pytest.raises(kl.VerificationError, match="No state exceeds"):
        kl.verify(replace(found, is_withdrawn=False, lower=lower))


@pytest.mark.parametrize("seed", range(10))
def test_honest_scans_are_not_flagged(seed):
    rng = np.random.default_rng(seed)
    readout = 0.03 * rng.random((12, 2)) if seed % 2 else None
    noises = dict(zip(["depolarising", "damping"], 0.02 * rng.integers(2, size=2)))
    counts = kl.simulate_ghz(12, [20, 20_000][seed % 3 > 0], seed, readout=readout, **noises)
    found = kl.certify(counts, readout=readout)
    assert (found.misfit, found.notes) == (0, ())


def test_one_bad_qubit_is_not_averaged_away():
    readout = [(0, 0)] * 19 + [(0, 0.12)]
    counts = kl.simulate_ghz(20, 1000, angles=np.arange(41) * 2 * np.pi / 41, readout=readout)
    with pytest.warns(kl.KentlabWarning, match="subsystem 20"):
        assert "beyond the tolerance" in repr(kl.certify(counts))


def test_angles_that_miss_the_phase_are_named():
    counts = kl.simulate_ghz(12, 500, angles=np.arange(12) * np.pi / 12, phase=np.pi / 2)
    assert "one phase only" in repr(kl.certify(counts))


def test_other_states_in_the_same_settings_are_still_searched():
    state = kl.states.noisy(np.kron(kl.states.ghz(3).matrix, kl.states.bell().matrix), 0.95)
    counts = kl.simulate_counts(state, ["XXXXX", "ZZZZZ"], 3000)
    assert kl.certify(counts, 5, effort="quick").lower > 0.6


def test_stating_the_readout_costs_little_where_undoing_it_would():
    counts, generators = cluster(30, 3000, 0.006)
    plain = kl.certify(counts, stabilisers=generators).lower
    stated = kl.certify(counts, stabilisers=generators, readout=[(1e-4, 2e-4)] * 30)
    assert stated.lower == pytest.approx(plain - 60 * 5e-5, abs=1e-3)
    assert kl.verify(stated)


def test_a_scan_comes_back_from_its_own_table(tmp_path):
    counts = kl.simulate_ghz(40, 50, angles=[0.0, 1e-5, -0.3, 1 / 3])
    counts.to_frame().to_csv(tmp_path / "scan.csv", index=False)
    found, again = kl.certify(counts), kl.certify(kl.load_counts(tmp_path / "scan.csv"))
    assert (again.lower, again.own_names) == (found.lower, ())
    found.counts.settings = (*counts.settings[:-1], "0.34")
    with pytest.raises(kl.VerificationError, match=r"label 0\.34"):
        kl.verify(found)


def test_a_depth_says_when_it_was_cut_short():
    assert "time limit" in repr(kl.depth(kl.simulate_ghz(12, 100), time_limit=0))


def test_a_scan_that_is_no_cosine_gets_a_warning():
    angles = np.pi * np.arange(21) / 21
    counts = kl.simulate_ghz(20, 2000, angles=angles + 0.05 * np.sin(angles), depolarising=0.02)
    with pytest.warns(kl.KentlabWarning, match="no cosine"):
        assert kl.certify(relabelled(counts, ["Z" * 20, *angles])).verdict == "entangled"


def test_a_small_scan_keeps_a_witness_that_can_be_measured():
    found = kl.certify(kl.simulate_ghz(5, 2000, phase=1.0), 3)
    state = np.zeros(32, complex)
    state[[0, -1]] = np.array([1, np.exp(1j)]) / 2**0.5
    assert isinstance(found.witness, kl.Witness)
    assert found.lower < found.witness.violation(state) == pytest.approx(0.5, abs=1e-3)
    assert "IIIII" in found.witness.pauli_terms()
    found.witness.check(kl.partitions_of(5, 3))
    with pytest.raises(kl.VerificationError, match="covers"):
        found.witness.check(kl.partitions_of(5, 2))
    with pytest.raises(kl.TooLargeError):
        kl.certify(kl.simulate_ghz(40, 10)).witness.pauli_terms()


def test_a_cluster_state_of_forty_qubits_from_two_settings():
    counts, generators = cluster(40, 4000, 0.003)
    found = kl.certify(counts, stabilisers=generators)
    exact = 2 * 0.997**40 - 1.5
    assert exact - 0.04 < found.lower < exact
    assert found.tolerance == pytest.approx(found.lower / 80)
    assert kl.certify(counts, stabilisers=generators, imprecision=0.004).verdict == "undecided"
    assert 0.4 < kl.certify(counts, stabilisers=generators, readout=[(0.003,) * 2] * 40).lower < 0.5
    assert kl.certify(counts, stabilisers=["-" + generators[0], *generators[1:]]).lower == 0
    deep = kl.depth(counts, stabilisers=generators)
    assert deep.at_least == 40
    assert kl.verify(deep)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stabilisers": ["XZI", "ZXZ", "IZY"]}, r"No setting measured IZY \(number 3\)"),
        ({"stabilisers": ["XZI", "ZXZ", "IXX"]}, "do not commute"),
        ({"stabilisers": 3}, "list of Pauli strings"),
        ({"stabilisers": ["XZ", "ZX"], "parties": "1|2"}, "qubits="),
        ({"stabilisers": ["XZI", "ZXZ", "IZX"], "target": kl.states.ghz(3)}, "Pass one"),
    ],
)
def test_wrong_stabilisers_are_named(options, message):
    with pytest.raises(kl.KentlabError, match=message):
        kl.certify(cluster(3, 100, 0)[0], **options)


def test_other_large_counts_name_the_ways_that_there_are():
    with pytest.raises(kl.TooLargeError, match="stabilisers="):
        kl.certify(cluster(40, 10, 0)[0])


def answers():
    counts, generators = cluster(12, 60, 0.002)
    scan = kl.simulate_ghz(12, 60, angles=[0.0, 0.1, 0.2], damping=0.01)
    return {
        "ghz_v2": kl.certify(scan, 3, imprecision=0.001, readout=[(0, 0.001)] * 12),
        "stabilisers_v2": kl.certify(counts, stabilisers=generators),
        "certification_v2": kl.certify(kl.simulate_counts(kl.states.bell(), ["XX", "ZZ"], 100)),
        "counted_depth_v1": kl.depth(scan),
        "depth_v1": kl.depth(kl.states.noisy(kl.states.ghz(3), 0.3)),
    }


def test_every_answer_round_trips_whole_and_stays_readable(tmp_path):
    for name, found in answers().items():
        found.save(tmp_path / f"{name}.nc")
        loaded, kept = (kl.load_result(folder / f"{name}.nc") for folder in (tmp_path, DATA))
        assert repr(loaded) == repr(found)
        assert (type(kept), kept.verdict) == (type(found), "entangled")
        assert kept.tolerance > 0
        assert kl.verify(loaded)
        assert kl.verify(kept)
        if isinstance(found, kl.Certification):
            assert loaded.counts.to_frame().equals(found.counts.to_frame())


def test_forged_rules_and_depths_are_rejected():
    counts = kl.simulate_ghz(24, 1000, depolarising=0.04)
    found, deep = kl.certify(counts, 3), kl.depth(counts)
    genuine = replace(found, k=2)
    gapped = {h: each for h, each in deep.results.items() if h != 7}
    small = kl.certify(kl.simulate_ghz(5, 100))
    means = kl.Counts.from_means({"Z" * 5: 1, "X" * 5: 1}, 100)
    dense = kl.certify(kl.simulate_counts(kl.states.bell(), ["XX", "ZZ"]))
    for forged, message in [
        (genuine, "not the one"),
        (replace(found, bets=replace(found.bets)), "not the one"),
        (
            replace(genuine, witness=FormulaWitness(found.bets, counts, genuine.question)),
            "p-value",
        ),
        (replace(found, lower=found.lower + 1e-6), "do not show"),
        (replace(found, readout=np.zeros((1, 2))), "question itself"),
        (replace(small, counts=means), "needs bit strings"),
        (replace(small, bets=dense.bets), "no proofs"),
        (replace(deep, at_least=13), "show a depth of 12"),
        (replace(deep, results=gapped), "show a depth of 6"),
    ]:
        with pytest.raises(kl.VerificationError, match=message):
            kl.verify(forged)


@quiet
@pytest.mark.skipif(not PUBLIC.is_dir(), reason="the public counts are not at hand")
@pytest.mark.parametrize(
    ("qubits", "bounds"), [(12, [0.043, 0.167, 0.202, 0.228]), (16, [0, 0.057, 0.101, 0.134])]
)
def test_superconducting_ghz_states(qubits, bounds):
    file = json.loads((PUBLIC / f"ibm_ghz{qubits}_parity.json").read_text(encoding="utf-8"))
    scan = {each["phase_radians"]: each["counts"] for each in file["phase_scan"]}
    counts = kl.Counts({"Z" * qubits: file["z_basis_counts"], **scan}, bit_order="qiskit")
    found = [kl.certify(counts, k).lower for k in (2, 3, 4, qubits)]
    assert found == pytest.approx(bounds, abs=0.01)


if __name__ == "__main__":  # write the files of a new format version, and keep the old ones
    for name, answer in answers().items():
        if not (DATA / f"{name}.nc").exists():
            answer.save(DATA / f"{name}.nc")
