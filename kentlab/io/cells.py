"""The number in a cell, as NumPy, MATLAB, Julia or a spreadsheet writes it, and its last digit."""

from __future__ import annotations

import ast
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from typing import cast

import numpy as np

from ..model.notation import NUMBER, value_of
from ..model.precision import array_error, written_error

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


def tidy(text: str) -> str:
    """Replace typographic minus signs, spaces and digits by plain ones."""
    return unicodedata.normalize("NFKC", text).translate(_SIGNS)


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
