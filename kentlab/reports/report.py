"""What the reports on a state and on counts share: the answer first, and a methods paragraph."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from hashlib import sha256
from html import escape
from pathlib import Path
from typing import Any

import plotly.graph_objects as go
from IPython.display import HTML

from ..answers.answer import verify
from ..model.cards import VERDICT_COLOURS, Card, Rows, html_card
from ..plots.style import figure
from ..version import __version__
from .job import Job
from .witnesses import WitnessTable

REFERENCES = (
    "[1] J. Guo, S. Yang, J. Hou, X. Qi and K. He, k-Entanglement Measure for Multipartite Systems "
    "without Convex-Roof Extensions and its Evaluation, arXiv:2512.12588 (2025).",
    f"[2] The kentlab contributors, kentlab {__version__} (software).",
)


class Report(Card, ABC):
    """The rechecked `results` of one file, for each k. It shows itself as their verdicts.

    `advise` rewords advice, for a reader who does not use Python.
    """

    def __init__(
        self, job: Job, results: Sequence[Any], advise: Callable[[str], str] = str
    ) -> None:
        self.job = job
        self.advise = advise
        self.results = sorted(results, key=lambda result: result.k)
        for result in self.results:
            verify(result)
        self.verdicts = self._verdicts()
        entangled = [r for r, v in zip(self.results, self.verdicts) if v == "entangled"]
        self.strongest = entangled[0] if entangled else self.results[-1]
        notes = (note for result in self.results for note in result.notes)
        self.notes = list(map(advise, dict.fromkeys(notes)))

    def _verdicts(self) -> list[str]:
        return [result.verdict for result in self.results]

    @abstractmethod
    def _finding(self, result: Any, verdict: str) -> str:
        """Say what was found at one k."""

    @abstractmethod
    def _conditions(self) -> Rows:
        """Give the confidence, the tolerance and any warning that the notes lack."""

    @abstractmethod
    def _method(self) -> str:
        """Say what was done, as a paper would."""

    @abstractmethod
    def save(self) -> list[Path]:
        """Save a table and the evidence in the job's folder, over no other file."""

    def _colour(self) -> str:
        return VERDICT_COLOURS[self.strongest.verdict]

    def _card(self) -> tuple[str, Rows]:
        pairs = zip(self.results, self.verdicts)
        rows = [(f"k = {result.k}", self._finding(result, verdict)) for result, verdict in pairs]
        rows += [(label, self.advise(text)) for label, text in self._conditions()]
        return self.strongest._card()[0], [*rows, *(("warning", note) for note in self.notes)]

    def card(self, subject: Card) -> HTML:
        """Show another card, with its advice reworded."""
        title, rows = subject._card()
        rows = [(label, self.advise(text)) for label, text in rows]
        return HTML(html_card(title, rows, subject._colour()))

    def figure(self) -> go.Figure:
        """Draw a bar up to each lower bound, and a whisker on to any upper bound."""
        pairs = list(zip(self.results, self.verdicts))
        lower = [r.lower if verdict == "entangled" else 0 for r, verdict in pairs]
        widths = [getattr(result, "width", 0) for result in self.results]
        drawn = figure("Lower bounds on E", y="E", height=320)
        drawn.add_bar(
            x=[f"k = {result.k}" for result in self.results],
            y=lower,
            error_y={"array": widths, "arrayminus": [0] * len(widths), "visible": any(widths)},
            text=["" if verdict == "entangled" else verdict for verdict in self.verdicts],
            constraintext="none",
            textposition="outside",
            marker_color=VERDICT_COLOURS["entangled"],
            width=min(0.6, 0.25 * len(pairs)),
        )
        highest = max(bound + width for bound, width in zip(lower, widths))
        return drawn.update_yaxes(range=[0, max(0.05, 1.2 * highest)])

    def methods(self) -> HTML:
        """Return a paragraph for a paper, with all that is needed to repeat the analysis."""
        job = self.job
        options = job.reading | job.asking | {"memory_limit": None, "imag": None}
        listed = ", ".join(
            f"{name} {value}" for name, value in options.items() if value is not None
        )
        files = [job.file, job.reading.get("imag"), job.others.get("target")]
        paths = (Path(file).expanduser() for file in files if file)
        sums = (f"{path.name}, SHA-256 {sha256(path.read_bytes()).hexdigest()}" for path in paths)
        paragraph = (
            f"{self._method()} The analysis was run on {datetime.now(UTC):%Y-%m-%d} with kentlab "
            f"{__version__} [2] ({listed}), and its evidence was rechecked without the solvers. "
            f"The input was {'; '.join(sums)}."
        )
        return HTML("".join(f"<p>{escape(text)}</p>" for text in [paragraph, *REFERENCES]))

    def witness(self) -> WitnessTable | HTML:
        """Return the witness of the strongest claim, which also proves those at every larger k."""
        if self.strongest.verdict != "entangled":
            return HTML("<p>There is no witness, since no entanglement was shown.</p>")
        return WitnessTable(self.strongest)
