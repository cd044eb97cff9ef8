"""The GHZ witness of any size, from populations and a parity scan.

With K = 2^(k−1) − 1 and t_h·t_(n−h) ≥ 1, no k-separable state has a positive mean of

    e^(iθ)|1…1><0…0| + h.c. − (1/K) Σ t_|x| |x><x|,    summed over x other than 0…0 and 1…1.

`docs/proofs.md` has the argument.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..linalg import Array
from ..model.partitions import Partition
from ..proofs.register import Register
from ..proofs.rounding import HUGE, require, require_double
from ..proofs.rules import Rule, Scores


class Scan(NamedTuple):
    """Which settings have every qubit along Z, and which along one angle in the equator."""

    is_population: Array
    is_parity: Array
    angles: Array
    qubits: int

    @classmethod
    def of(cls, register: Register) -> Scan:
        """Settings without shots count as neither."""
        angles = np.angle(register.local[0][:, 0, 1, 0])
        equator = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
        is_population, is_parity = (
            register.lies_along(axes).all(axis=1) & (register.shots > 0)
            for axes in (np.array([0, 0, 1]), equator[:, None])
        )
        return cls(is_population, is_parity, angles, register.qubits)

    @property
    def harmonics(self) -> Array:
        """Entry (h, setting) is that of |x̄><x| in the setting's parity, if x has h ones."""
        frequencies = self.qubits - 2 * np.arange(self.qubits + 1)
        return np.exp(1j * np.outer(frequencies, self.angles)) * self.is_parity

    @property
    def has_a_blind_phase(self) -> bool:
        """Tell whether nφ is the same for all angles, up to π."""
        return bool(abs(np.sum(self.harmonics[0] ** 2)) > 0.999 * self.is_parity.sum())

    def populations(self, register: Register) -> Array:
        """Count the shots of Z by their number of ones."""
        tally = register.tally
        rows = self.is_population[tally.setting]
        ones = tally.outcome[rows].sum(axis=1, dtype=int)
        return np.bincount(ones, tally.count[rows], self.qubits + 1)

    def cosine(self, register: Register) -> complex:
        """Fit Re(c·e^(inφ)) to the parities, and return c. What the angles hide comes out as 0."""
        waves = np.stack([self.harmonics[0].real, -self.harmonics[0].imag])
        curvature = register.own_shots * waves @ waves.T + np.eye(2)
        return complex(*np.linalg.solve(curvature, waves @ register.totals(register.all_parities)))


@dataclass(frozen=True, eq=False)
class GhzRule(Rule):
    """`amplitudes` weigh each setting's parity. `tilts` are the t_h, for h = 1, …, n − 1."""

    amplitudes: Array
    tilts: Array
    method = "the GHZ formula"
    depends_on_blocks = True

    def scores(self, register: Register, parties: Partition, blocks: int) -> Scores:
        scan = Scan.of(register)
        tally = register.tally
        require_double(self.amplitudes, self.tilts, kinds=(float,))
        require(self.amplitudes.shape == scan.angles.shape, "Each setting needs its amplitude.")
        require(self.tilts.shape == (register.qubits - 1,), "Each number of ones needs its tilt.")
        require(
            ((self.tilts > 0) & (self.tilts < HUGE)).all()
            and (self.tilts * self.tilts[::-1] >= 1).all(),
            "The tilts of h and n − h ones must be positive, and multiply to at least 1.",
        )
        amplitudes = self.amplitudes * scan.is_parity
        corner, *others, _ = np.abs(scan.harmonics @ amplitudes)
        scale = 1 / (max(corner, 1) * self._range(blocks))
        amplitudes = scale * amplitudes
        # Whatever the parities see of other coherences, the populations pay for.
        penalties = scale * np.pad((corner / cuts(blocks) + np.array(others)) * self.tilts, 1)

        population_shots = register.shots * scan.is_population
        shares = population_shots / max(population_shots.sum(), 1)
        rows = scan.is_population[tally.setting]
        values = amplitudes[tally.setting] * register.all_parities
        values[rows] = -shares[tally.setting[rows]] * register.by_ones(penalties, rows)

        largest, swings = register.extremes(range(register.qubits))
        worst = -np.abs(amplitudes) * largest - shares * penalties.max() * (1 + largest) / 2
        steepest = np.abs(amplitudes).sum() + np.abs(np.diff(penalties)).max() / 2
        offset = 0.0 if shares.any() else -penalties.max()
        return Scores(values, worst, offset, float(swings.sum() * steepest))

    def bound(self, blocks: int) -> float:
        return 1 - 1 / self._range(blocks)

    def operator(self, register: Register, blocks: int) -> Array:
        ones = np.bitwise_count(np.arange(2**register.qubits))
        matrix = np.diag(-np.pad(self.tilts, 1)[ones] / cuts(blocks) + 0j)
        matrix[-1, 0] = np.exp(1j * np.angle(Scan.of(register).harmonics[0] @ self.amplitudes))
        matrix[0, -1] = matrix[-1, 0].conj()
        matrix /= self._range(blocks)
        matrix[np.diag_indices(len(matrix))] += self.bound(blocks)
        return matrix

    def _range(self, blocks: int) -> float:
        """From the lowest eigenvalue to the highest, which is 1."""
        return 1 + max(1.0, float(self.tilts.max()) / cuts(blocks))


def cuts(blocks: int) -> float:
    """Return K, the number of cuts across which a product of this many blocks factors."""
    return 2.0 ** (blocks - 1) - 1
