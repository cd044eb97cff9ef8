"""Sliders and menus for any function."""

from collections.abc import Callable
from typing import Any

import ipywidgets as w

from .panels import STYLE, Panel, error_html, text_widget
from .worker import Job, Worker


class Vary(w.VBox):
    def __init__(self, function: Callable[..., Any], abbreviations: dict[str, Any]) -> None:
        described = w.interactive(function, {"manual": True}, **abbreviations)
        self._function, self._controls = function, described.kwargs_widgets
        self._message, self._panel = text_widget("kl-error"), Panel()
        self._worker = Worker(self._show_error)
        super().__init__([*self._controls, self._message, self._panel, w.HTML(STYLE)])
        for control in self._controls:
            control.style.description_width = "7em"
            control.layout.width = "28em"
            control.observe(self._refresh, "value")
        self._refresh()

    def wait(self, timeout: float | None = None) -> bool:
        """Block until the output matches the controls."""
        return self._worker.wait(timeout)

    def _refresh(self, _: Any = None) -> None:
        values = {control.description: control.value for control in self._controls}

        def work(job: Job) -> None:
            outcome = self._function(**values)
            items = outcome if isinstance(outcome, list | tuple) else [outcome]
            job.publish(lambda: self._panel.show(*items))

        self._worker.drop()
        self._message.value = ""
        self._panel.fade()
        self._worker.submit(work)

    def _show_error(self, error: Exception) -> None:
        self._message.value = error_html(error)


def vary(function: Callable[..., Any], **controls: Any) -> Vary:
    """Like `ipywidgets.interact`, but in the background, and with errors shown in place.

    A tuple (low, high, step) makes a slider, and a list or a dict a menu. `function` returns
    a result, a check, a figure, or a list of those.
    """
    menus = {name: list(c.items()) if isinstance(c, dict) else c for name, c in controls.items()}
    return Vary(function, menus)
