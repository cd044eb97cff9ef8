"""The evidence as users meet it, and as files hold it.

A `Witness` says what to measure, and puts an error bar on the outcome. Each `pack_…` gives netCDF
variables, which its `unpack_…` reads back. `docs/files.md` describes them.
"""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from itertools import product
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import Advice, KentlabError, StateError, number_between
from ..linalg import Array, Dims, partial_trace, pauli_parts, projector
from ..model.cards import Card, Rows, printable
from ..model.notation import unwrap
from ..model.partitions import Partition, count_partitions
from ..model.question import Question, Settings
from ..model.state import State, StateLike, checked_dims, numeric_array
from ..proofs.group import Operation, Symmetry
from ..proofs.mixture import CompactMixture, Mixture
from ..proofs.witness import PROOFS, BoundedOperator
from .wording import Asked, name_set, rounded_up

if TYPE_CHECKING:
    import xarray as xr

Variables = dict[str, object]


class Witness(BoundedOperator, Card):
    """The `operator` L and the proved `bound` on its g, with the means to measure it."""

    def violation(self, rho: StateLike) -> float:
        """Return Tr(Lρ) − bound, less the rounding margin: a lower bound on E(ρ)."""
        return self.excess(self._own_part(rho, None, "The state"))

    def pauli_terms(self, cutoff: float = 1e-12) -> dict[str, float]:
        """Return L as {"XZI": coefficient, …}, largest first, with subsystem 1 leftmost.

        Terms up to `cutoff` are dropped. Add their absolute values to `bound` if they matter.
        """
        if max(self.dims) > 2:
            raise KentlabError(
                f"Pauli terms need qubits, but the dims are {self.dims}.",
                Advice(
                    "Use `operator` directly, or describe a subsystem of size 2ⁿ as n qubits "
                    "grouped with {parties}."
                ),
            )
        parts = pauli_parts(self.operator, self.dims.count(2))
        labels = map("".join, product(*("IXYZ" if size == 2 else "I" for size in self.dims)))
        terms = zip(labels, parts.real.ravel().tolist())
        return dict(sorted((t for t in terms if abs(t[1]) > cutoff), key=lambda t: -abs(t[1])))

    def bootstrap(
        self, resamples: Iterable[StateLike], dims: Iterable[int] | None = None
    ) -> Bootstrap:
        """Evaluate this fixed witness on resampled states, for an error bar on the lower bound."""
        if not isinstance(resamples, Iterable) or getattr(resamples, "ndim", 3) < 2:
            raise StateError("Pass the resamples as a list, or as an array of shape (count, d, d).")
        dims = None if dims is None else checked_dims(dims)
        parts = (self._own_part(each, dims, f"State {i}") for i, each in enumerate(resamples))
        return Bootstrap(np.array([self.excess(rho) for rho in parts]))

    def _own_part(self, state: StateLike, dims: Dims | None, name: str) -> Array:
        """Trace a matrix down to L's subsystems. It need not be positive: a repair would bias."""
        data, known = unwrap(state)
        if isinstance(state, State) and not state.dims_assumed:
            known = state.dims
        rho = numeric_array(data)
        rho = projector(rho) if rho.ndim == 1 else rho
        kept = [s for s, size in enumerate(self.dims, 1) if size > 1]
        own = tuple(self.dims[s - 1] for s in kept)
        full = checked_dims(dims or known or (own if len(rho) == prod(own) else None), len(rho))
        if full != own:
            if len(full) != len(self.dims) or tuple(full[s - 1] for s in kept) != own:
                raise StateError(f"{name} has dims {full}, and so is another system.")
            rho = partial_trace(rho, full, kept)
        if abs(np.trace(rho) - 1) > 0.01:
            raise StateError(
                f"{name} has trace {np.trace(rho).real:.4g}.", "Pass normalised states."
            )
        return rho / np.trace(rho).real

    @property
    def _bounded_states(self) -> str:
        """Name the states that the proofs cover. A witness does not know what it was made for."""
        partitions = sorted({proof.partition for proof in self.proofs})
        if not partitions:
            return "state"
        subsystems = len(partitions[0].subsystems)
        k = len(partitions[0])
        reached = self.symmetry.orbit(set(partitions)) if self.symmetry else partitions
        if sum(len(each) == k for each in reached) == count_partitions(subsystems, k):
            return f"{name_set(k, subsystems).inside} state"
        listed = ", ".join(map(str, partitions[:3]))
        if more := len(reached) - len(partitions[:3]):
            listed += f" and {more} more"
        return f"mixture of products over {listed}"

    def as_card(self) -> tuple[str, Rows]:
        bound = rounded_up(self.bound)
        return f"This witness has Tr(Lρ) ≤ {bound} on every {self._bounded_states}", [
            ("L", f"an observable between 0 and I; the textbook witness is W = {bound}·I − L"),
            ("proof", self.method),
            ("use", "any excess over the bound is a lower bound on E; pauli_terms() lists L"),
        ]


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """Tr(Lρ) − bound on each resample ρ. Where positive, it is a lower bound on that E(ρ)."""

    values: Array

    def __post_init__(self) -> None:
        if len(self.values) < 2:
            raise StateError(
                "An error bar needs at least two resamples.", "For one, use `violation`."
            )

    @property
    def mean(self) -> float:
        return float(self.values.mean())

    @property
    def std(self) -> float:
        """The spread of the resamples, which is the error bar on the lower bound."""
        return float(self.values.std(ddof=1))

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """Return the central percentile interval."""
        tail = (1 - number_between("confidence", confidence, 0, 1)) / 2
        low, high = np.quantile(self.values, [tail, 1 - tail])
        return float(low), float(high)

    def __repr__(self) -> str:
        return printable(f"E ≥ {self.mean:.4g} ± {self.std:.2g} over {len(self.values)} resamples")


def pack_question(asked: Asked, settings: Settings, stopped_by: str | None) -> dict[str, object]:
    """Return the attributes that every kind of answer stores of its question and its solve."""
    return {
        **({"max_block": asked.max_block} if asked.max_block else {"k": asked.k}),
        "parties": str(asked.parties),
        "stopped_by": stopped_by or "",
        "settings": json.dumps(asdict(settings)),
    }


def unpack_question(data: xr.Dataset, dims: Dims) -> tuple[Question, dict[str, Any]]:
    """Return the question, and the fields of an answer that come from these attributes."""
    stored = data.attrs
    question = Question.of(dims, stored.get("k"), stored["parties"], stored.get("max_block"))
    settings = Settings(**json.loads(stored["settings"]))
    solve = {"settings": settings, "stopped_by": stored["stopped_by"] or None}
    return question, question.fields | solve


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
    return CompactMixture(data["diagonal"].values, partition, terms, symmetry)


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


def as_pairs(array: Array) -> Array:
    """netCDF has no complex type, so the last axis holds the real and imaginary part."""
    return np.stack([array.real, array.imag], axis=-1)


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


def from_pairs(variable: xr.DataArray) -> Array:
    return variable.values[..., 0] + 1j * variable.values[..., 1]
