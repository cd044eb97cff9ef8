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
    if noise == "bit flip":
        return np.sqrt([(1 + p) / 2, (1 - p) / 2])[:, None, None] * PAULI[[0, 1]]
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
    if noise == "bit flip":
        fourier = kron([np.fft.fft(np.eye(size), norm="ortho") for size in state.dims])
        silent = (fourier @ silent @ fourier.conj().T).round(13)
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
    assert [trace.fill for trace in kl.plots.bands(table).data] == [None]  # no band is proved
    with pytest.warns(kl.KentlabWarning, match="one system at a time"):
        assert kl.sweep(ghz, [2, 3]).verdict.values.tolist() == [["entangled"], ["error"]]


def test_an_unknown_noise_is_refused():
    with pytest.raises(kl.KentlabError, match="'dephasing'"):
        kl.threshold(bell(), noise="pink")


def by_kraus(rho, operators, site, qubits=3):
    whole = [
        np.kron(np.kron(np.eye(2**site), k), np.eye(2 ** (qubits - site - 1))) for k in operators
    ]
    return sum(k @ rho @ k.conj().T for k in whole)


def test_each_subsystem_has_its_own_bit_flips():
    state, visibilities = kl.states.random((2, 2, 2), seed=3), [0.9, 0.2, 1]
    rho = state.matrix
    for site, p in enumerate(visibilities):
        flips = [np.sqrt((1 + p) / 2) * np.eye(2), np.sqrt((1 - p) / 2) * np.eye(2)[::-1]]
        rho = by_kraus(rho, flips, site)
    assert np.allclose(kl.states.noisy(state, visibilities, noise="bit flip").matrix, rho)


def test_bit_flips_are_dephasing_in_another_basis():
    hadamards = np.array([[1, 1], [1, -1]]) / 2**0.5
    turn, state = np.kron(hadamards, hadamards), kl.states.random((2, 2), rank=1, seed=2)
    flipped = kl.threshold(state, noise="bit flip")
    dephased = kl.threshold(turn @ state.matrix @ turn, noise="dephasing", exact=True)
    assert flipped.entangled_above == pytest.approx(dephased.entangled_above, abs=1e-3)
    assert kl.verify(flipped)


@pytest.mark.parametrize("seed", range(3))
def test_your_own_channel(seed):
    drawn = np.random.default_rng(seed).normal(size=(6, 2, 2)) @ [1, 1j]
    operators = np.linalg.qr(drawn)[0].reshape(3, 2, 2)
    state = kl.states.random((2, 2, 2), seed=seed)
    expected = by_kraus(by_kraus(state.matrix, operators, 0), operators, 2)
    assert np.allclose(kl.states.channel(state, operators, on=[1, 3]).matrix, expected)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda s: kl.states.channel(s, [np.diag([1, 0.5])]), "no channel"),
        (lambda s: kl.states.channel(s, np.eye(2)), "no Kraus"),
        (lambda s: kl.states.channel(s, [np.eye(3)]), "3 levels"),
        (lambda s: kl.states.channel(s, [np.eye(2)], on=[1, 1]), "each once"),
        (lambda s: kl.states.channel(s, [np.eye(2)], on=[0]), "at least 1"),
        (lambda s: kl.states.noisy(s, [0.9, 0.8]), "acts on each alone"),
        (lambda s: kl.states.noisy(s, [0.9], noise="damping"), "each of the 2"),
        (lambda s: kl.states.noisy(s, [0.9, 1.2], noise="damping"), "visibility"),
        (kl.states.from_spin, "no single spin"),
        (lambda s: kl.states.from_spin(np.eye(41)[0]), "limit"),
    ],
)
def test_a_wrong_channel_or_spin_is_refused(call, cause):
    with pytest.raises(kl.KentlabError, match=cause):
        call(kl.states.bell())


def test_a_coherent_spin_is_a_product_and_a_level_is_a_dicke_state():
    qutip = pytest.importorskip("qutip")
    one = qutip.spin_coherent(1 / 2, 0.7, 1.9)
    product = qutip.tensor([one] * 3).proj().full()
    assert np.allclose(kl.states.from_spin(qutip.spin_coherent(3 / 2, 0.7, 1.9)).matrix, product)
    assert np.allclose(kl.states.from_spin(np.eye(5)[2]).matrix, kl.states.dicke(4, 2).matrix)
