"""Coordinates for the matrices that a group leaves unchanged:

    X = Σ_o x_o·B_o,  where B_o is ±1/√|o| on one orbit o of entries, and 0 elsewhere.

The B_o are the orthonormal orbit basis of the group's commutant. The orbits are the connected
components of the graph in which each operation links an entry to its image.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...linalg import Array
from ...proofs.group import Operation, Symmetry


class Orbits:
    """Each entry of a matrix is its `weight` times the coordinate of its `orbit`.

    Each orbit's coordinate is its first entry, in `firsts`, times the root of its size, in `roots`.
    """

    def __init__(self, symmetry: Symmetry) -> None:
        self.symmetry = symmetry
        entries = len(symmetry.entries[0])
        # Node e stands for +entry e, and node e + entries for −entry e.
        images = [np.arange(entries)]
        for step in symmetry.steps:
            # The other swaps of a step follow from its first, and from the steps before.
            for operation in step[:1] if all(map(_is_swap, step)) else step:
                index, sign = symmetry.gather(operation)
                images.append(index + entries * (sign < 0))
        links = np.transpose(images)
        links = np.concatenate([links, (links + entries) % (2 * entries)])
        starts = np.arange(0, links.size + 1, len(images))
        graph = sparse.csr_array((np.ones(links.size), links.ravel(), starts))
        plus, minus = connected_components(graph, directed=False)[1].reshape(2, -1)

        signs = np.sign(minus - plus)
        nonzero = np.flatnonzero(signs)  # an entry that equals its own negative is 0
        _, first, orbit, sizes = np.unique_all(np.minimum(plus, minus)[nonzero])
        self.count = len(sizes)
        self.firsts = nonzero[first]
        self.roots = np.sqrt(sizes)
        self.orbit = np.zeros(entries, int)  # any orbit will do for an entry of weight 0
        self.orbit[nonzero] = orbit
        self.weight = signs * (signs[self.firsts] / self.roots)[self.orbit]
        self.identity = self.coordinates(np.equal(*symmetry.entries))

    def values(self, coordinates: Array) -> Array:
        return self.weight * coordinates[self.orbit]

    def coordinates(self, values: Array) -> Array:
        """Average a matrix's `values` over the group."""
        return np.bincount(self.orbit, self.weight * values)


def _is_swap(operation: Operation) -> bool:
    return sum(place != source for place, source in enumerate(operation.order)) == 2
