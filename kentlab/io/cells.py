"""The one way from text to cells, for states and counts alike, and the number in a cell.

`decode` and `cells_of_text` cut a file up. `parse_number` reads a number as NumPy, MATLAB, Julia or
a spreadsheet writes it, and `digits_error` says what its last digit leaves open.
"""

from __future__ import annotations

import ast
import codecs
import csv
import re
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property, partial
from io import BytesIO
from typing import Any, cast

import numpy as np
import pandas as pd

from ..errors import Advice, FileError, TooLargeError
from ..linalg import Array
from ..model.notation import NUMBER, read_basis, split_part, value_of
from ..model.precision import array_error, written_error
from .layouts import MAX_TEXT_BYTES

HEAD = 100  # rows, among which the header must be
COMMENT = r"#(?!N/A|[A-Z/0]+[!?]|#+[,;\t])"  # but not Excel's errors
SEPARATORS = "\t;,|& "  # in a tie, the first wins
SAMPLE = 30  # lines at each end, which decide on the separator
_MARK = re.compile(rf"\s*({COMMENT}#*|%+|//|\(\*)")  # of a comment, in any language
BORDER = "\1"  # between cells; `decode` lets no text have it
_QUOTED = re.compile(r'(?<![^\n\t;,|])"[^"]*"')
Cut = Callable[[str], list[str]]

_SIGNS = str.maketrans(
    dict.fromkeys("−–—‐‑‒﹣", "-")
    | {"⁄": "/", "ⅈ": "i"}
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\x1a")
)
_AS_PYTHON = {
    r"`+[\d.]*": "",  # Mathematica's precision mark
    r"\*\^|[*×x]10\^|(?<=[\d.])[dD](?=[-+]?\d)": "e",  # exponents
    r"\+-": "-",
    r"//": "/",  # Julia's fractions
    r"im|[iIJ]": "j",
    r"(?<![\d.])j(?![\d.])": "1j",
    r"(?<![\d.])j(?=[\d.])": "1j*",
    r"(?:√|[sS]qrt)([\d.]+)": r"sqrt(\1)",
    r"√|Sqrt": "sqrt",
    r"(?<=[\dj)])(?=sqrt)|(?<=[j)])(?=\(\()|(?<=\))(?=1j)": "*",  # factors side by side
}


def decode(content: bytes, encoding: str | None) -> str:
    encoding = encoding or _wide_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except (UnicodeDecodeError, LookupError) as error:
        if encoding:
            raise FileError(
                f"This is not {encoding} text ({error}).", Advice("Check {encoding}.")
            ) from error
        # Numbers read the same in every legacy code page, so this guess affects only titles.
        text = content.decode("cp1252", errors="replace")
    text = tidy(text).rstrip("\0")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if any(chr(control) in text for control in range(9)):
        raise FileError(
            "This is a binary file of unknown format. kentlab reads .npy, .npz, .mat, HDF5, "
            "Matrix Market, JSON, .xlsx and text: export it as one of those."
        )
    return text


def cells_of_text(text: str, is_header: Callable[[list[str]], object] | None = None) -> Cells:
    """Cut text at the separator that gives it a header, or else the most numbers.

    The first cell of a comment starts with "#". Without `is_header`, there may be just one column.
    """
    if '"' in text and re.search(r'(?m)^[^"\n]*("[^"\n]*"[^"\n]*)*+"[^"\n]*$', text):
        text = _QUOTED.sub(lambda cell: cell[0].replace("\n", " "), text)  # it spans lines
    lines = text.split("\n")
    separator = _separator_of_header(lines, is_header) if is_header else None
    cut = partial(_split, separator) if separator else _cut_by_numbers(lines, not is_header)
    # Lines that may hold a quote, a comment or spaces are cut here. pandas does a plain long rest.
    rest = "\n".join(lines[HEAD:])
    if separator and separator != " " and not any(mark in rest for mark in '"#%/('):
        lines[HEAD:] = [rest.replace(separator, BORDER)]
    else:
        lines[HEAD:] = (BORDER.join(_cut_line(cut, line)) for line in lines[HEAD:])
    lines[:HEAD] = (BORDER.join(_cut_line(cut, line)) for line in lines[:HEAD])
    return Cells.of(_table("\n".join(lines).encode(errors="replace")))


