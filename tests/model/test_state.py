import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kentlab as kl


@pytest.mark.parametrize(
    ("data", "dims", "message"),
    [
        (np.ones((2, 4)), None, "square"),
        (np.ones((2, 4, 4)), None, "one state at a time"),
        (np.diag([np.nan, 1, 0, 0]), None, "NaN"),
        ([[0.5, 0.1], [0.2, 0.5]], None, "not Hermitian"),
        (np.diag([1.001, -0.001, 0, 0]), None, "not positive"),
        (np.eye(4), None, "trace is 4"),
        ([1, 1, 0, 0], None, "norm 1.414"),
        (np.eye(4) / 4, (2, 3), "multiply to 6"),
        (np.eye(4) / 4, (2.0, 2.0), "whole numbers"),
        (np.eye(6) / 6, None, "Pass dims="),
        ("rho.npy", None, "as numbers"),
        ([[1, 0], [0]], None, "equal length"),
        (None, None, "ket or a square matrix"),
    ],
)
def test_bad_input_names_its_cause(data, dims, message):
    with pytest.raises(kl.StateError, match=message):
        kl.State(data, dims)


@given(st.integers(0, 1000), st.sampled_from([(2, 2), (2, 3), (2, 2, 2, 2)]))
def test_rounding_to_six_decimals_is_accepted(seed, dims):
    exact = kl.states.random(dims, rank=1, seed=seed).matrix
    state = kl.State(exact.round(6), dims)
    assert np.linalg.eigvalsh(state.matrix)[0] > -1e-14
    assert np.trace(state.matrix) == pytest.approx(1, abs=1e-14)
    assert np.abs(state.matrix - exact).max() < 1e-5


def test_a_state_does_not_share_or_change_its_input():
    given_matrix = np.eye(4, dtype=complex) / 4
    state = kl.State(given_matrix)
    given_matrix[0, 0] = 9
    assert state.matrix[0, 0] == 0.25
    with pytest.raises(ValueError, match="read-only"):
        state.matrix[0, 0] = 1


def test_reduced_state_of_a_product():
    parts = [kl.states.random((d,), seed=d).matrix for d in (2, 3, 4)]
    reduced = kl.State(np.kron(np.kron(*parts[:2]), parts[2]), (2, 3, 4)).reduced([3, 1])
    assert reduced.dims == (2, 4)
    assert np.allclose(reduced.matrix, np.kron(parts[0], parts[2]))


def test_display_shows_assumed_dims_and_escapes_notes():
    state = kl.State(np.eye(4) / 4, notes=["<script>"])
    assert "assumed" in repr(state)
    assert "assumed" not in repr(kl.State(state, (2, 2)))
    assert "&lt;script&gt;" in state._repr_html_()
