"""The explorer: one page that shows everything kentlab can say about a state or about counts.

At each change its controls make a `Request`, which gives an `Answer` and the figures beside it.
"""

from __future__ import annotations

import re
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from html import escape
from math import inf, prod
from os import PathLike, fspath
from pathlib import Path
from threading import Event
from typing import Any, cast

import ipywidgets as w
import numpy as np
import plotly.graph_objects as go

from .. import plots
from ..answers.answer import Answer, verify
from ..answers.evidence import Witness
from ..answers.result import Result
from ..answers.wording import interval, name_set
from ..counts.analysis import certify
from ..counts.data import Counts, CountsLike
from ..counts.record import FormulaWitness
from ..depth import depth
from ..errors import (
    FileError,
    KentlabError,
    Term,
    number_between,
    one_of,
    refuse_unused,
    word,
)
from ..measure import measure
from ..model.cards import html_card
from ..model.marginal import FilePath
from ..model.noise import NOISES, Noise
from ..model.partitions import Partition, PartitionLike
from ..model.question import EXTRA_WORK, Effort, Question
from ..model.state import State, StateLike, are_counts, checked_dims
from ..plots.exhibits import is_scan
from ..plots.style import GREY
from ..states import noisy
from ..sweeps import by_partition, sweep
from ..threshold import Threshold, threshold
from ..version import __version__
from .app import TOOLBAR, App, Job, Panel, Worker, control, offer, row, text_box, text_widget
from .source import BOXES, Chooser, Data, GivenFile, controls_for_counts, keywords_for_counts

QUESTIONS = {"distance E": "measure", "noise threshold": "threshold", "depth": "depth"}
OVERVIEW: dict[str, Any] = {"effort": "quick", "tol": 2e-3, "time_limit": 30, "progress": False}
Drawing = Callable[[], go.Figure]
# The keywords of the library that have a control here, and its label.
LABELS = {name: name for name in (*BOXES, "kind", "exact", "k", "parties", "effort")}
LABELS |= {name: name for name in ("target", "readout", "imprecision", "stabilisers")}
LABELS |= {"bit_order": "bits", "circular": "R"}
GRID = np.linspace(0, 1, 11)
LARGEST_MATRIX = 64  # beyond this dimension, its figure is not legible
MOST_MAPPED = 6  # nor is the map of partitions, beyond these parties
FIGURE = {"height": 300, "margin": {"l": 50, "r": 10, "t": 45, "b": 45}}
PAUSE = 0.4  # figures are slow to draw, so they wait until the controls have come to rest
MOST_SPELLED_OUT = 12  # subsystems; longer bit strings would push the figures off the page


def explore(
    state: StateLike | CountsLike | Answer | FilePath | None = None,
    k: int = 2,
    *,
    dims: Iterable[int] | None = None,
    parties: PartitionLike | None = None,
    visibility: float = 1.0,
    effort: Effort = "standard",
) -> Explorer:
    """Open the explorer, on a state, counts, an answer, a file or a menu. End a cell with it.

    The file may hold a state, counts or a saved answer.
    """
    given: Data | GivenFile | None = None
    if isinstance(state, str | PathLike):
        given = GivenFile(fspath(state), "" if dims is None else str(checked_dims(dims)))
    elif isinstance(state, Answer) or are_counts(state):
        noise = None if visibility == 1 else visibility
        refuse_unused("it is for a state", dims=dims, visibility=noise)
        given = state if isinstance(state, Answer) else Counts(cast(CountsLike, state))
    elif state is not None:
        given = State(cast(StateLike, state), dims)
    else:
        refuse_unused("there is no state", dims=dims)
    return Explorer(
        given,
        number_between("visibility", visibility, 0, 1),
        "" if parties is None else str(Partition(parties)),
        k,
        one_of("effort", effort, EXTRA_WORK),
    )


