import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kentlab as kl

BASIS = np.linalg.eigh(kl.states.random((2, 2), seed=3).matrix)[1]


def with_spectrum(*values):
    return (BASIS * values) @ BASIS.conj().T


def test_projection_is_recorded_in_the_state_and_in_results(tmp_path):
    with pytest.warns(kl.KentlabWarning, match="moved it by 0.03"):
        state = kl.State(with_spectrum(-0.03, 0.08, 0.15, 0.8), repair=True)
    assert np.allclose(state.matrix, with_spectrum(0, 0.07, 0.14, 0.79))
    kl.measure(state).save(tmp_path / "r.nc")
    for shown in [
        repr(kl.load_result(tmp_path / "r.nc")),
        repr(kl.threshold(state)),
        repr(kl.database.estimate(state)),
        kl.sweep(state, [0.5]).attrs["notes"],
        kl.measure_many([state]).notes.item(),
    ]:
        assert "Bounds are for the repaired state" in shown


def test_rounding_is_quiet_and_scaling_is_only_noted():
    with warnings.catch_warnings(action="error"):
        assert kl.State(with_spectrum(-5e-7, 0, 0.2, 0.8), repair=True).notes == ()
        assert "trace 1000" in kl.State(with_spectrum(0, 0, 200, 800), repair=True).notes[0]
        assert "norm 5" in kl.State([3, 0, 0, 4], repair=True).notes[0]


@given(st.integers(0, 1000))
def test_four_decimals_stay_close(seed):
    exact = kl.states.random((2, 2, 2), rank=1, seed=seed).matrix
    with pytest.warns(kl.KentlabWarning):
        assert np.abs(kl.State(exact.round(4), repair=True).matrix - exact).max() < 5e-4


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (with_spectrum(-0.11, 0.1, 0.2, 0.81), "0.11 away"),
        (with_spectrum(-44, -20, 20, 44.01), "deviation matrix"),
        (np.triu(with_spectrum(0.2, 0.2, 0.3, 0.3)), "one triangle"),
        (np.zeros(4), "Every entry is 0"),
    ],
)
def test_what_is_not_repaired(data, message):
    with pytest.raises(kl.StateError, match=message):
        kl.State(data, repair=True)


def test_arrays_are_repaired_only_on_request():
    with pytest.raises(kl.StateError, match="repair=True"):
        kl.measure(with_spectrum(-0.03, 0.08, 0.15, 0.8))
