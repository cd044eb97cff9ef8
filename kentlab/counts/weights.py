"""Weigh outcomes so that their sum M lies under a witness L and has little shot noise:

    maximise Tr(Mρ) − z·(standard deviation)  over M = Σ wΠ,  with M + S = L and S ≥ 0.

ADMM alternates a ridge regression for w with a projection for S. As an objective of the
relaxation it lets L move too, which makes the choice of witness and weights one problem.
"""

from __future__ import annotations

from functools import partial
from itertools import islice

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg, lsqr

from ..linalg import (
    Array,
    Dims,
    dagger,
    embedded,
    expectation,
    hermitian_part,
    map_eigenvalues,
    packed,
    partial_trace,
    unpacked,
)
from ..proofs.bets import Effects, contract
from ..runtime import Budget, eigh_work
from ..solvers.kernels.quasi_newton import Anderson, descend
from ..solvers.objectives import TraceDistance

DIRECT = 32  # up to this dimension the normal equations are diagonalised, and beyond it iterated
DIRECT_BYTES = 2**26  # that their rows may take
CG_STEPS = 6  # for each solve of them: it starts from the last, so a few will do
STIFFNESS = 1.5  # of M + S = L, times √d: more enforces it sooner, and moves M more slowly
INNER_STEPS = 2  # for each step of the relaxation: more follow L closely, at their price
QUIETEST = 0.2  # of plain inversion's noise: pricing less would let the weights fade to nothing
SOFTNESS = (1e-2, 2e-3, 4e-4)  # of each stage, in units of E: a sharp start would stall at a kink
STEPS = 50  # of each stage


class Weighting(TraceDistance):
    """The objective, with the state of its ADMM. `dims` are L's, which may leave subsystems out."""

    def __init__(
        self, estimator: Estimator, signal: Array, z: float, dims: Dims, start: Array
    ) -> None:
        self.estimator = estimator
        self.signal = signal
        self.z = z
        self.dims = dims
        self.rho = self.target = self._reduced(signal).astype(complex)
        self.operator = start
        self.stiffness = STIFFNESS / np.sqrt(len(signal))
        self.slack = np.zeros_like(signal)
        self.multiplier = signal.copy()
        self.measured, self.noise = estimator.nearest(self._whole(start), 1e-6)
        self.work = (2 if estimator.is_direct else 2 + CG_STEPS) * INNER_STEPS * estimator.work
        self.priced_noise = self.inversion_noise = max(self.noise, 1e-9)

    def pattern(self) -> Array:
        return np.ones(self.rho.shape, bool)

    def respond(self, sigma: Array, pull: float) -> Array:
        copies = len(self.signal) // len(sigma)
        for _ in range(INNER_STEPS):
            self._weigh()
            push = self._reduced(self.multiplier + self.stiffness * (self.measured + self.slack))
            self.operator = self.project((push - sigma) / (1 / pull + copies * self.stiffness))
            self._split(self._point())
        return self.operator

    def reprice(self) -> None:
        """Price the variance so that it stands for z deviations of the full-sized witness."""
        spread = max(float(np.ptp(np.linalg.eigvalsh(self.operator))), 1e-3)
        noise = max(self.noise / spread, QUIETEST * self.inversion_noise)
        self.priced_noise = np.sqrt(self.priced_noise * noise)

    def settle(self, tol: float, budget: Budget) -> tuple[float, Array]:
        """Keep L fixed. Return the best Tr(Mρ) − z·deviation with M ≤ L, and M's weights."""
        best = (-np.inf, np.zeros(0))
        scores = [-np.inf] * 3
        anderson = Anderson(self.signal.size)
        point = None
        while True:
            excess = np.linalg.eigvalsh(self.measured - self._whole(self.operator))[-1]
            scores.append(expectation(self.measured, self.signal) - excess - self.z * self.noise)
            if scores[-1] > best[0]:
                best = scores[-1], self.estimator.last_weights()
            if budget.over or np.ptp(scores[-4:]) < tol:
                return best
            for _ in range(5):
                self._weigh()
                image = packed(self._point()).ravel()
                point = image if point is None else anderson.advance(point, image - point)
                self._split(unpacked(point.reshape(self.signal.shape)))
                budget.spend(eigh_work(len(self.signal)) + 8 * self.estimator.work)
                if budget.over:
                    break
            if not 0.8 < self.noise / self.priced_noise < 1.25 and len(scores) < 12:
                self.reprice()
                anderson.reset()

    def _weigh(self) -> None:
        push = (self.signal - self.multiplier) / self.stiffness
        ridge = self.z / self.priced_noise / self.stiffness
        wanted = self._whole(self.operator) - self.slack + push
        self.measured, self.noise = self.estimator.nearest(wanted, ridge)

    def _point(self) -> Array:
        return self._whole(self.operator) - self.measured - self.multiplier / self.stiffness

    def _split(self, point: Array) -> None:
        """The positive part is the slack S, and the negative part gives its multiplier."""
        self.slack = map_eigenvalues(hermitian_part(point), lambda values: values.clip(0))
        self.multiplier = self.stiffness * (self.slack - point)

    def _whole(self, operator: Array) -> Array:
        return embedded(operator, self.dims, self.estimator.effects.dims)

    def _reduced(self, matrix: Array) -> Array:
        kept = [s for s, size in enumerate(self.dims, 1) if size > 1]
        return partial_trace(matrix, self.estimator.effects.dims, kept)


