"""Databases on disk, and the ones that come with kentlab."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path

import xarray as xr

from ..answers.netcdf import FilePath, damage_reported, packaged_data, read_dataset, write_dataset
from ..errors import FileError, KentlabError
from ..model.state import checked_dims
from .dataset import checked

KIND = "kentlab witness database"
VERSION = 3


def save(database: xr.Dataset, path: FilePath) -> None:
    """Write a database, or a selection from one. Only another database is overwritten."""
    write_dataset(checked(database)[0], path, KIND, VERSION)


def load(path: FilePath) -> xr.Dataset:
    """Read a database into memory."""
    if not Path(path).expanduser().exists() and parts_folder(path).is_dir():
        raise FileError(
            f"The build of {path} is unfinished. Repeat the call to build to resume it."
        )
    database = read_dataset(path, KIND, VERSION)
    with damage_reported(path):
        checked(database)
        database.attrs["subsystem_dims"] = database.attrs["subsystem_dims"].tolist()
    del database.attrs["format"], database.attrs["format_version"]
    return database.drop_encoding()


def shipped(dims: Iterable[int]) -> xr.Dataset:
    """Return the small database that comes with kentlab, for 2, 3 or 4 qubits."""
    dims = checked_dims(dims)
    if dims not in [(2, 2), (2, 2, 2), (2, 2, 2, 2)]:
        raise KentlabError(
            f"kentlab ships databases for 2, 3 and 4 qubits, not for dims {dims}. "
            f"Pass database=kl.database.build({dims})."
        )
    return _shipped(len(dims)).copy(deep=True)


@cache
def _shipped(qubits: int) -> xr.Dataset:
    return load(packaged_data() / f"witnesses_{qubits}_qubits.nc")


def parts_folder(path: FilePath) -> Path:
    """Return where an unfinished build keeps its chunks."""
    return Path(f"{Path(path).expanduser()}.parts")
