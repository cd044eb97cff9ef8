from dataclasses import replace

import numpy as np
import pytest
from forging import BELL, MARGIN, exactly, ground, rejected

from kentlab.linalg import PAULI
from kentlab.proofs.bets import Bets, Effects
from kentlab.proofs.witness import BoundedOperator

SPINS = np.stack([PAULI[0] + PAULI[1:], PAULI[0] - PAULI[1:]], axis=1) / 2
MEANS = Effects((SPINS, SPINS), "parities")  # XX, YY and ZZ
COUNTS = np.array([[10, 0], [0, 10], [10, 0]])
WITNESS = BoundedOperator(BELL, (2, 2), 0.5)
# The Bell projector is (I + XX − YY + ZZ)/4.
BETS = Bets(np.array([[2, -1], [-1, 2], [2, -1]]) / 6, np.full((3, 2), 1 / 3), np.ones(1))


def level(counts=COUNTS, effects=MEANS, witness=WITNESS, **changes):
    return replace(BETS, **changes).level(effects, witness, counts)


def test_weights_that_add_up_to_the_witness_have_its_bound():
    assert level() == exactly(0.5 + 2 * MARGIN)


def test_weights_above_the_witness_cost_their_largest_excess():
    assert level(weights=2 * BETS.weights) == exactly(1.5 + 3 * MARGIN)


def test_the_level_is_never_negative():
    # A negative g times a large unit would turn every score into a gain.
    assert level(weights=BETS.weights - 1) == 0


def test_the_margin_grows_with_weights_that_cancel():
    assert level(weights=BETS.weights + np.array([[3], [-3], [0]])) == exactly(
        0.5 + 47 / 6 * MARGIN
    )


def test_a_row_without_shots_cannot_pay_for_the_others():
    counts, unit = COUNTS * [[1], [1], [0]], np.full((3, 2), 0.5)
    weights = np.array([[1.0, 1], [1, 1], [-2, -2]])
    assert level(counts, weights=weights, unit=unit) == exactly(2.5 + 3 * MARGIN)
    with rejected("add up to I"):
        level(counts)


def test_no_shots_at_all_show_nothing():
    assert BETS.wealth(MEANS, WITNESS, 0 * COUNTS).p_value() == 1


@pytest.mark.parametrize("unit", [[[1, 1], [0, 0], [0, -1e-9]], [[1, 0], [1, 0], [1, 0]]])
def test_the_least_unit_of_each_row_adds_up_to_one(unit):
    level(unit=np.array([[2.0, 3], [-1, 0], [0, 0]]))
    with rejected("add up to I"):
        level(unit=np.array(unit, float))


@pytest.mark.parametrize("last", [0, 1, 1 + 3 * MARGIN])
def test_the_unit_of_projectors_must_exceed_the_identity_by_the_margin(last):
    z = SPINS[2][:, None]
    effects, counts = (
        Effects((z[[0, 0, 1, 1]], z[[0, 1, 0, 1]]), "projectors"),
        np.ones((1, 4), int),
    )
    bets = Bets(np.zeros((1, 4)), np.array([[4, 4, 4, 1 + 5 * MARGIN]]), np.ones(1))
    assert bets.level(effects, WITNESS, counts) == exactly(0.5 + MARGIN)
    with rejected("add up to I"):
        replace(bets, unit=np.array([[4.0, 4, 4, last]])).level(effects, WITNESS, counts)


def test_projectors_that_miss_a_direction_have_no_unit():
    z = SPINS[2, :1, None]
    with rejected("add up to I"):
        Bets(np.ones((1, 1)), np.full((1, 1), 9.0), np.ones(1)).level(
            Effects((z, z), "projectors"), WITNESS, np.ones((1, 1), int)
        )


def test_incomplete_settings_are_refused():
    with rejected("do not sum to I"):
        level(effects=Effects((SPINS, SPINS / 2), "parities"))


