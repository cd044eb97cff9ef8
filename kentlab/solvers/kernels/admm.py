"""The two halves of an ADMM step.

`LinearMaps` is the orthogonal projection, with a fixed weight on each matrix, onto the affine set

    { (X_P, X_P^{T_c}, σ) : σ = Σ_P (X_P reduced to one copy), Tr σ = 1 }.

That is least squares in the entries of the X_P, whose sparse normal equations are factorised once.

`NegativeParts` gives A₋ = Σ max(−λ, 0)|v><v|, so that A + A₋ is the nearest positive matrix to
A = Σ λ|v><v|. The matrices of a stack change little from call to call, so most calls find A₋ by
first-order perturbation theory (the Daleckii–Krein formula) in an earlier eigenbasis.
"""

from functools import lru_cache
from itertools import pairwise
from math import prod

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ...linalg import Array, Dims, block_dims, block_index
from ...model.partitions import Partition
from ...proofs.transpose import Copies, cuts, marginal_table, symmetric_size, transpose_table
from ...runtime import eigh_work, in_pieces
from .compiler import compiled
from .spectral import SMALL, small_eigh

COUPLING = (0.7, 0.5)  # how much σ weighs beside the X, with few cuts and with many
TINY = 4  # up to this size, an eigendecomposition is as cheap as avoiding one


class LinearMaps:
    """The layout of all matrices in one flat vector, and the linear relations between them.

    Each partition has one matrix X on its symmetric space. The vector holds every X and its
    partial transposes, and last the sum σ of the X reduced to one copy. Zeros in the state, such
    as a conserved excitation number leaves, make those matrices block diagonal. Only the blocks
    are kept, sorted by size.

    Attributes
    ----------
    stacks
        Where the blocks of each size lie in the vector, and that size.
    places
        For each partition and each of its matrices, where each entry lies; −1 for a zero.
    """

    def __init__(
        self, dims: Dims, plan: tuple[tuple[Partition, Copies], ...], nonzero: bytes
    ) -> None:
        size = prod(dims)
        owners, tables, weights, reduce = _tables(dims, plan)
        unknown = np.concatenate([table.ravel() for table in tables])
        block, block_size = _diagonal_blocks(tables, reduce, np.frombuffer(nonzero, bool))
        kept = np.flatnonzero(block >= 0)
        kept = kept[np.lexsort((block[kept], block_size[kept]))]
        end = len(kept)

        sizes, starts = np.unique(block_size[kept], return_index=True)
        self.stacks = [(slice(a, b), int(n)) for a, b, n in zip(starts, [*starts[1:], end], sizes)]
        self.state = slice(end, None)
        self.length = end + size**2
        place = np.full(len(unknown), -1, np.int32)
        place[kept] = np.arange(end)
        self.places: dict[Partition, list[Array]] = {partition: [] for partition, _ in plan}
        for owner, table in zip(owners, tables):
            self.places[owner].append(place[: table.size].reshape(table.shape))
            place = place[table.size :]

        used, columns = np.unique(unknown[kept], return_inverse=True)
        self.spread = columns.astype(np.uint32), weights[kept]
        self.coupling = COUPLING[len(tables) > 4 * len(plan)] / np.sqrt(len(plan))
        self.reduce = self.coupling * reduce[:, used]
        self.is_dense = end == len(unknown)
        # Each partition's first matrix is its X, whose own dual is no part of a proof.
        self.is_cut = np.ones(end + 1)
        own = dict[int, list[Array]]()
        for first, *_ in self.places.values():
            self.is_cut[first] = 0
            own.setdefault(len(first), []).append(np.append(columns, len(used))[first])
        self.own = [np.array(each, np.int32) for each in own.values()]
        self.lift = self.reduce.T.tocsr()
        normal = sparse.eye_array(size**2) + self.reduce @ self.lift
        is_diagonal = normal.nnz == size**2  # without copies
        scale = 1 / normal.diagonal()
        self.solve = scale.__mul__ if is_diagonal else splu(normal.tocsc()).solve
        self.diagonal = np.s_[:: size + 1]
        self.trace_gain = float(np.sum((self.lift @ np.eye(size).ravel()) ** 2))

    def nearest_consistent(self, point: Array) -> Array:
        """Project onto the vectors that come from some X with Tr σ = 1."""
        unknowns = np.zeros(self.lift.shape[0])
        wanted = point[self.state]
        scatter(*self.spread, point, unknowns)
        reached = self.reduce @ unknowns
        push = self.solve(wanted - reached)
        trace = (wanted - push)[self.diagonal].sum()
        push[self.diagonal] += (self.coupling - trace) / self.trace_gain
        unknowns += self.lift @ push
        return self.image(unknowns)

    def pulled_back(self, dual: Array, operator: Array) -> list[Array]:
        """Return stacks with `operator` plus the transposed-back duals, on the space of each X."""
        total = np.append(self.lift @ operator / self.coupling, 0)
        scatter(*self.spread, dual[: self.state.start] * self.is_cut[:-1], total)
        return [total[each] for each in self.own]

    def image(self, unknowns: Array) -> Array:
        """Return the vector that comes from the entries of all the X, zeros left out."""
        vector = np.empty(self.length)
        gather(*self.spread, unknowns, vector)
        vector[self.state] = self.reduce @ unknowns
        return vector