class Explorer(App):
    """The app that `explore` returns.

    Attributes
    ----------
    result
        The answer on show: a `Result`, `Threshold`, `Depth` or `Certification`. It is None
        while that is being computed, and after a problem with the input.
    question, k, visibility, noise, parties, effort
        The controls; set their `value` to drive the app from code.
    target, target_visibility, readout, imprecision, stabilisers
        Those for counts.
    """

    def __init__(
        self,
        state: Data | GivenFile | None,
        visibility: float,
        parties: str,
        k: int,
        effort: Effort,
    ) -> None:
        names = "scan", "bands", "map", "witness", "mixture", "matrix"
        self.panels = {name: Panel() for name in names}
        self.panels["scan"].add_class("kl-wide")
        super().__init__(self.panels.values())
        self.result: Answer | None = None
        self._swept: dict = {}
        self._adjusting = False
        self._complete = False
        self._checker = Worker(self._show_error)
        self.source = Chooser(state, self._state_changed)
        self._dims = getattr(self.source.state, "dims", None)  # a file may fail, or be an answer
        if self._dims:
            Question.of(self._dims, k, parties or None)  # refuses a bad k or bad parties
        self.question = control(w.Dropdown, "ask", 13, options=QUESTIONS)
        self.k = control(w.Dropdown, "k", 5, options=[k])
        # A slider snaps to its steps, so the exact value lives in the box beside it.
        self.slider = control(w.FloatSlider, "visibility", 18, max=1, step=0.01, readout=False)
        self.visibility = control(w.BoundedFloatText, "p", 7, value=visibility, max=1, step=0.001)
        self.noise = control(w.Dropdown, "noise", 12, options=NOISES)
        self.parties = text_box("parties", 13, "all, or e.g. 12|3", parties)
        self.effort = control(w.Dropdown, "effort", 11, options=list(EXTRA_WORK), value=effort)
        self._for_counts = controls_for_counts()
        self.target, self.target_visibility, self.readout, self.imprecision, self.stabilisers = (
            self._for_counts.values()
        )
        self.verify = control(w.Button, "Verify", 6, tooltip="Recheck from the evidence alone")
        self.more = control(w.ToggleButton, "More…", 6, tooltip="Parties, effort and files")
        self.more.value = isinstance(self.source.state, Exception)
        self.save = control(w.Button, "Save result", 9)
        self.export = control(w.Button, "Export figures", 9)
        self.save_path = control(w.Text, "result-name", 14, description="", value="result.nc")
        self.export_path = control(w.Text, "page-name", 14, description="", value="figures.html")
        self.notice = text_widget("notice")
        self.verdict = text_widget("verdict")

        saving = row(row(self.save_path, self.save), row(self.export_path, self.export))
        lab = row(self.target, self.target_visibility, self.readout, self.imprecision)
        testing = row(self.parties, self.effort, self.stabilisers)
        folded = w.VBox([testing, self.source.options, saving])
        self.children = [
            self.source,
            row(self.question, self.k, row(self.slider, self.visibility), self.noise),
            lab,
            row(self.cancel, self.resume, self.verify, self.more, self.status, self.notice),
            folded.add_class("kl-folded"),
            self._watch,
            self.error,
            self.verdict,
            w.GridBox(self._panels).add_class("kl-figures"),
            self._page,
        ]
        self.add_class("kl-explorer")
        w.dlink((self.more, "value"), (folded.layout, "display"), {False: "none"}.get)
        w.dlink((self.visibility, "value"), (self.slider, "value"), lambda p: round(p, 2))
        self.slider.observe(self._slid, "value")
        asking = self.question, self.k, self.visibility, self.noise
        for each in (*asking, *lab.children, *testing.children):
            each.observe(self._restart, "value")
        self.resume.on_click(lambda _: self._restart(known=self.result if self._complete else None))
        self.verify.on_click(self._verify)
        self.save.on_click(self._write)
        self.export.on_click(self._write)
        self._restart()

    def wait(self, timeout: float | None = None) -> bool:
        """Block until the page is complete. Return False if `timeout` seconds pass first."""
        return self.source.wait(timeout) and super().wait(timeout) and self._checker.wait(timeout)

    def _slid(self, _: object) -> None:
        if abs(self.slider.value - round(self.visibility.value, 2)) > 1e-9:
            self.visibility.value = round(self.slider.value, 2)

    def _state_changed(self) -> None:
        self._adjusting = True
        dims = getattr(self.source.state, "dims", self._dims)
        if dims != self._dims:
            self._dims = dims
            for box in (self.parties, self.stabilisers, self.target, self.readout):
                box.value = ""
        if self.source.state is None:  # noise left over from the last state would falsify a file
            self.visibility.value = 1.0
        self.more.value |= self.source.from_file and isinstance(self.source.state, Exception)
        self._adjusting = False
        self._restart()

    def _restart(self, _: object = None, known: Answer | None = None) -> None:
        """Every change of input comes here. `known` is an answer that still stands."""
        with self.source.lock:
            if self._adjusting:
                return
            self._worker.drop()
            self._checker.drop()
            self.result = None
            self._complete = False
            self.notice.value = ""
            is_reading = self.source.state is None
            self.verdict.value = html_card("reading the file…" if is_reading else "solving…", [])
            self._start(
                (lambda job: None) if is_reading else partial(self._work, self._request(), known)
            )
            if is_reading:
                self._set_status("Reading…", busy=False)
        scan = self.panels["scan"]
        offer(scan, bool(scan.outputs))  # few answers have one, so keep no place for it

    def _request(self) -> Request | Exception:
        """Read the controls, and offer only those that bear on the answer."""
        data = cast(Data | Exception, self.source.state)
        question = self._offered_question(isinstance(data, Counts))
        asks = isinstance(data, State | Counts | Exception)
        takes_noise = isinstance(data, State)
        for each in (self.question, self.parties, self.effort):
            offer(each, asks)
        for each in (self.slider, self.visibility):
            offer(each, takes_noise and question != "threshold")
        offer(self.noise, takes_noise)
        for each in self._for_counts.values():
            offer(each, isinstance(data, Counts))
        self.target_visibility.disabled = not self.target.value
        offer(self.k, asks and question != "depth")
        if not isinstance(data, State | Counts):
            return data if isinstance(data, Exception) else Request(data)
        try:
            parties = Question.of(data.dims, 2, self.parties.value.strip() or None).parties
        except KentlabError as error:
            return error
        choices = tuple(range(2, len(parties) + 1))
        k = min(self.k.value, len(parties))
        if self.k.options != choices:
            self._adjusting = True
            self.k.options = choices
            self.k.value = k
            self._adjusting = False
        noise = self.visibility.value, self.noise.value
        typed = {name: each.value for name, each in self._for_counts.items()}
        return Request(data, question, k, parties, *noise, self.effort.value, typed)

    def _offered_question(self, are_counts: bool) -> str:
        """Counts have no threshold."""
        questions = {k: v for k, v in QUESTIONS.items() if not (are_counts and v == "threshold")}
        asked = self.question.value
        if len(questions) != len(self.question.options):
            self._adjusting = True
            self.question.options = questions
            self.question.value = asked if asked in questions.values() else "measure"
            self._adjusting = False
        return self.question.value

    def _work(self, request: Request | Exception, known: Answer | None, job: Job) -> None:
        if isinstance(request, Exception):
            raise request
        last_shown = -inf

        def narrowed(lower: float, upper: float) -> None:
            nonlocal last_shown
            if time.monotonic() > last_shown + 0.1:
                last_shown = time.monotonic()
                title = f"Narrowing the distance from the {request.set_name} states: "
                title += f"E_w in {interval(lower, upper)}"
                rows = [("so far", "Both ends are already proved, and are still moving.")]
                job.publish(partial(setattr, self.verdict, "value", html_card(title, rows)))

        found = request.answer(job.cancel, narrowed) if known is None else known
        figures = request.figures(found, job.cancel, self._swept)
        job.publish(partial(self._show, request, found, figures, not job.cancel.is_set()))
        job.cancel.wait(PAUSE)
        for name, draw in figures.items():
            figure = None if job.cancel.is_set() else draw()
            if figure is None or job.cancel.is_set():
                job.publish(partial(self._end, "Cancelled. What is shown is still valid.", True))
                return
            is_tall = name == "scan" or (name == "map" and figure.layout.height > 330)
            size = {} if is_tall else FIGURE
            job.publish(partial(self.panels[name].show, figure.update_layout(size)))
        cut_short = job.cancel.is_set() and not figures
        job.publish(partial(self._end, "Cancelled." if cut_short else "Done.", cut_short))

    def _show(
        self, request: Request, found: Answer, figures: Iterable[str], complete: bool
    ) -> None:
        title, rows = found.as_card()
        card = html_card(title, [(n, self._worded(text)) for n, text in rows], found.card_colour())
        if isinstance(counts := found.exhibits().counts, Counts):
            title, rows = counts.as_card()
            short = [each for each in rows if each[0] == "read as"]
            card += html_card(title, rows if len(counts.dims) <= MOST_SPELLED_OUT else short)
        self.result = found
        self._complete = complete
        self.verdict.value = card
        if found is request.data:
            self.notice.value = "Reopened as it was saved, and verified."
        for name in self.panels.keys() - figures:
            self.panels[name].show()
        self._set_status("Drawing the figures…", busy=True)

    def _set_status(self, text: str, busy: bool, resumable: bool = False) -> None:
        super()._set_status(text, busy, resumable)
        self.verify.disabled = self.result is None
        self.export.disabled = self.result is None or busy
        self.save.disabled = self.result is None
        self.verdict.layout.min_height = "18em" if text else None  # or the figures would jump

    def _worded(self, advice: str) -> str:
        return word(advice, _in_controls)

    def _fail(self, error: Exception) -> None:
        if self.result is None:
            self.verdict.value = ""
        super()._fail(error)

    def _verify(self, _: object) -> None:
        def check(found: Answer, job: Job) -> None:
            outcome = "Not verified."
            try:
                verify(found)
                outcome = "Verified: the evidence alone proves this card."
            finally:
                job.publish(partial(setattr, self.notice, "value", outcome))

        self.notice.value = "Verifying…"
        self._checker.submit(partial(check, cast(Answer, self.result)))

    def _inputs(self) -> str:
        """Return a card of what the controls on show say, so that an export names its subject."""
        source = self.source
        shown = [source.n, source.ket, source.path, self.question, self.k, self.visibility]
        shown += [self.noise, self.parties, self.effort, *self._for_counts.values()]
        shown += [*source.boxes.values(), source.kind, source.bit_order] if source.from_file else []
        rows = [
            (each.description, str(getattr(each, "label", each.value)))
            for each in shown
            if each.layout.display != "none" and each.value and not each.disabled
        ]
        return html_card(f"kentlab {__version__}, on {source.menu.value}", rows)

    def _write(self, button: w.Button) -> None:
        self.error.value = self.notice.value = remark = ""
        try:
            if button.disabled or self.result is None:
                raise KentlabError("There is nothing to write yet.", "Wait, or press Cancel.")
            if button is self.save:
                self.result.save(path := new_path(self.save_path.value, ".nc"))
            else:
                path = new_path(self.export_path.value, ".html")
                figures = [figure for panel in self._panels for figure in panel.items]
                write_page(path, self._inputs() + self.verdict.value, figures)
                if not figures and self.resume.layout.display != "none":
                    remark = " It has no figures, which were cancelled; Resume draws them."
        except (ValueError, OSError, RuntimeError) as error:
            self._show_error(error)
        else:
            self.notice.value = escape(f"Saved to {path}.{remark}")


