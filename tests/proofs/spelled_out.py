"""A rule's scores as a matrix, from the effects of every outcome."""

import numpy as np

from kentlab.counts.measurements import setting_effects, with_readout
from kentlab.proofs.bets import Effects
from kentlab.proofs.register import Register, Tally


def all_outcomes(settings, readout=None):
    """Return a register in which each outcome of each setting came once."""
    local = setting_effects(settings, None)
    table = np.ones((len(settings), 2 ** len(local)), int)
    return Register(local, Tally.from_table(table, (2,) * len(local)), readout)


def scored_operator(rule, register, parties, blocks):
    """Return Σ score·Π + offset. On the way, hold the rule to its worst scores and sensitivity."""
    effects = Effects(with_readout(register.local, register.readout), "outcomes")
    scores = rule.scores_as_read(register, parties, blocks)
    table = scores.values.reshape(effects.shape)
    assert (table.min(axis=1) >= scores.worst - 1e-12).all()
    assert not table[scores.worst == 0].any()
    assert effects.sensitivity(table) <= scores.sensitivity + 1e-12
    return effects.operator(table) + scores.offset * np.eye(2**register.qubits)
