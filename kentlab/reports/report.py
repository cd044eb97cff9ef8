"""The parts of one file's report: its verdicts, a figure, a methods paragraph, and the witness.

A `Report` knows its answers as a `Bound` alone. The witness becomes a list of local measurements,
with the limit that goes with its digits.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from hashlib import sha256
from html import escape
from itertools import combinations, product
from operator import attrgetter
from pathlib import Path
from typing import Generic, TypeVar, cast

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from IPython.display import HTML

from ..answers.answer import Bound, verify
from ..answers.result import Result
from ..answers.wording import NOT_REACHED, rounded_down, rounded_up, set_of
from ..counts.certification import Certification
from ..counts.record import FormulaWitness
from ..linalg import Array, Dims, interleaved
from ..model.cards import VERDICT_COLOURS, Card, Rows, html_card
from ..model.question import Problem
from ..plots.style import figure
from ..proofs.bets import contract
from ..proofs.rules import GhzRule, Scan, StabiliserRule, cuts
from ..version import __version__
from .job import MANY, Job, as_csv, save_report

Found = TypeVar("Found", bound=Bound)
DIGITS = 8
UNFOLDED = 256
MOST_ROWS = 4096  # on a page; the file has them all

PAULI = (
    "Subsystem 1 is leftmost. Measure each one as its letter says, multiply the outcomes, and "
    "average. I needs no measurement."
)
LEVELS = (
    " On levels j and k of a qudit, Xjk, Yjk and Zjk are the Pauli matrices, and on the others 0."
)
PARITY = (
    "For a parity, measure cos φ X + sin φ Y on every qubit, multiply the outcomes ±1, and "
    "average. The shares are those of the shots with Z on every qubit."
)
GROUPS = "Each term but I is the share of shots in which all of its Pauli strings give +1."

REFERENCES = (
    "[1] J. Guo, S. Yang, J. Hou, X. Qi and K. He, k-Entanglement Measure for Multipartite Systems "
    "without Convex-Roof Extensions and its Evaluation, arXiv:2512.12588 (2025).",
    f"[2] The kentlab contributors, kentlab {__version__} (software).",
)

COLUMNS = ["k", "lower", "upper", "verdict", "caveat", "converged", "method"]
COUNTS_COLUMNS = ["k", "lower", "p_value", "confidence", "tested_shots"]
COUNTS_COLUMNS += ["imprecision", "tolerance", "misfit"]


class Report(Card, Generic[Found]):
    """The rechecked `results` of one file, for each k. It shows itself as their verdicts.

    `advise` rewords advice, for a reader who does not use Python.
    """

    def __init__(
        self, job: Job, results: Sequence[Found], advise: Callable[[str], str] = str
    ) -> None:
        self.job = job
        self.advise = advise
        self.results = sorted(results, key=attrgetter("k"))
        for result in self.results:
            verify(result)
        self.verdicts = _verdicts(self.results)
        entangled = [r for r, v in zip(self.results, self.verdicts) if v == "entangled"]
        self.strongest = entangled[0] if entangled else self.results[-1]
        notes = (note for result in self.results for note in result.notes)
        self.notes = list(map(advise, dict.fromkeys(notes)))
        most = len(self.strongest.parties)
        if beyond := [k for k in job.others.get("k") or () if k > most]:
            self.notes.append(f"{most} parties have no k = {beyond[0]}, so k = {most} was asked.")

    def card_colour(self) -> str:
        return self.strongest.card_colour()

    def as_card(self) -> tuple[str, Rows]:
        rows = [
            (f"k = {result.k}", NOT_REACHED if verdict == "not reached" else result.finding())
            for result, verdict in zip(self.results, self.verdicts)
        ]
        conditions = self.strongest.report_rows(self.results)
        rows += [(label, self.advise(text)) for label, text in conditions]
        return self.strongest.as_card()[0], [*rows, *(("warning", note) for note in self.notes)]

    def card(self, subject: Card) -> HTML:
        """Show another card, with its advice reworded."""
        title, rows = subject.as_card()
        rows = [(label, self.advise(text)) for label, text in rows]
        return HTML(html_card(title, rows, subject.card_colour()))

    def figure(self) -> go.Figure:
        """Draw a bar up to each lower bound, and a whisker on to any upper bound."""
        pairs = list(zip(self.results, self.verdicts))
        lower = [r.lower if verdict == "entangled" else 0 for r, verdict in pairs]
        widths = [result.width for result in self.results]
        drawn = figure("Lower bounds on E", y="E", height=320)
        drawn.add_bar(
            x=[f"k = {result.k}" for result in self.results],
            y=lower,
            error_y={"array": widths, "arrayminus": [0] * len(widths), "visible": any(widths)},
            text=["" if verdict == "entangled" else verdict for verdict in self.verdicts],
            constraintext="none",
            textposition="outside",
            marker_color=VERDICT_COLOURS["entangled"],
            width=min(0.6, 0.25 * len(pairs)),
        )
        highest = max(bound + width for bound, width in zip(lower, widths))
        return drawn.update_yaxes(range=[0, max(0.05, 1.2 * highest)])

    def methods(self) -> HTML:
        """Return a paragraph for a paper, with all that is needed to repeat the analysis."""
        job = self.job
        options = job.reading | job.asking | {"memory_limit": None, "imag": None}
        listed = ", ".join(
            f"{name} {value}" for name, value in options.items() if value is not None
        )
        files = [job.file, job.reading.get("imag"), job.others.get("target")]
        paths = (Path(file).expanduser() for file in files if file)
        sums = (f"{path.name}, SHA-256 {sha256(path.read_bytes()).hexdigest()}" for path in paths)
        paragraph = (
            f"{self.strongest.report_method(self.results)} The analysis was run on "
            f"{datetime.now(UTC):%Y-%m-%d} with kentlab {__version__} [2] ({listed}), and its "
            f"evidence was rechecked without the solvers. The input was {'; '.join(sums)}."
        )
        return HTML("".join(f"<p>{escape(text)}</p>" for text in [paragraph, *REFERENCES]))

    def witness(self) -> WitnessTable | HTML:
        """Return the witness of the strongest claim, which also proves those at every larger k."""
        if self.strongest.verdict != "entangled":
            return HTML("<p>There is no witness, since no entanglement was shown.</p>")
        return WitnessTable(self.strongest)


class StateReport(Report[Result]):
    """What `measure` proved of one file's matrix."""

    def save(self) -> list[Path]:
        """Save a table and the evidence in the job's folder, over no other file."""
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


