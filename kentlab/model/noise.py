"""White noise, and the channels that act on each subsystem alone. Visibility 1 is no noise.

For every kind, visibility p after visibility q is visibility pq, and none entangles a product.
So E can only fall with p. At p = 0 each leaves a diagonal state, which is separable.
"""

from math import comb, prod
from typing import Literal, get_args

import numpy as np

from ..errors import one_of
from ..linalg import Array, Dims, interleaved, uninterleaved, with_white_noise

Noise = Literal["white", "depolarising", "dephasing", "damping"]
NoiseLike = Noise | Literal["depolarizing"]
NOISES: tuple[Noise, ...] = get_args(Noise)


def checked_noise(noise: str) -> Noise:
    return one_of("noise", "depolarising" if noise == "depolarizing" else noise, NOISES)


def with_noise(rho: Array, dims: Dims, visibility: float, noise: str) -> Array:
    if noise == "white":
        return with_white_noise(rho, visibility)
    flat = interleaved(rho, dims)
    for size in dims:  # each turn moves one subsystem from the front to the back
        flat = flat.reshape(size**2, -1).T @ _channel(noise, size, visibility).T
    return uninterleaved(flat, dims)


def error_gain(dims: Dims, visibility: float, noise: str) -> float:
    """Return the most by which the noise can multiply an error that every entry has."""
    if noise == "white":
        return visibility
    return prod(float(_channel(noise, size, visibility).sum(axis=1).max()) for size in dims)


def _channel(noise: str, size: int, p: float) -> Array:
    """Return the map on one subsystem's flattened matrices."""
    diagonal = np.eye(size).ravel()
    if noise == "depolarising":
        return p * np.eye(size**2) + (1 - p) * np.outer(diagonal, diagonal) / size
    if noise == "dephasing":
        return np.diag(np.where(diagonal, 1, p))
    # Level n holds n excitations, and each of them survives with probability p.
    chances = (
        [comb(n, lost) * p ** (n - lost) * (1 - p) ** lost for n in range(lost, size)]
        for lost in range(size)
    )
    kraus = [np.diag(np.sqrt(each), lost) for lost, each in enumerate(chances)]
    return np.sum([np.kron(each, each) for each in kraus], axis=0)
