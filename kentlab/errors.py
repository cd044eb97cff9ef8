"""What kentlab raises. Every message names the cause and the cure."""

import warnings
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

# SEAM


MAX_DIMENSION = 4096


class KentlabError(ValueError):
    """Base class of every error that bad input causes."""


class StateError(KentlabError):
    """The input is not a quantum state, or its dimensions do not fit."""


class PartitionError(KentlabError):
    """A partition, or the number of blocks k, does not fit the system."""


class TooLargeError(KentlabError):
    """The job would need more memory than its limit allows."""


class FileError(KentlabError):
    """A file cannot be read or written as asked."""


class VerificationError(KentlabError):
    """The evidence does not prove what the result claims."""


class KentlabWarning(UserWarning):
    """The input was accepted, but changed or incomplete in a way that you should know of."""


def whole_number(name: str, value: Any, at_least: int) -> int:
    """Return `value` as an int, or explain why it will not do."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < at_least:
        raise KentlabError(f"{name} must be a whole number of at least {at_least}, not {value!r}.")
    return int(value)


def number_between(name: str, value: Any, low: float, high: float) -> float:
    """Return `value` as a float in [low, high], or explain why it will not do."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise KentlabError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}.")
    return float(value)


def one_of(name: str, value: Any, choices: Any) -> str:
    """Return the one of `choices` that `value` equals, as a plain str, or list them."""
    if not isinstance(value, str) or value not in choices:
        raise KentlabError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
    return next(str(choice) for choice in choices if choice == value)


def check_dimension(size: int) -> None:
    if size > MAX_DIMENSION:
        least = min(int(size), 10**9)
        raise TooLargeError(
            f"A state of dimension {'over ' * (size > least)}{least:,} needs at least "
            f"{16 * least**2 / 2**30:,.1f} GiB of memory for its matrix alone; the limit is "
            f"dimension {MAX_DIMENSION} ({16 * MAX_DIMENSION**2 / 2**30:g} GiB). "
            "Use fewer subsystems, or trace some out first."
        )


# SEAM
# A user's words and values: as lists, and as errors and notes quote them.


def text_of(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def as_list(words: Any) -> list[Any]:
    """Take "XX ZZ" as ["XX", "ZZ"], and one value as a list of one."""
    if isinstance(words, str):
        return words.split()
    return list(words) if isinstance(words, Iterable) else [words]


def as_notes(notes: Iterable[str]) -> list[str]:
    return [notes] if isinstance(notes, str) else list(notes)


def abridged(text: str, most: int = 60) -> str:
    return text if len(text) <= most else f"{text[: most - 20]}…{text[-12:]}"


def first_few(texts: Iterable[str], most: int = 12) -> str:
    listed = list(texts)
    return ", ".join(listed[:most]) + (", …" if listed[most:] else "")


def listing(names: Iterable[Any], most: int = 12) -> str:
    """Quote the first few names that are not blank."""
    return first_few((abridged(repr(name), 100) for name in names if str(name)), most)


def not_used(names: list[str]) -> list[str]:
    """Return the note that names these parts of a file, if there are any."""
    return [f"In the file, but not used: {listing(names, 30)}."] if names else []


def warn(notes: Iterable[str], stacklevel: int = 2) -> None:
    """Warn of each note that is not empty. `stacklevel` counts from the caller."""
    for note in filter(None, notes):
        warnings.warn(note, KentlabWarning, stacklevel=stacklevel + 1)
