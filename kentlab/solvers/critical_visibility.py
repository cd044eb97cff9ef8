"""Bracket the parameter p* at which a family of states becomes entangled.

Under white noise ρ(p) is linear in p, so p* is the value of one `Visibility` objective.

Any other family is searched between a separable point at p = 0 and an entangled one at p = 1. A
witness gives a curve Tr(Lρ(p)) − g under E, whose root is a new entangled end. That is Newton's
method, with the witness as the tangent. The next point lies just below the root, and yields a
better witness or a proof of separability. Under local noise E never falls as p grows, so the ends
decide every p beyond them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from ..answers.evidence import Witness
from ..linalg import Array, Dims, block_index, kron, spectrum
from ..model.noise import Noise, with_noise
from ..model.precision import Precision
from ..model.question import Problem, Question, Settings
from ..proofs.mixture import NEGLIGIBLE, CompactMixture, Mixture, proves_on_support
from ..proofs.rounding import SLACK
from ..runtime import Budget
from .bracket import Bracket
from .loop import ppt_witness, verdict
from .objectives import TraceDistance, Visibility
from .strategy import Run, Strategy

PointAt = Callable[[float], tuple[Array, Precision]]

MOST_POINTS = 24
FINER = 0.05  # each point's tol, as a share of the distance in p that it must resolve
FINEST = 1e-9  # the least such tol
RETREAT = 5  # how much farther each try steps back from the entangled end, after one fails
FIRST_PROBE = 0.7  # of the entangled end, where separability is tried first
POINTS_WORK = 2  # full solves, for all points together
POINT_SHARE = 1 / 3  # of what is left of that, for one point
FAINTEST = 1e-14  # amplitudes and weights below this are rounding


@dataclass(frozen=True, eq=False)
class Ends:
    """The ends of a bracket around p* and their evidence, named as in a `Threshold`."""

    separable_up_to: float
    entangled_above: float
    witness: Witness
    mixture: Mixture
    negligible_up_to: float = 0.0
    stopped_by: str | None = None

    @property
    def width(self) -> float:
        return min(self.entangled_above, 1.0) - self.separable_up_to


def critical_visibility(problem: Problem, noise: Noise, run: Run) -> Ends:
    """Bracket p*. Under white noise, a `separable_up_to` of 1 says only that E(ρ) ≤ 1e-9."""
    if noise == "white":
        return _under_white_noise(problem, run)

    def point_at(p: float) -> tuple[Array, Precision]:
        return with_noise(problem.rho, problem.dims, p, noise), problem.noisy_precision(p, noise)

    return along(point_at, problem.question, run, run.settings.tol)


def _under_white_noise(problem: Problem, run: Run) -> Ends:
    strategy = Strategy(problem.question, run.settings)
    system = problem.dims, problem.partitions, problem.precision

    # First the state itself: if it is separable, there is no threshold to look for.
    noiseless = Bracket(TraceDistance(problem.rho), *system)
    run.narrow(noiseless, strategy, verdict)
    if noiseless.decided and not noiseless.entangled:
        return Ends(1.0, inf, noiseless.claim[1], noiseless.mixture)

    bracket = Bracket(Visibility(problem.rho), *system)
    bracket.offer_witness(noiseless.claim[1])
    bracket.offer_witness(noiseless.witness)
    stopped_by = run.narrow(bracket, strategy)
    lower, witness = bracket.claim
    entangled_above = -lower if lower > -1 else inf
    return Ends(abs(bracket.upper), entangled_above, witness, bracket.mixture, 0.0, stopped_by)


def along(point_at: PointAt, question: Question, run: Run, tol: float) -> Ends:
    """Bracket p* to `tol`. `point_at` gives each state and its precision, for p from 0 to 1."""
    search = _Bisection(point_at, question, run.settings, tol)
    work = POINTS_WORK * search.strategy.total_work
    with (
        run.working(work, "Bracketing the transition") as budget,
        run.stopper.keeping_progress(),
    ):
        search.narrow(budget)
    found = search.found
    if found.width <= tol:
        return found
    cause = "singular" if found.negligible_up_to > found.separable_up_to else "effort"
    return replace(found, stopped_by=run.stopper.reason or cause)


class _Bisection:
    """`found` is the narrowest bracket so far. It is valid whenever the search stops."""

    def __init__(
        self, point_at: PointAt, question: Question, settings: Settings, tol: float
    ) -> None:
        self.point_at = point_at
        self.question = question
        self.tol = tol
        self.strategy = Strategy(question, settings)
        # A support is a set of the given basis states, so its mixtures must stay in that basis.
        self.upright = Strategy(question, settings, may_turn=False)
        self.retreat = 0.9 * self.tol  # how far below the entangled end the next point lies
        self.undecided: list[float] = []
        start = Bracket(TraceDistance(point_at(0)[0]), question.dims, question.partitions)
        self.found = Ends(0.0, inf, start.witness, start.mixture)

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

    def _solved(self, rho: Array, strategy: Strategy, budget: Budget) -> Bracket:
        bracket = Bracket(TraceDistance(rho), self.question.dims, self.question.partitions)
        tol = max(FINEST, FINER * max(self.retreat, self.found.width / 100))
        strategy.narrow(bracket, budget.part(POINT_SHARE * budget.left), ppt_witness, tol)
        return bracket

    def _visit(self, p: float, budget: Budget) -> None:
        """Solve one point, and move whichever end it can."""
        found = self.found
        high = self._high
        rho = self.point_at(p)[0]
        point = self._solved(rho, self.strategy, budget)
        is_near = point.upper <= NEGLIGIBLE
        if (root := self._root(point.witness, p)) < high:
            self.found = replace(found, witness=point.witness, entangled_above=root)
            if high - root < 2 * self.retreat:
                self._step_back()
        elif is_near and p == 1:
            mixture = point.mixture
            is_proved = mixture.proves_separable(rho) or proves_on_support(mixture, rho, point.dims)
            self.found = replace(
                found, mixture=mixture, separable_up_to=float(is_proved), negligible_up_to=1.0
            )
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
        mixture = _on_support(near, weights, share, dims)
        return mixture if proves_on_support(mixture, rho, dims) else None

    def _root(self, witness: Witness, start: float) -> float:
        """Return a p, at most `start`, at which the witness still proves entanglement."""
        from scipy.optimize import brentq  # slow to import, and seldom needed

        proving = [inf]

        def excess(p: float) -> float:
            rho, precision = self.point_at(p)
            above = witness.excess(rho) - SLACK - precision.doubt(witness.operator)
            if above > 0:
                proving.append(p)
            return above

        low = self.found.negligible_up_to
        if excess(start) > 0 > excess(low):
            excess(min(start, brentq(excess, low, start, xtol=self.tol / 2000) + self.tol / 1000))
        return min(proving)


def _on_support(mixture: Mixture, weights: Array, share: float, dims: Dims) -> Mixture:
    """Cut each vector down to the basis states with `weights`, and give those a `share`.

    The result is (1 − s)·σ′ + s·diag(ρ), where each product in σ′ avoids the basis states that a
    singular ρ leaves empty. docs/proofs.md has the argument.
    """
    if not isinstance(mixture, CompactMixture):
        mixture = CompactMixture(0 * weights, mixture.partitions[0], mixture)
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
    return CompactMixture(diagonal / total, mixture.partition, seeds, mixture.symmetry)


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
