"""The evidence for a confidence bound on a small system: `Bets`, with a weight for every outcome.

Behind every confidence bound, shots multiply a `Wealth` that luck rarely makes large.
`docs/proofs.md` has the argument, under "Counts" and "Imprecise measurements".
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import sha256
from math import prod

import numpy as np

from ..linalg import Array, Dims, embedded, hermitian_part, interleaved, spectrum, uninterleaved
from .rounding import HUGE, MARGIN, SLACK, require, require_double
from .witness import BoundedOperator

BATCH = 2**21  # matrix entries that are worked on at once


@dataclass(frozen=True, eq=False)
class Bets:
    """Weights whose effects add up to about L, units that add up to I, and the stakes.

    None of them may depend on the shots that are tested.
    """

    weights: Array
    unit: Array
    stakes: Array

    def level(self, effects: Effects, witness: BoundedOperator, counts: Array) -> float:
        """Return a g ≥ 0 such that the weights' expected sum is at most g + E."""
        require(
            np.shape(self.weights) == np.shape(self.unit) == counts.shape == effects.shape
            and np.isfinite([self.weights, self.unit]).all(),
            "The weights do not match the counts in shape, or are not finite.",
        )
        require_double(self.weights, self.unit, kinds=(float,))
        effects.check()
        measured = counts.any(axis=1, keepdims=True)  # a row without shots can show nothing
        weights = self.weights * measured
        unit = self.unit * measured
        least = unit.min(axis=1).sum()
        if not effects.is_complete:
            total = hermitian_part(effects.operator(unit))
            least = np.linalg.eigvalsh(total)[0] - MARGIN * np.abs(total).max()
        require(least >= 1 or not counts.any(), "The unit weights do not add up to I.")
        excess = effects.operator(weights)
        excess -= embedded(witness.operator, witness.dims, effects.dims)
        allowance = MARGIN * (1 + np.abs(weights).max(axis=1).sum())
        require(np.abs(excess).max() + allowance < HUGE, "The weights are too large to add up.")
        # Where M is L up to a multiple of I, the norm of the rest spares a diagonalisation.
        mean = excess.trace().real / len(excess)
        excess[np.diag_indices(len(excess))] -= mean
        rest = np.linalg.norm(excess)
        rest = rest if rest < 1e-6 and len(excess) > 64 else spectrum(hermitian_part(excess))[-1]
        return max(0.0, float(witness.bound + mean + rest + allowance))

    def wealth(self, effects: Effects, witness: BoundedOperator, counts: Array) -> Wealth:
        """Return the test of these counts."""
        gains = self.weights - self.level(effects, witness, counts) * self.unit
        shots = counts.sum(axis=1, keepdims=True)
        per_shot = 1 / np.where(shots, shots, np.inf)
        return Wealth(
            counts.ravel(),
            (gains * per_shot).ravel(),
            (self.unit * per_shot).ravel(),
            self.stakes,
            effects.sensitivity(gains * (shots > 0)),
            effects.sensitivity(self.unit * (shots > 0)),
        )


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
    slack, tries
        For rounded means: the shots of each setting that may have had the other outcome, and the
        log of the number of tests among which the rounding could have chosen.
    """

    counts: Array
    gains: Array
    unit: Array
    stakes: Array
    sensitivity: float
    unit_sensitivity: float = 0.0
    slack: Array | None = None
    tries: float = 0.0

    def __post_init__(self) -> None:
        require_double(self.gains, self.unit, self.stakes, kinds=(float,))
        require(self.stakes.ndim == 1, "The stakes are not a list.")
        require(len(self.stakes) and (self.stakes >= 0).all(), "A stake is missing or negative.")

    def logs(self, e: float) -> Array:
        """Return the log of each stake's wealth, for one list of counts or a stack of them."""
        returns = self.gains - e * self.unit
        solvent = self.stakes * returns.min() > -1  # a stake that could lose all it has is void
        each_shot = np.log1p(np.outer(np.where(solvent, self.stakes, 0), returns))
        logs = self.counts @ each_shot.T
        if self.slack is not None:
            logs = logs - np.abs(each_shot[:, ::2] - each_shot[:, 1::2]) @ self.slack - self.tries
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

    def rounded(self, slack: Array, was_split: bool) -> Wealth:
        """Return the test of parities whose counts may each be off by `slack`."""
        require(2 * slack.size == self.gains.size and (slack >= 0).all(), "The slack does not fit.")
        return replace(self, slack=slack, tries=np.log1p(2.0 * slack).sum() if was_split else 0.0)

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


