"""Choose a rule and its bets, for a register of any size. No tested shot is seen here."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..certificates.stabilisers import Generators, StabiliserRule
from ..errors import KentlabError, VerificationError
from ..inputs.messages import as_list
from ..jobs.demands import Demands
from ..linalg import Array
from ..model.partitions import Partition
from ..model.question import Structure
from ..proofs.register import Register, is_register
from ..proofs.rules import Rule
from .betting import BOLDEST, CAUTION
from .data import Counts

STAKES = np.geomspace(0.6, 1.6, 5)  # times the best stake for the variance that is expected
TRUST = 20  # the shots that a model's guess at a mean is worth


def with_bets(
    rule: Rule,
    expected: Array | None,
    choosing: Register,
    structure: Structure,
    demands: Demands,
) -> tuple[Rule, float]:
    """Set centres and stakes from the `choosing` shots, for a test of its `planned_shots`.

    Return the rule, and the bound that it promises.
    """
    blocks = structure.fewest_blocks
    z = demands.z
    scores = rule.scores_as_read(choosing, structure.parties, blocks)
    seen = choosing.own_shots
    tested = choosing.shots
    sums = choosing.totals(scores.values)
    centres = sums / seen.clip(1)
    if expected is not None:
        expected = expected * (1 - rule.bound(blocks))  # as L is scaled to lie between 0 and I
        centres = np.where(expected, (sums + TRUST * expected) / (seen + TRUST), centres)
    deviations = scores.values - centres[choosing.tally.setting]
    # One imagined shot of the worst kind keeps a few lucky ones from looking certain.
    variances = (choosing.totals(deviations**2) + scores.worst**2) / (seen + 1)
    deviation = float(np.sqrt(np.sum(variances / tested.clip(1))))
    largest_loss = np.max((centres - scores.worst) / tested.clip(1))
    stakes = np.minimum(STAKES * z / max(deviation, 1e-100), BOLDEST / max(largest_loss, 1e-100))
    price = CAUTION * z * deviation + demands.imprecision * scores.sensitivity
    return replace(rule, centres=centres, stakes=stakes), centres.sum() + scores.offset - price


def stabiliser_rules(
    stabilisers: Any, counts: Counts, parties: Partition, readout: Array | None
) -> list[StabiliserRule]:
    """Check a user's generators, and group them by the settings that measured them."""
    if not is_register(counts._local, counts._kind) or len(parties.subsystems) < len(counts.dims):
        raise KentlabError(
            "stabilisers= needs the bit strings of qubits, and parties that hold them all. Choose "
            "qubits with qubits= in Counts. For means or single projectors, pass witness=."
        )
    listed = as_list(stabilisers)
    if not all(isinstance(each, str) for each in listed):
        raise KentlabError('stabilisers= is a list of Pauli strings, as in ["XZI", "ZXZ", "-IZX"].')
    strings = (each.strip().replace("−", "-") for each in listed)
    generators = Generators(tuple(s if s.startswith(("+", "-")) else f"+{s}" for s in strings))
    try:
        generators.check(parties)
    except VerificationError as error:
        raise KentlabError(str(error)) from None
    measured = generators.measured_by(Register(counts._local, counts._tally))
    if (missed := np.flatnonzero(~measured.any(axis=0))).size:
        raise KentlabError(
            f"No setting measured {generators.named(missed)}. Add a setting with those letters, "
            "or choose other generators of the same state."
        )
    bare = np.zeros(0), np.zeros(0), generators
    grouped = StabiliserRule(*bare, _cover(measured), corrects_readout=False)
    one_by_one = StabiliserRule(*bare, np.arange(len(generators.strings)))
    return [grouped] if readout is None else [grouped, one_by_one]


def _cover(measured: Array) -> Array:
    """Give each generator a setting, greedily. Fewer groups lose less to correlated noise."""
    groups = np.full(measured.shape[1], -1)
    while (left := groups < 0).any():
        best = (measured & left).sum(axis=1).argmax()
        groups[measured[best] & left] = best
    return groups
