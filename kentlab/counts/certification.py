"""The answer of `certify`: what it claims, and its recheck."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import ROUND_FLOOR, Context, Decimal
from functools import cached_property
from math import asin, cos, degrees, prod, sin
from typing import Any

import numpy as np
import xarray as xr

from ..answers.answer import Claim
from ..answers.evidence import (
    Variables,
    Witness,
    as_pairs,
    from_pairs,
    pack_matrix,
    pack_witness,
    unpack_matrix,
    unpack_witness,
)
from ..answers.netcdf import FilePath, damage_reported, read_dataset, write_dataset
from ..answers.result import STOPS, job_attributes, job_fields
from ..answers.wording import about_set, rounded_down, rounded_up, set_of, subject
from ..errors import KentlabError, VerificationError
from ..linalg import Array, Dims
from ..model.cards import Rows
from ..model.partitions import Partition
from ..model.question import Question, Settings
from ..model.state import State, check_dimension
from ..proofs.bets import Bets, Wealth, held_back
from ..proofs.register import Register, Tally, is_register
from ..proofs.rounding import SLACK, require
from ..proofs.rules import Generators, GhzRule, Rule, StabiliserRule
from .data import Counts, Parts, of_table
from .measurements import checked_readout, projector_effects, setting_effects

# SEAM
# A proof is about the effects, and a reader sees the labels. Do the two say the same?


ROUNDED = 2e-3  # a label shows a vector to three decimals


def own_names(counts: Counts) -> tuple[str, ...]:
    """Return the names in the labels that do not stand for their usual measurement."""
    found = set()
    for names, effects in _by_subsystem(counts):
        found |= set(names[~_are_usual(names, effects, counts.kind)].tolist())
    return tuple(sorted(found))


def check_labels(counts: Counts, declared: tuple[str, ...]) -> None:
    """Raise unless each name has one meaning, which is the usual one or is `declared` not to be."""
    if "dataset" in vars(counts):  # what the user has been shown
        require(counts.dataset.equals(Counts(counts).dataset), "The counts' dataset was changed.")
    for names, effects in _by_subsystem(counts):
        _, first, place = np.unique(names, return_index=True, return_inverse=True)
        is_vector = np.char.startswith(names, "(") | (np.char.count(names, " ") > 0)
        is_alike = np.abs(effects - effects[first[place]]).max(axis=(1, 2, 3)) < ROUNDED
        is_meant = _are_usual(names, effects, counts.kind) | np.isin(names, list(declared))
        wrong = np.flatnonzero(~(is_meant & (is_alike | is_vector)))
        for number in wrong[:1]:
            require(False, f"The label {counts.settings[number]} is not what its effects measure.")


def _by_subsystem(counts: Counts) -> Iterator[tuple[Array, Array]]:
    """Yield each subsystem's names and effects, without repeats. An odd label is one name."""
    count = len(counts.dims)
    rows = []
    require(len(counts.settings) == len(counts.local_effects[0]), "Some settings have no label.")
    for label in counts.settings:
        parts = re.findall(r"\([^)]*\)|\S+", label) if " " in label else list(label)
        if re.fullmatch(r"-?\d(\.\d+|\.?\d*e-\d+)", label):  # the angle of a parity scan
            parts = [f"({cos(float(label))}, {sin(float(label))}, 0)"] * count
        rows.append(parts if len(parts) == count else [label] * count)
    distinct = {
        (names, each.tobytes()): each for names, each in zip(zip(*rows), counts.local_effects)
    }
    yield from ((np.array(names), each) for (names, _), each in distinct.items())


def _are_usual(names: Array, effects: Array, kind: str) -> Array:
    is_vector = np.char.startswith(names, "(")
    found = np.zeros(len(names), bool)
    for chosen in [is_vector, *(names == name for name in np.unique(names[~is_vector]))]:
        with suppress(ValueError):  # these names have no usual meaning, or not in this shape
            parts = [[_parsed(name)] for name in names[chosen].tolist()]
            if kind == "projectors":
                (usual,) = projector_effects(parts, "H+iV")
            else:
                (usual,) = setting_effects(parts, None)
            difference = usual - effects[chosen, : usual.shape[1]]
            found[chosen] = np.abs(difference).max(axis=(1, 2, 3)) < ROUNDED
    return found


def _parsed(name: str) -> str | list[complex]:
    return [complex(each) for each in name[1:-1].split(",")] if name.startswith("(") else name


# SEAM
# A rule's witness, as users meet every other one. Its matrix is made only when it is asked for.


