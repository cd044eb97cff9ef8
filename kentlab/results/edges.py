"""Bounds that hold between the points of a sweep, from the evidence at its points."""

import numpy as np

from ..answers.result import Result
from ..linalg import trace_distance
from ..model.noise import with_noise
from ..model.question import Question
from ..proofs.rounding import MARGIN

STEPS = 400  # over all visibilities: enough to look smooth
WORK = 3e7  # steps times d³, where each step needs a spectrum

Point = tuple[float, Result]


def between(question: Question, noise: str, left: Point, right: Point) -> list[list[float]]:
    """Return rows of p, lower and upper, from one point of a sweep to the next.

    E never falls as p grows, so a lower bound holds to its right and an upper bound to its left.
    """
    start, first = left
    end, last = right
    steps = STEPS if noise == "white" else min(STEPS, WORK / len(question.rho) ** 3)
    shares = np.linspace(0, 1, 2 + int(steps * (end - start)))
    grid = start + shares * (end - start)
    witnesses = (first.witness, last.witness)
    if noise == "white":  # a witness is linear in p, and E is convex
        ends = [with_noise(question.rho, question.dims, p, noise) for p in (start, end)]
        excess = [np.interp(shares, [0, 1], list(map(w.excess, ends))) for w in witnesses]
        upper = np.interp(shares, [0, 1], [first.upper, last.upper])
    else:
        sigmas = (first.mixture.matrix, last.mixture.matrix)
        rows = []
        for p, share in zip(grid, shares):
            rho = with_noise(question.rho, question.dims, p, noise)
            distance = trace_distance(rho, (1 - share) * sigmas[0] + share * sigmas[1]) + MARGIN
            rows.append([*(w.excess(rho) for w in witnesses), min(distance, last.upper)])
        *excess, upper = np.transpose(rows)
    doubts = [max(r.state.precision.doubt(w.operator) for r in (first, last)) for w in witnesses]
    lower = np.max([np.where(e > doubt, e, first.lower) for e, doubt in zip(excess, doubts)], 0)
    # Seven decimals keep the table small, and are rounded so that each row still holds.
    columns = [grid.round(12), np.floor(lower * 1e7) / 1e7, np.ceil(upper * 1e7) / 1e7]
    return np.transpose(columns)[1:-1].tolist()
