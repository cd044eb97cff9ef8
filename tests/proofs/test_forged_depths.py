"""The conditions of `verify` on a depth that is built by hand."""

from itertools import product

import numpy as np
import pytest
from forging import MARGIN, basis_mixture, rejected

import kentlab as kl
from kentlab.model.partitions import partitions_of, singletons
from kentlab.model.question import Settings
from kentlab.proofs.bets import Bets
from kentlab.proofs.witness import SchmidtProof

DIMS, PARTIES = (2, 2, 2), singletons(3)
GHZ = kl.states.ghz(3)
WITNESS = kl.Witness(
    GHZ.matrix, DIMS, 0.5 + 2 * MARGIN, tuple(map(SchmidtProof, partitions_of(3, 2)))
)
NOISE = kl.State(np.eye(8) / 8, DIMS, exact=True)
SIGNS = {"XXX": 1, "XYY": -1, "YXY": -1, "YYX": -1, "ZZI": 1, "ZIZ": 1, "IZZ": 1}
COUNTS = kl.Counts.from_means(SIGNS, 100, independent=True)


def asked(h):
    question = {"k": None, "max_block": h, "parties": PARTIES}
    return question | {"witness": WITNESS, "settings": Settings(), "stopped_by": None}


def result(h, state=GHZ, lower=0.4, upper=1.0):
    mixture = basis_mixture(np.ones(8), PARTIES.coarsest(h)[0])
    return kl.Result(**asked(h), state=state, mixture=mixture, lower=lower, upper=upper)


def certification(h, lower=0.1, **changes):
    # The projector is (I + the seven stabilisers)/8.
    weights = (1 / 7 + np.outer(list(SIGNS.values()), [1, -1])) / 8
    bets = Bets(weights, np.full((7, 2), 1 / 7 + 1e-12), np.array([50.0]))
    fields = {"counts": COUNTS, "target": GHZ, "readout": None, "confidence": 0.95, "notes": ()}
    fields |= {"bets": bets, "choosing_share": 0.0, "p_value": 1.0, "lower": lower}
    return kl.Certification(**asked(h), **fields | changes)


def verify(at_least, at_most, *results):
    return kl.verify(kl.Depth(at_least, at_most, PARTIES, {r.max_block: r for r in results}))


def assert_shows(low, high, *results):
    for at_least, at_most in product([1, 2, 3, 4, np.nan], [0, 1, 2, 3, np.nan]):
        if at_least <= low and at_most >= high:
            assert verify(at_least, at_most, *results)
        else:
            with rejected(f"a depth of {low} to {high}"):
                verify(at_least, at_most, *results)


def test_each_result_moves_one_end_at_most():
    assert_shows(2, 3, result(1))
    assert_shows(3, 3, result(2), result(1, lower=0.0))
    assert_shows(1, 3, result(2, lower=0.0))
    assert_shows(1, 2, result(2, NOISE, 0.0, 0.0), result(1, NOISE, 0.0, 0.5))
    assert_shows(1, 1, result(2, NOISE, 0.0, 0.0), result(1, NOISE, 0.0, 0.0))


@pytest.mark.parametrize(
    ("lowers", "low"),
    [({1: 0.1, 2: 0.1}, 3), ({1: 0.1, 2: 0.0}, 2), ({1: 0.0, 2: 0.1}, 1), ({2: 0.1}, 1)],
)
def test_counts_are_read_upwards_until_the_first_test_that_fails_or_is_missing(lowers, low):
    assert_shows(low, 3, *(certification(h, lower) for h, lower in lowers.items()))


def test_a_depth_needs_a_result():
    with rejected("no result"):
        verify(1, 3)


def test_each_result_answers_the_question_that_it_is_filed_under():
    with rejected("another question"):
        kl.verify(kl.Depth(3, 3, PARTIES, {2: result(1)}))
    with rejected("another question"):
        kl.verify(kl.Depth(2, 2, kl.Partition("12|3"), {1: result(1)}))


def test_each_result_is_verified():
    with rejected("witness proves"):
        verify(3, 3, result(1, NOISE, 0.0), result(2, NOISE))


def test_the_results_are_about_one_state():
    with rejected("different data"):
        verify(3, 3, result(1, NOISE, 0.0), result(2))
    with rejected("different data"):
        verify(3, 3, result(1), certification(2))


def turned(counts):
    """Return these counts, as if the first qubit's outcomes had meant the opposite."""
    other = kl.Counts(counts)
    other.local_effects = (counts.local_effects[0][:, ::-1], *counts.local_effects[1:])
    return other


@pytest.mark.parametrize(
    "changes",
    [
        {"confidence": 0.999},
        {"counts": kl.Counts.from_means(SIGNS, 101, independent=True)},
        {"counts": turned(COUNTS), "own_names": tuple("IXYZ")},
        {"readout": np.full((3, 2), 0.01)},
    ],
)
def test_the_tests_share_their_counts_confidence_and_measurements(changes):
    # The card states what the first test assumes, so no later one may assume anything else.
    with rejected("different data"):
        verify(1, 3, certification(1, 0.0, **changes), certification(2))
