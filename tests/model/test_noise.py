import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kentlab as kl
from kentlab.linalg import PAULI, kron
from kentlab.model.noise import NOISES
from kentlab.states import bell, ghz, noisy


def kraus(noise, p):
    if noise == "depolarising":
        return np.sqrt([1 + 3 * p, 1 - p, 1 - p, 1 - p])[:, None, None] * PAULI / 2
    if noise == "dephasing":
        return np.sqrt([(1 + p) / 2, (1 - p) / 2])[:, None, None] * PAULI[[0, 3]]
    return [np.diag([1, p**0.5]), np.diag([(1 - p) ** 0.5], 1)]


@pytest.mark.parametrize("noise", NOISES[1:])
def test_channels_match_their_kraus_operators(noise):
    state = kl.states.random((2, 2, 2), seed=1)
    rho = state.matrix
    for qubit in range(3):
        ops = [kron([np.eye(2**qubit), k, np.eye(4 >> qubit)]) for k in kraus(noise, 0.7)]
        rho = sum(k @ rho @ k.conj().T for k in ops)
    assert np.allclose(noisy(state, 0.7, noise=noise).matrix, rho)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.sampled_from(NOISES), st.floats(0, 1), st.floats(0, 1))
def test_visibilities_multiply_on_qudits_too(noise, p, q):
    state = kl.states.random((3, 2, 4), rank=2)
    twice = noisy(noisy(state, p, noise=noise), q, noise=noise).matrix
    assert np.allclose(twice, noisy(state, p * q, noise=noise).matrix)
    kl.State(twice, state.dims)
    silent = noisy(state, 0, noise=noise).matrix
    assert not (silent - np.diag(silent.diagonal())).any()


@pytest.mark.parametrize(
    ("state", "k", "polynomial"),
    [(bell(), 2, [3, 0, -1]), (ghz(3), 3, [4, 1, 0, -1]), (ghz(3), 2, [4, 3, 0, -3])],
)
def test_depolarising_thresholds_match_their_closed_forms(state, k, polynomial, tmp_path):
    (exact,) = (root.real for root in np.roots(polynomial) if root.real > 0 and not root.imag)
    found = kl.threshold(kl.states.in_random_local_basis(state), k, noise="depolarising")
    assert found.separable_up_to <= exact <= found.entangled_above
    assert found.converged
    found.save(tmp_path / "t.nc")
    assert repr(loaded := kl.load_result(tmp_path / "t.nc")) == repr(found)
    assert kl.verify(loaded)
    for forged in [
        {"separable_up_to": exact + 1e-3},
        {"entangled_above": exact - 1e-3},
        {"negligible_up_to": exact + 1e-3},
        {"negligible_up_to": np.nan},
        {"noise": "white"},
        {"noise": "other"},
    ]:
        with pytest.raises(kl.VerificationError):
            kl.verify(replace(found, **forged))


def test_faint_entanglement_is_never_called_separable():
    found = kl.threshold(ghz(6), noise="dephasing")
    assert found.separable_up_to == 0
    assert found.entangled_above < 0.02  # where p⁶/2 meets the rounding margin
    assert kl.verify(found)


def test_a_singular_state_is_proved_separable_on_its_support():
    found = kl.threshold(kl.states.w(3), noise="dephasing")
    assert found.separable_up_to <= 0.5**0.5 <= found.entangled_above
    assert found.converged
    assert kl.verify(found)


def test_so_is_one_whose_symmetry_shows_in_another_basis():
    """A local filter turns this into W, and commutes with dephasing: the threshold is the same."""
    found = kl.threshold(kl.states.ket("|001> + i|010> - 2|100>"), noise="dephasing")
    assert found.separable_up_to <= 0.5**0.5 <= found.entangled_above
    assert found.width < 1e-3
    assert kl.verify(found)


def test_a_rounded_product_has_no_threshold_under_noise():
    ket = np.kron([np.cos(1), np.sin(1)], [np.cos(2), np.sin(2)]).round(3)
    found = kl.threshold(kl.State(ket, repair=True), noise="damping", effort="quick")
    assert found.verdict != "entangled"


def test_damping_adds_up_the_errors_of_entries():
    typed = kl.State(np.diag([0.41, 0.19, 0.23, 0.17]))
    assert noisy(typed, 0.5, noise="damping").precision.entries == pytest.approx(0.005 * 1.5**2)


@pytest.mark.parametrize(
    ("noise", "exact"),
    [("dephasing", lambda p: p**3 / 2), ("white", lambda p: np.maximum(7 * p - 3, 0) / 8)],
)
def test_a_band_holds_between_its_points(noise, exact):
    table = kl.sweep(ghz(3), [0, 0.3, 0.6, 1], k=2, noise=noise)
    assert np.allclose(table.lower[:, 0], exact(table.visibility), atol=1e-4)
    p, lower, upper = np.transpose(json.loads(table.attrs["edges"])["2"])
    assert ((lower <= exact(p)) & (exact(p) <= upper)).all()
    assert (exact(p) - lower).max() < 1e-3
    top, bottom, _ = kl.plots.bands(table).data
    assert (top.line.shape, bottom.line.shape) == ("vh", "hv")
    assert ((bottom.y <= exact(bottom.x)) & (exact(top.x) <= top.y)).all()


def test_a_sweep_follows_a_function():
    table = kl.sweep(lambda a: [np.cos(a), 0, 0, np.sin(a)], [0.3, -2])
    assert np.allclose(table.lower[:, 0], np.abs(np.sin(2 * table.parameter)) / 2, atol=1e-4)
    assert [trace.mode for trace in kl.plots.bands(table).data] == ["markers"]
    with pytest.raises(kl.KentlabError, match="one system at a time"):
        kl.sweep(ghz, [2, 3])


def test_an_unknown_noise_is_refused():
    with pytest.raises(kl.KentlabError, match="'dephasing'"):
        kl.threshold(bell(), noise="pink")