class FormulaWitness(Witness):
    """An L whose `bound` holds, by a formula, for every product of at least `blocks` blocks."""

    def __init__(self, rule: Rule, counts: Counts, question: Question) -> None:
        self.rule = rule
        self.register = Register(counts.local_effects, counts.tally)
        self.blocks = question.fewest_blocks
        self.question = question

    @cached_property
    def operator(self) -> Array:  # type: ignore[override]
        check_dimension(2**self.register.qubits)
        return self.rule.operator(self.register, self.blocks)

    @property
    def dims(self) -> Dims:  # type: ignore[override]
        return (2,) * self.register.qubits

    @property
    def bound(self) -> float:  # type: ignore[override]
        return self.rule.bound(self.blocks)

    @property
    def method(self) -> str:
        return self.rule.method

    def check(self, partitions: Iterable[Partition]) -> None:
        for partition in partitions:
            require(len(partition) >= self.blocks, f"No proof covers the partition {partition}.")
            self.rule.scores(self.register, partition, self.blocks)

    @property
    def _bounded_states(self) -> str:
        parties = self.question.parties
        grouped = f" of the parties {parties}" if len(parties) < len(self.dims) else ""
        return f"{set_of(self.question).inside} state{grouped}"


# SEAM
# Certifications as netCDF variables, and back. `docs/files.md` describes the format.


KIND = "kentlab certification"
VERSION = 2
LARGEST_TABLE = 1024  # in dimension
_NUMBERS = ("lower", "p_value", "confidence", "choosing_share")
# Version 1 has none of these, and proves none.
_ADDED_NUMBERS = ("imprecision", "tolerance", "misfit", "is_withdrawn")


def pack_counts(counts: Counts) -> xr.Dataset:
    """Counts of a small system are a whole table. Others list only the outcomes that came."""
    if prod(counts.dims) <= LARGEST_TABLE or counts.kind != "outcomes":
        data = Counts(counts).dataset.copy()
        for name in [name for name in data if str(name).startswith("effects")]:
            data[name] = (*data[name].dims, "part"), as_pairs(data[name].values)
        return data
    tally = counts.tally
    effects = np.concatenate([stack.ravel() for stack in counts.local_effects])
    variables = {
        "seen_setting": ("seen", tally.setting.astype(np.uint32)),
        "seen_count": ("seen", tally.count.astype(np.uint64)),
        "seen_outcomes": ("seen_digit", tally.outcome.ravel()),
        "effects": ("effect_entry", effects.view(float)),
        "effect_shapes": (("subsystem", "axis"), [stack.shape for stack in counts.local_effects]),
    }
    return xr.Dataset(variables, {"setting": list(counts.settings)}, {"kind": counts.kind})


def unpack_counts(data: xr.Dataset, notes: str) -> Counts:
    """`notes` is the attribute of a certification, which holds those of its counts too."""
    labels = list(map(str, data["setting"].values))
    kind = data.attrs["kind"]
    if "counts" in data:
        local = tuple(from_pairs(data[f"effects_{s + 1}"]) for s in range(data.attrs["subsystems"]))
        parts = of_table(kind, labels, local, data["counts"].values)
    else:
        shapes = data["effect_shapes"].values
        pieces = np.split(data["effects"].values.view(complex), shapes.prod(axis=1).cumsum())
        local = tuple(map(np.reshape, pieces, shapes))
        setting, count = (data[f"seen_{name}"].values.astype(int) for name in ("setting", "count"))
        outcome = data["seen_outcomes"].values.reshape(len(count), len(shapes))
        if setting.max() >= len(labels) or (outcome >= shapes[:, 1]).any():
            raise ValueError("a count belongs to no outcome")
        parts = Parts(kind, labels, local, Tally.of(setting, outcome, count))
    times = data["time"].values if "time" in data else None
    return Counts(parts._replace(times=times), notes=map(str, json.loads(notes)[1]))


def pack_claim(found: Any) -> xr.Dataset:
    """Return all of a certification but its counts."""
    variables: Variables = {name: float(getattr(found, name)) for name in _NUMBERS + _ADDED_NUMBERS}
    variables |= _pack_test(found.witness, found.bets)
    if found.target is not None:
        variables |= pack_matrix("target", "", found.target.matrix)
    if found.readout is not None:
        variables["readout"] = ("subsystem", "misread"), found.readout
    texts = {"notes": [found.notes, found.counts.notes], "own_names": found.own_names}
    attributes = job_attributes(found) | {name: json.dumps(text) for name, text in texts.items()}
    return xr.Dataset(variables, attrs=attributes)


