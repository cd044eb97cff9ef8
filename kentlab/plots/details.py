"""Figures of one result's evidence, and of single matrices."""

from collections import defaultdict
from itertools import product
from typing import Any

import numpy as np
import plotly.graph_objects as go

from ..answers.evidence import Witness
from ..answers.result import Result
from ..answers.wording import interval, rounded_up
from ..certificates.compact import CompactMixture
from ..errors import KentlabError
from ..linalg import Array, Dims
from ..model.partitions import Partition
from ..model.state import State
from ..proofs.group import Symmetry, partition_of
from ..proofs.mixture import Mixture
from .style import COLOURS, DIVERGING, colour_of, figure, plain

SMALLEST_TERM = 1e-4
MOST_BARS = 10  # more partitions that are alike share one bar
MOST_SLICES = 400  # lighter terms share one slice in each partition


def witness(result: Any, terms: int = 12) -> go.Figure:
    """Draw a `Witness`, or an answer's: its largest Pauli terms for qubits, or else its matrix.

    The title says what the terms must exceed, but only if all of them are drawn.
    """
    found = getattr(result, "witness", result)
    if not isinstance(found, Witness):
        raise KentlabError("witness draws an answer, such as that of kl.measure, or its witness.")
    if found is not result and result.verdict != "entangled":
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


def mixture(result: Any) -> go.Figure:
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
        title = "Mixture σ" + ", averaged over a symmetry" * bool(symmetry)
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


def _bars(partition: Partition, symmetry: Symmetry | None) -> list[str]:
    """Name the partitions among which an average shares a term equally."""
    orbit = symmetry.orbit([partition]) if symmetry else set()
    if len(orbit) > MOST_BARS:
        return [f"{len(orbit)} like {partition_of(min(orbit))}"]
    return [str(partition_of(masks)) for masks in orbit] or [str(partition)]


def matrix(state: Any, title: str | None = None) -> go.Figure:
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
    rho = result.state.reduced(result.parties.subsystems).matrix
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


def _parts(values: Array, dims: Dims, title: str) -> go.Figure:
    return matrices({"real part": values.real, "imaginary part": values.imag}, dims, title)


def _message(title: str, text: str) -> go.Figure:
    drawn = figure(title).update_xaxes(visible=False).update_yaxes(visible=False)
    return drawn.add_annotation(
        text=text, showarrow=False, xref="paper", yref="paper", x=0.5, y=0.5
    )
