"""What the apps share. Their one rule: what is on show belongs to what the controls say.

A `Worker` runs the latest job in the background and drops those that it replaces. The job fills
`Panel`s, which fade as soon as the input changes.
"""

from __future__ import annotations

import json
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from html import escape
from pathlib import Path

import ipywidgets as w
import plotly.graph_objects as go
from anywidget import AnyWidget
from IPython import get_ipython
from IPython.display import display

from ..errors import QUIET, KentlabError
from ..runtime import Abandoned

TOOLBAR = {
    "responsive": True,
    "displaylogo": False,
    "modeBarButtons": [["toImage", "resetScale2d"]],
    "toImageButtonOptions": {"scale": 3, "filename": "kentlab"},
}

PAGE = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
# A notebook outlives its kernel, and Jupyter then shows "model not found" in place of the app.
# This note hides that. A live app hides the note.
ASLEEP = (
    "<style>.jp-OutputArea-child:has(+ * .kl-asleep):not(:has(.kl-app)) {display: none}</style>"
    '<i class="kl-asleep">This app needs a running kernel. Run all cells to start it.</i>'
)


class App(w.VBox):
    """Subclasses call `_start` at every change of input. It fades the old output at once, and
    whatever the new job does not replace goes when that job ends, fails or is cancelled."""

    def __init__(self, panels: Iterable[Panel]) -> None:
        super().__init__(_dom_classes=["kl-app"])
        self._worker = Worker(self._fail)
        self._panels = list(panels)
        self._page = w.HTML(PAGE)
        self._watch = Watch()
        self.error = text_widget("error")
        self.status = text_widget("status")
        self.cancel = control(w.Button, "Cancel", 6)
        self.resume = control(w.Button, "Resume", 6)
        self.cancel.on_click(self._cancel)
        offer(self._page, False)
        self._end_with_its_cell()

    def wait(self, timeout: float | None = None) -> bool:
        """Block until the page is complete. Return False if `timeout` seconds pass first."""
        return self._worker.wait(timeout)

    def close(self) -> None:
        self._worker.drop()
        super().close()

    def _end_with_its_cell(self) -> None:
        """Running a cell again removes its app from the page, and with it the Cancel button."""
        shell = get_ipython()
        request = shell.get_parent() if hasattr(shell, "get_parent") else {}
        if not (cell := request.get("metadata", {}).get("cellId")):
            return

        worker = self._worker  # and not the app, which may then be freed

        def before_cell(info: object) -> None:
            if getattr(info, "cell_id", None) == cell:
                worker.drop()

        shell.events.register("pre_run_cell", before_cell)

    def _ipython_display_(self) -> None:
        display(self._repr_mimebundle_() | {"text/plain": "an app: run this cell"}, raw=True)
        display({"text/html": ASLEEP, "text/plain": ""}, raw=True)

    def _start(self, work: Callable[[Job], None]) -> None:
        self._worker.drop()
        self.error.value = ""
        for panel in self._panels:
            panel.fade()
        self._set_status("Solving…", busy=True)
        self._worker.submit(work)

    def _cancel(self, _: object) -> None:
        self._worker.cancel()

    def _end(self, text: str, resumable: bool = False) -> None:
        for panel in self._panels:
            if panel.faded:
                panel.show()
        self._set_status(text, busy=False, resumable=resumable)

    def _set_status(self, text: str, busy: bool, resumable: bool = False) -> None:
        self.status.value = escape(text)
        self.cancel.disabled = not busy
        offer(self.cancel, not resumable)
        offer(self.resume, resumable)

    def _fail(self, error: Exception) -> None:
        self._show_error(error)
        self._end("")

    def _show_error(self, error: Exception) -> None:
        text = f"{type(error).__name__}: {error}"
        if isinstance(error, KentlabError):
            text = self._worded(error.message)
        style = "border-left:5px solid #CC79A7;background:#CC79A722;padding:6px 12px"
        text = escape(text)
        self.error.value = f'<div role="alert" style="{style}"><b>Problem.</b> {text}</div>'

    def _worded(self, advice: str) -> str:
        return advice


