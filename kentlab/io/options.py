"""A file and its options as people type them, for the explorer and the reports.

`settled` gives each option its type. `readings` tells a state from counts, whatever its name.
"""

import re
from ast import literal_eval
from collections.abc import Callable, Collection, Iterator
from inspect import signature
from typing import Any

import numpy as np

from ..counts.data import Counts
from ..errors import KentlabError
from ..model.state import State
from .count_files import load_counts
from .formats import Source
from .layouts import UnknownLayoutError
from .state_files import load_state

LOADERS: dict[str, Callable[..., Counts | State]] = {"counts": load_counts, "state": load_state}


def readings(
    source: Source, kinds: Collection[str] = LOADERS, **options: object
) -> Iterator[tuple[str, Counts | State]]:
    """Yield each of `kinds` that the file loads as, whatever its name, with its data.

    Each reader takes those `options` that it knows. If all of them fail, the one cause is that of
    the counts where something shows that it holds counts, and otherwise that of the state.
    """
    errors = {}
    for kind in kinds:
        load = LOADERS[kind]
        own = {name: options[name] for name in signature(load).parameters if name in options}
        try:
            yield kind, load(source, **own)
        except KentlabError as error:
            errors[kind] = error
    if len(errors) == len(kinds):
        best = errors.get("counts")
        if best is None or isinstance(best, UnknownLayoutError):
            best = errors.get("state") or errors["counts"]
        raise best


def _whole_numbers(text: str) -> tuple[int, ...]:
    return tuple(map(int, re.split(r"[\s,x×]+", text.strip("[](), "))))


def _words(text: str) -> str:
    return " ".join(re.findall(r"-?[\w/.]+", text))


def _strings(text: str) -> str:
    """Unlike `_words`, keep the signs, and any slip for `certify` to name."""
    return " ".join(re.findall(r"[^\s,;'\"\[\]]+", text))


def _pairs(text: str) -> list[list[float]]:
    return np.reshape(literal_eval(text.replace(";", ",")), (-1, 2)).tolist()


READERS: dict[str, Callable[[str], object]] = {"seed": int, "shots": literal_eval}
READERS |= dict.fromkeys(["dims", "index", "k", "qubits"], _whole_numbers)
READERS |= dict.fromkeys(["columns", "exact"], literal_eval)
READERS |= {"readout": _pairs, "settings": _words, "stabilisers": _strings}
READERS |= dict.fromkeys(
    ["confidence", "imprecision", "scale", "time_limit", "memory_limit"], float
)


def settled(**parameters: object) -> dict[str, Any]:
    """Give each option its proper type. None stays None.

    >>> settled(dims="2,3", k=2, confidence="0.95", output_folder=20261220, key=None)
    {'dims': (2, 3), 'k': (2,), 'confidence': 0.95, 'output_folder': '20261220', 'key': None}
    """
    values: dict[str, Any] = {}
    for name, value in parameters.items():
        text = str(np.asarray(value).tolist() if name in READERS else value)
        try:
            values[name] = None if value is None else READERS.get(name, str)(text)
        except (ValueError, SyntaxError):
            raise KentlabError(
                f"Cannot read {value!r} as {name}.", "Write it as in docs/reports.md."
            ) from None
    return values
