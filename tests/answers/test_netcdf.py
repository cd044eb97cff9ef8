from pathlib import Path

import pytest
import xarray as xr

import kentlab as kl

DATA = Path(__file__).parents[1] / "data"
KINDS = {
    "result_v1.nc": (kl.load_result, kl.Result.save),
    "certification_v1.nc": (kl.load_result, lambda found, path: found.save(path)),
    "database_v1.nc": (kl.database.load, kl.database.save),
}


@pytest.fixture(params=KINDS)
def saved(request, tmp_path):
    load, save = KINDS[request.param]
    content, path = load(DATA / request.param), tmp_path / "saved.nc"
    save(content, path)
    return path, load, lambda: save(content, path)


def test_no_flipped_bit_loads(saved):
    path, load, _ = saved
    whole = path.read_bytes()
    name, mark = whole.index(b"digest"), whole.index(b"kentlab-sha256:")
    for place in [*range(0, len(whole), 97), *range(name, name + 6), *range(mark, mark + 79)]:
        flipped = bytearray(whole)
        flipped[place] ^= 1 << place % 8
        path.write_bytes(flipped)
        with pytest.raises(kl.FileError, match="damaged"):
            load(path)


def test_a_full_disk_leaves_the_old_file_whole(saved):
    resource = pytest.importorskip("resource")
    path, _, save = saved
    before, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4096, limits[1]))
    try:
        with pytest.raises(kl.FileError, match="Cannot write"):
            save()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_other_failures_to_write_are_file_errors(tmp_path):
    database = kl.database.load(DATA / "database_v2.nc")
    (tmp_path / "file").touch()
    for data, name in [
        (database, "file/below.nc"),
        (database, "x" * 300),
        (database.assign_attrs(author=None), "new.nc"),
    ]:
        with pytest.raises(kl.FileError, match="Cannot write"):
            kl.database.save(data, tmp_path / name)


@pytest.mark.parametrize("name", ["result_v2.nc", "certification_v1.nc", "depth_v1.nc"])
def test_a_file_records_the_release_that_wrote_it(name, tmp_path):
    kl.load_result(DATA / name).save(tmp_path / name)
    attributes = xr.load_dataset(tmp_path / name, engine="h5netcdf").attrs
    assert attributes["kentlab_version"] == kl.__version__


def test_version_3_stays_readable():
    assert kl.verify(kl.load_result(DATA / "result_v3.nc"))
    assert kl.database.load(DATA / "database_v3.nc").identical(
        kl.database.load(DATA / "database_v2.nc")
    )


@pytest.mark.filterwarnings("error::kentlab.KentlabWarning")
def test_another_formats_ending_is_warned_of(tmp_path):
    result = kl.load_result(DATA / "result_v2.nc")
    for name in ["r.nc", "r.H5", "r", "visibility_0.5"]:
        result.save(tmp_path / name)
    with pytest.warns(kl.KentlabWarning, match=r"no \.json file.*name it r\.nc"):
        result.save(tmp_path / "r.json")
    assert kl.verify(kl.load_result(tmp_path / "r.json"))
