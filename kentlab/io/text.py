"""Decode text, and cut it into rows of cells at the separator that gives the most numbers."""

import codecs
import csv
import re

from ..errors import FileError
from ..model.notation import read_basis, split_part
from .cells import Row, parse_number, spaced_cells, tidy
from .printouts import plain_lines

SEPARATORS = "\t;,|& "  # in a tie, the first wins
SAMPLE = 30  # lines at each end, which decide on the separator
_COMMENT = re.compile(r"\s*(#+(?![#,;\t]|N/A|[A-Z/0]+[!?])|%+|//|\(\*)")  # but not Excel's errors
# What shares a line with numbers, and is set apart.
_ASIDE = re.compile(
    r"(?<=\S)[ \t]+[#%].*"  # a comment
    r"|(?i:\b(?:input_|output_)?dims *[=:] *[\[(]*\d[\d,x× \[\]()]*)"  # a statement of the dims
)


def decode(content: bytes, encoding: str | None) -> str:
    encoding = encoding or _wide_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except (UnicodeDecodeError, LookupError) as error:
        if encoding:
            raise FileError(f"This is not {encoding} text ({error}). Check encoding=.") from error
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


def rows_of(text: str) -> list[Row]:
    asides = [f"# {aside.strip().lstrip('#%')}" for aside in _ASIDE.findall(text)]
    lines = plain_lines(_ASIDE.sub("", text)) + asides
    separator = _separator([line for line in lines if line.strip() and not _COMMENT.match(line)])
    rows = []
    for number, line in enumerate(lines, 1):
        mark = _COMMENT.match(line)
        cells = _cells(line[mark.end() :] if mark else line, separator)
        rows.append(Row(number, cells, comment=bool(mark)))
    return rows


def _cells(line: str, separator: str) -> list[str]:
    line = line.rstrip(" ").removesuffix("\\\\")  # the end of a row in LaTeX
    if separator == " ":
        return spaced_cells(line)
    cells = line.split(separator)
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip().strip("'\"") for cell in cells]


def _separator(lines: list[str]) -> str:
    sample = lines[:SAMPLE] + lines[SAMPLE:][-SAMPLE:]

    def score(separator: str) -> tuple[int, int]:
        """Count the lines that become numbers after a label, and then the numbers."""
        rows = numbers = 0
        for line in sample:
            is_number = [parse_number(cell) is not None for cell in _cells(line, separator) if cell]
            if any(is_number):
                labels = is_number.index(True)
                rows += all(is_number[labels:]) and 2 * labels <= len(is_number)
                numbers += sum(is_number)
        return rows, numbers

    best = max(SEPARATORS, key=score)
    return "\t" if best == "," and _has_decimal_commas(sample) else best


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
