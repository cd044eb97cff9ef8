"""The picture of a GHZ experiment: its populations, and its parity scan."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from ..certificates.ghz import Scan
from ..counts.data import Counts
from ..errors import KentlabError
from ..linalg import Array
from ..proofs.register import Register
from .style import COLOURS, figure, translucent

LEFT, RIGHT = (0, 0.38), (0.5, 1)
POINTS_A_PERIOD = 4  # with fewer, the eye sees a slow beat and not the cosine
LARGEST_TOMOGRAPHY = 6  # in qubits


def counts_of(data: Any) -> Any:
    """Return the counts that a certification or a depth holds, or else `data` itself."""
    first = next(iter(data.results.values())) if hasattr(data, "at_least") else data
    return getattr(first, "counts", data)


def is_scan(counts: Counts) -> bool:
    """Tell a GHZ experiment from a tomography, which also has Z…Z, X…X and Y…Y."""
    register = _register(counts)
    return register is not None and (
        register.qubits > LARGEST_TOMOGRAPHY or int(Scan.of(register).is_parity.sum()) > 2
    )


def parity_scan(data: Any, title: str | None = None) -> go.Figure:
    """Draw the raw populations and parities of some counts, or of a certification's or a depth's.

    Each parity has one standard error, and the line is the best cosine of nφ. A scan with few
    points in each period is folded into one period, unless they would all land on 0 and π.
    """
    register = _register(Counts(counts_of(data)))
    if register is None:
        raise KentlabError(
            "This figure needs Z on every qubit, and a parity scan. Pass such counts."
        )
    drawn = figure(title or f"Populations and parity of {register.qubits} qubits")
    _add_populations(drawn, register)
    _add_parities(drawn, register)
    return drawn.update_layout(showlegend=False, margin_t=75)


def _register(counts: Counts) -> Register | None:
    from ..experiment.parity import scan_of  # it loads Numba, which takes a moment

    return scan_of(counts)


def _add_populations(drawn: go.Figure, register: Register) -> None:
    qubits = register.qubits
    ones = Scan.of(register).populations(register)
    shares = ones / ones.sum()
    hover = "%{x} ones: %{y:.4f}<extra></extra>"
    colours = [COLOURS[h % qubits == 0] for h in range(qubits + 1)]
    drawn.add_bar(y=shares, marker={"color": colours, "line_width": 0}, hovertemplate=hover)
    is_overlooked = shares[[1, -2]] > shares[[0, -1]]  # a taller neighbour would hide the label
    drawn.add_scatter(  # among a hundred bars, the two that matter would be hairlines
        x=[0, qubits],
        y=shares[[0, -1]],
        mode="markers+text",
        marker={"color": COLOURS[1], "size": 7 if qubits > 40 else 0.1},
        texttemplate="%{y:.3f}",
        textposition=np.where(is_overlooked, ["top left", "top right"], "top center"),
        cliponaxis=False,
        hovertemplate=hover,
    )
    margin = 0.5 + qubits / (6 if is_overlooked.any() else 12)
    ticks = np.unique(np.linspace(0, qubits, 5 if qubits % 4 == 0 else 3).round())
    drawn.update_layout(
        xaxis={"domain": LEFT, "range": [-margin, qubits + margin], "tickvals": ticks},
        xaxis_title="number of ones, measured along Z",
        yaxis={"title": "share of the shots", "range": [0, 1.15 * shares.max()]},
        bargap=0.2 if qubits <= 20 else 0,
    )
    _add_heading(drawn, f"all 0 or all 1: {shares[[0, -1]].sum():.3f}", LEFT)


def _add_parities(drawn: go.Figure, register: Register) -> None:
    scan = Scan.of(register)
    qubits = register.qubits
    shots = register.shots[scan.is_parity]
    angles = scan.angles[scan.is_parity]
    means = register.totals(register.all_parities)[scan.is_parity] / shots
    angles = min(_wrapped(angles), angles, key=lambda each: np.ptp(each).round(6))
    periods = qubits * np.ptp(angles) / (2 * np.pi)
    hides_phase = abs(np.exp(2j * qubits * angles).mean()) > 0.99  # as the angles jπ/n do
    if len(angles) < POINTS_A_PERIOD * periods and periods > 2 and not hides_phase:
        x = _wrapped(qubits * angles)
        frequency = 1
        label = f"{qubits}φ, folded into one period"
        grid = np.linspace(0, 2 * np.pi, 100)
    else:
        x = angles
        frequency = qubits
        label = "angle φ"
        margin = np.pi / qubits * max(0.25, 1 - periods)
        grid = np.linspace(x.min() - margin, x.max() + margin, 100 + int(16 * periods))

    cosine = scan.cosine(register)
    is_dense = frequency * np.ptp(grid) > 40 * np.pi
    drawn.add_scatter(
        x=grid,
        y=(cosine * np.exp(1j * frequency * grid)).real,
        mode="lines",
        line={"color": translucent(COLOURS[1], 0.35 if is_dense else 1), "width": 1.5},
        hoverinfo="skip",
        xaxis="x2",
        yaxis="y2",
    )
    errors = np.sqrt((1 - means**2) / shots)
    drawn.add_scatter(
        x=x,
        y=means,
        error_y={"array": errors, "thickness": 1, "width": 0},
        mode="markers",
        marker={"color": COLOURS[0], "size": 6 if len(x) < 40 else 4},
        customdata=angles,
        hovertemplate="φ = %{customdata:.4f}: %{y:.3f}<extra></extra>",
        xaxis="x2",
        yaxis="y2",
    )
    ticks = {
        "tickvals": np.pi * np.arange(-2, 5) / 2,
        "ticktext": ["−π", "−π/2", "0", "π/2", "π", "3π/2", "2π"],
    }
    drawn.update_layout(
        xaxis2={"domain": RIGHT, "anchor": "y2", "title": label},
        yaxis2={"anchor": "x2", "title": "mean parity", "range": [-1.05, 1.05]},
    )
    drawn.update_layout(xaxis2=ticks if np.ptp(grid) > 2 else {"title": f"{label}, in radians"})
    unseen = ", at the one phase measured" if hides_phase else ""
    _add_heading(drawn, f"fitted amplitude: {abs(cosine):.3f}{unseen}", RIGHT)


def _wrapped(angles: Array) -> Array:
    """Reduce to [0, 2π), and let no rounding error send 0 to 2π."""
    return (angles + 1e-9) % (2 * np.pi) - 1e-9


def _add_heading(drawn: go.Figure, text: str, domain: tuple[float, float]) -> None:
    place = {"xref": "paper", "yref": "paper", "xanchor": "center", "yanchor": "bottom"}
    drawn.add_annotation(text=text, x=sum(domain) / 2, y=1.01, showarrow=False, **place)
