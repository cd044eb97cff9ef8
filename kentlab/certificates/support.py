"""Separability of a state that misses some basis states, so that no ball fits around it."""

import numpy as np

from ..linalg import Array, Dims, block_index
from ..proofs.mixture import Mixture
from ..proofs.rounding import MARGIN
from .compact import CompactMixture

VISIBLE = 1e-200  # a smaller term might underflow, and so hide a basis state from σ


def proves_on_support(mixture: Mixture, rho: Array, dims: Dims) -> bool:
    """Tell whether the diagonal of a checked mixture absorbs ρ − σ, entry by entry.

    An entry |i><j| and its mirror image are separable beside equal weights on every basis state
    of a box that holds i and j. Each vector's nonzero entries must fill such a box.
    """
    if not isinstance(mixture, CompactMixture) or (mixture.symmetry and mixture.symmetry.frame):
        return False
    seeds = mixture.seeds
    sigma = mixture.matrix
    for weight, vector, partition in zip(seeds.weights, seeds.vectors, seeds.partitions):
        box = vector[block_index(dims, partition.blocks)] != 0
        filled = box.sum() == np.prod([len(np.unique(levels)) for levels in np.nonzero(box)])
        if not filled or weight * np.abs(vector[vector != 0]).min() ** 2 < VISIBLE:
            return False
    held = sigma.diagonal() != 0
    needed = np.abs(rho - sigma).sum() + MARGIN * held.sum()
    return bool(not rho[sigma == 0].any() and (mixture.diagonal[held] >= needed).all())
