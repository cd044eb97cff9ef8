"""What is no state, or too large a one, is refused with its cause."""

import io
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import qutip
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import Pauli, SparsePauliOp

import kentlab as kl

pytestmark = pytest.mark.filterwarnings("ignore::kentlab.KentlabWarning")
CASES = Path(__file__).parents[1] / "data" / "cases"
COUNTS = np.array([470, 10, 8, 12, 11, 9, 10, 470])
GRID = np.loadtxt(CASES / "count_grid.csv", delimiter=",")


def from_file(array, **options):
    np.savetxt(file := io.BytesIO(), array, fmt="%.10g")
    return kl.load_state(file.getvalue(), **options)


def refused_either_way(array):
    for read in (from_file, partial(kl.State, repair=True)):
        with pytest.raises(kl.KentlabError, match=r"counts or probabilities.*load_counts"):
            read(array)


def test_files_of_probabilities_and_counts():
    with pytest.raises(kl.StateError, match=r'add up to 1, and their squares to 0.44.*kind="ket"'):
        kl.load_state(CASES / "probabilities.txt")
    with pytest.raises(kl.StateError, match=r'not Hermitian.*load_counts.*kind="matrix"'):
        kl.load_state(CASES / "count_grid.csv")
    assert kl.load_state(CASES / "probabilities.txt", kind="ket").dims == (2, 2, 2)
    assert kl.load_state(CASES / "count_grid.csv", kind="matrix").dims == (2, 2)


@pytest.mark.parametrize(
    "array",
    [
        COUNTS,
        COUNTS / 10,
        [0.98, 0.01, 0.005, 0.005],
        [0.51, -0.004, 0.002, 0.492],
        GRID,
        GRID / GRID.sum(),
        GRID / GRID[:2, :2].sum(),
        GRID / np.trace(GRID),
        (GRID + GRID.T) / (2 * GRID.sum()),
    ],
)
def test_counts_in_any_unit(array):
    refused_either_way(np.array(array))


@given(st.integers(0, 10**6), st.sampled_from([4, 8, 16]), st.sampled_from([1, 100]))
def test_any_distribution(seed, size, unit):
    chances = np.random.default_rng(seed).dirichlet(np.ones(size))
    refused_either_way(unit * chances.round(3))


def test_a_stack_of_sharp_distributions_is_no_stack_of_kets():
    with pytest.raises(kl.StateError, match="probabilities"):
        from_file([[0.97, 0.01, 0.01, 0.01]] * 3, index=1, dims=(2, 2))


@pytest.mark.parametrize(
    "array",
    [
        [1, 0, 0, 0],
        [1, 0, 0, 1],
        [0.71, 0, 0, 0.71],
        [0.99, 0.03, 0.01, 0.0],
        np.ones(64),
        np.ones((4, 4)),
        100 * kl.states.noisy(kl.states.bell(), 0.8).matrix.real.round(2),
        [[0.5, 0, 0, 0.45], [0, 0.01, 0, 0], [0, 0, 0.01, 0], [0.46, 0, 0, 0.49]],
        [[0.49, 0.005], [0.005, 0.5]],
    ],
)
def test_states_without_a_negative_entry_still_load(array):
    state = kl.State(array, repair=True)
    assert np.allclose(from_file(array, dims=state.dims).matrix, state.matrix)


S = kl.states
HUGE = [
    partial(kl.State, scipy.sparse.identity(2**14)),
    partial(kl.measure, scipy.sparse.coo_matrix((10**9, 1))),
    partial(kl.measure, qutip.qeye([2] * 14)),
    partial(kl.State, SparsePauliOp("Z" * 14)),
    partial(kl.State, Pauli("Z" * 600)),
    partial(kl.separability_eigenvalue, SparsePauliOp("Z" * 40), "1|2"),
    partial(S.ket, f"|{'0' * 600}>"),
    partial(S.maximally_mixed, [2] * 600),
    partial(S.random, [10**200] * 2),
    partial(S.random_separable, (2, 2), terms=10**9),
    partial(S.ghz, 2, levels=10**9),
    partial(S.graph, [(1, 10**9)]),
    partial(S.dicke, 10**9, 2),
    *(partial(named, n) for named in (S.ghz, S.w, S.cluster) for n in (13, 600, 10**9)),
]


@pytest.mark.parametrize("make", HUGE)
def test_too_large_a_state_is_refused_before_it_is_built(make):
    tracemalloc.start()
    try:
        with pytest.raises(kl.TooLargeError, match=r"limit is dimension 4096|at most"):
            make()
        assert tracemalloc.get_traced_memory()[1] < 2**22
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("call", [kl.State, kl.measure, kl.threshold, lambda x: kl.sweep(x, [1])])
@pytest.mark.parametrize(
    ("data", "cure"),
    [
        (kl.Counts({"ZZ": {"00": 5}}), r"Counts are no state: kl\.certify"),
        ({"ZZ": {"00": 5}}, r"Counts are no state: kl\.certify"),
        (kl.Counts({"ZZ": {"00": 5}}).to_frame(), r"table of counts, kl\.load_counts"),
        ("rho.npy", r"kl\.load_state\(path\).*kl\.load_counts\(path\)"),
        (kl.example_file(), r"kl\.load_state\(path\)"),
        ("|00> + |11>", r"kl\.states\.ket"),
    ],
)
def test_what_is_no_state_is_sent_to_its_own_call(call, data, cure):
    with pytest.raises(kl.StateError, match=cure):
        call(data)
