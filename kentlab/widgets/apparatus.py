"""The explorer's controls for counts: the state that was meant, and the apparatus's errors."""

import re
import warnings
from typing import Any

import ipywidgets as w

from .. import states
from ..counts.data import Counts
from ..errors import KentlabError, KentlabWarning
from ..io import load_state
from ..model.state import State
from .panels import control, text_box
from .source import NAMED, named_state


def controls() -> dict[str, w.Widget]:
    """Return a control for each argument of `keywords`."""
    hint = "none; or GHZ, a ket, a path"
    names = [name for name in NAMED if not name.startswith("Random")]
    return {
        "target": control(
            w.Combobox, "target", 19, options=names, placeholder=hint, continuous_update=False
        ),
        "target_visibility": control(
            w.BoundedFloatText, "its visibility", 11, value=0.9, max=1, step=0.01
        ),
        "readout": text_box("readout", 19, "0→1, 1→0, e.g. 0.01, 0.03"),
        "imprecision": control(w.BoundedFloatText, "imprecision", 12, max=1, step=0.001),
        "stabilisers": text_box("stabilisers", 24, "e.g. XZI ZXZ IZX"),
    }


def keywords(
    counts: Counts,
    target: str,
    target_visibility: float,
    readout: str,
    imprecision: float,
    stabilisers: str,
) -> dict[str, Any]:
    """Turn what was typed into the keywords of `certify`."""
    target = target.strip()
    return {
        "target": states.noisy(_target(target, counts), target_visibility) if target else None,
        "readout": _readout(readout, len(counts.dims)) if readout.strip() else None,
        "imprecision": imprecision,
        "stabilisers": stabilisers.replace(",", " ").strip() or None,
    }


def _target(text: str, counts: Counts) -> State:
    try:
        for name in NAMED:
            if name.lower() == text.lower():
                return named_state(name, len(counts.dims))
        if "|" in text:
            return states.ket(text, counts.dims)
        with warnings.catch_warnings(action="ignore", category=KentlabWarning):
            return load_state(text, dims=counts.dims)  # a repair cannot falsify the test
    except KentlabError as error:
        raise KentlabError(
            f"The target is a name from its list, a ket or a path. {error}"
        ) from error


def _readout(text: str, qubits: int) -> list[tuple[float, float]]:
    try:
        chances = [float(word) for word in re.findall(r"[^\s,;()\[\]]+", text)]
    except ValueError:
        chances = []
    if len(chances) not in (2, 2 * qubits):
        raise KentlabError(
            "readout takes the chances that 0 reads as 1 and that 1 reads as 0, such as "
            f"0.01, 0.03: one pair for all {qubits} qubits, or one for each; got {text!r}."
        )
    pairs = list(zip(chances[::2], chances[1::2]))
    return pairs * (qubits // len(pairs))
