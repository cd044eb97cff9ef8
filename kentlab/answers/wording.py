"""Say what is proved. Bounds are rounded outwards, so that the printed ones hold too."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any, Literal, NamedTuple

from ..linalg import Dims
from ..model.cards import Rows
from ..model.partitions import Partition
from ..model.precision import Precision

# SEAM
# The field's names for the set of states that a question is about.


Verdict = Literal["entangled", "separable", "undecided"]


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


def set_of(question: Any) -> SetName:
    """Name the set of a question, or of its answer."""
    return name_set(question.k, len(question.parties), question.max_block)


# SEAM


NEARLY = "within 1e-9"
QUANTITY_NAMES = {"E_w": "the trace distance", "E_s": "the least λmax(ρ − σ), with σ"}


def rounded_down(value: float) -> str:
    return _rounded(value, ROUND_FLOOR)


def rounded_up(value: float) -> str:
    return _rounded(value, ROUND_CEILING)


def interval(lower: float, upper: float) -> str:
    return f"[{rounded_down(lower)}, {rounded_up(upper)}]"


def subject(parties: Partition, system: Dims) -> str:
    """Say whose state a claim is about, since grouping or tracing out changes what is true."""
    if len(parties) == len(system):
        return "The state"
    state = "state" if len(parties.subsystems) == len(system) else "reduced state"
    if len(parties.subsystems) > 12:
        return f"The {state} of the {len(parties)} parties"
    return f"The {state} of the parties {parties}"


def predicate(question: Any, verdict: str, caveat: str = "") -> str:
    """Put a verdict into the field's words, such as "is biseparable"."""
    name = set_of(question)
    if verdict == "entangled":
        return f"is {name.outside}"
    if verdict == "separable":
        return f"is {caveat} of the {name.inside} states" if caveat else f"is {name.inside}"
    return f"may or may not be {name.inside}"


def about_set(answer: Any, quantity: str = "") -> Rows:
    """Define the set that the answer is about, and the distance from it."""
    name = set_of(answer)
    asked = f"max_block = {answer.max_block}" if answer.max_block else f"k = {answer.k}"
    text = f"{name.inside}: a mixture of {name.terms}"
    if not name.has_one_partition:
        text += "; the partition may differ from term to term"
        if answer.verdict == "separable":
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
    rows = []
    if in_doubt and (precision.entries or precision.distance):
        digits = "The input may be rounded, and its last digits could explain any violation found."
        rows.append(("precision", f"{digits} If they are exact, load it with exact=True."))
    if in_doubt and precision.moved:
        moved = f"The input was no exact state, and may be off by {precision.moved:.1e}"
        rows.append(
            ("repair", f"{moved}. A smaller violation counts for nothing, even with exact=True.")
        )
    if precision.given:
        noise = "If it was fitted to counts, shot noise can look like entanglement"
        rows.append(
            ("input", f"The proof is for this matrix. {noise}: counts belong in kl.certify.")
        )
    return rows


def _rounded(value: float, rounding: str) -> str:
    exact = Decimal(float(value))
    if value == 0 or not exact.is_finite():
        return f"{abs(value):g}"
    if abs(value) < 1e-4:
        return f"{Context(prec=2, rounding=rounding).plus(exact):.1e}"
    return str(exact.quantize(Decimal("1e-6"), rounding))
