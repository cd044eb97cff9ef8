"""Figures that set many results side by side: against visibility, by partition, or by name."""

import json
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import plotly.graph_objects as go
import xarray as xr
from plotly.colors import make_colorscale, sample_colorscale

from ..answers.result import Result
from ..answers.wording import interval, set_of
from ..errors import KentlabError, one_of
from ..linalg import Array, components
from ..model.cards import VERDICT_COLOURS
from ..model.partitions import Partition
from ..paper import Example
from ..states import noisy
from ..threshold import Threshold
from .style import COLOURS, GREY, colour_of, figure, plain, translucent

SYMBOLS = ("circle", "square", "diamond", "triangle-up", "x", "star", "cross")
TILES_IN_A_ROW = 7
SHADES = ["#FBDDBE", "#F5A75D", VERDICT_COLOURS["entangled"], "#8A3200", "#3D1400"]  # E from 0 to 1


def bands(
    sweep: xr.Dataset, title: str | None = None, *, at: float | None = None, log: bool = False
) -> go.Figure:
    """Draw a `kentlab.sweep` over one parameter: for each k, the two proved bounds.

    Against visibility the band is proved between its markers too. Along any other family nothing
    holds between the points, so they get bars, and a dotted line only guides the eye. A hollow
    marker means that the state is not proved entangled there.

    A Dataset from `kentlab.paper.figure_data` adds the database's estimate as crosses, and each
    printed threshold as a dashed line. `at` puts a large point on each band, at that visibility.
    With `log`, a point that is not proved entangled shows its upper bound, or sits on the floor.
    """
    sweep, (axis,) = _parameters(sweep, 1, "bands")
    quantity = sweep.attrs.get("quantity", "E_w")
    noise = plain(sweep.attrs.get("noise", "white"))
    label = "visibility p" if noise == "white" else f"visibility p ({noise})"
    drawn = figure(
        title, label if axis == "visibility" else plain(axis), f"E<sub>{plain(quantity[-1])}</sub>"
    )
    asked = "max_block" if "max_block" in sweep.coords else "k"
    sweep = sweep.rename({asked: "k"}) if asked != "k" else sweep
    sweep = (sweep if "k" in sweep.dims else sweep.expand_dims("k")).sortby(axis)
    floor = _floor(sweep)
    banded = (
        axis == "visibility"
        and "error" not in sweep
        and not log
        and (noise == "white" or quantity == "E_w")
    )
    for k in sweep["k"].values.tolist():
        row = sweep.sel(k=k)
        colour = colour_of(k)
        symbol = SYMBOLS[(k - 2) % len(SYMBOLS)]
        name = {"legendgroup": str(k), "name": f"{asked} = {k}"}
        shared = name | {"x": row[axis].values}
        lower, upper = row["lower"].values, row["upper"].values
        if banded:
            _add_band(drawn, row, colour, name, at)
        heights = np.where(lower > 0, lower, upper.clip(floor)) if log else lower
        drawn.add_scatter(
            y=heights,
            mode="markers" if banded else "lines+markers",
            line={"color": colour, "width": 1, "dash": "dot"},
            marker={
                "symbol": [symbol if e > 0 else f"{symbol}-open" for e in lower],
                "color": colour,
            },
            error_y={
                "array": (upper - heights).clip(0),
                "arrayminus": 0 * lower,
                "visible": not banded,
            },
            text=list(map(interval, lower, upper)),
            hovertemplate="at %{x:.4g}<br>E in %{text}",
            **shared,
        )
        if "estimate" in sweep:
            _add_paper(drawn, row, colour, shared)
    if "estimate" in sweep:  # one legend entry for each kind of mark, whatever its colour
        key = {
            "x": [None],
            "y": [None],
            "marker": _cross(GREY),
            "line": {"color": GREY, "dash": "dash"},
        }
        drawn.add_scatter(name="database Ẽ", mode="markers", **key)
        drawn.add_scatter(name="printed threshold", mode="lines", **key)
    if log:
        drawn.update_yaxes(type="log", dtick=1)
    if axis == "visibility":
        drawn.update_xaxes(range=np.add(sweep[axis].values[[0, -1]], [-0.02, 0.02]))
    return drawn.update_layout(showlegend=True, legend_traceorder="normal")


