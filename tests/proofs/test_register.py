"""Scores that undo the readout, against the table of every misreading."""

import numpy as np
import pytest
from spelled_out import all_outcomes

from kentlab.linalg import kron
from kentlab.proofs import register

READOUT = np.array([[0.2, 0.05], [0.0, 0.1], [0.3, 0.3]])
MISREAD = all_outcomes(["ZZZ"], READOUT)
CHANCES = kron(np.array([[1 - p01, p01], [p10, 1 - p10]]) for p01, p10 in READOUT)  # true, read


@pytest.mark.parametrize("batch", [3, register.BATCH])
def test_a_score_of_the_number_of_ones_keeps_its_mean(batch, monkeypatch):
    monkeypatch.setattr(register, "BATCH", batch)
    values = np.array([0.7, -2, 5, 1])
    scores = MISREAD.by_ones(values, np.ones(8, bool))
    assert CHANCES @ scores == pytest.approx(values[np.bitwise_count(np.arange(8))])


def test_the_extremes_of_a_parity_are_those_of_its_table():
    parities = MISREAD.all_parities.reshape(2, 2, 2)
    largest, swings = MISREAD.extremes(range(3))
    assert largest == pytest.approx(np.abs(parities).max())
    assert swings == pytest.approx([np.ptp(parities, axis).max() for axis in range(3)])


def test_only_bit_strings_of_qubits_make_a_register():
    assert register.is_register(MISREAD.local, "outcomes")
    assert not register.is_register(MISREAD.local, "parities")
    for shape in [(1, 2, 3, 3), (1, 4, 2, 2)]:
        assert not register.is_register((*MISREAD.local, np.zeros(shape)), "outcomes")
