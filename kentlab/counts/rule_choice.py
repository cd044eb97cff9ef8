"""Choose a rule and its bets, for a register of any size. No tested shot is seen here."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ..errors import Advice, KentlabError, VerificationError, as_list
from ..linalg import Array
from ..model.partitions import Partition
from ..model.question import Question
from ..proofs.register import Register, is_register
from ..proofs.rules import Generators, GhzRule, Rule, Scan, StabiliserRule
from ..runtime import Stopper
from .betting import BOLDEST, CAUTION, Demands
from .data import Counts

STAKES = np.geomspace(0.6, 1.6, 5)  # times the best stake for the variance that is expected
TRUST = 20  # the shots that a model's guess at a mean is worth
STEPS = 25
STEEPEST = (1, 1.2, 1.5, 2, 3, 5, 10)  # the limits on a tilt that are tried
SMALLEST = 1e-6  # a parabola that touches |x| any nearer to 0 would be too narrow


def stabiliser_rules(
    stabilisers: Iterable[str], counts: Counts, parties: Partition, readout: Array | None
) -> list[StabiliserRule]:
    """Check a user's generators, and group them by the settings that measured them."""
    is_whole = len(parties.subsystems) == len(counts.dims)
    if not (is_register(counts.local_effects, counts.kind) and is_whole):
        raise KentlabError(
            Advice(
                "{stabilisers} needs the bit strings of qubits, and parties that hold them all."
            ),
            Advice(
                "Choose qubits with {qubits} when reading. For means or single projectors, pass "
                "{witness}."
            ),
        )
    listed = as_list(stabilisers)
    if not all(isinstance(each, str) for each in listed):
        raise KentlabError(
            Advice('{stabilisers} is a list of Pauli strings, as in ["XZI", "ZXZ", "-IZX"].')
        )
    strings = (each.strip().replace("−", "-") for each in listed)
    generators = Generators(tuple(s if s.startswith(("+", "-")) else f"+{s}" for s in strings))
    try:
        generators.check(parties)
    except VerificationError as error:
        raise KentlabError(error.cause, error.cure) from None
    measured = generators.measured_by(Register(counts.local_effects, counts.tally))
    if (missed := np.flatnonzero(~measured.any(axis=0))).size:
        raise KentlabError(
            f"No setting measured {generators.named(missed)}.",
            "Add a setting with those letters, or choose other generators of the same state.",
        )
    bare = np.zeros(0), np.zeros(0), generators
    grouped = StabiliserRule(*bare, _cover(measured), corrects_readout=False)
    one_by_one = StabiliserRule(*bare, np.arange(len(generators.strings)))
    return [grouped] if readout is None else [grouped, one_by_one]


def ghz_rules(
    choosing: Register, z: float, imprecision: float, stopper: Stopper
) -> Iterator[tuple[GhzRule, Array]]:
    """Yield rules without bets, each with the a_j·m_j that it expects.

    The amplitudes a on the parities, and the tilts t on the populations p, maximise

        [Σ a_j·m_j − Σ (|c_0|/K + |c_h|)·t_h·p_h − z·(standard deviation) − ε·Λ] / (|c_0|·range),

    where m is a cosine fitted to the parities, and c_h = Σ a_j e^(i(n−2h)φ_j).
    Of the tested shots, only their number in each setting comes in, as `planned_shots`.
    """
    scan = Scan.of(choosing)
    qubits = choosing.qubits
    model = (scan.cosine(choosing) * scan.harmonics[0]).real
    ones = scan.populations(choosing)
    populations = (ones[1:-1] + 1 / qubits) / (ones.sum() + 1)
    mean_square = np.prod(np.mean(choosing.signs**2, axis=1))
    variances = (mean_square - model**2).clip(0.1) / choosing.shots.clip(1)
    price = imprecision * choosing.extremes(range(qubits))[1].sum()
    amplitudes = _amplitudes(scan, model, variances * z**2, populations, price, stopper)

    # The tilts that cost least are √(p_(n−h)/p_h), but rare outcomes say little about them.
    ideal = np.sqrt((ones[-2:0:-1] + 2) / (ones[1:-1] + 2))
    for limit in STEEPEST if choosing.readout is None else STEEPEST[:1]:
        tilts = ideal.clip(1 / limit, limit)
        tilts[tilts * tilts[::-1] < 1] *= 1 + 1e-12  # by rounding
        yield GhzRule(np.zeros(0), np.zeros(0), amplitudes, tilts), amplitudes * model
        if limit > ideal.max():
            return


def with_bets(
    rule: Rule,
    expected: Array | None,
    choosing: Register,
    question: Question,
    demands: Demands,
) -> tuple[Rule, float]:
    """Set centres and stakes from the `choosing` shots, for a test of its `planned_shots`.

    Return the rule, and the bound that it promises.
    """
    blocks = question.fewest_blocks
    z = demands.z
    scores = rule.scores_as_read(choosing, question.parties, blocks)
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


def _cover(measured: Array) -> Array:
    """Give each generator a setting, greedily. Fewer groups lose less to correlated noise."""
    groups = np.full(measured.shape[1], -1)
    while (left := groups < 0).any():
        best = (measured & left).sum(axis=1).argmax()
        groups[measured[best] & left] = best
    return groups


def _amplitudes(
    scan: Scan, model: Array, noise: Array, populations: Array, price: float, stopper: Stopper
) -> Array:
    """Replace each absolute value by the parabola that touches it: reweighted least squares.

    `noise` is z² times the variance of each mean, and `price` is ε·Λ of a unit amplitude.
    """
    used = scan.is_parity
    corner = scan.harmonics[0, used]
    others = scan.harmonics[1:-1, used]
    model = model[used]
    noise = noise[used]
    found = np.zeros(len(used))
    amplitudes = model / noise
    for _ in range(STEPS):
        if not (size := abs(corner @ amplitudes)) > 0:
            break
        found[used] = amplitudes = amplitudes / size
        leaks = np.abs(others @ amplitudes)
        deviation = np.sqrt(noise @ amplitudes**2)
        value = model @ amplitudes - populations @ leaks - deviation - price * abs(amplitudes).sum()
        if stopper.reason:
            break
        # The curvature is a diagonal plus a few rows, so Woodbury's identity suits any scan.
        diagonal = noise / deviation + price / abs(amplitudes).clip(SMALLEST)
        weights = np.append(populations / leaks.clip(SMALLEST), max(value, 0))
        rows = np.vstack([others, corner]) * np.sqrt(weights)[:, None]
        rows = np.vstack([rows.real, rows.imag])
        if len(diagonal) <= len(rows):
            amplitudes = np.linalg.solve(rows.T @ rows + np.diag(diagonal), model)
        else:
            inner = np.eye(len(rows)) + (rows / diagonal) @ rows.T
            held = np.linalg.solve(inner, rows @ (model / diagonal))
            amplitudes = (model - held @ rows) / diagonal
    return found