def phase_diagram(
    table: xr.Dataset,
    title: str | None = None,
    *,
    colour: Literal["E", "k"] | None = None,
    log: bool = False,
) -> go.Figure:
    """Draw a `kentlab.sweep` over two parameters, with one cell for each state.

    Parameters
    ----------
    colour
        "E" shades the entangled cells by their lower bound, at the smallest k of the table; choose
        another with `table.sel(k=…)`. "k" gives the smallest k that is proved entangled, and is
        the default if there are several.
    log
        Shade E on a logarithmic scale.

    Returns
    -------
    plotly.graph_objects.Figure
        Cells that are proved separable are blue, undecided ones grey, and failed ones black.

    Examples
    --------
    >>> import kentlab as kl
    >>> def pair(ones, p):
    ...     return kl.states.noisy(kl.states.dicke(2, ones), p)
    >>> table = kl.sweep(pair, {"ones": [0, 1], "p": [0, 1]})
    >>> [trace.name for trace in phase_diagram(table).data]
    ['E', 'separable']
    """
    table, (x, y) = _parameters(table, 2, "phase_diagram")
    asked = "max_block" if "max_block" in table.coords else "k"
    table = table if asked in table.dims else table.expand_dims(asked)
    # The strongest claim comes first, and separability in the last layer implies it in all.
    table = table.sortby([x, y]).sortby(asked, ascending=asked == "k").transpose(asked, y, x)
    shown = one_of("colour", colour or ("k" if table.sizes[asked] > 1 else "E"), ("E", "k"))
    table = table.isel({asked: [0]}) if shown == "E" else table
    levels, verdicts, lower, upper = (table[n].values for n in (asked, "verdict", "lower", "upper"))
    lines = [
        [f"{asked} = {k}: E in {text}" for text in np.vectorize(interval)(a, b).flat]
        for k, a, b in zip(levels, lower, upper)
    ]
    hover = np.reshape(["<br>".join(each) for each in zip(*lines)], lower.shape[1:])
    cells = {"x": table[x].values, "y": table[y].values, "text": hover, "xgap": 1, "ygap": 1}
    cells |= {"hovertemplate": "%{x}, %{y}<br>%{text}<extra></extra>", "hoverongaps": False}
    drawn = figure(title, plain(x), plain(y), height=440)

    def add(name: str, where: Array, fill: str) -> None:
        if where.any():
            flat = {"colorscale": [fill, fill], "showscale": False, "showlegend": True}
            drawn.add_heatmap(z=np.where(where, 1, np.nan), name=name, **flat, **cells)

    is_entangled = verdicts == "entangled"
    if shown == "E":
        shades = np.where(is_entangled[0], lower[0], np.nan)
        bar = {"title": f"{'log₁₀ ' if log else ''}E at {asked} = {levels[0]}", "thickness": 12}
        drawn.add_heatmap(
            z=np.log10(shades) if log else shades,
            name="E",
            colorscale=SHADES,
            colorbar=bar,
            **cells,
        )
    else:
        shading = sample_colorscale(make_colorscale(SHADES), np.linspace(0.75, 0.15, len(levels)))
        for layer, level in enumerate(levels):
            is_first = is_entangled.any(axis=0) & (is_entangled.argmax(axis=0) == layer)
            add(f"entangled at {asked} = {level}", is_first, shading[layer])
    rest = ~is_entangled.any(axis=0)
    fills = {"separable": "#9CC9E3", "undecided": "#BBBBBB", "error": "#222222"}
    for verdict, fill in fills.items():
        add(verdict, rest & (verdicts[-1] == verdict), fill)
    drawn.update_xaxes(showgrid=False).update_yaxes(showgrid=False)
    return drawn.update_layout(showlegend=True, legend={"orientation": "h", "y": -0.2})


