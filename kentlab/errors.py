"""What kentlab raises and warns of: a cause, and the cure for it.

A cure often names a keyword, which a Python user types in one way, a shell in another, and the
explorer shows as a control. So `Advice` keeps its keywords apart, for each of them to `word`.
"""

from __future__ import annotations

import re
import warnings
from ast import literal_eval
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from numbers import Integral, Real
from typing import Any, NamedTuple, Self, TypeVar

MAX_DIMENSION = 4096

# An app shows each warning on its card, and sets this in its threads. A filter would reach all.
QUIET = ContextVar("quiet", default=False)

Choice = TypeVar("Choice", bound=str)


class KentlabError(ValueError):
    """Base class of every error that bad input causes.

    Attributes
    ----------
    cause, cure
        What is wrong, and what to do about it. Each is plain text or `Advice`.
    source
        The name of the file that is at fault, or "".

    >>> error = KentlabError("The size is 6.", Advice("Pass {dims=}.", dims=(2, 3)))
    >>> str(error), error.keywords
    ('The size is 6. Pass dims=(2, 3).', {'dims': (2, 3)})
    """

    AFTER_SOURCE = ": "

    def __init__(self, cause: str = "", cure: str = "", *, source: str = "") -> None:
        self.cause = cause
        self.cure = cure
        self.source = source
        super().__init__(str(self))

    @property
    def keywords(self) -> dict[str, object]:
        """Each keyword that the cure names, with the first value that it suggests, or `...`."""
        terms = [part for part in _parts(self.cure) if isinstance(part, Term)]
        keywords: dict[str, object] = {term.name: ... for term in terms if term.is_keyword}
        return keywords | {t.name: t.value for t in reversed(terms) if t.value is not ...}

    @property
    def message(self) -> Advice:
        """The source, the cause and the cure in one text."""
        prefix = self.source + self.AFTER_SOURCE if self.source else ""
        return Advice("{}{}{}{}", prefix, self.cause, " " if self.cure else "", self.cure)

    def __str__(self) -> str:
        return str(self.message)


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


class Term(NamedTuple):
    """A keyword such as "dims", or a name such as "kl.load_counts". `...` stands for no value."""

    name: str
    value: object
    in_python: str

    @property
    def is_keyword(self) -> bool:
        return self.name.isidentifier()

    @property
    def typed(self) -> str:
        """The value as one types it outside Python, such as 2,3. A switch has none."""
        if isinstance(self.value, tuple | list):
            return ",".join(map(str, self.value))
        return "" if self.value is ... or self.value is True else str(self.value)


class Advice(str):
    """Text in Python's words, which remembers the `Term`s in it.

    In the template, {dims} is a keyword, {dims=} is one with the value that is passed for it,
    {kind="ket"} has its value in place, and {kl.certify(counts)} is a function with whatever only
    a Python user needs. Each {} takes the next of `texts` as it is, so whatever a user wrote goes
    there, and never into the template.

    >>> advice = Advice('Try {kind="ket"} or {dims} on {}.', "{a}.csv")
    >>> advice
    'Try kind="ket" or dims= on {a}.csv.'
    >>> word(advice, lambda term: f"--{term.name}")
    'Try --kind or --dims on {a}.csv.'
    """

    parts: tuple[str | Term, ...]

    def __new__(cls, template: str, /, *texts: object, **values: object) -> Self:
        parts: list[str | Term] = []
        remaining = iter(texts)
        for place, piece in enumerate(re.split(r"\{((?:[^{}]|\{[^{}]*\})*)\}", template)):
            if place % 2 == 0:
                parts.append(piece)
            else:
                parts += [_term(piece, values)] if piece else _parts(next(remaining))
        text = "".join(part.in_python if isinstance(part, Term) else part for part in parts)
        advice = super().__new__(cls, text)
        advice.parts = tuple(parts)
        return advice

    def __getnewargs__(self) -> tuple[str | Term, ...]:  # type: ignore[override]
        """Worker processes get advice by pickle, which must not take the text for a template."""
        return "{}" * len(self.parts), *self.parts


def word(text: str, spell: Callable[[Term], str]) -> str:
    """Return `text` with each of its terms as `spell` writes it. Plain text has none."""
    return "".join(spell(part) if isinstance(part, Term) else part for part in _parts(text))


def _term(field: str, values: dict[str, object]) -> Term:
    if field.startswith("kl."):
        return Term(re.split(r"[ (,]", field)[0], ..., field)
    name, equals, literal = field.partition("=")
    if literal:
        return Term(name, literal_eval(literal), field)
    if equals:
        return Term(name, values[name], f"{name}={values[name]!r}")
    return Term(name, ..., f"{name}=")


def _parts(text: object) -> tuple[str | Term, ...]:
    if isinstance(text, Advice):
        return text.parts
    return (text if isinstance(text, Term) else str(text),)


def warn(notes: Iterable[str], stacklevel: int = 2) -> None:
    """Warn of each note that is not empty. `stacklevel` counts from the caller."""
    for note in () if QUIET.get() else filter(None, notes):
        warnings.warn(note, KentlabWarning, stacklevel=stacklevel + 1)


def whole_number(name: str, value: object, at_least: int) -> int:
    """Return `value` as an int, or explain why it will not do."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < at_least:
        raise _must_be(name, f"a whole number of at least {at_least}, not {value!r}")
    return int(value)


def number_between(name: str, value: object, low: float, high: float) -> float:
    """Return `value` as a float in [low, high], or explain why it will not do."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise _must_be(name, f"a number from {low:g} to {high:g}, not {value!r}")
    return float(value)


def one_of(name: str, value: object, choices: Iterable[Choice]) -> Choice:
    """Return the one of `choices` that `value` equals, or list them."""
    for choice in choices:
        if isinstance(value, str) and value == choice:
            return choice
    raise _must_be(name, f"one of {', '.join(map(repr, choices))}; got {value!r}")


def _must_be(name: str, requirement: str) -> KentlabError:
    """`name` is a keyword, perhaps with a remark as in "tol (a width)", or else a phrase."""
    start, bracket, remark = name.partition(" (")
    subject = keyword(start) if start.isidentifier() else start
    return KentlabError(Advice("{}{} must be {}.", subject, bracket + remark, requirement))


def keyword(name: str) -> Term:
    """Return a keyword as the subject of a sentence, where Python writes no equals sign."""
    return Term(name, ..., name)


def check_dimension(size: int) -> None:
    if size > MAX_DIMENSION:
        least = min(int(size), 10**9)
        raise TooLargeError(
            f"A state of dimension {'over ' * (size > least)}{least:,} needs at least "
            f"{16 * least**2 / 2**30:,.1f} GiB of memory for its matrix alone; the limit is "
            f"dimension {MAX_DIMENSION} ({16 * MAX_DIMENSION**2 / 2**30:g} GiB).",
            Advice("Use fewer subsystems. Of a ket, choose some with {parties} or {kl.marginal}."),
        )


def text_of(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def as_list(words: object) -> list[Any]:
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


def listing(names: Iterable[object], most: int = 12) -> str:
    """Quote the first few names that are not blank."""
    return first_few((abridged(repr(name), 100) for name in names if str(name)), most)


def refuse_unused(why: str, **keywords: object) -> None:
    """Refuse the first of these keywords that was given, which is one that is not None."""
    for name, value in keywords.items():
        if value is not None:
            term = Term(name, ..., f"{name}=")
            raise KentlabError(Advice("{} has no use here: {}.", term, why), "Leave it out.")