def cells_of_frame(frame: pd.DataFrame) -> Cells:
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index()
    if isinstance(frame.columns, pd.RangeIndex):  # the columns have no names
        return Cells.of(frame)
    rows = np.vstack([frame.columns.to_numpy(object), frame.to_numpy(object)])
    return Cells.of(pd.DataFrame(rows, dtype=object))


@dataclass(frozen=True)
class Cells:
    """A long table has few distinct `texts`, so each is read once, and `codes` point to them.

    The code 0 is a blank cell. The index of `codes` has the numbers of the rows in the file.
    """

    codes: pd.DataFrame
    texts: Array

    @classmethod
    def of(cls, frame: pd.DataFrame) -> Cells:
        """Leave out the blank rows and columns."""
        columns = [pd.factorize(column) for _, column in frame.dropna(axis=1, how="all").items()]
        # A missing value has the code −1, and so takes the blank that ends the column before.
        found = ["", *(text for _, each in columns for text in (*map(_text, each.tolist()), ""))]
        same, texts = pd.factorize(np.array(found, object))
        starts = np.cumsum([1, *(len(each) + 1 for _, each in columns)])
        mapped = (same[codes + start] for (codes, _), start in zip(columns, starts))
        filled = (each.astype(np.int32) for each in mapped if each.any())
        codes = pd.DataFrame(dict(enumerate(filled)))
        codes.index += 1
        return cls(codes[codes.to_numpy().any(axis=1)], texts)

    def rows(self) -> list[Row]:
        """Spell the cells out, with one empty row wherever some were left out."""
        rows = [Row(0, [])]
        for number, (first, *rest) in zip(self.codes.index, self.head(len(self.codes))):
            if number > rows[-1].number + 1:
                rows.append(Row(number - 1, []))
            is_comment = first == "#" or first.startswith("# ")
            rows.append(Row(number, [first[2:] if is_comment else first, *rest], is_comment))
        return rows[1:]

    def where(self, rows: Array | pd.Series) -> Cells:
        return Cells(self.codes[rows], self.texts)

    def head(self, rows: int = HEAD) -> Array:
        return self.texts[self.codes.head(rows).to_numpy(int)]

    def filled_columns(self) -> list[int]:
        return [column for column, codes in self.codes.items() if codes.any()]

    def joined(self, columns: list[int], separator: str) -> tuple[Array, list[str]]:
        """Make one column of several, or of none. Return a code for each row, and their texts."""
        codes = np.zeros(len(self.codes), np.int64)
        for column in columns:
            codes, _ = pd.factorize(codes * len(self.texts) + self.codes[column].to_numpy())
        examples = np.zeros(codes.max() + 1, int)
        examples[codes] = np.arange(len(codes))
        cells = [self.texts[self.codes[column].to_numpy()[examples]] for column in columns]
        return codes, list(map(separator.join, zip(*cells))) or [""]

    def numbers(self, columns: list[int]) -> Array:
        """Return these columns as numbers, which are real, or whole, if they can be."""
        codes = self.codes[columns].to_numpy()
        values = np.zeros(len(self.texts), complex)
        for code in pd.unique(codes.ravel("K")):
            value = parse_number(self.texts[code])
            if value is None or re.fullmatch(r"[1-9]\d{0,2}(,\d{3}|\.000)", self.texts[code]):
                row = self.codes.index[(codes == code).any(axis=1).argmax()]
                raise FileError(
                    f"Row {row}: cannot read {self.texts[code]!r} as a number.",
                    "Write it plainly, with nothing that could mark thousands, and 0 for none.",
                )
            values[code] = value
        if values.imag.any():
            return values[codes]
        is_whole = np.abs(values).max() < 2**53 and not (values.real % 1).any()
        return values.real.astype(np.int64 if is_whole else float)[codes]


@dataclass(frozen=True)
class Row:
    number: int
    cells: list[Any]  # a blank cell is ""
    comment: bool = False

    @cached_property
    def values(self) -> list[complex | None]:
        return [parse_number(cell) for cell in self.cells]

    @cached_property
    def pattern(self) -> tuple[bool, ...]:
        """Which cells hold numbers."""
        return tuple(value is not None for value in self.values)

    @property
    def text(self) -> str:
        return " ".join(str(cell) for cell in self.cells if cell != "")