class NegativeParts:
    """An exact call diagonalises. The others expand to first order in the last eigenbasis,
    which takes four matrix products and a fraction of the time.
    """

    def __init__(self, count: int, size: int, dtype: np.dtype[np.inexact]) -> None:
        self.bases = np.zeros((count, size, size), dtype)
        self.inverses = self.bases.copy()
        self.unit = 1j if dtype.kind == "c" else 0.0
        self.exact_work = count * eigh_work(size) * (0.5 if size <= SMALL else 1)
        self.quick_work = self.exact_work if size <= TINY else self.exact_work * 0.4

    def __call__(self, entries: Array, result: Array, exact: bool) -> None:
        """Both arrays hold each Hermitian matrix as its real plus its imaginary part."""
        count, size, _ = shape = self.bases.shape
        arrays = entries.reshape(shape), result.reshape(shape), self.bases, self.inverses
        exact = exact or size <= TINY

        def run(piece: slice) -> None:
            stack, parts, bases, inverses = (each[piece] for each in arrays)
            values = np.empty((len(stack) * exact, size))
            for i in range(len(values) if size > SMALL else 0):
                matrix = ((1 + self.unit) * stack[i] + (1 - self.unit) * stack[i].T) / 2
                values[i], bases[i] = np.linalg.eigh(matrix)
            perturbed_parts(stack, parts, bases, inverses, values, self.unit)

        in_pieces(run, count, self.exact_work if exact else self.quick_work)


def _tables(
    dims: Dims, plan: tuple[tuple[Partition, Copies], ...]
) -> tuple[list[Partition], list[Array], Array, sparse.csr_array]:
    """Number the entries of all the X as unknowns.

    Returns each matrix's partition and table of unknowns, the weights of all their entries,
    and the map from the unknowns to σ.
    """
    owners = []
    tables = []
    weights = []
    marginals = []
    count = 0
    for partition, copies in plan:
        sizes = block_dims(dims, partition)
        parts = [(0,) * len(sizes), *cuts(copies)]
        for part in parts:
            index, weight = transpose_table(sizes, copies, part)
            owners.append(partition)
            tables.append(count + index)
            weights.append(weight.ravel() / np.sqrt(len(parts)))
        index, weight = marginal_table(sizes, copies)
        order = block_index(dims, partition.blocks).ravel()
        rows = np.broadcast_to(order[:, None] * len(order) + order, index.shape)
        marginals.append(np.stack([rows, count + index, weight]).reshape(3, -1))
        count += symmetric_size(sizes, copies) ** 2
    rows, columns, values = np.concatenate(marginals, axis=1)
    shape = prod(dims) ** 2, count
    reduce = sparse.csr_array((values, (rows.astype(int), columns.astype(int))), shape)
    return owners, tables, np.concatenate(weights), reduce


