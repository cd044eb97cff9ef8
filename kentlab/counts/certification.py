"""`Certification`, the answer of `certify`: what it claims, its recheck, its words and its file."""

from __future__ import annotations

import json
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from ..answers.answer import Bound, Exhibits, Format
from ..answers.evidence import Witness, pack_matrix, pack_question, unpack_matrix, unpack_question
from ..answers.wording import (
    WITHDRAWN,
    Verdict,
    about_apparatus,
    about_set,
    percent,
    predicate,
    rounded_down,
    rounded_up,
    set_of,
    subject,
    survived,
    verdict_line,
    why_stopped,
)
from ..errors import Advice, abridged
from ..linalg import Array
from ..model.cards import Rows
from ..model.partitions import Partition
from ..model.question import Question, Settings
from ..model.state import State, describe_state
from ..proofs.bets import Bets, Wealth, held_back
from ..proofs.register import Register, Tally, is_register
from ..proofs.rounding import SLACK, require
from ..proofs.rules import Rule
from . import record
from .data import Counts
from .measurements import checked_readout
from .record import FormulaWitness

_NUMBERS = ("lower", "p_value", "confidence", "choosing_share")
# Version 1 has none of these, and proves none.
_ADDED_NUMBERS = ("imprecision", "tolerance", "misfit", "is_withdrawn")

WELL_KNOWN = 0.005  # an imprecision that only a carefully calibrated apparatus stays below

_SOURCES = {
    "outcomes": "the shots are independent, of one state, and none was discarded for its outcome",
    "parities": "the shots are independent and of one state, and each mean has its own",
    "projectors": "the source was steady in state and brightness, and its events independent",
}

