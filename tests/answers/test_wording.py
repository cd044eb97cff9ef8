"""The first line of a card is in the field's words, and claims what is proved and no more."""

from dataclasses import replace

import numpy as np
import pytest

import kentlab as kl
from kentlab.answers.wording import name_set

GHZ = kl.states.ghz(4)
GME = "genuinely multipartite entangled"


def headline(card):
    return repr(card).splitlines()[0]


@pytest.mark.parametrize(
    ("k", "parties", "max_block", "inside", "outside"),
    [
        (2, 2, None, "separable", "entangled"),
        (None, 2, 1, "separable", "entangled"),
        (2, 3, None, "biseparable", GME),
        (None, 5, 4, "biseparable", GME),
        (3, 3, None, "fully separable", "entangled (not fully separable)"),
        (None, 5, 1, "fully separable", "entangled (not fully separable)"),
        (3, 5, None, "3-separable", "not 3-separable"),
        (None, 5, 2, "2-producible", "not 2-producible (its entanglement depth is at least 3)"),
    ],
)
def test_the_name_of_each_set(k, parties, max_block, inside, outside):
    assert name_set(k, parties, max_block)[:2] == (inside, outside)


@pytest.mark.parametrize(
    ("visibility", "options", "sentence"),
    [
        (1, {}, f"The state is {GME}: E_w in [0.49"),
        (0.4, {}, "The state is biseparable: "),
        (0.4, {"k": 3}, "The state is not 3-separable: "),
        (1, {"parties": "12|34"}, "The state of the parties 12|34 is entangled: "),
        (1, {"parties": "12|3|4"}, f"The state of the parties 12|3|4 is {GME}: "),
        (0.9, {"parties": "1|2|4"}, "The reduced state of the parties 1|2|4 is biseparable: "),
    ],
)
def test_a_result_says_whose_state_is_in_which_set(visibility, options, sentence):
    assert headline(kl.measure(kl.states.noisy(GHZ, visibility), **options)).startswith(sentence)


def test_what_is_undecided_is_not_claimed():
    state = kl.states.tiles()
    assert "may or may not be separable" in headline(kl.measure(state, time_limit=0))
    assert "undecided above that" in headline(kl.threshold(state, time_limit=0))
    counts = kl.simulate_counts(np.eye(8) / 8, ["XXX", "ZZZ"], shots=50)
    assert "may be biseparable: the counts do not rule it out" in headline(kl.certify(counts))
    assert "may be fully separable" in headline(kl.depth(counts))


def test_a_witness_names_only_the_states_that_its_proofs_cover():
    assert headline(kl.measure(GHZ).witness).endswith("on every biseparable state")
    assert headline(kl.measure(GHZ, parties="12|34").witness).endswith("products over 12|34")
    witness = kl.measure(kl.states.random((2, 2, 2), 1), effort="quick").witness
    assert headline(witness).endswith("on every biseparable state")
    assert "biseparable" not in headline(replace(witness, proofs=witness.proofs[1:]))
    assert headline(replace(witness, proofs=())).endswith("on every state")


def test_the_other_cards_and_tables():
    state = kl.states.noisy(kl.states.w(3), 0.7)
    assert "a PPT-mixture witness" in repr(kl.measure(state, effort="quick"))
    assert f"{GME} above a critical visibility in [0.46666" in headline(kl.threshold(GHZ))
    assert "depth 3 of 4 parties" in headline(kl.depth(kl.states.noisy(GHZ, 0.4)))
    assert f"is {GME}: the database proves" in headline(kl.database.estimate(GHZ))
    assert "3-separable (k = 3) or fully separable (k = 4)" in kl.profile(GHZ).title
    assert "2-producible (max_block = 2)" in kl.profile(GHZ, max_block=2).title


def test_a_misfit_beyond_the_tolerance_reaches_the_headline():
    found = kl.certify(kl.simulate_counts(kl.states.bell(), ["XX", "ZZ"], shots=200))
    assert "off by up to" in headline(found)
    assert "larger errors" not in headline(replace(found, misfit=found.tolerance / 2))
    assert "larger errors, of about 40%" in headline(replace(found, misfit=0.4))
