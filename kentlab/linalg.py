"""Matrix helpers. Subsystems are numbered from 1, first tensor factor first."""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Dims = tuple[int, ...]

PAULI = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def dagger(matrix: Array) -> Array:
    """Return the conjugate transpose of a matrix, or of each matrix in a stack."""
    return matrix.conj().swapaxes(-1, -2)


def hermitian_part(matrix: Array) -> Array:
    total = np.conjugate(matrix.swapaxes(-1, -2), order="C", dtype=np.result_type(matrix, 0.5))
    total += matrix  # in place, since a large matrix fills much of the memory
    total *= 0.5
    return total


def packed(matrix: Array) -> Array:
    """Return Re + Im, a real matrix that determines a Hermitian one and has the same norm."""
    return matrix.real + matrix.imag


def unpacked(matrix: Array) -> Array:
    """Invert `packed`."""
    symmetric = 0.5 * (matrix + matrix.swapaxes(-1, -2))
    result = np.empty(matrix.shape, complex)
    result.real, result.imag = symmetric, matrix - symmetric
    return result


def projector(ket: Array) -> Array:
    if len(ket) <= 256:
        return np.outer(ket, ket.conj())
    # Rows that stay 0 are never written, and so take no memory.
    matrix = np.zeros((len(ket),) * 2, ket.dtype)
    held = np.flatnonzero(ket)
    matrix[np.ix_(held, held)] = np.outer(ket[held], ket[held].conj())
    return matrix


def kron(factors: Iterable[Array]) -> Array:
    return reduce(np.kron, factors)


def expectation(operator: Array, rho: Array) -> float:
    """Return Tr(Lρ) for a Hermitian L."""
    return float(np.vdot(operator, rho).real)


def ket_values(operator: Array, kets: Array) -> Array:
    """Return <φ|L|φ> for each row φ of `kets`."""
    return np.sum((kets.conj() @ operator) * kets, axis=1).real


def operator_values(operators: Array, rho: Array) -> Array:
    """Return Tr(Lρ) for each L in a stack."""
    return (operators.reshape(len(operators), -1) @ rho.conj().ravel()).real


def pauli_parts(operator: Array, qubits: int) -> Array:
    """Expand L = Σ σ_i ⊗ σ_j ⊗ … ⊗ L_ij… over its first few qubits. Return the stack of L_ij…."""
    for _ in range(qubits):
        rest = operator.shape[-1] // 2
        operator = np.einsum("pji,niajb->npab", PAULI / 2, operator.reshape(-1, 2, rest, 2, rest))
    return operator


def from_pauli_parts(parts: Array, qubits: int) -> Array:
    """Return Σ parts[i, j, …]·σ_i ⊗ σ_j ⊗ …."""
    for _ in range(qubits):
        parts = parts.reshape(4, -1).T @ PAULI.reshape(4, 4)
    return uninterleaved(parts.ravel(), (2,) * qubits)


def components(rows: Array, columns: Array) -> Array:
    """Label each index by the smallest one that a chain of these entries links it to."""
    label = np.arange(rows.max() + 1)
    while (label[rows] != label[columns]).any():
        np.minimum.at(label, rows, label[columns])
        np.minimum.at(label, columns, label[rows])
        label = label[label]
    return label


def sparse_spectrum(rows: Array, columns: Array, values: Array) -> Array:
    """Return a Hermitian matrix's eigenvalues, block by block. The entries include its diagonal."""
    values = values if values.imag.any() else values.real
    _, block, sizes = np.unique(components(rows, columns), return_inverse=True, return_counts=True)
    place = np.argsort(np.argsort(block, kind="stable")) - (np.cumsum(sizes) - sizes)[block]
    found = []
    for size in np.unique(sizes):
        mine = sizes[block[rows]] == size
        number = np.cumsum(sizes == size) - 1
        stack = np.zeros((number[-1] + 1, size, size), values.dtype)
        stack[number[block[rows[mine]]], place[rows[mine]], place[columns[mine]]] = values[mine]
        found.append(np.linalg.eigvalsh(stack).ravel())
    return np.sort(np.concatenate(found))


def spectrum(matrix: Array) -> Array:
    """Return a Hermitian matrix's eigenvalues, ascending. Its zeros make a large one quick."""
    if len(matrix) <= 64 or np.count_nonzero(matrix) > 0.3 * matrix.size:
        return np.linalg.eigvalsh(matrix)
    rows, columns = np.nonzero((matrix != 0) | np.eye(len(matrix), dtype=bool))
    return sparse_spectrum(rows, columns, matrix[rows, columns])


def trace_distance(rho: Array, sigma: Array) -> float:
    """Return ½‖ρ − σ‖₁."""
    return float(np.abs(spectrum(rho - sigma)).sum() / 2)


