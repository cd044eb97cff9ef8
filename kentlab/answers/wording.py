"""Every sentence about a verdict, in the field's words, for cards, figures and reports alike.

Bounds are rounded outwards, so that the printed ones hold too.
"""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from math import asin, degrees
from typing import Literal, NamedTuple, Protocol

from ..errors import Advice
from ..linalg import Dims
from ..model.cards import Rows
from ..model.partitions import Partition
from ..model.precision import Precision

Verdict = Literal["entangled", "separable", "undecided"]

NEARLY = "within 1e-9"
QUANTITY_NAMES = {"E_w": "the trace distance", "E_s": "the least λmax(ρ − σ), with σ"}

CUT_SHORT = ("time limit", "interrupt", "memory shortage")
LOST_TO_DIGITS = "the input's digits could explain it; if they are exact, pass exact=True"
NOT_REACHED = "not reached, since the test at a larger k did not pass"
WITHDRAWN = "no state explains these counts, as they are described"
STOPS = {
    "effort": "the bounds did not meet within this effort",
    "time limit": "the time limit came first",
    "rounding": "the precision of the input allows no more",
    "singular": "the noisy state is singular, and nothing absorbs a mixture's last error",
    "interrupt": "the solve was interrupted",
}


class Asked(Protocol):
    """A question, or an answer that repeats it."""

    @property
    def k(self) -> int | None: ...
    @property
    def max_block(self) -> int | None: ...
    @property
    def parties(self) -> Partition: ...


class SetName(NamedTuple):
    """What a state `inside` the set is called, one `outside` it, and the set's pure `terms`."""

    inside: str
    outside: str
    terms: str = "product states"

    @property
    def has_one_partition(self) -> bool:
        return self.terms == "product states"

    def witness(self, method: str) -> str:
        """Name a witness against this set, by the `method` that proves its bound."""
        if method != "PPT":
            return f"a witness bounded by {method}"
        return "a PPT witness" if self.has_one_partition else "a PPT-mixture witness"


def name_set(k: int | None, parties: int, max_block: int | None = None) -> SetName:
    """Name the k-separable states of so many parties, or else the `max_block`-producible ones.

    >>> name_set(2, 4).outside, name_set(4, 4).inside, name_set(None, 4, 2).inside
    ('genuinely multipartite entangled', 'fully separable', '2-producible')
    """
    if parties == 2:
        return SetName("separable", "entangled")
    if k == parties or max_block == 1:
        return SetName("fully separable", "entangled (not fully separable)")
    if k == 2 or max_block == parties - 1:
        return SetName("biseparable", "genuinely multipartite entangled", "products across a cut")
    if max_block:
        return SetName(
            f"{max_block}-producible",
            f"not {max_block}-producible (its entanglement depth is at least {max_block + 1})",
            f"products with at most {max_block} parties in a factor",
        )
    return SetName(f"{k}-separable", f"not {k}-separable", f"products of {k} factors")


def set_of(question: Asked) -> SetName:
    """Name the set of a question, or of its answer."""
    return name_set(question.k, len(question.parties), question.max_block)


def subject(parties: Partition, system: Dims) -> str:
    """Say whose state a claim is about, since grouping or tracing out changes what is true."""
    if len(parties) == len(system):
        return "The state"
    state = "state" if len(parties.subsystems) == len(system) else "reduced state"
    if len(parties.subsystems) > 12:
        return f"The {state} of the {len(parties)} parties"
    return f"The {state} of the parties {str(parties).rstrip(',')}"


def predicate(question: Asked, verdict: Verdict, caveat: str = "") -> str:
    """Put a verdict into the field's words, such as "is biseparable"."""
    name = set_of(question)
    if verdict == "entangled":
        return f"is {name.outside}"
    if verdict == "separable":
        return f"is {caveat} of the {name.inside} states" if caveat else f"is {name.inside}"
    return f"may or may not be {name.inside}"


def verdict_line(verdict: str, tolerance: float = 0.0, misfit: float = 0.0) -> str:
    """Add what a verdict from counts survives, or why it was withdrawn.

    >>> verdict_line("entangled", 0.0289)
    'entangled (tolerance 2.8%)'
    """
    if verdict == "withdrawn":
        return f"withdrawn ({WITHDRAWN})"
    return verdict + survived(tolerance, misfit) if verdict == "entangled" else verdict


