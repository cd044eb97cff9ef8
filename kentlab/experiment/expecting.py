"""From the choosing shots to the state that a test should expect.

A witness that is optimised for a fit also fits its noise. With a thousand correlations, that noise
can promise more than a weak signal gives, and the test then bets on the wrong ones.
"""

from math import inf

import numpy as np

from ..certificates.effects import Effects, contract
from ..counts.likelihood import most_likely
from ..linalg import PAULI, Array, from_pauli_parts, with_white_noise
from ..solvers.core.budget import Budget, Stopper

FIT_STEPS = 50  # more would only fit the noise
HEDGE = 10  # imagined shots of white noise in the fit, for each dimension: they tame rare outcomes
MANY_TERMS = 500  # with fewer, their noise does little harm


def expected_state(effects: Effects, choosing: Array, stopper: Stopper) -> tuple[Array, float]:
    """Return a cautious fit, and the share of white noise by which it may be off."""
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
