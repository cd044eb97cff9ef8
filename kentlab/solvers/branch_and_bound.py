"""Branch and bound over Bloch spheres. For qubits with Bloch vectors vⱼ, it proves

    <φ|L|φ> ≤ level  for every φ = |v₁> ⊗ … ⊗ |vₘ> ⊗ (a product state of the rest).

A cell is one triangle on each sphere, and every cell that the test cannot exclude is split. The
work grows as `level` nears g, slowly if the maxima are isolated and faster if they form a
continuous family.

The test is `CellTest` again, compiled, and a little stricter. A cell is excluded at the level t if,
at its pushed-out corners and for every product of the rest, <L> < t − c·(t − λmin(L)), where c < 1
shrinks with the cell (docs/proofs.md). A solve takes this file's word for a cover's bound; `verify`
repeats every cell with `CellTest` itself. The corners of many cells run along the last axis, so
that one instruction handles several.
"""

from collections import defaultdict

import numpy as np

from ..linalg import Array, Dims, block_dims
from ..model.partitions import Partition
from ..proofs.cover import (
    MAX_SPLITS,
    CellTest,
    CoverProof,
    conserving_part,
    first_cells,
    sphere_count,
)
from ..proofs.rounding import MARGIN
from ..runtime import Budget, in_pieces
from .kernels.compiler import compiled

LANES = 64  # cells that are tested together
SAFETY = 1e-11  # ten times the checker's, so that it passes whatever passes here
SAMPLE = 128  # cells of each depth that are followed to foresee the size of a cover
BATCH = 3e-3  # nominal seconds of cells at once: more use both cores, and find a dead end later


def cover(
    operator: Array, dims: Dims, partition: Partition, level: float, budget: Budget, alike: int = 1
) -> CoverProof | None:
    """Return a proof that g(L, P) ≤ `level`, or None if that is false or too much work.

    The budget must do for so many covers that are `alike`.
    """
    # Testing a hair lower leaves room for a recheck that rounds differently.
    conserves = bool(np.linalg.norm(operator - conserving_part(operator, dims)) < MARGIN / 100)
    test = FastCellTest(operator, dims, partition, level - MARGIN, conserves)
    if alike * _expected_work(test, budget) > budget.left:
        return None
    splits: dict[int, list[Array]] = defaultdict(list)

    batch = max(LANES, int(BATCH / test.work(1)))
    stack = [(first_cells(test.spheres), 0)]
    while stack:  # in the order of the checker's `walk`
        cells, depth = stack.pop()
        if len(cells) > batch:
            stack.append((cells[batch:], depth))
        budget.spend(5e-5 + test.work(min(batch, len(cells))))
        if budget.over or depth > MAX_SPLITS * test.spheres:
            return None
        splits[depth].append(chosen := ~test.excludes(cells[:batch]))
        if chosen.any():
            stack.append((children(cells[:batch], chosen, depth % test.spheres), depth + 1))
    tree = np.concatenate([batch for row in splits.values() for batch in row])
    return CoverProof(partition, level, tree, conserves)


def has_spheres(dims: Dims, partition: Partition) -> bool:
    """Tell whether this method applies, with few enough spheres to stand a chance."""
    return 0 < sphere_count(block_dims(dims, partition)) <= 5


class FastCellTest(CellTest):
    def work(self, cells: int) -> float:
        each = 2.5e-8 if self.two_qubits else 1e-8 + 6e-10 * self.size**2 + 6e-11 * self.size**3
        return cells * (1e-7 * self.spheres + self.corner_count * each)

    def excludes(self, cells: Array) -> Array:
        return super().excludes(cells) if self.on_meridian else self._passes(cells)

    def _passes(self, cells: Array) -> Array:
        passed = np.zeros(len(cells), bool)
        tensor = self.tensor.ravel()
        size = 0 if self.two_qubits else self.size

        def run(piece: slice) -> None:
            exclude_cells(cells[piece], tensor, size, self.headroom, passed[piece])

        in_pieces(run, len(cells), self.work(len(cells)))
        return passed


