"""Bracket a threshold under local noise, where ρ(p) is not linear in p:

    p* = the largest p with E(ρ(p)) = 0.

E never falls as p grows, so one separable and one entangled point bracket p*. A witness gives a
curve Tr(Lρ(p)) − g under E, whose root is a new entangled end. That is Newton's method, with the
witness as the tangent. The next point lies just below the root, and yields a better witness or a
proof of separability.
"""

from dataclasses import replace
from math import inf

import numpy as np

from ...answers.answer import with_proved_end
from ...answers.evidence import Witness
from ...answers.result import Threshold
from ...certificates.support import proves_on_support
from ...jobs.settings import Settings
from ...linalg import Array, spectrum
from ...model.noise import with_noise
from ...model.question import Question
from ...proofs.mixture import NEGLIGIBLE, Mixture
from ...proofs.rounding import SLACK
from ..bracket import Bracket
from ..core.budget import Budget
from ..core.strategy import Strategy
from ..core.task import ppt_witness
from ..objectives import TraceDistance
from ..strategy import Run
from .support import on_support

MOST_POINTS = 24
FINER = 0.05  # each point's tol, as a share of the distance in p that it must resolve
FINEST = 1e-9  # the least such tol
RETREAT = 5  # how much farther each try steps back from the entangled end, after one fails
FIRST_PROBE = 0.7  # of the entangled end, where separability is tried first
POINTS_WORK = 2  # full solves, for all points together
POINT_SHARE = 1 / 3  # of what is left of that, for one point


class Bisection:
    """`found` is the narrowest bracket so far. It is valid whenever the search stops."""

    def __init__(self, question: Question, noise: str, settings: Settings) -> None:
        self.question = question
        self.noise = noise
        self.tol = settings.tol
        self.strategy = Strategy(question.structure, settings)
        # A support is a set of the given basis states, so its mixtures must stay in that basis.
        self.upright = Strategy(question.structure, settings, may_turn=False)
        self.retreat = 0.9 * self.tol  # how far below the entangled end the next point lies
        self.undecided: list[float] = []
        start = Bracket(TraceDistance(self._state_at(0)), question.dims, question.partitions)
        self.found = Threshold(
            **question.fields,
            witness=start.witness,
            mixture=start.mixture,
            settings=settings,
            stopped_by=None,
            separable_up_to=0.0,
            entangled_above=inf,
            noise=noise,
        )

    def narrow(self, budget: Budget) -> None:
        p: float | None = 1.0
        for _ in range(MOST_POINTS):
            if p is None or budget.over:
                return
            self._visit(p, budget)
            p = self._next_point()

    @property
    def _high(self) -> float:
        return min(self.found.entangled_above, 1.0)

    def _state_at(self, p: float) -> Array:
        return with_noise(self.question.rho, self.question.dims, p, self.noise)

    def _solved(self, rho: Array, strategy: Strategy, budget: Budget) -> Bracket:
        bracket = Bracket(TraceDistance(rho), self.question.dims, self.question.partitions)
        tol = max(FINEST, FINER * max(self.retreat, self.found.width / 100))
        strategy.narrow(bracket, budget.part(POINT_SHARE * budget.left), ppt_witness, tol)
        return bracket

    def _visit(self, p: float, budget: Budget) -> None:
        """Solve one point, and move whichever end it can."""
        found = self.found
        high = self._high
        point = self._solved(self._state_at(p), self.strategy, budget)
        is_near = point.upper <= NEGLIGIBLE
        if (root := self._root(point.witness, p)) < high:
            self.found = replace(found, witness=point.witness, entangled_above=root)
            if high - root < 2 * self.retreat:
                self._step_back()
        elif is_near and p == 1:
            self.found = with_proved_end(replace(found, mixture=point.mixture))
        elif is_near and (proof := self._proof(point, high - p, budget)):
            self.found = replace(found, mixture=proof, separable_up_to=p, negligible_up_to=p)
        else:
            if is_near and found.separable_up_to == 0:
                self.found = replace(found, mixture=point.mixture, negligible_up_to=p)
            self.undecided.append(p)
            self._step_back()

    def _step_back(self) -> None:
        self.retreat = min(self.retreat * RETREAT, 1)

    def _next_point(self) -> float | None:
        """Try the wider of the two gaps beside the undecided points, if it is worth trying."""
        low, high = self.found.negligible_up_to, self._high
        inside = [each for each in self.undecided if low < each < high] or [high]
        below = min(inside) - low
        above = high - max(inside)
        if high - low <= self.tol or max(below, above) < (high - low) / 3:
            return None
        if low == 0 and not self.undecided:  # far inside, a proof is quick
            return FIRST_PROBE * high
        if below < above:
            return high - above / 2
        return min(max(high - self.retreat, low + below / 2), min(inside) - self.tol / 3)

    def _proof(self, point: Bracket, room: float, budget: Budget) -> Mixture | None:
        """Return a mixture that proves a point separable, now that one has come very near.

        A singular ρ leaves no room for the ball. So fit ρ less a little of its diagonal: put back,
        that absorbs what the fit misses.
        """
        if point.upper == 0:
            return point.mixture
        rho = point.objective.rho
        dims = self.question.dims
        weights = rho.diagonal().real
        share = room / 3
        sharper = (rho - share * np.diag(weights)) / (1 - share)
        if weights.all() or spectrum(sharper)[0] < -SLACK:
            return None
        near = self._solved(sharper, self.upright, budget).mixture
        mixture = on_support(near, weights, share, dims)
        return mixture if proves_on_support(mixture, rho, dims) else None

    def _root(self, witness: Witness, start: float) -> float:
        """Return a visibility, at most `start`, at which the witness still proves entanglement."""

        def proves(p: float) -> bool:
            doubt = self.question.noisy_precision(p, self.noise).doubt(witness.operator)
            return witness.excess(self._state_at(p)) > SLACK + doubt

        if not proves(start):
            return inf
        low, high = 0.0, start
        for _ in range(24):
            middle = (low + high) / 2
            low, high = (low, middle) if proves(middle) else (middle, high)
        return high


def local_threshold(question: Question, noise: str, run: Run) -> Threshold:
    search = Bisection(question, noise, run.settings)
    work = POINTS_WORK * search.strategy.total_work
    with (
        run.working(work, "Bracketing the critical visibility") as budget,
        run.stopper.keeping_progress(),
    ):
        search.narrow(budget)
    found = search.found
    cause = "singular" if found.negligible_up_to > found.separable_up_to else "effort"
    return found if found.converged else replace(found, stopped_by=run.stopper.reason or cause)