def crossing(
    threshold: Threshold, title: str | None = None, *, at: float | None = None
) -> go.Figure:
    """Draw where a threshold's witness crosses its bound, over the two ranges that are proved.

    `at` puts a large point on the curve, at that visibility.
    """

    def excess(p: float) -> float:
        return threshold.witness.violation(noisy(threshold.state, p, noise=threshold.noise))

    drawn = figure(title, "visibility p", "Tr(Lρ) − g")
    name = set_of(threshold)
    for label, verdict, start, end in [
        (name.inside, "separable", 0, threshold.separable_up_to),
        (name.outside, "entangled", min(threshold.entangled_above, 1), 1),
    ]:
        shade = {"fillcolor": translucent(VERDICT_COLOURS[verdict], 0.15), "line_width": 0}
        drawn.add_shape(
            x0=start, x1=end, y0=0, y1=1, yref="paper", name=label, showlegend=True, **shade
        )
    grid = np.linspace(0, 1, 21)
    drawn.add_scatter(x=grid, y=list(map(excess, grid)), mode="lines", name="the witness")
    if at is not None:
        _add_point(drawn, at, excess(at), COLOURS[0])
    drawn.update_layout(showlegend=True, xaxis_range=[0, 1])
    return drawn.update_yaxes(zeroline=True, zerolinecolor=GREY)


def partition_map(
    table: xr.Dataset, title: str | None = None, *, result: Result | None = None
) -> go.Figure:
    """Draw the result of `kentlab.by_partition`: one tile a partition, with its distance.

    An entangled tile is the darker, the larger its lower bound.
    A `result` for the same state and parties lends the tiles what it proves about them.
    """
    if not isinstance(table, xr.Dataset) or "partition" not in table.dims:
        raise KentlabError("partition_map draws the result of kl.by_partition; pass that.")
    table = _evened(table if result is None else _informed(table, result))
    lines = [
        (k, group.isel(partition=slice(first, first + TILES_IN_A_ROW)))
        for k, group in table.groupby("k")
        for first in range(0, group.sizes["partition"], TILES_IN_A_ROW)
    ]
    tiles = [
        (height, place - line.sizes["partition"] / 2, line.isel(partition=place))
        for height, (_, line) in enumerate(lines)
        for place in range(line.sizes["partition"])
    ]
    drawn = figure(title or "Entangled across which partitions?", height=150 + 60 * len(lines))
    for verdict, colour in VERDICT_COLOURS.items():
        chosen = [(y, x, tile) for y, x, tile in tiles if tile["verdict"] == verdict]
        lower = [tile["lower"].item() for *_, tile in chosen]
        shaded = verdict == "entangled"
        drawn.add_bar(
            name=verdict,
            orientation="h",
            y=[y for y, _, _ in chosen],
            base=[x for _, x, _ in chosen],
            x=[0.94] * len(chosen),
            width=0.88,
            marker={
                "color": lower if shaded else colour,
                "colorscale": SHADES,
                "cmin": 0,
                "cmax": 1,
            },
            textfont_color=["black" if shaded and e < 0.4 else "white" for e in lower],
            text=[_tile_text(tile) for *_, tile in chosen],
            hovertext=[
                f"E in {interval(t['lower'].item(), t['upper'].item())}" for *_, t in chosen
            ],
            hoverinfo="text",
        )
    drawn.update_traces(textposition="inside", insidetextanchor="middle", textangle=0)
    drawn.update_xaxes(visible=False, range=[-TILES_IN_A_ROW / 2, TILES_IN_A_ROW / 2])
    rows = {"tickvals": list(range(len(lines))), "ticktext": [f"{k} blocks" for k, _ in lines]}
    drawn.update_yaxes(autorange="reversed", showgrid=False, ticks="", **rows)
    return drawn.update_layout(
        barmode="overlay", showlegend=True, legend={"orientation": "h", "y": 0}
    )


