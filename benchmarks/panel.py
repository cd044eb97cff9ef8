"""Varied questions for `guard.py`. Each is a function's name, a state and its keywords."""

import numpy as np
from chains import marginal
from scipy.linalg import expm

import kentlab as kl
from kentlab.linalg import PAULI, kron

S = kl.states


def thermal(
    spins: int, beta: float, couplings: tuple, field: tuple, ring: bool = False
) -> kl.State:
    """Return the Gibbs state of a chain, with these XX, YY and ZZ couplings and this field."""

    def term(letter: int, *sites: int) -> np.ndarray:
        return kron(PAULI[letter * (site in sites)] for site in range(spins))

    energy = np.zeros((2**spins,) * 2, complex)
    for letter, coupling, strength in zip((1, 2, 3), couplings, field):
        energy += sum(strength * term(letter, site) for site in range(spins))
        energy += sum(coupling * term(letter, i, (i + 1) % spins) for i in range(spins - 1 + ring))
    rho = expm(-beta * energy)
    return kl.State(rho / np.trace(rho), exact=True)


def laboratory(dims: tuple, seed: int) -> kl.State:
    return S.mix([0.8, 0.2], [S.random(dims, 1, seed), S.random(dims, None, seed + 1000)])


def measure(state: kl.State, k: int, **options: object) -> tuple:
    return "measure", state, {"k": k, **options}


def threshold(state: kl.State, k: int, **options: object) -> tuple:
    return "threshold", state, {"k": k, **options}


HEISENBERG, ISING, XY = ((1, 1, 1), (0, 0, 0)), ((0, 0, 1), (1, 0, 0)), ((1, 0.5, 0), (0, 0, 0.7))
GHZ_W3 = S.mix([0.5, 0.5], [S.ghz(3), S.w(3)])
GHZ_W4 = S.noisy(S.mix([0.4, 0.6], [S.ghz(4), S.w(4)]), 0.9)
ANTISYMMETRIC = kl.State(
    np.linalg.det(np.eye(3)[np.indices((3,) * 3).reshape(3, -1).T]) / 6**0.5, (3,) * 3
)

