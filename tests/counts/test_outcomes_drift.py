import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import hypergeom

import kentlab as kl
from kentlab.counts.outcomes import _tail, drift_p_value
from kentlab.proofs.register import Tally


def scan_shots(rng, shots, qubits, odd):
    """Random bits, whose parity is odd with the chance `odd`."""
    bits = rng.integers(0, 2, (shots, qubits), dtype=np.uint8)
    bits[:, 0] = (bits[:, 1:].sum(axis=1) + (rng.random(shots) < odd)) % 2
    return bits


@given(st.integers(0, 1000))
def test_the_tail_is_never_below_the_exact_one_and_close_to_it_where_it_matters(seed):
    total, *parts = np.random.default_rng(seed).integers(1, 400, 3).cumsum()[::-1]
    marked, drawn = parts
    hits = np.arange(max(0, marked + drawn - total), min(marked, drawn) + 1)
    exact = hypergeom.sf(hits - 1, total, marked, drawn)
    bound = _tail(hits.astype(float), drawn, marked, total)
    assert (bound >= exact * (1 - 1e-9)).all()
    assert (bound <= 1.2 * exact)[exact < 1e-4].all()


@pytest.mark.parametrize(("qubits", "batches", "shots"), [(1, 2, 500), (2, 3, 10), (60, 20, 5)])
def test_a_steady_source_has_valid_p_values(qubits, batches, shots):
    rng = np.random.default_rng(0)
    batch = np.repeat(range(batches), shots)
    tallies = (
        Tally.of(batch, scan_shots(rng, len(batch), qubits, 0.2), np.ones(len(batch), int))
        for _ in range(300)
    )
    assert np.mean([drift_p_value(tally) <= 0.05 for tally in tallies]) <= 0.05


@pytest.mark.parametrize("chances", [[0.1, 0.1, 0.5], np.linspace(0.1, 0.3, 40)])
def test_a_jump_and_a_slow_drift_are_seen_where_no_outcome_comes_twice(chances):
    rng = np.random.default_rng(1)
    with pytest.warns(kl.KentlabWarning, match="differs between its batches"):
        counts = kl.Counts([("X" * 100, scan_shots(rng, 100, 100, odd)) for odd in chances])
    assert counts.shots.tolist() == [100 * len(chances)]
    assert "drifted" in repr(counts)


def test_only_the_setting_that_drifts_is_named():
    steady = [{"00": 50, "11": 50}, {}, {"00": 48, "11": 52}]
    with pytest.warns(kl.KentlabWarning, match=r"setting ZZ differs .*\(1 of 2"):
        kl.Counts({"XX": steady, "YY": {"01": 5}, "ZZ": [{"00": 90, "11": 10}, *steady]})
