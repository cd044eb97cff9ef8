"""A primal–dual interior-point method for semidefinite programmes of many small blocks:

    minimise Σⱼ costⱼ·xⱼ  with  Σⱼ couplingⱼ·xⱼ = target,  and the blocks Sⱼ(xⱼ) ≥ 0 of each part j.

The equation has multipliers y, and the blocks S have duals Z ≥ 0. Newton's method follows the
central path SZ = νI as ν falls to 0. The direction is HKM, with Mehrotra's predictor and corrector,
as in SDPT3 (Tütüncü, Toh and Todd). Only the equation links the parts, so each is eliminated on its
own. docs/method.md compares this with a general solver.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from ...linalg import Array, dagger, hermitian_part
from ...runtime import Budget

MOST_STEPS = 60
CHUNK = 2**18  # entries that are scaled at once, so that they stay in the cache
START = 10  # of the duals, beside the costs: too small a start wastes steps on growing
TRUSTED = 5  # Mehrotra's correction counts in full once 1/5 of a step can be taken
TO_BOUNDARY = 0.98  # of the way that a step may go: closer is quicker, and less stable


def best_point(parts: list[Part], target: Array, error: float, budget: Budget) -> Point:
    """Follow the central path until the `error` is reached, or rounding takes over."""
    points = _central_path(parts, target, budget)
    best = next(points)
    for point in points:
        if point.error < best.error:
            best = point
        if best.error < error or (point.error > 100 * best.error and best.error < 1e-5):
            break
    return best


class Part(NamedTuple):
    """`images` has a row for each variable, with its flattened blocks; they are > 0 at `start`."""

    images: Array
    sizes: list[int]
    start: Array
    coupling: Array
    cost: Array


class Point(NamedTuple):
    variables: list[Array]  # x of each part
    multipliers: Array  # y
    duals: list[Array]  # Z of each part, flattened
    value: float
    error: float  # the duality gap, plus what the residuals could add to it


def _central_path(parts: list[Part], target: Array, budget: Budget) -> Iterator[Point]:
    """Yield the point before each Newton step, until no step can be taken."""
    constraints = Constraints(parts)
    is_linear = constraints.side == 1  # for numbers, LAPACK's overhead would dominate
    work = 5e-4 + sum(1e-4 + flat.size * (1e-8 + 4e-11 * len(flat)) for flat in constraints.flat)
    coupling = np.hstack([part.coupling for part in parts])
    cost = np.hstack([part.cost for part in parts])
    x = np.hstack([part.start for part in parts])
    y = np.zeros(len(target))
    z = np.zeros_like(constraints.blocks(x)) + np.eye(constraints.side)
    dimension = z[..., 0].size
    z *= START * max(1, np.abs(cost) @ np.abs(x)) / dimension

    for _ in range(MOST_STEPS):
        budget.spend(work)
        s = constraints.blocks(x)
        gap = np.vdot(s, z).real
        residual = target - coupling @ x
        reduced_cost = cost - y @ coupling
        dual_residual = reduced_cost - constraints.adjoint(z)
        yield Point(
            [x[own] for own in constraints.own_variables],
            y,
            [z[own].ravel()[at] for own, at in zip(constraints.own_matrices, constraints.slots)],
            float(cost @ x),
            gap + np.abs(x) @ np.abs(dual_residual) + np.abs(y) @ np.abs(residual),
        )

        pair = np.array([s, z])
        try:
            roots = np.sqrt(pair) if is_linear and pair.min() > 0 else np.linalg.cholesky(pair)
        except np.linalg.LinAlgError:
            return
        inverse_roots = 1 / roots if is_linear else np.linalg.inv(roots)
        s_inverse = dagger(inverse_roots[0]) @ inverse_roots[0]
        constraints.factorise(inverse_roots[0], roots[1])
        dx_by_dy = constraints.solve(coupling.T)
        schur = _cholesky(coupling @ dx_by_dy)

        # The predictor aims at Z = 0. How far it gets sets the corrector's aim, about νS⁻¹.
        aim = np.zeros_like(z)
        for refinements in (1, 3):
            dx = constraints.solve(constraints.adjoint(aim) - reduced_cost)
            dy = np.zeros_like(y)
            for _ in range(refinements):  # repeating takes out the rounding
                correction = dpotrs(schur, residual - coupling @ dx)[0]
                dx += dx_by_dy @ correction
                dy += correction
            ds = constraints.blocks(dx)
            dz = hermitian_part(aim - s_inverse @ ds @ z) - z
            relative = inverse_roots @ np.array([ds, dz]) @ dagger(inverse_roots)
            if not np.isfinite(relative).all():
                return
            rates = relative if is_linear else np.linalg.eigvalsh(relative)
            steps = TO_BOUNDARY / np.maximum(-rates.reshape(2, -1).min(axis=1), TO_BOUNDARY)
            primal_step, dual_step = steps
            centring = min(1, np.vdot(s + primal_step * ds, z + dual_step * dz).real / gap) ** 2
            aim = s_inverse * (centring * gap / dimension)
            # The second-order term of a step that cannot be taken would lead far astray.
            aim -= min(1, TRUSTED * min(steps)) * hermitian_part(s_inverse @ ds @ dz)
        if max(steps) < 1e-3 or budget.over:
            return
        x = x + primal_step * dx
        y = y + dual_step * dy
        z = z + dual_step * dz


class Constraints:
    """The map x → S(x). Blocks are packed into one stack of equal matrices, for NumPy's sake."""

    def __init__(self, parts: list[Part]) -> None:
        self.side = max(max(part.sizes) for part in parts)
        self.dtype = np.result_type(*(part.images for part in parts))
        self.stacks, self.slots = zip(*map(self._packed, parts))
        self.flat = list(map(_real_rows, self.stacks))
        self.own_variables = _slices(map(len, self.stacks))
        self.own_matrices = _slices(stack.shape[1] for stack in self.stacks)

    def blocks(self, x: Array) -> Array:
        entries = [x[own] @ flat for own, flat in zip(self.own_variables, self.flat)]
        return np.concatenate(entries).view(self.dtype).reshape(-1, self.side, self.side)

    def adjoint(self, z: Array) -> Array:
        return np.concatenate(
            [flat @ z[own].ravel().view(float) for own, flat in zip(self.own_matrices, self.flat)]
        )

    def factorise(self, left: Array, right: Array) -> None:
        """Factorise each part's Newton matrix: the Gram matrix of all left·S(eᵢ)·right."""
        self.factors = []
        for stack, own in zip(self.stacks, self.own_matrices):
            gram = np.zeros((len(stack), len(stack)))
            step = max(1, CHUNK // stack[:, 0].size)
            for first in range(0, stack.shape[1], step):
                some = slice(first, first + step)
                if self.side > 1:
                    scaled = _real_rows(left[own][some] @ stack[:, some] @ right[own][some])
                else:
                    scaled = _real_rows(stack[:, some] * (left[own][some] * right[own][some]))
                gram += scaled @ scaled.T
            self.factors.append(_cholesky(gram))

    def solve(self, right_side: Array) -> Array:
        """Apply the inverse of each part's Newton matrix."""
        pairs = zip(self.factors, self.own_variables)
        return np.concatenate([dpotrs(factor, right_side[own])[0] for factor, own in pairs])

    def _packed(self, part: Part) -> tuple[Array, Array | slice]:
        """Put each block on the diagonal of the first matrix with room. Say where each went."""
        side = self.side
        if side == 1:
            return np.ascontiguousarray(part.images)[..., None, None], slice(None)
        filled = [0] * len(part.sizes)
        slots = []
        for size in part.sizes:
            number = next(i for i, taken in enumerate(filled) if taken + size <= side)
            diagonal = filled[number] + np.arange(size)
            filled[number] += size
            slots.append(((number * side + diagonal[:, None]) * side + diagonal).ravel())
        stack = np.zeros((len(part.images), np.count_nonzero(filled), side, side), self.dtype)
        stack[:, :, range(side), range(side)] = part.images[:, :1, None]  # gaps repeat an entry
        places = np.concatenate(slots)
        stack.reshape(len(stack), -1)[:, places] = part.images
        return stack, places


def _real_rows(stack: Array) -> Array:
    """Flatten each variable's matrices, so that a dot product of rows is Re Tr(A†B)."""
    return stack.reshape(len(stack), -1).view(float)


def _slices(lengths: Iterable[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(lengths, initial=0))]


def _cholesky(matrix: Array) -> Array:
    """Return a Cholesky factor. Near the optimum that may take a little extra on the diagonal."""
    diagonal = matrix.reshape(-1)[:: len(matrix) + 1]
    for extra in (1e-15, 1e-12, 1e-9, 1e-6):
        diagonal += extra * diagonal + 1e-300
        factor, failed = dpotrf(matrix)
        if not failed:
            break
    return factor
