"""The linear half of the relaxation: partial transposes and marginals as sparse matrices."""

from functools import lru_cache
from itertools import groupby
from math import prod

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..certificates.symmetric import Copies, cuts, marginal_table, symmetric_size, transpose_table
from ..linalg import Array, Dims, block_dims, block_index
from ..partitions import Partition


class LinearMaps:
    """The layout of all matrices in one flat vector, and the linear relations between them.

    Each partition has one matrix X on its symmetric space. The vector holds every X and its
    partial transposes, sorted by size, and last the sum σ of the X reduced to one copy.
    """

    def __init__(self, dims: Dims, entries: tuple[tuple[Partition, Copies], ...]) -> None:
        size, plan = prod(dims), dict(entries)
        tables, marginals, width = [], [], 0
        for partition, copies in plan.items():
            sizes = block_dims(dims, partition)
            parts = [(0,) * len(sizes), *cuts(copies)]
            for part in parts:
                index, weight = transpose_table(sizes, copies, part)
                tables.append((partition, width + index, weight / np.sqrt(len(parts))))
            index, weight = marginal_table(sizes, copies)
            order = block_index(dims, partition.blocks).ravel()
            rows = np.broadcast_to(order[:, None] * size + order, index.shape)
            marginals.append(np.stack([rows, width + index, weight]).reshape(3, -1))
            width += symmetric_size(sizes, copies) ** 2

        by_size = sorted(range(len(tables)), key=lambda i: len(tables[i][1]))
        spans, self.stacks, end = {}, [], 0
        for block, members in groupby(by_size, key=lambda i: len(tables[i][1])):
            start = end
            for member in members:
                spans[member], end = (slice(end, end + block**2), block), end + block**2
            self.stacks.append((slice(start, end), block))
        self.blocks: dict[Partition, list[tuple[slice, int]]] = {p: [] for p in plan}
        for number, (partition, _, _) in enumerate(tables):
            self.blocks[partition].append(spans[number])
        self.state, self.length = slice(end, None), end + size**2

        columns = np.concatenate([tables[i][1].ravel() for i in by_size])
        weights = np.concatenate([tables[i][2].ravel() for i in by_size])
        self.spread = sparse.csr_array((weights, columns, np.arange(end + 1)), (end, width))
        rows, columns, weights = np.concatenate(marginals, axis=1)
        reduce = sparse.csr_array((weights, (rows.astype(int), columns.astype(int))))
        self.coupling = 0.7 / np.sqrt(len(plan))  # how much σ weighs beside the X
        self.reduce = self.coupling * reduce
        self.gather, self.lift = self.spread.T.tocsr(), self.reduce.T.tocsr()
        self.normal = splu((sparse.eye_array(size**2) + self.reduce @ self.lift).tocsc())
        self.diagonal = np.s_[:: size + 1]
        self.trace_gain = float(np.sum((self.lift @ np.eye(size).ravel()) ** 2))

    def nearest_consistent(self, point: Array) -> Array:
        """Project onto the vectors that come from some X with Tr σ = 1."""
        # The maps are real, so they act on real and imaginary parts as two columns.
        columns = point.view(float).reshape(self.length, -1)
        average = self.gather @ columns[: self.state.start]
        push = self.normal.solve(columns[self.state] - self.reduce @ average)
        trace = (columns[self.state] - push)[self.diagonal, 0].sum()
        push[self.diagonal, 0] += (self.coupling - trace) / self.trace_gain
        unknowns = average + self.lift @ push
        consistent = np.concatenate([self.spread @ unknowns, self.reduce @ unknowns])
        return consistent.view(point.dtype).ravel()


cached_maps = lru_cache(maxsize=32)(LinearMaps)
