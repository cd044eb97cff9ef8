"""Eigendecompositions inside the solvers' loops. The checker never uses these.

On a 16 × 16 matrix LAPACK spends most of its time on set-up, so small ones take the textbook
route here: Householder reflections to a tridiagonal matrix, and implicit QL steps from there.
"""

from typing import Any

import numpy as np

from ...linalg import Array, dagger
from .compiler import compiled

SMALL = 40  # beyond this size, LAPACK is faster


def clipped(matrix: Array) -> Array:
    """Return the nearest matrix between 0 and I."""
    if len(matrix) <= SMALL:
        return clip_kernel(np.array(matrix, order="C"))  # a read-only matrix would compile anew
    values, vectors = np.linalg.eigh(matrix)
    kept = vectors[:, values > 0]
    return (kept * values[values > 0].clip(max=1)) @ dagger(kept)


@compiled
def clip_kernel(matrix: Array) -> Array:
    values, vectors = small_eigh(matrix)
    scaled = np.empty_like(vectors)
    for a in range(len(values)):
        for b in range(len(values)):
            scaled[b, a] = min(max(values[b], 0), 1) * vectors[a, b].conjugate()
    return np.dot(vectors, scaled)


@compiled
def small_eigh(matrix: Array) -> tuple[Array, Array]:
    """Return the eigenvalues in any order, and the eigenvectors as columns."""
    diagonal, beside, basis = _tridiagonal(matrix.copy())
    rotations = np.eye(len(matrix))
    _diagonalise(diagonal, beside, rotations)
    # The rotations are real, so they act on real and imaginary parts alike.
    rows = np.dot(rotations, basis.view(np.float64)).view(basis.dtype)
    return diagonal, rows.T.copy()


@compiled
def _tridiagonal(a: Array) -> tuple[Array, Array, Array]:
    """Return a real tridiagonal form's two diagonals, and its basis as rows. `a` is used up."""
    n: Any = np.uint64(len(a))  # unsigned indices need no test for wrapping round
    one: Any = np.uint64(1)
    diagonal = np.empty(n)
    beside = np.zeros(n)
    phases = np.ones(n, a.dtype)
    u = np.zeros_like(a)
    w = np.zeros(n, a.dtype)
    for k in range(n):
        diagonal[k] = a[k, k].real
        first = k + one
        square = 0.0
        for i in range(first, n):
            u[k, i] = a[i, k]
            square += a[i, k].real ** 2 + a[i, k].imag ** 2
        if square < 1e-200:
            u[k] = 0
            continue
        # I − u·u† takes the column below the diagonal to a multiple of its first entry.
        beside[k] = np.sqrt(square)
        head = np.sqrt(a[first, k].real ** 2 + a[first, k].imag ** 2)
        sign = a[first, k] * (1 / head) if head > 1e-140 else 1.0
        phases[first] = -sign * phases[k]
        scale = 1 / np.sqrt(square + beside[k] * head)
        u[k, first] += sign * beside[k]
        for i in range(first, n):
            u[k, i] *= scale
        half = 0.0
        for i in range(first, n):  # w = A·u, from the lower triangle
            total = a[i, i].real * u[k, i]
            for j in range(first, i):
                total += a[i, j] * u[k, j]
                w[j] += a[i, j].conjugate() * u[k, i]
            w[i] = total
        for i in range(first, n):
            half += (u[k, i].conjugate() * w[i]).real / 2
        for i in range(first, n):
            w[i] -= half * u[k, i]
            left, right = u[k, i], w[i]
            for j in range(first, i + one):
                a[i, j] -= left * w[j].conjugate() + right * u[k, j].conjugate()
    a[:] = 0
    for row in range(n):
        a[row, row] = phases[row]
    for done in range(one, n):
        first = n - done
        mirror = u[n - one - done]
        for row in range(first, n):
            total = 0 * phases[0]
            for j in range(first, n):
                total += mirror[j].conjugate() * a[row, j]
            for j in range(first, n):
                a[row, j] -= total * mirror[j]
    return diagonal, beside, a


@compiled
def _diagonalise(d: Array, e: Array, rows: Array) -> None:
    """Turn the diagonal `d` into the eigenvalues, and rotate `rows` along with it."""
    n = len(d)
    negligible = 1e-150
    for i in range(n):
        negligible = max(negligible, 1e-16 * (abs(d[i]) + e[i]))
    for top in range(n):
        for _ in range(50):
            end = top
            while end < n - 1 and abs(e[end]) > negligible:
                end += 1
            if end == top:
                break
            g = (d[top + 1] - d[top]) / (2 * e[top])
            g = d[end] - d[top] + e[top] / (g + np.copysign(np.sqrt(g * g + 1), g))
            sine = 1.0
            cosine = 1.0
            moved = 0.0
            for i in range(end - 1, top - 1, -1):
                f = sine * e[i]
                b = cosine * e[i]
                e[i + 1] = r = np.sqrt(f * f + g * g)
                sine, cosine = (f / r, g / r) if r > 0 else (0.0, 1.0)
                g = d[i + 1] - moved
                r = (d[i] - g) * sine + 2 * cosine * b
                moved = sine * r
                d[i + 1] = g + moved
                g = cosine * r - b
                upper, lower = rows[i], rows[i + 1]
                for j in range(n):
                    x, y = upper[j], lower[j]
                    upper[j] = cosine * x - sine * y
                    lower[j] = sine * x + cosine * y
            d[top] -= moved
            e[top], e[end] = g, 0.0
