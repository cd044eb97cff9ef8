"""What a certification says: its headline, its card and what it assumes."""

from decimal import ROUND_FLOOR, Context, Decimal
from math import asin, degrees
from typing import Any

from ..answers.result import STOPS
from ..answers.wording import about_set, rounded_down, rounded_up, subject
from ..display.sets import set_of
from ..model.cards import Rows

WELL_KNOWN = 0.005  # an imprecision that only a carefully calibrated apparatus stays below

_SOURCES = {
    "outcomes": "the shots are independent, of one state, and none was discarded for its outcome",
    "parities": "the shots are independent and of one state, and each mean has its own",
    "projectors": "the source was steady in state and brightness, and its events independent",
}


def headline(found: Any) -> str:
    if found.is_withdrawn:
        return "There is no verdict: no state explains these counts, as they are described"
    name = set_of(found)
    state = subject(found.parties, found.counts.dims)
    if found.lower > 0:
        claim = f"{state} is {name.outside} and has E_w ≥ {rounded_down(found.lower)}"
        return f"{claim}, with {conditions(found, found.tolerance)}"
    return (
        f"{state} may be {name.inside}: the counts do not rule it out with {conditions(found, 0)}"
    )


def card(found: Any) -> tuple[str, Rows]:
    notes = [("note", note) for note in found.notes]
    if found.is_withdrawn:
        meaning = "A test would be about measurements that were not made, so it is withdrawn."
        rows = [("meaning", meaning), *apparatus_rows(found, None), ("system", system(found))]
        return headline(found), rows + notes
    chosen = "on the other shots" if found.target is None else "from the target"
    shots = f"{found.tested_shots:,} of {found.counts.shots.sum():,} shots"
    witness = set_of(found).witness(found.witness.method)
    rows = [
        *about_set(found, "E_w"),
        *apparatus_rows(found, found.tolerance if found.lower > 0 else None),
        ("p-value", f"at most {rounded_up(found.p_value)}"),
        ("test", f"{witness}, on {shots}, with bets chosen {chosen}"),
        ("system", system(found)),
        *(("assumed", text) for text in found.assumptions),
    ]
    if found.stopped_by:
        cause = STOPS.get(found.stopped_by, found.stopped_by)
        rows.append(("note", f"A better witness may exist: {cause}."))
    elif not found.lower:
        rows.append(("next", "More shots, more settings or a better target may decide it."))
    return headline(found), rows + notes


def system(found: Any) -> str:
    dims = found.counts.dims
    if len(dims) == len(found.parties) > 12 and set(dims) == {2}:
        return f"{len(dims)} qubits"
    return f"parties {found.parties}, dims {' × '.join(map(str, dims))}"


def conditions(found: Any, tolerance: float) -> str:
    """Return the end of a headline: the confidence, and the errors that the verdict survives."""
    text = f"{100 * found.confidence:.10g}% confidence"
    if found.imprecision:
        text += f" at an imprecision of {100 * found.imprecision:.4g}%"
    if tolerance:
        text += f"; the verdict stands if each measurement is off by up to {percent(tolerance)}"
    if 0 < tolerance < WELL_KNOWN:
        text += ", and few apparatuses are known so well"
    if 0 < tolerance < found.misfit:
        text += f"; but the counts show larger errors, of about {100 * found.misfit:.2g}%"
    return text


def apparatus_rows(found: Any, tolerance: float | None) -> Rows:
    """Put the misfit beside the tolerance, which is None if there is no verdict to survive."""
    rows = []
    if tolerance:
        angle = _two_digits(degrees(2 * asin(tolerance)))
        meaning = f"in any probability, on each subsystem: such as an axis tilted by {angle}°"
        rows.append(("tolerance", f"{percent(tolerance)} {meaning}"))
    elif tolerance is not None:
        rows.append(("tolerance", "none is proved here; certify the counts again to get one"))
    if found.misfit:
        text = f"{100 * found.misfit:.2g}%: the counts show errors of about this size, on average"
        if tolerance is not None and found.misfit > tolerance:
            text += ". That is larger than the tolerance, so they could explain the verdict"
        elif tolerance:
            text += ". That is within the tolerance; a single subsystem may be further off"
        rows.append(("misfit", text))
    return rows


def assumptions(found: Any) -> tuple[str, ...]:
    errors = "no readout errors" if found.readout is None else "the readout errors given"
    measured = f"the measurements are exactly as stated, with {errors}"
    if found.imprecision:
        within = f"within {100 * found.imprecision:.4g}% of the stated one"
        measured = f"each subsystem's measurement is {within}, which has {errors}"
    elif found.tolerance:
        measured += "; the verdict alone needs that only within the tolerance"
    if names := [name for name in found.own_names if not name.startswith("(")]:
        measured += f"; the names {', '.join(names[:12])} have the effects stored with the counts"
    fixed = "the seed" if found.target is None else "the target"
    return (
        _SOURCES[found.counts._kind],
        measured,
        f"{fixed}, the other arguments and the shots were fixed before the counts were seen",
    )


def percent(share: float) -> str:
    return f"{_two_digits(100 * share)}%"


def _two_digits(value: float) -> str:
    """Round down, so that the printed tolerance holds too."""
    return f"{Context(prec=2, rounding=ROUND_FLOOR).plus(Decimal(value)):f}"
