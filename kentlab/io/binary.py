"""NumPy, MATLAB, HDF5 and Matrix Market files, each through its established reader."""

import re
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from io import BytesIO
from typing import IO, Any

import h5py
import numpy as np
import scipy.io
from numpy.lib import format as npy
from scipy import sparse

from ..errors import FileError
from ..linalg import Array
from .entry import MAX_BYTES, Entries, Entry, check_shape, check_size
from .labels import names_labels

PICKLE = (
    "This holds pickled Python objects, and loading a pickle can run any code, so kentlab never "
    "does. Where you made it, export the numbers alone: "
    'np.save("rho.npy", np.asarray(rho, dtype=complex)), or rho.full() for a QuTiP object.'
)


def read_npy(content: bytes) -> Entries:
    return {"array": _npy_entry(lambda: BytesIO(content))}


def read_npz(archive: zipfile.ZipFile) -> Entries:
    names = [name for name in archive.namelist() if name.endswith(".npy")]
    return {name[:-4]: _npy_entry(partial(archive.open, name)) for name in names}


def _npy_entry(opened: Callable[[], IO[bytes]]) -> Entry:
    stream = opened()
    old = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)

    def read() -> Array:
        if dtype.hasobject:
            raise FileError(PICKLE)
        check_size(dtype.itemsize * int(np.prod(shape)))
        return _joined(npy.read_array(opened(), allow_pickle=False))

    return Entry(shape, read)


def read_hdf5(content: bytes) -> Entries:
    """Read HDF5, netCDF-4 or MATLAB v7.3, which stores every array transposed."""
    file, matlab = h5py.File(BytesIO(content), "r"), content.startswith(b"MATLAB")
    entries: Entries = {}

    def read(name: str) -> Array:
        if file[name].chunks:
            check_shape(file[name].chunks)
        array = _joined(file[name][()])
        return array.T if matlab else array

    def visit(name: str, node: Any) -> None:
        # A dataset may point into other files; only this one is read.
        if not isinstance(node, h5py.Dataset) or node.external or node.is_virtual:
            return
        if node.shape and names_labels(name) and h5py.check_string_dtype(node.dtype):
            entries[name] = Entry(node.shape, lambda: node.asstr()[()].astype(str))
        hidden = name.startswith("#") or node.attrs.get("MATLAB_class") == b"char"
        hidden = hidden or "MATLAB_sparse" in node.parent.attrs
        if node.shape and not hidden and (node.dtype.kind in "iufc" or _is_pair(node.dtype)):
            shape = node.shape[::-1] if matlab else node.shape
            entries[name] = Entry(shape, partial(read, name), column_major=matlab)

    file.visititems(visit)
    return entries


def read_mat(content: bytes) -> Entries:
    """Read MATLAB v5 to v7, looking inside structs and cell arrays too."""
    check_size(_inflated_size(content))
    entries: Entries = {}

    def read(name: str) -> Any:
        return _dense(scipy.io.loadmat(BytesIO(content), variable_names=[name])[name])

    for name, shape, kind in scipy.io.whosmat(BytesIO(content)):
        if kind in ("struct", "cell") or (kind == "char" and names_labels(name)):
            check_shape(shape)
            entries |= dict(_members(name, read(name)))
        elif kind not in ("char", "object", "function", "opaque", "unknown"):
            entries[name] = Entry(shape, partial(read, name), column_major=True)
    return entries


def _members(name: str, value: Any) -> Iterator[tuple[str, Entry]]:
    if names_labels(name) and value.dtype.kind in "OU":
        yield name, Entry.of(np.array([str(np.squeeze(item)) for item in value.ravel()]))
    elif sparse.issparse(value) or value.dtype.kind in "iufc":
        yield name, Entry(value.shape, partial(_dense, value), column_major=True)
    elif value.dtype.names or value.dtype.hasobject:
        for number, item in enumerate(value.ravel(order="F"), 1):
            place = name if value.size == 1 else f"{name}({number})"
            for field in value.dtype.names or [""]:
                member = item[field] if field else item
                if hasattr(member, "dtype"):
                    yield from _members(f"{place}.{field}".rstrip("."), member)


def _inflated_size(content: bytes) -> int:
    """Add up the sizes that the variables of a MATLAB file claim, without inflating them."""
    tag = struct.Struct("<II" if content[126:128] == b"IM" else ">II")
    position, total = 128, 0
    while position + tag.size <= len(content) and total <= MAX_BYTES:
        kind, length = tag.unpack_from(content, position)
        position += tag.size
        if kind == 15:  # compressed: the real tag is the first thing inside
            inner = zlib.decompressobj().decompress(content[position : position + 4096], tag.size)
            total += tag.unpack(inner)[1]
        total, position = total + length, position + length
    return total


def read_matrix_market(text: str) -> Entries:
    banner, _, body = text.strip().partition("\n")
    # Some programs write "float" or "double" where the standard says "real".
    content = f"{re.sub(r'(?i)float|double', 'real', banner)}\n{body}\n".encode()
    rows, columns, count, layout, _, symmetry = scipy.io.mminfo(BytesIO(content))
    check_shape((rows, columns))
    if layout == "array" and symmetry != "general":
        count = rows * (rows + (-1 if symmetry == "skew-symmetric" else 1)) // 2
    found = sum(bool(line.strip()) and not line.startswith("%") for line in body.splitlines()) - 1
    if found != count:
        raise FileError(
            f"The header promises {count} entries, but {found} follow. Export it again."
        )
    return {"matrix": Entry.of(_dense(scipy.io.mmread(BytesIO(content))))}


def _dense(value: Any) -> Any:
    return value.toarray() if sparse.issparse(value) else value


def _is_pair(dtype: np.dtype[Any]) -> bool:
    names = tuple(name.lower().rstrip("_") for name in dtype.names or ())
    known = names in [("real", "imag"), ("re", "im"), ("r", "i")]
    return known and all(dtype[field].kind in "iuf" for field in range(2))


def _joined(array: Array) -> Array:
    """Turn records of a real and an imaginary field into complex numbers."""
    if not _is_pair(array.dtype):
        return array
    real, imaginary = array.dtype.names or ()
    return array[real] + 1j * array[imaginary]
