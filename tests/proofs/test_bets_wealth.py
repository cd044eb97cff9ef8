from dataclasses import replace

import numpy as np
import pytest
from forging import rejected

from kentlab.proofs.bets import Wealth, held_back


def wealth(counts, gains, unit, stakes, *sensitivities):
    arrays = (np.array(each, float) for each in (gains, unit, stakes))
    return Wealth(np.array(counts), *arrays, *(sensitivities or [1.0]))


def test_each_shot_multiplies_the_wealth():
    played = wealth([3, 1, 2, 3], [0.5, -0.25, -0.2, 0.8], [1] * 4, [1, 2])
    expected = [1.5**3 * 0.75 * 0.8**2 * 1.8**3, 2**3 * 0.5 * 0.6**2 * 2.6**3]
    assert np.exp(played.logs(0)) == pytest.approx(expected)
    stack = replace(played, counts=np.array([[3, 1, 2, 3], [4, 0, 0, 5]]))
    both = [2 / sum(expected), 2 / (1.5**4 * 1.8**5 + 2**4 * 2.6**5)]
    assert stack.p_value() == pytest.approx(both)


@pytest.mark.parametrize("stakes", [[], [1, -1e-9], [np.nan], [[0.0] * 100]])
def test_the_stakes_are_a_list_of_numbers_from_zero_up(stakes):
    # A table of 100 stakes in one row would have 100 times the mean wealth.
    wealth([1], [0], [1], [0, 0.5])
    with rejected("stake"):
        wealth([1], [0], [1], stakes)


@pytest.mark.parametrize("name", ["gains", "unit", "stakes"])
def test_every_number_is_real(name):
    with rejected("double precision"):
        replace(wealth([1], [0], [1], [1]), **{name: np.array([1j])})


@pytest.mark.filterwarnings("error")
def test_a_stake_that_could_lose_everything_is_void_even_if_it_won():
    played = wealth([4, 0], [1, -1], [1, 1], [0.99, 1, 1.5])
    assert np.exp(played.logs(0)) == pytest.approx([1.99**4, 0, 0])
    assert played.p_value() == pytest.approx(3 / 1.99**4)


@pytest.mark.parametrize(("unit", "factor"), [(0.25, 1.25), (-0.25, 1.5)])
def test_a_p_value_holds_at_both_ends(unit, factor):
    # With a negative unit on the outcome seen, the wealth grows with e.
    assert wealth([4, 0], [0.5, 0], [unit, 0.25], [1]).p_value(1) == pytest.approx(factor**-4)


def test_a_p_value_is_at_most_one_and_never_zero():
    assert wealth([0, 30], [0.1, -0.1], [1, 1], [1]).p_value() == 1
    rich = wealth([10**5, 0], [0.1, -0.1], [1, 1], [1])
    assert np.log(rich.p_value()) == pytest.approx(-700)


def test_the_bound_is_just_below_where_the_wealth_falls_to_one_over_alpha():
    played = wealth([30, 0], [0.5 / 30, -1 / 30], [1 / 30] * 2, [12], 3.0)
    edge = 0.5 - 2.5 * (20 ** (1 / 30) - 1)
    lower, tolerance = played.bounds(0.95)
    assert edge - 1e-9 <= lower <= edge
    assert tolerance == lower / 3
    assert played.bounds(0.95, 0.01) == pytest.approx((lower - 0.03, tolerance))
    assert played.bounds(0.95, 1.01 * tolerance) == played.bounds(0.999) == (0, 0)


def test_an_unknown_brightness_is_imprecise_too():
    played = wealth([300, 0], [0.5 / 300, -1 / 300], [1 / 300] * 2, [50], 3.0, 10.0)
    # Errors of 2% may add 0.06 to the gains, and leave only 0.8 of the unit.
    assert played.p_value(0.1, 0.02) == pytest.approx(played.p_value(0.2))
    assert played.p_value(0, 0.1) == played.p_value(0, 0.2) == 1
    exact = played.bounds(0.9)[0]
    lower, tolerance = played.bounds(0.9, 0.02)
    assert lower == pytest.approx(0.8 * exact - 0.06)
    assert played.p_value(0, tolerance) == pytest.approx(0.1, rel=1e-6)


def test_the_split_keeps_each_shot_with_the_chance_left_by_the_share():
    counts = np.array([[0, 10**6], [2**31, 5 * 10**9]])
    assert held_back(counts, 0.3, 0) == pytest.approx(0.7 * counts, rel=5e-3)
    assert (held_back(counts, 0, 0) == counts).all()
    assert not held_back(counts, 1, 0).any()


def test_the_coins_depend_on_the_seed_and_on_every_count():
    counts = np.full((2, 4), 1000)
    kept, other = held_back(counts, 0.5, 0), counts.copy()
    other[-1, -1] += 1
    assert (held_back(counts, 0.5, 1)[0] != kept[0]).any()
    assert (held_back(other, 0.5, 0)[0] != kept[0]).any()


@pytest.mark.parametrize("dtype", ["<i8", ">i8", "i4"])
def test_a_saved_split_is_redone_on_any_machine(dtype):
    assert held_back(np.array([[100, 200, 300]], dtype), 0.25, 7).tolist() == [[76, 152, 229]]


def test_easing_by_a_slack_is_testing_a_level_that_much_lower():
    played = wealth([5, 2], [0.5, -0.25], [0.1, 0.3], [1, 2])
    assert played.eased(0.2).logs(0.3) == pytest.approx(played.logs(0.1))
