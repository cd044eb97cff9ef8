"""Evidence as netCDF variables, and back. `docs/files.md` describes them."""

from typing import Any

import numpy as np
import xarray as xr

from ..answers.evidence import Witness
from ..certificates.compact import CompactMixture
from ..linalg import Array, Dims
from ..model.partitions import Partition
from ..proofs.group import Operation, Symmetry
from ..proofs.mixture import Mixture
from ..proofs.witness import PROOFS

Variables = dict[str, Any]


def as_pairs(array: Array) -> Array:
    """netCDF has no complex type, so the last axis holds the real and imaginary part."""
    return np.stack([array.real, array.imag], axis=-1)


def from_pairs(variable: xr.DataArray) -> Array:
    return variable.values[..., 0] + 1j * variable.values[..., 1]


def pack_matrix(name: str, axis: str, matrix: Array) -> Variables:
    """A large matrix is stored flat, which compresses, and without its zeros."""
    if len(matrix) <= 64:
        return {name: ((f"{axis}row", f"{axis}column", "part"), as_pairs(matrix))}
    places = np.flatnonzero(matrix)
    parts = {
        "gaps": np.diff(places, prepend=0),
        "real": matrix.flat[places].real,
        "imag": matrix.flat[places].imag,
    }
    return {f"{name}_{key}": (f"{name}_entry", part) for key, part in parts.items()}


def unpack_matrix(data: xr.Dataset, name: str, dims: Dims) -> Array:
    if name in data:
        return from_pairs(data[name])
    matrix = np.zeros((np.prod(dims),) * 2, complex)
    gaps, real, imag = (data[f"{name}_{key}"].values for key in ("gaps", "real", "imag"))
    matrix.flat[np.cumsum(gaps)] = real + 1j * imag
    return matrix


def pack_witness(witness: Witness) -> Variables:
    """Each proof is some small integers and some reals; all proofs share two long arrays."""
    names = {kind: name for name, kind in PROOFS.items()}
    proofs = witness.proofs
    packed = [proof.pack() for proof in proofs]
    variables = pack_matrix("operator", "party_", witness.operator) | {
        "bound": witness.bound,
        "proof_kind": ("proof", np.array([names[type(proof)] for proof in proofs], str)),
        "proof_partition": ("proof", np.array([str(proof.partition) for proof in proofs], str)),
    }
    for column, (name, dtype) in enumerate([("integer", np.uint8), ("real", np.float64)]):
        pieces = [np.asarray(parts[column], dtype) for parts in packed]
        variables[f"proof_{name}_count"] = ("proof", np.array(list(map(len, pieces)), np.int64))
        variables[f"proof_{name}s"] = (name, np.concatenate([np.zeros(0, dtype), *pieces]))
    return variables | _pack_symmetry("witness", witness.symmetry)


def unpack_witness(data: xr.Dataset, dims: Dims) -> Witness:
    integers, reals = (
        np.split(data[f"proof_{name}s"].values, np.cumsum(data[f"proof_{name}_count"].values))
        for name in ("integer", "real")
    )
    rows = zip(data["proof_kind"].values, data["proof_partition"].values, integers, reals)
    proofs = tuple(
        PROOFS[str(kind)].unpack(Partition(str(partition)), dims, *parts)
        for kind, partition, *parts in rows
    )
    operator = unpack_matrix(data, "operator", dims)
    symmetry = _unpack_symmetry(data, "witness", dims)
    return Witness(operator, dims, float(data["bound"]), proofs, symmetry)


def pack_mixture(mixture: Mixture) -> Variables:
    if isinstance(mixture, CompactMixture):
        diagonal = {
            "diagonal": ("party_row", mixture.diagonal),
            "diagonal_partition": str(mixture.partition),
        }
        return pack_mixture(mixture.seeds) | diagonal | _pack_symmetry("mixture", mixture.symmetry)
    return {
        "weights": ("term", mixture.weights),
        "vectors": (("term", "party_row", "part"), as_pairs(mixture.vectors)),
        "term_partition": ("term", np.array([str(p) for p in mixture.partitions], str)),
    }


def unpack_mixture(data: xr.Dataset, dims: Dims) -> Mixture:
    partitions = tuple(Partition(str(text)) for text in data["term_partition"].values)
    terms = Mixture(data["weights"].values, from_pairs(data["vectors"]), partitions)
    if "diagonal" not in data:
        return terms
    partition = Partition(str(data["diagonal_partition"].item()))
    symmetry = _unpack_symmetry(data, "mixture", dims)
    return CompactMixture.of(data["diagonal"].values, partition, terms, symmetry)


def _pack_symmetry(name: str, symmetry: Symmetry | None) -> Variables:
    if symmetry is None:
        return {}
    rows = [
        [number, each.conjugates, *each.order, *each.flips, *each.signs]
        for number, step in enumerate(symmetry.steps)
        for each in step
    ]
    frame = np.concatenate([np.zeros(0, complex), *(unitary.ravel() for unitary in symmetry.frame)])
    return {
        f"{name}_frame": ((f"{name}_frame_entry", "part"), as_pairs(frame)),
        f"{name}_charges": (f"{name}_charge_entry", symmetry.charges.ravel()),
        f"{name}_operations": (f"{name}_operation_entry", np.array(rows, np.int64).ravel()),
    }


def _unpack_symmetry(data: xr.Dataset, name: str, dims: Dims) -> Symmetry | None:
    if f"{name}_frame" not in data:
        return None
    entries = from_pairs(data[f"{name}_frame"])
    count = len(dims)
    steps = dict[int, list]()
    pieces = np.split(entries, np.cumsum(np.square(dims))) if len(entries) else []
    for number, conjugates, *rest in (
        data[f"{name}_operations"].values.reshape(-1, 2 + 3 * count).tolist()
    ):
        order, flips, signs = (tuple(rest[i * count : (i + 1) * count]) for i in range(3))
        steps.setdefault(number, []).append(Operation(order, flips, signs, bool(conjugates)))
    frame = tuple(piece.reshape(size, size) for piece, size in zip(pieces, dims))
    charges = data[f"{name}_charges"].values.reshape(-1, 1 + count)
    return Symmetry(dims, frame, charges, tuple(map(tuple, steps.values())))
