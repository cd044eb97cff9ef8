"""Results as netCDF files. `docs/files.md` describes the format."""

import json
from dataclasses import asdict
from typing import Any

import xarray as xr

from ..answers.netcdf import FilePath, damage_reported, read_dataset, write_dataset
from ..inputs.precision import Precision
from ..jobs.settings import Settings
from ..linalg import Dims
from ..model.question import Structure
from ..model.state import State, derived
from .packing import (
    pack_matrix,
    pack_mixture,
    pack_witness,
    unpack_matrix,
    unpack_mixture,
    unpack_witness,
)

KIND = "kentlab result"
VERSION = 3
_ENDS: tuple[str, ...] = (
    "lower",
    "upper",
    "separable_up_to",
    "entangled_above",
    "negligible_up_to",
)


def write_answer(result: Any, quantity: str, path: FilePath) -> None:
    write_dataset(pack_answer(result, quantity), path, KIND, VERSION)


def pack_answer(result: Any, quantity: str) -> xr.Dataset:
    state = result.state
    variables = {
        **pack_matrix("state", "", state.matrix),
        "subsystem_dims": ("subsystem", list(state.dims)),
        **{end: getattr(result, end) for end in _ENDS if hasattr(result, end)},
        **pack_mixture(result.mixture),
        **pack_witness(result.witness),
    }
    attributes: dict[str, Any] = {
        "quantity": quantity,
        **({"noise": result.noise} if quantity == "threshold" else {}),
        **job_attributes(result),
        "notes": json.dumps(state.notes),
        "dims_assumed": int(state.dims_assumed),
        "precision": json.dumps(asdict(state.precision)),
    }
    return xr.Dataset(variables, attrs=attributes)


def read_answer(path: FilePath) -> tuple[str, dict[str, Any]]:
    """Return the quantity in a file, and the fields of its answer."""
    data = read_dataset(path, KIND, VERSION)
    with damage_reported(path):
        return unpack_answer(data)


def unpack_answer(data: xr.Dataset) -> tuple[str, dict[str, Any]]:
    attributes = data.attrs
    dims = tuple(data["subsystem_dims"].values.tolist())
    state = derived(
        State(unpack_matrix(data, "state", dims), dims, exact=True),
        notes=tuple(map(str, json.loads(attributes["notes"]))),
        dims_assumed=bool(attributes["dims_assumed"]),
        precision=_precision(attributes),
    )
    structure, fields = job_fields(attributes, dims)
    ends = _ENDS[:2]
    if attributes["quantity"] == "threshold":
        ends = _ENDS[2:4] if attributes["format_version"] == 1 else _ENDS[2:]
        fields["noise"] = attributes.get("noise", "white")
    return attributes["quantity"], fields | {
        **{end: float(data[end]) for end in ends},
        "state": state,
        "witness": unpack_witness(data, structure.dims),
        "mixture": unpack_mixture(data, structure.dims),
    }


def job_attributes(result: Any) -> dict[str, Any]:
    """Return what every kind of answer stores of its question and its solve."""
    return {
        **({"max_block": result.max_block} if result.max_block else {"k": result.k}),
        "parties": str(result.parties),
        "stopped_by": result.stopped_by or "",
        "settings": json.dumps(asdict(result.settings)),
    }


def job_fields(attributes: dict[str, Any], dims: Dims) -> tuple[Structure, dict[str, Any]]:
    structure = Structure.of(
        dims, attributes.get("k"), attributes["parties"], attributes.get("max_block")
    )
    settings = Settings(**json.loads(attributes["settings"]))
    stopped_by = attributes["stopped_by"]
    return structure, structure.fields | {"settings": settings, "stopped_by": stopped_by or None}


def _precision(attributes: dict[str, Any]) -> Precision:
    if attributes["format_version"] == 1:
        return Precision(distance=float(attributes["rounding"]))
    return Precision(**json.loads(attributes["precision"]))
