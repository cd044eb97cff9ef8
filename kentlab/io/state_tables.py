"""Find the tables of numbers among rows of cells, which come from text or from a worksheet.

Each becomes an array in standard order, as the labels along its edges demand.
"""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import Advice, FileError
from ..linalg import Array
from ..model.notation import bare, in_order, looks_hermitian, read_basis, required_basis, split_part
from .cells import Row, digits_error, parse_number
from .layouts import Entries, Entry

_OWN_COMMENT = r"× |\S*\(\)$"  # a factor or a call, which is about the next table alone
Pattern = tuple[bool, ...]  # which cells of a row hold numbers


def read_tables(rows: list[Row]) -> Entries:
    """Return each table, named after the title above it, with all the text around it."""
    rows = _trimmed(rows)
    # The tables are made of the kind of row that holds most of the numbers.
    votes = Counter(row.pattern for row in rows if not row.comment)
    pattern = max(votes, key=lambda each: votes[each] * sum(each), default=())
    if not any(pattern):
        raise FileError("There are no numbers in it.", "Check that this is the right file.")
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
        remarks = (*entry.remarks, *(f"# {r.text}" if r.comment else r.text for r in around))
        entries[name] = replace(entry, names=tuple(heads), remarks=remarks)
    return entries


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


def _check_decimal_marks(body: list[Row]) -> None:
    cells = [c for row in body for c, is_number in zip(row.cells, row.pattern) if is_number]
    commas = [cell for cell in cells if isinstance(cell, str) and "," in cell]
    grouped = all(re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell) for cell in commas)
    if commas and grouped and any(re.fullmatch(r"-?\d\d+|.*\..*", str(cell)) for cell in cells):
        raise FileError(
            f"The comma in {commas[0]!r} could mark decimals or thousands.",
            "Save the numbers without thousands separators.",
        )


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


class _Run(NamedTuple):
    """The rows of text above a table, and its rows of numbers."""

    above: list[Row]
    body: list[Row]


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
                f"Row {row.number}, column {column}: cannot read {cell!r} as a number.",
                Advice("Correct it, or pass {encoding} if it holds a special character."),
            )
    raise FileError(
        f"Row {row.number} has {numbers} number(s), but most rows have {sum(pattern)}.",
        Advice("Complete that row, or remove it. For counts, use {kl.load_counts}."),
    )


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


def labelled_entry(header: list[str] | None, body: list[Row], scale: complex) -> Entry:
    """Return `scale` times the numbers in `body`. What is neither number nor label is a remark."""
    width = len(body[0].cells)
    # Labels such as 00, 01, 10, 11 look like numbers. In a square table they are numbers.
    if header is None and 2 < width != len(body) > 1 and read_basis(body[0].cells):
        header, body = body[0].cells, body[1:]
    if header is None and _is_ket_under_column_numbers(body):
        body = body[1:]
    if header is not None:  # the cell above the row labels may be missing
        corner = [""] * (width - len(header))
        header = corner + header if body[0].pattern[-1] else header + corner
    cells = np.array([row.cells for row in body], object)
    values = np.array([row.values for row in body], complex)  # text is NaN
    # A column that repeats one remark says nothing, and labels may stand on the right.
    kept = [c for c in range(width) if body[0].pattern[c] or not _is_remark(cells[:, c])]
    remarks = [
        f"{header[c] if header else ''} {cells[0, c]}" for c in range(width) if c not in kept
    ]
    # No number is written with a leading zero, as the label 01 is.
    bits = [any(re.fullmatch(r"0\d+,?", str(cell)) for cell in column) for column in cells.T]
    is_number, order = zip(*sorted((body[0].pattern[c] and not bits[c], c) for c in kept))
    cells = cells[:, order]
    values = scale * values[:, order]
    width = len(kept)
    header = [header[c] for c in order] if header else []
    parts = list(map(split_part, header))
    if len({part[0] for part in parts if part}) == 2:
        entry, unused = _from_parts(header, cells, values)
        remarks += [header[c] for c in unused]
        cells = cells[:, list(map(bool, parts))]
    else:
        side = None
        labelled = not is_number[0] or (header[:1] == [""] and width > 1)
        if labelled or (1 < width != len(body) > 2 and read_basis(list(cells[:, 0]))):
            if len(body) > 1:
                side = cells[:, 0]
            else:
                remarks.append(cells[0, 0])
            header = header[1:]
            cells = cells[:, 1:]
            values = values[:, 1:]
        if not cells.size or not is_number[-cells.shape[1]]:
            raise FileError(
                f"Row {body[0].number}: cannot read {body[0].text[:80]!r} as a label and numbers.",
                Advice("Remove the other text. For counts, use {kl.load_counts}."),
            )
        is_basis = len(header) > 2 or (len(body) <= 2 and read_basis(header))
        entry = _in_order(values, side, header if is_basis else None)
        remarks += [] if is_basis else header
    error = abs(scale) * digits_error(cells.flat)
    return replace(entry, error=error, remarks=tuple(str(remark).strip() for remark in remarks))


