"""The two kinds of answer. Each carries the state, the settings and the evidence."""

from __future__ import annotations

import json
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr

from ..linalg import Dims
from ..model.cards import Card, Rows
from ..model.noise import error_gain, with_noise
from ..model.partitions import Partition
from ..model.precision import Precision, sensitivity
from ..model.question import Problem, Question, Settings
from ..model.state import State, derived, describe_dims
from ..proofs.mixture import NEGLIGIBLE, Mixture
from .evidence import (
    Witness,
    pack_matrix,
    pack_mixture,
    pack_witness,
    unpack_matrix,
    unpack_mixture,
    unpack_witness,
)
from .netcdf import FilePath, damage_reported, read_dataset, write_dataset
from .wording import (
    NEARLY,
    about_input,
    about_set,
    about_tolerance,
    interval,
    predicate,
    rounded_down,
    rounded_up,
    set_of,
    subject,
)

# SEAM
# Results as netCDF files. `docs/files.md` describes the format.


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
    question, fields = job_fields(attributes, dims)
    ends = _ENDS[:2]
    if attributes["quantity"] == "threshold":
        ends = _ENDS[2:4] if attributes["format_version"] == 1 else _ENDS[2:]
        fields["noise"] = attributes.get("noise", "white")
    return attributes["quantity"], fields | {
        **{end: float(data[end]) for end in ends},
        "state": state,
        "witness": unpack_witness(data, question.dims),
        "mixture": unpack_mixture(data, question.dims),
    }


def job_attributes(result: Any) -> dict[str, Any]:
    """Return what every kind of answer stores of its question and its solve."""
    return {
        **({"max_block": result.max_block} if result.max_block else {"k": result.k}),
        "parties": str(result.parties),
        "stopped_by": result.stopped_by or "",
        "settings": json.dumps(asdict(result.settings)),
    }


def job_fields(attributes: dict[str, Any], dims: Dims) -> tuple[Question, dict[str, Any]]:
    question = Question.of(
        dims, attributes.get("k"), attributes["parties"], attributes.get("max_block")
    )
    settings = Settings(**json.loads(attributes["settings"]))
    stopped_by = attributes["stopped_by"]
    return question, question.fields | {"settings": settings, "stopped_by": stopped_by or None}


def _precision(attributes: dict[str, Any]) -> Precision:
    if attributes["format_version"] == 1:
        return Precision(distance=float(attributes["rounding"]))
    return Precision(**json.loads(attributes["precision"]))


# SEAM


