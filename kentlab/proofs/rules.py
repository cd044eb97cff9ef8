"""The evidence for a confidence bound on a large system: a `Rule` that scores each bit string.

`GhzRule` needs populations and a parity scan. With K = 2^(k−1) − 1 and t_h·t_(n−h) ≥ 1, no
k-separable state has a positive mean of

    e^(iθ)|1…1><0…0| + h.c. − (1/K) Σ t_|x| |x><x|,    summed over x other than 0…0 and 1…1.

`StabiliserRule` bounds the fidelity with a stabiliser state, which is at most 1/2 on every product
across a cut. If P_G projects on all generators of the group G being +1, then 1 + Σ (P_G − 1) is at
most the projector on the state. `docs/proofs.md` has both arguments.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from ..linalg import PAULI, Array, components, kron, projector
from ..model.partitions import Partition
from .bets import Wealth
from .register import Register
from .rounding import HUGE, MARGIN, require, require_double


@dataclass(frozen=True, eq=False)
class Rule(ABC):
    """A witness whose g follows from a formula, and the bets on it.

    The `centres` are guesses at each setting's mean score. Good ones make the test stronger.
    Undoing readout errors adds noise, so a rule may score the bits as they were read.
    """

    centres: Array
    stakes: Array
    corrects_readout: bool = field(default=True, kw_only=True)
    method: ClassVar[str]
    depends_on_blocks: ClassVar[bool]

    @abstractmethod
    def scores(self, register: Register, parties: Partition, blocks: int) -> Scores:
        """Score the outcomes against the products of at least `blocks` groups of the parties."""

    @abstractmethod
    def bound(self, blocks: int) -> float:
        """Return the bound on g of the witness L, which lies between 0 and I."""

    @abstractmethod
    def operator(self, register: Register, blocks: int) -> Array:
        """Spell out L, for a system that is small enough."""

    def scores_as_read(self, register: Register, parties: Partition, blocks: int) -> Scores:
        """Return `scores`, or those of the raw bits, less what a lopsided readout could add.

        Errors that are alike for 0 and 1 act as local noise on the state, which cannot raise E.
        """
        if self.corrects_readout or register.readout is None:
            return self.scores(register, parties, blocks)
        require((register.readout.sum(axis=1) <= 1).all(), "A readout shows nothing.")
        scores = self.scores(replace(register, readout=None), parties, blocks)
        lopsided = np.ptp(register.readout, axis=1).max() / 2
        return scores._replace(offset=scores.offset - lopsided * scores.sensitivity)

    def wealth(self, register: Register, parties: Partition, blocks: int) -> Wealth:
        """Return the test of these counts."""
        require(len(parties.subsystems) == register.qubits, "A rule needs every qubit.")
        require(register.tally.outcome.max() <= 1, "An outcome is no bit string.")
        require_double(self.centres, kinds=(float,))
        require(self.centres.shape == register.shots.shape, "Each setting needs its centre.")
        scores = self.scores_as_read(register, parties, blocks)
        tally = register.tally
        shots = register.shots * (scores.worst < 0)
        centres = self.centres * (shots > 0)
        size = np.abs(centres).sum() + scores.sensitivity
        require(size < HUGE, "The scores are too large to add up.")
        # A setting's shots lose its centre, and all shots share the sum of the centres evenly.
        unit = (shots > 0) / max(shots.sum(), 1)
        shared = unit * (centres.sum() + scores.offset - MARGIN * (1 + size))
        # Outcomes with one setting and one score are alike. The worst may never have come.
        setting = np.append(tally.setting, np.arange(len(shots)))
        cells, place = np.unique(
            setting + 1j * np.append(scores.values, scores.worst), return_inverse=True
        )
        setting = cells.real.astype(int)
        gains = (cells.imag - centres[setting]) / np.where(shots, shots, np.inf)[setting]
        counts = np.bincount(place[: len(tally.count)], tally.count, len(cells))
        return Wealth(
            counts, gains + shared[setting], unit[setting], self.stakes, scores.sensitivity
        )


class Scores(NamedTuple):
    """`offset` plus each setting's mean score, added up, is at most E.

    `values` has a score for each row of the tally. `worst` has the least that each setting could
    score, which is negative unless the setting plays no part. `sensitivity` is Λ.
    """

    values: Array
    worst: Array
    offset: float
    sensitivity: float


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


def cuts(blocks: int) -> float:
    """Return K, the number of cuts across which a product of this many blocks factors."""
    return 2.0 ** (blocks - 1) - 1


@dataclass(frozen=True, eq=False)
class StabiliserRule(Rule):
    """`groups` gives each generator a number. Those with one number are measured together."""

    generators: Generators
    groups: Array
    method = "the stabiliser formula"
    depends_on_blocks = False

    def scores(self, register: Register, parties: Partition, blocks: int) -> Scores:
        generators = self.generators
        tally = register.tally
        generators.check(parties)
        is_grouped = self.groups.shape == (register.qubits,) and self.groups.dtype.kind == "i"
        require(is_grouped, "Each generator needs its group.")
        measured = generators.measured_by(register)
        signs = generators.signs
        values = np.zeros(len(tally.count))
        worst = np.zeros(len(measured))
        offset = 1 / 2
        sensitivity = 0.0
        for group in np.unique(self.groups):
            members = np.flatnonzero(self.groups == group)
            # Corrected for readout, two generators that share a qubit no longer multiply.
            require(register.readout is None or len(members) == 1, "With readout=, none may share.")
            shots = register.shots * measured[:, members].all(axis=1)
            shares = shots / max(shots.sum(), 1)
            rows = np.flatnonzero(shares[tally.setting])
            holds = np.ones(len(rows))
            for member in members:
                parities = register.parities(np.flatnonzero(generators.letters[member]), rows)
                holds *= (1 + signs[member] * parities) / 2
            values[rows] += shares[tally.setting[rows]] * (holds - 1)
            support = np.flatnonzero(generators.letters[members].any(axis=0))
            largest, swings = register.extremes(support)
            worst -= shares * (1 + largest) / 2
            sensitivity += swings.sum() / 2
            offset -= not shots.any()
        return Scores(values, worst, offset, float(sensitivity))

    def bound(self, blocks: int) -> float:
        return 1 / 2

    def operator(self, register: Register, blocks: int) -> Array:
        ket = np.exp(1j * np.arange(2**register.qubits) ** 2)  # which overlaps every such state
        for sign, letters in zip(self.generators.signs, self.generators.letters):
            ket = ket + sign * kron(PAULI[letters]) @ ket
        return projector(ket / np.linalg.norm(ket))


@dataclass(frozen=True, eq=False)
class Generators:
    """Pauli strings, each led by its sign, as in "+XZI" and "-YYX"."""

    strings: tuple[str, ...]

    @cached_property
    def letters(self) -> Array:
        """Entry (generator, qubit) is 0, 1, 2 or 3, for I, X, Y or Z."""
        return np.array([["IXYZ".index(letter) for letter in each[1:]] for each in self.strings])

    @property
    def signs(self) -> Array:
        return np.array([1 if each[0] == "+" else -1 for each in self.strings])

    def named(self, numbers: Iterable[int]) -> str:
        names = [f"{self.strings[i].lstrip('+')} (number {i + 1})" for i in numbers]
        return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")

    def measured_by(self, register: Register) -> Array:
        """Entry (setting, generator) tells whether the setting has each letter of the generator."""
        missed = np.zeros((len(register.shots), len(self.strings)))
        for letter, axis in enumerate(np.eye(3), 1):
            missed += ~register.lies_along(axis) @ (self.letters == letter).T.astype(float)
        return (missed == 0) & (register.shots > 0)[:, None]

    def check(self, parties: Partition) -> None:
        """Raise unless they fix one state, and that state factors across no cut of the parties."""
        qubits = len(parties.subsystems)
        for each in self.strings:
            require(
                each[:1] in ("+", "-") and len(each) == 1 + qubits and set(each[1:]) <= set("IXYZ"),
                f"{each.lstrip('+')!r} is no generator. Write one of I, X, Y and Z for each of the "
                f"{qubits} qubits, after a sign if it has one.",
            )
        require(self.strings, "There is no generator. Give one for each qubit.")
        x, z = (1.0 * np.isin(self.letters, pair) for pair in ([1, 2], [2, 3]))
        clashes = np.argwhere((x @ z.T + z @ x.T) % 2)[:1].ravel()
        require(not clashes.size, f"{self.named(clashes)} do not commute. Check their letters.")
        reduced, recipes = _row_reduced(np.hstack([x, z]) > 0)
        dependent = np.flatnonzero(recipes[-1] * ~reduced[-1].any())
        require(
            not dependent.size,
            f"{self.named(dependent)} are not independent: their product is ±I. Leave one out.",
        )
        require(
            len(self.strings) == qubits,
            f"{len(self.strings)} generators do not fix a state of {qubits} qubits. Add the rest.",
        )
        apart = _apart(reduced[:, :qubits] | reduced[:, qubits:], parties)
        require(
            not apart.any(),
            f"The state factors: qubit(s) {', '.join(map(str, 1 + np.flatnonzero(apart)))}, with "
            f"{self.named(np.flatnonzero(self.letters[:, apart].any(axis=1)))}, are not entangled "
            "with the others. Test each part alone, by choosing its qubits when reading.",
        )


def _row_reduced(bits: Array) -> tuple[Array, Array]:
    """Return the reduced row echelon form modulo 2, and which given rows make each of its rows."""
    table = np.hstack([bits, np.eye(len(bits), dtype=bool)])
    rank = 0
    for column in range(bits.shape[1]):
        for pivot in rank + np.flatnonzero(table[rank:, column])[:1]:
            table[[rank, pivot]] = table[[pivot, rank]]
            table[table[:, column] & (np.arange(len(table)) != rank)] ^= table[rank]
            rank += 1
    return table[:, : bits.shape[1]], table[:, bits.shape[1] :]


def _apart(supports: Array, parties: Partition) -> Array:
    """Mark the fewest qubits that no generator and no party links to the others, if any."""
    links = [np.flatnonzero(row) for row in supports] + [np.array(block) - 1 for block in parties]
    firsts = np.concatenate([np.full(len(each), each[0]) for each in links])
    labels = components(np.concatenate(links), firsts)
    names, sizes = np.unique(labels, return_counts=True)
    return (labels == names[sizes.argmin()]) & (len(names) > 1)