def _diagonal_blocks(
    tables: list[Array], reduce: sparse.csr_array, nonzero: Array
) -> tuple[Array, Array]:
    """Spread the state's nonzero entries through the iteration until no more appear.

    Returns the block of each entry of each table, or −1 if it stays zero, and that block's size.
    """
    sides = [*map(len, tables), int(np.sqrt(len(nonzero)))]  # σ is the last matrix
    firsts = np.cumsum([0, *sides], dtype=np.int32)
    levels = [np.arange(a, b, dtype=np.int32) for a, b in pairwise(firsts)]
    rows = np.concatenate([np.repeat(level, len(level)) for level in levels])
    columns = np.concatenate([np.tile(level, len(level)) for level in levels])
    unknown = np.concatenate([table.ravel() for table in tables])
    filled = np.concatenate([np.zeros(len(unknown), bool), nonzero]) | (rows == columns)
    while True:
        active = reduce.T @ filled[len(unknown) :] > 0
        active[unknown[filled[: len(unknown)]]] = True
        linked = np.concatenate([active[unknown], reduce @ active > 0])
        graph = sparse.coo_array((linked[linked], (rows[linked], columns[linked])))
        labels = connected_components(graph, directed=False)[1]
        before = filled
        filled = labels[rows] == labels[columns]
        if (filled == before).all() or filled.all():
            block = labels[rows[: len(unknown)]]
            return np.where(filled[: len(unknown)], block, -1), np.bincount(labels)[block]


@compiled
def scatter(index: Array, weights: Array, vector: Array, unknowns: Array) -> None:
    for i in range(len(index)):
        unknowns[index[i]] += weights[i] * vector[i]


@compiled
def gather(index: Array, weights: Array, unknowns: Array, vector: Array) -> None:
    for i in range(len(index)):
        vector[i] = weights[i] * unknowns[index[i]]


@compiled
def perturbed_parts(
    stack: Array, parts: Array, bases: Array, inverses: Array, spectra: Array, unit: complex
) -> None:
    """With `spectra` the call is exact, and large matrices come with theirs. `unit` is i, or 0."""
    count, size, _ = stack.shape
    matrix = np.empty_like(bases[0])
    half = np.empty_like(bases[0])
    for i in range(count):
        basis = bases[i]
        inverse = inverses[i]
        for a in range(size):
            for b in range(size):
                x, y = stack[i, a, b], stack[i, b, a]
                matrix[a, b] = 0.5 * (x + y) + unit * (0.5 * (x - y))
        if len(spectra):
            values, vectors = small_eigh(matrix) if size <= SMALL else (spectra[i], basis)
            for a in range(size):
                for b in range(size):
                    basis[a, b] = vectors[a, b]
                    inverse[b, a] = vectors[a, b].conjugate()
                    half[a, b] = vectors[a, b] * max(-values[b], 0)
        else:
            np.dot(np.dot(inverse, matrix, half), basis, matrix)
            values = np.empty(size)
            for a in range(size):
                values[a] = matrix[a, a].real
            # Each entry is scaled by the slope of max(−x, 0) between its two eigenvalues.
            for a in range(size):
                for b in range(size):
                    x, y = values[a], values[b]
                    matrix[a, b] *= (min(x, 0) + min(y, 0)) / (abs(x) + abs(y) + 1e-150)
            np.dot(basis, matrix, half)
        np.dot(half, inverse, matrix)
        for a in range(size):
            for b in range(size):
                parts[i, a, b] = matrix[a, b].real + matrix[a, b].imag


cached_maps = lru_cache(maxsize=32)(LinearMaps)