def intervals(results: dict[str, Result] | xr.Dataset, title: str | None = None) -> go.Figure:
    """Draw a bar up to each lower bound, and a whisker on to the upper bound.

    `results` are named results, or a table such as that of `kentlab.measure_many`.
    """
    if isinstance(results, xr.Dataset):
        table = results[["lower", "upper", "verdict"]]
        rows = (table if table.dims else table.expand_dims("result")).to_dataframe()
        places = rows.index.to_frame().to_dict("records")
        names = [", ".join(f"{key} {value}" for key, value in each.items()) for each in places]
        found = list(zip(names, rows["verdict"], rows["lower"], rows["upper"]))
    else:
        found = [(name, _standing(each), each.lower, each.upper) for name, each in results.items()]
    return figure(title, y="E").add_bar(
        x=[f"{plain(name)}<br>{plain(standing)}" for name, standing, _, _ in found],
        y=[lower for *_, lower, _ in found],
        error_y={"array": [up - low for *_, low, up in found], "arrayminus": [0] * len(found)},
        marker_color=VERDICT_COLOURS["entangled"],
    )


def thresholds(examples: Sequence[Example]) -> go.Figure:
    """Draw the paper's printed thresholds beside our proved brackets."""
    names = [example.label for example in examples]
    brackets = [e.threshold() for e in examples]
    drawn = figure("Thresholds: printed and proved", "visibility p", height=140 + 22 * len(names))
    low = [bracket.separable_up_to for bracket in brackets]
    high = [bracket.entangled_above for bracket in brackets]
    for verdict, start, end in [
        ("separable", [0.0] * len(low), low),
        ("entangled", high, [1.0] * len(low)),
    ]:
        drawn.add_bar(
            name=f"proved {verdict}",
            orientation="h",
            y=names,
            base=start,
            x=[b - a for a, b in zip(start, end)],
            marker_color=translucent(VERDICT_COLOURS[verdict], 0.4),
        )
    marker = {"color": GREY, "symbol": "diamond", "size": 8}
    printed = [example.printed for example in examples]
    drawn.add_scatter(
        x=printed, y=names, mode="markers", marker=marker, name="printed in the paper"
    )
    drawn.update_yaxes(range=[len(names) - 0.5, -0.5], dtick=1, showgrid=False)
    return drawn.update_xaxes(range=[0, 0.55]).update_layout(barmode="overlay")


def _parameters(table: xr.Dataset, count: int, figure: str) -> tuple[xr.Dataset, list[str]]:
    """Return a sweep's table and its parameters. If they are too many, drop those of one value."""
    dims = table["lower"].dims if isinstance(table, xr.Dataset) and "lower" in table else ()
    names = [str(name) for name in dims if name not in ("k", "max_block", "partition")]
    for name in [name for name in names if table.sizes[name] == 1][: max(0, len(names) - count)]:
        table = table.squeeze(name)
        names.remove(name)
    if len(names) != count:
        raise KentlabError(
            f"{figure} draws a Dataset over {count} parameter(s), such as the result of kl.sweep.",
            "Pass that, and choose any further parameter with .sel.",
        )
    return table, names


def _floor(table: xr.Dataset) -> float:
    """Where a logarithmic axis shows 0: a tenth of the least proved value."""
    lower = table["lower"].values
    return float(lower[lower > 0].min(initial=1e-3)) / 10


