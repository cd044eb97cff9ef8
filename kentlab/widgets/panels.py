"""Places on the page that a background thread can fill."""

import json
from html import escape
from typing import Any

import ipywidgets as w
import plotly.graph_objects as go

from ..errors import KentlabError

STYLE = "<style>.kl-faded {opacity: 0.3}</style>"


class Panel(w.Output):
    """Shows figures and cards. Unlike a `FigureWidget`, it adds no JavaScript to a notebook."""

    def show(self, *items: Any) -> None:
        self.outputs = tuple(
            {"output_type": "display_data", "data": _bundle(item), "metadata": {}} for item in items
        )
        self.remove_class("kl-faded")

    def fade(self) -> None:
        """Mark the contents as out of date."""
        self.add_class("kl-faded")


def _bundle(item: Any) -> dict[str, Any]:
    if isinstance(item, go.Figure):
        figure = json.loads(item.to_json()) | {"config": {"displayModeBar": False}}
        return {"application/vnd.plotly.v1+json": figure, "text/plain": "a figure"}
    if hasattr(item, "_repr_html_"):
        return {"text/html": item._repr_html_(), "text/plain": repr(item)}
    return {"text/plain": str(item)}


def text_widget(css_class: str, **layout: str) -> w.HTML:
    """Return an HTML widget whose text MathJax leaves alone."""
    widget = w.HTML(layout=layout)
    for name in (css_class, "mathjax_ignore", "tex2jax_ignore"):
        widget.add_class(name)
    return widget


def error_html(error: Exception) -> str:
    text = str(error) if isinstance(error, KentlabError) else f"{type(error).__name__}: {error}"
    style = "border-left:5px solid #CC79A7;background:#CC79A722;padding:6px 12px;line-height:1.4"
    return f'<div role="alert" style="{style}"><b>Problem.</b> {escape(text)}</div>'
