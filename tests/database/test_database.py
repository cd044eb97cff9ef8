import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import kentlab as kl
from kentlab.database import builder as building


@pytest.fixture(scope="module")
def small():
    return kl.database.build((2, 3, 2), 40, seed=1)


def test_layout_and_contents(small):
    assert small["operator"].dims == ("witness", "row", "column")
    assert small["g"].dims == ("witness", "partition")
    assert dict(zip(small.partition.values, small.k.values)) == {
        "1|23": 2,
        "12|3": 2,
        "13|2": 2,
        "1|2|3": 3,
    }
    assert set(small.family.values) == set(kl.database.FAMILIES)
    spectra = np.linalg.eigvalsh(small["operator"].values)
    assert spectra.min() > -1e-12
    assert spectra.max() < 1 + 1e-12


def test_stored_g_agrees_with_algorithm_1(small):
    for witness in range(5):
        for partition in ("13|2", "1|2|3"):
            entry = small.sel(witness=witness, partition=partition)
            found = kl.separability_eigenvalue(
                entry["operator"].values, partition, dims=(2, 3, 2), method="power", starts=24
            )
            assert entry["g"].item() == pytest.approx(found.value, abs=1e-4)
            assert entry["g"].item() >= found.value - 1e-6


def test_the_seed_alone_decides():
    one, two = (kl.database.build((2, 2), 450, seed=3, workers=n) for n in (1, 2))
    xr.testing.assert_identical(one, two)
    xr.testing.assert_equal(kl.database.build((2, 2), 10, seed=3), one.isel(witness=slice(10)))
    assert not kl.database.build((2, 2), 10, seed=4).equals(one.isel(witness=slice(10)))


def test_shipped_databases_are_what_build_makes():
    for qubits in (2, 3, 4):
        fresh = kl.database.build((2,) * qubits, 4, seed=0)
        stored = kl.database.shipped((2,) * qubits).isel(witness=slice(4))
        xr.testing.assert_allclose(fresh, stored, atol=1e-6)


def test_unaligned_estimate_is_the_papers_formula(small):
    state = kl.states.random((2, 3, 2), rank=1, seed=1)
    database = kl.database.add(small, kl.states.noisy(state, 0.9))
    traces = np.einsum("wij,ji->w", database["operator"].values, state.matrix).real
    for k, parties, labels in [(2, None, ["1|23", "12|3", "13|2"]), (2, "13|2", ["13|2"])]:
        scores = traces - database["g"].sel(partition=labels).max("partition").values
        found = kl.database.estimate(state, k, database, parties=parties, align=False)
        assert (found.value, found.winner) == (pytest.approx(scores.max()), scores.argmax())
        assert 0 < found.lower <= kl.measure(state, k, parties=parties, effort="quick").upper
        found.witness.check(map(kl.Partition, labels))


@pytest.mark.parametrize(("state", "exact"), [(kl.states.ghz(4), 0.5), (kl.states.w(4), 0.25)])
def test_alignment_finds_states_in_any_local_basis(state, exact):
    shipped = kl.database.shipped(state.dims)
    paper = shipped.isel(witness=shipped.family == "random")
    for seed in range(3):
        turned = kl.states.in_random_local_basis(state, seed)
        assert 0.9 * exact <= kl.database.estimate(turned).lower <= exact
        assert kl.database.estimate(turned, 2, paper, align=False).value == 0


def test_two_qubit_lower_follows_negativity():
    database, missed = kl.database.shipped((2, 2)), 0
    for seed in range(60):
        state = kl.states.random((2, 2), rank=3, seed=seed)
        detected = kl.database.estimate(state, 2, database).lower > 0
        assert not detected or kl.negativity(state) > 0
        missed += not detected and kl.negativity(state) > 0
    assert missed == 0


def test_an_understated_g_never_reaches_lower():
    database = kl.database.shipped((2, 2))
    database["g"] *= 0.5
    found = kl.database.estimate(kl.states.random_separable((2, 2), terms=2), 2, database)
    assert found.value > 0.1
    assert (found.lower, found.verdict) == (0, "undecided")
    assert kl.database.estimate(np.eye(4) / 4).value == 0  # the shipped copy is untouched


def test_traced_out_subsystems_use_the_smaller_database():
    found = kl.database.estimate(kl.states.w(3), parties="1|3")
    exact = kl.measure(kl.states.w(3), parties="1|3")
    assert 0.9 * exact.lower < found.lower <= exact.upper


