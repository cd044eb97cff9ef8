"""How many parties must be entangled with each other, at the least?"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from threading import Event
from typing import Any

import xarray as xr

from .answers import result as storage
from .answers.answer import Claim, verify
from .answers.netcdf import FilePath, damage_reported, joined, parts_of, read_dataset, write_dataset
from .answers.result import STOPS, Result
from .answers.wording import about_input, about_tolerance, name_set, predicate, subject
from .counts import certification as saving
from .counts import certification as wording
from .counts.certification import Certification
from .counts.data import Counts
from .errors import KentlabError
from .model.cards import Rows, suggestion
from .model.partitions import Partition, PartitionLike
from .model.question import Settings, admitted
from .proofs.rounding import require
from .proofs.rules import Rule

KIND = "kentlab depth"
VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class Depth(Claim):
    """`at_least` ≤ the entanglement depth ≤ `at_most`.

    `results` maps each `max_block` that was tried to its `Result`, or for counts to its
    `Certification`; the lower end then holds at their confidence.
    """

    at_least: int
    at_most: int
    parties: Partition
    results: Mapping[int, Result | Certification]

    @property
    def verdict(self) -> str:
        """Whether there is any entanglement at all."""
        return (
            "entangled" if self.at_least > 1 else "separable" if self.at_most == 1 else "undecided"
        )

    @property
    def caveat(self) -> str:
        """The words "within 1e-9" if `at_most` rests on a mixture that is only so close."""
        return getattr(self.results.get(self.at_most), "caveat", "")

    @property
    def tolerance(self) -> float:
        """The error of the input that `at_least` survives, or 0. Counts need every test below."""
        proving = [
            found.tolerance
            for h, found in self.results.items()
            if h == self.at_least - 1 or (h < self.at_least and isinstance(found, Certification))
        ]
        return min(proving, default=0.0)

    @property
    def misfit(self) -> float:
        """For counts, that of their certifications."""
        return getattr(next(iter(self.results.values())), "misfit", 0.0)

    def save(self, path: FilePath) -> None:
        """Write every result to one netCDF file, which `kentlab.load_result` reads."""
        shared = xr.Dataset()
        parts = {}
        for h, found in self.results.items():
            if isinstance(found, Certification):
                shared = shared or saving.pack_counts(found.counts)
                part = saving.pack_claim(found)
                version = saving.VERSION
            else:
                part = storage.pack_answer(found, found.quantity)
                version = storage.VERSION
            parts[f"h{h}"] = part.assign_attrs(format_version=version)
        shared = shared.assign(at_least=self.at_least, at_most=self.at_most)
        write_dataset(joined(shared, parts), path, KIND, VERSION)

    def as_card(self) -> tuple[str, Rows]:
        first = self.results[min(self.results)]
        parties = len(self.parties)
        extent = f"{self.at_least} to {self.at_most}"
        if self.at_least == self.at_most:
            extent = str(self.at_least)
        elif self.at_most == parties:
            extent = f"at least {self.at_least}"
        title = subject(self.parties, first.witness.dims)
        if self.at_least == parties:
            title += f" is {name_set(2, parties).outside} and"
        title += f" has entanglement depth {extent} of {parties} parties"
        rows = [
            (
                _block_sizes(found),
                "it " + predicate(found, found.verdict, getattr(found, "caveat", "")),
            )
            for _, found in sorted(self.results.items())
        ]
        if len(rows) > 7:
            rows = [("…", f"{len(rows) - 4} earlier tests"), *rows[-4:]]
        if isinstance(first, Certification):
            title += f", with {wording.conditions(first, self.tolerance)}"
            if first.verdict != "entangled":
                title = wording.headline(first)
            rows += wording.apparatus_rows(first, self.tolerance if self.at_least > 1 else None)
            if stopped_by := self.results[max(self.results)].stopped_by:
                rows.append(
                    ("note", f"The depth may be larger: {STOPS.get(stopped_by, stopped_by)}.")
                )
            rows += [("assumed", text) for text in first.assumptions]
        else:
            if self.caveat:
                title += f", {self.caveat}"
                near = f"The upper end is that of a state {self.caveat} of this one."
                rows.append(("caveat", f"{near} Fainter entanglement may reach deeper."))
            rows += about_tolerance(self.tolerance)
            rows += about_input(first.state.precision, self.at_least < self.at_most)
        return title, [*rows, *(("note", note) for note in first.notes)]

    def recheck(self) -> None:
        require(self.results, "The depth holds no result.")
        first = next(iter(self.results.values()))
        for h, found in self.results.items():
            require(
                (found.max_block, found.parties) == (h, self.parties),
                "A result answers another question.",
            )
            verify(found)
            require(_data(found) == _data(first), "The results are about different data.")
        low, high = _ends(self.results, len(self.parties))
        require(
            self.at_least <= low and self.at_most >= high,
            f"The results show a depth of {low} to {high}.",
        )


def depth(
    state: Any,
    *,
    dims: Iterable[int] | None = None,
    parties: PartitionLike | None = None,
    progress: bool = True,
    cancel: Event | None = None,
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
    from .counts.analysis import Analysis
    from .solvers.strategy import Run

    results: dict[int, Result | Certification] = {}
    counted = isinstance(state, Counts | Mapping)
    if not counted and (stray := set(options) - set(vars(Settings()))):
        raise KentlabError(f"{stray.pop()}= does not apply to a state. For counts, pass kl.Counts.")
    limits = Settings(**{name: options[name] for name in options.keys() & vars(Settings())})
    run = Run(limits, progress, cancel)
    if counted:
        demands = {name: options[name] for name in options.keys() - vars(Settings())}
        known = ["confidence", "target", "readout", "imprecision", "stabilisers", "witness"]
        for guess in demands.keys() - known:
            raise TypeError(f"depth() has no keyword {guess!r}. {suggestion(guess, known)}")
        analysis = Analysis(Counts(state), run, parties, **demands)
        blocks = analysis.parties
        # Nested hypotheses, tested in order up to the first failure, need no correction.
        for h in analysis.block_sizes():
            results[h] = last = analysis.certify(None, h)
            if last.verdict != "entangled" or last.stopped_by:
                break
        analysis.warn(last, stacklevel=2)
    else:
        (first,) = admitted(state, [2], dims, parties, limits)
        blocks = first.parties
        untried = list(range(1, len(first.parties)))
        while untried and not (results and run.stopper.reason):
            h = untried.pop(len(untried) // 2)
            (problem,) = admitted(first.state, [2], None, blocks, limits, [h])
            results[h] = run.measure(problem)
            low, high = _ends(results, len(blocks))
            untried = [each for each in untried if low <= each < high]
    return Depth(*_ends(results, len(blocks)), blocks, results)


def load_depth(path: FilePath) -> Depth:
    data = read_dataset(path, KIND, VERSION)
    with damage_reported(path):
        parts = parts_of(data)
        counts = None
        results: dict[int, Result | Certification] = {}
        for prefix, part in parts.items():
            found: Result | Certification
            if "setting" in data:
                counts = counts or saving.unpack_counts(data, part.attrs["notes"])
                version = part.attrs["format_version"]
                found = Certification(**saving.unpack_claim(part, counts, version))
            else:
                quantity, fields = storage.unpack_answer(part)
                found = Result(quantity=quantity, **fields)
            results[int(prefix.removeprefix("h"))] = found
        return Depth(int(data["at_least"]), int(data["at_most"]), found.parties, results)


def _ends(results: Mapping[int, Result | Certification], parties: int) -> tuple[int, int]:
    above = [h for h, found in results.items() if found.verdict == "entangled"]
    if any(isinstance(found, Certification) for found in results.values()):
        tested = {each for h in above for each in _tested_alike(results[h])}
        above = [h for h in above if set(range(1, h)) <= tested]
    within = [
        h
        for h, found in results.items()
        if found.verdict == "separable" and h > max(above, default=0)
    ]
    return max(above, default=0) + 1, min(within, default=parties)


def _data(found: Result | Certification) -> tuple:
    if isinstance(found, Result):
        return found.state.dims, hash(found.state.matrix.tobytes())
    counts = found.counts
    readout = None if found.readout is None else found.readout.tolist()
    arrays = (*vars(counts.tally).values(), *counts.local_effects, counts.times)
    digests = (None if each is None else hash(each.tobytes()) for each in arrays)
    return found.confidence, found.imprecision, readout, counts.kind, *digests


def _block_sizes(found: Any) -> str:
    sizes = _tested_alike(found)
    return f"max_block = {' to '.join(map(str, dict.fromkeys([sizes[0], sizes[-1]])))}"


def _tested_alike(found: Any) -> range:
    """Return every max_block for which this is the very same test."""
    h = found.max_block
    parties = len(found.parties)
    if isinstance(found, Result) or not isinstance(found.bets, Rule):
        return range(h, h + 1)
    smallest = -(-parties // found.witness.blocks) if found.bets.depends_on_blocks else 1
    return range(smallest, h + 1)
