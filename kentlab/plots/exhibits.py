"""Figures of what one answer holds: its witness, its mixture, its matrix, or its parity scan."""

from collections import defaultdict
from itertools import product
from typing import cast

import numpy as np
import plotly.graph_objects as go

from ..answers.answer import Answer
from ..answers.evidence import Witness
from ..answers.result import Result
from ..answers.wording import interval, rounded_up
from ..counts.data import Counts, CountsLike
from ..errors import KentlabError
from ..linalg import Array, Dims
from ..model.partitions import Partition
from ..model.state import State, StateLike
from ..proofs.group import Symmetry, partition_of
from ..proofs.mixture import CompactMixture, Mixture
from ..proofs.register import Register
from ..proofs.rules import Scan
from .style import COLOURS, DIVERGING, colour_of, figure, plain, translucent

SMALLEST_TERM = 1e-4
MOST_BARS = 10  # more partitions that are alike share one bar
MOST_SLICES = 400  # lighter terms share one slice in each partition
LEFT, RIGHT = (0, 0.38), (0.5, 1)
POINTS_A_PERIOD = 4  # with fewer, the eye sees a slow beat and not the cosine
LARGEST_TOMOGRAPHY = 6  # in qubits


def witness(result: Answer | Witness, terms: int = 12) -> go.Figure:
    """Draw a `Witness`, or an answer's: its largest Pauli terms for qubits, or else its matrix.

    The title says what the terms must exceed, but only if all of them are drawn.
    """
    found = getattr(result, "witness", result)
    if not isinstance(found, Witness):
        raise KentlabError("witness draws an answer, such as that of kl.measure, or its witness.")
    if isinstance(result, Answer) and result.verdict != "entangled":
        return _message("Witness", "No witness: the state is not proved entangled.")
    if max(found.dims) > 2:
        return _parts(found.operator, found.dims, f"Witness L, with g ≤ {rounded_up(found.bound)}")
    pauli = {label: c for label, c in found.pauli_terms(0).items() if set(label) != {"I"}}
    needed = [label for label, c in pauli.items() if abs(c) > SMALLEST_TERM]
    shown = {label: pauli.pop(label) for label in needed[:terms]}
    if len(shown) < len(needed):
        title = f"Witness: only {len(shown)} of its {len(needed)} terms"
        advice = "too few to measure: pauli_terms() lists all"
    else:
        # The identity moves to the other side, and each tiny term is charged at its worst.
        size = len(found.operator)
        limit = sum(map(abs, pauli.values())) - found.excess(np.eye(size) / size)
        title = f"Witness: it detects if Σ c⟨P⟩ > {rounded_up(limit)}"
        advice = f"all {len(shown)} Pauli terms P to measure"
    drawn = figure(title, advice, "coefficient c")
    drawn.update_xaxes(type="category", tickangle=-45)
    return drawn.add_bar(x=list(shown), y=list(shown.values()), marker_color=COLOURS[1])


