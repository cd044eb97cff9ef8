"""Basis labels along a table's edge ("HV", "|01>", 3), and names of real and imaginary parts."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from ..errors import FileError
from ..inputs.messages import listing
from ..linalg import Array, Dims, dagger

ALPHABETS = ("0123456789", "HV", "ge", "↑↓", "ud", "+-", "DA", "RL")
LOOSE = 0.05  # how far from a state a guess at the layout may leave the data
_PART = r"(re(?:al)?|im(?:ag(?:inary)?)?)"
_SEPARATORS = " _-.:=()[]/#%"


@dataclass(frozen=True)
class Basis:
    """`order` lists the labels' positions in standard order; `dims` is None for plain indices."""

    order: Array
    dims: Dims | None


def bare(label: Any) -> str:
    """Strip the notation around a label."""
    return re.sub(r"""[\s|<>⟨⟩〈〉'",()\[\]]|\.0$""", "", str(label))


def read_basis(labels: Sequence[Any]) -> Basis | None:
    """Return the order of `labels`, if they name each state of a product basis once."""
    words = [bare(label) for label in labels]
    if len(set(words)) != len(words) or len(words) < 2 or not all(words):
        return None
    if re.fullmatch(r"([^\W\d]*)\d+( \1\d+)+", " ".join(words)):
        words = re.findall(r"\d+", " ".join(words))  # "V1", "col_2": one name, and a count
        numbers = [int(word) for word in words]
        if sorted(numbers) in ([*range(len(words))], [*range(1, len(words) + 1)]):
            return Basis(np.argsort(numbers), None)
        words = [word.zfill(max(map(len, words))) for word in words]  # spreadsheets drop zeros
    if len(set(map(len, words))) > 1:
        return None
    levels = []
    dims = []
    for letters in zip(*(word.lower() for word in words)):
        used = set(letters)
        alphabet = next((a for a in map(str.lower, ALPHABETS) if used <= set(a)), None)
        if alphabet is None or len(used) < 2:
            return None
        levels.append([alphabet.index(letter) for letter in letters])
        if max(levels[-1]) - min(levels[-1]) >= len(used):  # a level is missing
            return None
        dims.append(len(used))
    if prod(dims) != len(words):
        return None
    return Basis(np.lexsort(levels[::-1]), tuple(dims) if len(dims) > 1 else None)


def split_part(name: Any) -> tuple[str, str] | None:
    """Return "re" or "im" and the rest, for names such as "Re_rho_01" and "rhoImag".

    >>> split_part("Re(rho)"), split_part("rho_imag"), split_part("reference")
    (('re', 'rho'), ('im', 'rho'), None)
    """
    text = re.sub(
        r"(?<=[a-z])(?=Re|Im)|(?:(?<=Re)|(?<=Im)|(?<=Real)|(?<=Imag))(?=[A-Z]\w*[a-zH-V])",
        "_",
        str(name),
    )
    found = re.search(rf"(?i)(?<![a-z]){_PART}(?:[ _]part)?(?![a-z])", text)
    if not found:
        return None
    rest = text[: found.start()].strip(_SEPARATORS) + " " + text[found.end() :].strip(_SEPARATORS)
    return found[1][:2].lower(), rest.strip()


def required_basis(labels: Sequence[Any] | Array) -> Basis:
    """Like `read_basis`, for labels that must not be ignored."""
    basis = read_basis(list(labels))
    if basis is None:
        shown = listing(map(str, labels), 8)
        raise FileError(
            f"Cannot tell the order of the basis from the labels {shown}. Name each basis state "
            "once, those with zeros too, as in HH, HV, VH, VV or |00>, |01>, …, or remove them. "
            "For counts, use load_counts."
        )
    return basis


def looks_hermitian(array: Array) -> bool:
    if array.ndim < 2 or array.shape[-1] != array.shape[-2]:
        return False
    return bool(np.linalg.norm(array - dagger(array)) <= 2 * LOOSE * np.linalg.norm(array))


def in_order(values: Array, side: Any, top: Any) -> tuple[Array, Dims | None]:
    """Sort a table by the labels on its edges, and return it with the dims that they give."""
    rows, columns = (None if edge is None else required_basis(edge) for edge in (side, top))
    if len(values) == values.shape[1]:
        # Labels on one edge of a matrix hold for both, unless only that edge has been shuffled.
        one_sorted = values[rows.order] if rows else values[:, columns.order] if columns else values
        if looks_hermitian(values) or not looks_hermitian(one_sorted):
            rows, columns = rows or columns, columns or rows
    elif any(b and (np.diff(b.order) < 0).any() for b in (rows, columns)) and min(values.shape) > 2:
        raise FileError(
            "The labels are not in standard order, and the table is not square. "
            "Name its columns Re_… and Im_…, or sort it."
        )
    values = values[rows.order] if rows else values
    values = values[:, columns.order] if columns else values
    return values, next((basis.dims for basis in (rows, columns) if basis and basis.dims), None)