class CountsReport(Report[Certification]):
    """What `certify` showed of one file's counts."""

    def save(self) -> list[Path]:
        job = self.job
        results = self.results[::-1]
        first = self.results[-1]
        table = pd.DataFrame([{name: getattr(r, name) for name in COUNTS_COLUMNS} for r in results])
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


class WitnessTable:
    """`terms` has L as observables of norm 1, whose weighted means add up to at most `limit`."""

    def __init__(self, result: Bound) -> None:
        self.result = result
        witness = result.witness
        if not isinstance(witness, FormulaWitness):
            terms = _local_terms(result)
            self.recipe = PAULI + LEVELS if max(witness.dims) > 2 else PAULI
        elif isinstance(witness.rule, GhzRule):
            terms = _ghz_terms(witness, witness.rule)
            self.recipe = PARITY
        else:
            terms = _stabiliser_terms(cast(StabiliserRule, witness.rule))
            self.recipe = GROUPS
        exact = terms["coefficient"]
        terms = terms.assign(coefficient=exact.round(DIGITS))
        # The limit pays for every digit that is left out, the angles' too.
        self.limit = witness.bound + (terms["coefficient"] - exact).abs().sum() + 10**-DIGITS
        self.terms = terms[(terms["coefficient"] != 0) | (terms.index == 0)]

    def save(self, path: Path) -> None:
        """Write the terms, and the limit beside each, to a new CSV file."""
        path.parent.mkdir(exist_ok=True)
        with path.open("xb") as file:
            file.write(as_csv(self.terms.assign(limit=self.limit, k=self.result.k)))

    def _repr_html_(self) -> str:
        terms = self.terms
        text = (
            f"Multiply the mean of each of these {len(terms):,} terms by its coefficient, and add "
            f"them all. No {set_of(self.result).inside} state gives more than <b>g = "
            f"{rounded_up(self.limit)}</b>, and any excess is a lower bound on E at "
            f"k = {self.result.k}. {self.recipe}"
        )
        if "mean" in terms:
            total = rounded_down(terms["coefficient"] @ terms["mean"])
            text += f" The means of this state give <b>{total}</b>."
        if len(terms) > MOST_ROWS:
            return f"<p>{text} The terms are too many for a page, and only the CSV has them.</p>"
        table = terms.to_html(index=False, border=0, float_format=f"{{:.{DIGITS}f}}".format)
        columns = 2 if len(terms) > 16 else 1
        details = "<details open>" if len(terms) <= UNFOLDED else "<details>"
        return (
            f"<p>{text}</p>{details}<summary>Terms</summary>"
            f'<div class="terms" style="columns:26em {columns}">{table}</div></details>'
        )