@dataclass(frozen=True, eq=False)
class Effects:
    """Product measurements. Counts and weights have one row for each multinomial draw.

    Attributes
    ----------
    local
        For each subsystem, its effects as an array (setting, outcome, row, column).
    kind
        "outcomes": a row is a setting, and lists its joint outcomes.
        "parities": a row is a setting, and lists an even and an odd sum of outcomes.
        "projectors": each setting has one effect, and the single row lists them all.
    """

    local: tuple[Array, ...]
    kind: str

    @property
    def dims(self) -> Dims:
        return tuple(each.shape[-1] for each in self.local)

    @property
    def shape(self) -> tuple[int, int]:
        settings = len(self.local[0])
        joint = prod(each.shape[1] for each in self.local)
        shapes = {"outcomes": (settings, joint), "parities": (settings, 2)}
        return shapes.get(self.kind, (1, settings * joint))

    @property
    def is_complete(self) -> bool:
        return self.kind in ("outcomes", "parities")

    def check(self) -> None:
        """Raise unless each row's probabilities sum to 1, or there is only one row."""
        for each in self.local if self.is_complete else ():
            defect = np.abs(each.sum(axis=1) - np.eye(each.shape[-1])).max()
            require(defect <= SLACK, "The effects of a setting do not sum to I.")

    def probabilities(self, rho: Array) -> Array:
        """Return Tr(Πρ) for each effect Π."""
        flat = interleaved(rho, self.dims).conj()[None]
        rows = []
        for batch in self._batches:
            rows.append(contract(flat, [each[batch] for each in self._flat]).real)
        joint = np.concatenate(rows)
        return (joint @ self._parity if self.kind == "parities" else joint).reshape(self.shape)

    def operator(self, weights: Array) -> Array:
        """Return Σ wΠ."""
        joint = weights @ self._parity.T if self.kind == "parities" else weights
        joint = joint.reshape(len(self.local[0]), -1)
        flat = np.zeros(prod(self.dims) ** 2, complex)
        for batch in self._batches:
            flat += contract(joint[batch], [each[batch].mT for each in self._flat]).sum(axis=0)
        return uninterleaved(flat, self.dims)

    def sensitivity(self, weights: Array) -> float:
        """Return Λ: if each subsystem's measurement is off by ε, Σ w·p moves by at most ε·Λ."""
        return float(self.sensitivities(weights).sum())

    def sensitivities(self, weights: Array) -> Array:
        """Return each setting's part of Λ."""
        flat = np.append(weights, 0.0)
        parts = np.zeros(len(self.local[0]))
        for true, misread, factor in self.misreadings():
            parts += factor * (flat[true] - flat[misread]).max(axis=1, initial=0)
        return parts

    def misreadings(self) -> Iterator[tuple[Array, Array, Array]]:
        """For each subsystem, yield the pairs of outcomes that differ in it alone.

        Both arrays of places in the flat table have a row for each setting, and the third array
        has the factor that the setting counts with. The place after the last is "no click".
        """
        settings = len(self.local[0])
        cells = prod(self.shape)
        places = np.arange(cells).reshape(settings, -1)
        if not self.is_complete:
            pairs = np.column_stack([places, np.full(settings, cells)])
            times = np.prod([np.linalg.norm(each[:, 0], 2, (1, 2)) for each in self.local], axis=0)
            yield pairs, pairs[:, ::-1], len(self.local) * times
            return
        for axis, each in enumerate(self.local, 1):
            measured = (each[:, 0] != np.eye(each.shape[-1])).any(axis=(1, 2))
            by_outcome: Array = places
            if self.kind == "outcomes":
                before = prod(stack.shape[1] for stack in self.local[: axis - 1])
                by_outcome = places.reshape(settings, before, each.shape[1], -1).swapaxes(1, 2)
            sides = np.nonzero(1 - np.eye(by_outcome.shape[1]))
            true, misread = (by_outcome[:, side].reshape(settings, -1) for side in sides)
            yield true, misread, measured

    @cached_property
    def _flat(self) -> list[Array]:
        return [each.reshape(*each.shape[:2], -1) for each in self.local]

    @cached_property
    def _batches(self) -> list[slice]:
        step = max(1, BATCH // prod(self.dims) ** 2)
        return [slice(start, start + step) for start in range(0, len(self.local[0]), step)]

    @cached_property
    def _parity(self) -> Array:
        return np.eye(2)[np.indices([e.shape[1] for e in self.local]).sum(axis=0).ravel() % 2]


def contract(tensors: Array, maps: list[Array]) -> Array:
    """Apply one stack of matrices to each tensor factor of a stack of flat tensors."""
    for each in maps:
        tensors = tensors.reshape(len(tensors), each.shape[-1], -1).mT @ each.mT
    return tensors.reshape(len(tensors), -1)
