"""The see-saw (block coordinate ascent), for

    g(L, P) = max of <φ|L|φ> over products φ = a₁ ⊗ … ⊗ aₘ on the partition P.

With the other factors fixed, the best aⱼ is the top eigenvector of <rest|L|rest>, and each factor
in turn moves towards that. A search can only under-estimate g, so it never enters a bound.

`Products` stores vectors by their factors, φ[i] = Π_b a_b[level of block b in basis state i].
`expand` is that map, and `pull_back` its chain rule. One row of `factors` holds those of one
vector side by side, padded with zeros, and `owners` holds the number of each row's partition.

The compiled loops climb from many starts at once. The starts run along the last axis, with
real and imaginary parts on the first, so that the processor handles several in one instruction.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..linalg import Array, Dims, block_index, complex_normal
from ..model.partitions import Partition
from ..runtime import Budget
from .kernels.compiler import compiled

STAGES = ((8, 32), (12, 16), (500, 1))  # sweeps, then how many starts go on


def searched_values(
    operator: Array, products: Products, rng: np.random.Generator, budget: Budget
) -> Array:
    """Return the searched g(L, P) of each partition, from many starts; ∞ once out of budget."""
    values = np.full(len(products.partitions), np.inf)
    starts = 32 * products.blocks
    for owner in range(len(values)):
        if not budget.over:
            factors = products.random(np.full(starts, owner), rng)
            history = climb(operator, products, owner, factors, sweeps=60, settled=1e-8)[0]
            values[owner] = history[-1].max()
            budget.spend(len(history) * sweep_work(products, starts))
    return values


def climb(
    operator: Array,
    products: Products,
    owner: int,
    factors: Array,
    sweeps: int,
    settled: float = 1e-12,
    thorough: bool = False,
) -> tuple[Array, Array]:
    """Improve each row of unit `factors`, until a sweep gains less than `settled` on all.

    A `thorough` sweep repeats each factor's move for as long as setting it up took.
    Returns the value of each start (columns) after each sweep (rows), and the new factors.
    """
    lanes = np.array([factors.real.T, factors.imag.T], order="C")
    scale = np.abs(operator).max() or 1.0
    operator = np.ascontiguousarray(operator / scale, complex)
    layout = products.columns[owner], products.edges[owner]
    history = climb_kernel(operator, *layout, lanes, sweeps, float(settled), 32 if thorough else 2)
    return scale * history, np.ascontiguousarray((lanes[0] + 1j * lanes[1]).T)


def best_values(operators: Array, products: Products, factors: Array) -> Array:
    """Return the searched g of each operator in [0, I], on the first partition of `products`."""
    lanes = np.array([factors.real.T, factors.imag.T], order="C")
    return best_values_kernel(operators, products.columns[0], products.edges[0], lanes)


class Products:
    """The layout of factor rows, for partitions. Empty blocks make up for fewer ones."""

    def __init__(self, dims: Dims, partitions: Sequence[Partition]) -> None:
        self.dims = dims
        self.partitions = tuple(partitions)
        most = max(map(len, partitions))
        tables = [block_index(dims, ((),) * (most - len(p)) + p.blocks) for p in partitions]
        # Block b of partition p fills the columns edges[p, b] to edges[p, b + 1].
        self.edges = np.array([np.cumsum((0, *table.shape)) for table in tables])
        # Entry i of a vector is the product over b of its factors at columns[p, b, i].
        levels = [np.unravel_index(np.argsort(table.ravel()), table.shape) for table in tables]
        self.columns = (np.array(levels) + self.edges[:, :-1, None]).astype(np.uint32)
        self.width = int(self.edges.max())
        self.blocks = self.columns.shape[1]
        self._block_of = (np.arange(self.width) >= self.edges[:, 1:, None]).sum(axis=1)

    def random(self, owners: Array, rng: np.random.Generator) -> Array:
        """Draw unit factors, uniformly."""
        return self.normalise(complex_normal(rng, len(owners), self.width), owners)[0]

    def normalise(self, factors: Array, owners: Array) -> tuple[Array, Array]:
        """Return unit factors, and the norm that each product vector had."""
        block = self._block_of[owners] + (self.blocks + 1) * np.arange(len(owners))[:, None]
        squares = np.bincount(
            block.ravel(), np.abs(factors.ravel()) ** 2, len(owners) * (self.blocks + 1)
        )
        norms = np.sqrt(squares).clip(1e-150).reshape(len(owners), -1)
        norms[:, -1] = np.inf  # the padding
        return factors / norms.ravel()[block], norms[:, :-1].prod(axis=1)

    def nearer(self, ket: Array, factors: Array, owners: Array) -> tuple[Array, Array]:
        """Give each block in turn its best factor. Return the factors, and each |<φ|ket>|²."""
        kets = np.tile(ket, (len(owners), 1))
        for block in range(self.blocks):
            best = pull_back(kets, self.vectors(factors, owners), factors, owners, self.columns)
            moved = np.where(self._block_of[owners] == block, best + 1e-30 * factors, factors)
            factors = self.normalise(moved, owners)[0]
        return factors, np.abs(self.vectors(factors, owners) @ ket.conj()) ** 2

    def vectors(self, factors: Array, owners: Array) -> Array:
        return expand(factors, owners, self.columns)


def sweep_work(products: Products, starts: int) -> float:
    _, blocks, size = products.columns.shape
    return blocks * (1e-6 + 6e-10 * size**2 * max(starts, 8))


@compiled
def climb_kernel(
    operator: Array,
    columns: Array,
    edges: Array,
    factors: Array,
    sweeps: int,
    settled: float,
    moves: int,
) -> Array:
    blocks, size = columns.shape
    lanes = factors.shape[2]
    # Sort the basis by the level of one block; each level then lists the rest in one order.
    order = np.empty((blocks, size), np.int64)
    for block in range(blocks):
        filled = 0
        for column in range(edges[block], edges[block + 1]):
            for entry in range(size):
                if columns[block, entry] == column:
                    order[block, filled] = entry
                    filled += 1
    history = np.empty((sweeps, lanes))
    for sweep in range(sweeps):
        for block in range(blocks):
            levels = edges[block + 1] - edges[block]
            rest = _other_factors(columns, order[block, : size // levels], factors, block)
            local = _local_operator(operator, order[block], rest)
            repeats = (
                min(levels - 1, 1) if levels < 3 else min(moves, 2 + (size // levels) ** 2 // 2)
            )
            _improve(local, factors, edges[block], history[sweep], repeats)
        gain = 0.0
        for s in range(lanes):
            gain = max(gain, history[sweep, s] - history[sweep - 1, s] if sweep else np.inf)
        if gain < settled:
            return history[: sweep + 1]
    return history


@compiled
def _other_factors(columns: Array, entries: Array, factors: Array, skipped: int) -> Array:
    """Return the product vector of every block but one."""
    lanes = factors.shape[2]
    rest = np.zeros((2, len(entries), lanes))
    for r, entry in enumerate(entries):
        for s in range(lanes):
            rest[0, r, s] = 1
        for block in range(len(columns)):
            if block != skipped:
                c = columns[block, entry]
                for s in range(lanes):
                    re, im = rest[0, r, s], rest[1, r, s]
                    rest[0, r, s] = re * factors[0, c, s] - im * factors[1, c, s]
                    rest[1, r, s] = re * factors[1, c, s] + im * factors[0, c, s]
    return rest


@compiled
def _local_operator(operator: Array, order: Array, rest: Array) -> Array:
    """Return <rest|L|rest>, an operator on the one remaining block."""
    _, others, lanes = rest.shape
    levels = len(order) // others
    local = np.zeros((2, levels, levels, lanes))
    image = np.zeros((2, lanes))
    for a in range(levels):
        for b in range(a + 1):
            for r in range(others):
                for q in range(others):
                    z = operator[order[a * others + r], order[b * others + q]]
                    if z == 0:
                        continue
                    for s in range(lanes):
                        image[0, s] += z.real * rest[0, q, s] - z.imag * rest[1, q, s]
                        image[1, s] += z.real * rest[1, q, s] + z.imag * rest[0, q, s]
                for s in range(lanes):
                    local[0, a, b, s] += rest[0, r, s] * image[0, s] + rest[1, r, s] * image[1, s]
                    local[1, a, b, s] += rest[0, r, s] * image[1, s] - rest[1, r, s] * image[0, s]
                    image[0, s] = image[1, s] = 0
            for s in range(lanes):
                local[0, b, a, s] = local[0, a, b, s]
                local[1, b, a, s] = -local[1, a, b, s] if a != b else 0
    return local


@compiled
def _improve(local: Array, factors: Array, first: int, values: Array, moves: int) -> None:
    """Move one factor to the best vector in the plane of itself and its gradient.

    That is the top eigenvector for a qubit; a larger block repeats the move.
    """
    _, levels, _, lanes = local.shape
    vector = factors[:, first : first + levels].copy()
    slope = np.empty_like(vector)
    scratch = np.empty_like(vector)
    squares = np.empty(lanes)
    curvature = np.empty(lanes)
    turn = np.empty(lanes)
    for _ in range(moves):
        _apply(local, vector, slope, values)
        squares[:] = 1e-300
        for part in range(2):
            for a in range(levels):
                for s in range(lanes):
                    slope[part, a, s] -= values[s] * vector[part, a, s]
                    squares[s] += slope[part, a, s] ** 2
        _apply(local, slope, scratch, curvature)
        for s in range(lanes):
            half_gap = (values[s] - curvature[s] / squares[s]) / 2
            # The constant keeps rounding noise in the slope from turning a settled vector.
            turn[s] = 1 / (half_gap + np.sqrt(half_gap**2 + squares[s]) + 1e-9)
            values[s] += turn[s] * squares[s]
            squares[s] = 0
        for part in range(2):
            for a in range(levels):
                for s in range(lanes):
                    vector[part, a, s] += turn[s] * slope[part, a, s]
                    squares[s] += vector[part, a, s] ** 2
        for part in range(2):
            for a in range(levels):
                for s in range(lanes):
                    vector[part, a, s] /= np.sqrt(squares[s])
                    factors[part, first + a, s] = vector[part, a, s]


@compiled
def _apply(local: Array, vector: Array, image: Array, values: Array) -> None:
    """Write M·v into `image` and <v|M|v> into `values`."""
    _, levels, lanes = vector.shape
    image[:] = 0
    values[:] = 0
    for a in range(levels):
        for b in range(levels):
            for s in range(lanes):
                re, im = local[0, a, b, s], local[1, a, b, s]
                image[0, a, s] += re * vector[0, b, s] - im * vector[1, b, s]
                image[1, a, s] += re * vector[1, b, s] + im * vector[0, b, s]
        for s in range(lanes):
            values[s] += vector[0, a, s] * image[0, a, s] + vector[1, a, s] * image[1, a, s]


@compiled
def best_values_kernel(operators: Array, columns: Array, edges: Array, starts: Array) -> Array:
    """Climb in stages, and after each drop the starts that trail."""
    best = np.empty(len(operators))
    for number, operator in enumerate(operators):
        factors = starts.copy()
        for sweeps, survivors in STAGES:
            values = climb_kernel(operator, columns, edges, factors, sweeps, 1e-9, 2)[-1]
            leaders = np.argsort(-values)[:survivors]
            factors = np.ascontiguousarray(factors[:, :, leaders])
            best[number] = values[leaders[0]]
    return best


@compiled
def pull_back(
    gradient: Array, vectors: Array, factors: Array, owners: Array, columns: Array
) -> Array:
    """Apply the chain rule to `expand`: turn a gradient in the vectors into one in the factors.

    An entry's derivative by a factor is the entry divided by it, so no factor may be exactly 0.
    """
    _, blocks, size = columns.shape
    result = np.zeros(factors.shape, np.complex128)
    for row, owner in enumerate(owners):
        for entry in range(size):
            term = gradient[row, entry] * vectors[row, entry].conjugate()
            for block in range(blocks):
                result[row, columns[owner, block, entry]] += term
        for column, factor in enumerate(factors[row]):
            result[row, column] *= factor * (1 / (factor.real**2 + factor.imag**2 + 1e-300))
    return result


@compiled
def expand(factors: Array, owners: Array, columns: Array) -> Array:
    """Multiply out the factors of each row."""
    _, blocks, size = columns.shape
    vectors = np.empty((len(owners), size), np.complex128)
    for row, owner in enumerate(owners):
        for entry in range(size):
            amplitude = factors[row, columns[owner, 0, entry]]
            for block in range(1, blocks):
                amplitude *= factors[row, columns[owner, block, entry]]
            vectors[row, entry] = amplitude
    return vectors