def test_adding_an_optimal_witness_recovers_the_measure(small):
    state = kl.states.random((2, 3, 2), rank=3, seed=2)
    result = kl.measure(state, effort="quick")
    found = kl.database.estimate(state, 2, kl.database.add(small, result, "<mine>"), align=False)
    assert (found.winner, found.family) == (40, "<mine>")
    assert found.lower == pytest.approx(result.lower, abs=1e-3)
    assert "&lt;mine&gt;" in found._repr_html_()
    assert kl.database.add(small, np.array([np.eye(12)] * 3)).sizes["witness"] == 43


def test_ordinary_xarray_selections_work(small):
    state = kl.states.random((2, 3, 2), rank=1)
    whole = kl.database.estimate(state, 3, small, align=False)
    for database in [
        xr.concat([small.isel(witness=slice(20, None)), small.isel(witness=slice(20))], "witness"),
        small.sel(witness=whole.winner),
        small.sel(partition="1|2|3"),
        small.where(small.family == whole.family),
        small.transpose(),
    ]:
        assert kl.database.estimate(state, 3, database, align=False).value == pytest.approx(
            whole.value
        )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda db: kl.database.add(db, 2 * np.eye(12)), "0 ≤ L ≤ I"),
        (lambda db: kl.database.add(db, np.eye(4)), "does not act on"),
        (lambda db: kl.database.estimate(kl.states.w(3), 2, db), "is for dims"),
        (lambda db: kl.database.estimate(kl.states.tiles()), r"build\(\(3, 3\)\)"),
        (lambda db: kl.database.estimate(kl.states.w(3), 2, "db.nc"), "is a Dataset"),
        (lambda db: kl.database.build((2, 2), families=["magic"]), "'random'"),
        (lambda db: kl.database.build((2, 2), 0), "size"),
        (lambda db: kl.database.build((4,)), "two parties"),
        (lambda db: kl.database.build((2,) * 6, 10**6), "GiB"),
    ],
)
def test_bad_arguments(small, call, message):
    with pytest.raises(kl.KentlabError, match=message):
        call(small)


def test_a_killed_build_resumes_without_loss_or_repetition(tmp_path, monkeypatch):
    path, size = tmp_path / "db.nc", 3000
    code = f"import sys, kentlab as kl; kl.database.build((2, 2), {size}, path=sys.argv[1])"
    with subprocess.Popen([sys.executable, "-c", code, path]) as process:
        while len(list(tmp_path.glob("db.nc.parts/part-*"))) < 2 and process.poll() is None:
            time.sleep(0.005)
        process.kill()
    saved = {int(part.stem[5:]) for part in tmp_path.glob("db.nc.parts/part-*")}
    assert len(saved) >= 2
    with pytest.raises(kl.FileError, match="unfinished"):
        kl.database.load(path)
    with pytest.raises(kl.FileError, match="seed is 0, not 1"):
        kl.database.build((2, 2), size, path=path, seed=1)

    computed, compute = [], building.Recipe.compute
    monkeypatch.setattr(
        building.Recipe,
        "compute",
        lambda self, rows: computed.append(rows[0]) or compute(self, rows),
    )
    resumed = kl.database.build((2, 2), size, path=path)
    assert sorted([*computed, *saved]) == list(range(0, size, 200))
    xr.testing.assert_identical(resumed, kl.database.build((2, 2), size))
    xr.testing.assert_identical(resumed, kl.database.load(path))
    assert list(tmp_path.iterdir()) == [path]


def test_files_are_protected(tmp_path):
    path = tmp_path / "db.nc"
    database = kl.database.build((2, 2), 5, path=path)
    xr.testing.assert_identical(database, kl.database.build((2, 2), 5, path=path))
    with pytest.raises(kl.FileError, match="size is 5, not 6"):
        kl.database.build((2, 2), 6, path=path)
    path.write_bytes(path.read_bytes()[:3000])
    xr.Dataset({"rain": 1.0}).to_netcdf(tmp_path / "weather.nc", engine="h5netcdf")
    for other in (path, tmp_path / "weather.nc"):
        before = other.read_bytes()
        for call in (kl.database.load, lambda p: kl.database.build((2, 2), 5, path=p)):
            with pytest.raises(kl.FileError, match="is not a kentlab witness database"):
                call(other)
        assert other.read_bytes() == before


@pytest.mark.parametrize("name", ["database_v1.nc", "database_v2.nc"])
def test_every_format_version_stays_readable(name):
    database = kl.database.load(Path(__file__).parents[1] / "data" / name)
    assert list(database.family.values) == [*kl.database.FAMILIES, "user"]
    assert kl.database.estimate(kl.states.bell(), 2, database, align=False).value == pytest.approx(
        0.5
    )
