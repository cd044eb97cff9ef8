"""The report on a file of counts."""

from pathlib import Path
from typing import Any

import pandas as pd

from ..answers.wording import rounded_down, rounded_up, subject
from ..display.sets import set_of
from ..experiment.wording import apparatus_rows, headline, percent, system
from ..model.cards import Rows
from .files import save_report
from .job import MANY
from .report import Report
from .verdicts import verdict_line

COLUMNS = ["k", "lower", "p_value", "confidence", "tested_shots"]
COLUMNS += ["imprecision", "tolerance", "misfit"]


class CountsReport(Report):
    """What `certify` showed of one file's counts."""

    def _verdicts(self) -> list[str]:
        """Nested claims hold together if read from the weakest, up to the first failure."""
        verdicts: list[str] = []
        for result in reversed(self.results):
            own = "withdrawn" if result.is_withdrawn else result.verdict
            verdicts.append(own if set(verdicts) <= {"entangled"} else "not reached")
        return verdicts[::-1]

    def _finding(self, result: Any, verdict: str) -> str:
        if verdict == "undecided":
            return f"undecided: it may or may not be {set_of(result).inside}"
        if verdict == "not reached":
            return "not reached, since the test at a larger k did not pass"
        line = verdict_line(verdict, result.tolerance, result.misfit)
        claim = f"{set_of(result).outside}, with E ≥ {rounded_down(result.lower)}"
        return line.replace("entangled", claim, 1)

    def _conditions(self) -> Rows:
        found = self.strongest
        level = (
            f"{100 * found.confidence:.10g}% for all verdicts together, and for each bound alone"
        )
        rows = [("confidence", level), *apparatus_rows(found, found.tolerance or None)]
        if not found.tolerance:
            rows.append(("tolerance", "none, since no entanglement was shown"))
        if any(result.stopped_by for result in self.results):
            cure = "A higher effort= or time_limit= may find a better one, for the next experiment."
            rows.append(("warning", f"The search for a witness stopped early. {cure}"))
        return rows

    def _method(self) -> str:
        found = self.strongest
        counts = self.strongest.counts
        chosen = "on a random part of the shots, and tested on the other"
        if found.target is not None:
            chosen = "for the intended state, and tested on all"
        outcome = f"{headline(found)}."
        if found.lower > 0:
            name = set_of(found)
            state = subject(found.parties, counts.dims).lower()
            outcome = (
                f"With {100 * found.confidence:.10g}% confidence, {state} is {name.outside}, "
                f"with E ≥ {rounded_down(found.lower)} at k = {found.k} "
                f"(p ≤ {rounded_up(found.p_value)}). The verdict stands if no local measurement's "
                f"probabilities are off by more than {percent(found.tolerance)}."
            )
            if found.misfit:
                outcome += f" The counts themselves show errors of about {100 * found.misfit:.2g}%."
        return (
            f"The k-entanglement measure E = E_w [1] was bounded from {counts.shots.sum():,} "
            f"shots in {len(counts.settings)} settings ({system(found)})."
            f" A witness, bounded by {found.witness.method}, was chosen {chosen} "
            f"{found.tested_shots:,} shots, by a betting test that is valid at any sample size. "
            f"{outcome} It is assumed that {'; that '.join(found.assumptions)}."
        )

    def save(self) -> list[Path]:
        job = self.job
        results = self.results[::-1]
        first = self.results[-1]
        table = pd.DataFrame([{name: getattr(r, name) for name in COLUMNS} for r in results])
        table.insert(1, "verdict", self.verdicts[::-1])
        table = table.assign(
            name=job.others["name"],
            file=job.path or job.file.name,
            key=job.reading["key"],
            target=job.others["target"],
            seed=job.asking["seed"],
            parties=str(first.parties),
            notes=" ".join(self.notes),
            dims="×".join(map(str, first.counts.dims)),
        )
        target = None if first.target is None else first.target.matrix.tobytes()
        ks = [result.k for result in results]
        inputs = [job.path, job.reading, job.asking, ks, target, job.file.read_bytes()]
        if len(first.parties) > MANY and not job.others["k"]:  # each file holds all the counts
            results = [result for result in results if result in (first, self.strongest)]
        return save_report(job.folder, job.others["name"] or job.file.stem, inputs, results, table)
