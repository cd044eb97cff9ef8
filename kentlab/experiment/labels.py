"""A proof is about the effects, and a reader sees the labels. Do the two say the same?"""

import re
from collections.abc import Iterator
from contextlib import suppress
from math import cos, sin

import numpy as np

from ..counts.data import Counts
from ..counts.measurements import projector_effects, setting_effects
from ..linalg import Array
from ..proofs.rounding import require

ROUNDED = 2e-3  # a label shows a vector to three decimals


def own_names(counts: Counts) -> tuple[str, ...]:
    """Return the names in the labels that do not stand for their usual measurement."""
    found = set()
    for names, effects in _by_subsystem(counts):
        found |= set(names[~_are_usual(names, effects, counts._kind)].tolist())
    return tuple(sorted(found))


def check_labels(counts: Counts, declared: tuple[str, ...]) -> None:
    """Raise unless each name has one meaning, which is the usual one or is `declared` not to be."""
    if "dataset" in vars(counts):  # what the user has been shown
        require(counts.dataset.equals(Counts(counts).dataset), "The counts' dataset was changed.")
    for names, effects in _by_subsystem(counts):
        _, first, place = np.unique(names, return_index=True, return_inverse=True)
        is_vector = np.char.startswith(names, "(") | (np.char.count(names, " ") > 0)
        is_alike = np.abs(effects - effects[first[place]]).max(axis=(1, 2, 3)) < ROUNDED
        is_meant = _are_usual(names, effects, counts._kind) | np.isin(names, list(declared))
        wrong = np.flatnonzero(~(is_meant & (is_alike | is_vector)))
        for number in wrong[:1]:
            require(False, f"The label {counts.settings[number]} is not what its effects measure.")


def _by_subsystem(counts: Counts) -> Iterator[tuple[Array, Array]]:
    """Yield each subsystem's names and effects, without repeats. An odd label is one name."""
    count = len(counts.dims)
    rows = []
    require(len(counts.settings) == len(counts._local[0]), "Some settings have no label.")
    for label in counts.settings:
        parts = re.findall(r"\([^)]*\)|\S+", label) if " " in label else list(label)
        if re.fullmatch(r"-?\d(\.\d+|\.?\d*e-\d+)", label):  # the angle of a parity scan
            parts = [f"({cos(float(label))}, {sin(float(label))}, 0)"] * count
        rows.append(parts if len(parts) == count else [label] * count)
    distinct = {(names, each.tobytes()): each for names, each in zip(zip(*rows), counts._local)}
    yield from ((np.array(names), each) for (names, _), each in distinct.items())


def _are_usual(names: Array, effects: Array, kind: str) -> Array:
    is_vector = np.char.startswith(names, "(")
    found = np.zeros(len(names), bool)
    for chosen in [is_vector, *(names == name for name in np.unique(names[~is_vector]))]:
        with suppress(ValueError):  # these names have no usual meaning, or not in this shape
            parts = [[_parsed(name)] for name in names[chosen].tolist()]
            if kind == "projectors":
                (usual,) = projector_effects(parts, "H+iV")
            else:
                (usual,) = setting_effects(parts, None)
            difference = usual - effects[chosen, : usual.shape[1]]
            found[chosen] = np.abs(difference).max(axis=(1, 2, 3)) < ROUNDED
    return found


def _parsed(name: str) -> str | list[complex]:
    return [complex(each) for each in name[1:-1].split(",")] if name.startswith("(") else name
