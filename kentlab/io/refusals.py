"""Signs that the numbers in a file are not the whole state, or are no amplitudes at all."""

import re
from collections.abc import Sequence
from math import prod

import numpy as np

from ..errors import FileError
from ..inputs.messages import listing
from ..linalg import Array
from ..model.notation import LOOSE, looks_hermitian, split_part
from .entry import Entries

WORD = r"(?i)(?<![a-z])(?:{})s?(?![a-z])"  # any of these words, or its plural
_COUNTS = WORD.format(
    r"count|coinc\w*|shot|click|event|rate|freq\w*|prob\w*|population|intensit\w+"
)
_PHASE = WORD.format(r"phase|arg|argument|angle(?!s)|rad|radian|deg|degree")
_NO_PART = WORD.format(
    r"amp|ampl|amplitude(?!s)|abs|mag\w*|mod|modulus|theta|phi|err\w*|std|sigma|prob\w*"
)
_PIECE = (
    r"^[-+(\[{]*\d*\.\d+(?![\d.]| \w\w| [A-HK-Z])"  # a decimal with no unit or word after it
    r"|^[-+(\[{]*(sqrt|exp|cos|sin)\("  # a formula
    r"|^# × "  # a factor
    r"|type\W+super|type\W+operator-"  # QuTiP's superoperators
    r"|^(?=.*\b\d)[^#\[\]{}]*([\[{][^\]}]*$|[\]}]|\\(begin|end)\{)"  # numbers, and half a bracket
)


def refuse_pieces(remarks: Sequence[str]) -> None:
    """Refuse text that is really a piece of the array."""
    for remark in remarks:
        if re.search(_PIECE, remark):
            raise FileError(
                f"Cannot read {remark[:80]!r}, which seems part of the array. Correct it."
            )


def lost_halves(name: str, size: int, rest: Entries) -> list[str]:
    """Describe each variable that seems to make the real array `name` complex."""
    return [
        f"{other!r} looks like the imaginary part or the phase of {name!r}, and was not read. "
        "Pass an imaginary part as imag=, or save complex numbers."
        for other, entry in rest.items()
        if prod(entry.shape) == size
        if (split_part(other) or [""])[0] == "im" or re.search(_PHASE, other)
    ]


def refuse_other_data(array: Array, words: str, columns: Sequence[str], kind: str | None) -> None:
    """Refuse real numbers that their `columns`, or other `words`, name as no amplitudes."""
    is_matrix = array.ndim == 2 and looks_hermitian(array)
    weight = np.trace(array) if is_matrix else np.linalg.norm(array)
    is_doubtful = abs(weight - 1) > LOOSE and kind is None

    heads = " ".join(columns)
    if array.ndim == 2 and min(array.shape) == 2 < max(array.shape):  # to be read as re and im
        has_other_names = columns[1:] and not all(map(split_part, columns)) and heads != "0 1"
        is_no_ket = is_doubtful and abs(weight**2 - 2) > 0.1  # and not two kets either
        is_unlike = has_other_names and (is_no_ket or re.search(_NO_PART, heads))
        is_misnamed = is_unlike or re.search(_PHASE, heads)
    else:
        is_misnamed = array.ndim == 1 and re.fullmatch(_PHASE, "".join(columns[-1:]))
    if is_misnamed:
        raise FileError(
            f"The columns {listing(columns)} are not a real and an imaginary part. Save complex "
            "numbers, or columns re and im. For counts, use load_counts."
        )

    could_be_counts = array.min() >= 0 and (array.ndim == 1 or not (is_matrix or (array % 1).any()))
    is_named_counts = re.search(_COUNTS, words) and "amplitude" not in words.lower()
    if is_doubtful and could_be_counts and is_named_counts:
        raise FileError(
            "These look like counts or probabilities, which are no state. Read counts with "
            'load_counts. If they are amplitudes, pass kind="ket".'
        )