def survived(tolerance: float, misfit: float) -> str:
    """Return the bracket that follows a verdict from counts."""
    if not tolerance:
        return ""
    doubt = f", but the misfit is larger: {100 * misfit:.2g}%" if misfit > tolerance else ""
    return f" (tolerance {percent(tolerance)}{doubt})"


def why_stopped(stopped_by: str | None) -> str:
    return STOPS.get(stopped_by or "", "the solve stopped early")


def about_apparatus(tolerance: float | None, misfit: float) -> Rows:
    """Put the misfit beside the tolerance, which is None if there is no verdict to survive."""
    rows = []
    if tolerance:
        angle = two_digits(degrees(2 * asin(tolerance)))
        meaning = f"in any probability, on each subsystem: such as an axis tilted by {angle}°"
        rows.append(("tolerance", f"{percent(tolerance)} {meaning}"))
    elif tolerance is not None:
        rows.append(("tolerance", "none is proved here; certify the counts again to get one"))
    if misfit:
        text = f"{100 * misfit:.2g}%: the counts show errors of about this size, on average"
        if tolerance is not None and misfit > tolerance:
            text += ". That is larger than the tolerance, so they could explain the verdict"
        elif tolerance:
            text += ". That is within the tolerance; a single subsystem may be further off"
        rows.append(("misfit", text))
    return rows


def about_set(answer: Asked, verdict: Verdict, quantity: str = "") -> Rows:
    """Define the set that the answer is about, and the distance from it."""
    name = set_of(answer)
    asked = f"max_block = {answer.max_block}" if answer.max_block else f"k = {answer.k}"
    text = f"{name.inside}: a mixture of {name.terms}"
    if not name.has_one_partition:
        text += "; the partition may differ from term to term"
        if verdict == "separable":
            text += ", so the state may still be entangled across every cut"
    if not quantity:
        return [(asked, text)]
    return [(quantity, f"{QUANTITY_NAMES[quantity]} from the {name.inside} states"), (asked, text)]


def about_tolerance(tolerance: float) -> Rows:
    error = f"{Context(prec=2, rounding=ROUND_FLOOR).create_decimal(tolerance):g}"
    survives = f"the verdict survives an error of {error} in each entry's real and imaginary part"
    return [("tolerance", survives)] if tolerance > 0 else []


def about_input(precision: Precision, in_doubt: bool) -> Rows:
    """Say what stands between a user's matrix and the state that they mean."""
    rows: Rows = []
    if in_doubt and (precision.entries or precision.distance):
        digits = "The input may be rounded, and its last digits could explain any violation found."
        cure = Advice("{} If they are exact, pass {exact=True}.", digits)
        rows.append(("precision", cure))
    if in_doubt and precision.moved:
        moved = f"The input was no exact state, and may be off by {precision.moved:.1e}"
        text = Advice("{}. A smaller violation counts for nothing, even with {exact=True}.", moved)
        rows.append(("repair", text))
    if precision.given:
        noise = "If it was fitted to counts, shot noise can look like entanglement"
        text = Advice("The proof is for this matrix. {}: counts belong in {kl.certify}.", noise)
        rows.append(("input", text))
    return rows


def interval(lower: float, upper: float) -> str:
    return f"[{rounded_down(lower)}, {rounded_up(upper)}]"


def rounded_down(value: float) -> str:
    return _rounded(value, ROUND_FLOOR)


def rounded_up(value: float) -> str:
    return _rounded(value, ROUND_CEILING)


def percent(share: float) -> str:
    return f"{two_digits(100 * share)}%"


def two_digits(value: float) -> str:
    """Round down, so that a printed tolerance holds too."""
    return f"{Context(prec=2, rounding=ROUND_FLOOR).plus(Decimal(value)):f}"


def _rounded(value: float, rounding: str) -> str:
    exact = Decimal(float(value))
    if value == 0 or not exact.is_finite():
        return f"{abs(value):g}"
    if abs(value) < 1e-4:
        return f"{Context(prec=2, rounding=rounding).plus(exact):.1e}"
    return str(exact.quantize(Decimal("1e-6"), rounding))
