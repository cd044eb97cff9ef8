"""`Result`, an interval around E(ρ), and what it shares with other answers about one state."""

from __future__ import annotations

import json
from abc import abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..errors import Advice
from ..linalg import Array
from ..model.cards import Rows
from ..model.partitions import Partition
from ..model.precision import Precision, sensitivity
from ..model.question import QUANTITIES, Problem, Quantity, Question, Settings, system_around
from ..model.state import State, derived, describe_dims
from ..proofs.mixture import NEGLIGIBLE, Mixture
from ..proofs.rounding import SLACK, require
from . import evidence
from .answer import Answer, Bound, Exhibits, Format
from .evidence import Witness
from .wording import (
    NEARLY,
    Verdict,
    about_input,
    about_set,
    about_tolerance,
    interval,
    predicate,
    rounded_down,
    rounded_up,
    set_of,
    subject,
    why_stopped,
)

if TYPE_CHECKING:
    import xarray as xr

RESULT_FORMAT = Format("kentlab result", 4)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StateAnswer(Answer):
    """Two proved ends about one state: a `witness` proves one, and a `mixture` the other."""

    state: State
    k: int | None
    parties: Partition
    witness: Witness
    mixture: Mixture
    settings: Settings
    stopped_by: str | None
    max_block: int | None = None

    @property
    def question(self) -> Question:
        return Question.of(
            system_around(self.state.dims, self.parties), self.k, self.parties, self.max_block
        )

    @property
    def problem(self) -> Problem:
        return Problem(self.state, self.question)

    @property
    @abstractmethod
    def width(self) -> float:
        """The distance between the two proved ends."""

    @property
    def converged(self) -> bool:
        """Whether the width is at most `tol`. If not, `stopped_by` says why."""
        return self.width <= self.settings.tol

    @property
    def method(self) -> str:
        """How the witness's bound is proved."""
        return self.witness.method if self.verdict == "entangled" else "none"

    @property
    def tolerance(self) -> float:
        """The error in each entry's real and imaginary part that "entangled" survives, or 0."""
        if self.verdict != "entangled":
            return 0.0
        summed = len(self.state.matrix) // len(self.witness.operator)  # by the partial trace
        return self._violation() / (summed * sensitivity(self.witness.operator))

    @property
    def notes(self) -> tuple[str, ...]:
        """The state's notes, such as a repair of the input."""
        return self.state.notes

    def exhibits(self) -> Exhibits:
        return Exhibits(self.state, None, self.witness, self.mixture)

    def _violation(self) -> float:
        return self.witness.excess(self.problem.rho)

    def _statement(self, caveat: str) -> str:
        return (
            f"{subject(self.parties, self.question.system)} {predicate(self, self.verdict, caveat)}"
        )

    def _closing_rows(self) -> Rows:
        """Return what every card says below its two ends."""
        width = f"{self.width:.1e}"
        if not self.converged:
            width += f", not converged to {self.settings.tol:g}: {why_stopped(self.stopped_by)}"
        parties = str(self.parties).rstrip(",")
        return [
            *about_tolerance(self.tolerance),
            ("system", Advice("parties {}, dims {}", parties, describe_dims(self.state))),
            ("width", width),
            *about_input(self.state.precision, self._is_closed and self.verdict == "undecided"),
            *(("note", note) for note in self.notes),
        ]

    @property
    def lost_to_digits(self) -> bool:
        """It is undecided, more work would not help, and the input may be rounded."""
        is_rounded = self.state.precision.entries or self.state.precision.distance
        return bool(is_rounded) and self._is_closed and self.verdict == "undecided"

    @property
    def _is_closed(self) -> bool:
        """More work would not narrow it."""
        return self.converged or self.stopped_by == "rounding"

    def _check_evidence(self) -> Problem:
        """Check the state, the witness and the mixture, each by itself."""
        self.question.check(self.k, self.max_block)
        state = State(self.state.matrix, self.state.dims, exact=True)
        problem = Problem(derived(state, precision=self.state.precision), self.question)
        require(self.witness.dims == problem.dims, "The witness is for another system.")
        self.witness.check(problem.partitions)
        self.mixture.check(problem.dims, problem.partitions)
        return problem

    def _check_precision(self, rho: Array, precision: Precision) -> None:
        require(
            self.verdict != "entangled"
            or self.witness.excess(rho) > max(0.0, precision.doubt(self.witness.operator) - SLACK),
            "The precision of the input could explain this violation.",
        )

    def _dataset(self, ends: dict[str, float], **attributes: str) -> xr.Dataset:
        import xarray as xr

        state = self.state
        variables = {
            **evidence.pack_matrix("state", "", state.matrix),
            "subsystem_dims": ("subsystem", list(state.dims)),
            **ends,
            **evidence.pack_mixture(self.mixture),
            **evidence.pack_witness(self.witness),
        }
        about_state = {
            "notes": json.dumps(state.notes),
            "dims_assumed": int(state.dims_assumed),
            "precision": json.dumps(asdict(state.precision)),
        }
        asked = evidence.pack_question(self, self.settings, self.stopped_by)
        return xr.Dataset(variables, attrs=attributes | asked | about_state)

    @staticmethod
    def _fields_in(data: xr.Dataset) -> dict[str, Any]:
        attributes = data.attrs
        dims = tuple(data["subsystem_dims"].values.tolist())
        if attributes["format_version"] == 1:
            precision = Precision(distance=float(attributes["rounding"]))
        else:
            precision = Precision(**json.loads(attributes["precision"]))
        state = derived(
            State(evidence.unpack_matrix(data, "state", dims), dims, exact=True),
            notes=tuple(map(str, json.loads(attributes["notes"]))),
            dims_assumed=bool(attributes["dims_assumed"]),
            precision=precision,
        )
        question, fields = evidence.unpack_question(
            data, system_around(dims, attributes["parties"])
        )
        return fields | {
            "state": state,
            "witness": evidence.unpack_witness(data, question.dims),
            "mixture": evidence.unpack_mixture(data, question.dims),
        }


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(StateAnswer, Bound):
    """An interval around E(ρ): `witness` proves `lower`, and `mixture` proves `upper`."""

    FORMAT = RESULT_FORMAT

    lower: float
    upper: float
    quantity: Quantity = "E_w"

    @property
    def width(self) -> float:
        return self.upper - self.lower

    @property
    def verdict(self) -> Verdict:
        if self.lower > 0:
            return "entangled"
        return "separable" if self.upper <= NEGLIGIBLE else "undecided"

    @property
    def caveat(self) -> str:
        """The words "within 1e-9" if the verdict "separable" rests on that, and else ""."""
        return NEARLY if self.verdict == "separable" and self.upper > 0 else ""

    def recheck(self) -> None:
        problem = self._check_evidence()
        rho = problem.rho
        require(self.quantity in QUANTITIES, f"{self.quantity!r} is no known quantity.")
        upper = self.mixture.distance(rho)
        if self.quantity == "E_s":
            trace = np.trace(self.witness.operator).real
            require(trace <= 1 + SLACK, "For E_s, L must be a state.")
            upper = self.mixture.largest_excess(rho)
        if self.mixture.proves_separable(rho):
            upper = 0.0
        violation = self.witness.excess(rho)
        require(
            self.lower <= max(0.0, violation + SLACK),
            f"The witness proves E ≥ {max(0.0, violation):.12g}, not E ≥ {self.lower:.12g}.",
        )
        require(
            self.upper >= max(0.0, upper - SLACK),
            f"The mixture proves E ≤ {upper:.12g}, not E ≤ {self.upper:.12g}.",
        )
        self._check_precision(rho, problem.precision)

    def premises(self) -> Hashable:
        return self.state.dims, hash(self.state.matrix.tobytes())

    def as_card(self) -> tuple[str, Rows]:
        name = set_of(self)
        below = "E is never negative"
        if self.lower > 0:
            below = f"{name.witness(self.method)} is violated by this much"
        above = f"a mixture of {self.mixture.describe(name.terms)} is this close"
        if self.upper == 0:
            above = f"a mixture of {name.terms} matches it, up to what its white noise absorbs"
        ends = interval(self.lower, self.upper)
        return f"{self._statement(self.caveat)}: {self.quantity} in {ends}", [
            *about_set(self, self.verdict, self.quantity),
            (f"E ≥ {rounded_down(self.lower)}", below),
            (f"E ≤ {rounded_up(self.upper)}", above),
            *self._closing_rows(),
        ]

    def fine_print(self, tolerance: float | None, in_doubt: bool) -> Rows:
        return about_tolerance(tolerance or 0) + about_input(self.state.precision, in_doubt)

    def finding(self) -> str:
        return self._predicate_with_ends().removeprefix("is ")

    def _predicate_with_ends(self) -> str:
        ends = interval(self.lower, self.upper)
        return f"{predicate(self, self.verdict, self.caveat)}, with E in {ends}"

    def report_rows(self, every: Sequence[Self]) -> Rows:
        rows = [("confidence", "none applies: these are proofs, with no statistical error bar")]
        rows += about_tolerance(self.tolerance)
        for each in (each for each in every if not each._is_closed):
            cure = Advice("{time_limit}" if each.stopped_by == "time limit" else "{effort}")
            cause = why_stopped(each.stopped_by)
            rows.append(("warning", Advice("At k = {}, {}. Try a higher {}.", each.k, cause, cure)))
        in_doubt = any(each._is_closed and each.verdict == "undecided" for each in every)
        return rows + [("warning", text) for _, text in about_input(self.state.precision, in_doubt)]

    def report_method(self, every: Sequence[Self]) -> str:
        state = self.state
        findings = (f"At k = {each.k}, it {each._predicate_with_ends()}." for each in every)
        repair = ""
        if state.precision.moved > 1e-9:
            moved = f"{state.precision.moved:.1e}"
            repair = f" The input was first replaced by a valid state, at a distance of {moved}."
        sizes = "×".join(map(str, state.dims))
        return (
            f"{subject(self.parties, self.question.system)} (dimensions {sizes}) "
            "was analysed with the k-entanglement measure E = E_w [1], which is its trace distance "
            "from the k-separable states. Each lower bound comes from a witness with a proved "
            f"limit on those states, and each upper bound from an explicit k-separable mixture."
            f"{repair} {' '.join(findings)} The bounds hold for this matrix, and include no "
            "statistical error."
        )

    def shared_dataset(self) -> xr.Dataset:
        import xarray as xr

        return xr.Dataset()

    def own_dataset(self) -> xr.Dataset:
        return self._dataset({"lower": self.lower, "upper": self.upper}, quantity=self.quantity)

    @classmethod
    def from_parts(cls, shared: xr.Dataset, parts: Iterable[xr.Dataset]) -> list[Self]:
        return [
            cls(
                **cls._fields_in(part),
                lower=float(part["lower"]),
                upper=float(part["upper"]),
                quantity=part.attrs["quantity"],
            )
            for part in parts
        ]

    @classmethod
    def is_in(cls, data: xr.Dataset) -> bool:
        return data.attrs["quantity"] != "threshold"
