"""The report on a density matrix."""

from pathlib import Path
from typing import Any

import pandas as pd

from ..answers.result import STOPS
from ..answers.wording import about_input, about_tolerance, interval, predicate, subject
from ..model.cards import Rows
from .files import save_report
from .report import Report

COLUMNS = ["k", "lower", "upper", "verdict", "caveat", "converged", "method"]


class StateReport(Report):
    """What `measure` proved of one file's matrix."""

    def _finding(self, result: Any, verdict: str) -> str:
        found = predicate(result, verdict, result.caveat).removeprefix("is ")
        return f"{found}, with E in {interval(result.lower, result.upper)}"

    def _conditions(self) -> Rows:
        rows = [("confidence", "none applies: these are proofs, with no statistical error bar")]
        rows += about_tolerance(self.strongest.tolerance)
        in_doubt = False
        for result in self.results:
            is_closed = result.converged or result.stopped_by == "rounding"
            in_doubt |= is_closed and result.verdict == "undecided"
            if not is_closed:
                cause = STOPS.get(result.stopped_by, "the solve stopped early")
                cure = "time_limit=" if result.stopped_by == "time limit" else "effort="
                rows.append(("warning", f"At k = {result.k}, {cause}. Try a higher {cure}."))
        about = about_input(self.strongest.state.precision, in_doubt)
        return rows + [("warning", text) for _, text in about]

    def _method(self) -> str:
        state = self.strongest.state
        parties = self.strongest.parties
        findings = (
            f"At k = {r.k}, it {predicate(r, r.verdict, r.caveat)}, with E in "
            f"{interval(r.lower, r.upper)}."
            for r in self.results
        )
        repair = ""
        if state.precision.moved > 1e-9:
            moved = f"{state.precision.moved:.1e}"
            repair = f" The input was first replaced by a valid state, at a distance of {moved}."
        return (
            f"{subject(parties, state.dims)} (dimensions {'×'.join(map(str, state.dims))}) was "
            "analysed with the k-entanglement measure E = E_w [1], which is its trace distance "
            "from the k-separable states. Each lower bound comes from a witness with a proved "
            f"limit on those states, and each upper bound from an explicit k-separable mixture."
            f"{repair} {' '.join(findings)} The bounds hold for this matrix, and include no "
            "statistical error."
        )

    def save(self) -> list[Path]:
        job = self.job
        table = pd.DataFrame([{name: getattr(r, name) for name in COLUMNS} for r in self.results])
        table = table.assign(
            file=job.path or job.file.name,
            notes=" ".join(self.notes),
            parties=str(self.strongest.parties),
            dims="×".join(map(str, self.strongest.state.dims)),
        )
        ks = [result.k for result in self.results]
        inputs = [job.path, job.reading, job.asking, ks, job.file.read_bytes()]
        return save_report(job.folder, job.file.name, inputs, self.results, table)
