"""Choose the GHZ rule: amplitudes a on the parities, and tilts t on the populations p. Maximise

    [Σ a_j·m_j − Σ (|c_0|/K + |c_h|)·t_h·p_h − z·(standard deviation) − ε·Λ] / (|c_0|·range),

where m is a cosine fitted to the parities, and c_h = Σ a_j e^(i(n−2h)φ_j). For the amplitudes,
each absolute value is replaced by the parabola that touches it: reweighted least squares.
"""

from collections.abc import Iterator

import numpy as np

from ...certificates.ghz import GhzRule, Scan
from ...linalg import Array
from ...proofs.register import Register

STEPS = 25
STEEPEST = (1, 1.2, 1.5, 2, 3, 5, 10)  # the limits on a tilt that are tried
SMALLEST = 1e-6  # a parabola that touches |x| any nearer to 0 would be too narrow


def ghz_rules(choosing: Register, z: float, imprecision: float) -> Iterator[tuple[GhzRule, Array]]:
    """Yield rules without bets, each with the a_j·m_j that it expects.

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
    amplitudes = _amplitudes(scan, model, variances * z**2, populations, price)

    # The tilts that cost least are √(p_(n−h)/p_h), but rare outcomes say little about them.
    ideal = np.sqrt((ones[-2:0:-1] + 2) / (ones[1:-1] + 2))
    for limit in STEEPEST if choosing.readout is None else STEEPEST[:1]:
        tilts = ideal.clip(1 / limit, limit)
        tilts[tilts * tilts[::-1] < 1] *= 1 + 1e-12  # by rounding
        yield GhzRule(np.zeros(0), np.zeros(0), amplitudes, tilts), amplitudes * model
        if limit > ideal.max():
            return


def _amplitudes(scan: Scan, model: Array, noise: Array, populations: Array, price: float) -> Array:
    """`noise` is z² times the variance of each mean, and `price` is ε·Λ of a unit amplitude."""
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
        curvature = (others.conj().T * (populations / leaks.clip(SMALLEST)) @ others).real
        curvature += np.diag(noise / deviation + price / abs(amplitudes).clip(SMALLEST))
        curvature += max(value, 0) * np.outer(corner.conj(), corner).real
        amplitudes = np.linalg.solve(curvature, model)
    return found
