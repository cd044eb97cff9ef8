"""Tell a file's format from its content, whatever its name, and hand it to the right reader."""

import json
import zipfile
from decimal import Decimal
from io import BytesIO
from os import PathLike
from pathlib import Path
from typing import Any

from ..errors import FileError
from . import binary
from .documents import Workbook, open_workbook, read_json, read_workbook
from .entry import MAX_BYTES, MAX_TEXT_BYTES, Entries, check_size
from .state_tables import read_tables
from .text import decode, rows_of

HDF5 = b"\x89HDF\r\n\x1a\n"


def content_of(source: Any) -> bytes:
    """Return the bytes of a path, of an open file, or of what an upload widget delivers."""
    if isinstance(source, str | PathLike):
        path = Path(source).expanduser()
        if "\n" in str(source) or not path.is_file():
            raise FileError(
                "There is no such file. Check the name and the working directory; "
                "to read pasted text, pass it as bytes: text.encode()."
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
            f"Pass a path, bytes or an open file, not a {type(source).__name__}. "
            "For an array, use kl.State(array, repair=True)."
        )
    check_size(memoryview(source).nbytes)
    return bytes(source)


def opened(content: bytes, encoding: str | None) -> Entries | Workbook | str:
    """Return the arrays of a binary file, the cells of a workbook, or text."""
    if content.startswith(b"\x93NUMPY"):
        return binary.read_npy(content)
    if content.startswith(HDF5) or content[512:520] == HDF5:
        return binary.read_hdf5(content)
    if content[124:128] in (b"\0\1IM", b"\1\0MI"):
        return binary.read_mat(content)
    if content.startswith(b"PK\3\4"):
        if not zipfile.is_zipfile(BytesIO(content)):
            raise FileError("This binary file is truncated or damaged. Export it again.")
        archive = zipfile.ZipFile(BytesIO(content))
        if "xl/workbook.xml" in archive.namelist():
            return open_workbook(content, archive)
        if any(name.endswith(".pkl") for name in archive.namelist()):
            raise FileError(binary.PICKLE)
        return binary.read_npz(archive)
    new_pickle = content[:1] == b"\x80" and content[1:2] in b"\2\3\4\5"
    if new_pickle or (content.startswith((b"cnumpy", b"(lp", b"(dp")) and content.endswith(b".")):
        raise FileError(binary.PICKLE)

    check_size(len(content), MAX_TEXT_BYTES)
    return decode(content, encoding)


def entries_in(content: bytes, encoding: str | None) -> Entries:
    text = opened(content, encoding)
    if isinstance(text, Workbook):
        return read_workbook(text)
    if not isinstance(text, str):
        return text
    if text.lstrip().lower().startswith("%%matrixmarket"):
        return binary.read_matrix_market(text)
    if text.lstrip()[:1] in ("[", "{"):
        try:
            document = parse_json(text, Decimal)  # which keeps trailing zeros
        except FileError:
            if '":' in text:  # otherwise it is a printout, which only resembles JSON
                raise
        else:
            return read_json(document)
    return read_tables(rows_of(text))


def parse_json(text: str, fraction: type = float) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_unique, parse_float=fraction)
    except json.JSONDecodeError as error:
        raise FileError(f"The JSON is invalid: {error}. Correct it.") from error


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for key, value in pairs:
        if merged.setdefault(key, value) != value and not isinstance(value, str):
            raise FileError(f"The JSON key {key!r} appears twice. Rename one of them.")
    return merged