def mixture(result: Answer | Mixture) -> go.Figure:
    """Draw how the mixture's weight is shared among partitions, one slice for each vector."""
    found = getattr(result, "mixture", result)
    if not isinstance(found, Mixture):
        raise KentlabError("mixture draws a result or a threshold, or its mixture.")
    terms = getattr(found, "seeds", found)  # spelling a symmetry out could fill the memory
    symmetry = getattr(found, "symmetry", None)
    bars = {partition: _bars(partition, symmetry) for partition in set(terms.partitions)}
    slices: dict[tuple[str, int], float] = defaultdict(float)
    for rank, i in enumerate(np.argsort(-terms.weights)):
        for label in (shared := bars[terms.partitions[i]]):
            slices[label, min(rank, MOST_SLICES // len(shared))] += terms.weights[i] / len(shared)
    title = f"Mixture σ: {len(terms.weights)} pure states"
    if isinstance(found, CompactMixture):
        title = "Mixture σ, averaged over a symmetry" if symmetry else "Mixture σ"
        slices["basis states", 0] = found.diagonal.sum()
    shown = {key: weight for key, weight in slices.items() if weight > 1e-6}
    labels = [label for label, _ in shown]
    drawn = figure(title, "partition over which each term factors", "weight")
    drawn.add_bar(
        x=labels,
        y=np.round(list(shown.values()), 6),
        marker={"color": COLOURS[0], "line": {"color": "white", "width": 0.4}},
        width=0.8 if len(set(labels)) > 2 else 0.3,
    )
    return drawn.update_xaxes(type="category", categoryorder="category ascending")


def matrix(state: StateLike, title: str | None = None) -> go.Figure:
    """Draw the real and imaginary parts of a density matrix."""
    state = State(state)
    return _parts(state.matrix, state.dims, title or "Density matrix")


def matrices(named: dict[str, Array], dims: Dims, title: str | None = None) -> go.Figure:
    """Draw the real parts of several matrices side by side, on one scale."""
    labels = ["".join(map(str, levels)) for levels in product(*(range(d) for d in dims if d > 1))]
    drawn = figure(title)
    frame = {"type": "category", "constrain": "domain", "tickfont_size": 11}
    frame |= {"showgrid": False, "showline": True, "mirror": True}
    for i, (name, values) in enumerate(named.items()):
        x, y = f"x{i + 1}", f"y{i + 1}"
        heights = np.real(values).round(5)
        drawn.add_heatmap(z=heights, x=labels, y=labels, coloraxis="coloraxis", xaxis=x, yaxis=y)
        place = np.array([i, i + 0.93]) / len(named)
        drawn.layout[f"xaxis{i + 1}"] = frame | {"title": plain(name), "domain": place, "anchor": y}
        square = {"autorange": "reversed", "scaleanchor": x, "anchor": x, "showticklabels": i == 0}
        drawn.layout[f"yaxis{i + 1}"] = frame | square
    return drawn.update_layout(
        coloraxis={"colorscale": DIVERGING, "cmid": 0},
        coloraxis_colorbar={"thickness": 12, "outlinewidth": 0},
    )


def proofs(result: Result) -> go.Figure:
    """Draw a result's state, the nearest mixture that it found, and the witness if it has one."""
    rho = result.problem.rho
    named = {"the state ρ": rho, "the nearest mixture σ": result.mixture.matrix}
    operator = result.witness.operator
    if result.verdict == "entangled":
        named["the witness L, rescaled"] = operator * abs(rho).max() / abs(operator).max()
    else:
        named["no witness"] = 0 * rho
    title = f"E in {interval(result.lower, result.upper)}; real parts of the evidence"
    return matrices(named, result.witness.dims, title).update_layout(height=330)


def climbs(history: Array, title: str | None = None) -> go.Figure:
    """Draw the `history` of `separability_eigenvalue`: one line for each start."""
    drawn = figure(title, "step", "⟨φ|L|φ⟩")
    best = history[-1].max()
    for name, k, chosen in [
        ("reaches the best value", 2, history[-1] > best - 1e-6),
        ("stops short", 3, history[-1] <= best - 1e-6),
    ]:
        for number, values in enumerate(history.T[chosen]):
            drawn.add_scatter(
                x=np.arange(len(values)),
                y=values,
                mode="lines",
                line={"color": colour_of(k), "width": 1.2, "dash": "solid" if k == 2 else "dash"},
                name=name,
                legendgroup=name,
                showlegend=number == 0,
            )
    return drawn.update_layout(showlegend=True)


def parity_scan(data: CountsLike | Answer, title: str | None = None) -> go.Figure:
    """Draw the raw populations and parities of some counts, or of a certification's or a depth's.

    Each parity has one standard error, and the line is the best cosine of nφ. A scan with few
    points in each period is folded into one period, unless they would all land on 0 and π.
    """
    counts = data.exhibits().counts if isinstance(data, Answer) else data
    register = _register(Counts(cast(CountsLike, counts)))
    if register is None:
        raise KentlabError(
            "This figure needs Z on every qubit, and a parity scan.", "Pass such counts."
        )
    drawn = figure(title or f"Populations and parity of {register.qubits} qubits")
    _add_populations(drawn, register)
    _add_parities(drawn, register)
    return drawn.update_layout(showlegend=False, margin_t=75)


def is_scan(counts: Counts) -> bool:
    """Tell a GHZ experiment from a tomography, which also has Z…Z, X…X and Y…Y."""
    register = _register(counts)
    return register is not None and (
        register.qubits > LARGEST_TOMOGRAPHY or int(Scan.of(register).is_parity.sum()) > 2
    )


def _message(title: str, text: str) -> go.Figure:
    drawn = figure(title).update_xaxes(visible=False).update_yaxes(visible=False)
    return drawn.add_annotation(
        text=text, showarrow=False, xref="paper", yref="paper", x=0.5, y=0.5
    )


def _parts(values: Array, dims: Dims, title: str) -> go.Figure:
    return matrices({"real part": values.real, "imaginary part": values.imag}, dims, title)


def _bars(partition: Partition, symmetry: Symmetry | None) -> list[str]:
    """Name the partitions among which an average shares a term equally."""
    orbit = symmetry.orbit([partition]) if symmetry else set()
    if len(orbit) > MOST_BARS:
        return [f"{len(orbit)} like {partition_of(min(orbit))}"]
    return [str(partition_of(masks)) for masks in orbit] or [str(partition)]


def _register(counts: Counts) -> Register | None:
    from ..counts.misfit import scan_of  # it loads Numba, which takes a moment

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


def _add_heading(drawn: go.Figure, text: str, domain: tuple[float, float]) -> None:
    place = {"xref": "paper", "yref": "paper", "xanchor": "center", "yanchor": "bottom"}
    drawn.add_annotation(text=text, x=sum(domain) / 2, y=1.01, showarrow=False, **place)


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
