"""White noise, and the channels that act on each subsystem alone. Visibility 1 is no noise.

For every kind, visibility p after visibility q is visibility pq, and none entangles a product.
So E can only fall with p. At p = 0 each leaves a state that is diagonal in a product basis, and so
separable. A subsystem's channel is held as the map on its flattened matrices.
"""

from collections.abc import Iterable, Sequence
from math import comb, prod
from typing import Literal, cast, get_args

import numpy as np

from ..errors import one_of
from ..linalg import Array, Dims, interleaved, uninterleaved, with_white_noise

Noise = Literal["white", "depolarising", "dephasing", "damping", "bit flip"]
NoiseLike = Noise | Literal["depolarizing", "bitflip", "bit_flip", "bit-flip", "flip"]
Visibilities = float | Sequence[float]  # for local noise, there may be one for each subsystem
NOISES: tuple[Noise, ...] = get_args(Noise)
_SPELLINGS = {"depolarizing": "depolarising"}
_SPELLINGS |= dict.fromkeys(["bitflip", "bit_flip", "bit-flip", "flip"], "bit flip")


def checked_noise(noise: str) -> Noise:
    return one_of("noise", _SPELLINGS.get(str(noise), noise), NOISES)


def with_noise(rho: Array, dims: Dims, visibility: Visibilities, noise: str) -> Array:
    if noise == "white":
        return with_white_noise(rho, cast(float, visibility))
    return through(rho, dims, _channels(dims, visibility, noise))


def error_gain(dims: Dims, visibility: Visibilities, noise: str) -> float:
    """Return the most by which the noise can multiply an error that every entry has."""
    return cast(float, visibility) if noise == "white" else gain(_channels(dims, visibility, noise))


def through(rho: Array, dims: Dims, channels: Iterable[Array]) -> Array:
    flat = interleaved(rho, dims)
    for channel in channels:  # each turn moves one subsystem from the front to the back
        flat = flat.reshape(len(channel), -1).T @ channel.T
    return uninterleaved(flat, dims)


def gain(channels: Iterable[Array]) -> float:
    return prod(float((abs(each.real) + abs(each.imag)).sum(axis=1).max()) for each in channels)


def of_kraus(operators: Iterable[Array]) -> Array:
    return np.sum([np.kron(each, each.conj()) for each in operators], axis=0)


def _channels(dims: Dims, visibility: Visibilities, noise: str) -> list[Array]:
    pairs = zip(dims, np.broadcast_to(visibility, len(dims)))
    return [_channel(noise, size, float(p)) for size, p in pairs if size > 1]


def _channel(noise: str, size: int, p: float) -> Array:
    diagonal = np.eye(size).ravel()
    if noise == "depolarising":
        return p * np.eye(size**2) + (1 - p) * np.outer(diagonal, diagonal) / size
    if noise == "dephasing":
        return np.diag(np.where(diagonal, 1, p))
    if noise == "bit flip":  # with the chance 1 − p, the level is shifted at random
        shifts = of_kraus(np.roll(np.eye(size), step, axis=0) for step in range(size))
        return p * np.eye(size**2) + (1 - p) * shifts / size
    # Level n holds n excitations, and each of them survives with probability p.
    chances = (
        [comb(n, lost) * p ** (n - lost) * (1 - p) ** lost for n in range(lost, size)]
        for lost in range(size)
    )
    return of_kraus(np.diag(np.sqrt(each), lost) for lost, each in enumerate(chances))