def map_eigenvalues(matrix: Array, function: Callable[[Array], Array]) -> Array:
    """Apply `function` to the spectrum of a Hermitian matrix, or of each in a stack."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * function(values)[..., None, :]) @ dagger(vectors)


def nearest_distribution(values: Array) -> Array:
    """Return the probability vector nearest to `values`."""
    descending = np.sort(values)[::-1]
    shifts = (np.cumsum(descending) - 1) / np.arange(1, len(values) + 1)
    return np.maximum(values - shifts.max(), 0)


def with_white_noise(rho: Array, visibility: float) -> Array:
    """Return p·ρ + (1 − p)·I/d."""
    return shifted(rho, visibility, (1 - visibility) / len(rho))


def shifted(matrix: Array, scale: float, shift: float) -> Array:
    """Return scale·matrix + shift·I."""
    result = matrix * float(scale)
    result[np.diag_indices(len(result))] += shift
    return result


def locally_turned(matrix: Array, unitaries: Sequence[Array]) -> Array:
    """Return U·matrix·U†, where U is the tensor product of `unitaries`."""
    turned = matrix
    if len(unitaries):
        half = len(unitaries) // 2
        first, second = (kron([np.eye(1), *part]) for part in (unitaries[:half], unitaries[half:]))
        for factor in (first, second, first.conj(), second.conj()):
            turned = turned.reshape(len(factor), -1).T @ factor.T
    return turned.reshape(matrix.shape)


def partial_trace(rho: Array, dims: Dims, keep: Iterable[int]) -> Array:
    """Trace out every subsystem that is not in `keep`."""
    kept = sorted(keep)
    dropped = [s for s in range(1, len(dims) + 1) if s not in kept]
    if all(dims[s - 1] == 1 for s in dropped):
        return rho
    index = block_index(dims, [kept, dropped])
    return rho[index[:, None, :], index[None, :, :]].sum(axis=-1)


def embedded(operator: Array, own: Dims, dims: Dims) -> Array:
    """Return L ⊗ I, with I on the subsystems whose `own` dimension is 1."""
    if own == dims:
        return operator
    sides = ([s for s, size in enumerate(own, 1) if (size > 1) == held] for held in (True, False))
    index = block_index(dims, list(sides))
    whole = np.zeros((prod(dims),) * 2, operator.dtype)
    whole[index[:, None, :], index[None, :, :]] = operator[:, :, None]
    return whole


def interleaved(matrix: Array, dims: Dims) -> Array:
    """Flatten a matrix with each subsystem's row and column side by side."""
    dims = _held(dims)
    axes = np.arange(2 * len(dims)).reshape(2, len(dims)).T.ravel()
    return matrix.reshape(dims + dims).transpose(axes).ravel()


def uninterleaved(flat: Array, dims: Dims) -> Array:
    dims = _held(dims)
    axes = np.arange(2 * len(dims)).reshape(-1, 2).T.ravel()
    return flat.reshape(np.repeat(np.array(dims, int), 2)).transpose(axes).reshape(prod(dims), -1)


def _held(dims: Dims) -> Dims:
    """Leave out the subsystems that were traced out."""
    return tuple(size for size in dims if size > 1)


def partial_transpose(matrix: Array, dims: Dims, subsystems: Iterable[int]) -> Array:
    count = len(dims)
    axes = list(range(2 * count))
    for s in subsystems:
        axes[s - 1], axes[count + s - 1] = count + s - 1, s - 1
    return matrix.reshape(dims + dims).transpose(axes).reshape(matrix.shape)


def block_dims(dims: Dims, blocks: Iterable[Sequence[int]]) -> Dims:
    return tuple(prod(dims[s - 1] for s in block) for block in blocks)


def block_index(dims: Dims, blocks: Sequence[Sequence[int]]) -> Array:
    """Return the table whose entry [i₁, …, iₖ] is the position of |i₁…iₖ> in the usual order.

    `ket[block_index(dims, blocks)]` is the ket as a tensor with one axis for each block.
    Subsystems that no block names must have dimension 1.
    """
    held = [s for s, size in enumerate(dims, 1) if size > 1]  # an array has at most 64 axes
    axes = [held.index(s) for block in blocks for s in block if dims[s - 1] > 1]
    axes += [axis for axis in range(len(held)) if axis not in axes]
    places = np.arange(prod(dims)).reshape(_held(dims))
    return places.transpose(axes).reshape(block_dims(dims, blocks))


def in_block_order(matrix: Array, dims: Dims, blocks: Sequence[Sequence[int]]) -> Array:
    """Reorder the tensor factors of `matrix` so that they follow `blocks`."""
    order = block_index(dims, blocks).ravel()
    return matrix[np.ix_(order, order)]


def complex_normal(rng: np.random.Generator, *shape: int) -> Array:
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0]


def random_local_unitary(rng: np.random.Generator, dims: Dims) -> Array:
    return kron(random_unitary(rng, size) for size in dims)


def random_unitary(rng: np.random.Generator, size: int) -> Array:
    """Draw a unitary from the Haar measure."""
    q, r = np.linalg.qr(complex_normal(rng, size, size))
    return q * np.exp(1j * np.angle(np.diag(r)))
