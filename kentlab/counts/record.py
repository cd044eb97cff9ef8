"""What a certification keeps on record: the counts, the test, and what their labels stand for.

A proof is about the effects, and a reader sees the labels, so `check_labels` holds the two
together. `docs/files.md` describes the netCDF variables.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from math import cos, prod, sin

import numpy as np
import xarray as xr

from ..answers.evidence import (
    Variables,
    Witness,
    as_pairs,
    from_pairs,
    pack_witness,
    unpack_witness,
)
from ..answers.wording import set_of
from ..errors import check_dimension
from ..linalg import Array, Dims
from ..model.partitions import Partition
from ..model.question import Question
from ..proofs.bets import Bets
from ..proofs.register import Register, Tally
from ..proofs.rounding import require
from ..proofs.rules import Generators, GhzRule, Rule, StabiliserRule
from .data import Counts, Parts, of_table
from .measurements import projector_effects, setting_effects

ROUNDED = 2e-3  # a label shows a vector to three decimals
LARGEST_TABLE = 1024  # in dimension


class FormulaWitness(Witness):
    """A rule's witness, as users meet every other one. Its matrix is made only on demand.

    Its `bound` holds, by a formula, for every product of at least `blocks` blocks.
    """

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


def check_labels(counts: Counts, declared: tuple[str, ...]) -> None:
    """Raise unless each name has one meaning, which is the usual one or is `declared` not to be."""
    require(counts.is_as_shown(), "The counts' dataset was changed.")
    for names, effects in _by_subsystem(counts):
        _, first, place = np.unique(names, return_index=True, return_inverse=True)
        is_vector = np.char.startswith(names, "(") | (np.char.count(names, " ") > 0)
        is_alike = np.abs(effects - effects[first[place]]).max(axis=(1, 2, 3)) < ROUNDED
        is_meant = _are_usual(names, effects, counts.kind) | np.isin(names, list(declared))
        wrong = np.flatnonzero(~(is_meant & (is_alike | is_vector)))
        for number in wrong[:1]:
            require(False, f"The label {counts.settings[number]} is not what its effects measure.")


def own_names(counts: Counts) -> tuple[str, ...]:
    """Return the names in the labels that do not stand for their usual measurement."""
    found = set()
    for names, effects in _by_subsystem(counts):
        found |= set(names[~_are_usual(names, effects, counts.kind)].tolist())
    return tuple(sorted(found))


def pack_counts(counts: Counts) -> xr.Dataset:
    """Counts of a small system are a whole table. Others list only the outcomes that came."""
    if prod(counts.dims) <= LARGEST_TABLE or counts.kind != "outcomes":
        data = Counts(counts).dataset.copy()
        for name in [name for name in data if str(name).startswith("effects")]:
            data[name] = (*data[name].dims, "part"), as_pairs(data[name].values)
        return data if counts.slack is None else data.assign(slack=("setting", counts.slack))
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


def unpack_counts(data: xr.Dataset, notes: Iterable[object]) -> Counts:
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
    slack = data["slack"].values if "slack" in data else None
    if "read_as" in data.attrs:
        order, unit = map(str, json.loads(data.attrs["read_as"]))
        parts = parts._replace(order=order, angle_unit=unit)
    return Counts(parts._replace(times=times, slack=slack), notes=map(str, notes))


def pack_test(witness: Witness, bets: Bets | Rule) -> Variables:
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


def unpack_test(
    data: xr.Dataset, counts: Counts, question: Question
) -> tuple[Witness, Bets | Rule]:
    def stored(*names: str) -> list[Array]:
        return [data[name].values for name in names]

    if "bet_weights" in data:
        bets = Bets(*stored("bet_weights", "bet_unit", "stakes"))
        return unpack_witness(data, question.dims), bets
    centres, stakes = stored("centres", "stakes")
    rule: Rule
    if "amplitudes" in data:
        rule = GhzRule(centres, stakes, *stored("amplitudes", "tilts"))
    else:
        strings, groups = stored("generators", "groups")
        rule = StabiliserRule(centres, stakes, Generators(tuple(map(str, strings))), groups)
    rule = replace(rule, corrects_readout=bool(data["corrects"]))
    return FormulaWitness(rule, counts, question), rule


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
