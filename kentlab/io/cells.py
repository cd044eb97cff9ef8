"""A row of cells, and the number in a cell, as NumPy, MATLAB, Julia or a spreadsheet writes it."""

from __future__ import annotations

import ast
import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd

from ..errors import FileError, TooLargeError
from ..linalg import Array
from ..model.notation import NUMBER, value_of
from ..model.precision import array_error, written_error
from .layouts import MAX_TEXT_BYTES

# SEAM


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


def tidy(text: str) -> str:
    """Replace typographic minus signs, spaces and digits by plain ones."""
    return unicodedata.normalize("NFKC", text).translate(_SIGNS)


def parse_number(cell: Any) -> complex | None:
    """Return the number in `cell`, or None if it holds something else.

    >>> parse_number("1/4 - 2.5*^-1*I"), parse_number("0,5+1e-1im"), parse_number("HH")
    ((0.25-0.25j), (0.5+0.1j), None)
    """
    if not isinstance(cell, str):
        return complex(cell) if type(cell) in (int, float, complex, Decimal) else None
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


def spaced_cells(line: str) -> list[str]:
    """Cut a line at its spaces, but not at those inside a complex number."""
    line = re.sub(r"(?<=\S)\s+([-+])\s+(?=\S)", r"\1", line)  # "a + bi"
    line = re.sub(r"(?<=[\d.])\s+(?=(?:I|im|i)\b)", "", line)  # "0.5 I"
    # NumPy pads the real part, as in "0.5 +0.j", and then gives every entry both parts.
    joined = re.sub(r"(?<=[\d.])\s+(?=[-+][\d.]+(?:e[-+]\d+)?j)", "", line)
    numeric = [cell for cell in joined.split() if parse_number(cell) is not None]
    is_numpy = all("j" in cell for cell in numeric[1:])
    return [cell.strip("\"';") for cell in (joined if is_numpy else line).split()]


def digits_error(cells: Iterable[Any]) -> float:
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


# SEAM
# The cells of a table, from text, a sheet or a DataFrame.


HEAD = 100  # rows, among which the header must be
SAMPLE = 2**16  # cells
COMMENT = r"#(?!N/A|[A-Z/0]+[!?]|##+(?:[,;\t]|$))"  # but not Excel's errors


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
        codes = pd.DataFrame(
            dict(enumerate(each.astype(np.int32) for each in mapped if each.any()))
        )
        codes.index += 1
        return cls(codes[codes.to_numpy().any(axis=1)], texts)

    def where(self, rows: Any) -> Cells:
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
                    f"Row {row}: cannot read {self.texts[code]!r} as a number. Write it plainly, "
                    "with nothing that could mark thousands, and 0 for none."
                )
            values[code] = value
        if values.imag.any():
            return values[codes]
        is_whole = np.abs(values).max() < 2**53 and not (values.real % 1).any()
        return values.real.astype(np.int64 if is_whole else float)[codes]


def cells_of_frame(frame: pd.DataFrame) -> Cells:
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index()
    if isinstance(frame.columns, pd.RangeIndex):  # the columns have no names
        return Cells.of(frame)
    rows = np.vstack([frame.columns.to_numpy(object), frame.to_numpy(object)])
    return Cells.of(pd.DataFrame(rows, dtype=object))


def cells_of_text(text: str, is_header: Callable[[Any], Any]) -> Cells:
    """Cut text at the separator that gives it a header, or else most rows of one length."""
    lines = text.split("\n", HEAD)

    def cut(separator: str) -> list[list[str]]:
        return list(csv.reader(lines[:HEAD], delimiter=separator, skipinitialspace=True))

    def score(separator: str) -> tuple[bool, int]:
        rows = cut(separator)
        widths = Counter(len(row) for row in rows if row[1:])
        return any(is_header(map(_text, row)) for row in rows), max(widths.values(), default=0)

    separator = max(";\t,| ", key=score)
    width = 1 + max(map(len, cut(separator)))  # a later row may end in a separator
    if width * text.count("\n") > MAX_TEXT_BYTES:
        raise TooLargeError(f"It has more than {MAX_TEXT_BYTES:,} cells. Save a part of it.")
    if lines[HEAD:] and "#" in lines[HEAD]:
        lines[HEAD] = re.sub(f"(?m)^{COMMENT}.*", "", lines[HEAD])
    if separator == " ":  # the mark before NumPy's header is no cell
        lines[:HEAD] = [re.sub("^# +", "#", line) for line in lines[:HEAD]]
    # Without a last row of words, pandas may turn categories into numbers, and "01" into 1.
    content = "\n".join([*lines, separator.join(["end"] * width)]).encode()

    def read(**options: Any) -> pd.DataFrame:
        options |= {"na_filter": False, "skipinitialspace": True, "skip_blank_lines": False}
        return pd.read_csv(BytesIO(content), sep=separator, names=range(width), **options)

    try:
        # Categories are the quickest to read, but only in a column that repeats itself.
        sample = read(dtype=object, nrows=SAMPLE // width + 1)
        repeats = sample.nunique() < len(sample) / 3
        rows = read(dtype=repeats.map({True: "category", False: "O"}).to_dict(), low_memory=False)
    except pd.errors.ParserError as error:
        raise FileError(
            f"A row has more cells than the header, or an open quote ({str(error).strip()}). "
            "Check its separators."
        ) from error
    return Cells.of(rows.iloc[:-1])


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = str(cell)
    return (text if text.isascii() else tidy(text)).strip().strip("'\"")
