"""Controls for any function: `vary` works in the background, and `sliders` follows a drag."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import partial
from html import escape
from pathlib import Path
from threading import Thread, current_thread

import ipywidgets as w
import plotly.graph_objects as go
from anywidget import AnyWidget
from IPython.display import display
from plotly.offline import get_plotlyjs
from traitlets import Tuple

from ..errors import QUIET, KentlabError
from ..runtime import ABANDON
from .app import App, Job, Panel, Watch, row, text_widget

# The stills and this caption follow the widget. A live widget hides them, though JupyterLab must
# still lay them out to store their pictures. A dead or exported widget is hidden itself.
CAPTION = """<style>
.lm-Widget.jp-OutputArea-child:has(.kl-sliders)
  ~ :is(:has(~ * .kl-still), :has(.kl-still)):not(:has(.kl-sliders))
  {display: grid; grid-template-columns: auto 1fr; height: 0; overflow: hidden}
.jp-OutputArea-child:has(.jupyter-widgets, [data-mime-type*=widget-view]):has(~ * .kl-still):not(
  .lm-Widget:has(.kl-sliders)) {display: none}
</style><i class="kl-still">A still, at %s. To move it, choose Run ▸ Run All Cells.</i>"""


def vary(function: Callable[..., object], **controls: object) -> Vary:
    """Like `ipywidgets.interact`, but in the background, and with errors shown in place.

    A tuple (low, high, step) makes a slider, and a list or a dict a menu. `function` prints, or
    returns a result, a check, a figure, or a list of those. Cancel, or a move of a control,
    ends it at the next step of any solve.
    """
    return Vary(function, controls)


class Vary(App):
    def __init__(self, function: Callable[..., object], abbreviations: dict[str, object]) -> None:
        self._function = function
        self._controls = controls_for(function, abbreviations)
        self.panel = Panel()
        super().__init__([self.panel])
        shown = [each for each in self._controls.values() if isinstance(each, w.DOMWidget)]
        for control in shown:
            control.observe(self._refresh, "value")
        actions = row(self.cancel, self.resume, self.status)
        self.children = [*shown, actions, self._watch, self.error, self.panel, self._page]
        self.resume.on_click(self._refresh)
        self._refresh()

    def _refresh(self, _: object = None) -> None:
        values = {name: each.get_interact_value() for name, each in self._controls.items()}
        self._start(partial(self._work, values))

    def _work(self, values: dict[str, object], job: Job) -> None:
        ABANDON.set(job.cancel)
        QUIET.set(False)  # the function may show no card that repeats a warning
        with Printed() as printed:
            outcome = self._function(**values)
        items: list[object] = ["".join(printed) or None]
        items += outcome if isinstance(outcome, list | tuple) else [outcome]
        job.publish(lambda: self.panel.show(*(item for item in items if item is not None)))
        job.publish(partial(self._end, "Done."))

    def _cancel(self, _: object) -> None:
        self._worker.drop()
        self._end("Cancelled.", resumable=True)


def sliders(function: Callable[..., object], **controls: object) -> Sliders:
    """Put controls on a function that returns a figure, or several to stand side by side.

    A tuple (low, high, step) makes a slider, and a list or a dict a menu; each starts at the
    function's default. The figures move during a drag, so `function` should take well under a
    second. For slower work, which must run in the background, use `vary`.
    """
    return Sliders(function, controls)


class Sliders(w.VBox):
    """Each move is drawn before the next is read, and Jupyter skips the positions in between."""

    def __init__(self, function: Callable[..., object], abbreviations: dict[str, object]) -> None:
        self._function = function
        self.controls = controls_for(function, abbreviations)
        self.canvas = Canvas()
        self.canvas.on_msg(lambda *_: self.canvas.send(get_plotlyjs()))
        self.error = text_widget("error")
        shown = [each for each in self.controls.values() if isinstance(each, w.DOMWidget)]
        for control in shown:
            control.observe(self._move, "value")
        controls = w.HBox(shown, layout={"flex_flow": "row wrap"})
        super().__init__([controls, Watch(), self.error, self.canvas], _dom_classes=["kl-sliders"])
        self._draw()  # an error here is the cell's own, so that a batch run fails

    def _draw(self) -> None:
        values = {name: each.get_interact_value() for name, each in self.controls.items()}
        drawn = self._function(**values)
        self.figures: Sequence[go.Figure] = drawn if isinstance(drawn, list | tuple) else [drawn]
        if not all(isinstance(figure, go.Figure) for figure in self.figures):
            raise KentlabError("sliders needs plotly figures.", "For other answers, use `vary`.")
        self.canvas.figures = tuple(figure.to_json() for figure in self.figures)

    def _move(self, _: object) -> None:
        try:
            self._draw()
            self.error.value = ""
        except Exception as error:  # an error in a callback would otherwise show nowhere
            self.figures = self.canvas.figures = ()
            self.error.value = f"<b>Problem.</b> {escape(f'{type(error).__name__}: {error}')}"

    def _ipython_display_(self) -> None:
        positions = ", ".join(
            f"{control.description} = {getattr(control, 'label', control.value)}"
            for control in self.children[0].children
        )
        display(self._repr_mimebundle_() | {"text/plain": ""}, raw=True)
        display(*self.figures)
        display({"text/html": CAPTION % escape(positions), "text/plain": positions}, raw=True)


def controls_for(
    function: Callable[..., object], abbreviations: dict[str, object]
) -> dict[str, w.ValueWidget]:
    """Return a control for each argument of `function`, as `ipywidgets.interact` would."""
    menus = {n: list(c.items()) if isinstance(c, dict) else c for n, c in abbreviations.items()}
    controls = w.interactive(function, {"manual": True}, **menus).kwargs_widgets
    for control in controls:
        if isinstance(control, w.DOMWidget):
            control.style.description_width = "7em"
            control.layout = {"width": "28em", "max_width": "95%"}
        if isinstance(control, w.FloatSlider) and control.step:
            decimals = -int(Decimal(f"{control.step:.6g}").as_tuple().exponent)
            control.readout_format = f".{max(2, decimals)}f"
    return {control._kwarg: control for control in controls}  # ipywidgets keeps the name only here


class Printed:
    """Stands in for standard output, and keeps what this thread alone prints."""

    def __enter__(self) -> list[str]:
        self._thread: Thread | None = current_thread()
        self._parts: list[str] = []
        self._stream = sys.stdout
        sys.stdout = self
        return self._parts

    def __exit__(self, *_: object) -> None:
        self._thread = None
        while isinstance(sys.stdout, Printed) and not sys.stdout._thread:  # apps end in any order
            sys.stdout = sys.stdout._stream

    def write(self, text: str) -> int:
        if current_thread() is not self._thread:
            return self._stream.write(text)
        self._parts.append(text)
        return len(text)

    def __getattr__(self, name: str) -> object:
        return getattr(self._stream, name)


class Canvas(AnyWidget):
    """Redraws figures in place. Unlike a `FigureWidget`, it adds no megabytes to a notebook."""

    _esm = Path(__file__).with_name("canvas.js").read_text(encoding="utf-8")
    figures = Tuple().tag(sync=True)
