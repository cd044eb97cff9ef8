"""Where does entanglement vanish? `threshold` asks that of noise, `transition` of any family."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from math import inf
from threading import Event
from typing import TYPE_CHECKING, Self

import numpy as np

from .answers.answer import Answer, Format, verify
from .answers.result import RESULT_FORMAT, Result, StateAnswer
from .answers.wording import (
    NEARLY,
    Verdict,
    about_input,
    about_set,
    interval,
    predicate,
    rounded_down,
    rounded_up,
    set_of,
    subject,
    why_stopped,
)
from .errors import KentlabError, as_list, number_between
from .linalg import Array
from .model.cards import Rows, advising
from .model.marginal import FilePath
from .model.noise import NOISES, Noise, NoiseLike, checked_noise, error_gain, with_noise
from .model.partitions import PartitionLike
from .model.precision import Precision
from .model.question import MEMORY_LIMIT, Effort, Problem, Question, Settings, admitted
from .model.state import State, StateLike
from .proofs.mixture import NEGLIGIBLE, proves_on_support
from .proofs.rounding import SLACK, require

if TYPE_CHECKING:
    import xarray as xr


@advising
def threshold(
    state: StateLike | FilePath,
    k: int = 2,
    *,
    dims: Iterable[int] | None = None,
    parties: PartitionLike | None = None,
    tol: float = 1e-4,
    effort: Effort = "standard",
    time_limit: float | None = None,
    seed: int = 0,
    memory_limit: float = MEMORY_LIMIT,
    progress: bool = True,
    cancel: Event | None = None,
    max_block: int | None = None,
    noise: NoiseLike = "white",
    exact: bool = False,
) -> Threshold:
    """Bracket the visibility p above which `states.noisy(state, p, noise=noise)` is k-entangled.

    The state may be mixed. The keywords are those of `measure`, with `tol` a width in p.

    >>> import kentlab as kl
    >>> bracket = kl.threshold(kl.states.ghz(3), k=3)
    >>> round(bracket.separable_up_to, 3), round(bracket.entangled_above, 3)
    (0.2, 0.2)
    """
    settings = Settings(tol, effort, time_limit, seed, memory_limit)
    (problem,) = admitted(state, [k], dims, parties, settings, [max_block], exact)
    noise = checked_noise(noise)

    from .solvers.critical_visibility import critical_visibility  # Numba takes a moment to load
    from .solvers.strategy import Run

    ends = critical_visibility(problem, noise, Run(settings, progress, cancel))
    found = Threshold(**problem.fields, **vars(ends), settings=settings, noise=noise)
    return found.with_proved_end()


@advising
def transition(
    family: Callable[[float], StateLike],
    between: tuple[float, float],
    k: int = 2,
    *,
    dims: Iterable[int] | None = None,
    parties: PartitionLike | None = None,
    tol: float = 1e-3,
    effort: Effort = "standard",
    time_limit: float | None = None,
    seed: int = 0,
    memory_limit: float = MEMORY_LIMIT,
    progress: bool = True,
    cancel: Event | None = None,
    max_block: int | None = None,
    exact: bool | None = None,
) -> Transition:
    """Find two close parameters, one proved separable and one proved entangled.

    Parameters
    ----------
    family
        A function from a number to a state. An array that it returns counts as exact, unless
        `exact` is False.
    between
        Two parameters, in either order, with different verdicts.
    tol
        The width to aim for, in the parameter.

    The other keywords are those of `measure`.

    Returns
    -------
    Transition

    Examples
    --------
    >>> import kentlab as kl
    >>> found = kl.transition(lambda p: kl.states.noisy(kl.states.bell(), p), (0, 1))
    >>> round(found.separable_at, 2), round(found.entangled_at, 2)
    (0.33, 0.33)
    """
    from .solvers.critical_visibility import along  # Numba takes a moment to load
    from .solvers.strategy import Run

    given = [number_between("Each end", end, -1e100, 1e100) for end in as_list(between)]
    if len(set(given)) != 2 or len(given) != 2 or not callable(family):
        raise KentlabError(
            "transition takes a function, and two different parameters.",
            "Call it as in transition(f, (0.5, 10)).",
        )
    tol = number_between("tol", tol, 1e-12 * max(map(abs, given)), inf)
    run = Run(Settings(1e-3, effort, time_limit, seed, memory_limit), progress, cancel)
    problems: dict[float, Problem] = {}

    def problem_at(t: float) -> Problem:
        if t not in problems:
            state = family(t)
            is_exact = not isinstance(state, State) if exact is None else exact
            (problems[t],) = admitted(
                state, [k], dims, parties, run.settings, [max_block], is_exact
            )
            if len(systems := {each.dims for each in problems.values()}) > 1:
                raise KentlabError(f"The states have the dims {systems}.", "Keep to one system.")
        return problems[t]

    results = {t: run.measure(problem_at(t)) for t in given}
    sides = {result.verdict: t for t, result in results.items()}
    if set(sides) != {"separable", "entangled"}:
        return Transition(results, tol, run.stopper.reason)
    low, high = sides["separable"], sides["entangled"]

    def parameter(p: float) -> float:
        return high if p == 1 else low + p * (high - low)

    def point_at(p: float) -> tuple[Array, Precision]:
        problem = problem_at(parameter(p))
        return problem.rho, problem.precision

    ends = along(point_at, problems[low].question, run, min(1.0, tol / abs(high - low)))
    near, far = parameter(ends.negligible_up_to), parameter(min(ends.entangled_above, 1))
    for old, new in [(low, near), (high, far)]:
        found = run.from_evidence(problem_at(new), ends.witness, ends.mixture)
        if new != old and found.verdict == results[old].verdict:
            del results[old]
            results[new] = found
    return Transition(results, tol, ends.stopped_by)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Threshold(StateAnswer):
    """A bracket around the visibility at which ρ under `noise` becomes k-entangled.

    `mixture` proves it separable for p ≤ `separable_up_to`, and `witness` proves it entangled
    for p > `entangled_above`, which is infinite if no p ≤ 1 is proved entangled.
    `verdict` is about ρ itself. For a singular state, an exact proof may not be found;
    `mixture` then proves only that E ≤ 1e-9, for p ≤ `negligible_up_to`.
    """

    FORMAT = RESULT_FORMAT

    separable_up_to: float
    entangled_above: float
    noise: Noise = "white"
    negligible_up_to: float = 0.0

    @property
    def width(self) -> float:
        return min(self.entangled_above, 1.0) - self.separable_up_to

    @property
    def verdict(self) -> Verdict:
        if self.entangled_above < 1:
            return "entangled"
        return "separable" if 1 in (self.separable_up_to, self.negligible_up_to) else "undecided"

    @property
    def caveat(self) -> str:
        """The words "within 1e-9" if the verdict "separable" rests on that, and else ""."""
        return NEARLY if self.verdict == "separable" and self.separable_up_to < 1 else ""

    def recheck(self) -> None:
        problem = self._check_evidence()
        low, near, high = self.separable_up_to, self.negligible_up_to, self.entangled_above
        require(self.noise in NOISES, f"{self.noise!r} is no known noise.")
        require(0 <= low <= 1, f"separable_up_to is {low}, which is no visibility.")
        require(0 <= near <= 1, f"negligible_up_to is {near}, which is no visibility.")
        # E can only fall with p, so one point proves each side. At p = 0 the state is diagonal.
        require(
            low == 0 or self._is_separable_at(low),
            f"The mixture does not prove the state separable at visibility {low:.12g}.",
        )
        require(
            near <= low or self.mixture.distance(self._state_at(near)) <= NEGLIGIBLE,
            f"The mixture is not within 1e-9 of the state at visibility {near:.12g}.",
        )
        require(
            high == np.inf
            or (0 <= high < 1 and self.witness.excess(self._state_at(high)) >= -SLACK),
            f"The witness does not prove the state entangled above visibility {high:.12g}.",
        )
        if self.noise != "white" and high < 1:
            # Under local noise a violation need not grow with p, so it counts where it was found.
            self._check_precision(self._state_at(high), problem.noisy_precision(high, self.noise))
        else:
            self._check_precision(problem.rho, problem.precision)

    def with_proved_end(self) -> Self:
        """If the mixture is within 1e-9 of the noiseless state, claim what it proves exactly."""
        if self.separable_up_to != 1:
            return self
        tries = [1.0, *(1 - 10.0**-power for power in range(9, 0, -1) if self.noise == "white")]
        proved = next(filter(self._is_separable_at, tries), 0.0)
        return replace(self, separable_up_to=proved, negligible_up_to=1.0)

    def _state_at(self, visibility: float) -> Array:
        problem = self.problem
        return with_noise(problem.rho, problem.dims, visibility, self.noise)

    def _is_separable_at(self, visibility: float) -> bool:
        rho = self._state_at(visibility)
        mixture = self.mixture
        return (
            mixture.proves_separable(rho)
            or proves_on_support(mixture, rho, self.question.dims)
            # A mixture that matches the noiseless state takes on the same white noise.
            or (self.noise == "white" and mixture.with_noise(1 - visibility).proves_separable(rho))
        )

    def _violation(self) -> float:
        """Under local noise the witness may suit a noisier state, whose errors may have grown."""
        return max(
            self.witness.excess(self._state_at(p)) / error_gain(self.question.dims, p, self.noise)
            for p in ([1] if self.noise == "white" else np.linspace(self.entangled_above, 1, 5))
        )

    def as_card(self) -> tuple[str, Rows]:
        title, ends = self._ends_in_words()
        return title, [*about_set(self, self.verdict), *ends, *self._closing_rows()]

    def _ends_in_words(self) -> tuple[str, Rows]:
        name = set_of(self)
        low = rounded_down(self.separable_up_to)
        under = f"under {self.noise} noise"
        statement = self._statement(self.caveat)
        if self.verdict == "separable":
            rows = [(f"p ≤ {low}", f"{name.inside} exactly")] if self.caveat else []
            return f"{statement} even without noise, so no threshold was found", rows
        proof = (
            "it is diagonal in a product basis" if self.noise == "bit flip" else "it is diagonal"
        )
        if self.separable_up_to:
            proof = f"a mixture of {self.mixture.describe(name.terms)} proves it"
        rows = [(f"p ≤ {low}", f"{name.inside}: {proof}")]
        if self.negligible_up_to > self.separable_up_to:
            near = "E ≤ 1e-9: a mixture is this close, which does not rule out faint entanglement"
            rows.append((f"p ≤ {rounded_down(self.negligible_up_to)}", near))
        if self.verdict == "undecided":
            title = f"{subject(self.parties, self.question.system)} is {name.inside}"
            return f"{title} up to visibility {low} {under}, and undecided above that", rows
        bracket = interval(self.separable_up_to, self.entangled_above)
        proof = f"{name.outside}: {name.witness(self.method)} proves it"
        rows.append((f"p > {rounded_up(self.entangled_above)}", proof))
        return f"{statement} above a critical visibility in {bracket}, {under}", rows

    def to_dataset(self) -> xr.Dataset:
        names = "separable_up_to", "entangled_above", "negligible_up_to"
        ends = {name: getattr(self, name) for name in names}
        return self._dataset(ends, quantity="threshold", noise=self.noise)

    @classmethod
    def from_dataset(cls, data: xr.Dataset) -> Self:
        is_first_version = data.attrs["format_version"] == 1
        return cls(
            **cls._fields_in(data),
            separable_up_to=float(data["separable_up_to"]),
            entangled_above=float(data["entangled_above"]),
            negligible_up_to=0.0 if is_first_version else float(data["negligible_up_to"]),
            noise=data.attrs.get("noise", "white"),
        ).with_proved_end()  # an older file also has a 1 for a mixture within 1e-9

    @classmethod
    def is_in(cls, data: xr.Dataset) -> bool:
        return data.attrs["quantity"] == "threshold"


@dataclass(frozen=True, eq=False, repr=False)
class Transition(Answer):
    """Two parameters of a family, and the `Result` at each. Nothing is claimed of any other.

    Attributes
    ----------
    separable_at, entangled_at
        Either may be the larger. One is None if neither given end was proved to be so.
    results
        Maps both parameters to their state and its evidence.
    """

    FORMAT = Format("kentlab transition", 1)

    results: Mapping[float, Result]
    tol: float
    stopped_by: str | None = None

    @property
    def separable_at(self) -> float | None:
        return self._where("separable")

    @property
    def entangled_at(self) -> float | None:
        return self._where("entangled")

    def _where(self, verdict: Verdict) -> float | None:
        return next((t for t, found in self.results.items() if found.verdict == verdict), None)

    @property
    def width(self) -> float:
        """The distance between the two ends, or infinity if one is missing."""
        if self.separable_at is None or self.entangled_at is None:
            return inf
        return abs(self.separable_at - self.entangled_at)

    @property
    def converged(self) -> bool:
        return self.width <= self.tol

    @property
    def question(self) -> Question:
        return next(iter(self.results.values())).question

    @property
    def verdict(self) -> Verdict:
        """Whether an entangled member was found. No other parameter is ever proved separable."""
        return "undecided" if self.entangled_at is None else "entangled"

    def recheck(self) -> None:
        require(len(self.results) == 2, "A transition has two ends.")
        first, second = self.results.values()
        asked = [(each.question.fields, each.question.dims) for each in (first, second)]
        require(asked[0] == asked[1], "The two ends answer different questions.")
        verify(first)
        verify(second)

    def as_card(self) -> tuple[str, Rows]:
        question = self.question
        state = subject(question.parties, question.system)
        (a, first), (b, second) = ends = sorted(self.results.items())
        rows = [
            (f"at {t:.10g}", f"it {predicate(end, end.verdict, end.caveat)}") for t, end in ends
        ]
        title = f"{state} is {set_of(question).inside} at {self.separable_at or 0:.7g}"
        title += f", and {set_of(question).outside} at {self.entangled_at or 0:.7g}"
        if self.width == inf:
            both = (
                "both ends have the same verdict"
                if first.verdict == second.verdict
                else "an end is undecided"
            )
            title = f"No transition was bracketed from {a:.7g} to {b:.7g}: {both}"
            rows.append(("next", "A sweep shows whether the verdict changes between them."))
        elif not self.converged:
            rows.append(
                ("width", f"{self.width:.1e}, not {self.tol:g}: {why_stopped(self.stopped_by)}")
            )
        rows.append(
            ("meaning", "Each is proved of that state alone, and of none between or beyond.")
        )
        for _, end in ends:
            rows += about_input(end.state.precision, True) if end.lost_to_digits else []
        return title, [
            *about_set(question, "undecided"),
            *rows,
            *(("note", n) for n in first.notes),
        ]

    def to_dataset(self) -> xr.Dataset:
        import xarray as xr

        from .answers.netcdf import joined

        parts = {
            name: found.to_dataset().assign_attrs(format_version=RESULT_FORMAT.version)
            for name, found in zip(("first", "second"), self.results.values())
        }
        own = {"parameter": ("end", list(self.results)), "tol": self.tol}
        return joined(xr.Dataset(own, attrs={"stopped_by": self.stopped_by or ""}), parts)

    @classmethod
    def from_dataset(cls, data: xr.Dataset) -> Self:
        from .answers.netcdf import parts_of

        results = map(Result.from_dataset, parts_of(data).values())
        ends = dict(zip(data["parameter"].values.tolist(), results, strict=True))
        return cls(ends, float(data["tol"]), data.attrs["stopped_by"] or None)
