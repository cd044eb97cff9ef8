"""Find the tables of numbers among rows of cells, which come from text or from a worksheet."""

import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import FileError
from ..model.notation import read_basis, split_part
from .cells import Row, parse_number
from .entry import Entries
from .headers import labelled_entry

_OWN_COMMENT = r"× |\S*\(\)$"  # a factor or a call, which is about the next table alone
Pattern = tuple[bool, ...]  # which cells of a row hold numbers


class _Run(NamedTuple):
    """The rows of text above a table, and its rows of numbers."""

    above: list[Row]
    body: list[Row]


def read_tables(rows: list[Row]) -> Entries:
    """Return each table, named after the title above it, with all the text around it."""
    rows = _trimmed(rows)
    # The tables are made of the kind of row that holds most of the numbers.
    votes = Counter(row.pattern for row in rows if not row.comment)
    pattern = max(votes, key=lambda each: votes[each] * sum(each), default=())
    if not any(pattern):
        raise FileError("There are no numbers in it. Check that this is the right file.")
    _check_decimal_marks([row for row in rows if row.pattern == pattern and not row.comment])
    runs = _runs(rows, pattern)
    # Comments at the head of the file, and all text at its end, are about every table.
    shared = [row for row in runs[0].above if row.comment and not re.match(_OWN_COMMENT, row.text)]
    if not runs[-1].body:
        shared += runs.pop().above
    texts = [row for run in runs for row in run.above]
    runs = _rejoined(runs)
    is_single = len(runs) == 1

    entries: Entries = {}
    for number, (above, body) in enumerate(runs, 1):
        header = next((row for row in reversed(above) if _is_header(row, pattern)), None)
        factor = next((row for row in above if row.comment and row.text.startswith("× ")), None)
        scale = (parse_number(factor.text[2:]) or 0) if factor else 1
        entry = labelled_entry(header.cells if header else None, body, scale)

        titles = [row for row in above if row not in (header, factor)]
        name = titles[-1].text.strip(" :=") if titles and not is_single else "table"
        if name in entries or (name == "table" and not is_single):
            name = f"{name} {number}"
        top = header or [Row(0, []), *titles][-1]
        heads = map(str, top.cells[-2:] if len(top.cells) == len(pattern) else [top.text])
        around = (r for r in (texts if is_single else above) + shared if r not in (header, factor))
        remarks = (*entry.remarks, *("# " * row.comment + row.text for row in around))
        entries[name] = replace(entry, names=tuple(heads), remarks=remarks)
    return entries


def _runs(rows: list[Row], pattern: Pattern) -> list[_Run]:
    """Cut the rows wherever text follows numbers. Between kets, a blank row counts as text."""
    runs = [_Run([], [])]
    for row in rows:
        if row.pattern == pattern and not row.comment:
            runs[-1].body.append(row)
        elif row.cells or len(pattern) <= 2:
            _check_is_text(row, pattern)
            if runs[-1].body:
                runs.append(_Run([], []))
            if row.cells:
                runs[-1].above.append(row)
    return runs


def _trimmed(rows: list[Row]) -> list[Row]:
    """Drop the columns that hold nothing in any row of numbers, and blanks at the end of a row."""
    filled = [row for row in rows if sum(cell != "" for cell in row.cells) > 1] or rows
    used = {i for row in filled for i, cell in enumerate(row.cells) if cell != ""}
    trimmed = []
    for row in rows:
        cells = [cell for i, cell in enumerate(row.cells) if i in used or cell != ""]
        while cells and cells[-1] == "":
            cells.pop()
        trimmed.append(replace(row, cells=cells))
    return trimmed


def _is_header(row: Row, pattern: Pattern) -> bool:
    """Tell whether `row` names the columns, with or without a cell above the row labels."""
    cells = row.cells
    if re.match(r"(?i)× |Columns? \d+ through|dims\b", row.text):
        return False
    if read_basis(cells) or read_basis(cells[1:]) or any(map(split_part, cells)):
        is_title = len(cells) == 1 and split_part(cells[0])  # such as "Real part"
        return len(pattern) - len(cells) in (0, 1) and not is_title
    words = [str(cell) for cell in cells[-sum(pattern) :]]
    if any(re.search(r"\d[.,]\d", word) for word in words):
        return False
    if len(cells) == len(pattern) and (
        cells[0] == "" or (not pattern[-1] and not any(row.pattern))
    ):
        return True
    # Words of one length must be labels, even if we do not know their alphabet.
    return len(words) == sum(pattern) > 2 and len({len(word) for word in words}) == 1


def _check_is_text(row: Row, pattern: Pattern) -> None:
    """A row that is mostly numbers is a damaged row of the table, and must not be skipped."""
    numbers = sum(row.pattern)
    filled = sum(cell != "" for cell in row.cells)
    mostly_numbers = numbers == filled or (2 * numbers > filled and 2 * numbers >= sum(pattern))
    garbled = len(row.cells) == len(pattern) and any(
        not found and (row.pattern[0] or re.fullmatch(r"\W*\d+[.,]\d+\W*|#\S+", str(cell)))
        for cell, found in zip(row.cells, row.pattern)
    )
    if row.comment or not (garbled or (numbers and mostly_numbers)) or _is_header(row, pattern):
        return
    for column, (cell, found, wanted) in enumerate(zip(row.cells, row.pattern, pattern), 1):
        if wanted and not found:
            raise FileError(
                f"Row {row.number}, column {column}: cannot read {cell!r} as a number. Correct it, "
                "or pass encoding= if it holds a special character."
            )
    raise FileError(
        f"Row {row.number} has {numbers} number(s), but most rows have {sum(pattern)}. "
        "Complete that row, or remove it. For counts, use load_counts."
    )


def _check_decimal_marks(body: list[Row]) -> None:
    cells = [c for row in body for c, is_number in zip(row.cells, row.pattern) if is_number]
    commas = [cell for cell in cells if isinstance(cell, str) and "," in cell]
    grouped = all(re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell) for cell in commas)
    if commas and grouped and any(re.fullmatch(r"-?\d\d+|.*\..*", str(cell)) for cell in cells):
        raise FileError(
            f"The comma in {commas[0]!r} could mark decimals or thousands. "
            "Save the numbers without thousands separators."
        )


def _rejoined(runs: list[_Run]) -> list[_Run]:
    """Undo breaks inside one table: blank rows, a remark, or MATLAB's "Columns 5 through 8"."""
    aboves, bodies = zip(*runs)
    body = [row for rows in bodies for row in rows]
    breaks = [row for above in aboves[1:] for row in above]
    width = sum(body[0].pattern)
    weights = [sum(abs(v or 0) ** 2 for row in rows for v in row.values) for rows in bodies]
    is_uneven = len(set(map(len, bodies))) > 1
    is_square = len(body) == width > 2
    has_blank_rows = not breaks and (is_uneven or not np.allclose(weights, 1, atol=0.01))  # no kets
    is_ket_with_comments = is_uneven and width <= 2 and all(row.comment for row in breaks)
    if is_square or has_blank_rows or is_ket_with_comments:
        return [_Run(aboves[0], body)]
    if all(above and re.match(r"Columns? \d", above[-1].text) for above in aboves):
        body = [
            Row(line[0].number, [c for row in line for c in row.cells]) for line in zip(*bodies)
        ]
        return [_Run(aboves[0], body)]
    return runs