def parse_number(cell: object) -> complex | None:
    """Return the number in `cell`, or None if it holds something else.

    >>> parse_number("1/4 - 2.5*^-1*I"), parse_number("0,5+1e-1im"), parse_number("HH")
    ((0.25-0.25j), (0.5+0.1j), None)
    """
    if not isinstance(cell, str):
        return (
            complex(cast(complex, cell)) if type(cell) in (int, float, complex, Decimal) else None
        )
    if "_" in cell or len(cell) > 200 or re.search(r"[\d.,]\s+[\d.,]", cell):
        return None
    text = "".join(cell.split()).replace(",", ".")
    if re.fullmatch(r"\([\d.eE+-]+\)", text):  # a spreadsheet may mean a negative number
        return None
    with suppress(ValueError):
        return complex(text)
    if re.fullmatch(r"[-+*/^()`\d.×√xdDeEiIjJmSsqrt]+", text) and "**" not in text:
        with suppress(SyntaxError, ValueError, ArithmeticError):
            tree = ast.parse(rewritten(text, _AS_PYTHON), mode="eval").body
            if not any(map(_is_stray_sum, ast.walk(tree))):
                return value_of(tree, {})
    return None


def digits_error(cells: Iterable[object]) -> float:
    """Return how far the numbers in these cells may be off. Whole numbers in a formula are exact.

    >>> digits_error(["0.5000", "1/3"]), digits_error(["0.5"]), digits_error(["sqrt(2)/2", "0"])
    (5e-05, 0.05, 0.0)
    """
    literals = set()
    gain = 1.0
    lines = "\n".join(set(map(str, cells))).replace(" ", "").replace(",", ".")
    for text in rewritten(lines, _AS_PYTHON).split():
        found = list(re.finditer(NUMBER, text))
        if re.search(r"[*/q]", text) and (value := parse_number(text)) is not None:
            found = [m for m in found if not m[0].isdigit()]  # a formula may magnify their error
            nudged = (f"{text[: m.start()]}{float(m[0]) + 1e-6}{text[m.end() :]}" for m in found)
            moved = sum(abs((parse_number(each) or 0) - value) for each in nudged)
            gain = max(gain, round(moved * 1e6, 3))
        literals |= {m[0] for m in found}
    values = np.unique(np.array([*literals, 0], float))
    written = written_error(literals)
    grid = array_error(values[np.isfinite(values)])
    # A dump of floats, or zeros behind many different numbers, may be padding on rounded values.
    padded = written < 1e-13 or (len(values) > 4 and grid > 50 * written)
    return gain * (max(written, grid) if padded else written)


