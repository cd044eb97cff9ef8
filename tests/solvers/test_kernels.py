"""The compiled loops against NumPy, and the large witnesses against the checker."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kentlab as kl
from kentlab.linalg import complex_normal, hermitian_part, map_eigenvalues, packed, unpacked
from kentlab.model.partitions import singletons
from kentlab.proofs.cover import CellTest, first_cells, split
from kentlab.runtime import Budget
from kentlab.solvers.branch_and_bound import FastCellTest, children
from kentlab.solvers.closed_forms import fidelity_witness, leading_vector, near_pure_witnesses
from kentlab.solvers.kernels.admm import NegativeParts
from kentlab.solvers.kernels.spectral import clipped, small_eigh
from kentlab.solvers.objectives import LargestEigenvalue, TraceDistance


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(1, 24), st.integers(0, 999), st.sampled_from([0, 0.1, 1]), st.booleans())
def test_small_eigh_matches_lapack(size, seed, density, rounded):
    rng = np.random.default_rng(seed)
    matrix = hermitian_part(complex_normal(rng, size, size) * (rng.random((size, size)) < density))
    matrix = map_eigenvalues(matrix, np.round) if rounded else matrix  # repeated eigenvalues
    values, vectors = small_eigh(matrix)
    assert np.allclose(np.sort(values), np.linalg.eigvalsh(matrix), rtol=0, atol=1e-12)
    assert np.allclose(matrix @ vectors, vectors * values, rtol=0, atol=1e-12)
    assert np.allclose(clipped(matrix), map_eigenvalues(matrix, lambda x: x.clip(0, 1)))


@pytest.mark.parametrize("size", [6, 48])
def test_negative_parts_are_exact_and_then_right_to_first_order(size):
    stack, change = np.random.default_rng(0).standard_normal((2, 3, size, size))
    project, found = NegativeParts(3, size, np.dtype(complex)), np.empty(stack.size)
    for matrices, exact in [(stack, True), (stack + 1e-5 * change, False)]:
        project(matrices.ravel(), found, exact)
        wanted = packed(map_eigenvalues(unpacked(matrices), lambda x: (-x).clip(0)))
        assert np.allclose(found, wanted.ravel(), rtol=0, atol=1e-8)


@pytest.mark.parametrize("partition", ["1|2|3|4", "1|2|34", "1|234"])
def test_the_compiled_cell_test_agrees_with_the_checker(partition):
    operator = kl.states.random((2,) * 4, rank=8).matrix
    level = kl.separability_eigenvalue(operator, partition).value
    slow, fast = (
        T(operator, (2,) * 4, kl.Partition(partition), level) for T in (CellTest, FastCellTest)
    )
    cells = first_cells(slow.spheres)
    for depth in range(6):
        chosen = ~slow.excludes(cells)
        assert (fast.excludes(cells) == ~chosen).all()
        cells, same = split(cells[chosen], depth), children(cells, chosen, depth % slow.spheres)
        assert np.allclose(cells, same, rtol=0, atol=1e-15)
    assert chosen.any()
    assert not chosen.all()


@pytest.mark.parametrize("k", [2, 3, 7])
def test_schmidt_witnesses_beat_the_plain_projector(k):
    dims, partitions = (2,) * 7, kl.partitions_of(7, k)
    rho = kl.states.noisy(kl.states.random(dims, rank=1), 0.8).matrix
    found = list(near_pure_witnesses(TraceDistance(rho), dims, partitions, Budget(20)))
    for witness in found:
        witness.check(partitions)
    plain = fidelity_witness(leading_vector(rho), dims, partitions)
    assert found[-1].excess(rho) > plain.excess(rho) + 0.02


def test_they_are_states_where_e_s_needs_that():
    rho = kl.states.noisy(kl.states.random((2,) * 5, rank=1), 0.8).matrix
    for partitions in (kl.partitions_of(5, 2), [singletons(5)]):
        for witness in near_pure_witnesses(LargestEigenvalue(rho), (2,) * 5, partitions, Budget(9)):
            witness.check(partitions)
            assert np.trace(witness.operator).real <= 1 + 1e-12


@pytest.mark.parametrize("k", [3, 4])
def test_the_default_call_converges_on_a_laboratory_state(k):
    parts = [kl.states.random((2,) * 4, rank, seed=7) for rank in (1, None)]
    result = kl.measure(kl.states.mix([0.8, 0.2], parts), k)
    assert result.converged
    assert kl.verify(result)
