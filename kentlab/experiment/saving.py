"""Certifications as netCDF variables, and back. `docs/files.md` describes the format."""

import json
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from ..answers.evidence import Witness
from ..certificates.ghz import GhzRule
from ..certificates.stabilisers import Generators, StabiliserRule
from ..certificates.tally import Tally
from ..counts.data import Counts
from ..linalg import Array
from ..model.question import Structure
from ..model.state import State
from ..proofs.bets import Bets
from ..proofs.rules import Rule
from ..results.packing import (
    Variables,
    as_pairs,
    from_pairs,
    pack_matrix,
    pack_witness,
    unpack_matrix,
    unpack_witness,
)
from ..results.storage import job_attributes, job_fields
from .formula import FormulaWitness
from .labels import own_names
from .recording import Parts, of_table

KIND = "kentlab certification"
VERSION = 2
LARGEST_TABLE = 1024  # in dimension
_NUMBERS = ("lower", "p_value", "confidence", "choosing_share")
# Version 1 has none of these, and proves none.
_ADDED_NUMBERS = ("imprecision", "tolerance", "misfit", "is_withdrawn")


def pack_counts(counts: Counts) -> xr.Dataset:
    """Counts of a small system are a whole table. Others list only the outcomes that came."""
    if prod(counts.dims) <= LARGEST_TABLE or counts._kind != "outcomes":
        data = Counts(counts).dataset.copy()
        for name in [name for name in data if str(name).startswith("effects")]:
            data[name] = (*data[name].dims, "part"), as_pairs(data[name].values)
        return data
    tally = counts._tally
    effects = np.concatenate([stack.ravel() for stack in counts._local])
    variables = {
        "seen_setting": ("seen", tally.setting.astype(np.uint32)),
        "seen_count": ("seen", tally.count.astype(np.uint64)),
        "seen_outcomes": ("seen_digit", tally.outcome.ravel()),
        "effects": ("effect_entry", effects.view(float)),
        "effect_shapes": (("subsystem", "axis"), [stack.shape for stack in counts._local]),
    }
    return xr.Dataset(variables, {"setting": list(counts.settings)}, {"kind": counts._kind})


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
    structure, fields = job_fields(data.attrs, counts.dims)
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
        **_unpack_test(data, counts, structure),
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


def _unpack_test(data: xr.Dataset, counts: Counts, structure: Structure) -> dict[str, Any]:
    def stored(*names: str) -> list[Array]:
        return [data[name].values for name in names]

    if "bet_weights" in data:
        bets = Bets(*stored("bet_weights", "bet_unit", "stakes"))
        return {"witness": unpack_witness(data, structure.dims), "bets": bets}
    centres, stakes = stored("centres", "stakes")
    rule: Rule
    if "amplitudes" in data:
        rule = GhzRule(centres, stakes, *stored("amplitudes", "tilts"))
    else:
        strings, groups = stored("generators", "groups")
        rule = StabiliserRule(centres, stakes, Generators(tuple(map(str, strings))), groups)
    rule = replace(rule, corrects_readout=bool(data["corrects"]))
    return {"witness": FormulaWitness(rule, counts, structure), "bets": rule}