def _add_band(
    drawn: go.Figure, row: xr.Dataset, colour: str, name: dict[str, str], at: float | None
) -> None:
    """E never falls as p grows, so both edges are stairs, with steps too small to see."""
    points = np.transpose([row[each].values for each in ("visibility", "lower", "upper")])
    fine = json.loads(row.attrs.get("edges", "{}")).get(str(row["k"].item()), [])
    rows = [*points.tolist(), *(each for each in fine if points[0, 0] < each[0] < points[-1, 0])]
    p, lower, upper = np.transpose(sorted(rows))
    edge = {"x": p, "mode": "lines", "showlegend": False, "hoverinfo": "skip", **name}
    drawn.add_scatter(
        y=np.minimum.accumulate(upper[::-1])[::-1],
        line={"color": colour, "width": 1, "shape": "vh"},
        **edge,
    )
    drawn.add_scatter(
        y=np.maximum.accumulate(lower),
        line={"color": colour, "width": 1, "shape": "hv"},
        fill="tonexty",
        fillcolor=translucent(colour),
        **edge,
    )
    if at is not None:
        _add_point(drawn, at, lower[p <= at].max(initial=0), colour)


def _add_point(drawn: go.Figure, x: float, y: float, colour: str) -> None:
    marker = {"size": 15, "color": colour, "line": {"color": "white", "width": 2}}
    drawn.add_scatter(
        x=[x], y=[y], mode="markers", marker=marker, showlegend=False, zorder=1, name=""
    )


def _add_paper(
    drawn: go.Figure, row: xr.Dataset, colour: str, shared: Mapping[str, object]
) -> None:
    marks = {"mode": "markers", "marker": _cross(colour), "showlegend": False}
    drawn.add_scatter(y=row["estimate"].values, **marks, **shared)
    if np.isfinite(row["printed"]):
        drawn.add_vline(row["printed"].item(), line={"color": colour, "dash": "dash", "width": 1.5})


def _cross(colour: str) -> Mapping[str, object]:
    return {"symbol": "x-thin", "size": 9, "line": {"color": colour, "width": 1.3}}


def _evened(table: xr.Dataset) -> xr.Dataset:
    """Widen tiles that may be equal by symmetry to one interval, so that they show one number."""
    shapes = [sorted(map(len, Partition(each).blocks)) for each in table["partition"].values]
    lower, upper, verdict = (table[name].values for name in ("lower", "upper", "verdict"))
    alike = np.array([[a == b for a in shapes] for b in shapes]) & (verdict == verdict[:, None])
    alike &= (
        (lower <= upper[:, None]) & (upper >= lower[:, None]) & (abs(upper - upper[:, None]) < 0.01)
    )
    group = components(*np.nonzero(alike))
    same = group == group[:, None]
    ends = np.where(same, lower, np.inf).min(axis=1), np.where(same, upper, 0).max(axis=1)
    return table.assign(lower=("partition", ends[0]), upper=("partition", ends[1]))


def _informed(table: xr.Dataset, result: Result) -> xr.Dataset:
    """A product over k or more blocks is k-separable, and only one partition has the most."""
    k = result.k or len(result.parties) + 1
    lower = table["lower"].clip(min=result.lower * (table["k"] >= k))
    same = (table["k"] == k) & (k == len(result.parties))
    upper = table["upper"].where(~same, table["upper"].clip(max=result.upper))
    verdict = table["verdict"].where(~same | (result.verdict == "undecided"), result.verdict)
    return table.assign(lower=lower, upper=upper, verdict=verdict.where(lower <= 0, "entangled"))


def _tile_text(tile: xr.Dataset) -> str:
    lower, upper = tile["lower"].item(), tile["upper"].item()
    value = f"≈ {upper:.2f}" if upper - lower < 5e-3 else f"≥ {int(lower * 100) / 100:.2f}"
    value = value if lower >= 0.01 else "> 0"
    status = {"entangled": value, "separable": "≤ 1e-9" if upper else "0"}.get(
        tile["verdict"].item(), "?"
    )
    return f"<b>{plain(tile['partition'].item())}</b><br>{plain(status)}"


def _standing(result: Result) -> str:
    name = set_of(result)
    return {"separable": name.inside, "entangled": name.outside}.get(result.verdict, "undecided")