def unpack_claim(data: xr.Dataset, counts: Counts, version: int) -> dict[str, Any]:
    """Return the fields of a certification."""
    question, fields = job_fields(data.attrs, counts.dims)
    numbers = _NUMBERS + _ADDED_NUMBERS if version > 1 else _NUMBERS
    fields |= {name: float(data[name]) for name in numbers}
    fields["is_withdrawn"] = bool(fields.get("is_withdrawn"))
    names = json.loads(data.attrs["own_names"]) if version > 1 else own_names(counts)
    target = None
    if "target" in data or "target_gaps" in data:
        target = State(unpack_matrix(data, "target", counts.dims), counts.dims)
    return fields | {
        "counts": counts,
        "target": target,
        "readout": np.array(data["readout"]) if "readout" in data else None,
        **_unpack_test(data, counts, question),
        "notes": tuple(map(str, json.loads(data.attrs["notes"])[0])),
        "own_names": tuple(map(str, names)),
    }


def _pack_test(witness: Witness, bets: Bets | Rule) -> Variables:
    variables: Variables = {"stakes": ("stake", bets.stakes)}
    if isinstance(bets, Bets):
        variables["bet_weights"] = ("draw", "draw_outcome"), bets.weights
        variables["bet_unit"] = ("draw", "draw_outcome"), bets.unit
        return variables | pack_witness(witness)
    if isinstance(bets, GhzRule):
        variables |= {"amplitudes": ("draw", bets.amplitudes), "tilts": ("ones", bets.tilts)}
    elif isinstance(bets, StabiliserRule):
        variables["generators"] = "generator", np.array(bets.generators.strings)
        variables["groups"] = "generator", bets.groups
    return variables | {"centres": ("draw", bets.centres), "corrects": int(bets.corrects_readout)}


def _unpack_test(data: xr.Dataset, counts: Counts, question: Question) -> dict[str, Any]:
    def stored(*names: str) -> list[Array]:
        return [data[name].values for name in names]

    if "bet_weights" in data:
        bets = Bets(*stored("bet_weights", "bet_unit", "stakes"))
        return {"witness": unpack_witness(data, question.dims), "bets": bets}
    centres, stakes = stored("centres", "stakes")
    rule: Rule
    if "amplitudes" in data:
        rule = GhzRule(centres, stakes, *stored("amplitudes", "tilts"))
    else:
        strings, groups = stored("generators", "groups")
        rule = StabiliserRule(centres, stakes, Generators(tuple(map(str, strings))), groups)
    rule = replace(rule, corrects_readout=bool(data["corrects"]))
    return {"witness": FormulaWitness(rule, counts, question), "bets": rule}


# SEAM
# What a certification says: its headline, its card and what it assumes.


WELL_KNOWN = 0.005  # an imprecision that only a carefully calibrated apparatus stays below

_SOURCES = {
    "outcomes": "the shots are independent, of one state, and none was discarded for its outcome",
    "parities": "the shots are independent and of one state, and each mean has its own",
    "projectors": "the source was steady in state and brightness, and its events independent",
}


def headline(found: Any) -> str:
    if found.is_withdrawn:
        return "There is no verdict: no state explains these counts, as they are described"
    name = set_of(found)
    state = subject(found.parties, found.counts.dims)
    if found.lower > 0:
        claim = f"{state} is {name.outside} and has E_w ≥ {rounded_down(found.lower)}"
        return f"{claim}, with {conditions(found, found.tolerance)}"
    return (
        f"{state} may be {name.inside}: the counts do not rule it out with {conditions(found, 0)}"
    )


def card(found: Any) -> tuple[str, Rows]:
    notes = [("note", note) for note in found.notes]
    if found.is_withdrawn:
        meaning = "A test would be about measurements that were not made, so it is withdrawn."
        rows = [("meaning", meaning), *apparatus_rows(found, None), ("system", system(found))]
        return headline(found), rows + notes
    chosen = "on the other shots" if found.target is None else "from the target"
    shots = f"{found.tested_shots:,} of {found.counts.shots.sum():,} shots"
    witness = set_of(found).witness(found.witness.method)
    rows = [
        *about_set(found, "E_w"),
        *apparatus_rows(found, found.tolerance if found.lower > 0 else None),
        ("p-value", f"at most {rounded_up(found.p_value)}"),
        ("test", f"{witness}, on {shots}, with bets chosen {chosen}"),
        ("system", system(found)),
        *(("assumed", text) for text in found.assumptions),
    ]
    if found.stopped_by:
        cause = STOPS.get(found.stopped_by, found.stopped_by)
        rows.append(("note", f"A better witness may exist: {cause}."))
    elif not found.lower:
        rows.append(("next", "More shots, more settings or a better target may decide it."))
    return headline(found), rows + notes