@dataclass(frozen=True)
class Request:
    """`data` is a `State`, `Counts`, or a saved answer, for which nothing else matters."""

    data: Data
    question: str = "measure"
    k: int = 2
    parties: Partition | None = None
    visibility: float = 1.0
    noise: Noise = "white"
    effort: Effort = "quick"
    typed: Mapping[str, Any] = field(default_factory=dict)  # into the controls for counts

    @property
    def set_name(self) -> str:
        return name_set(self.k, len(self.parties or ())).inside

    @cached_property
    def state(self) -> Data:
        """The data, with the noise and a note of it that cards and saved results keep."""
        if not isinstance(self.data, State) or self.question == "threshold" or self.visibility == 1:
            return self.data
        note = f"Noise was added: {self.noise}, at visibility {self.visibility:.10g}."
        return State(noisy(self.data, self.visibility, noise=self.noise), notes=note)

    def answer(self, cancel: Event, narrowed: Callable[[float, float], object]) -> Answer:
        if isinstance(self.state, Answer):
            verify(self.state)  # a card says "proved", and a file may say anything
            return self.state
        shared: dict[str, Any] = {"parties": self.parties, "effort": self.effort}
        shared |= {"progress": False, "cancel": cancel}
        if isinstance(self.data, Counts):
            shared |= keywords_for_counts(self.data, **self.typed)
        if self.question == "depth":
            return depth(self.state, **shared)
        if isinstance(self.state, Counts):
            return certify(self.state, self.k, **shared)
        if self.question == "threshold":
            return threshold(self.state, self.k, noise=self.noise, **shared)
        return measure(self.state, self.k, callback=narrowed, **shared)

    def figures(self, found: Answer, cancel: Event, swept: dict) -> dict[str, Drawing]:
        """Return a way to draw each figure that suits this answer, the quickest first."""
        drawn: dict[str, Drawing] = {}
        state, counts, witness, mixture = found.exhibits()
        if state and len(state.matrix) <= LARGEST_MATRIX:
            title = (
                "Density matrix" if self.state is self.data else "Density matrix, with the noise"
            )
            drawn["matrix"] = partial(plots.matrix, state, title)
        if isinstance(counts, Counts) and is_scan(counts):
            drawn["scan"] = partial(plots.parity_scan, counts)
        if witness and found.verdict == "entangled" and _is_legible(witness):
            drawn["witness"] = partial(plots.witness, found)
        if mixture:
            drawn["mixture"] = partial(plots.mixture, found)
        if state and isinstance(self.data, State):  # these go beyond the answer
            if self.question != "threshold" and 2 < len(found.question.parties) <= MOST_MAPPED:
                drawn["map"] = partial(self._map, state, found, cancel)
            if self.question != "depth":
                drawn["bands"] = partial(self._bands, self.data, found, cancel, swept)
        return drawn

    def _map(self, state: State, found: Answer, cancel: Event) -> go.Figure:
        k = None if len(found.question.parties) <= 4 else 2  # with many parties, keep to the cuts
        table = by_partition(state, k, parties=self.parties, cancel=cancel, **OVERVIEW)
        known = found if isinstance(found, Result) else None
        return plots.partition_map(table, "Each partition on its own", result=known)

    def _bands(self, state: State, found: Answer, cancel: Event, swept: dict) -> go.Figure:
        """`swept` keeps the last table, which a move of the slider does not change."""
        k = None if len(found.question.parties) <= 4 else self.k
        key = state, self.parties, self.noise, k
        if (table := swept.get(key)) is None:
            asked: dict[str, Any] = {"parties": self.parties, "noise": self.noise, "cancel": cancel}
            table = sweep(state, GRID, k, **asked, **OVERVIEW)
            swept.clear()
            swept.update({} if cancel.is_set() else {key: table})
        figure = plots.bands(table, "Proved bands, at quick effort")
        figure.update_layout(legend={"x": 0.02, "y": 1})  # E grows with p, so this corner is free
        if isinstance(found, Result):  # at a higher effort, the card knows more than the band
            ends = {"x": [self.visibility] * 2, "y": [found.lower, found.upper]}
            figure.add_scatter(name="the card", marker={"symbol": "x", "color": GREY}, **ends)
        here = min(found.entangled_above, 1) if isinstance(found, Threshold) else self.visibility
        return figure.add_vline(here, line={"dash": "dot", "width": 1})


