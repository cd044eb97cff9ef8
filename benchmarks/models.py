"""Marginals beside NumPy, a grid on one and two workers, and a critical temperature.

python benchmarks/models.py [marginals] [workers] [transitions]
"""

import tracemalloc
from functools import partial

import numpy as np
from scipy.linalg import expm
from tables import heading, row, run_parts, timed

import kentlab as kl
from kentlab.linalg import PAULI, kron

SPINS = 24


def by_numpy(ket: np.ndarray, sites: list[int]) -> np.ndarray:
    table = np.moveaxis(ket.reshape([2] * SPINS), np.subtract(sites, 1), [0, 1, 2]).reshape(8, -1)
    return table @ table.conj().T


def ring_of_four(temperature: float, field: float = 0.0) -> np.ndarray:
    def term(pauli: np.ndarray, *sites: int) -> np.ndarray:
        return kron([pauli if site in sites else np.eye(2) for site in range(4)])

    energy = sum(term(pauli, i, (i + 1) % 4) for i in range(4) for pauli in PAULI[1:])
    energy = energy + field * (term(PAULI[1], 0) + term(PAULI[3], 1))  # which leaves no symmetry
    weights = expm(-energy / temperature)
    return weights / np.trace(weights)


def marginals() -> None:
    heading("ket", "sites", "time over NumPy's", "with `exact=True`", "extra memory, in kets")
    for kind, parts in [("real", [1]), ("complex", [1, 1j])]:
        ket = np.random.default_rng(0).normal(size=(2**SPINS, len(parts))) @ parts
        ket /= np.linalg.norm(ket)
        for sites in [1, 2, 3], [3, 12, 24]:
            calls = by_numpy, kl.marginal, partial(kl.marginal, exact=True)
            plain, *ours = (min(timed(call, ket, sites)[1] for _ in range(3)) for call in calls)
            tracemalloc.start()
            kl.marginal(ket, sites)
            copies = tracemalloc.get_traced_memory()[1] / ket.nbytes
            tracemalloc.stop()
            row(kind, sites, *(f"{each / plain:.1f}" for each in ours), f"{copies:.2f}")


def workers() -> None:
    grid = {"temperature": np.linspace(1, 4, 12), "field": np.linspace(0.1, 2, 10)}
    kl.measure(ring_of_four(2), effort="quick")
    heading("points", "one worker", "two workers, with their start", "ratio")
    one, two = (
        timed(kl.sweep, ring_of_four, grid, 2, workers=n, progress=False)[1] for n in (1, 2)
    )
    row(np.prod(list(map(len, grid.values()))), f"{one:.0f} s", f"{two:.0f} s", f"{one / two:.2f}")


def transitions() -> None:
    kl.measure(ring_of_four(2), effort="quick")
    heading("k", "entangled at", "separable at", "seconds")
    for k in 2, 3, 4:
        found, seconds = timed(kl.transition, ring_of_four, (0.5, 10), k, progress=False)
        row(k, f"{found.entangled_at:.4f}", f"{found.separable_at:.4f}", f"{seconds:.1f}")


if __name__ == "__main__":
    run_parts(marginals, workers, transitions)
