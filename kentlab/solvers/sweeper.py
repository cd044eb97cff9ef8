"""Bracket a threshold under local noise, where ρ(p) is not linear in p:

    p* = the largest p with E(ρ(p)) = 0.

E never falls as p grows, so one separable and one entangled point bracket p*. A witness gives a
curve Tr(Lρ(p)) − g under E, whose root is a new entangled end. That is Newton's method, with the
witness as the tangent. The next point lies just below the root, and yields a better witness or a
proof of separability.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import inf
from typing import Any

import numpy as np

from ..answers.answer import with_proved_end
from ..answers.evidence import Witness
from ..answers.result import Result, Threshold
from ..linalg import Array, Dims, block_index, kron, spectrum, trace_distance
from ..model.noise import with_noise
from ..model.question import Problem, Settings
from ..model.state import State
from ..proofs.mixture import NEGLIGIBLE, CompactMixture, Mixture, proves_on_support
from ..proofs.rounding import MARGIN, SLACK
from ..runtime import Budget
from ..sweeps import row_of
from .bracket import Bracket
from .loop import ppt_witness
from .objectives import TraceDistance
from .strategy import Run, Strategy

# SEAM
# Cut a mixture down to the support of a singular state, for a proof of separability there.
#
# The result is (1 − s)·σ′ + s·diag(ρ), where each product in σ′ avoids the basis states that ρ leaves
# empty. docs/proofs.md has the argument.


FAINTEST = 1e-14  # amplitudes and weights below this are rounding


def on_support(mixture: Mixture, weights: Array, share: float, dims: Dims) -> Mixture:
    """Cut each vector down to the basis states with `weights`, and give those a `share`."""
    if not isinstance(mixture, CompactMixture):
        mixture = CompactMixture.of(0 * weights, mixture.partitions[0], mixture)
    seeds = mixture.seeds
    outside = weights == 0
    vectors = np.zeros_like(seeds.vectors)
    for vector, old, partition in zip(vectors, seeds.vectors, seeds.partitions):
        index = block_index(dims, partition.blocks)
        vector[index] = _cut_down(old[index], outside[index])
    norms = np.linalg.norm(vectors, axis=1)
    kept = np.flatnonzero((norms > 0) & (seeds.weights > FAINTEST))
    terms = (1 - share) * seeds.weights[kept]
    diagonal = (1 - share) * mixture.diagonal * ~outside + share * weights
    total = terms.sum() + diagonal.sum()
    partitions = tuple(seeds.partitions[i] for i in kept)
    seeds = Mixture(terms / total, vectors[kept] / norms[kept, None], partitions)
    return CompactMixture.of(diagonal / total, mixture.partition, seeds, mixture.symmetry)


def _cut_down(tensor: Array, outside: Array) -> Array:
    """Drop the faintest levels of a product's blocks, until it no longer reaches `outside`."""
    peak: tuple = np.unravel_index(np.abs(tensor).argmax(), tensor.shape)
    factors = [tensor[(*peak[:b], slice(None), *peak[b + 1 :])] for b in range(len(peak))]
    factors = [each / tensor[peak] * (abs(each) > FAINTEST) for each in factors]
    while (stray := outside & (kron(factors).reshape(tensor.shape) != 0)).any():
        reaching = [np.unique(levels) for levels in np.nonzero(stray)]
        block = int(np.argmin([abs(each[at]).min() for each, at in zip(factors, reaching)]))
        factors[block][reaching[block][abs(factors[block][reaching[block]]).argmin()]] = 0
    return kron(factors).reshape(tensor.shape)


# SEAM


MOST_POINTS = 24
FINER = 0.05  # each point's tol, as a share of the distance in p that it must resolve
FINEST = 1e-9  # the least such tol
RETREAT = 5  # how much farther each try steps back from the entangled end, after one fails
FIRST_PROBE = 0.7  # of the entangled end, where separability is tried first
POINTS_WORK = 2  # full solves, for all points together
POINT_SHARE = 1 / 3  # of what is left of that, for one point


class Bisection:
    """`found` is the narrowest bracket so far. It is valid whenever the search stops."""

    def __init__(self, problem: Problem, noise: str, settings: Settings) -> None:
        self.problem = problem
        self.noise = noise
        self.tol = settings.tol
        self.strategy = Strategy(problem.question, settings)
        # A support is a set of the given basis states, so its mixtures must stay in that basis.
        self.upright = Strategy(problem.question, settings, may_turn=False)
        self.retreat = 0.9 * self.tol  # how far below the entangled end the next point lies
        self.undecided: list[float] = []
        start = Bracket(TraceDistance(self._state_at(0)), problem.dims, problem.partitions)
        self.found = Threshold(
            **problem.fields,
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
        return with_noise(self.problem.rho, self.problem.dims, p, self.noise)

    def _solved(self, rho: Array, strategy: Strategy, budget: Budget) -> Bracket:
        bracket = Bracket(TraceDistance(rho), self.problem.dims, self.problem.partitions)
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
        dims = self.problem.dims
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
            doubt = self.problem.noisy_precision(p, self.noise).doubt(witness.operator)
            return witness.excess(self._state_at(p)) > SLACK + doubt

        if not proves(start):
            return inf
        low, high = 0.0, start
        for _ in range(24):
            middle = (low + high) / 2
            low, high = (low, middle) if proves(middle) else (middle, high)
        return high


def local_threshold(problem: Problem, noise: str, run: Run) -> Threshold:
    search = Bisection(problem, noise, run.settings)
    work = POINTS_WORK * search.strategy.total_work
    with (
        run.working(work, "Bracketing the critical visibility") as budget,
        run.stopper.keeping_progress(),
    ):
        search.narrow(budget)
    found = search.found
    cause = "singular" if found.negligible_up_to > found.separable_up_to else "effort"
    return found if found.converged else replace(found, stopped_by=run.stopper.reason or cause)


# SEAM
# Bounds that hold between the points of a sweep, from the evidence at its points.


STEPS = 400  # over all visibilities: enough to look smooth
WORK = 3e7  # steps times d³, where each step needs a spectrum

Point = tuple[float, Result]


def between(problem: Problem, noise: str, left: Point, right: Point) -> list[list[float]]:
    """Return rows of p, lower and upper, from one point of a sweep to the next.

    E never falls as p grows, so a lower bound holds to its right and an upper bound to its left.
    """
    start, first = left
    end, last = right
    steps = STEPS if noise == "white" else min(STEPS, WORK / len(problem.rho) ** 3)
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


# SEAM
# Bracket E along a family of states, where each point starts from its neighbours' evidence.
#
# Points go from high to low visibility. E grows with k, so a witness also serves the next k.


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
                curve.edges[:0] = between(problem, self.noise, (p, result), last)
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
