"""Tell a file's format from its content, whatever its name, and read it into named `Entry` arrays.

NumPy, MATLAB, HDF5, Matrix Market and Excel files each go through their established reader.
"""

from __future__ import annotations

import inspect
import json
import re
import struct
import zipfile
import zlib
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import partial
from io import BytesIO
from itertools import filterfalse
from math import prod
from os import PathLike
from pathlib import Path
from typing import IO

import h5py
import numpy as np
import scipy.io
from numpy.lib import format as npy
from scipy import sparse

from ..errors import Advice, FileError, refuse_unused
from ..linalg import Array
from ..model.notation import read_basis, split_part
from .cells import Row, cells_of_text, decode, digits_error, parse_number, tidy
from .layouts import MAX_BYTES, MAX_TEXT_BYTES, Entries, Entry, Walk, check_shape, check_size
from .printouts import plain_text
from .state_tables import read_tables

PICKLE = (  # a cause and its cure
    "This holds pickled Python objects, and loading a pickle can run any code, so kentlab never "
    "does.",
    "Where you made it, export the numbers alone: "
    'np.save("rho.npy", np.asarray(rho, dtype=complex)), or rho.full() for a QuTiP object.',
)
_INTERNAL = re.compile(
    r"#|_types$|_[A-Z]|_nc|(MATLAB|OCTAVE|DIMENSION|REFERENCE)_|CLASS$|NAME$|H5PATH$"
)
# SciPy asks which sparse type to return, and before 1.15 does not know the question.
_SPARSE = {"spmatrix": False} if "spmatrix" in inspect.signature(scipy.io.mmread).parameters else {}

Source = str | PathLike[str] | bytes | bytearray | memoryview | IO[bytes] | IO[str]
HDF5 = b"\x89HDF\r\n\x1a\n"


def content_of(source: object) -> bytes:
    """Return the bytes of a path, of an open file, or of what an upload widget delivers."""
    if isinstance(source, str | PathLike):
        path = Path(source).expanduser()
        if "\n" in str(source):
            raise FileError("There is no such file.", "To read pasted text, pass text.encode().")
        if not path.is_file():
            raise FileError(
                "There is no such file.", f"Check the name, which starts from {Path.cwd()}."
            )
        check_size(path.stat().st_size)
        return path.read_bytes()
    if hasattr(source, "read"):
        source = source.read(MAX_BYTES + 1)
        source = source.encode() if isinstance(source, str) else source
    elif isinstance(source, dict) and "content" in source:
        source = source["content"]
    if not isinstance(source, bytes | bytearray | memoryview):
        raise FileError(
            f"Pass a path, bytes or an open file, not a {type(source).__name__}.",
            "For an array, use kl.State(array, repair=True).",
        )
    check_size(memoryview(source).nbytes)
    return bytes(source)


def entries_in(content: bytes, encoding: str | None) -> Entries:
    text = opened(content, encoding)
    if isinstance(text, Workbook):
        return read_workbook(text)
    if not isinstance(text, str):
        return text
    if text.lstrip().lower().startswith("%%matrixmarket"):
        return read_matrix_market(text)
    if text.lstrip()[:1] in ("[", "{"):
        try:
            document = parse_json(text, Decimal)  # which keeps trailing zeros
        except FileError:
            if '":' in text:  # otherwise it is a printout, which only resembles JSON
                raise
        else:
            return read_json(document)
    return read_tables(cells_of_text(plain_text(text)).rows())


def opened(content: bytes, encoding: str | None) -> Entries | Workbook | str:
    """Return the arrays of a binary file, the cells of a workbook, or text."""
    if is_binary(content):
        refuse_unused("the file is no text", encoding=encoding)
    if content.startswith(b"\x93NUMPY"):
        return read_npy(content)
    if content.startswith(HDF5) or content[512:520] == HDF5:
        return read_hdf5(content)
    if content[124:128] in (b"\0\1IM", b"\1\0MI"):
        return read_mat(content)
    if content.startswith(b"PK\3\4"):
        if not zipfile.is_zipfile(BytesIO(content)):
            raise FileError("This binary file is truncated or damaged.", "Export it again.")
        archive = zipfile.ZipFile(BytesIO(content))
        if "xl/workbook.xml" in archive.namelist():
            return open_workbook(content, archive)
        if any(name.endswith(".pkl") for name in archive.namelist()):
            raise FileError(*PICKLE)
        return read_npz(archive)
    new_pickle = content[:1] == b"\x80" and content[1:2] in b"\2\3\4\5"
    if new_pickle or (content.startswith((b"cnumpy", b"(lp", b"(dp")) and content.endswith(b".")):
        raise FileError(*PICKLE)

    check_size(len(content), MAX_TEXT_BYTES)
    return decode(content, encoding)


