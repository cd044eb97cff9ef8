"""Cards, the titled tables in which our objects show themselves, and hints at a misspelt name.

Everything that reaches HTML here is escaped.
"""

import inspect
import sys
from collections.abc import Callable, Collection, Iterable
from difflib import get_close_matches
from functools import wraps
from html import escape
from typing import TYPE_CHECKING, NoReturn, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

# Each of our names, and what else people call it.
SYNONYMS = {
    "visibility": "p v",
    "visibilities": "p ps visibility values",
    "parties": "partition cut bipartition subsystems split",
    "partition": "parties cut",
    "dims": "dim dimensions shape",
    "state": "rho psi",
    "max_block": "depth h producibility",
    "time_limit": "timeout max_time",
    "tol": "tolerance eps precision",
    "seed": "random_state rng",
    "confidence": "alpha level",
    "noise": "channel kind",
    "matrix": "rho data dm array full",
    "operator": "matrix L W",
    "bound": "g",
    "verdict": "entangled is_entangled separable is_separable",
    "lower": "value E estimate low bounds interval",
    "upper": "value E estimate high bounds interval",
    "separable_up_to": "value p lower low bounds interval threshold",
    "entangled_above": "value p upper high bounds interval threshold",
    "at_least": "value depth lower",
    "at_most": "value depth upper",
}

Rows = list[tuple[str, str]]

# From the Okabe–Ito palette, which stays distinct under colour blindness.
VERDICT_COLOURS = {"entangled": "#D55E00", "separable": "#0072B2", "undecided": "#999999"}
_SIGNS = {"≤": "<=", "≥": ">=", "−": "-", "×": "x", "·": "*", "…": "...", "±": "+/-", "≈": "~"}
_SIGNS |= {"√": "sqrt", "∞": "inf", "ρ": "rho", "σ": "sigma", "ψ": "psi", "χ": "chi", "²": "^2"}
_SIGNS |= {"λ": "lambda_"}


def no_attribute(owner: object, guess: str) -> NoReturn:
    """Serves as `__getattr__`."""
    text = f"{type(owner).__name__} has no attribute {guess!r}."
    raise AttributeError(
        text if guess.startswith("_") else f"{text} {suggestion(guess, dir(owner))}"
    )


class Card:
    """Shows itself as a titled table, in text and in HTML."""

    if not TYPE_CHECKING:  # which would then let any name pass
        __getattr__ = no_attribute

    def as_card(self) -> tuple[str, Rows]:
        raise NotImplementedError

    def card_colour(self) -> str:
        return VERDICT_COLOURS["undecided"]

    def __repr__(self) -> str:
        title, rows = self.as_card()
        rows = [(printable(label), printable(text)) for label, text in rows]
        width = max((len(label) for label, _ in rows), default=0)
        return "\n".join([printable(title), *(f"  {name:<{width}}  {text}" for name, text in rows)])

    def _repr_html_(self) -> str:
        return html_card(*self.as_card(), self.card_colour())


def html_card(title: str, rows: Rows, colour: str = "#999999") -> str:
    cell = "text-align:left;vertical-align:top;padding:2px 12px 2px 0"
    body = "".join(
        f'<tr style="background:none"><th style="{cell};white-space:nowrap">{escape(label)}</th>'
        f'<td style="{cell}">{escape(text)}</td></tr>'
        for label, text in rows
    )
    return (
        f'<div style="border-left:5px solid {colour};padding:4px 12px;line-height:1.4;'
        f'max-width:60em"><div style="font-size:1.15em;font-weight:600">{escape(title)}</div>'
        f'<table style="margin:4px 0;table-layout:auto">{body}</table></div>'
    )


def printable(text: str) -> str:
    """Spell out the characters that standard output cannot encode, as on Windows."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    spelled = (c if c.encode(encoding, "ignore") else _SIGNS.get(c, c) for c in text)
    return "".join(spelled).encode(encoding, "backslashreplace").decode(encoding)


def advising(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Make an unknown keyword's TypeError name the keyword that was probably meant."""
    known = inspect.signature(function).parameters

    @wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        refuse_unknown(function.__name__, keywords, known)
        return function(*arguments, **keywords)

    return call


def suggestion(guess: str, names: Iterable[str]) -> str:
    names = [name for name in names if not name.startswith("_")]
    meant = [name for name in SYNONYMS if name in names and guess in SYNONYMS[name].split()]
    meant = meant or get_close_matches(guess, names, 1, 0.7)
    return f"Use {' and '.join(meant)}." if meant else f"It has {', '.join(names)}."


def refuse_unknown(function: str, keywords: Iterable[str], known: Collection[str]) -> None:
    for guess in keywords:
        if guess not in known:
            raise TypeError(f"{function}() has no keyword {guess!r}. {suggestion(guess, known)}")