@pytest.mark.parametrize(("dims", "expected"), [((2, 1), 0), ((1, 2), 1)])
def test_a_witness_on_some_subsystems_stays_on_them(dims, expected):
    effects = Effects((SPINS[2:], SPINS[2:]), "outcomes")
    bets = Bets(np.array([[1.0, 1, 0, 0]]), np.ones((1, 4)), np.ones(1))
    found = bets.level(effects, BoundedOperator(ground(2), dims, 1.0), np.ones((1, 4), int))
    assert found == exactly(1 + expected + 2 * MARGIN)


@pytest.mark.parametrize(
    "changes",
    [
        {"weights": np.ones((1, 2))},
        {"unit": np.ones((3, 1))},
        {"counts": COUNTS[:1]},
        {"effects": Effects((SPINS, SPINS), "outcomes")},
        {"weights": np.where(COUNTS, np.nan, 0.0)},
        {"unit": np.where(COUNTS, np.inf, 1)},
    ],
)
def test_the_tables_match_and_are_finite(changes):
    with rejected("do not match"):
        level(**changes)


@pytest.mark.parametrize(
    "changes",
    [
        {"unit": np.full((3, 2), -(2**62))},  # the three rows add up to +2⁶²
        {"weights": BETS.weights + 1j},
        {"weights": np.float16(BETS.weights)},
    ],
)
def test_the_bets_are_real_and_in_double_precision(changes):
    with rejected("double precision"):
        level(**changes)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_weights_that_overflow_do_not_give_the_level_zero():
    bets = Bets(np.full((1, 4), 1e308), np.ones((1, 4)), np.ones(1))
    with rejected("too large"):
        bets.level(Effects((SPINS[2:], SPINS[2:]), "outcomes"), WITNESS, np.ones((1, 4), int))


def test_each_shot_counts_by_its_share_of_its_row():
    counts = np.array([[3, 1], [2, 3], [0, 0]])
    bets = Bets(np.array([[0.5, 0], [0, 0.25], [-99, 99]]), np.full((3, 2), 0.5), np.ones(1))
    wealth, g = bets.wealth(MEANS, WITNESS, counts), bets.level(MEANS, WITNESS, counts)
    assert wealth.unit == pytest.approx([1 / 8, 1 / 8, 1 / 10, 1 / 10, 0, 0])
    assert wealth.gains + g * wealth.unit == pytest.approx([1 / 8, 0, 0, 1 / 20, 0, 0])
    assert (wealth.sensitivity, wealth.unit_sensitivity) == (pytest.approx(1.5), 0)


@pytest.mark.parametrize(
    ("qubits", "size", "price"), [(7, 1e-8, 1e-8 * 2**3.5), (7, 1e-7, 1e-7), (6, 1e-8, 1e-8)]
)
@pytest.mark.parametrize("shift", [0.25, -0.25])
def test_a_small_rest_of_a_large_operator_costs_its_whole_norm(qubits, size, price, shift):
    # The weights add up to L + shift·I + size·Z⊗…⊗Z.
    effects = Effects((SPINS[2:],) * qubits, "parities")
    witness = BoundedOperator(np.eye(2**qubits) / 2, (2,) * qubits, 0.5)
    bets = Bets(0.5 + shift + np.array([[size, -size]]), np.ones((1, 2)), np.ones(1))
    found = bets.level(effects, witness, np.ones((1, 2), int))
    assert found == exactly(0.5 + shift + price + (1.5 + shift) * MARGIN)


def test_imprecision_moves_the_gains_and_the_unit_of_each_setting_with_a_shot():
    unit = np.array([[1, 1.25], [0, 0.5], [0, 8]])
    counts = np.array([[9, 0], [0, 1], [0, 0]])
    wealth = replace(BETS, unit=unit).wealth(MEANS, WITNESS, counts)
    gains = BETS.weights - level(counts, unit=unit) * unit
    assert wealth.sensitivity == pytest.approx(2 * np.ptp(gains[:2], axis=1).sum())
    assert wealth.unit_sensitivity == 2 * (0.25 + 0.5)
