"""Sliders and menus for any function."""

import sys
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from threading import Thread, current_thread
from typing import Any

import ipywidgets as w

from ..runtime.progress import ABANDON
from .app import App
from .panels import Panel, row
from .worker import Job


def controls_for(function: Callable[..., Any], abbreviations: dict[str, Any]) -> dict[str, Any]:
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
    return {control._kwarg: control for control in controls}


class Vary(App):
    def __init__(self, function: Callable[..., Any], abbreviations: dict[str, Any]) -> None:
        self._function = function
        self._controls = controls_for(function, abbreviations)
        self.panel = Panel()
        super().__init__([self.panel])
        shown = [each for each in self._controls.values() if isinstance(each, w.DOMWidget)]
        for control in shown:
            control.observe(self._refresh, "value")
        actions = row(self.cancel, self.resume, self.status)
        self.children = [*shown, actions, self.error, self.panel, self._page]
        self.resume.on_click(self._refresh)
        self._refresh()

    def _refresh(self, _: Any = None) -> None:
        values = {name: each.get_interact_value() for name, each in self._controls.items()}
        self._start(partial(self._work, values))

    def _work(self, values: dict[str, Any], job: Job) -> None:
        ABANDON.set(job.cancel)
        with Printed() as printed:
            outcome = self._function(**values)
        items = ["".join(printed) or None]
        items += outcome if isinstance(outcome, list | tuple) else [outcome]
        job.publish(lambda: self.panel.show(*(item for item in items if item is not None)))
        job.publish(partial(self._end, "Done."))

    def _cancel(self, _: Any) -> None:
        self._worker.drop()
        self._end("Cancelled.", resumable=True)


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

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def vary(function: Callable[..., Any], **controls: Any) -> Vary:
    """Like `ipywidgets.interact`, but in the background, and with errors shown in place.

    A tuple (low, high, step) makes a slider, and a list or a dict a menu. `function` prints, or
    returns a result, a check, a figure, or a list of those. Cancel, or a move of a control,
    ends it at the next step of any solve.
    """
    return Vary(function, controls)