def _verdicts(results: Sequence[Bound]) -> list[str]:
    """Tests hold together if they are read from the weakest, up to the first failure."""
    verdicts: list[str] = []
    for result in reversed(results):
        if result.is_statistical and set(verdicts) - {"entangled"}:
            verdicts.append("not reached")
        else:
            verdicts.append("withdrawn" if result.is_withdrawn else result.verdict)
    return verdicts[::-1]


def _local_terms(result: Bound) -> pd.DataFrame:
    dims: Dims = result.witness.dims
    bases = [_local_basis(size) for size in dims]
    stacks = [np.reshape(list(basis.values()), (len(basis), -1)) for basis in bases]

    def mapped(matrix: Array, maps: list[Array]) -> Array:
        return contract(interleaved(matrix, dims)[None], maps)[0].real

    terms = pd.DataFrame({"term": map((" " if max(dims) > 2 else "").join, product(*bases))})
    terms["coefficient"] = mapped(result.witness.operator, [np.linalg.inv(s.T) for s in stacks])
    if state := result.exhibits().state:
        rho = Problem(state, result.question).rho
        terms["mean"] = mapped(rho.conj(), stacks)
    order = np.argsort(-terms["coefficient"].abs().to_numpy()[1:], kind="stable")
    return terms.iloc[[0, *(order + 1)]]


def _local_basis(size: int) -> dict[str, Array]:
    """Return I and the Pauli matrices on pairs of levels, which span all observables."""
    basis = {"I": np.eye(size, dtype=complex)}
    for j, k in combinations(range(size), 2):
        levels = "" if size == 2 else f"{j},{k}" if size > 10 else f"{j}{k}"
        pair = np.eye(size)[[j, k]]
        basis[f"X{levels}"] = pair.T @ [[0, 1], [1, 0]] @ pair
        basis[f"Y{levels}"] = pair.T @ [[0, -1j], [1j, 0]] @ pair
        if j == 0:
            basis[f"Z{levels}"] = pair.T @ [[1, 0], [0, -1]] @ pair
    return basis


def _ghz_terms(witness: FormulaWitness, rule: GhzRule) -> pd.DataFrame:
    """The parities at n angles, with alternating signs, add up to the corner coherence alone."""
    qubits = len(witness.dims)
    phase = np.angle(Scan.of(witness.register).harmonics[0] @ rule.amplitudes)
    scale = 1 - witness.bound
    terms = [("I", witness.bound)]
    for j in range(qubits):
        angle = (phase + j * np.pi) / qubits
        terms.append((f"parity at φ = {angle:.12f}", (-1) ** j * scale / qubits))
    for ones, tilt in enumerate(rule.tilts, 1):
        terms.append((f"share with {ones} one(s)", -scale * tilt / cuts(witness.blocks)))
    return pd.DataFrame(terms, columns=["term", "coefficient"])


def _stabiliser_terms(rule: StabiliserRule) -> pd.DataFrame:
    """This is the part of the state's projector that the settings measure."""
    strings = np.array(rule.generators.strings)
    groups = ["all of " + " ".join(strings[rule.groups == g]) for g in np.unique(rule.groups)]
    coefficients = [1.0 - len(groups)] + [1.0] * len(groups)
    return pd.DataFrame({"term": ["I", *groups], "coefficient": coefficients})
