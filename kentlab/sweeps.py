"""The measure over every k, over a range of visibilities, and over single partitions.

A sweep goes from high to low visibility, and each point starts from its neighbours' evidence.
E grows with k, so a witness also serves the next k. The evidence at two points also gives bounds
that hold between them.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from threading import Event
from typing import TYPE_CHECKING, Any, Unpack, cast

import numpy as np
import xarray as xr

from .answers.evidence import Witness
from .answers.result import Result
from .errors import Advice, KentlabError, as_list, number_between, one_of, refuse_unused
from .families import Asking, Family, Pool, Row, is_function, over_grid, result_table, row_of
from .linalg import trace_distance
from .model.cards import advising
from .model.marginal import FilePath
from .model.noise import Noise, NoiseLike, checked_noise, with_noise
from .model.partitions import PartitionLike
from .model.question import (
    MEMORY_LIMIT,
    QUANTITIES,
    Effort,
    Limits,
    Problem,
    Quantity,
    Settings,
    admitted,
)
from .model.state import StateLike
from .proofs.rounding import MARGIN
from .runtime import on_interrupt, progress_bar
from .solvers.bracket import Bracket
from .solvers.strategy import Run, Strategy
from .states import noisy

if TYPE_CHECKING:
    from distributed import Client


def profile(state: StateLike, **options: Any) -> xr.Dataset:
    """Bracket E for every k from 2 to the number of parties (the paper's Eq. 4.4).

    Returns a Dataset with `lower`, `upper`, `verdict`, `caveat`, `converged` and `method` over k.
    The keywords are those of `sweep`.

    >>> import kentlab as kl
    >>> kl.profile(kl.states.w(3)).upper.values.round(3)
    array([0.333, 0.556])
    """
    return sweep(state, [1.0], **options).isel(visibility=0, drop=True)


@advising
def sweep(
    state: StateLike | FilePath | Family,
    visibilities: Iterable[float] | Mapping[str, Iterable],
    k: int | Iterable[int] | None = None,
    *,
    dims: Iterable[int] | None = None,
    parties: PartitionLike | None = None,
    tol: float = 1e-4,
    effort: Effort = "standard",
    time_limit: float | None = None,
    seed: int = 0,
    quantity: Quantity = "E_w",
    memory_limit: float = MEMORY_LIMIT,
    progress: bool = True,
    cancel: Event | None = None,
    max_block: int | Iterable[int] | None = None,
    noise: NoiseLike = "white",
    exact: bool | None = None,
    workers: int | None = None,
    client: Client | None = None,
    path: FilePath | None = None,
) -> xr.Dataset:
    """Bracket E along a family of states, for each k (default: all).

    Parameters
    ----------
    state, visibilities
        One state and the visibilities p, for `states.noisy(state, p, noise=noise)`. Or a function
        and a grid such as {"field": fields, "temperature": temperatures}, which calls it with those
        keywords; a plain list is its one argument, `parameter`. Or a list of states and their
        coordinate, such as {"time": times}.
    exact
        By default, an array that a function computes is exact, and any other counts as rounded.
    workers, client
        For a function or a list: how many processes to use (default: this one), or a Dask client.
    path
        For those too: a file that keeps the table. Repeating the call resumes it.
    time_limit
        Covers the whole sweep. The points that it cuts off still get valid intervals.

    The other keywords are those of `measure`.

    Returns
    -------
    xarray.Dataset
        `lower`, `upper`, `verdict`, `caveat`, `converged` and `method`, over the parameters and `k`
        or `max_block`. A point of a function or a list that fails has its reason in `error`.

    Examples
    --------
    >>> import kentlab as kl
    >>> def pair(angle, p):
    ...     return kl.states.noisy([np.cos(angle), 0, 0, np.sin(angle)], p)
    >>> table = kl.sweep(pair, {"angle": [0, 0.7], "p": [0.2, 0.9]}, k=2)
    >>> table.verdict.sel(angle=0.7, k=2).values.tolist()
    ['separable', 'entangled']
    """
    settings = Settings(tol, effort, time_limit, seed, memory_limit)
    noise = checked_noise(noise)
    quantity = one_of("quantity", quantity, QUANTITIES)
    if is_function(state) or isinstance(visibilities, Mapping):
        if noise != "white":
            cure = "Let your function add it, with states.noisy."
            raise KentlabError(Advice("{noise} needs one state."), cure)
        dims = tuple(dims) if isinstance(dims, Iterable) else dims
        asking = Asking(k, dims, parties, settings, max_block, exact, quantity)
        pool = Pool(1 if workers is None else workers, client, progress, cancel)
        return over_grid(cast(Family, state), visibilities, asking, pool, path)

    why = "each visibility starts from the last one's evidence"
    refuse_unused(why, workers=workers, client=client, path=path)
    listed = np.asarray(as_list(visibilities)).tolist()
    if not (grid := [number_between("Each visibility", p, 0, 1) for p in listed]):
        raise KentlabError("There are no visibilities.", "Pass at least one, such as [0.5, 1].")
    problems = admitted(cast(StateLike, state), k, dims, parties, settings, max_block, bool(exact))
    descending = sorted(set(grid), reverse=True)
    run = Run(settings, progress and len(grid) == 1, cancel)
    points = len(descending) * len(problems)
    with on_interrupt(run.stopper.interrupt), progress_bar("sweep", points, progress) as bar:
        unsolved = run.unsolved(problems[0], quantity)
        sweeper = Sweeper(run, unsolved, noise, bar.update)
        curves = [sweeper.curve(problem, descending) for problem in problems]
    cells = [[curve.rows[p] for curve in curves] for p in grid]
    edges = {each.k or each.max_block: curve.edges for each, curve in zip(problems, curves)}
    table = result_table(cells, unsolved, {"visibility": grid}, list(edges))
    if len(descending) > 1:
        table.attrs |= {"noise": noise, "edges": json.dumps(edges)}
    return table if max_block is None else table.rename(k="max_block")


def by_partition(
    state: StateLike,
    k: int | Iterable[int] | None = None,
    *,
    dims: Iterable[int] | None = None,
    parties: PartitionLike | None = None,
    progress: bool = True,
    cancel: Event | None = None,
    exact: bool = False,
    **settings: Unpack[Limits],
) -> xr.Dataset:
    """Bracket the distance to the states separable over each single partition into k blocks.

    Returns a Dataset like that of `profile`, over `partition`. `settings` are `tol`, `effort`,
    `seed`, `memory_limit` and `time_limit`, which covers all partitions together.
    """
    limits = advising(Settings)(**settings)
    asked = admitted(state, k, dims, parties, limits, exact=exact)
    run = Run(limits, False, cancel)
    partitions = [each for problem in asked for each in problem.partitions]
    rows = []
    with (
        on_interrupt(run.stopper.interrupt),
        progress_bar("partitions", len(partitions), progress) as bar,
    ):
        unsolved = run.unsolved(asked[0])
        for partition in partitions:
            result = unsolved
            if not run.stopper.reason:
                result = run.measure(asked[0].asking(len(partition), partition))
            rows.append([row_of(result)])
            bar.update()
    table = result_table(rows, unsolved, {"partition": list(map(str, partitions))}, [0])
    return table.isel(k=0, drop=True).assign_coords(k=("partition", list(map(len, partitions))))


HINT_SHARE = 1 / 16  # of the memory limit, for the witnesses that one k hands to the next


EDGE_STEPS = 400  # between the points, over all visibilities: enough to look smooth


EDGE_WORK = 3e7  # steps times d³, where each step needs a spectrum


Point = tuple[float, Result]


@dataclass
class Curve:
    """One question's table rows and witnesses by point, and the bounds between its points."""

    rows: dict[float, Row] = field(default_factory=dict)
    witnesses: dict[float, Witness] = field(default_factory=dict)
    edges: list[list[float]] = field(default_factory=list)


@dataclass
class Sweeper:
    """Solves the points of one `curve` after another."""

    run: Run
    unsolved: Result
    noise: Noise
    on_point: Callable[[], object]
    curves: dict[tuple[int, int], Curve] = field(default_factory=dict)  # by k and max_block

    def curve(self, problem: Problem, descending: list[float]) -> Curve:
        k = problem.k or 0
        max_block = problem.max_block or 0
        curve = self.curves[k, max_block] = Curve()
        coarser = self.curves.get((k - 1, 0) if k else (0, max_block + 1), Curve())
        strategy = Strategy(problem.question, self.run.settings)
        quantity = self.unsolved.quantity
        last: Point | None = None
        for p in descending:
            if self.run.stopper.reason:
                curve.rows[p] = self._cut_off(p, last, coarser.rows.get(p))
                continue
            hint = self._hint(p, last, coarser.witnesses.pop(p, None))
            here = replace(problem, state=noisy(problem.state, p, noise=self.noise))
            result = self.run.measure(here, quantity, strategy, hint=hint)
            if last and (self.noise == "white" or quantity == "E_w"):
                curve.edges[:0] = _between(problem, self.noise, (p, result), last)
            last = p, result
            curve.rows[p] = row_of(result)
            if self._has_room():
                curve.witnesses[p] = result.witness
            self.on_point()
        return curve

    def _hint(
        self, p: float, last: Point | None, witness: Witness | None
    ) -> Callable[[Bracket], None]:
        def offer(bracket: Bracket) -> None:
            if last:
                last_p, neighbour = last
                more_noise = 1 - p / last_p if self.noise == "white" else 0
                bracket.offer_mixture(neighbour.mixture.with_noise(more_noise))
                bracket.offer_witness(neighbour.witness)
            if witness:
                bracket.offer_witness(witness)

        return offer

    def _has_room(self) -> bool:
        held = [each for curve in self.curves.values() for each in curve.witnesses.values()]
        size = sum(each.operator.nbytes * (1 + len(each.proofs)) for each in held)
        return size < HINT_SHARE * self.run.settings.memory_limit

    def _cut_off(self, p: float, last: Point | None, coarser: Row | None) -> Row:
        """Return the row of an unsolved point. In white noise, E is convex and E(0) = 0."""
        upper = 1.0
        if self.noise == "white":
            last_p, neighbour = last or (1, self.unsolved)
            upper = p * min(self.unsolved.upper, neighbour.upper / last_p)
        if not (coarser and coarser["lower"]):
            return row_of(replace(self.unsolved, lower=0.0, upper=upper))
        row = row_of(replace(self.unsolved, lower=coarser["lower"], upper=upper))
        return row | {"method": coarser["method"]}


def _between(problem: Problem, noise: Noise, left: Point, right: Point) -> list[list[float]]:
    """Return rows of p, lower and upper, from one point of a sweep to the next.

    E never falls as p grows, so a lower bound holds to its right and an upper bound to its left.
    """
    start, first = left
    end, last = right
    steps = EDGE_STEPS if noise == "white" else min(EDGE_STEPS, EDGE_WORK / len(problem.rho) ** 3)
    shares = np.linspace(0, 1, 2 + int(steps * (end - start)))
    grid = start + shares * (end - start)
    witnesses = (first.witness, last.witness)
    if noise == "white":  # a witness is linear in p, and E is convex
        ends = [with_noise(problem.rho, problem.dims, p, noise) for p in (start, end)]
        excess = [np.interp(shares, [0, 1], list(map(w.excess, ends))) for w in witnesses]
        upper = np.interp(shares, [0, 1], [first.upper, last.upper])
    else:
        sigmas = (first.mixture.matrix, last.mixture.matrix)
        rows = []
        for p, share in zip(grid, shares):
            rho = with_noise(problem.rho, problem.dims, p, noise)
            distance = trace_distance(rho, (1 - share) * sigmas[0] + share * sigmas[1]) + MARGIN
            rows.append([*(w.excess(rho) for w in witnesses), min(distance, last.upper)])
        *excess, upper = np.transpose(rows)
    doubts = [max(r.state.precision.doubt(w.operator) for r in (first, last)) for w in witnesses]
    lower = np.max([np.where(e > doubt, e, first.lower) for e, doubt in zip(excess, doubts)], 0)
    # Seven decimals keep the table small, and are rounded so that each row still holds.
    columns = [grid.round(12), np.floor(lower * 1e7) / 1e7, np.ceil(upper * 1e7) / 1e7]
    return np.transpose(columns)[1:-1].tolist()
