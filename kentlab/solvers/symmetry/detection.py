"""Find phases, Pauli strings and permutations U with UρU† = ρ, and whether ρ is real.

Phases and Pauli strings are null spaces modulo a prime, found by Gaussian elimination.
Permutations are tried one by one. A wrong find only costs width.
"""

from collections.abc import Iterator
from itertools import combinations, permutations

import numpy as np

from ...errors import VerificationError
from ...linalg import PAULI, Array, Dims, dagger, locally_turned, partial_trace, pauli_parts
from ...model.partitions import Partition
from ...proofs.group import Operation, Symmetry, masks_of

FAINT = 1e-6  # of the largest departure from I/d: an entry or a defect below it counts as 0
PRIMES = (2, 3, 5)  # phases of these orders tell up to 30 values of a conserved number apart
FEW = 5  # up to this many classes of twins, every order is tried; beyond, rotations and mirrors
CLEAR = 1e-6  # correlations that differ by less than this share count as equal
WEIGHTS = (np.pi, 1, 1, 1)  # uneven, so that a Bloch vector cannot cancel the correlations


def find_symmetry(rho: Array, dims: Dims, parties: Partition, frame: tuple[Array, ...]) -> Symmetry:
    """`rho` is the state in the `frame`."""
    sizes = np.abs(rho)
    sizes[np.diag_indices(len(rho))] = np.abs(rho.diagonal() - 1 / len(rho))
    faint = FAINT * sizes.max()
    rows, columns = np.nonzero(sizes > faint)
    values = rho[rows, columns]
    blocks = masks_of(parties)
    same = tuple(range(len(dims)))  # the order that exchanges nothing
    none = (0,) * len(dims)  # no flips, or no signs
    sample = slice(None, None, max(1, len(rows) // 50))

    # Each subsystem's mean level is a quick first test of an exchange.
    outlines = np.indices(dims).reshape(len(dims), -1) @ rho.diagonal().real / dims

    def fixes(order: tuple[int, ...]) -> bool:
        if np.abs(outlines[list(order)] - outlines).max() > len(rho) * faint:
            return False
        operation = Operation(order, none, none)
        if tuple(dims[j] for j in order) != dims or operation.moved(blocks) != blocks:
            return False
        index = operation.on_kets(dims)[0]
        return all(
            np.abs(rho[index[rows[some]], index[columns[some]]] - values[some]).max(initial=0)
            <= faint
            for some in (sample, slice(None))
        )

    steps = [[Operation(same, *pauli)] for pauli in _stabilisers(rho, dims, rows ^ columns, faint)]
    # Averaging over the swaps of each twin with those before it gives all orders of the twins.
    twins: list[list[int]] = []
    for j in (j for j in same if dims[j] > 1):
        home = next((group for group in twins if fixes(_swap(len(dims), group[0], j))), None)
        if home is None:
            twins.append([j])
        else:
            steps.append([Operation(_swap(len(dims), i, j), none, none) for i in home])
            home.append(j)
    steps.append([Operation(order, none, none) for order in _orders(twins, same) if fixes(order)])
    if np.abs(values.imag).max(initial=0) <= faint:
        steps.append([Operation(same, none, none, conjugates=True)])
    charges = _charges(dims, rows, columns)
    return Symmetry(dims, frame, charges, tuple(map(tuple, filter(None, steps))))


def is_group(symmetry: Symmetry) -> bool:
    """A defect near `FAINT` can let some operations pass, and not their products."""
    try:
        symmetry.check(symmetry.dims)
    except VerificationError:
        return False
    mean = symmetry.average(np.cos(np.arange(len(symmetry.phases.entries[0])) ** 1.5))
    gathers = (symmetry.phases.gather(each) for step in symmetry.steps for each in step)
    return all(np.abs(sign * mean[index] - mean).max() < 1e-12 for index, sign in gathers)


def natural_frame(rho: Array, dims: Dims) -> tuple[Array, ...]:
    """Turn each qubit so that a hidden symmetry shows, as for a star graph or a GHZ with a phase.

    Let the 3 × 4 matrix Cᵢⱼ hold qubit i's Bloch vector and its correlations with qubit j. Then
    Σⱼ Cᵢⱼ·diag(WEIGHTS)·Cᵢⱼᵀ has a double eigenvalue if the qubit has an axis of symmetry, which
    is turned to z. Return the local unitaries, or none if ρ suggests no other basis than its own.
    """
    qubits = [i for i, size in enumerate(dims) if size == 2]
    if max(dims) > 2 or len(qubits) < 3:
        return ()
    # pairs[i, j] holds qubit i's Bloch vector, and its correlations with qubit j.
    pairs = np.zeros((len(dims), len(dims), 3, 4))
    for i, j in combinations(qubits, 2):
        terms = pauli_parts(partial_trace(rho, dims, [i + 1, j + 1]), 2).real.reshape(4, 4)
        pairs[i, j] = terms[1:]
        pairs[j, i] = terms.T[1:]
    unturned = [np.eye(size, dtype=complex) for size in dims]
    frame = unturned.copy()
    first_axis = np.zeros(3)
    faint = CLEAR * np.abs(pairs).max()
    for i in qubits:
        # A symmetry axis is the one direction in which the correlations differ from the others.
        values, axes = np.linalg.eigh(np.einsum("jab,b,jcb->ac", pairs[i], WEIGHTS, pairs[i]))
        gaps = np.diff(values)
        if not gaps.min() <= CLEAR * values[-1] < gaps.max():
            return ()
        axis = axes[:, 2 * gaps.argmax()]
        # It points along the Bloch vector, or else so as to agree with the first qubit's axis.
        overlaps = [
            axis @ pairs[i, :, :, 0].sum(axis=0),
            axis @ pairs[i, qubits[0], :, 1:] @ first_axis,
        ]
        axis = axis * np.sign(next((x for x in overlaps if abs(x) > faint), max(axis, key=abs)))
        if i == qubits[0]:
            first_axis = axis
        frame[i] = dagger(np.linalg.eigh(-np.tensordot(axis, PAULI[1:], 1))[1])
    if any(abs(u[0, 0]) < 1 - 1e-12 for u in frame):
        rho = locally_turned(rho, frame)
    else:
        frame = unturned
    # Local phases then make the heaviest column positive, as far as they can.
    heaviest = rho.diagonal().real.argmax()
    column = rho[:, heaviest]
    levels = np.indices(dims).reshape(len(dims), -1).T
    levels = levels - levels[heaviest]
    chosen: list[int] = []
    for row in np.flatnonzero(np.abs(column) > CLEAR * np.abs(column).max()).tolist():
        if np.linalg.matrix_rank(levels[[*chosen, row]]) > len(chosen):
            chosen.append(row)
    angles = np.linalg.lstsq(levels[chosen], np.angle(column[chosen]))[0]
    if frame is unturned and not np.abs(angles).max() > CLEAR:
        return ()
    return tuple(np.exp(-1j * a * np.arange(len(u)))[:, None] * u for a, u in zip(angles, frame))


def _stabilisers(
    rho: Array, dims: Dims, flips: Array, faint: float
) -> Iterator[tuple[tuple, tuple]]:
    """Yield X and Z parts of Pauli strings that commute with every term of ρ, and flip a qubit."""
    if max(dims) > 2:
        return
    flips = np.unique(flips)
    states = np.arange(len(rho))
    terms = rho[states, states ^ flips[:, None]]
    # A Hadamard transform gives the weight of each X part with each Z part.
    for _ in range(dims.count(2)):
        low = terms[:, 0::2]
        high = terms[:, 1::2]
        terms = np.concatenate([low + high, low - high], axis=1)
    which, signs = np.nonzero(np.abs(terms) > faint * len(rho) ** 0.5)
    bits = np.indices(dims, np.int8).reshape(len(dims), -1).T
    # With the unknown Z part first, the basis falls into pure Z strings and independent flips.
    for pauli in _null_space(np.hstack([bits[flips[which]], bits[signs]]), 2):
        z, x = (tuple(half.tolist()) for half in pauli.reshape(2, -1) * (np.array(dims) > 1))
        if any(x):
            yield x, z


def _null_space(rows: Array, prime: int) -> Array:
    """Return a basis of the vectors that every row annihilates, modulo a prime."""
    basis = np.eye(rows.shape[1], dtype=int)
    rows = rows.astype(np.float32)  # exact for such small numbers, and quick to multiply
    while len(basis):
        products = (rows @ basis.T.astype(np.float32)).astype(np.int16) % prime
        hits = np.flatnonzero(products.any(axis=1))
        if not len(hits):
            break
        row = products[hits[len(hits) // 2]].astype(int)
        rows = rows[hits]
        pivot = np.flatnonzero(row)[0]
        basis = np.delete((row[pivot] * basis - np.outer(row, basis[pivot])) % prime, pivot, axis=0)
    return basis


def _swap(count: int, i: int, j: int) -> tuple[int, ...]:
    return tuple({i: j, j: i}.get(place, place) for place in range(count))


def _orders(twins: list[list[int]], same: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """Yield the ways to exchange whole classes of twins."""
    turns = [twins[i:] + twins[:i] for i in range(len(twins))]
    for moved in permutations(twins) if len(twins) <= FEW else turns + [t[::-1] for t in turns]:
        if list(moved) != twins and list(map(len, moved)) == list(map(len, twins)):
            source = {a: b for pair in zip(twins, moved) for a, b in zip(*pair)}
            yield tuple(source.get(place, place) for place in same)


def _charges(dims: Dims, rows: Array, columns: Array) -> Array:
    """Return the sums of levels that are equal, modulo a prime, at both ends of every entry."""
    levels = np.indices(dims, np.int8).reshape(len(dims), -1).T
    classes = np.zeros(len(levels), int)
    found = []
    for prime in PRIMES:
        for charge in _null_space(levels[rows] - levels[columns], prime):
            finer = np.unique(classes * prime + levels @ charge % prime, return_inverse=True)[1]
            if finer.max() > classes.max():
                found.append([prime, *charge])
                classes = finer
    return np.array(found, int).reshape(-1, 1 + len(dims))