PANEL = {
    "Heisenberg chain 3, k = 3": measure(thermal(3, 0.5, *HEISENBERG), 3),
    "Heisenberg chain 4, k = 2": measure(thermal(4, 0.8, *HEISENBERG), 2),
    "Heisenberg ring 4, k = 4": measure(thermal(4, 0.4, *HEISENBERG, ring=True), 4),
    "Heisenberg ring 5, k = 2": measure(thermal(5, 1, *HEISENBERG, ring=True), 2),
    "hot Heisenberg chain 4, k = 4": measure(thermal(4, 0.1, *HEISENBERG), 4),
    "Ising chain 3, k = 2": measure(thermal(3, 3, *ISING), 2),
    "Ising chain 4, k = 3": measure(thermal(4, 2, *ISING), 3),
    "Ising ring 4, k = 4": measure(thermal(4, 1.5, *ISING, ring=True), 4),
    "XY chain 4, k = 2": measure(thermal(4, 2, *XY), 2),
    "XY chain 3, threshold, k = 3": threshold(thermal(3, 2, *XY), 3),
    "Ising marginal 125, k = 2": measure(marginal("Ising", 2, "125"), 2),
    "Ising marginal 1236, k = 2": measure(marginal("Ising", 1, "1236"), 2),
    "Ising marginal 1357, k = 4": measure(marginal("Ising", 1, "1357"), 4),
    "XY marginal 1267, k = 2": measure(marginal("XY", 1.2, "1267"), 2),
    "thermal XY marginal 1256, k = 4": measure(marginal("XY", 1, "1256", 0.2), 4),
    "Heisenberg marginal 1357, k = 2": measure(marginal("Heisenberg", 0, "1357"), 2),
    "XY marginal 12345, k = 2": measure(marginal("XY", 1, "12345"), 2, tol=1e-3),
    "Shifts, k = 2": measure(S.shifts(), 2),
    "Shifts, k = 3": measure(S.shifts(), 3),
    "Tiles": measure(S.tiles(), 2),
    "Horodecki": measure(S.horodecki(), 2),
    "Smolin, k = 2": measure(S.smolin(), 2),
    "Smolin, k = 4": measure(S.smolin(), 4),
    "two qubits, faint": measure(
        S.noisy(kl.State([1, 0, 0, 2e-7], repair=True, exact=True), 1 - 1e-7), 2
    ),
    "two qutrits, isotropic": measure(S.noisy(S.ghz(2, 3), 0.5), 2),
    "two qutrits, random": measure(S.random((3, 3), 3, 1), 2),
    "three qutrits, GHZ, k = 2": measure(S.noisy(S.ghz(3, 3), 0.7), 2),
    "three qutrits, antisymmetric, k = 3": measure(S.noisy(ANTISYMMETRIC, 0.6), 3),
    "qubit, qutrit, qubit, k = 3": measure(laboratory((2, 3, 2), 2), 3),
    "GHZ3 and W3, k = 2": measure(GHZ_W3, 2),
    "GHZ3 and W3, k = 3": measure(GHZ_W3, 3),
    "GHZ4 and W4, k = 2": measure(GHZ_W4, 2),
    "GHZ4 and W4, k = 4": measure(GHZ_W4, 4),
    "cluster and Dicke, k = 3": measure(S.mix([0.7, 0.3], [S.cluster(), S.dicke(4, 2)]), 3),
    "W4, k = 4, quick": measure(S.noisy(S.w(4), 0.7), 4, effort="quick"),
    "Dicke4, k = 3": measure(S.noisy(S.dicke(4, 2), 0.7), 3),
    "singlet4, k = 4, quick": measure(S.noisy(S.singlet(4), 0.7), 4, effort="quick"),
    "cluster4, k = 4, quick": measure(S.noisy(S.cluster(), 0.7), 4, effort="quick"),
    "W4, turned, k = 2": measure(S.in_random_local_basis(S.noisy(S.w(4), 0.7), 3), 2),
    "W3, E_s, k = 3": measure(S.noisy(S.w(3), 0.8), 3, quantity="E_s"),
    "W3, threshold, k = 3": threshold(S.w(3), 3),
    "GHZ5, threshold, k = 3": threshold(S.ghz(5), 3),
    "W4, threshold, k = 4": threshold(S.w(4), 4),
    "W4, threshold, k = 4, thorough": threshold(S.w(4), 4, tol=1e-5, effort="thorough"),
    "Dicke4, threshold, k = 4": threshold(S.dicke(4, 2), 4),
    "Dicke5, threshold, k = 3": threshold(S.dicke(5, 2), 3, tol=1e-3),
    "GHZ6, k = 2": measure(S.noisy(S.ghz(6), 0.8), 2),
    "W4 as 12|3|4, k = 3": measure(S.noisy(S.w(4), 0.6), 3, parties="12|3|4"),
    "cluster5 as 12|34|5, k = 2": measure(S.noisy(S.cluster(5), 0.6), 2, parties="12|34|5"),
    "Dicke4 as 1|2|3, k = 3": measure(S.dicke(4, 2), 3, parties="1|2|3"),
    "random 4 as 13|24": measure(S.random((2,) * 4, 4, 4), 2, parties="13|24"),
    "laboratory 3, k = 3": measure(laboratory((2,) * 3, 5), 3),
    "laboratory 3, threshold, k = 2": threshold(laboratory((2,) * 3, 6), 2),
    "laboratory 4, k = 2": measure(laboratory((2,) * 4, 7), 2),
    "laboratory 4, k = 4": measure(laboratory((2,) * 4, 8), 4),
    "laboratory 4, narrow peak, k = 4": measure(laboratory((2,) * 4, 204), 4),
    "laboratory 5, k = 2": measure(laboratory((2,) * 5, 9), 2, tol=1e-3),
    "full rank 4, k = 3": measure(S.random((2,) * 4, None, 10), 3),
    "full rank 5, k = 5": measure(S.random((2,) * 5), 5, tol=1e-3),
    "full rank 3, k = 2": measure(S.random((2,) * 3, None, 11), 2),
    "biseparable 3, rank 4": measure(S.random_separable((2,) * 3, 2, 4, 12), 2),
    "separable 4, in noise": measure(S.noisy(S.random_separable((2,) * 4, 4, 6, 13), 0.9), 4),
}