def read_npy(content: bytes) -> Entries:
    return {"array": _npy_entry(lambda: BytesIO(content))}


def read_npz(archive: zipfile.ZipFile) -> Entries:
    names = [name for name in archive.namelist() if name.endswith(".npy")]
    return {name[:-4]: _npy_entry(partial(archive.open, name)) for name in names}


def read_hdf5(content: bytes) -> Entries:
    """Read HDF5 or netCDF-4. MATLAB v7.3, Octave and Julia store every array transposed."""
    flipped = content.startswith((b"MATLAB", b"HDF5-based Julia", b"Julia data"))
    found = _nodes("", h5py.File(BytesIO(content), "r"), flipped, set())
    return {name.lstrip("/"): entry for name, entry in found}


def read_mat(content: bytes) -> Entries:
    """Read MATLAB v5 to v7, looking inside structs and cell arrays too."""
    check_size(_inflated_size(content))
    entries: Entries = {}

    def read(name: str) -> Array:
        return _dense(scipy.io.loadmat(BytesIO(content), variable_names=[name], **_SPARSE)[name])

    try:
        listed = scipy.io.whosmat(BytesIO(content))
    except TypeError:  # SciPy cannot list a string, a datetime or a table, but it can skip one
        loaded = scipy.io.loadmat(BytesIO(content), **_SPARSE)
        names = (name for name in loaded if not name.startswith("__"))
        return dict(entry for name in names for entry in _members(name, loaded[name]))
    for name, shape, kind in listed:
        if kind in ("struct", "cell", "char"):
            check_shape(shape)
            entries |= dict(_members(name, read(name)))
        elif kind in ("object", "function", "opaque", "unknown"):
            entries[name] = Entry.remark(kind)
        else:
            entries[name] = Entry(shape, partial(read, name), column_major=True)
    return entries


def read_matrix_market(text: str) -> Entries:
    banner, _, body = text.strip().partition("\n")
    # Some programs write "float" or "double" where the standard says "real".
    content = f"{re.sub(r'(?i)float|double', 'real', banner)}\n{body}\n".encode()
    rows, columns, count, layout, field, symmetry = scipy.io.mminfo(BytesIO(content))
    check_shape((rows, columns))
    if layout == "array" and symmetry != "general":
        count = rows * (rows + (-1 if symmetry == "skew-symmetric" else 1)) // 2
    lines = [line.split() for line in body.splitlines() if line.strip() and line[0] != "%"][1:]
    if len(lines) != count:
        raise FileError(
            f"The header promises {count} entries, but {len(lines)} follow.", "Export it again."
        )
    cells = [cell for line in lines for cell in line[0 if layout == "array" else 2 :]]
    if len(cells) != count * {"complex": 2, "pattern": 0}.get(field, 1):
        raise FileError(
            f"The header says {field!r}, but the entries are not.", "Correct the header."
        )
    array = _dense(scipy.io.mmread(BytesIO(content), **_SPARSE))
    remarks = re.findall(r"(?m)^%.*\w.*", body)
    return {"matrix": Entry.of(array, error=digits_error(cells), remarks=tuple(remarks))}


def parse_json(text: str, fraction: type = float) -> object:
    try:
        return json.loads(text, object_pairs_hook=_unique, parse_float=fraction)
    except json.JSONDecodeError as error:
        raise FileError(f"The JSON is invalid: {error}.", "Correct it.") from error


def read_json(document: object) -> Entries:
    """Return all that is in the document, named by its path, as in "run/rho"."""
    entries = dict(_json_members(document, ""))
    if all(entry.aside for entry in entries.values()):  # nothing says which level holds the rows
        raise FileError(
            "It holds no list of numbers.",
            Advice(
                'Save the state as nested lists, or from pandas with to_json(orient="split"). For '
                "counts, use {kl.load_counts}."
            ),
        )
    return entries


def open_workbook(content: bytes, archive: zipfile.ZipFile) -> Workbook:
    import openpyxl

    parts = [part for part in archive.infolist() if part.filename.endswith(".xml")]
    check_size(sum(part.file_size for part in parts), MAX_TEXT_BYTES)
    sheets = Workbook()
    book = partial(openpyxl.load_workbook, read_only=True)
    for sheet, formulas in zip(book(BytesIO(content), data_only=True), book(BytesIO(content))):
        sheet.reset_dimensions()  # the stored extent is often wrong
        formulas.reset_dimensions()
        rows = list[Sequence[object]]()
        width = 1
        unsaved = 0
        for cells, typed in zip(sheet.rows, formulas.values):
            width = max(width, len(cells))
            if not cells:  # there may be a million of these above a stray cell
                rows.append(cells)
                continue
            check_shape((len(rows) + 1, width))
            # A formula whose saved value is the empty text has the type "str".
            lost = [cell.value is None and cell.data_type != "str" for cell in cells]
            rows.append([t if gone else c.value for c, t, gone in zip(cells, typed, lost)])
            unsaved += sum(new is not cell.value for new, cell in zip(rows[-1], cells))
        if unsaved > 2:  # one or two, such as a check of the trace, are read as text
            sheets[sheet.title] = Entry.unreadable(
                f"The formulas on the sheet {sheet.title!r} have no saved values.",
                "Open the workbook in a spreadsheet program, and save it again.",
            )
        elif rows:
            sheets[sheet.title] = rows
    return sheets


