from collections import Counter

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from kentlab.proofs.register import Tally


@given(st.integers(0, 1000), st.sampled_from([1, 3, 9, 200]), st.sampled_from([2, 3, 200]))
def test_rows_are_added_up_and_sorted_whatever_their_order(seed, subsystems, levels):
    rng = np.random.default_rng(seed)
    outcome = rng.integers(0, levels, (6, subsystems), dtype=np.uint8)[rng.integers(0, 6, 80)]
    outcome[::7, -1] = 0  # bytes that end in zeros must still compare rightly
    setting = rng.choice([0, 1, 255, 256, 70_000], 80)
    count = rng.integers(0, 3, 80)
    expected = Counter()
    for number, digits, times in zip(setting, outcome.tolist(), count):
        expected[number, *digits] += times
    tally = Tally.of(setting, outcome, count)
    rows = zip(tally.setting, tally.outcome.tolist(), tally.count)
    assert [((s, *digits), n) for s, digits, n in rows] == sorted((+expected).items())


@given(st.integers(0, 1000))
def test_a_table_comes_back_and_can_be_summed_over_a_subsystem(seed):
    table = np.random.default_rng(seed).integers(0, 3, (4, 2, 3, 5))
    tally = Tally.from_table(table.reshape(4, -1), (2, 3, 5))
    assert tally.outcome.dtype == np.uint8  # the coins of a split depend on these bytes
    assert (tally.table(4, (2, 3, 5)) == table.reshape(4, -1)).all()
    assert (tally.table(4, (2, 1, 5)) == table.sum(axis=2).reshape(4, -1)).all()
