import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kentlab as kl

seeds = st.integers(0, 10_000)


def g(operator, *arguments, **options):
    return kl.separability_eigenvalue(operator, *arguments, **options).value


@pytest.mark.parametrize("method", ["seesaw", "power"])
@pytest.mark.parametrize(
    ("state", "exact"),
    [
        (kl.states.ghz(4), 1 / 2),
        (kl.states.w(3), 4 / 9),
        (kl.states.w(4), 27 / 64),
        (kl.states.dicke(4, 2), 3 / 8),
        (kl.states.cluster(4), 1 / 4),
        (kl.states.singlet(4), 1 / 3),
        (kl.states.shifts(), 3 * np.sqrt(6) / 32),
    ],
)
def test_closed_forms(state, exact, method):
    assert g(state, method=method, starts=16) == pytest.approx(exact, abs=1e-8)


@given(seeds, st.sampled_from(["seesaw", "power"]))
def test_one_cut_gives_the_largest_schmidt_coefficient(seed, method):
    state = kl.states.random((2, 3, 4), rank=1, seed=seed)
    ket = np.linalg.eigh(state.matrix)[1][:, -1].reshape(2, 3, 4)
    exact = np.linalg.norm(ket.transpose(0, 2, 1).reshape(8, 3), 2) ** 2
    found = kl.separability_eigenvalue(state, "13|2", method=method, starts=4)
    assert found.value == pytest.approx(exact, abs=1e-8)
    across = found.vector.reshape(2, 3, 4).transpose(0, 2, 1).reshape(8, 3)
    assert np.linalg.matrix_rank(across, 1e-10) == 1


@given(seeds, st.floats(0.1, 50))
def test_identities_of_eq_2_3(seed, scale):
    first, second = (kl.states.random((2, 2), 2, seed + i).matrix for i in range(2))
    assert g(np.eye(4)) == pytest.approx(1)
    assert g(scale * first) == pytest.approx(scale * g(first))
    assert g(first) - 1e-9 <= g(first + second) <= g(first) + g(second) + 1e-9
    assert g(np.kron(first, second)) == pytest.approx(g(first) * g(second))


@given(seeds)
def test_lemma_2_7(seed):
    state = kl.states.random((2, 2, 3), rank=2, seed=seed)
    assert g(state) - 1e-9 <= g(state.reduced([1, 2])) <= 3 * g(state) + 1e-9


@pytest.mark.parametrize("method", ["seesaw", "power"])
def test_history_climbs_even_for_an_indefinite_operator(method):
    operator = 20 * kl.states.random((2, 3, 2), 3).matrix - 5 * np.eye(12)
    found = kl.separability_eigenvalue(operator, dims=(2, 3, 2), method=method, starts=16)
    assert found.history.shape[1] == 16
    assert np.diff(found.history, axis=0).min() > -1e-9
    assert found.value == pytest.approx(g(operator, dims=(2, 3, 2)), abs=1e-6)


def test_default_search_matches_500_starts():
    for seed in range(40):
        operator = kl.states.random((2,) * 4, rank=1 + seed % 16, seed=seed)
        assert g(operator) >= g(operator, starts=500, seed=1) - 1e-6


def test_k_takes_the_best_partition():
    operator = kl.states.random((2,) * 4, rank=3)
    each = {p: g(operator, p) for p in kl.partitions_of(4, 3)}
    found = kl.separability_eigenvalue(operator, k=3)
    assert found.value == pytest.approx(max(each.values()))
    assert found.partition == max(each, key=each.get)


@given(seeds)
def test_proved_bound_is_tight_for_two_qubits_and_ignores_a_poor_search(seed):
    operator = 7 * kl.states.random((2, 2), 2, seed).matrix - np.eye(4)
    found = kl.separability_eigenvalue(operator, prove=True)
    assert found.value <= found.bound <= found.value + 1e-4
    found.witness.check([found.partition])
    poor = kl.separability_eigenvalue(operator, prove=True, starts=1, steps=1, effort="quick")
    assert poor.bound >= found.value


@pytest.mark.parametrize("method", ["seesaw", "power"])
def test_zero_operator(method):
    assert g(np.zeros((4, 4)), method=method) == 0


@pytest.mark.parametrize(
    ("operator", "options", "message"),
    [
        (np.triu(np.ones((4, 4))), {}, "not Hermitian"),
        (np.ones(4), {}, "square matrix"),
        (np.eye(8), {"partition": "1|2"}, "leaves subsystems out"),
        (np.eye(8), {"k": 4}, "k must be"),
        (np.eye(4), {"method": "newton"}, "'seesaw', 'power'"),
        (np.eye(4), {"starts": 0}, "starts"),
    ],
)
def test_bad_arguments(operator, options, message):
    with pytest.raises(kl.KentlabError, match=message):
        g(operator, **options)