class Estimator:
    """The operators that the counts can estimate, and the quietest weights for each.

    Weights are held in units of their own noise, so that their norm is a standard deviation.
    That noise is reckoned for the `signal` at some `visibility`, and `shots` has one entry a row.
    """

    def __init__(
        self, effects: Effects, signal: Array, visibility: float, shots: Array, budget: Budget
    ) -> None:
        self.effects = effects
        self.size = len(signal)
        self.visibility = visibility
        self.shots = shots
        self.stopper = budget.stopper
        traces = (each.trace(0, 2, 3)[..., None, None] / each.shape[-1] for each in effects.local)
        self.white = Effects(tuple(traces), effects.kind).probabilities(np.ones((1, 1)))
        self.clean = effects.probabilities(signal).clip(0)
        rates = self.rates(visibility)
        totals = rates.sum(axis=1, keepdims=True)
        self.chances = rates / totals
        self.scale = np.sqrt(shots[:, None] / np.where(rates > 1e-14, rates * totals, np.inf))
        self.variances = np.where(self.scale > 0, self.scale, np.inf) ** -2
        self.work = 2e-4 + 2e-8 * len(effects.local[0]) * self.size**2
        self.guess = np.zeros(rates.size)
        has_room = 8 * rates.size * self.size**2 <= min(DIRECT_BYTES, budget.memory / 2)
        time_left = budget.stopper.time_left
        has_time = time_left is None or 3 * self.size**2 * self.work < time_left
        self.is_direct = self.size <= DIRECT and has_room and has_time
        if self.is_direct:
            units = unpacked(np.eye(self.size**2).reshape(-1, self.size, self.size))
            self.rows = np.array([self.overlaps(unit) for unit in units])
            self.precisions, self.axes = np.linalg.eigh(self.rows @ self.rows.T)
            self.precisions[self.precisions < 1e-12 * self.precisions[-1]] = 0
            self.work = 1e-4

    def rates(self, visibility: float) -> Array:
        return visibility * self.clean + (1 - visibility) * self.white

    def centred(self, weights: Array) -> Array:
        return weights - (weights * self.chances).sum(axis=1, keepdims=True)

    def plain_weights(self, operator: Array) -> Array:
        """Return weights for a system that is too large to optimise on.

        They add up to L itself if the settings allow that. If not, each setting scores the
        outcomes that the signal favours, which suits a stabiliser state.
        """
        local = [e.reshape(*e.shape[:2], -1) for e in self.effects.local]
        shape = self.clean.shape
        favoured = self.centred(1.0 * (self.clean > self.white))
        if self.effects.kind != "outcomes" or shape[0] > 100:
            return favoured

        def gram(weights: Array) -> Array:
            overlaps = (
                [(each[s].conj() @ each.mT).real for each in local] for s in range(shape[0])
            )
            return np.ravel(
                [contract(weights.reshape(shape), maps).sum(axis=0) for maps in overlaps]
            )

        wanted = self.effects.probabilities(operator).ravel()
        weights = cg(
            LinearOperator((len(wanted),) * 2, gram, dtype=float), wanted, rtol=1e-11, maxiter=200
        )[0]
        missed = expectation(operator, operator) - weights @ wanted
        return self.centred(weights.reshape(shape)) if abs(missed) < 1e-8 else favoured

    def weights(self, noise_units: Array) -> Array:
        """Return the weights of the outcomes, centred on their means under the model."""
        return self.centred(self.scale * noise_units.reshape(self.scale.shape))

    def operator(self, noise_units: Array) -> Array:
        return _traceless(self.effects.operator(self.weights(noise_units)))

    def overlaps(self, operator: Array) -> Array:
        """The adjoint of `operator`."""
        values = self.effects.probabilities(_traceless(operator))
        return (self.scale * (values - self.chances * values.sum(axis=1, keepdims=True))).ravel()

    def nearest(self, wanted: Array, ridge: float) -> tuple[Array, float]:
        """Minimise ‖M − wanted‖² + ridge·variance. Return M and its standard deviation."""
        level = np.trace(wanted).real / self.size * np.eye(self.size)
        if self.is_direct:
            parts = packed(wanted).ravel() @ self.axes / (self.precisions + ridge)
            self.guess = parts * (self.precisions > 0)
            matrix = unpacked((self.axes @ (self.precisions * parts)).reshape(wanted.shape))
            return matrix + level, float(np.sqrt(self.precisions @ parts**2))
        normal = LinearOperator(
            (len(self.guess),) * 2,
            lambda x: self.overlaps(self.operator(x)) + ridge * x,
            dtype=float,
        )
        steps = 1 if self.stopper.reason else CG_STEPS
        self.guess = cg(normal, self.overlaps(wanted), self.guess, rtol=1e-6, maxiter=steps)[0]
        return self.operator(self.guess) + level, float(np.linalg.norm(self.guess))

    def last_weights(self) -> Array:
        """Return the centred weights behind the last M."""
        return self.weights(self.axes @ self.guess @ self.rows if self.is_direct else self.guess)