def system(found: Any) -> str:
    dims = found.counts.dims
    if len(dims) == len(found.parties) > 12 and set(dims) == {2}:
        return f"{len(dims)} qubits"
    return f"parties {found.parties}, dims {' × '.join(map(str, dims))}"


def conditions(found: Any, tolerance: float) -> str:
    """Return the end of a headline: the confidence, and the errors that the verdict survives."""
    text = f"{100 * found.confidence:.10g}% confidence"
    if found.imprecision:
        text += f" at an imprecision of {100 * found.imprecision:.4g}%"
    if tolerance:
        text += f"; the verdict stands if each measurement is off by up to {percent(tolerance)}"
    if 0 < tolerance < WELL_KNOWN:
        text += ", and few apparatuses are known so well"
    if 0 < tolerance < found.misfit:
        text += f"; but the counts show larger errors, of about {100 * found.misfit:.2g}%"
    return text


def apparatus_rows(found: Any, tolerance: float | None) -> Rows:
    """Put the misfit beside the tolerance, which is None if there is no verdict to survive."""
    rows = []
    if tolerance:
        angle = _two_digits(degrees(2 * asin(tolerance)))
        meaning = f"in any probability, on each subsystem: such as an axis tilted by {angle}°"
        rows.append(("tolerance", f"{percent(tolerance)} {meaning}"))
    elif tolerance is not None:
        rows.append(("tolerance", "none is proved here; certify the counts again to get one"))
    if found.misfit:
        text = f"{100 * found.misfit:.2g}%: the counts show errors of about this size, on average"
        if tolerance is not None and found.misfit > tolerance:
            text += ". That is larger than the tolerance, so they could explain the verdict"
        elif tolerance:
            text += ". That is within the tolerance; a single subsystem may be further off"
        rows.append(("misfit", text))
    return rows


def assumptions(found: Any) -> tuple[str, ...]:
    errors = "no readout errors" if found.readout is None else "the readout errors given"
    measured = f"the measurements are exactly as stated, with {errors}"
    if found.imprecision:
        within = f"within {100 * found.imprecision:.4g}% of the stated one"
        measured = f"each subsystem's measurement is {within}, which has {errors}"
    elif found.tolerance:
        measured += "; the verdict alone needs that only within the tolerance"
    if names := [name for name in found.own_names if not name.startswith("(")]:
        measured += f"; the names {', '.join(names[:12])} have the effects stored with the counts"
    fixed = "the seed" if found.target is None else "the target"
    return (
        _SOURCES[found.counts.kind],
        measured,
        f"{fixed}, the other arguments and the shots were fixed before the counts were seen",
    )


def percent(share: float) -> str:
    return f"{_two_digits(100 * share)}%"


def _two_digits(value: float) -> str:
    """Round down, so that the printed tolerance holds too."""
    return f"{Context(prec=2, rounding=ROUND_FLOOR).plus(Decimal(value)):f}"


# SEAM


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
        return int(held_back(self.counts.model(kept=self.parties.subsystems)[1], *split[1:]).sum())

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What must be true of the experiment for the confidence to hold."""
        return assumptions(self)

    def save(self, path: FilePath) -> None:
        """Write the counts and the evidence to a netCDF file, which `kentlab.load_result` reads."""
        data = pack_counts(self.counts).merge(pack_claim(self), combine_attrs="no_conflicts")
        write_dataset(data, path, KIND, VERSION)

    def as_card(self) -> tuple[str, Rows]:
        return card(self)

    @property
    def question(self) -> Question:
        return Question.of(self.counts.dims, self.k, self.parties, self.max_block)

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

    def _wealth(self) -> Wealth:
        """Redo the split, and return the test of the shots that were held back."""
        if isinstance(self.bets, Rule):
            tally = tested_rows(self.counts, self.choosing_share, self.settings.seed)
            register = Register(self.counts.local_effects, tally, self.readout)
            return self.bets.wealth(register, self.parties, self.question.fewest_blocks)
        effects, shots = self.counts.model(self.readout, self.parties.subsystems)
        tested = held_back(shots, self.choosing_share, self.settings.seed)
        return self.bets.wealth(effects, self.witness, tested)

    def recheck(self) -> None:
        counts = self.counts.tally.count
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
        tally = counts.tally
        return replace(tally, count=held_back(tally.count, share, seed, tally.outcome.tobytes()))
    table = counts.table(counts.dims)
    return replace(counts.tally, count=held_back(table, share, seed)[table > 0])


def load_certification(path: FilePath) -> Certification:
    data = read_dataset(path, KIND, VERSION)
    with damage_reported(path):
        counts = unpack_counts(data, data.attrs["notes"])
        return Certification(**unpack_claim(data, counts, data.attrs["format_version"]))
