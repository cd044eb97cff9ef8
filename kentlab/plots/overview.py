"""Figures that set many results side by side."""

from collections.abc import Sequence

import plotly.graph_objects as go
import xarray as xr

from ..answers.result import Result
from ..answers.wording import interval
from ..display.sets import set_of
from ..errors import KentlabError
from ..model.cards import VERDICT_COLOURS
from ..paper import Example
from .style import GREY, figure, plain, translucent

TILES_IN_A_ROW = 7
SHADES = ["#FBDDBE", "#F5A75D", VERDICT_COLOURS["entangled"], "#8A3200", "#3D1400"]  # E from 0 to 1


def partition_map(
    table: xr.Dataset, title: str | None = None, *, result: Result | None = None
) -> go.Figure:
    """Draw the result of `kentlab.by_partition`: one tile a partition, with its distance.

    An entangled tile is the darker, the larger its lower bound.
    A `result` for the same state and parties lends the tiles what it proves about them.
    """
    if not isinstance(table, xr.Dataset) or "partition" not in table.dims:
        raise KentlabError("partition_map draws the result of kl.by_partition; pass that.")
    table = table if result is None else _informed(table, result)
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


def intervals(results: dict[str, Result], title: str | None = None) -> go.Figure:
    """Draw a bar up to each result's lower bound, and a whisker on to its upper bound."""
    found = list(results.values())
    return figure(title, y="E").add_bar(
        x=[f"{plain(name)}<br>{_standing(result)}" for name, result in results.items()],
        y=[result.lower for result in found],
        error_y={"array": [result.width for result in found], "arrayminus": [0] * len(found)},
        marker_color=VERDICT_COLOURS["entangled"],
    )


def _standing(result: Result) -> str:
    name = set_of(result)
    return {"separable": name.inside, "entangled": name.outside}.get(result.verdict, "undecided")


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
