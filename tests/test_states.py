import numpy as np
import pytest

import kentlab as kl
from kentlab.linalg import PAULI, kron, projector


@pytest.mark.parametrize(
    ("state", "amplitudes"),
    [
        (kl.states.ghz(3), {"000": 1, "111": 1}),
        (kl.states.w(3), {"100": 1, "010": 1, "001": 1}),
        (kl.states.dicke(3, 2), {"110": 1, "011": 1, "101": 1}),
        (kl.states.cluster(4), {"0000": 1, "0011": 1, "1100": 1, "1111": -1}),
        (kl.states.singlet(), {"01": 1, "10": -1}),
        (kl.states.bell("phi-"), {"00": 1, "11": -1}),
    ],
)
def test_amplitudes(state, amplitudes):
    ket = np.zeros(len(state.matrix))
    ket[[int(bits, 2) for bits in amplitudes]] = list(amplitudes.values())
    assert np.allclose(state.matrix, projector(ket) / len(amplitudes))


def test_singlet_is_the_same_in_every_common_basis():
    turn = kron([np.cos(0.3) * PAULI[0] + 1j * np.sin(0.3) * (0.6 * PAULI[1] + 0.8 * PAULI[3])] * 4)
    rho = kl.states.singlet(4).matrix
    assert np.allclose(turn @ rho @ turn.conj().T, rho)


@pytest.mark.parametrize("stabiliser", [(1, 3, 0, 0), (3, 1, 3, 3), (0, 3, 1, 0), (0, 3, 0, 1)])
def test_graph_state_has_its_stabilisers(stabiliser):
    rho = kl.states.graph([(1, 2), (2, 3), (4, 2)]).matrix
    assert np.trace(kron(PAULI[list(stabiliser)]) @ rho) == pytest.approx(1)


@pytest.mark.parametrize(
    ("state", "cut", "rank"),
    [
        (kl.states.tiles(), "1|2", 4),
        (kl.states.shifts(), "1|23", 4),
        (kl.states.horodecki(0.3), "1|2", 7),
        (kl.states.horodecki(0.3, (2, 4)), "1|2", 5),
        (kl.states.smolin(), "13|24", 4),
    ],
)
def test_bound_entangled_states_are_ppt(state, cut, rank):
    assert kl.negativity(state, cut) == 0
    assert np.linalg.matrix_rank(state.matrix) == rank


def test_random_states_follow_rank_and_seed():
    first, again, other = (kl.states.random((2, 3), 2, seed).matrix for seed in (1, 1, 2))
    assert np.linalg.matrix_rank(first) == 2
    assert (first == again).all()
    assert not np.allclose(first, other)


@pytest.mark.parametrize(
    "make",
    [
        lambda: kl.states.noisy(kl.states.bell(), 1.1),
        lambda: kl.states.noisy(kl.states.bell(), float("nan")),
        lambda: kl.states.random((2, 2), rank=5),
        lambda: kl.states.dicke(3, 4),
        lambda: kl.states.graph([(1, 1)], 2),
        lambda: kl.states.singlet(3),
        lambda: kl.states.ghz(1),
        lambda: kl.states.ghz(40),
    ],
)
def test_bad_arguments(make):
    with pytest.raises(kl.KentlabError):
        make()
