"""What the reports on a state and on counts share: the answer first, and a methods paragraph."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from hashlib import sha256
from html import escape
from itertools import combinations, product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from IPython.display import HTML

from ..answers.answer import verify
from ..answers.result import STOPS
from ..answers.wording import (
    about_input,
    about_tolerance,
    interval,
    predicate,
    rounded_down,
    rounded_up,
    set_of,
    subject,
)
from ..counts.certification import apparatus_rows, headline, percent, system
from ..linalg import Array, Dims, interleaved, partial_trace
from ..model.cards import VERDICT_COLOURS, Card, Rows, html_card
from ..plots.style import figure
from ..proofs.bets import contract
from ..proofs.rules import GhzRule, Scan, StabiliserRule, cuts
from ..version import __version__
from .job import MANY, Job, as_csv, save_report

# SEAM
# A verdict in one line, for the notebook and for the terminal.


def verdict_line(verdict: str, tolerance: float = 0.0, misfit: float = 0.0) -> str:
    """Add what a verdict from counts survives, or why it was withdrawn.

    >>> verdict_line("entangled", 0.0289)
    'entangled (tolerance 2.8%)'
    """
    if verdict == "withdrawn":
        return "withdrawn (no state explains these counts, as they are described)"
    if verdict != "entangled" or not tolerance:
        return verdict
    doubt = f", but the misfit is larger: {100 * misfit:.2g}%" * (misfit > tolerance)
    return f"entangled (tolerance {percent(tolerance)}{doubt})"


# SEAM
# A whole witness as a list of local measurements, with the limit that goes with its digits.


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


class WitnessTable:
    """`terms` has L as observables of norm 1, whose weighted means add up to at most `limit`."""

    def __init__(self, result: Any) -> None:
        self.result = result
        witness = result.witness
        rule = getattr(witness, "rule", None)
        if isinstance(rule, GhzRule):
            terms = _ghz_terms(witness)
            self.recipe = PARITY
        elif isinstance(rule, StabiliserRule):
            terms = _stabiliser_terms(rule)
            self.recipe = GROUPS
        else:
            terms = _local_terms(result)
            self.recipe = PAULI + LEVELS * (max(witness.dims) > 2)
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
        return (
            f"<p>{text}</p><details{' open' * (len(terms) <= UNFOLDED)}><summary>Terms</summary>"
            f'<div class="terms" style="columns:26em {columns}">{table}</div></details>'
        )


def _local_basis(size: int) -> dict[str, Array]:
    """Return I and the Pauli matrices on pairs of levels, which span all observables."""
    basis = {"I": np.eye(size, dtype=complex)}
    for j, k in combinations(range(size), 2):
        levels = f"{j}{',' * (size > 10)}{k}" * (size > 2)
        pair = np.eye(size)[[j, k]]
        basis[f"X{levels}"] = pair.T @ [[0, 1], [1, 0]] @ pair
        basis[f"Y{levels}"] = pair.T @ [[0, -1j], [1j, 0]] @ pair
        if j == 0:
            basis[f"Z{levels}"] = pair.T @ [[1, 0], [0, -1]] @ pair
    return basis


def _local_terms(result: Any) -> pd.DataFrame:
    dims: Dims = result.witness.dims
    bases = [_local_basis(size) for size in dims]
    stacks = [np.reshape(list(basis.values()), (len(basis), -1)) for basis in bases]

    def mapped(matrix: Array, maps: list[Array]) -> Array:
        return contract(interleaved(matrix, dims)[None], maps)[0].real

    terms = pd.DataFrame({"term": map((" " * (max(dims) > 2)).join, product(*bases))})
    terms["coefficient"] = mapped(result.witness.operator, [np.linalg.inv(s.T) for s in stacks])
    if state := getattr(result, "state", None):
        rho = partial_trace(state.matrix, state.dims, result.parties.subsystems)
        terms["mean"] = mapped(rho.conj(), stacks)
    order = np.argsort(-terms["coefficient"].abs().to_numpy()[1:], kind="stable")
    return terms.iloc[[0, *(order + 1)]]


def _ghz_terms(witness: Any) -> pd.DataFrame:
    """The parities at n angles, with alternating signs, add up to the corner coherence alone."""
    qubits = len(witness.dims)
    rule = witness.rule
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


# SEAM


REFERENCES = (
    "[1] J. Guo, S. Yang, J. Hou, X. Qi and K. He, k-Entanglement Measure for Multipartite Systems "
    "without Convex-Roof Extensions and its Evaluation, arXiv:2512.12588 (2025).",
    f"[2] The kentlab contributors, kentlab {__version__} (software).",
)


class Report(Card, ABC):
    """The rechecked `results` of one file, for each k. It shows itself as their verdicts.

    `advise` rewords advice, for a reader who does not use Python.
    """

    def __init__(
        self, job: Job, results: Sequence[Any], advise: Callable[[str], str] = str
    ) -> None:
        self.job = job
        self.advise = advise
        self.results = sorted(results, key=lambda result: result.k)
        for result in self.results:
            verify(result)
        self.verdicts = self._verdicts()
        entangled = [r for r, v in zip(self.results, self.verdicts) if v == "entangled"]
        self.strongest = entangled[0] if entangled else self.results[-1]
        notes = (note for result in self.results for note in result.notes)
        self.notes = list(map(advise, dict.fromkeys(notes)))

    def _verdicts(self) -> list[str]:
        return [result.verdict for result in self.results]

    @abstractmethod
    def _finding(self, result: Any, verdict: str) -> str:
        """Say what was found at one k."""

    @abstractmethod
    def _conditions(self) -> Rows:
        """Give the confidence, the tolerance and any warning that the notes lack."""

    @abstractmethod
    def _method(self) -> str:
        """Say what was done, as a paper would."""

    @abstractmethod
    def save(self) -> list[Path]:
        """Save a table and the evidence in the job's folder, over no other file."""

    def card_colour(self) -> str:
        return VERDICT_COLOURS[self.strongest.verdict]

    def as_card(self) -> tuple[str, Rows]:
        pairs = zip(self.results, self.verdicts)
        rows = [(f"k = {result.k}", self._finding(result, verdict)) for result, verdict in pairs]
        rows += [(label, self.advise(text)) for label, text in self._conditions()]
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
        widths = [getattr(result, "width", 0) for result in self.results]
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
            f"{self._method()} The analysis was run on {datetime.now(UTC):%Y-%m-%d} with kentlab "
            f"{__version__} [2] ({listed}), and its evidence was rechecked without the solvers. "
            f"The input was {'; '.join(sums)}."
        )
        return HTML("".join(f"<p>{escape(text)}</p>" for text in [paragraph, *REFERENCES]))

    def witness(self) -> WitnessTable | HTML:
        """Return the witness of the strongest claim, which also proves those at every larger k."""
        if self.strongest.verdict != "entangled":
            return HTML("<p>There is no witness, since no entanglement was shown.</p>")
        return WitnessTable(self.strongest)


# SEAM
# The report on a density matrix.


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


# SEAM
# The report on a file of counts.


COUNTS_COLUMNS = ["k", "lower", "p_value", "confidence", "tested_shots"]
COUNTS_COLUMNS += ["imprecision", "tolerance", "misfit"]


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