def _in_controls(term: Term) -> str:
    """Name the control for a keyword, and what to enter there."""
    if term.name not in LABELS:
        return f"{term.in_python} (in Python)"
    label = f"“{LABELS[term.name]}”"
    return f"{term.typed} under {label}" if term.typed else label


def new_path(typed: str, suffix: str) -> Path:
    """Return a path that is free, and whose name tells the truth about its format."""
    path = Path(typed.strip()).expanduser()
    if path.name and not re.fullmatch(r"\.[A-Za-z][A-Za-z\d]*", path.suffix):  # as in "w4_p0.7"
        path = path.with_name(path.name + suffix)
    if path.suffix.lower() != suffix:
        raise FileError(
            f"This name must end in {suffix}.",
            "Results are saved as .nc and figures as .html; for a PNG, point at a figure and "
            "press its camera.",
        )
    if path.exists():
        raise FileError(f"{path} exists already.", "Type another name.")
    return path


def write_page(path: Path, card: str, figures: Iterable[go.Figure]) -> None:
    """Write a card and its figures as one page, which needs no network."""
    parts = [
        figure.to_html(TOOLBAR, include_plotlyjs=number == 0, full_html=False)
        for number, figure in enumerate(figures)
    ]
    head = '<!DOCTYPE html><meta charset="utf-8"><title>kentlab</title>'
    body = '<body style="font-family:sans-serif;max-width:50em;margin:2em auto">'
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join([head, body, card, *parts]), encoding="utf-8")


def _is_legible(witness: Witness) -> bool:
    """A formula holds at any size, but drawing it needs its matrix."""
    return not isinstance(witness, FormulaWitness) or prod(witness.dims) <= LARGEST_MATRIX
