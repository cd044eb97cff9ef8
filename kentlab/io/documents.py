"""JSON and Excel workbooks."""

import zipfile
from functools import partial
from io import BytesIO
from typing import Any

import numpy as np

from ..errors import FileError
from ..model.notation import read_basis, split_part
from .cells import Row, digits_error, parse_number, tidy
from .entry import MAX_TEXT_BYTES, Entries, Entry, Named, check_shape, check_size
from .state_tables import read_tables


class Workbook(dict[str, Any]):
    """Each sheet's rows of cells, or an `Entry` that says why it cannot be read."""


def read_json(document: Any) -> Entries:
    """Return all that is in the document, named by its path, as in "run/rho"."""
    entries = dict(_members(document, ""))
    if all(entry.aside for entry in entries.values()):  # nothing says which level holds the rows
        raise FileError(
            "It holds no list of numbers. Save the state as nested lists, or from pandas with "
            'to_json(orient="split"). For counts, use load_counts.'
        )
    return entries


def _members(node: Any, path: str) -> Named:
    name = path.lstrip("/") or "array"
    cells: list[Any] = []
    if not node or not isinstance(node, dict | list) or path.endswith("/dims"):
        yield name, Entry.remark(str(node))
    elif isinstance(node, dict):
        for key, item in node.items():
            yield from _members(item, f"{path}/{key}")
    elif all(isinstance(item, str) for item in node) and node[2:] and read_basis(node):
        yield name, Entry.remark(node)
    elif (array := _numbers(node, cells)) is not None:
        yield name, Entry.of(array if array.imag.any() else array.real, error=digits_error(cells))
    elif not all(isinstance(item, dict) for item in node):
        why = f"The array {name!r} has a gap, text or rows of unequal length. Correct it."
        ket = cells[1:] and all(abs(parse_number(cell) or 0) <= 1 for cell in cells)
        is_state = ket or len(cells) > len(node)
        yield name, Entry.unreadable(why) if is_state else Entry.remark(list(map(str, node)))
    elif any(split_part(key) and parse_number(item) is not None for key, item in node[0].items()):
        keys = list({key: None for item in node for key in item})  # such records are a table
        yield from _tables(name, [keys, *(map(item.get, keys) for item in node)]).items()
    else:
        yield from _members(dict(enumerate(node)), path)


def _numbers(node: Any, cells: list[Any]) -> Any:
    """Convert nested lists of numbers, strings such as "1+2j" or {re, im}, and note the `cells`."""
    if isinstance(node, list):
        items = [_numbers(item, cells) for item in node]
        is_whole = all(item is not None and np.shape(item) == np.shape(items[0]) for item in items)
        return np.array(items) if is_whole else None
    if isinstance(node, dict) and len(node) == 2:
        parts = {part[0]: node[key] for key in node if (part := split_part(key))}
        pair = _numbers([parts.get("re"), parts.get("im")], cells)
        return pair[0] + 1j * pair[1] if np.shape(pair) == (2,) else None
    number = parse_number(_cell(node))
    if number is not None:
        cells.append(_cell(node))
    return number


def read_workbook(book: Workbook) -> Entries:
    """Return the tables on each sheet, named after the sheet."""
    entries: Entries = {}
    for title, rows in book.items():
        entries |= {title: rows} if isinstance(rows, Entry) else _tables(title, rows)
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
        rows = list[Any]()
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
                f"The formulas on the sheet {sheet.title!r} have no saved values. "
                "Open the workbook in a spreadsheet program, and save it again."
            )
        elif rows:
            sheets[sheet.title] = rows
    return sheets


def _tables(title: str, lines: list[Any]) -> Entries:
    rows = [
        Row(number, list(map(_cell, line)))
        for number, (above, line) in enumerate(zip([None, *lines], lines), 1)
        if line or above  # one empty row says as much as a million
    ]
    try:
        tables = read_tables(rows)
    except FileError as error:  # it stays a candidate, if it has enough numbers for a state
        if sum(sum(row.pattern) for row in rows) > 1:
            return {title: Entry.unreadable(f"In {title!r}: {error}")}
        return {title: Entry.remark(" ".join(row.text for row in rows))}
    return {f"{title}/{name}" if len(tables) > 1 else title: e for name, e in tables.items()}


def _cell(value: Any) -> Any:
    return tidy(value).strip() if isinstance(value, str) else "" if value is None else value
