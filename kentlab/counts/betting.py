"""Choose a witness and its bets for a state that is expected. No tested shot is seen here.

Of a user's own witness W, kentlab takes the shape, and proves for itself what it shows.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product
from math import log1p, prod, sqrt
from typing import NamedTuple

import numpy as np

from ..answers.evidence import Witness
from ..answers.wording import set_of
from ..errors import Advice, KentlabError, first_few, number_between, text_of
from ..linalg import Array, Dims, embedded, expectation, from_pauli_parts, pauli_parts
from ..model.question import EXTRA_WORK, Problem, Question, Settings
from ..model.state import StateLike, built, hermitian_operator
from ..proofs.bets import Bets, Effects
from ..runtime import Budget
from ..solvers.bracket import Bracket
from ..solvers.closed_forms import fidelity_witness, leading_vector
from ..solvers.loop import DENSE, Space, strong_witness
from ..solvers.objectives import TraceDistance
from ..solvers.ppt import Relaxation, affordable, ppt_plan
from ..solvers.prover import prove_g
from ..solvers.seesaw import Products, searched_values
from ..solvers.strategy import Strategy
from ..solvers.symmetry.methods import smallest_space
from .likelihood import step_work
from .weights import Estimator, TolerantWeights, Weighting, least_weights

WitnessLike = Mapping[str, complex] | StateLike  # Pauli terms, or a matrix
RESOLUTION = 0.02  # of the shot noise: a finer choice would not show in the bound
WORK = 3  # nominal seconds for each way of choosing, beside what the effort adds
LARGEST = 512  # beyond this dimension a step takes seconds, so the weights are in closed form
ROUNDS = 60  # of ten steps, at most, for the joint choice of witness and weights
BOLDEST = 0.9  # the share of its wealth that one shot may lose: bolder gains more on pure states
CAUTION = 1.5  # noise is priced this much higher for a fit, whose own noise flatters a witness
TARGET_VISIBILITIES = (0.6, 0.9, 0.99)  # the worst, the likely and the best that a target meets
TOLERANCE_PRICE = 0.15  # of the tolerance, taken as the imprecision: it costs 1% of a bound or so
REWEIGHED = 8  # up to this dimension, a second choice of the witness gains tolerance
UNSEEN = 1e-6  # of W's norm: a smaller part that no setting measured is rounding, and is paid for


def choose_test(
    question: Question,
    effects: Effects,
    signal: Array,
    shots: Array,
    demands: Demands,
    settings: Settings,
    budget: Budget,
    doubt: float | None = None,
    given: Candidate | None = None,
) -> tuple[Witness, Bets, float]:
    """Return a witness, its bets and the bound that they promise, if the state is `signal`.

    Only the number of `shots` in each row comes in. For a fit, `doubt` is the share of white
    noise by which it may be off. A `given` witness is measured as it is, and no other is sought.
    """
    worst, likely, best = TARGET_VISIBILITIES
    z = demands.z
    if doubt is not None:
        worst = 1 - 2 * doubt
        likely = 1 - doubt
        best = 1 - doubt
        z *= CAUTION
    estimator = Estimator(effects, signal, likely, shots, budget)
    problem = Problem(built(signal, effects.dims), question)
    if given is not None:
        chosen = _as_given(given, estimator, z, demands.imprecision, budget)
    elif estimator.size > LARGEST:
        witness = _leading_projector(problem)
        chosen = Candidate(witness, estimator.plain_weights(_whole(witness, effects)), 0.0)
    else:
        search = _Search(problem, estimator, signal, z, settings, budget)
        chosen = search.best(demands.imprecision)
    bets = _place_bets(estimator, chosen, signal, shots, (worst, best), demands.z)
    return chosen.witness, bets, chosen.promise


@dataclass(frozen=True)
class Demands:
    """What a test of counts must hold against: bad luck, and errors of the apparatus."""

    confidence: float
    imprecision: float

    @classmethod
    def of(cls, confidence: float, imprecision: float) -> Demands:
        """Check a user's arguments."""
        level = number_between("confidence (such as 0.99)", confidence, 1e-6, 1)
        if level == 1:
            raise KentlabError("No counts give certainty.", "Pass a confidence between 0 and 1.")
        name = "imprecision (a probability, such as 0.01 for 1%)"
        return cls(level, number_between(name, imprecision, 0, 1))

    @property
    def z(self) -> float:
        """The standard deviations that the confidence costs."""
        return sqrt(-2 * log1p(-self.confidence))


