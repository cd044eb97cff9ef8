"""Cut a mixture down to the support of a singular state, for a proof of separability there.

The result is (1 − s)·σ′ + s·diag(ρ), where each product in σ′ avoids the basis states that ρ leaves
empty. docs/proofs.md has the argument.
"""

import numpy as np

from ...certificates.compact import CompactMixture
from ...linalg import Array, Dims, block_index, kron
from ...proofs.mixture import Mixture

FAINTEST = 1e-14  # amplitudes and weights below this are rounding


def on_support(mixture: Mixture, weights: Array, share: float, dims: Dims) -> Mixture:
    """Cut each vector down to the basis states with `weights`, and give those a `share`."""
    if not isinstance(mixture, CompactMixture):
        mixture = CompactMixture.of(0 * weights, mixture.partitions[0], mixture)
    seeds = mixture.seeds
    outside = weights == 0
    vectors = np.zeros_like(seeds.vectors)
    for vector, old, partition in zip(vectors, seeds.vectors, seeds.partitions):
        index = block_index(dims, partition.blocks)
        vector[index] = _cut_down(old[index], outside[index])
    norms = np.linalg.norm(vectors, axis=1)
    kept = np.flatnonzero((norms > 0) & (seeds.weights > FAINTEST))
    terms = (1 - share) * seeds.weights[kept]
    diagonal = (1 - share) * mixture.diagonal * ~outside + share * weights
    total = terms.sum() + diagonal.sum()
    partitions = tuple(seeds.partitions[i] for i in kept)
    seeds = Mixture(terms / total, vectors[kept] / norms[kept, None], partitions)
    return CompactMixture.of(diagonal / total, mixture.partition, seeds, mixture.symmetry)


def _cut_down(tensor: Array, outside: Array) -> Array:
    """Drop the faintest levels of a product's blocks, until it no longer reaches `outside`."""
    peak: tuple = np.unravel_index(np.abs(tensor).argmax(), tensor.shape)
    factors = [tensor[(*peak[:b], slice(None), *peak[b + 1 :])] for b in range(len(peak))]
    factors = [each / tensor[peak] * (abs(each) > FAINTEST) for each in factors]
    while (stray := outside & (kron(factors).reshape(tensor.shape) != 0)).any():
        reaching = [np.unique(levels) for levels in np.nonzero(stray)]
        block = int(np.argmin([abs(each[at]).min() for each, at in zip(factors, reaching)]))
        factors[block][reaching[block][abs(factors[block][reaching[block]]).argmin()]] = 0
    return kron(factors).reshape(tensor.shape)
