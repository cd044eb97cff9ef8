"""Versioned netCDF files: with a digest, written atomically, and never over somebody else's."""

import json
import os
import re
import uuid
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from hashlib import sha256
from io import BytesIO
from mmap import ACCESS_READ, mmap
from pathlib import Path
from stat import S_IWUSR

import h5netcdf
import xarray as xr

from ..errors import FileError, KentlabWarning
from ..model.marginal import FilePath
from ..version import __version__

_MARK = b"kentlab-sha256:"
_BLANK = b"0" * 64
_OTHER_SUFFIX = re.compile(r"(?i)\.(?!nc|netcdf|cdf|h5|hdf)[a-z]\w*")
_WITHOUT_DIGEST = {("kentlab result", 1), ("kentlab witness database", 1)}


def write_dataset(data: xr.Dataset, path: FilePath, kind: str, version: int) -> None:
    """Write `data`, replacing only a file of the same kind."""
    path = Path(path).expanduser()
    encoding = {
        name: {"fletcher32": True, "zlib": variable.ndim == 1 or variable.size <= 2**16}
        for name, variable in data.variables.items()
        if variable.ndim and variable.size and variable.dtype.kind in "fuc"
    }
    stamp = {"format": kind, "format_version": version, "digest": (_MARK + _BLANK).decode()}
    stamp["kentlab_version"] = __version__
    draft = path.parent / f".{path.name[:40]}.{uuid.uuid4().hex}.draft"
    memory = BytesIO()
    try:
        if path.exists() and (path.is_dir() or path.stat().st_size) and kind_of(path) != kind:
            raise FileExistsError(f"it exists and is not a {kind}, or is damaged")
        if path.exists() and not (path.stat().st_mode & S_IWUSR and os.access(path, os.W_OK)):
            raise PermissionError("it is read-only")
        # HDF5 crashes the interpreter when a write fails, so it never gets to see the disk.
        # `to_netcdf` would do, but it cannot write to memory while a Dask client is open.
        with h5netcdf.File(memory, "w", decode_vlen_strings=True) as container:
            store = xr.backends.H5NetCDFStore(container, mode="w")
            stamped = data.compute().drop_encoding().assign_attrs(stamp)
            stamped.dump_to_store(store, encoding=encoding)
        content = memory.getbuffer()
        start = next(re.finditer(_MARK + _BLANK, content)).end() - len(_BLANK)
        content[start : start + len(_BLANK)] = _digest(content, start)
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except (OSError, MemoryError, TypeError, ValueError) as error:
        raise FileError(
            f"Cannot write {path}: {str(error) or 'out of memory'}. Nothing was changed.",
            "Mend that, or choose another place.",
        ) from error
    finally:
        with suppress(OSError, ValueError):
            draft.unlink()
    if _OTHER_SUFFIX.fullmatch(path.suffix):
        warnings.warn(
            f"{path} was written as netCDF (HDF5), which is no {path.suffix} file. "
            f"kentlab opens it, but other programs will be misled: name it {path.stem}.nc.",
            KentlabWarning,
            stacklevel=3,
        )


def read_dataset(path: FilePath, kind: str, version: int) -> xr.Dataset:
    """Read a whole file of this kind, whose format is at most `version`."""
    path = Path(path).expanduser()
    if not path.is_file():
        raise FileError(f"There is no file {path}.", "Check the name and the working directory.")
    found = kind_of(path)
    if found != kind:
        what = f"a {found}" if found else "truncated, damaged or written by another program"
        cure = "Check the name, or make it again."
        raise UnusableError(f"is not a {kind}: it is {what}.", cure, source=str(path))
    with damage_reported(path):
        data = xr.load_dataset(path, engine="h5netcdf")
        stored = int(data.attrs["format_version"])
        data.attrs.pop("digest", None)
        data.attrs.pop("kentlab_version", None)  # it is the file's, and no part of the content
        if stored <= version and (kind, stored) not in _WITHOUT_DIGEST and not _digest_holds(path):
            raise ValueError("its digest is missing")
    if not 1 <= stored <= version:
        cause = f"has format version {stored}, and this kentlab reads up to {version}."
        raise UnusableError(cause, "Upgrade kentlab.", source=str(path))
    return data


def kind_of(path: Path) -> str | None:
    """Return which of kentlab's formats a file has, if any. A damaged file has none."""
    try:
        if _digest_holds(path) is False:  # HDF5 may hang or crash on it
            return None
        with h5netcdf.File(path, "r") as file:
            kind = str(file.attrs["format"])
    except (OSError, KeyError, ValueError, RuntimeError):
        return None
    return kind if kind.startswith("kentlab ") else None


@contextmanager
def damage_reported(path: FilePath) -> Iterator[None]:
    try:
        yield
    except (OSError, KeyError, IndexError, TypeError, ValueError, RuntimeError) as error:
        cause = f"is damaged or incomplete ({type(error).__name__}: {error})."
        cure = "Restore it from a copy, or make it again."
        raise UnusableError(cause, cure, source=str(path)) from error


def joined(shared: xr.Dataset, parts: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Put several datasets into one, in which the names of each part take its prefix.

    The attribute `parts` holds the attributes of each, as JSON.
    """
    renamed = [
        part.rename({name: f"{prefix}.{name}" for name in {*part.variables, *part.dims}})
        for prefix, part in parts.items()
    ]
    about = json.dumps({prefix: part.attrs for prefix, part in parts.items()})
    whole = xr.merge([shared, *renamed], compat="identical", join="exact", combine_attrs="drop")
    return whole.assign_attrs(shared.attrs, parts=about)


def parts_of(data: xr.Dataset) -> dict[str, xr.Dataset]:
    """Undo `joined`."""
    parts = {}
    for prefix, attributes in json.loads(data.attrs["parts"]).items():
        part = data[[name for name in data if str(name).startswith(f"{prefix}.")]]
        names = {
            name: str(name).removeprefix(f"{prefix}.") for name in {*part.variables, *part.dims}
        }
        parts[prefix] = xr.Dataset(part.rename(names).data_vars, attrs=attributes)
    return parts


def _digest(content: memoryview | mmap, start: int) -> bytes:
    """Hash every byte of a file but the digest's own digits, which begin at `start`."""
    with memoryview(content) as view:
        digest = sha256(view[:start])
        digest.update(view[start + len(_BLANK) :])
    return digest.hexdigest().encode()


def _digest_holds(path: Path) -> bool | None:
    """Tell whether a file matches its digest, without parsing it. None means that it has none."""
    with path.open("rb") as file, mmap(file.fileno(), 0, access=ACCESS_READ) as content:
        starts = [mark.end() for mark in re.finditer(_MARK, content)]
        matches = (content[s : s + len(_BLANK)] == _digest(content, s) for s in starts)
        return any(matches) if starts else None


def packaged_data() -> Path:
    """Return the `data` folder: inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / "data" if (package / "data").is_dir() else package.parent / "data"


class UnusableError(FileError):
    """The file's name is the subject of the cause, as in "a.nc is damaged"."""

    AFTER_SOURCE = " "