def _wide_encoding(content: bytes) -> str | None:
    """Recognise UTF-32 by its byte-order mark, and UTF-16 by its mark or by its many zeros."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    start = content[:2000]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return None


def tidy(text: str) -> str:
    """Replace typographic minus signs, spaces and digits by plain ones."""
    return unicodedata.normalize("NFKC", text).translate(_SIGNS)


def _separator_of_header(lines: list[str], is_header: Callable[[list[str]], object]) -> str | None:
    for separator in SEPARATORS:
        cut = partial(_split, separator)
        if any(is_header(list(map(_text, _cut_line(cut, line)))) for line in lines[:HEAD]):
            return separator
    return None


def _split(separator: str, line: str) -> list[str]:
    if '"' in line and len(line) < csv.field_size_limit():
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.split(None if separator == " " else separator)


def _text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = str(cell)
    return (text if text.isascii() else tidy(text)).strip().strip("'\"")


def _cut_line(cut: Cut, line: str) -> list[str]:
    if not (mark := _MARK.match(line)):
        return cut(line)
    first, *rest = cut(line[mark.end() :]) or [""]
    return [f"# {_text(first)}", *rest]


def _cut_by_numbers(lines: list[str], may_be_column: bool) -> Cut:
    filled = [line for line in lines if line.strip() and not _MARK.match(line)]
    sample = filled[:SAMPLE] + filled[SAMPLE:][-SAMPLE:]
    cuts: dict[str, Cut] = {each: partial(_split, each) for each in SEPARATORS}
    cuts[" "] = spaced_cells

    def score(separator: str) -> tuple[int, int, int]:
        """Count the lines that become numbers after a label, the numbers, or else the cells."""
        rows = numbers = cells = 0
        for line in sample:
            texts = filter(None, map(_text, cuts[separator](line)))
            is_number = [parse_number(cell) is not None for cell in texts]
            cells += len(cuts[separator](line))
            if any(is_number):
                labels = is_number.index(True)
                rows += all(is_number[labels:]) and 2 * labels <= len(is_number)
                numbers += sum(is_number)
        return rows, numbers, 0 if numbers else cells

    best = max(SEPARATORS, key=score)
    return cuts["\t" if best == "," and may_be_column and _has_decimal_commas(sample) else best]


def spaced_cells(line: str) -> list[str]:
    """Cut a line at its spaces, but not at those inside a complex number."""
    if not re.search(r"[ijI\"';]|[-+]\s", line):  # a long table cannot afford the rest
        return line.split()
    line = re.sub(r"(?<=\S)\s+([-+])\s+(?=\S)", r"\1", line)  # "a + bi"
    line = re.sub(r"(?<=[\d.])\s+(?=(?:I|im|i)\b)", "", line)  # "0.5 I"
    # NumPy pads the real part, as in "0.5 +0.j", and then gives every entry both parts.
    joined = re.sub(r"(?<=[\d.])\s+(?=[-+][\d.]+(?:e[-+]\d+)?j)", "", line)
    numeric = [cell for cell in joined.split() if parse_number(cell) is not None]
    is_numpy = all("j" in cell for cell in numeric[1:])
    return [cell.strip("\"';") for cell in (joined if is_numpy else line).split()]


def _has_decimal_commas(lines: list[str]) -> bool:
    """Tell whether lines such as "0,5" are one number each, or two."""
    rows = [line.strip() for line in lines if re.match(r"\s*[-+]?\d", line)]
    if not all(re.fullmatch(r"[-+]?\d+(,\d+([eE][-+]?\d+)?)?", row) for row in rows):
        return False
    header = "".join(lines[-len(rows) - 1 :][:1])
    names_two = re.fullmatch(r"[^,\d]*,[^\d ][^,]*", header) or (
        "," in header and split_part(header)
    )
    left = [row.split(",")[0] for row in rows]
    are_labels = (len(left) > 2 and read_basis(left)) or any(re.match(r"0\d", n) for n in left)
    end_in_bits = all(re.fullmatch(r"[-+]?\d+,[01]", row) for row in rows)
    return not (names_two or are_labels or end_in_bits)


def _table(content: bytes) -> pd.DataFrame:
    """Return the cells between the `BORDER`s, with a row for each line."""
    marks = np.frombuffer(content + b"\n", np.uint8)
    ends = np.flatnonzero(marks[(marks == ord(BORDER)) | (marks == ord("\n"))] == ord("\n"))
    width = int(np.diff(ends, prepend=-1).max())
    if width * len(ends) > MAX_TEXT_BYTES:
        raise TooLargeError(f"It has more than {MAX_TEXT_BYTES:,} cells.", "Save a part of it.")
    # Without a last row of words, pandas may turn categories into numbers, and "01" into 1.
    content += f"\n{BORDER.join(['end'] * width)}".encode()

    def read(**options: object) -> pd.DataFrame:
        options |= {"na_filter": False, "skip_blank_lines": False, "quoting": csv.QUOTE_NONE}
        return pd.read_csv(BytesIO(content), sep=BORDER, names=range(width), **options)

    # Categories are the quickest to read, but only in a column that repeats itself.
    sample = read(dtype=object, nrows=2**16 // width + 1)
    kinds = (sample.nunique() < len(sample) / 3).map({True: "category", False: "O"})
    return read(dtype=kinds.to_dict(), low_memory=False).iloc[:-1]


def rewritten(text: str, rules: dict[str, str]) -> str:
    """Replace each pattern in turn."""
    for pattern, replacement in rules.items():
        text = re.sub(pattern, replacement, text)
    return text


def _is_stray_sum(node: ast.AST) -> bool:
    """A sum must join a real and an imaginary part: "5-0" is a sign of a wrong separator."""
    match node:
        case ast.BinOp(left, ast.Add() | ast.Sub(), right):
            return ("j" in ast.unparse(left)) == ("j" in ast.unparse(right))
    return False