def _is_ket_under_column_numbers(body: list[Row]) -> bool:
    """pandas heads unnamed columns "0,1". A unit ket on qubits leaves no room for such an entry."""
    size = len(body) - 1
    if body[0].values != [0, 1] or size < 4 or size.bit_count() != 1:
        return False
    return bool(abs(np.linalg.norm(np.array([row.values for row in body[1:]])) - 1) < 1e-3)


def _is_remark(column: Array) -> bool:
    return len(set(column)) == 1 and bool(re.fullmatch(r"[^\d\[\]{}]*", str(column[0])))


def _from_parts(header: list[str], cells: Array, values: Array) -> tuple[Entry, list[int]]:
    """Read columns that are named as real and imaginary parts. Return the unused ones too."""
    named: dict[str, dict[str, Array]] = {}
    others = []
    for column, part in enumerate(map(split_part, header)):
        if part is None:
            others.append(column)
        elif part[0] in named.setdefault(part[1], {}):
            raise FileError(f"Two columns are named {header[column]!r}.", "Rename one of them.")
        else:
            named[part[1]][part[0]] = values[:, column]
    joined = {name: p.get("re", 0) + 1j * p.get("im", 0) for name, p in named.items()}
    table = np.stack(list(joined.values()), axis=1)
    side = cells[:, others[0]] if others else None

    if len(joined) == 1:  # one entry a row, after no label, a basis label, or a row and a column
        others = [c for c in others if header[c] != "" or len(others) != 3]
        if len(others) == 2:
            others.sort(key=lambda other: bool(re.match(r"(?i)col|j$", str(header[other]))))
            return _from_elements(cells[:, others[0]], cells[:, others[1]], table.T), []
        if len(others) > 2:
            raise FileError(
                f"Cannot tell what the column {header[others[0]]!r} means.", "Remove it."
            )
        return _in_order(table, side, None), []

    # What is left of "rho_HH_HV" or "rho[0,1]" are the labels.
    words = [re.sub(r"(?i)^(rho|ρ|psi|ψ)", "", name) for name in joined]
    labels = [re.findall(r"[^\W_]+|[-+↑↓]+", word) for word in words]
    while all(len(parts) > 1 and parts[0] == labels[0][0] for parts in labels):
        labels = [parts[1:] for parts in labels]
    names_elements = re.match(r"(?i)rho|ρ", next(iter(joined))) or len(labels[0]) == 2
    if names_elements and not looks_hermitian(table):  # one state a row
        halves = [
            p if len(p) == 2 else [p[0][: len(p[0]) // 2], p[0][len(p[0]) // 2 :]] for p in labels
        ]
        rows, columns_of = np.array(halves, object).T
        _check_pairs(named, real=rows == columns_of)
        return _from_elements(rows, columns_of, table), others
    _check_pairs(named, real=np.zeros(len(named), bool))
    top = ["".join(parts) for parts in labels]
    if len(table) == len(joined):
        return _in_order(table, side, top), others[1:]
    basis = required_basis(top)  # one ket a row
    return Entry.of(table[:, basis.order], dims=basis.dims), others


def _from_elements(rows: Array, columns: Array, table: Array) -> Entry:
    """Build matrices from labelled elements, one matrix for each row of `table`."""
    names = list(dict.fromkeys(map(bare, [*rows, *columns])))
    basis = required_basis(names)
    position = {names[label]: level for level, label in enumerate(basis.order)}
    i, j = ([position[bare(label)] for label in edge] for edge in (rows, columns))
    if len(set(zip(i, j))) < len(i):
        raise FileError("A matrix element is listed twice.", "Keep one state in such a table.")
    matrices = np.full((len(table), len(names), len(names)), np.nan, complex)
    matrices[:, j, i] = table.conj()  # one triangle is enough
    matrices[:, i, j] = table
    return Entry.of(matrices[0] if len(table) == 1 else matrices, dims=basis.dims, kind="matrix")


def _in_order(values: Array, side: Array | None, top: list[str] | None) -> Entry:
    values, dims = in_order(values, side, top)
    is_ket = dims is not None and min(values.shape) <= 2
    values = values if values.imag.any() else values.real
    return Entry.of(values, dims=dims, kind="ket" if is_ket else None)


def _check_pairs(named: dict[str, dict[str, Array]], real: Array) -> None:
    """Only a `real` entry, such as a diagonal one, can do without its imaginary part."""
    for (name, parts), is_real in zip(named.items(), real):
        if "re" not in parts or not ("im" in parts or is_real):
            missing = "imaginary" if "re" in parts else "real"
            raise FileError(
                f"There is no column for the {missing} part of {name!r}.",
                "Add it, even if it holds only zeros.",
            )
