"""Bracket E along a family of states, where each point starts from its neighbours' evidence.

Points go from high to low visibility. E grows with k, so a witness also serves the next k.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from ...answers.evidence import Witness
from ...answers.result import Result
from ...model.question import Question
from ...model.state import State
from ...results.edges import Point, between
from ...results.table import row_of
from ..bracket import Bracket
from ..core.strategy import Strategy
from ..strategy import Run

HINT_SHARE = 1 / 16  # of the memory limit, for the witnesses that one k hands to the next


@dataclass
class Curve:
    """One question's table rows and witnesses by point, and the bounds between its points."""

    rows: dict[float, dict[str, Any]] = field(default_factory=dict)
    witnesses: dict[float, Witness] = field(default_factory=dict)
    edges: list[list[float]] = field(default_factory=list)


@dataclass
class Sweeper:
    """`noise` is None if the states come from a user's function, of which nothing is known."""

    run: Run
    unsolved: Result
    state_at: Callable[[float], State]
    noise: str | None
    on_point: Callable[[], object]
    curves: dict[tuple[int, int], Curve] = field(default_factory=dict)  # by k and max_block

    def curve(self, question: Question, descending: list[float]) -> Curve:
        k = question.k or 0
        max_block = question.max_block or 0
        curve = self.curves[k, max_block] = Curve()
        coarser = self.curves.get((k - 1, 0) if k else (0, max_block + 1), Curve())
        strategy = Strategy(question.structure, self.run.settings)
        quantity = self.unsolved.quantity
        last: Point | None = None
        for p in descending:
            if self.run.stopper.reason:
                curve.rows[p] = self._cut_off(p, last, coarser.rows.get(p))
                continue
            hint = self._hint(p, last, coarser.witnesses.pop(p, None))
            here = replace(question, state=self.state_at(p))
            result = self.run.measure(here, quantity, strategy, hint=hint)
            if last and self.noise and (self.noise == "white" or quantity == "E_w"):
                curve.edges[:0] = between(question, self.noise, (p, result), last)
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

    def _cut_off(self, p: float, last: Point | None, coarser: dict | None) -> dict[str, Any]:
        """Return the row of an unsolved point. In white noise, E is convex and E(0) = 0."""
        upper = 1.0
        if self.noise == "white":
            last_p, neighbour = last or (1, self.unsolved)
            upper = p * min(self.unsolved.upper, neighbour.upper / last_p)
        if not (coarser and coarser["lower"]):
            return row_of(replace(self.unsolved, lower=0.0, upper=upper))
        row = row_of(replace(self.unsolved, lower=coarser["lower"], upper=upper))
        return row | {"method": coarser["method"]}
