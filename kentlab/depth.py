"""How many parties must be entangled with each other, at the least? `depth` asks."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from threading import Event
from typing import TYPE_CHECKING, Any, Self, cast

from .answers.answer import Answer, Bound, Exhibits, Format, classes_of, verify
from .answers.result import RESULT_FORMAT, Result
from .answers.wording import CUT_SHORT, Verdict, name_set, predicate, subject, why_stopped
from .errors import Advice, KentlabError, keyword, refuse_unused
from .model.cards import Rows, refuse_unknown
from .model.marginal import FilePath
from .model.partitions import Partition, PartitionLike
from .model.question import Problem, Question, Settings, admitted
from .model.state import StateLike, are_counts
from .proofs.rounding import require

if TYPE_CHECKING:
    import xarray as xr

    from .counts.data import CountsLike


FOR_COUNTS = ("confidence", "target", "readout", "imprecision", "stabilisers", "witness")


def depth(
    state: StateLike | CountsLike | FilePath,
    *,
    dims: Iterable[int] | None = None,
    parties: PartitionLike | None = None,
    progress: bool = True,
    cancel: Event | None = None,
    exact: bool = False,
    **options: Any,
) -> Depth:
    """Bracket the smallest h for which a state is a mixture of products of at most h parties.

    For `Counts` the lower end holds at a confidence level, and `options` go to `certify`. Otherwise
    they are `tol`, `effort`, `seed`, `memory_limit` and `time_limit`, which covers the whole call.

    >>> import kentlab as kl
    >>> found = kl.depth(kl.states.noisy(kl.states.ghz(4), 0.4))
    >>> found.at_least, found.at_most
    (3, 3)
    """
    refuse_unknown("depth", options, ["dims", "parties", *asdict(Settings()), *FOR_COUNTS])
    limits = {name: options.pop(name) for name in asdict(Settings()) if name in options}
    settings = Settings(**limits)
    results: Mapping[int, Bound]
    if are_counts(state):
        refuse_unused("it is for a state", dims=dims, exact=exact or None)
        from .counts.analysis import block_tests  # a state's depth works without this folder

        results = block_tests(
            cast("CountsLike", state), parties, settings, progress, cancel, **options
        )
    elif options:
        cause = Advice("{}= does not apply to a state.", keyword(min(options)))
        raise KentlabError(cause, Advice("For counts, pass {kl.Counts}."))
    else:
        (first,) = admitted(cast(StateLike, state), [2], dims, parties, settings, exact=exact)
        results = _bisected(first, settings, progress, cancel)
    blocks = next(iter(results.values())).parties
    return Depth(*_ends(results, len(blocks)), blocks, results)


def _bisected(
    first: Problem, settings: Settings, progress: bool, cancel: Event | None
) -> dict[int, Result]:
    """Measure at the middle one of the block sizes that are still open, until none is."""
    from .solvers.strategy import Run  # Numba takes a moment to load

    run = Run(settings, progress, cancel)
    results: dict[int, Result] = {}
    untried = list(range(1, len(first.parties)))
    while untried:
        h = untried.pop(len(untried) // 2)
        results[h] = run.measure(first.asking(None, first.parties, h))
        if run.stopper.reason and results[h].stopped_by:
            break
        low, high = _ends(results, len(first.parties))
        untried = [each for each in untried if low <= each < high]
    return results


def _ends(results: Mapping[int, Bound], parties: int) -> tuple[int, int]:
    """Return the least and the greatest depth that the results leave."""
    above = [h for h, found in results.items() if found.verdict == "entangled"]
    if any(found.is_statistical for found in results.values()):
        tested = {each for h in above for each in results[h].block_sizes()}
        above = [h for h in above if set(range(1, h)) <= tested]
    at_least = max(above, default=0) + 1
    within = (h for h, found in results.items() if found.verdict == "separable" and h >= at_least)
    return at_least, min(within, default=parties)


@dataclass(frozen=True, eq=False, repr=False)
class Depth(Answer):
    """`at_least` ≤ the entanglement depth ≤ `at_most`.

    `results` maps each `max_block` that was tried to its `Result`, or for counts to its
    `Certification`; the lower end then holds at their confidence.
    """

    FORMAT = Format("kentlab depth", 2)

    at_least: int
    at_most: int
    parties: Partition
    results: Mapping[int, Bound]

    @property
    def question(self) -> Question:
        """That of the weakest claim: whether there is any entanglement at all."""
        return Question(self._weakest.question.system, None, self.parties, 1)

    @property
    def verdict(self) -> Verdict:
        if self.at_least > 1:
            return "entangled"
        return "separable" if self.at_most == 1 else "undecided"

    @property
    def caveat(self) -> str:
        """The words "within 1e-9" if `at_most` rests on a mixture that is only so close."""
        return self.results[self.at_most].caveat if self.at_most in self.results else ""

    @property
    def tolerance(self) -> float:
        """The error of the input that `at_least` survives, or 0. Counts need every test below."""
        proving = [
            found.tolerance
            for h, found in self.results.items()
            if h == self.at_least - 1 or (h < self.at_least and found.is_statistical)
        ]
        return min(proving, default=0.0)

    @property
    def misfit(self) -> float:
        """For counts, that of their certifications."""
        return next(iter(self.results.values())).misfit

    @property
    def _weakest(self) -> Bound:
        return self.results[min(self.results)]

    def recheck(self) -> None:
        require(self.results, "The depth holds no result.")
        premises = self._weakest.premises()
        for h, found in self.results.items():
            require(
                (found.max_block, found.parties) == (h, self.parties),
                "A result answers another question.",
            )
            verify(found)
            require(found.premises() == premises, "The results are about different data.")
        low, high = _ends(self.results, len(self.parties))
        require(
            self.at_least <= low and self.at_most >= high,
            f"The results show a depth of {low} to {high}.",
        )

    def exhibits(self) -> Exhibits:
        return self._weakest.exhibits()._replace(witness=None, mixture=None)

    def as_card(self) -> tuple[str, Rows]:
        weakest = self._weakest
        title = weakest.qualified(self._claim(), self.tolerance)
        rows = [_row(found) for _, found in sorted(self.results.items())]
        if len(rows) > 7:
            rows = [("…", f"{len(rows) - 4} earlier tests"), *rows[-4:]]
        if self.caveat:
            title += f", {self.caveat}"
            near = f"The upper end is that of a state {self.caveat} of this one."
            rows.append(("caveat", f"{near} Fainter entanglement may reach deeper."))
        tolerance = self.tolerance if self.at_least > 1 else None
        rows += weakest.fine_print(tolerance, self.at_least < self.at_most)
        stops = [found.stopped_by for found in self.results.values() if found.stopped_by]
        stops = [each for each in stops if weakest.is_statistical or each in CUT_SHORT]
        if stops and self.at_least < self.at_most:
            rows.append(("note", f"The depth may be larger: {why_stopped(stops[-1])}."))
        return title, [*rows, *(("note", note) for note in weakest.notes)]

    def _claim(self) -> str:
        parties = len(self.parties)
        extent = f"{self.at_least} to {self.at_most}"
        if self.at_least == self.at_most:
            extent = str(self.at_least)
        elif self.at_most == parties:
            extent = f"at least {self.at_least}"
        claim = subject(self.parties, self.question.system)
        if self.at_least == parties:
            claim += f" is {name_set(2, parties).outside} and"
        return f"{claim} has entanglement depth {extent} of {parties} parties"

    def to_dataset(self) -> xr.Dataset:
        from .answers.netcdf import joined

        parts = {
            f"h{h}": found.own_dataset().assign_attrs(format_version=found.FORMAT.version)
            for h, found in self.results.items()
        }
        shared = self._weakest.shared_dataset()
        return joined(shared.assign(at_least=self.at_least, at_most=self.at_most), parts)

    @classmethod
    def from_dataset(cls, data: xr.Dataset) -> Self:
        from .answers.netcdf import parts_of

        parts = parts_of(data)
        kind = "kentlab certification" if "setting" in data else RESULT_FORMAT.kind
        (bound,) = (each for each in classes_of(kind) if issubclass(each, Bound))
        found = bound.from_parts(data, parts.values())
        results = {int(prefix.removeprefix("h")): each for prefix, each in zip(parts, found)}
        return cls(int(data["at_least"]), int(data["at_most"]), found[-1].parties, results)


def _row(found: Bound) -> tuple[str, str]:
    sizes = found.block_sizes()
    asked = f"{sizes[0]} to {sizes[-1]}" if len(sizes) > 1 else sizes[0]
    return f"max_block = {asked}", f"it {predicate(found, found.verdict, found.caveat)}"
