"""The test behind every confidence bound: shots multiply a wealth, which luck rarely makes large.

`docs/proofs.md` has the argument, under "Counts" and "Imprecise measurements".
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import sha256

import numpy as np

from ..linalg import Array
from ..proofs.rounding import require, require_double


@dataclass(frozen=True, eq=False)
class Wealth:
    """Each shot multiplies the wealth by 1 + stake·(gain − e·unit), in a bet against "E ≤ e".

    Attributes
    ----------
    counts, gains, unit
        One entry for each outcome of each setting. The worst outcome is listed even if it never
        came. If E ≤ e, then gain − e·unit, summed over all shots, has a mean of at most 0.
    sensitivity, unit_sensitivity
        Λ: measurements that are off by ε move the mean of the summed gains, or units, by ε·Λ.
    """

    counts: Array
    gains: Array
    unit: Array
    stakes: Array
    sensitivity: float
    unit_sensitivity: float = 0.0

    def __post_init__(self) -> None:
        require_double(self.gains, self.unit, self.stakes, kinds=(float,))
        require(self.stakes.ndim == 1, "The stakes are not a list.")
        require(len(self.stakes) and (self.stakes >= 0).all(), "A stake is missing or negative.")

    def logs(self, e: float) -> Array:
        """Return the log of each stake's wealth, for one list of counts or a stack of them."""
        returns = self.gains - e * self.unit
        solvent = self.stakes * returns.min() > -1  # a stake that could lose all it has is void
        logs = self.counts @ np.log1p(np.outer(np.where(solvent, self.stakes, 0), returns)).T
        return np.where(solvent, logs, -np.inf)

    def p_value(self, e: float = 0.0, imprecision: float = 0.0) -> Array:
        """Return a p-value that holds against every E from 0 to e."""
        unit_left = 1 - imprecision * self.unit_sensitivity
        if not unit_left > 0:
            return np.ones(self.counts.shape[:-1])
        # Each log wealth is concave in e, so it is smallest at one of the two ends.
        far_end = (e + imprecision * self.sensitivity) / unit_left
        logs = np.minimum(self._logs_at_zero, self.logs(far_end))
        log_mean = np.logaddexp.reduce(logs, axis=-1) - np.log(len(self.stakes))
        return np.exp(-log_mean.clip(0, 700))

    def bounds(self, confidence: float, imprecision: float = 0.0) -> tuple[float, float]:
        """Return the lower bound on E, and the imprecision at which it falls to 0. Or (0, 0)."""
        rejected, accepted = 0.0, 1.0
        for _ in range(30):
            middle = (rejected + accepted) / 2
            if self.p_value(middle) <= 1 - confidence:
                rejected = middle
            else:
                accepted = middle
        slope = self.sensitivity + rejected * self.unit_sensitivity
        lower = rejected - imprecision * slope
        return (lower, rejected / max(slope, rejected)) if lower > 0 else (0.0, 0.0)

    def eased(self, slack: float) -> Wealth:
        """Return the test with its level lowered by `slack`."""
        return replace(self, gains=self.gains + slack * self.unit)

    @cached_property
    def _logs_at_zero(self) -> Array:
        return self.logs(0.0)


def held_back(counts: Array, share: float, seed: int, outcomes: bytes = b"") -> Array:
    """Toss a coin for each shot, and return those that are kept for the test.

    The coins depend on the counts too, or one seed would favour the same outcomes in every
    experiment. `RandomState` draws alike in every NumPy release, so a saved split can be redone.
    `outcomes` says what the counts are of, if their places do not.
    """
    digest = int.from_bytes(sha256(counts.astype("<i8").tobytes() + outcomes).digest())
    coins = np.random.RandomState(np.random.MT19937([seed, digest]))
    tosses = np.zeros(counts.shape, np.int64)
    left = counts.astype(np.int64)
    while left.any():  # on Windows, it takes 32-bit counts only
        step = np.minimum(left, 2**31 - 1)
        tosses += coins.binomial(step.astype(np.int32), share)
        left -= step
    return counts - tosses