class TolerantWeights:
    """Weights for measurements that may be off by ε. For a fixed witness `operator` L, maximise

        Tr(Mρ) − λmax(M − L) − z·(standard deviation) − ε·Λ,    M = Σ wΠ,

    where Λ is the sensitivity of the weights w. The objective is concave, with a kink at each
    maximum in it. Log-sum-exp rounds those off, a little less in each stage, and L-BFGS climbs.
    """

    def __init__(self, estimator: Estimator, operator: Array, z: float) -> None:
        self.estimator = estimator
        self.effects = estimator.effects
        self.operator = operator
        self.z = z
        self.variances = estimator.variances
        self.has_shots = estimator.scale.any(axis=1, keepdims=True)

    def score(self, weights: Array, imprecision: float) -> float:
        """Return the objective, for centred weights."""
        excess = np.linalg.eigvalsh(self.effects.operator(weights) - self.operator)[-1]
        price = self.z * self.deviation(weights) + imprecision * self.effects.sensitivity(weights)
        return float(np.sum(weights * self.estimator.clean) - excess - price)

    def deviation(self, weights: Array) -> float:
        return float(np.sqrt(np.sum(self.variances * weights**2) + 1e-30))

    def improved(self, weights: Array, imprecision: float, budget: Budget) -> Array:
        """Return centred weights that score at least as much as those given."""
        found = [weights]
        point = weights.ravel()
        misreadings = list(self.effects.misreadings())
        for softness in SOFTNESS:
            loss = partial(self._loss, imprecision, softness, misreadings)
            steps = descend(loss, point, softness / len(weights))
            for point in islice(steps, STEPS):  # noqa: B007
                budget.spend(eigh_work(len(self.operator)) + 3 * self.estimator.work)
                if budget.over:
                    break
            found.append(self._centred(point))
            if budget.over:
                break
        return max(found, key=lambda each: self.score(each, imprecision))

    def _centred(self, point: Array) -> Array:
        return self.estimator.centred(point.reshape(self.variances.shape)) * self.has_shots

    def _loss(
        self, imprecision: float, softness: float, misreadings: list, point: Array
    ) -> tuple[float, Array]:
        """Return minus the smoothed objective, and its gradient."""
        weights = self._centred(point)
        clean = self.estimator.clean
        values, vectors = np.linalg.eigh(self.effects.operator(weights) - self.operator)
        excess, shares = _soft_maximum(values, softness)
        deviation = self.deviation(weights)
        loss = excess + self.z * deviation - np.sum(weights * clean)
        slope = self.effects.probabilities((vectors * shares) @ dagger(vectors)) - clean
        slope += self.z * self.variances * weights / deviation

        flat = np.append(weights, 0.0)
        pull = np.zeros(weights.size + 1)
        for true, misread, factor in (each for each in misreadings if each[0].size):
            swings, shares = _soft_maximum(flat[true] - flat[misread], softness / len(true) ** 0.5)
            loss += imprecision * (factor @ swings)
            shares = (imprecision * factor[:, None] * shares).ravel()
            pull += np.bincount(true.ravel(), shares, len(pull))
            pull -= np.bincount(misread.ravel(), shares, len(pull))
        slope = (slope + pull[:-1].reshape(slope.shape)) * self.has_shots
        slope -= self.estimator.chances * slope.sum(axis=1, keepdims=True)  # through the centring
        return float(loss), slope.ravel()


def _traceless(matrix: Array) -> Array:
    return matrix - np.trace(matrix) / len(matrix) * np.eye(len(matrix))


def _soft_maximum(values: Array, softness: float) -> tuple[Array, Array]:
    """Return the log-sum-exp along the last axis, and its gradient."""
    largest = values.max(axis=-1, keepdims=True)
    shares = np.exp((values - largest) / softness)
    total = shares.sum(axis=-1, keepdims=True)
    return (largest + softness * np.log(total))[..., 0], shares / total


def least_weights(
    effects: Effects, operator: Array, scale: Array, steps: int = 2000
) -> tuple[Array, bool]:
    """Return the weights whose effects add up most nearly to `operator`, least in ‖w/scale‖.

    Also tell whether the `steps` were enough.
    """
    size = len(operator)
    spread = LinearOperator(
        (size**2, scale.size),
        lambda x: packed(effects.operator(scale * x.reshape(scale.shape))).ravel(),
        lambda x: (scale * effects.probabilities(unpacked(x.reshape(size, size)))).ravel(),
        dtype=float,
    )
    found, _, taken, *_ = lsqr(spread, packed(operator).ravel(), 0, 1e-13, 1e-13, iter_lim=steps)
    return scale * found.reshape(scale.shape), taken < steps