@compiled
def exclude_cells(cells: Array, tensor: Array, size: int, headroom: float, passed: Array) -> None:
    """Write into `passed`. A `size` of 0 stands for a rest of two qubits."""
    spheres = cells.shape[1]
    pushed = np.zeros((spheres, 3, 3, LANES))
    shift = np.zeros(LANES)
    # values[j] is the tensor with the first j spheres set to corners.
    values = np.empty((spheres + 1, len(tensor), LANES))
    scratch = np.empty((16, LANES))
    for entry in range(len(tensor)):
        for s in range(LANES):
            values[0, entry, s] = tensor[entry]
    for first in range(0, len(cells), LANES):
        some = cells[first : first + LANES]
        least = np.empty(LANES)
        for s in range(len(some)):
            even_terms = _push(some[s], pushed, s)
            shift[s] = even_terms * headroom
            least[s] = min(1 - even_terms, headroom)
        for corner in range(3**spheres):
            for j in range(spheres):
                period = 3 ** (spheres - 1 - j)
                if corner % period == 0:
                    _contract(
                        values[j],
                        pushed[j, corner // period % 3],
                        values[j + 1],
                        len(tensor) >> 2 * (j + 1),
                    )
            if size:
                _eliminate(values[spheres], size, shift, least)
            else:
                _on_products(values[spheres], shift, least, scratch)
        for s in range(len(some)):
            passed[first + s] = least[s] > 2 * SAFETY


@compiled
def _push(cell: Array, pushed: Array, lane: int) -> float:
    """Push the corners out to the touching planes, and return the correction c."""
    wide, narrow = 1.0, 1.0
    for j, t in enumerate(cell):
        ux, uy, uz = t[1, 0] - t[0, 0], t[1, 1] - t[0, 1], t[1, 2] - t[0, 2]
        vx, vy, vz = t[2, 0] - t[0, 0], t[2, 1] - t[0, 1], t[2, 2] - t[0, 2]
        x, y, z = uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
        length = np.sqrt(x * x + y * y + z * z) / abs(x * t[0, 0] + y * t[0, 1] + z * t[0, 2])
        wide, narrow = wide * length, narrow * (1 + length) / 2
        for corner in range(3):
            for axis in range(3):
                pushed[j, corner, axis, lane] = t[corner, axis] * length
    return (wide + 1) / 2 - narrow


@compiled
def _contract(tensor: Array, vector: Array, result: Array, rest: int) -> None:
    for e in range(rest):
        one = tensor[e]
        x = tensor[rest + e]
        y = tensor[2 * rest + e]
        z = tensor[3 * rest + e]
        for s in range(LANES):
            result[e, s] = one[s] + vector[0, s] * x[s] + vector[1, s] * y[s] + vector[2, s] * z[s]


@compiled
def _eliminate(entries: Array, size: int, shift: Array, least: Array) -> None:
    """Lower `least` to the smallest pivot of a matrix whose rows alternate Re and Im."""
    scale = np.empty(LANES)
    for row in range(size):
        for s in range(LANES):
            pivot = entries[2 * (row * size + row), s] - shift[s] - SAFETY
            least[s] = min(least[s], pivot)
            scale[s] = 1 / pivot if pivot > SAFETY else 0.0
        for a in range(row + 1, size):
            xr = entries[2 * (row * size + a)]
            xi = entries[2 * (row * size + a) + 1]
            for b in range(a, size):
                yr = entries[2 * (row * size + b)]
                yi = entries[2 * (row * size + b) + 1]
                real, imag = entries[2 * (a * size + b)], entries[2 * (a * size + b) + 1]
                for s in range(LANES):
                    real[s] -= (xr[s] * yr[s] + xi[s] * yi[s]) * scale[s]
                for s in range(LANES):
                    imag[s] -= (xr[s] * yi[s] - xi[s] * yr[s]) * scale[s]


@compiled
def _on_products(forms: Array, shift: Array, least: Array, g: Array) -> None:
    """As `_positive_on_products`, with G = FηFᵀ in `g` and its ten entries written out."""
    for s in range(LANES):
        forms[0, s] -= shift[s]
        least[s] = min(least[s], forms[0, s])
    for a in range(4):
        for b in range(a, 4):
            x = forms[4 * a : 4 * a + 4]
            y = forms[4 * b : 4 * b + 4]
            entry = g[4 * a + b]
            for s in range(LANES):
                entry[s] = (
                    x[0, s] * y[0, s] - x[1, s] * y[1, s] - x[2, s] * y[2, s] - x[3, s] * y[3, s]
                )
    for s in range(LANES):
        mean = (g[0, s] - g[5, s] - g[10, s] - g[15, s]) / 4
        t = g[0, s] - mean
        a = g[5, s] + mean
        b = g[10, s] + mean
        c = g[15, s] + mean
        x = g[1, s]
        y = g[2, s]
        z = g[3, s]
        p = g[6, s]
        q = g[7, s]
        r = g[11, s]
        # The traces of (ηG)² and (ηG)³ fix the last turning point of its characteristic polynomial.
        second = t * t + a * a + b * b + c * c + 2 * (p * p + q * q + r * r - x * x - y * y - z * z)
        third = (
            t**3 - a**3 - b**3 - c**3 - 3 * (p * p * (a + b) + q * q * (a + c) + r * r * (b + c))
        )
        third += 3 * (x * x * (a - t) + y * y * (b - t) + z * z * (c - t))
        third += 6 * (x * y * p + x * z * q + y * z * r - p * q * r)
        radius = np.sqrt(max(second / 12, 1e-60))
        half = np.sqrt(min(max(0.5 + third / (48 * radius**3), 0), 1))
        # cos(⅔·arccos h) is the root of (2v − 1)²(v + 1) = 2h²: guess it, and take one step.
        cosine = 0.5 + half * (0.5762 + half * (-0.1011 + 0.0249 * half))
        cosine = 0.5 + half / np.sqrt(2 * cosine + 2)
        level = 2 * radius * cosine
        t = t - level - SAFETY
        a = a + level - SAFETY
        b = b + level - SAFETY
        c = c + level - SAFETY
        scale = 1 / max(t, SAFETY)
        a = a - x * x * scale
        b = b - y * y * scale
        c = c - z * z * scale
        p = p - x * y * scale
        q = q - x * z * scale
        r = r - y * z * scale
        scale = 1 / max(a, SAFETY)
        b = b - p * p * scale
        c = c - q * q * scale
        r = r - p * q * scale
        least[s] = min(least[s], min(min(t, a), min(b, c - r * r / max(b, SAFETY))))


def _expected_work(test: FastCellTest, budget: Budget) -> float:
    """Follow a few cells down the tree, and let each stand for those left out."""
    cells = first_cells(test.spheres)
    stands_for = 1.0
    work = 0.0
    rng = np.random.default_rng(0)
    for depth in range(MAX_SPLITS * test.spheres):
        if len(cells) > SAMPLE:
            stands_for *= len(cells) / SAMPLE
            cells = cells[rng.choice(len(cells), SAMPLE, replace=False)]
        budget.spend(5e-5 + test.work(len(cells)))
        work += stands_for * test.work(len(cells))
        cells = children(cells, ~test.excludes(cells), depth % test.spheres)
        if not len(cells):
            break
    return work


@compiled
def children(cells: Array, chosen: Array, sphere: int) -> Array:
    """As `split`, for the chosen cells."""
    result = np.empty((4 * chosen.sum(), *cells.shape[1:]))
    points = np.empty((6, 3))
    count = 0
    for n in range(len(cells)):
        if not chosen[n]:
            continue
        for corner in range(3):
            square = 0.0
            for x in range(3):
                points[corner, x] = cells[n, sphere, corner, x]
                points[3 + corner, x] = points[corner, x] + cells[n, sphere, (corner + 1) % 3, x]
                square += points[3 + corner, x] ** 2
            for x in range(3):
                points[3 + corner, x] /= np.sqrt(square)
        for corners in ((0, 3, 5), (3, 1, 4), (5, 4, 2), (3, 4, 5)):
            for j in range(cells.shape[1]):
                for c in range(3):
                    for x in range(3):
                        result[count, j, c, x] = (
                            points[corners[c], x] if j == sphere else cells[n, j, c, x]
                        )
            count += 1
    return result
