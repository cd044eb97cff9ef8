"""The conditions of `verify` on a certification that is built by hand."""

from dataclasses import replace

import numpy as np
import pytest
from forging import BELL, CUT, MARGIN, rejected

import kentlab as kl
from kentlab.model.question import Settings
from kentlab.proofs.bets import Bets, held_back
from kentlab.proofs.register import Tally
from kentlab.proofs.witness import SchmidtProof

SHOTS = np.array([[50, 0, 0, 50], [0, 50, 50, 0], [50, 0, 0, 50]])
# The weights add up to the Bell projector, and each shot wins the factor 1 + (1/2 − e)/10.
HONEST = kl.Certification(
    lower=0.5 - 10 * (20 ** (1 / 300) - 1) - 1e-9,
    p_value=1.05**-300,
    confidence=0.95,
    counts=kl.Counts(dict(zip(["XX", "YY", "ZZ"], SHOTS.tolist()))),
    k=2,
    parties=CUT,
    target=kl.State(BELL, (2, 2), exact=True),
    readout=None,
    witness=kl.Witness(BELL, (2, 2), 0.5 + 2 * MARGIN, (SchmidtProof(CUT),)),
    bets=Bets(np.where(SHOTS, 1 / 3, -1 / 6), np.full((3, 4), 1 / 3), np.array([30.0])),
    choosing_share=0.0,
    settings=Settings(),
    stopped_by=None,
    notes=(),
)


def counted(shots):
    counts = kl.Counts(HONEST.counts)
    counts.tally = replace(Tally.from_table(shots, (2, 2)), count=shots[shots != 0])
    return counts


def labelled(text):
    counts = kl.Counts(HONEST.counts)
    counts.settings = tuple(text.split())
    return counts


def test_an_imprecision_costs_three_times_its_size():
    # In each of three settings, either qubit's outcome moves the weight by 1/2.
    assert kl.verify(replace(HONEST, tolerance=HONEST.lower / 3))
    assert kl.verify(replace(HONEST, imprecision=0.1, lower=HONEST.lower - 0.3, p_value=1.02**-300))


def test_a_name_of_ones_own_is_declared_and_shown():
    renamed = replace(HONEST, counts=labelled("AA YY ZZ"), own_names=("A",))
    assert kl.verify(renamed)
    assert "the names A have" in repr(renamed)


def test_the_dataset_on_show_is_the_one_that_was_tested():
    counts = kl.Counts(HONEST.counts)
    counts.dataset = counts.dataset.assign_coords(setting=["ZZ"] * 3)
    with rejected("dataset was changed"):
        kl.verify(replace(HONEST, counts=counts))


def test_the_honest_one_passes_and_so_does_a_weaker_claim():
    assert kl.verify(HONEST)
    assert kl.verify(
        replace(HONEST, counts=counted(SHOTS[:, [1, 0, 3, 2]]), lower=0.0, p_value=1.0)
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"k": 3}, "question itself"),
        ({"readout": np.full((2, 2), -0.1)}, "question itself"),
        ({"counts": counted(SHOTS + 0.5)}, "whole number"),
        ({"counts": counted(np.where(SHOTS, SHOTS, -1))}, "whole number"),
        ({"confidence": 0.0}, "confidence is not"),
        ({"confidence": 1.0}, "confidence is not"),
        ({"confidence": np.nan}, "confidence is not"),
        ({"target": None}, "must choose"),
        ({"target": None, "choosing_share": 1.0}, "must choose"),
        ({"choosing_share": 0.5}, "must choose"),
        ({"witness": kl.Witness(BELL, (4,), 2.0)}, "another system"),
        ({"witness": replace(HONEST.witness, bound=0.4)}, "proofs give g"),
        ({"bets": replace(HONEST.bets, unit=HONEST.bets.unit / 2)}, "add up to I"),
        ({"p_value": HONEST.p_value * (1 - 1e-5)}, "give the p-value"),
        ({"p_value": np.nan}, "give the p-value"),
        ({"lower": HONEST.lower + 1e-8}, "do not show"),
        ({"lower": np.nan}, "do not show"),
        ({"confidence": 0.9501}, "do not show"),
        ({"imprecision": -0.01}, "no probability"),
        ({"imprecision": np.nan}, "no probability"),
        ({"imprecision": 1e-6}, "give the p-value"),
        ({"imprecision": 1e-6, "p_value": 1.0}, "do not show"),
        ({"tolerance": HONEST.lower / 3 + 1e-8}, "does not survive"),
        ({"tolerance": -0.1}, "does not survive"),
        ({"tolerance": np.nan}, "does not survive"),
        ({"tolerance": 0.01, "lower": 0.0}, "does not survive"),
        ({"is_withdrawn": True}, "withdrawn"),
        ({"counts": labelled("ZZ ZZ ZZ")}, "label ZZ"),
        ({"counts": labelled("ZZ YY XX")}, "label ZZ"),
        ({"counts": labelled("XX YY ZZZ")}, "label ZZZ"),
        ({"counts": labelled("AA AA ZZ"), "own_names": ("A",)}, "label AA"),
        ({"counts": labelled("XX YY")}, "no label"),
    ],
)
def test_each_condition_rejects_its_forgery(changes, message):
    with rejected(message):
        kl.verify(replace(HONEST, **changes))


def test_the_readout_errors_enter_the_level():
    # If every bit is flipped on one side, the same counts fit a state orthogonal to the target.
    with rejected("give the p-value"):
        kl.verify(replace(HONEST, readout=np.array([[1.0, 1], [0, 0]])))


def test_the_shots_that_chose_the_test_do_not_count():
    tested = held_back(SHOTS, 0.5, 3).sum(axis=1)
    split = replace(HONEST, target=None, choosing_share=0.5, settings=Settings(seed=3), lower=0.0)
    p_value = np.prod((1 + 5 / tested) ** -tested)
    assert kl.verify(replace(split, p_value=p_value))
    with rejected("give the p-value"):
        kl.verify(replace(split, p_value=p_value * (1 - 1e-5)))
