"""Marginals of spin rings: nearly singular states, with faint entanglement or none."""

from functools import cache, reduce

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

import kentlab as kl
from kentlab.linalg import PAULI

# The couplings XX, YY and ZZ. The field is along Z.
MODELS = {"Ising": (-1, 0, 0), "XY": (-0.75, -0.25, 0), "Heisenberg": (1, 1, 1)}


def hamiltonian(model: str, field: float, spins: int) -> sparse.csr_array:
    def term(letter: int, *sites: int) -> sparse.csr_array:
        factors = (sparse.csr_array(PAULI[letter * (s in sites)]) for s in range(spins))
        return reduce(lambda a, b: sparse.kron(a, b, "csr"), factors).real

    total = -field * sum(term(3, site) for site in range(spins))
    for letter, coupling in enumerate(MODELS[model], 1):
        total += coupling * sum(term(letter, s, (s + 1) % spins) for s in range(spins))
    return total


@cache
def ground(model: str, field: float, spins: int = 12) -> np.ndarray:
    start = np.random.default_rng(0).normal(size=2**spins)
    return eigsh(hamiltonian(model, field, spins), k=1, which="SA", v0=start)[1][:, 0]


@cache
def gibbs(model: str, field: float, temperature: float, spins: int = 8) -> kl.State:
    energies, kets = np.linalg.eigh(hamiltonian(model, field, spins).toarray())
    weights = np.exp((energies[0] - energies) / temperature)
    return kl.State((kets * weights / weights.sum()) @ kets.T, exact=True)


def marginal(model: str, field: float, sites: str, temperature: float = 0) -> kl.State:
    whole = gibbs(model, field, temperature) if temperature else ground(model, field)
    return kl.marginal(whole, map(int, sites), exact=True)
