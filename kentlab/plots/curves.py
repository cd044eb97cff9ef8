"""Figures against visibility."""

import plotly.graph_objects as go
import xarray as xr

from ..errors import KentlabError
from .style import colour_of, figure, plain, translucent

SYMBOLS = ("circle", "square", "diamond", "triangle-up", "x", "star", "cross")


def bands(sweep: xr.Dataset, title: str | None = None) -> go.Figure:
    """Draw the result of `kentlab.sweep`: for each k, the band between the two proved bounds.

    The bounds hold at the markers; straight lines join them. A hollow marker means that the
    state is not proved entangled there.
    """
    if not isinstance(sweep, xr.Dataset) or "visibility" not in sweep.dims:
        raise KentlabError("bands draws a Dataset over visibility: pass the result of kl.sweep.")
    letter = plain(sweep.attrs.get("quantity", "E_w")[-1])
    drawn = figure(title, "visibility p", f"E<sub>{letter}</sub>")
    sweep = (sweep if "k" in sweep.dims else sweep.expand_dims("k")).sortby("visibility")
    for k in sweep["k"].values.tolist():
        row, colour = sweep.sel(k=k), colour_of(k)
        symbol = SYMBOLS[(k - 2) % len(SYMBOLS)]
        shared = {"x": row["visibility"].values, "legendgroup": str(k), "name": f"k = {k}"}
        drawn.add_scatter(
            y=row["upper"].values,
            mode="lines",
            line={"color": colour, "width": 1},
            showlegend=False,
            hoverinfo="skip",
            **shared,
        )
        drawn.add_scatter(
            y=row["lower"].values,
            mode="lines+markers",
            line={"color": colour, "width": 1.5},
            marker={"symbol": [symbol if e > 0 else f"{symbol}-open" for e in row["lower"]]},
            fill="tonexty",
            fillcolor=translucent(colour),
            customdata=row["upper"].values,
            hovertemplate="p = %{x:.3f}<br>%{y:.5f} ≤ E ≤ %{customdata:.5f}",
            **shared,
        )
    return drawn.update_layout(showlegend=True, legend_traceorder="normal")
