"""The state that makes the counts most likely, and how unlikely they still are."""

from collections.abc import Iterator
from itertools import islice
from math import inf, prod

import numpy as np

from ..linalg import (
    PAULI,
    Array,
    dagger,
    expectation,
    from_pauli_parts,
    hermitian_part,
    map_eigenvalues,
    with_white_noise,
)
from ..proofs.bets import Effects, contract
from ..runtime import Budget, Stopper, eigh_work, serial_blas
from ..solvers.kernels.quasi_newton import descend

FIT_ALL_THE_WAY = 2000  # steps
RAREST = 1e-100  # an outcome that no state gives is this unlikely, so that its log is finite
FIT_STEPS = 50  # more would only fit the noise
HEDGE = 10  # imagined shots of white noise in the fit, for each dimension: they tame rare outcomes
MANY_TERMS = 500  # with fewer, their noise does little harm


def most_likely(effects: Effects, counts: Array, steps: int, budget: Budget | None = None) -> Array:
    """Return the state that `steps` steps of the climb reach."""
    budget = budget or Budget(np.inf)
    with serial_blas():
        for rho in islice(climb(effects, counts), 1 + steps):
            budget.spend(step_work(len(effects.local[0]), len(rho)))
            if budget.over:
                break
    return rho


def climb(effects: Effects, counts: Array) -> Iterator[Array]:
    """Yield ever likelier states AA†/Tr AA†. From I/d, what was not measured stays mixed."""
    size = prod(effects.dims)
    shares = counts / max(counts.sum(), 1)
    row_shares = shares.sum(axis=1, keepdims=True)

    def state(point: Array) -> Array:
        factor = point.view(complex).reshape(size, size)
        return factor @ dagger(factor)

    def surprise(point: Array) -> tuple[float, Array]:
        rates = effects.probabilities(state(point)).clip(RAREST)
        totals = rates.sum(axis=1, keepdims=True)
        slope = effects.operator(row_shares / totals - shares / rates)
        gradient = 2 * slope @ point.view(complex).reshape(size, size)
        return -expectation(shares, np.log(rates / totals)), gradient.view(float).ravel()

    start = np.eye(size, dtype=complex).view(float).ravel() / np.sqrt(size)
    yield state(start)
    for point in descend(surprise, start, 0.25):
        yield hermitian_part(state(point)) / (point @ point)


def divergence(counts: Array, rates: Array) -> float:
    """Return G = Σ n·log(n/expected), where each row's outcomes come in proportion to `rates`."""
    rates = rates.clip(RAREST)
    seen = counts > 0
    expected = rates / rates.sum(axis=1, keepdims=True) * counts.sum(axis=1, keepdims=True)
    return float(counts[seen] @ np.log(counts[seen] / expected[seen]))


def left_to_gain(effects: Effects, counts: Array, rates: Array) -> float:
    """Return the most by which any state's G lies below that of the state with these rates.

    By Jensen's inequality it is N·log λmax(R/N), with R = Σ nΠ/p.
    """
    chances = rates.clip(RAREST) / rates.clip(RAREST).sum(axis=1, keepdims=True)
    ratio = effects.operator(counts / chances) / counts.sum()
    if not effects.is_complete:  # single projectors are one measurement, once scaled to sum to I
        total = effects.operator(np.ones(counts.shape))
        scale = map_eigenvalues(
            total, lambda values: np.where(values > 1e-12, values, np.inf) ** -0.5
        )
        ratio = scale @ ratio @ scale
    return float(counts.sum() * np.log(max(np.linalg.eigvalsh(ratio)[-1], 1)))


def step_work(settings: int, size: int) -> float:
    """Return the nominal seconds of one step of the climb, with a look at what is left to gain."""
    return 3e-4 + 4e-8 * settings * size**2 + eigh_work(size)


def expected_state(effects: Effects, choosing: Array, stopper: Stopper) -> tuple[Array, float]:
    """Return a cautious fit, and the share of white noise by which it may be off.

    A witness that is optimised for a fit also fits its noise. With a thousand correlations, that
    noise can promise more than a weak signal gives, and the test then bets on the wrong ones.
    """
    time_left = stopper.time_left
    shots = choosing.sum()
    budget = Budget(inf if time_left is None else time_left / 2, stopper)
    fit = most_likely(effects, without_noise_terms(effects, choosing), FIT_STEPS, budget)
    signal = with_white_noise(fit, 1 - 1 / (8 + shots / (HEDGE * len(fit))))
    return signal, 1 / (2 + shots / (len(fit) * len(effects.local[0])))


def without_noise_terms(effects: Effects, counts: Array) -> Array:
    """If a few Pauli means stand out from what looks like noise, return the counts of those few.

    This is hard thresholding at the level that pure noise rarely reaches.
    """
    qubits = [each for each in effects.local if each.shape[-1] > 1]
    if effects.kind != "outcomes" or any(each.shape[1:] != (2, 2, 2) for each in qubits):
        return counts
    traces = [np.einsum("soab,pba->spo", each, PAULI).real for each in qubits]
    if not np.isin(np.round(traces, 9), (-1, 0, 1, 2)).all():  # not Pauli settings
        return counts
    signs = [each / each[:, :1].clip(1) for each in traces]
    sums = contract(counts, signs).sum(axis=0)
    shots = contract(counts.sum(axis=1)[:, None], [each[..., :1] ** 2 for each in signs]).sum(
        axis=0
    )
    means = sums / shots.clip(1)
    squares = means * sums  # in units of the variance
    terms = np.sum(shots > 0.5)
    stands_out = squares > 2 * np.log(max(terms, 1))
    others = terms - stands_out.sum()
    if others < MANY_TERMS or squares[~stands_out].sum() > others + 3 * np.sqrt(2 * others):
        return counts
    sparse = from_pauli_parts(means * stands_out, len(qubits)) / 2 ** len(qubits)
    return effects.probabilities(sparse).clip(0) * counts.sum(axis=1, keepdims=True)
