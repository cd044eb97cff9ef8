import numpy as np
import pytest

import kentlab as kl


def ghz3(p):
    """E(2) and E(3): the excess of the coherence over what each kind of mixture allows."""
    return np.maximum(0, [(7 * p - 3) / 8, (5 * p - 1) / 8])


def test_sweep_matches_closed_forms_in_the_order_given():
    grid = [0.5, 0.0, 1.0, 0.1, 0.3, 0.5]
    table = kl.sweep(kl.states.ghz(3), grid)
    exact = np.array([ghz3(p) for p in grid])
    assert table.lower.dims == ("visibility", "k")
    assert list(table.visibility) == grid
    assert ((table.lower <= exact) & (exact <= table.upper) & table.converged).all()
    assert ((table.verdict == "separable") == (exact == 0)).all()


def test_warm_starts_agree_with_cold_solves():
    state = kl.states.random((2, 2, 2), rank=2, seed=3)
    table = kl.sweep(state, [0.2, 0.6, 0.9], k=2)
    for p in table.visibility.values:
        cold, warm = kl.measure(kl.states.noisy(state, p)), table.sel(visibility=p, k=2)
        assert warm.lower <= cold.upper
        assert cold.lower <= warm.upper
        assert warm.verdict == cold.verdict


def test_profile_counts_parties():
    table = kl.profile(kl.states.ghz(4), parties="12|3|4")
    assert list(table.k) == [2, 3]
    assert ((table.lower <= 0.5) & (table.upper >= 0.5) & table.converged).all()


def test_time_limit_covers_the_whole_sweep():
    table = kl.sweep(kl.states.ghz(3), [0.6, 0.9], time_limit=0)
    exact = np.array([ghz3(0.6), ghz3(0.9)])
    assert ((table.lower <= exact) & (exact <= table.upper) & ~table.converged).all()


@pytest.mark.parametrize("grid", [[], [1.5], [np.nan], ["a"]])
def test_bad_visibilities(grid):
    with pytest.raises(kl.KentlabError, match="visibilit"):
        kl.sweep(kl.states.bell(), grid)


def test_by_partition_sees_where_the_pair_is():
    state = np.kron(kl.states.bell().matrix, np.eye(3) / 3)
    table = kl.by_partition(state, dims=(2, 2, 3))
    assert dict(zip(table.partition.values, table.upper.values.round(3))) == {
        "1|23": 0.5,
        "12|3": 0,
        "13|2": 0.5,
        "1|2|3": 0.5,
    }
    assert list(table.k) == [2, 2, 2, 3]
