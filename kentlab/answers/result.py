"""The two kinds of answer. Each carries the state, the settings and the evidence."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from os import PathLike

import numpy as np

from ..display.sets import set_of
from ..inputs.precision import sensitivity
from ..jobs.settings import Settings
from ..model.cards import Card, Rows
from ..model.noise import error_gain, with_noise
from ..model.partitions import Partition
from ..model.question import Question
from ..model.state import State, describe_dims
from ..proofs.mixture import NEGLIGIBLE, Mixture
from .evidence import Witness
from .wording import (
    NEARLY,
    about_input,
    about_set,
    about_tolerance,
    interval,
    predicate,
    rounded_down,
    rounded_up,
    subject,
)

QUANTITIES = ("E_w", "E_s")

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
    def _question(self) -> Question:
        return Question.of(self.state, self.k, self.parties, self.max_block)

    def _violation(self) -> float:
        return self.witness.excess(self._question.rho)

    @property
    def notes(self) -> tuple[str, ...]:
        """The state's notes, such as a repair of the input."""
        return self.state.notes

    def save(self, path: str | PathLike[str]) -> None:
        """Write everything to a netCDF file, which `kentlab.load_result` reads."""
        from ..results.storage import write_answer  # xarray is slow to import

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

    def _card(self) -> tuple[str, Rows]:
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
        question = self._question
        return max(
            self.witness.excess(with_noise(question.rho, question.dims, p, self.noise))
            / error_gain(question.dims, p, self.noise)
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
