"""The evidence for a confidence bound on a large system: a rule that scores each bit string."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple

import numpy as np

from ..certificates.wealth import Wealth
from ..linalg import Array
from ..model.partitions import Partition
from .register import Register
from .rounding import HUGE, MARGIN, require, require_double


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
