"""Other ways to get one of our bounds. They need the `benchmark` extra."""

from itertools import combinations
from math import prod

import cvxpy as cp
import numpy as np
from scipy import sparse

import kentlab as kl
from kentlab.linalg import partial_transpose


def _ppt_parts(dims: tuple[int, ...], k: int, structure: dict) -> tuple[list, list]:
    size = prod(dims)
    entries = np.arange(size**2).reshape(size, size)
    parts, constraints = [], []
    for partition in kl.partitions_of(len(dims), k):
        parts.append(cp.Variable((size, size), **structure))
        constraints.append(parts[-1] >> 0)
        for count in range(1, k):
            for blocks in combinations(partition.blocks[1:], count):
                order = partial_transpose(entries, dims, sum(blocks, ())).ravel()
                permutation = sparse.eye_array(size**2, format="csr")[order]
                transposed = permutation @ cp.vec(parts[-1], order="C")
                constraints.append(cp.reshape(transposed, (size, size), order="C") >> 0)
    return parts, constraints


def ppt_mixture_by_scs(state: kl.State, k: int) -> tuple[float, float]:
    """Return the PPT-mixture lower bound, unproved, and the seconds spent inside SCS.

    Each partial transpose is one sparse permutation, which CVXPY compiles far faster than
    its own `partial_transpose`. A real state gets real variables.
    """
    size, is_real = prod(state.dims), not state.matrix.imag.any()
    structure = {"symmetric": True} if is_real else {"hermitian": True}
    parts, constraints = _ppt_parts(state.dims, k, structure)
    excess, sigma = cp.Variable((size, size), **structure), sum(parts)
    rho = state.matrix.real if is_real else state.matrix
    constraints += [excess >> 0, excess + sigma - rho >> 0, cp.trace(sigma) == 1]
    cost = cp.trace(excess)
    problem = cp.Problem(cp.Minimize(cost if is_real else cp.real(cost)), constraints)
    problem.solve(solver=cp.SCS, eps_abs=1e-5, eps_rel=1e-5)
    return float(problem.value), problem.solver_stats.setup_time + problem.solver_stats.solve_time


def genuine_negativity(state: kl.State, solver: str) -> float:
    """Return the largest −Tr(Wρ) for W = P + Q^T across every cut, with P ≥ 0 and 0 ≤ Q ≤ I."""
    size = prod(state.dims)
    entries = np.arange(size**2).reshape(size, size)
    witness, constraints = cp.Variable((size, size), symmetric=True), []
    for cut in kl.partitions_of(len(state.dims), 2):
        dual = cp.Variable((size, size), symmetric=True)
        order = partial_transpose(entries, state.dims, cut.blocks[0]).ravel()
        transposed = cp.reshape(cp.vec(dual, order="C")[order], (size, size), order="C")
        constraints += [witness - transposed >> 0, dual >> 0, np.eye(size) - dual >> 0]
    problem = cp.Problem(cp.Maximize(-cp.trace(witness @ state.matrix.real)), constraints)
    return float(problem.solve(solver=solver))


def choice_by_scs(counts: kl.Counts, fit: kl.State, k: int, z: float) -> float:
    """Return the best Σ w·p − g − z·deviation over PPT witnesses, which `certify` aims for.

    This is its dual: the least entangled state whose probabilities lie within z of the fit's.
    """
    effects, size = counts.model()[0], len(fit.matrix)
    units = np.eye(prod(effects.shape)).reshape(-1, *effects.shape)
    rows = np.array([effects.operator(unit).conj().ravel() for unit in units])
    rows = sparse.csr_array(rows * (np.abs(rows) > 1e-12))
    chances = effects.probabilities(fit.matrix)
    scale = np.sqrt(counts.shots[:, None] / chances.clip(1e-6)).ravel()
    parts, constraints = _ppt_parts(fit.dims, k, {"hermitian": True})
    excess, state = (cp.Variable((size, size), hermitian=True) for _ in range(2))
    misfit = cp.multiply(scale, cp.real(rows @ cp.vec(state, order="C")) - chances.ravel())
    constraints += [excess >> 0, state >> 0, excess + sum(parts) - state >> 0, cp.norm(misfit) <= z]
    constraints += [cp.trace(sum(parts)) == 1, cp.trace(state) == 1]
    problem = cp.Problem(cp.Minimize(cp.real(cp.trace(excess))), constraints)
    return float(problem.solve(solver=cp.SCS, eps_abs=1e-4, eps_rel=1e-4))


def g_by_toqito(operator: np.ndarray, dims: tuple[int, int]) -> tuple[float, float]:
    """Return toqito's lower and upper bound on g for two parties. It needs Python 3.12."""
    from toqito.matrix_props import sk_operator_norm

    return sk_operator_norm(operator, k=1, dim=list(dims))