def operator_of(witness: WitnessLike, dims: Dims) -> Array:
    """Return W as a matrix. `dims` is 1 for each subsystem that is traced out."""
    if isinstance(witness, Witness):
        raise KentlabError(
            "A Witness that kentlab found may come from a fit to these very counts, which then "
            "cannot test it.",
            Advice("Pass the intended state as {target}, or leave {witness} out."),
        )
    matrix = hermitian_operator(_summed(witness, dims) if isinstance(witness, Mapping) else witness)
    if len(matrix) != prod(dims):
        raise KentlabError(
            f"The witness has size {len(matrix)}, but the parties have {prod(dims)}.",
            "Give it on the subsystems of the parties, and on those alone.",
        )
    if not np.ptp(np.linalg.eigvalsh(matrix)) > 1e-12 * np.abs(matrix).max():
        raise KentlabError("The witness is a multiple of I, which tells no states apart.")
    return matrix


def weights_for(matrix: Array, dims: Dims, effects: Effects, shots: Array, budget: Budget) -> Array:
    """Share each term of L among the settings that measure it, by their shots. Or name the rest."""
    whole = embedded(_standardised(matrix)[0], dims, effects.dims)
    scale = np.sqrt(shots.sum(axis=1, keepdims=True)) * np.ones(effects.shape)
    steps = 2000
    time_left = 0 if budget.stopper.reason else budget.stopper.time_left
    if time_left is not None:
        steps = min(steps, 1 + int(time_left / 2 / step_work(len(effects.local[0]), len(whole))))
    weights, is_finished = least_weights(effects, whole, scale, steps)
    missed = whole - effects.operator(weights)
    if np.linalg.norm(missed) <= UNSEEN * np.linalg.norm(whole) or not is_finished:
        return weights
    what = f"{np.linalg.norm(missed) / np.linalg.norm(whole):.2g} of the witness, in norm"
    if max(effects.dims) == 2:
        sizes = np.abs(pauli_parts(missed, effects.dims.count(2)).ravel())
        names = list(product(*("IXYZ" if size == 2 else "I" for size in effects.dims)))
        terms = ["".join(names[i]) for i in np.argsort(-sizes) if sizes[i] > 1e-6 * sizes.max()]
        what = f"the witness's {first_few(terms, 8)}"
    raise KentlabError(
        f"No setting measured {what}.", Advice("Add such settings, or leave {witness} out.")
    )


def proved(
    matrix: Array, question: Question, settings: Settings, budget: Budget
) -> tuple[Witness, str]:
    """Return L = (λmax − W)/range with its proved g, and a note on what W can show."""
    operator, highest, spread = _standardised(matrix)
    dims = question.dims
    partitions = question.partitions
    rng = np.random.default_rng(settings.seed)
    searched = searched_values(operator, Products(dims, partitions), rng, budget).max()
    aim = min(searched, 1.0)  # the search gives ∞ if it had no time
    witness = None
    if np.trace(operator).real < 1 + 1e-9:  # L projects on one ket
        witness = fidelity_witness(leading_vector(operator), dims, partitions)
    if witness is None or (witness.bound > aim + settings.tol and len(operator) <= 64):
        witness = prove_g(operator, dims, partitions, aim, settings.tol, settings.effort, budget)

    floor = _shown(highest - spread * witness.bound, spread, np.floor)
    note = (
        f"On {set_of(question).inside} states, the mean of your W is proved to be at least {floor}"
    )
    if searched < np.inf:
        note += f", and it reaches {_shown(highest - spread * searched, spread, np.rint)}"
    if 1 - 1e-6 < searched < np.inf:
        return witness, f"{note}. No state is lower, so it is no witness. Check its terms and sign."
    return witness, f"{note}. The test is whether your state lies below that."


class Candidate(NamedTuple):
    """A witness, its centred weights, and the bound that they promise."""

    witness: Witness
    weights: Array
    promise: float


def _as_given(
    given: Candidate, estimator: Estimator, z: float, imprecision: float, budget: Budget
) -> Candidate:
    """Centre the weights, which may change their operator by a multiple of I alone."""
    weights = given.weights
    chances = estimator.chances
    if estimator.effects.is_complete:
        weights = estimator.centred(weights)
    else:
        unit = _unit(estimator, weights, estimator.shots)
        weights = weights - unit * np.sum(weights * chances) / np.sum(unit * chances)
    exact = given._replace(weights=weights)
    if not imprecision or estimator.size > LARGEST or budget.stopper.reason:
        return exact
    return _tolerant(exact, estimator, z, imprecision, budget.part(WORK))


