"""The conditions that `verify` adds to those of the evidence, on answers built by hand."""

from dataclasses import replace

import numpy as np
import pytest
from forging import BELL, CUT, MARGIN, PHI, SINGLET, basis_mixture, rejected

import kentlab as kl
from kentlab.linalg import with_white_noise
from kentlab.model.precision import Precision
from kentlab.model.question import Settings
from kentlab.model.state import derived
from kentlab.proofs.transpose import TransposeProof
from kentlab.proofs.witness import SchmidtProof

STATE = kl.State(BELL, (2, 2), exact=True)
WITNESS = kl.Witness(BELL, (2, 2), 0.5 + 2 * MARGIN, (SchmidtProof(CUT),))
NOISE, DEPHASED = basis_mixture(np.ones(4), CUT), basis_mixture(np.array([1.0, 0, 0, 1]), CUT)
ASKED = {"state": STATE, "k": 2, "parties": CUT, "settings": Settings(), "stopped_by": None}
RESULT = kl.Result(
    **ASKED, witness=WITNESS, mixture=DEPHASED, lower=0.5 - 3 * MARGIN, upper=0.5 + MARGIN
)
# The ball around I/4 reaches the visibility 1/√12, and the witness 1/3.
THRESHOLD = kl.Threshold(
    **ASKED, witness=WITNESS, mixture=NOISE, separable_up_to=0.288, entangled_above=0.334
)


def exact(matrix, dims=(2, 2)):
    return kl.State(matrix, dims, exact=True)


def refuse(answer, message, **changes):
    with rejected(message):
        kl.verify(replace(answer, **changes))


@pytest.mark.parametrize("answer", [RESULT, THRESHOLD], ids=["result", "threshold"])
class TestEitherAnswer:
    def test_the_honest_one_passes(self, answer):
        assert kl.verify(answer) is True

    def test_the_question_is_checked_again(self, answer):
        refuse(answer, "question itself", state=derived(STATE, matrix=2 * BELL - SINGLET))
        refuse(answer, "question itself", k=1)
        refuse(answer, "question itself", parties=kl.Partition("1|2|3"))
        refuse(answer, "another system", parties=kl.Partition("1|3"))

    def test_the_witness_is_for_this_system(self, answer):
        refuse(answer, "another system", witness=kl.Witness(BELL, (4,), 2.0))

    def test_the_witness_is_checked(self, answer):
        refuse(answer, "proofs give g", witness=replace(WITNESS, bound=0.4))

    def test_the_mixture_is_checked(self, answer):
        refuse(answer, "entangled across", mixture=kl.Mixture(np.ones(1), PHI[None], (CUT,)))

    def test_the_violation_must_exceed_the_precision(self, answer):
        # The entries of the Bell projector add up to 2.
        assert kl.verify(replace(answer, state=derived(STATE, precision=Precision(0.249))))
        refuse(answer, "precision", state=derived(STATE, precision=Precision(0.251)))


def test_only_answers_are_verified():
    with pytest.raises(kl.KentlabError, match="takes an answer"):
        kl.verify(WITNESS)


@pytest.mark.parametrize("shift", [0.2 * MARGIN, np.nan])
def test_neither_end_may_move_by_more_than_a_tenth_of_the_margin(shift):
    assert kl.verify(replace(RESULT, lower=RESULT.lower + 5e-13, upper=RESULT.upper - 5e-13))
    refuse(RESULT, "witness proves", lower=RESULT.lower + shift)
    refuse(RESULT, "mixture proves", upper=RESULT.upper - shift)


def test_a_negative_operator_cannot_inflate_the_lower_bound():
    # 2·BELL − I is at most 0 on products, and would prove E ≥ 1 where E is 1/2.
    proof = TransposeProof(CUT, (1, 1), (2 * SINGLET,))
    forged = kl.Witness.proved(2 * BELL - np.eye(4), (2, 2), [proof])
    refuse(RESULT, "between 0 and I", witness=forged, lower=0.99)


def test_the_ball_gives_an_upper_bound_of_zero_and_no_less():
    inside, outside = (exact(with_white_noise(BELL, p)) for p in (0.28, 0.34))
    separable = replace(RESULT, state=inside, mixture=NOISE, lower=0.0, upper=0.0)
    assert kl.verify(separable)
    refuse(separable, "mixture proves", state=outside)
    refuse(separable, "mixture proves", upper=-1e-13)
    refuse(separable, "witness proves", lower=1e-13)