LARGEST_FIT = 1024  # the dimension up to which counts are fitted; saved splits depend on it


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Certification(Bound):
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

    FORMAT = Format("kentlab certification", 3)
    is_statistical = True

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
    def verdict(self) -> Verdict:
        """Either "entangled" or "undecided": a test cannot show separability."""
        return "entangled" if self.lower > 0 else "undecided"

    @property
    def tested_shots(self) -> int:
        split = self.counts, self.choosing_share, self.settings.seed
        if isinstance(self.bets, Rule):
            return int(tested_rows(*split).count.sum())
        return int(held_back(self.counts.model(kept=self.parties.subsystems)[1], *split[1:]).sum())

    @property
    def question(self) -> Question:
        return Question.of(self.counts.dims, self.k, self.parties, self.max_block)

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What must be true of the experiment for the confidence to hold."""
        errors = "no readout errors" if self.readout is None else "the readout errors given"
        measured = f"the measurements are exactly as stated, with {errors}"
        if self.imprecision:
            within = f"within {100 * self.imprecision:.4g}% of the stated one"
            measured = f"each subsystem's measurement is {within}, which has {errors}"
        elif self.tolerance:
            measured += "; the verdict alone needs that only within the tolerance"
        if names := [name for name in self.own_names if not name.startswith("(")]:
            listed = ", ".join(names[:12])
            measured += f"; the names {listed} have the effects stored with the counts"
        fixed = "the seed" if self.target is None else "the target"
        return (
            _SOURCES[self.counts.kind],
            measured,
            f"{fixed}, the other arguments and the shots were fixed before the counts were seen",
        )

    def _check_witness(self) -> None:
        question = self.question
        witness = self.witness
        require(witness.dims == question.dims, "The witness is for another system.")
        if not isinstance(self.bets, Rule):
            require(not isinstance(witness, FormulaWitness), "The witness has no proofs.")
            witness.check(question.partitions)
            return
        require(
            is_register(self.counts.local_effects, self.counts.kind), "A rule needs bit strings."
        )
        checked_readout(self.readout, self.counts.local_effects)
        require(
            isinstance(witness, FormulaWitness)
            and (witness.rule, witness.blocks) == (self.bets, question.fewest_blocks),
            "The witness is not the one that the rule measures.",
        )

    def wealth(self) -> Wealth:
        """Redo the split, and return the test of the shots that were held back."""
        if isinstance(self.bets, Rule):
            tally = tested_rows(self.counts, self.choosing_share, self.settings.seed)
            register = Register(self.counts.local_effects, tally, self.readout)
            return self.bets.wealth(register, self.parties, self.question.fewest_blocks)
        effects, shots = self.counts.model(self.readout, self.parties.subsystems)
        tested = held_back(shots, self.choosing_share, self.settings.seed)
        wealth = self.bets.wealth(effects, self.witness, tested)
        slack = self.counts.slack
        return wealth if slack is None else wealth.rounded(slack, self.choosing_share > 0)

    def recheck(self) -> None:
        self.question.check(self.k, self.max_block)
        counts = self.counts.tally.count
        require(counts.dtype.kind in "iu" and counts.min() >= 0, "A count is no whole number.")
        require(0 < self.confidence < 1, "The confidence is not between 0 and 1.")
        require(0 <= self.imprecision <= 1, "The imprecision is no probability.")
        require(
            0 < self.choosing_share < 1 if self.target is None else self.choosing_share == 0,
            "Without a target, some shots must choose the test; with one, none may.",
        )
        require(not self.is_withdrawn or self.lower <= 0, "The verdict was withdrawn.")
        record.check_labels(self.counts, self.own_names)
        self._check_witness()
        # Another machine rounds differently, so the level is eased by a tenth of its margin.
        wealth = self.wealth().eased(SLACK)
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

    def premises(self) -> Hashable:
        counts = self.counts
        tally = counts.tally
        arrays = tally.setting, tally.outcome, tally.count, *counts.local_effects, counts.times
        digests = (
            None if each is None else hash(each.tobytes())
            for each in (*arrays, counts.slack, self.readout)
        )
        return self.confidence, self.imprecision, counts.kind, *digests

    def block_sizes(self) -> range:
        sizes = super().block_sizes()
        if not isinstance(self.bets, Rule):
            return sizes
        smallest = -(-len(self.parties) // self.question.fewest_blocks)
        return range(smallest if self.bets.depends_on_blocks else 1, sizes.stop)

    def exhibits(self) -> Exhibits:
        return Exhibits(counts=self.counts, witness=self.witness)

    def as_card(self) -> tuple[str, Rows]:
        notes = [("note", note) for note in self.notes]
        if self.is_withdrawn:
            meaning = "A test would be about measurements that were not made, so it is withdrawn."
            rows = [("meaning", meaning), *about_apparatus(None, self.misfit)]
            return self._headline(), [*rows, ("system", self._system()), *notes]
        chosen = "on the other shots" if self.target is None else "from the target"
        shots = f"{self.tested_shots:,} of {self.counts.shots.sum():,} shots"
        witness = set_of(self).witness(self.witness.method)
        rows = [
            *about_set(self, self.verdict, "E_w"),
            *about_apparatus(self.tolerance if self.lower > 0 else None, self.misfit),
            ("p-value", f"at most {rounded_up(self.p_value)}"),
            ("test", f"{witness}, on {shots}, with bets chosen {chosen}"),
            ("system", self._system()),
            *self._given(),
            *(("assumed", text) for text in self.assumptions),
        ]
        if self.stopped_by:
            rows.append(("note", f"A better witness may exist: {why_stopped(self.stopped_by)}."))
        elif not self.lower:
            rows.append(("next", "More shots, more settings or a better target may decide it."))
        return self._headline(), rows + notes

    def _headline(self) -> str:
        state = subject(self.parties, self.counts.dims)
        claim = f"{state} is {set_of(self).outside} and has E_w ≥ {rounded_down(self.lower)}"
        return self.qualified(claim, self.tolerance)

    def qualified(self, claim: str, tolerance: float) -> str:
        if self.is_withdrawn:
            return f"There is no verdict: {WITHDRAWN}"
        text = f"with {self._level} confidence"
        if self.imprecision:
            text += f" at an imprecision of {100 * self.imprecision:.4g}%"
        if self.verdict != "entangled":
            state = subject(self.parties, self.counts.dims)
            return f"{state} may be {set_of(self).inside}: the counts do not rule it out {text}"
        if tolerance:
            text += f"; the verdict stands if each measurement is off by up to {percent(tolerance)}"
        if 0 < tolerance < WELL_KNOWN:
            text += ", and few apparatuses are known so well"
        if 0 < tolerance < self.misfit:
            text += f"; but the counts show larger errors, of about {100 * self.misfit:.2g}%"
        return f"{claim}, {text}"

    @property
    def _level(self) -> str:
        return f"{100 * self.confidence:.10g}%"

    def _given(self) -> Rows:
        """Repeat the target and the readout errors, which the answer rests on."""
        rows = []
        if self.target is not None:
            rows.append(("target", describe_state(self.target)))
        if self.readout is not None:
            pairs = [f"{p01:.4g} and {p10:.4g}" for p01, p10 in self.readout]
            listed = f"{pairs[0]} on each qubit" if len(set(pairs)) == 1 else "; ".join(pairs)
            rows.append(("readout", f"chances of 0 → 1 and of 1 → 0: {abridged(listed, 300)}"))
        return rows

    def _system(self) -> str:
        dims = self.counts.dims
        if len(dims) == len(self.parties) > 12 and set(dims) == {2}:
            return f"{len(dims)} qubits"
        return f"parties {self.parties}, dims {' × '.join(map(str, dims))}"

    def fine_print(self, tolerance: float | None, in_doubt: bool) -> Rows:
        assumed = [("assumed", text) for text in self.assumptions]
        return about_apparatus(tolerance, self.misfit) + self._given() + assumed

    def finding(self) -> str:
        if self.is_withdrawn:
            return verdict_line("withdrawn")
        if self.verdict != "entangled":
            return f"undecided: it {predicate(self, self.verdict)}"
        claim = f"{set_of(self).outside}, with E ≥ {rounded_down(self.lower)}"
        return claim + survived(self.tolerance, self.misfit)

    def report_rows(self, every: Sequence[Self]) -> Rows:
        level = f"{self._level} for all verdicts together, and for each bound alone"
        rows = [
            ("confidence", level),
            *about_apparatus(self.tolerance or None, self.misfit),
        ]
        if not self.tolerance:
            rows.append(("tolerance", "none, since no entanglement was shown"))
        if any(each.stopped_by for each in every):
            text = "The search for a witness stopped early. A higher {effort} or {time_limit} may "
            rows.append(("warning", Advice(text + "find a better one, for the next experiment.")))
        return rows

    def report_method(self, every: Sequence[Self]) -> str:
        counts = self.counts
        chosen = "on a random part of the shots, and tested on the other"
        if self.target is not None:
            chosen = "for the intended state, and tested on all"
        outcome = f"{self._headline()}."
        if self.lower > 0:
            # The data chose this k. Nested verdicts allow for that, and their bounds do not.
            level = f"{100 * max(0, 1 - len(every) * (1 - self.confidence)):.10g}%"
            bound = f"E ≥ {rounded_down(self.lower)} (p ≤ {rounded_up(self.p_value)})"
            if every[1:]:
                bound += f"; as the data chose it among {len(every)} k, that has {level} confidence"
            outcome = (
                f"With {self._level} confidence, {subject(self.parties, counts.dims).lower()} is "
                f"{set_of(self).outside}. At k = {self.k}, {bound}. The verdict stands if no local "
                f"measurement's probabilities are off by more than {percent(self.tolerance)}."
            )
            if self.misfit:
                outcome += f" The counts themselves show errors of about {100 * self.misfit:.2g}%."
        return (
            f"The k-entanglement measure E = E_w [1] was bounded from {counts.shots.sum():,} "
            f"shots in {len(counts.settings)} settings ({self._system()})."
            f" A witness, bounded by {self.witness.method}, was chosen {chosen} "
            f"{self.tested_shots:,} shots, by a betting test that is valid at any sample size. "
            f"{outcome} It is assumed that {'; that '.join(self.assumptions)}."
        )

    def shared_dataset(self) -> xr.Dataset:
        read_as = json.dumps([self.counts.order, self.counts.angle_unit])
        return record.pack_counts(self.counts).assign_attrs(read_as=read_as)

    def own_dataset(self) -> xr.Dataset:
        variables = record.pack_test(self.witness, self.bets)
        variables |= {name: float(getattr(self, name)) for name in _NUMBERS + _ADDED_NUMBERS}
        if self.target is not None:
            variables |= pack_matrix("target", "", self.target.matrix)
        if self.readout is not None:
            variables["readout"] = ("subsystem", "misread"), self.readout
        attributes = pack_question(self, self.settings, self.stopped_by)
        attributes["notes"] = json.dumps([self.notes, self.counts.notes])
        attributes["own_names"] = json.dumps(self.own_names)
        return xr.Dataset(variables, attrs=attributes)

    @classmethod
    def from_parts(cls, shared: xr.Dataset, parts: Iterable[xr.Dataset]) -> list[Self]:
        parts = list(parts)
        counts = record.unpack_counts(shared, json.loads(parts[0].attrs["notes"])[1])
        return [cls._from_part(part, counts) for part in parts]

    @classmethod
    def _from_part(cls, data: xr.Dataset, counts: Counts) -> Self:
        is_first_version = data.attrs["format_version"] == 1
        question, fields = unpack_question(data, counts.dims)
        numbers = _NUMBERS if is_first_version else _NUMBERS + _ADDED_NUMBERS
        fields |= {name: float(data[name]) for name in numbers}
        fields["is_withdrawn"] = bool(fields.get("is_withdrawn"))
        names = (
            record.own_names(counts) if is_first_version else json.loads(data.attrs["own_names"])
        )
        target = None
        if "target" in data or "target_gaps" in data:
            target = State(unpack_matrix(data, "target", counts.dims), counts.dims)
        witness, bets = record.unpack_test(data, counts, question)
        return cls(
            **fields,
            counts=counts,
            target=target,
            readout=np.array(data["readout"]) if "readout" in data else None,
            witness=witness,
            bets=bets,
            notes=tuple(map(str, json.loads(data.attrs["notes"])[0])),
            own_names=tuple(map(str, names)),
        )


def tested_rows(counts: Counts, share: float, seed: int) -> Tally:
    """Return the tally with only the shots that are held back.

    A small system is split as a whole table, so that a rule and a matrix witness can be compared
    on the same choosing shots.
    """
    if 2 ** len(counts.dims) > LARGEST_FIT:
        tally = counts.tally
        return replace(tally, count=held_back(tally.count, share, seed, tally.outcome.tobytes()))
    table = counts.table(counts.dims)
    return replace(counts.tally, count=held_back(table, share, seed)[table > 0])