def _unit(estimator: Estimator, centred: Array, shots: Array) -> Array:
    """Return weights whose effects add up to I."""
    effects = estimator.effects
    chances = estimator.chances
    size = estimator.size
    if effects.kind != "projectors":
        # Each setting's share is what it loses to white noise, so that noise keeps it centred.
        losses = -(centred * estimator.white).sum(axis=1)
        shares = (losses.clip(0) + 1e-12) * (shots > 0) + 1e-300
        return np.broadcast_to((shares / shares.sum() * (1 + 1e-12))[:, None], centred.shape)
    scale = 1 / np.sqrt(chances + 1e-9 * chances.max())
    unit, _ = least_weights(effects, np.eye(size), scale)
    least = np.linalg.eigvalsh(effects.operator(unit))[0]
    if least < 1e-3:
        raise KentlabError(
            "The projectors miss part of the space, so the counts do not show how bright the "
            "source was.",
            "Add the projectors of a whole basis, such as HH, HV, VH and VV.",
        )
    return unit * (1 + 1e-9) / least


def _tolerant(
    start: Candidate, estimator: Estimator, z: float, imprecision: float, budget: Budget
) -> Candidate:
    problem = TolerantWeights(estimator, _whole(start.witness, estimator.effects), z)
    weights = problem.improved(start.weights, imprecision, budget)
    promise = problem.score(weights, imprecision) - start.witness.bound
    return Candidate(start.witness, weights, promise)


def _whole(witness: Witness, effects: Effects) -> Array:
    return embedded(witness.operator, witness.dims, effects.dims)


def _leading_projector(problem: Problem) -> Witness:
    """Return the projector on the leading eigenvector. A symmetry spares a large one most cuts."""
    space = Space(problem.dims, problem.partitions, np.random.default_rng(0))
    if space.size > DENSE:
        space = smallest_space(problem.rho, problem.parties, space)
    ket = leading_vector(space.inner_objective(TraceDistance(problem.rho)).rho)
    return space.outer_witness(fidelity_witness(ket, space.dims, space.partitions))


class _Search:
    """Tries witnesses, and weighs the outcomes for each. `signal` is the expected state."""

    def __init__(
        self,
        problem: Problem,
        estimator: Estimator,
        signal: Array,
        z: float,
        settings: Settings,
        budget: Budget,
    ) -> None:
        self.problem = problem
        self.estimator = estimator
        self.signal = signal
        self.z = z
        self.settings = settings
        self.budget = budget
        self.work = Strategy(problem.question, settings).work
        self.turn = min(self.work, WORK + EXTRA_WORK[settings.effort])
        self.plan = ppt_plan(problem.partitions)

    def best(self, imprecision: float) -> Candidate:
        found = sorted(self._for_exact_measurements(), key=_merit, reverse=True)
        sensitivity = self.estimator.effects.sensitivity(found[0].weights)
        if self.budget.stopper.reason or found[0].promise <= 0 or not sensitivity:
            return found[0]
        price = imprecision or TOLERANCE_PRICE * found[0].promise / sensitivity
        found = found if imprecision else found[:1]
        with self.budget.stopper.keeping_progress():
            if self.estimator.size <= REWEIGHED and self.estimator.effects.is_complete:
                found.append(self._with_fewer_settings(found[0], price))
            work = WORK if imprecision else WORK / 6
            found = [
                _tolerant(each, self.estimator, self.z, price, self.budget.part(work))
                for each in found
            ]
        return max(found, key=_merit)

    def _for_exact_measurements(self) -> list[Candidate]:
        """Find witnesses by ever costlier means."""
        problem = self.problem
        budget = self.budget
        stopper = self.budget.stopper
        projector = _leading_projector(problem)
        joint = Weighting(self.estimator, self.signal, self.z, problem.dims, projector.operator)
        self.tol = max(self.settings.tol, RESOLUTION * joint.noise)
        found = [self._weighed(projector, self.estimator, self.z)]
        with stopper.keeping_progress():
            if affordable(problem.dims, self.plan, budget.part(self.turn - 30 * joint.work), 200):
                found.append(self._weighed(self._jointly(joint), self.estimator, self.z))
            faint = max(each.promise for each in found) < self.z * joint.noise
            if self.settings.effort != "quick" and faint and not stopper.reason:
                # Those promise little, so see whether the stronger methods find more.
                coarse = max(self.tol, self.z * joint.noise)
                bracket = Bracket(TraceDistance(problem.rho), problem.dims, problem.partitions)
                strategy = Strategy(problem.question, self.settings)
                strategy.narrow(bracket, budget.part(self.turn), strong_witness, coarse)
                if bracket.entangled:
                    found.append(self._weighed(bracket.witness, self.estimator, self.z))
        return found

    def _weighed(self, witness: Witness, estimator: Estimator, z: float) -> Candidate:
        weighting = Weighting(estimator, self.signal, z, witness.dims, witness.operator)
        score, weights = weighting.settle(self.tol, self.budget.part(self.work / 4))
        return Candidate(witness, weights, score - witness.bound)

    def _jointly(self, weighting: Weighting) -> Witness:
        """Optimise a PPT witness and its weights together."""
        relaxation = Relaxation(weighting, weighting.dims, self.plan)
        scores = [-np.inf] * 3
        budget = self.budget.part(self.turn)
        for _ in range(ROUNDS):
            relaxation.advance(10, budget)
            budget.spend(10 * weighting.work)
            relaxation.rebalance()
            weighting.reprice()
            witness = relaxation.witness()
            scores.append(witness.excess(weighting.rho))
            is_settled = np.ptp(scores[-3:]) < self.tol and relaxation.residual < 10 * self.tol
            if budget.over or is_settled:
                break
        return witness

    def _with_fewer_settings(self, start: Candidate, imprecision: float) -> Candidate:
        """Choose again, with each setting's sensitivity priced as further shot noise.

        That is one step of reweighted least squares. It drops the settings that add little.
        """
        old = self.estimator
        variances = (old.variances * start.weights**2).sum(axis=1) + 1e-14
        deviation = np.sqrt(variances.sum())
        prices = imprecision * (old.effects.sensitivities(start.weights) + 1e-6)
        factors = 1 + prices * deviation / (self.z * variances)
        z = self.z * np.sqrt(factors @ variances) / deviation
        new = Estimator(old.effects, self.signal, old.visibility, old.shots / factors, self.budget)
        joint = Weighting(new, self.signal, z, start.witness.dims, start.witness.operator)
        return self._weighed(self._jointly(joint), new, z)


