"""Bracket E along a family of states, where each point starts from its neighbours' evidence.

Points go from high to low visibility. E grows with k, so a witness also serves the next k.
The evidence at two points also gives bounds that hold between them.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..answers.evidence import Witness
from ..answers.result import Result
from ..linalg import trace_distance
from ..model.noise import Noise, with_noise
from ..model.question import Problem
from ..model.state import State
from ..proofs.rounding import MARGIN
from .bracket import Bracket
from .strategy import Run, Strategy

HINT_SHARE = 1 / 16  # of the memory limit, for the witnesses that one k hands to the next
EDGE_STEPS = 400  # between the points, over all visibilities: enough to look smooth
EDGE_WORK = 3e7  # steps times d³, where each step needs a spectrum

Point = tuple[float, Result]
Row = dict[str, Any]  # by column


@dataclass
class Curve:
    """One question's table rows and witnesses by point, and the bounds between its points."""

    rows: dict[float, Row] = field(default_factory=dict)
    witnesses: dict[float, Witness] = field(default_factory=dict)
    edges: list[list[float]] = field(default_factory=list)


@dataclass
class Sweeper:
    """Solves the points of one `curve` after another.

    `noise` is None if the states come from a user's function, of which nothing is known.
    `keep` makes a row of a result, with at least its "lower" and its "method".
    """

    run: Run
    unsolved: Result
    state_at: Callable[[float], State]
    noise: Noise | None
    keep: Callable[[Result], Row]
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
            here = replace(problem, state=self.state_at(p))
            result = self.run.measure(here, quantity, strategy, hint=hint)
            if last and self.noise and (self.noise == "white" or quantity == "E_w"):
                curve.edges[:0] = _between(problem, self.noise, (p, result), last)
            last = p, result
            curve.rows[p] = self.keep(result)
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
            return self.keep(replace(self.unsolved, lower=0.0, upper=upper))
        row = self.keep(replace(self.unsolved, lower=coarser["lower"], upper=upper))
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
