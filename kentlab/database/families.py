"""Where the operators come from. Each function draws one L with 0 ≤ L ≤ I, for any dims."""

from collections.abc import Callable
from itertools import combinations
from math import inf, prod

import numpy as np

from ..linalg import (
    Array,
    Dims,
    block_index,
    complex_normal,
    dagger,
    partial_transpose,
    projector,
    random_local_unitary,
)
from ..model.partitions import partitions_of
from ..solvers.core.budget import Budget
from ..solvers.core.products import Products
from ..solvers.mixture_fit import MixtureFit
from ..solvers.objectives import TraceDistance

Generator = np.random.Generator


def _random(dims: Dims, rng: Generator) -> Array:
    """The paper's random contraction: a Wishart matrix of random rank, scaled to norm 1."""
    wishart = _wishart(prod(dims), int(rng.integers(1, prod(dims) + 1)), rng)
    return wishart / np.linalg.eigvalsh(wishart)[-1]


def _transpose(dims: Dims, rng: Generator) -> Array:
    """Minus the partial transpose of a pure state, across a random cut."""
    order = (rng.permutation(len(dims)) + 1).tolist()
    boundary = rng.integers(1, len(dims))
    index = block_index(dims, [order[:boundary], order[boundary:]])
    left, schmidt, right = np.linalg.svd(complex_normal(rng, *index.shape), full_matrices=False)
    ket = np.empty(prod(dims), complex)
    # A random power spreads the Schmidt coefficients from all equal to very unequal.
    ket[index] = (left * schmidt ** rng.uniform(0, 1.5)) @ right
    return _stretched(-partial_transpose(projector(ket), dims, order[:boundary]))


def _stabiliser(dims: Dims, rng: Generator) -> Array:
    """A connected graph state; half the time with some weight on its phase-flipped copies."""
    levels = np.indices(dims).reshape(len(dims), -1)
    order = rng.permutation(len(dims))
    density = rng.uniform(-1, 1)
    edges = {tuple(sorted((order[i], order[rng.integers(i)]))) for i in range(1, len(dims))}
    edges |= {pair for pair in combinations(range(len(dims)), 2) if rng.random() < density}
    turns = sum(levels[i] * levels[j] / min(dims[i], dims[j]) for i, j in sorted(edges))
    flips = (levels.T / dims) @ levels
    basis = np.exp(2j * np.pi * (turns + flips)) / np.sqrt(prod(dims))
    weights = max(0.0, rng.uniform(-0.7, 0.7)) ** np.count_nonzero(levels, axis=0)
    return _turned((basis.T * weights) @ basis.conj(), dims, rng)


def _dicke(dims: Dims, rng: Generator) -> Array:
    """A Dicke state; half the time with some weight on each other number of excitations."""
    excitations = np.indices(dims).sum(axis=0).ravel()
    chosen = rng.integers(1, excitations.max())
    weights = rng.random(excitations.max() + 1) * max(0.0, rng.uniform(-0.7, 0.7))
    weights[chosen] = 0
    members = excitations == chosen
    return _turned(
        projector(members / members.sum() ** 0.5) + np.diag(weights[excitations]), dims, rng
    )


def _optimal(dims: Dims, rng: Generator) -> Array:
    """Nearly the optimal witness of a random state of low rank, at a random k."""
    rho = _wishart(prod(dims), int(rng.integers(1, 4)), rng)
    products = Products(dims, partitions_of(len(dims), int(rng.integers(2, len(dims) + 1))))
    fit = MixtureFit(TraceDistance(rho / np.trace(rho).real), products, rng)
    for _ in range(3):
        fit.fit(15, Budget(inf))
    return fit.operator


def _wishart(size: int, rank: int, rng: Generator) -> Array:
    factor = complex_normal(rng, size, rank)
    return factor @ dagger(factor)


def _stretched(operator: Array) -> Array:
    low, high = np.linalg.eigvalsh(operator)[[0, -1]]
    return (operator - low * np.eye(len(operator))) / (high - low)


def _turned(operator: Array, dims: Dims, rng: Generator) -> Array:
    """Most operators move to a random local basis; the rest suit states as textbooks write them."""
    if rng.random() < 0.25:
        return operator
    unitary = random_local_unitary(rng, dims)
    return unitary @ operator @ dagger(unitary)


# Each family's recipe, and its share of a database.
RECIPES: dict[str, tuple[Callable[[Dims, Generator], Array], int]] = {
    "random": (_random, 8),
    "transpose": (_transpose, 5),
    "stabiliser": (_stabiliser, 3),
    "dicke": (_dicke, 3),
    "optimal": (_optimal, 1),
}
FAMILIES = tuple(RECIPES)


def rotation(families: tuple[str, ...]) -> list[str]:
    """Return the repeating order in which the chosen families take turns."""
    return [name for turn in range(8) for name in families if turn < RECIPES[name][1]]