def read_workbook(book: Workbook) -> Entries:
    """Return the tables on each sheet, named after the sheet."""
    entries: Entries = {}
    for title, rows in book.items():
        entries |= {title: rows} if isinstance(rows, Entry) else _tables(title, rows)
    return entries


class Workbook(dict[str, list[Sequence[object]] | Entry]):
    """Each sheet's rows of cells, or an `Entry` that says why it cannot be read."""


def _npy_entry(opened: Callable[[], IO[bytes]]) -> Entry:
    stream = opened()
    old = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)

    def read() -> Array:
        if dtype.hasobject:
            raise FileError(*PICKLE)
        check_size(dtype.itemsize * prod(shape))
        return _joined(npy.read_array(opened(), allow_pickle=False))

    return Entry(shape, read, aside=dtype.kind in "US")


def _joined(array: Array) -> Array:
    """Turn records of a real and an imaginary field into complex numbers."""
    if not _is_pair(array.dtype):
        return array
    real, imaginary = array.dtype.names or ()
    return array[real] + 1j * array[imaginary]


def _is_pair(dtype: np.dtype) -> bool:
    names = tuple(name.lower().rstrip("_") for name in dtype.names or ())
    known = names in [("real", "imag"), ("re", "im"), ("r", "i")]
    return known and all(dtype[field].kind in "iuf" for field in range(2))


def _nodes(name: str, node: h5py.HLObject, flipped: bool, seen: set[object]) -> Walk:
    for key in filterfalse(_INTERNAL.match, node.attrs):
        yield f"{name}/{key}", Entry.remark(node.attrs[key])
    octave = "OCTAVE_NEW_FORMAT" in node.attrs and "value" in node
    if "MATLAB_sparse" in node.attrs or (octave and b"sparse" in _dataset(node["type"]).item()):
        yield (
            name,
            Entry.unreadable(f"{name[1:]!r} is sparse.", "Save it with full(), or with -v7."),
        )
    elif "MATLAB_object_decode" in node.attrs:  # a string, a datetime or a table
        yield name, Entry.remark("")
    elif octave:
        yield from _nodes(name, node["value"], True, seen)
    elif isinstance(node, h5py.Group) and node.id not in seen:
        seen.add(node.id)
        for key in filterfalse(_INTERNAL.match, node):
            if isinstance(node.get(key, getlink=True), h5py.HardLink):
                yield from _nodes(f"{name}/{key}", node[key], flipped, seen)
            else:
                yield f"{name}/{key}", Entry.remark("a link")
    elif getattr(node, "shape", None) is None or node.id in seen:
        yield name, Entry.remark("")
    elif h5py.check_ref_dtype(node.dtype):  # a cell array
        seen.add(node.id)
        items = [node.file[reference] for reference in _dataset(node).flat if reference]
        if all(map(_is_char, items)):
            yield name, Entry.remark([str(_dataset(item)) for item in items])
        else:
            for n, item in enumerate(items, 1):
                yield from _nodes(f"{name}({n})" if items[1:] else name, item, flipped, seen)
    else:
        numeric = (node.dtype.kind in "iufc" or _is_pair(node.dtype)) and not _is_char(node)
        shape = node.shape[::-1] if flipped else node.shape
        read = partial(_dataset, node, flipped)
        yield name, Entry(shape, read, column_major=flipped, aside=not (numeric and shape))


def _dataset(node: h5py.Dataset, flipped: bool = False) -> Array:
    check_shape(max(node.shape, node.chunks or (), key=prod))
    check_size(node.nbytes)
    if node.external or node.is_virtual:
        raise FileError(f"{node.name!r} is stored in another file.", "Load that file.")
    if _is_char(node):
        return np.squeeze(["".join(map(chr, row)) for row in np.atleast_2d(node[()].T)])
    array = _joined(np.asarray(node[()]))
    return array.T if flipped else array


def _is_char(node: h5py.HLObject) -> bool:
    return bool(node.attrs.get("MATLAB_class") == b"char")


def _inflated_size(content: bytes) -> int:
    """Add up the sizes that the variables of a MATLAB file claim, without inflating them."""
    tag = struct.Struct("<II" if content[126:128] == b"IM" else ">II")
    position = 128
    total = 0
    while position + tag.size <= len(content) and total <= MAX_BYTES:
        kind, length = tag.unpack_from(content, position)
        position += tag.size
        if kind == 15:  # compressed: the real tag is the first thing inside
            inner = zlib.decompressobj().decompress(content[position : position + 4096], tag.size)
            total += tag.unpack(inner)[1]
        total += length
        position += length
    return total


