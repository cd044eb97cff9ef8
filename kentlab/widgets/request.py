"""What the explorer's controls ask for at one moment: an answer, and the figures beside it."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from math import prod
from threading import Event
from typing import Any

import numpy as np
import plotly.graph_objects as go

from .. import plots
from ..answers.answer import verify
from ..answers.result import Result, Threshold
from ..counts.data import Counts
from ..depth import depth
from ..display.sets import name_set
from ..errors import KentlabError, KentlabWarning
from ..experiment.certify import certify
from ..experiment.formula import FormulaWitness
from ..measure import measure
from ..model.partitions import Partition
from ..model.state import State
from ..plots.scan import counts_of, is_scan
from ..plots.style import GREY
from ..states import noisy
from ..sweeps import by_partition, sweep
from ..threshold import threshold
from . import apparatus

QUESTIONS = {"distance E": "measure", "noise threshold": "threshold", "depth": "depth"}
OVERVIEW: dict[str, Any] = {"effort": "quick", "tol": 2e-3, "time_limit": 30, "progress": False}
GRID = np.linspace(0, 1, 11)
LARGEST_MATRIX = 64  # beyond this dimension, its figure is not legible
MOST_MAPPED = 6  # nor is the map of partitions, beyond these parties


@dataclass(frozen=True)
class Request:
    """`data` is a `State`, `Counts`, or a saved answer, for which nothing else matters."""

    data: Any
    question: str = "measure"
    k: int = 2
    parties: Partition | None = None
    visibility: float = 1.0
    noise: str = "white"
    effort: str = "quick"
    typed: Mapping[str, Any] = field(default_factory=dict)  # into the controls for counts

    @property
    def set_name(self) -> str:
        return name_set(self.k, len(self.parties or ())).inside

    @cached_property
    def state(self) -> Any:
        """The data, with the noise and a note of it that cards and saved results keep."""
        if not isinstance(self.data, State) or self.question == "threshold" or self.visibility == 1:
            return self.data
        note = f"Noise was added: {self.noise}, at visibility {self.visibility:.10g}."
        return State(noisy(self.data, self.visibility, noise=self.noise), notes=note)

    def answer(self, cancel: Event, narrowed: Callable[[float, float], object]) -> Any:
        if not isinstance(self.data, State | Counts):
            verify(self.data)  # a card says "proved", and a file may say anything
            return self.data
        # The card repeats the warnings. Unlike `catch_warnings`, a filter is safe in a thread.
        warnings.filterwarnings("ignore", category=KentlabWarning, module=__name__)
        shared: dict[str, Any] = {"parties": self.parties, "effort": self.effort}
        shared |= {"progress": False, "cancel": cancel}
        if isinstance(self.data, Counts):
            shared |= apparatus.keywords(self.data, **self.typed)
        if self.question == "depth":
            return depth(self.state, **shared)
        if isinstance(self.data, Counts):
            if self.question == "threshold":
                raise KentlabError("A threshold needs a state. Of counts, ask for E or the depth.")
            return certify(self.data, self.k, **shared)
        if self.question == "threshold":
            return threshold(self.data, self.k, noise=self.noise, **shared)
        return measure(self.state, self.k, callback=narrowed, **shared)

    def figures(self, found: Any, cancel: Event, swept: dict) -> dict[str, Callable[[], go.Figure]]:
        """Return a way to draw each figure that suits this answer, the quickest first."""
        drawn: dict[str, Callable[[], go.Figure]] = {}
        state = getattr(self.state, "state", self.state)
        if isinstance(state, State) and len(state.matrix) <= LARGEST_MATRIX:
            title = "Density matrix" + ", with the noise" * (self.state is not self.data)
            drawn["matrix"] = partial(plots.matrix, state, title)
        if isinstance(counts := counts_of(found), Counts) and is_scan(counts):
            drawn["scan"] = partial(plots.parity_scan, counts)
        if (
            hasattr(found, "witness")
            and found.verdict == "entangled"
            and _is_legible(found.witness)
        ):
            drawn["witness"] = partial(plots.witness, found)
        if hasattr(found, "mixture"):
            drawn["mixture"] = partial(plots.mixture, found)
        if isinstance(self.data, State):
            if self.question != "threshold" and 2 < len(found.parties) <= MOST_MAPPED:
                drawn["map"] = partial(self._map, found, cancel)
            if self.question != "depth":
                drawn["bands"] = partial(self._bands, found, cancel, swept)
        return drawn

    def _map(self, found: Any, cancel: Event) -> go.Figure:
        k = None if len(found.parties) <= 4 else 2  # with many parties, keep to the cuts
        table = by_partition(self.state, k, parties=self.parties, cancel=cancel, **OVERVIEW)
        known = found if isinstance(found, Result) else None
        return plots.partition_map(table, "Each partition on its own", result=known)

    def _bands(self, found: Result | Threshold, cancel: Event, swept: dict) -> go.Figure:
        """`swept` keeps the last table, which a move of the slider does not change."""
        k = None if len(found.parties) <= 4 else self.k
        key = self.data, self.parties, self.noise, k
        if (table := swept.get(key)) is None:
            table = sweep(
                self.data,
                GRID,
                k,
                parties=self.parties,
                noise=self.noise,
                cancel=cancel,
                **OVERVIEW,
            )
            swept.clear()
            swept.update({} if cancel.is_set() else {key: table})
        figure = plots.bands(table, "Proved bands, at quick effort")
        figure.update_layout(legend={"x": 0.02, "y": 1})  # E grows with p, so this corner is free
        if isinstance(found, Result):  # at a higher effort, the card knows more than the band
            ends = {"x": [self.visibility] * 2, "y": [found.lower, found.upper]}
            figure.add_scatter(name="the card", marker={"symbol": "x", "color": GREY}, **ends)
        here = min(found.entangled_above, 1) if isinstance(found, Threshold) else self.visibility
        return figure.add_vline(here, line={"dash": "dot", "width": 1})


def _is_legible(witness: Any) -> bool:
    """A formula holds at any size, but drawing it needs its matrix."""
    return not isinstance(witness, FormulaWitness) or prod(witness.dims) <= LARGEST_MATRIX
