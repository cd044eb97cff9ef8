"""One look for every figure: the Okabe–Ito colours, which stay distinct under colour blindness."""

from html import escape

import plotly.graph_objects as go

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#666666"
DIVERGING = [[0, COLOURS[0]], [0.5, "#FFFFFF"], [1, COLOURS[1]]]

_AXIS = {
    "gridcolor": "#EBEBEB",
    "linecolor": GREY,
    "zeroline": False,
    "ticks": "outside",
    "automargin": True,
    "exponentformat": "power",
}
_TEMPLATE = go.layout.Template(
    layout={
        "colorway": COLOURS,
        "colorscale": {"sequential": "Viridis"},
        "font": {"family": "Helvetica, Arial, sans-serif", "size": 13, "color": "#222222"},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "title": {"x": 0.01, "font": {"size": 15}},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
        "margin": {"l": 60, "r": 20, "t": 50, "b": 50},
    }
)


def figure(title: str | None = None, x: str = "", y: str = "", height: int = 380) -> go.Figure:
    """Return an empty figure in kentlab's style. `title` stays text; axis labels may use <sub>."""
    layout = {"title": plain(title or ""), "xaxis_title": x, "yaxis_title": y, "height": height}
    return go.Figure(layout={"template": _TEMPLATE}).update_layout(layout)


def plain(text: object) -> str:
    """Keep plotly from reading `text` as HTML or LaTeX."""
    return escape(str(text), quote=False).replace("$", "&#36;")


def colour_of(k: int) -> str:
    return COLOURS[(k - 2) % len(COLOURS)]


def translucent(colour: str, opacity: float = 0.3) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"