def _dense(value: sparse.sparray) -> Array:
    return value.toarray() if sparse.issparse(value) else value


def _members(name: str, value: Array) -> Walk:
    if isinstance(value, scipy.io.matlab.MatlabOpaque):
        yield "an object of MATLAB" if name == "None" else name, Entry.remark("")
    elif sparse.issparse(value) or value.dtype.kind in "biufc":
        yield name, Entry(value.shape, partial(_dense, value), column_major=True)
    elif all(np.asarray(item).dtype.kind == "U" for item in value.ravel()):
        yield name, Entry.remark([str(np.squeeze(item)) for item in value.ravel(order="F")])
    else:
        for number, item in enumerate(value.ravel(order="F"), 1):
            place = name if value.size == 1 else f"{name}({number})"
            for field in value.dtype.names or [""]:
                member = item[field] if field else item
                member = member if hasattr(member, "dtype") else np.array(str(member))
                yield from _members(f"{place}.{field}".rstrip("."), member)


def _unique(pairs: list[tuple[str, object]]) -> dict[str, object]:
    merged: dict[str, object] = {}
    for key, value in pairs:
        if merged.setdefault(key, value) not in [value] and not isinstance(value, str):
            raise FileError(f"The JSON key {key!r} appears twice.", "Rename one of them.")
    return merged


def _json_members(node: object, path: str) -> Walk:
    name = path.lstrip("/") or "array"
    cells: list[object] = []
    if not node or not isinstance(node, dict | list) or path.endswith("/dims"):
        yield name, Entry.remark(str(node))
    elif isinstance(node, dict):
        for key, item in node.items():
            yield from _json_members(item, f"{path}/{key}")
    elif all(isinstance(item, str) for item in node) and node[2:] and read_basis(node):
        yield name, Entry.remark(node)
    elif (array := _numbers(node, cells)) is not None:
        yield name, Entry.of(array if array.imag.any() else array.real, error=digits_error(cells))
    elif not all(isinstance(item, dict) for item in node):
        why = f"The array {name!r} has a gap, text or rows of unequal length.", "Correct it."
        ket = cells[1:] and all(abs(parse_number(cell) or 0) <= 1 for cell in cells)
        is_state = ket or len(cells) > len(node)
        yield name, Entry.unreadable(*why) if is_state else Entry.remark(list(map(str, node)))
    elif any(split_part(key) and parse_number(item) is not None for key, item in node[0].items()):
        keys = list({key: None for item in node for key in item})  # such records are a table
        yield from _tables(name, [keys, *(list(map(item.get, keys)) for item in node)]).items()
    else:
        yield from _json_members(dict(enumerate(node)), path)


def _numbers(node: object, cells: list[object]) -> Array | None:
    """Convert nested lists of numbers, strings such as "1+2j" or {re, im}, and note the `cells`."""
    if isinstance(node, list):
        items = [_numbers(item, cells) for item in node]
        shapes = {None if item is None else item.shape for item in items}
        return np.array(items) if None not in shapes and len(shapes) <= 1 else None
    if isinstance(node, dict) and len(node) == 2:
        parts = {part[0]: node[key] for key in node if (part := split_part(key))}
        pair = _numbers([parts.get("re"), parts.get("im")], cells)
        return pair[0] + 1j * pair[1] if pair is not None and pair.shape == (2,) else None
    number = parse_number(_cell(node))
    if number is None:
        return None
    cells.append(_cell(node))
    return np.asarray(number)


def _cell(value: object) -> object:
    return tidy(value).strip() if isinstance(value, str) else "" if value is None else value


def _tables(title: str, lines: list[Sequence[object]]) -> Entries:
    rows = [
        Row(number, list(map(_cell, line)))
        for number, (above, line) in enumerate(zip([None, *lines], lines), 1)
        if line or above  # one empty row says as much as a million
    ]
    try:
        tables = read_tables(rows)
    except FileError as error:  # it stays a candidate, if it has enough numbers for a state
        if sum(sum(row.pattern) for row in rows) > 1:
            return {
                title: Entry.unreadable(Advice("In {}: {}", repr(title), error.cause), error.cure)
            }
        return {title: Entry.remark(" ".join(row.text for row in rows))}
    return {f"{title}/{name}" if len(tables) > 1 else title: e for name, e in tables.items()}


def is_binary(content: bytes) -> bool:
    is_matlab = content[124:128] in (b"\0\1IM", b"\1\0MI") or content[512:520] == HDF5
    return is_matlab or content.startswith((b"\x93NUMPY", HDF5, b"PK\3\4"))
