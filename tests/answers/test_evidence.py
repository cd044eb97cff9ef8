import numpy as np
import pytest

import kentlab as kl
from kentlab.linalg import PAULI, kron


def test_pauli_terms_rebuild_the_witness():
    witness = kl.measure(kl.states.random((2, 2, 2), rank=2), effort="quick").witness
    terms = witness.pauli_terms().items()
    rebuilt = sum(c * kron(PAULI["IXYZ".index(p)] for p in label) for label, c in terms)
    assert np.allclose(rebuilt, witness.operator)
    with pytest.raises(kl.KentlabError, match="need qubits"):
        kl.measure(kl.states.ghz(2, 3)).witness.pauli_terms()


def test_bootstrap_follows_the_werner_line():
    visibilities = np.random.default_rng(0).normal(0.99, 0.02, 200)  # some are unphysical
    pairs = [p * kl.states.bell().matrix + (1 - p) * np.eye(4) / 4 for p in visibilities]
    stack = np.array([np.kron(pair, np.eye(2) / 2) for pair in pairs])
    witness = kl.measure(np.kron(kl.states.bell().matrix, np.eye(2) / 2), parties="1|2").witness
    for resamples in (pairs, stack):
        spread = witness.bootstrap(resamples)
        assert np.allclose(spread.values, (3 * visibilities - 1) / 4)
        assert spread.std == pytest.approx(0.75 * visibilities.std(ddof=1))
        assert spread.interval()[0] < spread.mean < spread.interval()[1]


@pytest.mark.parametrize(
    ("resamples", "message"),
    [
        ([np.eye(4) / 4], "two resamples"),
        ([np.eye(4)] * 2, "trace 4"),
        ([np.eye(8) / 8] * 2, "another system"),
    ],
)
def test_bad_resamples(resamples, message):
    with pytest.raises(kl.StateError, match=message):
        kl.measure(kl.states.bell()).witness.bootstrap(resamples)


def test_a_symmetric_state_gets_a_witness_with_few_terms():
    witness = kl.measure(kl.states.noisy(kl.states.cluster(), 0.6)).witness
    assert len(witness.pauli_terms(1e-9)) == 16  # the stabilisers


def test_violation_checks_its_state_and_traces_it_like_the_result():
    result = kl.measure(kl.states.w(3), parties="1|3")
    assert result.witness.violation(kl.states.w(3)) == pytest.approx(result.lower)
    assert result.witness.violation([1, 0, 0, 0]) < 0
    with pytest.raises(kl.StateError, match="trace 4"):
        result.witness.violation(np.eye(4))
    with pytest.raises(kl.StateError, match="another system"):
        kl.measure(kl.states.random((2, 3), 1)).witness.violation(kl.states.random((3, 2)))