def _merit(candidate: Candidate) -> float:
    """Weights that are all 0 may promise most, but can never win."""
    return candidate.promise if np.abs(candidate.weights).max() > 1e-9 else -np.inf


def _place_bets(
    estimator: Estimator,
    chosen: Candidate,
    signal: Array,
    shots: Array,
    visibilities: tuple[float, float],
    z: float,
) -> Bets:
    """Spread the stakes between those that suit the signal at two `visibilities`."""
    unit = _unit(estimator, chosen.weights, shots)
    weights = chosen.weights + expectation(_whole(chosen.witness, estimator.effects), signal) * unit
    stakes = []
    for visibility in visibilities:
        rates = estimator.rates(visibility)
        gain = (weights - np.sum(weights * rates) * unit) / np.where(shots, shots, np.inf)[:, None]
        variance = shots @ ((rates * gain**2).sum(axis=1) / rates.sum(axis=1))
        ideal = z / np.sqrt(max(variance, 1e-300))
        stakes.append(min(ideal, BOLDEST / max(-gain.min(), 1e-300)))
    return Bets(weights, unit, np.geomspace(stakes[0], stakes[1], 5))


def _summed(terms: Mapping[str, complex], dims: Dims) -> Array:
    kept = [size > 1 for size in dims]
    coefficients = np.zeros((4,) * sum(kept))
    for term, value in terms.items():
        term = text_of(term)
        letters = term if set(term) <= set("IXYZ") else ""
        if len(letters) == len(dims) and all(k or a == "I" for a, k in zip(letters, kept)):
            letters = "".join(letter for letter, is_kept in zip(letters, kept) if is_kept)
        if len(letters) != sum(kept) or max(dims) > 2:
            raise KentlabError(
                f"Cannot read the term {term!r}.",
                f"Write one of I, X, Y and Z for each of the {sum(kept)} qubits of the parties. "
                "For qudits, pass the witness as a matrix.",
            )
        value = value.real if isinstance(value, complex) and not value.imag else value
        place = tuple("IXYZ".index(letter) for letter in letters)
        coefficients[place] += number_between(f"The coefficient of {term}", value, -1e100, 1e100)
    return from_pauli_parts(coefficients, sum(kept))


def _standardised(matrix: Array) -> tuple[Array, float, float]:
    """Return L, and the largest eigenvalue and the range of W."""
    lowest, highest = np.linalg.eigvalsh(matrix)[[0, -1]]
    return (highest * np.eye(len(matrix)) - matrix) / (highest - lowest), highest, highest - lowest


def _shown(value: float, spread: float, rounding: Callable[[float], float]) -> str:
    step = 10 ** (np.floor(np.log10(spread)) - 4)
    return f"{rounding(value / step) * step + 0:.10g}"