class Panel(w.Output):
    """Shows figures and cards. Unlike a `FigureWidget`, it adds no megabytes to a notebook."""

    items: tuple[object, ...] = ()
    faded = False

    def __init__(self) -> None:
        super().__init__(_dom_classes=["kl-panel"])

    def show(self, *items: object) -> None:
        self.outputs = tuple(
            {"output_type": "display_data", "data": _bundle(item), "metadata": {}} for item in items
        )
        self.items = items
        self.faded = False
        self.remove_class("kl-faded")
        offer(self, bool(items))

    def fade(self) -> None:
        """Mark the contents as out of date, and keep the place for what replaces them."""
        self.items = ()
        self.faded = True
        self.add_class("kl-faded")
        offer(self, True)


def control(kind: type, name: str, width: float, **traits: object) -> w.DOMWidget:
    """Return a widget of this kind, labelled `name` and `width` ems wide."""
    made = kind(**{"description": name} | traits, layout={"width": f"{width}em"})
    if made.style.has_trait("description_width"):
        made.style.description_width = "initial"
    return made.add_class("kl-" + name.split()[0].lower().rstrip("…"))


def text_box(name: str, width: float, hint: str = "", value: str = "") -> w.Text:
    return control(w.Text, name, width, placeholder=hint, value=value, continuous_update=False)


def text_widget(name: str) -> w.HTML:
    """Return an HTML widget whose text MathJax leaves alone."""
    return w.HTML(_dom_classes=[f"kl-{name}", "mathjax_ignore", "tex2jax_ignore"])


def row(*children: w.Widget) -> w.HBox:
    return w.HBox(children).add_class("kl-row")


def offer(widget: w.DOMWidget, offered: bool) -> None:
    widget.layout.display = None if offered else "none"


class Worker:
    """One thread, which lives only while there is work."""

    def __init__(self, on_error: Callable[[Exception], object]) -> None:
        self._on_error = on_error
        self._lock = threading.Lock()
        self._latest: Job | None = None
        self._idle = threading.Event()
        self._idle.set()

    def submit(self, work: Callable[[Job], None]) -> None:
        self.drop()
        with self._lock:
            self._latest = Job(work)
            if self._idle.is_set():
                self._idle.clear()
                threading.Thread(target=self._run, daemon=True).start()

    def cancel(self) -> None:
        """Ask the current job to finish early. It may still show what it has."""
        if self._latest:
            self._latest.cancel.set()

    def drop(self) -> None:
        """Cancel the current job, and keep it off the page."""
        if job := self._latest:
            with job.lock:
                job.stale = True
            job.cancel.set()

    def wait(self, timeout: float | None = None) -> bool:
        return self._idle.wait(timeout)

    def _run(self) -> None:
        QUIET.set(True)
        job = None
        while True:
            with self._lock:
                if self._latest is job or self._latest is None:
                    self._idle.set()
                    return
                job = self._latest
            try:
                job.work(job)
            except Abandoned:
                pass
            except Exception as error:  # an error in a thread would otherwise show nowhere
                job.publish(partial(self._on_error, error))


@dataclass
class Job:
    work: Callable[[Job], None]
    cancel: threading.Event = field(default_factory=threading.Event)
    stale: bool = False
    lock: threading.Lock = field(default_factory=threading.Lock)

    def publish(self, show: Callable[[], object]) -> None:
        """Update the page, unless a newer job owns it by now."""
        with self.lock:
            if not self.stale:
                show()


def _bundle(item: object) -> dict[str, object]:
    if isinstance(item, go.Figure):
        figure = json.loads(item.to_json()) | {"config": TOOLBAR}
        return {"application/vnd.plotly.v1+json": figure, "text/plain": "a figure"}
    if hasattr(item, "_repr_html_"):
        return {"text/html": item._repr_html_(), "text/plain": repr(item)}
    return {"text/plain": str(item)}


class Watch(AnyWidget):
    """Lets the browser fade an app, and say why, while its kernel is busy or gone."""

    _esm = Path(__file__).with_name("watch.js").read_text(encoding="utf-8")

    def __init__(self) -> None:
        super().__init__()
        self.on_msg(lambda *_: self.send("echo"))
