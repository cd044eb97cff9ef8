"""Nearly singular states. A local filter keeps a verdict, and makes eigenvalues tiny."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import eigsh

import kentlab as kl
from kentlab.linalg import kron


def filtered(state, strength):
    """Turn each qubit at random, and then damp its second level."""
    matrix = kl.states.in_random_local_basis(state, 1).matrix
    damping = kron([np.diag([1, strength])] * len(state.dims))
    matrix = damping @ matrix @ damping
    return kl.State(matrix / np.trace(matrix), exact=True)


def ising_ground(field, spins=12):
    levels = np.arange(2**spins)
    energy = sparse.diags_array(field * (2.0 * np.bitwise_count(levels) - spins))
    for site in range(spins):
        flipped = levels ^ (1 << site | 1 << (site + 1) % spins)
        energy -= sparse.csr_array((np.ones(len(levels)), (levels, flipped)))
    return eigsh(energy, k=1, which="SA", v0=np.ones(len(levels)))[1][:, 0]


@settings(max_examples=6)
@given(st.floats(0.06, 0.2), st.sampled_from([(2, 3 / 7), (3, 1 / 5)]))
def test_a_filtered_ghz_state_keeps_its_verdict_on_both_sides(strength, question):
    k, threshold = question
    below = filtered(kl.states.noisy(kl.states.ghz(3), 0.9 * threshold), strength)
    assert np.linalg.eigvalsh(below.matrix)[0] < 1e-4
    found = kl.measure(below, k)
    assert found.verdict == "separable"
    assert kl.verify(found)
    above = filtered(kl.states.noisy(kl.states.ghz(3), 1.1 * threshold), strength)
    assert kl.measure(above, k, effort="quick").verdict != "separable"


@pytest.mark.parametrize(
    ("field", "sites", "at_least"),
    [(0.8, "1|2|5|6", 5.2e-5), (1, "1|2|3|6", 2.5e-5), (2, "1|2|3|6", 3.3e-6)],
)
def test_faint_entanglement_that_the_genuine_negativity_detects(field, sites, at_least):
    found = kl.measure(ising_ground(field), parties=sites, exact=True)
    assert found.verdict == "entangled"
    assert 0.9 * at_least < found.lower <= found.upper
    assert kl.verify(found)


@pytest.mark.parametrize("sites", ["1|3|5|7", "1|2|6|7"])
def test_distant_spins_are_proved_biseparable(sites):
    found = kl.measure(ising_ground(1), parties=sites, exact=True)
    assert (found.verdict, found.upper) == ("separable", 0)
    assert kl.verify(found)
