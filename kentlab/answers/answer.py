"""Recheck an answer from its evidence alone. No solver code runs, or is even imported."""

from dataclasses import replace

import numpy as np

from ..errors import KentlabError, VerificationError
from ..linalg import Array
from ..model.cards import Card
from ..model.noise import NOISES, with_noise
from ..model.question import QUANTITIES, Problem
from ..model.state import State, derived
from ..proofs.mixture import NEGLIGIBLE, proves_on_support
from ..proofs.rounding import SLACK, require
from .result import Result, Threshold


class Claim(Card):
    """An answer from a higher layer, which knows how to recheck itself."""

    def recheck(self) -> None:
        raise NotImplementedError


def verify(result: Result | Threshold | Claim) -> bool:
    """Return True if the evidence proves the answer, and raise `VerificationError` if not.

    >>> import kentlab as kl
    >>> kl.verify(kl.measure(kl.states.w(3), k=3))
    True
    """
    if isinstance(result, Claim):
        result.recheck()
        return True
    if not isinstance(result, Result | Threshold):
        raise KentlabError(
            f"verify takes an answer, such as that of measure, not a {type(result).__name__}. "
            "For a file, use verify(load_result(path))."
        )
    try:
        state = State(result.state.matrix, result.state.dims, exact=True)
        state = derived(state, precision=result.state.precision)
        problem = Problem.of(state, result.k, result.parties, result.max_block)
    except KentlabError as error:
        raise VerificationError(f"The question itself is invalid. {error}") from error
    require(result.witness.dims == problem.dims, "The witness is for another system.")
    result.witness.check(problem.partitions)
    result.mixture.check(problem.dims, problem.partitions)
    if isinstance(result, Result):
        _verify_interval(result, problem)
    else:
        _verify_threshold(result, problem)
    rho = problem.rho
    precision = problem.precision
    if isinstance(result, Threshold) and result.noise != "white" and result.entangled_above < 1:
        # Under local noise a violation need not grow with p, so it counts where it was found.
        rho = with_noise(rho, problem.dims, result.entangled_above, result.noise)
        precision = problem.noisy_precision(result.entangled_above, result.noise)
    require(
        result.verdict != "entangled"
        or result.witness.excess(rho) > max(0.0, precision.doubt(result.witness.operator) - SLACK),
        "The precision of the input could explain this violation.",
    )
    return True


def _verify_interval(result: Result, problem: Problem) -> None:
    rho = problem.rho
    witness = result.witness
    mixture = result.mixture
    require(result.quantity in QUANTITIES, f"{result.quantity!r} is no known quantity.")
    upper = mixture.distance(rho)
    if result.quantity == "E_s":
        require(np.trace(witness.operator).real <= 1 + SLACK, "For E_s, L must be a state.")
        upper = mixture.largest_excess(rho)
    if mixture.proves_separable(rho):
        upper = 0.0
    violation = witness.excess(rho)
    require(
        result.lower <= max(0.0, violation + SLACK),
        f"The witness proves E ≥ {max(0.0, violation):.12g}, not E ≥ {result.lower:.12g}.",
    )
    require(
        result.upper >= max(0.0, upper - SLACK),
        f"The mixture proves E ≤ {upper:.12g}, not E ≤ {result.upper:.12g}.",
    )


def _verify_threshold(result: Threshold, problem: Problem) -> None:
    witness = result.witness
    mixture = result.mixture
    noise = result.noise
    low = result.separable_up_to
    near = result.negligible_up_to
    high = result.entangled_above
    require(noise in NOISES, f"{noise!r} is no known noise.")
    require(0 <= low <= 1, f"separable_up_to is {low}, which is no visibility.")
    require(0 <= near <= 1, f"negligible_up_to is {near}, which is no visibility.")

    def at(visibility: float) -> Array:
        return with_noise(problem.rho, problem.dims, visibility, noise)

    # E can only fall with p, so one point proves each side. At p = 0 the state is diagonal.
    require(
        low == 0 or _proves_separable(result, problem, low),
        f"The mixture does not prove the state separable at visibility {low:.12g}.",
    )
    require(
        near <= low or mixture.distance(at(near)) <= NEGLIGIBLE,
        f"The mixture is not within 1e-9 of the state at visibility {near:.12g}.",
    )
    require(
        high == np.inf or (0 <= high < 1 and witness.excess(at(high)) >= -SLACK),
        f"The witness does not prove the state entangled above visibility {high:.12g}.",
    )


def _proves_separable(result: Threshold, problem: Problem, visibility: float) -> bool:
    rho = with_noise(problem.rho, problem.dims, visibility, result.noise)
    mixture = result.mixture
    return (
        mixture.proves_separable(rho)
        or proves_on_support(mixture, rho, problem.dims)
        # A mixture that matches the noiseless state takes on the same white noise.
        or (result.noise == "white" and mixture.with_noise(1 - visibility).proves_separable(rho))
    )


def with_proved_end(result: Threshold) -> Threshold:
    """Given a mixture within 1e-9 of the noiseless state, claim only what it proves exactly."""
    tries = [1.0, *(1 - 10.0**-power for power in range(9, 0, -1) if result.noise == "white")]
    proved = next((p for p in tries if _proves_separable(result, result._problem, p)), 0.0)
    return replace(result, separable_up_to=proved, negligible_up_to=1.0)
