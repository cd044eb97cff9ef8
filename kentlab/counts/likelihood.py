"""The state that makes the counts most likely, and how unlikely they still are."""

from collections.abc import Iterator
from itertools import islice
from math import prod

import numpy as np

from ..certificates.effects import Effects
from ..linalg import Array, dagger, expectation, hermitian_part, map_eigenvalues
from ..runtime.cores import serial_blas
from ..solvers.core.budget import Budget, eigh_work
from ..solvers.kernels.quasi_newton import descend

RAREST = 1e-100  # an outcome that no state gives is this unlikely, so that its log is finite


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
