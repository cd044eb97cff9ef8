"""Symmetries as explicit matrices: slow, and independent of the checker's index tables."""

from dataclasses import replace
from functools import reduce
from itertools import permutations, product

import numpy as np

from kentlab.linalg import complex_normal, random_unitary
from kentlab.model.partitions import Partition
from kentlab.proofs.group import Operation, Symmetry

SYSTEMS = [(2, 2, 2), (3, 2, 3), (2, 1, 2, 2), (2, 2, 2, 2), (3, 3)]


def kron(factors):
    return reduce(np.kron, factors, np.eye(1))


def unitary(operation, dims):
    states = list(product(*map(range, dims)))
    exchange = np.array(
        [[a == tuple(b[j] for j in operation.order) for b in states] for a in states]
    )
    local = [
        np.diag((-1.0) ** (sign * np.arange(d))) @ np.eye(d)[:: -1 if flip else 1]
        for d, flip, sign in zip(dims, operation.flips, operation.signs)
    ]
    return kron(local) @ exchange


def applied(operation, dims, matrix):
    u = unitary(operation, dims)
    return u @ (matrix.conj() if operation.conjugates else matrix) @ u.T


def dephased(charges, dims, matrix):
    for count, *charge in charges:
        phase = kron(np.exp(2j * np.pi * c * np.arange(d) / count) for c, d in zip(charge, dims))
        matrix = matrix * sum(np.outer(phase**n, phase**-n) for n in range(count)) / count
    return matrix


def averaged(steps, dims, matrix):
    for step in steps:
        matrix = (matrix + sum(applied(each, dims, matrix) for each in step)) / (1 + len(step))
    return matrix


def surviving(charges, dims):
    return np.abs(dephased(charges, dims, np.ones((np.prod(dims),) * 2))) > 0.5


def respects(charges, dims, operation):
    kept = surviving(charges, dims)
    return np.array_equal(applied(operation, dims, kept) != 0, kept)


def kept_steps(steps, wanted):
    return tuple(tuple(filter(wanted, step)) for step in steps)


def moved(operation, partition):
    return Partition([[operation.order.index(s - 1) + 1 for s in block] for block in partition])


def random_operation(rng, dims):
    orders = [o for o in permutations(range(len(dims))) if tuple(dims[j] for j in o) == dims]
    flips, signs = map(tuple, rng.integers(2, size=(2, len(dims))).tolist())
    flips = flips if rng.random() < 0.5 else flips[:1] * len(dims)
    return Operation(orders[rng.integers(len(orders))], flips, signs, rng.random() < 0.5)


def random_symmetry(rng, dims):
    """Its steps are no groups, and do not commute."""
    rows = [[rng.integers(2, 5), *rng.choice([1, 1, 1, 0, -1], len(dims))] for _ in range(2)]
    charges = np.array(rows)[: rng.integers(3)]
    steps = [[random_operation(rng, dims) for _ in range(size)] for size in (3, 1, 4)]
    frame = tuple(random_unitary(rng, d) for d in dims) if rng.random() < 0.5 else ()
    return Symmetry(dims, frame, charges, kept_steps(steps, lambda e: respects(charges, dims, e)))


def frame_of(symmetry):
    return kron(symmetry.frame or map(np.eye, symmetry.dims))


def random_hermitian(rng, dims):
    matrix = complex_normal(rng, *(np.prod(dims),) * 2)
    return (matrix + matrix.conj().T) / 4


def random_partition(rng, dims):
    held = rng.permutation([s for s, d in enumerate(dims, 1) if d > 1]).tolist()
    return Partition([held[:1], held[1:]] if rng.random() < 0.6 else [[s] for s in held])


def random_product(rng, dims, partition):
    operands = []
    for block in [*partition, *([s] for s, d in enumerate(dims, 1) if d == 1)]:
        operands += [complex_normal(rng, *(dims[s - 1] for s in block)), list(block)]
    ket = np.einsum(*operands, list(range(1, len(dims) + 1))).ravel()
    return ket / np.linalg.norm(ket)


def dicke(count):
    """Return the symmetric states of `count` qubits as columns."""
    columns = np.eye(count + 1)[[index.bit_count() for index in range(2**count)]]
    return columns / np.linalg.norm(columns, axis=0)


def splitting(dims, copies, part):
    """Return the isometry from all copies to `part` of them and the rest, and those dimensions."""
    pieces, sizes = [], []
    for d, n, taken in zip(dims, copies, part):
        pieces.append(np.kron(dicke(taken), dicke(n - taken)).T @ dicke(n) if d == 2 else np.eye(d))
        sizes += [taken * (d - 1) + 1, (n - taken) * (d - 1) + 1]
    axes = [*range(0, len(sizes), 2), *range(1, len(sizes), 2), len(sizes)]
    isometry = kron(pieces).reshape(*sizes, -1).transpose(axes)
    return isometry.reshape(np.prod(sizes), -1), isometry.shape[:-1]


def cut_space(symmetry, partition, copies, part):
    """Return a dual's dimensions, charges and steps, its transposed places, and the isometry."""
    dims, charges, count = symmetry.dims, symmetry.charges, len(copies)

    def fixes(each):
        same = all([row[j] for j in each.order] == list(row) for row in (copies, part))
        return same and moved(each, partition) == partition

    def doubled(each):
        order = each.order + tuple(j + count for j in each.order)
        return replace(each, order=order, flips=each.flips * 2, signs=each.signs * 2)

    steps = kept_steps(symmetry.steps, fixes)
    if max(copies) == 1:
        return dims, charges, steps, np.flatnonzero(part) + 1, np.eye(np.prod(dims))
    (isometry, dims), charges = splitting(dims, copies, part), np.c_[charges, charges[:, 1:]]
    steps = kept_steps([map(doubled, s) for s in steps], lambda e: respects(charges, dims, e))
    return dims, charges, steps, range(1, count + 1), isometry
