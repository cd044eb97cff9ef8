"""The answer of `certify`: what it claims, and its recheck."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..answers.answer import Claim
from ..answers.evidence import Witness
from ..answers.netcdf import FilePath, damage_reported, read_dataset, write_dataset
from ..certificates.tally import Tally
from ..certificates.wealth import Wealth, held_back
from ..errors import KentlabError, VerificationError
from ..experiment import saving, wording
from ..experiment.formula import FormulaWitness
from ..experiment.labels import check_labels
from ..jobs.settings import Settings
from ..linalg import Array
from ..model.cards import Rows
from ..model.partitions import Partition
from ..model.question import Structure
from ..model.state import State
from ..proofs.bets import Bets
from ..proofs.register import Register, is_register
from ..proofs.rounding import SLACK, require
from ..proofs.rules import Rule
from .data import Counts
from .measurements import checked_readout

LARGEST_FIT = 1024  # the dimension up to which counts are fitted; saved splits depend on it


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Certification(Claim):
    """E ≥ `lower`, at the stated `confidence`. `p_value` is against k-separability.

    Attributes
    ----------
    imprecision
        Both hold if each subsystem's measurement is off by at most this much, in probability.
    tolerance
        The largest imprecision at which "entangled" stands; 0 if undecided.
    misfit
        0 unless the counts rule out every state; then about the error that would cause that.
    """

    lower: float
    p_value: float
    confidence: float
    counts: Counts
    k: int | None
    parties: Partition
    target: State | None
    readout: Array | None
    witness: Witness
    bets: Bets | Rule
    choosing_share: float
    settings: Settings
    stopped_by: str | None
    notes: tuple[str, ...]
    max_block: int | None = None
    imprecision: float = 0.0
    tolerance: float = 0.0
    misfit: float = 0.0
    is_withdrawn: bool = False
    own_names: tuple[str, ...] = ()

    @property
    def verdict(self) -> str:
        """Either "entangled" or "undecided": a test cannot show separability."""
        return "entangled" if self.lower > 0 else "undecided"

    @property
    def tested_shots(self) -> int:
        split = self.counts, self.choosing_share, self.settings.seed
        if isinstance(self.bets, Rule):
            return int(tested_rows(*split).count.sum())
        return int(held_back(self.counts._model(kept=self.parties.subsystems)[1], *split[1:]).sum())

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What must be true of the experiment for the confidence to hold."""
        return wording.assumptions(self)

    def save(self, path: FilePath) -> None:
        """Write the counts and the evidence to a netCDF file, which `kentlab.load_result` reads."""
        data = saving.pack_counts(self.counts).merge(
            saving.pack_claim(self), combine_attrs="no_conflicts"
        )
        write_dataset(data, path, saving.KIND, saving.VERSION)

    def _card(self) -> tuple[str, Rows]:
        return wording.card(self)

    @property
    def _structure(self) -> Structure:
        return Structure.of(self.counts.dims, self.k, self.parties, self.max_block)

    def _check_witness(self) -> None:
        structure = self._structure
        witness = self.witness
        require(witness.dims == structure.dims, "The witness is for another system.")
        if not isinstance(self.bets, Rule):
            require(not isinstance(witness, FormulaWitness), "The witness has no proofs.")
            witness.check(structure.partitions)
            return
        require(is_register(self.counts._local, self.counts._kind), "A rule needs bit strings.")
        checked_readout(self.readout, self.counts._local)
        require(
            isinstance(witness, FormulaWitness)
            and (witness.rule, witness.blocks) == (self.bets, structure.fewest_blocks),
            "The witness is not the one that the rule measures.",
        )

    def _wealth(self) -> Wealth:
        """Redo the split, and return the test of the shots that were held back."""
        if isinstance(self.bets, Rule):
            tally = tested_rows(self.counts, self.choosing_share, self.settings.seed)
            register = Register(self.counts._local, tally, self.readout)
            return self.bets.wealth(register, self.parties, self._structure.fewest_blocks)
        effects, shots = self.counts._model(self.readout, self.parties.subsystems)
        tested = held_back(shots, self.choosing_share, self.settings.seed)
        return self.bets.wealth(effects, self.witness, tested)

    def _recheck(self) -> None:
        counts = self.counts._tally.count
        require(counts.dtype.kind in "iu" and counts.min() >= 0, "A count is no whole number.")
        require(0 < self.confidence < 1, "The confidence is not between 0 and 1.")
        require(0 <= self.imprecision <= 1, "The imprecision is no probability.")
        require(
            0 < self.choosing_share < 1 if self.target is None else self.choosing_share == 0,
            "Without a target, some shots must choose the test; with one, none may.",
        )
        require(not self.is_withdrawn or self.lower <= 0, "The verdict was withdrawn.")
        check_labels(self.counts, self.own_names)
        try:
            self._check_witness()
            wealth = self._wealth()
        except VerificationError:
            raise
        except KentlabError as error:
            raise VerificationError(f"The question itself is invalid. {error}") from error
        # Another machine rounds differently, so the level is eased by a tenth of its margin.
        wealth = wealth.eased(SLACK)
        alpha = (1 - self.confidence) * (1 + 1e-9)
        p_value = wealth.p_value(0, self.imprecision)
        require(
            self.p_value >= p_value * (1 - 1e-6),
            f"The counts give the p-value {p_value:.6g}, not {self.p_value:.6g}.",
        )
        require(
            self.lower <= 0 or wealth.p_value(self.lower, self.imprecision) <= alpha,
            f"The counts do not show E ≥ {self.lower:.9g} at this confidence.",
        )
        require(
            self.lower <= max(0, 1 - self.witness.bound + SLACK),
            "No state exceeds the witness's bound by this much.",
        )
        require(
            self.tolerance == 0
            or (self.lower > 0 < self.tolerance and wealth.p_value(0, self.tolerance) <= alpha),
            f"The verdict does not survive an imprecision of {self.tolerance:.9g}.",
        )


def tested_rows(counts: Counts, share: float, seed: int) -> Tally:
    """Return the tally with only the shots that are held back.

    A small system is split as a whole table, so that a rule and a matrix witness can be compared
    on the same choosing shots.
    """
    if 2 ** len(counts.dims) > LARGEST_FIT:
        tally = counts._tally
        return replace(tally, count=held_back(tally.count, share, seed, tally.outcome.tobytes()))
    table = counts._table(counts.dims)
    return replace(counts._tally, count=held_back(table, share, seed)[table > 0])


def load_certification(path: FilePath) -> Certification:
    data = read_dataset(path, saving.KIND, saving.VERSION)
    with damage_reported(path):
        counts = saving.unpack_counts(data, data.attrs["notes"])
        return Certification(**saving.unpack_claim(data, counts, data.attrs["format_version"]))
