from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kentlab as kl
from kentlab import theory
from kentlab.theory import _sub_repartitions

ALL = _sub_repartitions(kl.Partition("1|2|3|4"))
GHZ, W = kl.states.ghz(3), kl.states.w(3)


@pytest.mark.parametrize(
    ("coarse", "fine", "kinds"),
    [
        ("1|3", "1|2|3", "a"),
        ("12|3", "1|2|3", "b"),
        ("1|3", "12|34", "c"),
        ("1|2", "12|3", ""),
        ("12|3", "12|3", "abc"),
    ],
)
def test_basic_types(coarse, fine, kinds):
    assert "".join(kind for kind in "abc" if theory.is_coarser(coarse, fine, kind)) == kinds


def test_the_order_is_the_closure_of_its_three_types():
    step = np.array([[any(theory.is_coarser(q, p, x) for x in "abc") for p in ALL] for q in ALL])
    closure = np.linalg.matrix_power(step.astype(float), 4) > 0
    assert closure.tolist() == [[theory.is_coarser(q, p) for p in ALL] for q in ALL]


def test_the_primed_order_agrees_with_the_papers_remarks():
    for q, p in product(ALL, repeat=2):
        if set(q.subsystems) <= set(p.subsystems):
            assert theory.is_k_coarser((len(q), q), (len(p), p)) == theory.is_coarser(q, p)
        if len(p) >= len(q) and theory.is_coarser(q, p, "b"):
            assert theory.is_k_coarser((len(q), q), (len(q), p), "b'") == (q == p)
        if theory.is_coarser(q, p, "a") and len(q) > 2:
            assert theory.is_k_coarser((len(q) - 1, q), (len(p) - 1, p), "a'")


@pytest.mark.parametrize(
    ("left", "relation", "right", "status"),
    [
        ((0, 1), "≤", (1, 2), "confirmed"),
        ((0, 1.5), "≤", (1, 2), "consistent"),
        ((2.1, 3), "≤", (1, 2), "violated"),
        ((1, 1.0002), "=", (1.0001, 1.0003), "confirmed"),
        ((0, 1), "=", (0, 1), "consistent"),
        ((1, 1.0001), "=", (1.0002, 1.0003), "violated"),
        ((0, 0), "<", (0, 1), "consistent"),
        ((0, 0), "<", (0, 0), "violated"),
    ],
)
def test_status(left, relation, right, status):
    assert theory.Check("name", "claim", left, relation, right).status == status


@settings(max_examples=5)
@given(st.integers(0, 1000), st.sampled_from([2, 3]))
def test_e_w_obeys_the_theorems(seed, k):
    state, other = (kl.states.random((2, 3, 2), 2, seed + i) for i in range(2))
    pair = kl.states.random((2, 2), 1, seed)
    for check in [
        theory.faithfulness(kl.states.random_separable((2, 2, 2), k, 30, seed), k, separable=True),
        theory.symmetry(state, k),
        theory.locc_monotonicity(state, k, operation=lambda s: theory.random_locc(s, 0.2, seed)),
        theory.convexity(state, other, k),
        theory.subadditivity(pair, pair),
        theory.unification(state, "13|2"),
        theory.hierarchy(state, (2, "1|3"), (3, "1|2|3")),
        theory.trace_distance_identity(state, k),
        *theory.corollary_2_6(state),
    ]:
        assert check.status != "violated", check


def purity_of_first(state, k, parties):
    return np.sum(np.abs(state.reduced([1]).matrix) ** 2)


@pytest.mark.parametrize(
    "check",
    [
        lambda: theory.faithfulness(np.eye(4) / 4, separable=True, measure=purity_of_first),
        lambda: theory.faithfulness(GHZ, separable=False, measure=lambda *_: 0),
        lambda: theory.symmetry(np.kron(np.diag([1, 0]), np.eye(2) / 2), measure=purity_of_first),
        lambda: theory.locc_monotonicity(GHZ, measure=lambda s, *_: 1 - np.sum(abs(s.matrix) ** 2)),
        lambda: theory.convexity(GHZ, W, measure=lambda s, *_: 1 - np.sum(abs(s.matrix) ** 2)),
        lambda: theory.subadditivity(GHZ, W, measure=lambda s, k, _: k**2),
        lambda: theory.unification(GHZ, "1|2", measure=lambda s, *_: len(s.dims)),
        lambda: theory.hierarchy(GHZ, (2, "12|3"), (3, "1|2|3"), measure=lambda s, k, _: 1 / k),
    ],
)
def test_each_check_catches_a_wrong_measure(check):
    assert check().status == "violated"


def test_e_w_is_not_monogamous():
    check = theory.monogamy(np.sqrt([0, 0.05, 0.05, 0, 0.9, 0, 0, 0]))
    assert check.status == "violated"
    assert check.right[0] <= np.sqrt(0.9 * 0.1) <= check.right[1]  # the product of Schmidt terms


def test_hierarchy_refuses_pairs_that_are_not_ordered():
    with pytest.raises(kl.PartitionError, match="not coarser"):
        theory.hierarchy(GHZ, (2, "12|3"), (2, "1|2|3"))


def test_random_locc_keeps_separable_states_separable():
    state = theory.random_locc(kl.states.random_separable((2, 3), terms=1), strength=1)
    assert kl.negativity(state) == 0
