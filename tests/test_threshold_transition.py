from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import kentlab as kl
from kentlab.linalg import PAULI, kron

DATA = Path(__file__).parent / "data"


def heisenberg(spins, bonds):
    energy = sum(
        kron([pauli if site in bond else np.eye(2) for site in range(spins)])
        for bond in bonds
        for pauli in PAULI[1:]
    )

    def thermal(temperature):
        weights = expm(-energy / temperature)
        return weights / np.trace(weights)

    return thermal


DIMER = heisenberg(2, [(0, 1)])
RING = heisenberg(4, [(0, 1), (1, 2), (2, 3), (3, 0)])


@pytest.fixture(scope="module")
def dimer():
    return kl.transition(DIMER, (0.5, 10))


def test_the_dimer_has_its_closed_form(dimer):
    assert dimer.entangled_at < 4 / np.log(3) <= dimer.separable_at
    assert dimer.converged
    assert "none between or beyond" in repr(dimer)


@pytest.mark.parametrize(("k", "near"), [(2, 2.51), (3, 3.367), (4, 5.77)])
def test_the_heisenberg_ring(k, near):
    found = kl.transition(RING, (0.5, 10), k)
    assert 0 < found.separable_at - found.entangled_at <= 1e-3
    assert found.entangled_at == pytest.approx(near, abs=0.01)
    assert kl.verify(found)


@settings(max_examples=6)
@given(st.floats(0.2, 0.7))
def test_sudden_death_under_damping(angle):
    pair = [np.sin(angle), 0, 0, np.cos(angle)]
    found = kl.transition(lambda p: kl.states.noisy(pair, p, noise="damping"), (1, 0.05))
    assert found.separable_at <= 1 - np.tan(angle) + 1e-6
    assert 1 - np.tan(angle) <= found.entangled_at <= found.separable_at + 1e-2


def test_a_family_that_comes_and_goes_gets_one_of_its_transitions():
    def werner(t):
        return kl.states.noisy(kl.states.bell(), np.sin(t) ** 2)

    found = kl.transition(werner, (0, 2.5 * np.pi))
    assert np.sin(found.separable_at) ** 2 <= 1 / 3 < np.sin(found.entangled_at) ** 2
    assert found.converged
    same = kl.transition(werner, (0, np.pi))
    assert (same.entangled_at, same.verdict, same.converged) == (None, "undecided", False)
    assert "both ends have the same verdict" in repr(same)


def test_a_jump_is_bracketed():
    found = kl.transition(lambda t: kl.states.bell() if t > 0.3 else np.eye(4) / 4, (0, 1))
    assert found.separable_at <= 0.3 < found.entangled_at <= found.separable_at + 1e-3


def test_it_is_saved_whole(dimer, tmp_path):
    dimer.save(tmp_path / "t.nc")
    assert repr(kl.load_result(tmp_path / "t.nc")) == repr(dimer)
    stored = kl.load_result(DATA / "transition_v1.nc")
    assert kl.verify(stored)
    assert stored.entangled_at < 4 / np.log(3) <= stored.separable_at
    assert np.allclose(stored.results[stored.entangled_at].state.matrix, DIMER(stored.entangled_at))


def test_forgeries_are_rejected(dimer):
    hot, cold = (dimer.results[t] for t in (dimer.separable_at, dimer.entangled_at))
    for results in [
        {1: hot},
        {1: replace(hot, state=kl.states.bell()), 2: cold},
        {1: hot, 2: replace(cold, state=hot.state)},
        {1: hot, 2: kl.measure(kl.states.ghz(3))},
    ]:
        with pytest.raises(kl.VerificationError):
            kl.verify(replace(dimer, results=results))


@pytest.mark.parametrize(
    ("family", "ends"),
    [(DIMER, (1, 1)), (DIMER, (1, 2, 3)), (DIMER, (1, np.inf)), (kl.states.bell(), (0, 1))],
)
def test_bad_input_is_refused(family, ends):
    with pytest.raises(kl.KentlabError):
        kl.transition(family, ends)