STOPS = {
    "effort": "the bounds did not meet within this effort",
    "time limit": "the time limit came first",
    "rounding": "the precision of the input allows no more",
    "singular": "the noisy state is singular, and nothing absorbs a mixture's last error",
    "interrupt": "the solve was interrupted",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Answer(Card, ABC):
    state: State
    k: int | None
    parties: Partition
    witness: Witness
    mixture: Mixture
    settings: Settings
    stopped_by: str | None
    max_block: int | None = None

    @property
    @abstractmethod
    def width(self) -> float:
        """The distance between the two proved ends."""

    @property
    @abstractmethod
    def verdict(self) -> str:
        """What is proved of the state: "entangled", "separable" or "undecided"."""

    @property
    def converged(self) -> bool:
        """Whether the width is at most `tol`. If not, `stopped_by` says why."""
        return self.width <= self.settings.tol

    @property
    def method(self) -> str:
        """How the witness's bound is proved."""
        return self.witness.method if self.verdict == "entangled" else "none"

    @property
    @abstractmethod
    def caveat(self) -> str:
        """The words "within 1e-9" if the verdict "separable" rests on that, and else ""."""

    @property
    def tolerance(self) -> float:
        """The error in each entry's real and imaginary part that "entangled" survives, or 0."""
        if self.verdict != "entangled":
            return 0.0
        summed = len(self.state.matrix) // len(self.witness.operator)  # by the partial trace
        return self._violation() / (summed * sensitivity(self.witness.operator))

    @property
    def _problem(self) -> Problem:
        return Problem.of(self.state, self.k, self.parties, self.max_block)

    def _violation(self) -> float:
        return self.witness.excess(self._problem.rho)

    @property
    def notes(self) -> tuple[str, ...]:
        """The state's notes, such as a repair of the input."""
        return self.state.notes

    def save(self, path: str | PathLike[str]) -> None:
        """Write everything to a netCDF file, which `kentlab.load_result` reads."""

        write_answer(self, getattr(self, "quantity", "threshold"), path)

    @property
    def _subject(self) -> str:
        return subject(self.parties, self.state.dims)

    @property
    def _statement(self) -> str:
        return f"{self._subject} {predicate(self, self.verdict, self.caveat)}"

    @abstractmethod
    def _summary(self) -> tuple[str, Rows]:
        """Return a title, and rows that say what is proved."""

    def as_card(self) -> tuple[str, Rows]:
        title, rows = self._summary()
        rows += about_tolerance(self.tolerance)
        rows.append(("system", f"parties {self.parties}, dims {describe_dims(self.state)}"))
        width = f"{self.width:.1e}"
        if not self.converged:
            cause = STOPS.get(self.stopped_by or "", "the solve stopped early")
            width += f", not converged to {self.settings.tol:g}: {cause}"
        hidden = self.stopped_by == "rounding" or self.converged
        about = about_input(self.state.precision, hidden and self.verdict == "undecided")
        return title, [*rows, ("width", width), *about, *(("note", note) for note in self.notes)]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Answer):
    """An interval around E(ρ): `witness` proves `lower`, and `mixture` proves `upper`."""

    lower: float
    upper: float
    quantity: str = "E_w"

    @property
    def width(self) -> float:
        return self.upper - self.lower

    @property
    def verdict(self) -> str:
        if self.lower > 0:
            return "entangled"
        return "separable" if self.upper <= NEGLIGIBLE else "undecided"

    @property
    def caveat(self) -> str:
        return NEARLY if self.verdict == "separable" and self.upper > 0 else ""

    def _summary(self) -> tuple[str, Rows]:
        name = set_of(self)
        below = "E is never negative"
        if self.lower > 0:
            below = f"{name.witness(self.method)} is violated by this much"
        above = f"a mixture of {self.mixture.describe(name.terms)} is this close"
        if self.upper == 0:
            above = f"a mixture of {name.terms} matches it, up to what its white noise absorbs"
        return f"{self._statement}: {self.quantity} in {interval(self.lower, self.upper)}", [
            *about_set(self, self.quantity),
            (f"E ≥ {rounded_down(self.lower)}", below),
            (f"E ≤ {rounded_up(self.upper)}", above),
        ]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Threshold(Answer):
    """A bracket around the visibility at which ρ under `noise` becomes k-entangled.

    `mixture` proves it separable for p ≤ `separable_up_to`, and `witness` proves it entangled
    for p > `entangled_above`, which is infinite if no p ≤ 1 is proved entangled.
    `verdict` is about ρ itself. For a singular state, an exact proof may not be found;
    `mixture` then proves only that E ≤ 1e-9, for p ≤ `negligible_up_to`.
    """

    separable_up_to: float
    entangled_above: float
    noise: str = "white"
    negligible_up_to: float = 0.0

    @property
    def width(self) -> float:
        return min(self.entangled_above, 1.0) - self.separable_up_to

    @property
    def verdict(self) -> str:
        if self.entangled_above < 1:
            return "entangled"
        return "separable" if 1 in (self.separable_up_to, self.negligible_up_to) else "undecided"

    @property
    def caveat(self) -> str:
        return NEARLY if self.verdict == "separable" and self.separable_up_to < 1 else ""

    def _violation(self) -> float:
        """Under local noise the witness may suit a noisier state, whose errors may have grown."""
        problem = self._problem
        return max(
            self.witness.excess(with_noise(problem.rho, problem.dims, p, self.noise))
            / error_gain(problem.dims, p, self.noise)
            for p in ([1] if self.noise == "white" else np.linspace(self.entangled_above, 1, 5))
        )

    def _summary(self) -> tuple[str, Rows]:
        name = set_of(self)
        low = rounded_down(self.separable_up_to)
        under = f"under {self.noise} noise"
        rows = about_set(self)
        if self.verdict == "separable":
            if self.caveat:
                rows.append((f"p ≤ {low}", f"{name.inside} exactly"))
            return f"{self._statement} even without noise, so no threshold was found", rows
        proof = "it is diagonal"
        if self.separable_up_to:
            proof = f"a mixture of {self.mixture.describe(name.terms)} proves it"
        rows.append((f"p ≤ {low}", f"{name.inside}: {proof}"))
        if self.negligible_up_to > self.separable_up_to:
            near = "E ≤ 1e-9: a mixture is this close, which does not rule out faint entanglement"
            rows.append((f"p ≤ {rounded_down(self.negligible_up_to)}", near))
        if self.verdict == "undecided":
            title = f"{self._subject} is {name.inside} up to visibility {low} {under}"
            return f"{title}, and undecided above that", rows
        bracket = interval(self.separable_up_to, self.entangled_above)
        proof = f"{name.outside}: {name.witness(self.method)} proves it"
        rows.append((f"p > {rounded_up(self.entangled_above)}", proof))
        return f"{self._statement} above a critical visibility in {bracket}, {under}", rows