def test_the_slack_cannot_make_a_verdict():
    witness = replace(WITNESS, bound=1 - MARGIN + 2e-13)
    refuse(RESULT, "precision", witness=witness, lower=1e-13)


def test_each_quantity_has_its_own_conditions():
    rho = exact(np.diag([0.5, 0.5, 0, 0]))
    both = replace(RESULT, state=rho, mixture=NOISE, lower=0.0, upper=0.26, quantity="E_s")
    assert kl.verify(both)
    refuse(both, "mixture proves", upper=0.24)
    refuse(both, "mixture proves", quantity="E_w")
    refuse(both, "no known quantity", quantity="E_x", upper=1.0)
    wide = kl.Witness(BELL + 1e-9 * SINGLET, (2, 2), 2.0)
    refuse(both, "must be a state", witness=wide)
    assert kl.verify(replace(both, witness=wide, quantity="E_w", upper=0.51))


def test_the_evidence_is_about_the_parties_that_are_kept():
    state, kept = exact(np.kron(np.eye(2) / 2, BELL), (2, 2, 2)), kl.Partition("2|3")
    witness = replace(WITNESS, dims=(1, 2, 2), proofs=(SchmidtProof(kept),))
    mixture = replace(DEPHASED, partitions=(kept,) * 4)
    answer = replace(RESULT, state=state, parties=kept, witness=witness, mixture=mixture)
    assert kl.verify(answer)
    refuse(answer, "witness proves", state=exact(np.kron(BELL, np.eye(2) / 2), (2, 2, 2)))
    refuse(answer, "precision", state=derived(state, precision=Precision(0.126)))


@pytest.mark.parametrize("low", [-0.1, 1.1, np.nan])
def test_separable_up_to_is_a_visibility(low):
    noise = replace(THRESHOLD, state=exact(np.eye(4) / 4), entangled_above=np.inf)
    assert kl.verify(replace(noise, separable_up_to=0.0))
    refuse(noise, "no visibility", separable_up_to=low)


@pytest.mark.parametrize("low", [0.289, 1.0])
def test_separable_up_to_lies_in_the_ball(low):
    refuse(THRESHOLD, "does not prove the state separable", separable_up_to=low)


def test_a_mixture_without_noise_proves_only_a_state_that_it_matches():
    def near(distance):
        return exact(DEPHASED.matrix + 2 * distance * (BELL - DEPHASED.matrix))

    whole = replace(THRESHOLD, mixture=DEPHASED, separable_up_to=0.0, entangled_above=np.inf)
    assert kl.verify(replace(whole, state=near(0.9e-9), negligible_up_to=1.0))
    refuse(whole, "not within 1e-9", state=near(1.1e-9), negligible_up_to=1.0)
    refuse(whole, "state separable", state=near(0.9e-9), separable_up_to=1.0)
    # White noise absorbs the difference, if there is enough of it. Other noise is not white.
    assert kl.verify(replace(whole, state=near(1e-3), separable_up_to=0.99))
    refuse(whole, "state separable", state=near(1e-3), separable_up_to=0.999)
    refuse(whole, "state separable", state=near(1e-3), separable_up_to=0.9, noise="dephasing")


@pytest.mark.parametrize("high", [1 / 3, 1.0, 2.0, -np.inf, np.nan])
def test_entangled_above_is_a_visibility_at_which_the_witness_is_violated(high):
    refuse(THRESHOLD, "does not prove the state entangled", entangled_above=high)


def test_a_violation_at_a_negative_visibility_shows_nothing():
    product = exact(np.diag([0, 1.0, 0, 0]))
    refuse(THRESHOLD, "state entangled", state=product, separable_up_to=0.0, entangled_above=-2.0)


# Depolarised, the Bell state is a Werner state of visibility p², with the threshold 1/√3.
LOCAL = replace(THRESHOLD, noise="depolarising", separable_up_to=0.0, entangled_above=0.578)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"noise": "pink", "entangled_above": 0.99}, "no known noise"),
        ({"negligible_up_to": -0.1}, "negligible_up_to is"),
        ({"negligible_up_to": 0.1}, "not within 1e-9"),
        ({"separable_up_to": 0.55}, "does not prove the state separable"),
        ({"entangled_above": 0.577}, "does not prove the state entangled"),
        ({"state": derived(STATE, precision=Precision(distance=0.01))}, "precision"),
    ],
)
def test_each_condition_of_a_threshold_under_local_noise(change, message):
    assert kl.verify(LOCAL)
    with rejected(message):
        kl.verify(replace(LOCAL, **change))
