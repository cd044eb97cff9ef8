"""From the wealth that the tested shots won to what a certification claims."""

from dataclasses import replace

from ..certificates.ghz import GhzRule, Scan
from ..certificates.wealth import Wealth
from ..counts.certification import Certification
from ..counts.misfit import ALARM, Misfit
from ..proofs.register import Register
from ..proofs.rules import Rule
from .wording import percent

TOO_GOOD = (
    "These counts score more than any state could, so nothing is certified. Check that readout= "
    "is not too large, and that no shots were discarded."
)
BLIND_PHASE = "These angles see the coherence at one phase only. Add some that lie between them."


def judged(claimless: Certification, wealth: Wealth, misfit: Misfit) -> Certification:
    """Fill in the claims, and add what the user should know about them."""
    bets = claimless.bets
    counts = claimless.counts
    notes = claimless.notes
    imprecision = claimless.imprecision
    most = max(0.0, 1 - claimless.witness.bound)  # since L ≤ I
    # For a rule there may have been no joint fit, which would have seen this.
    if isinstance(bets, Rule) and wealth.p_value(most, imprecision) < ALARM / 3:
        size = max(misfit.size, (wealth.bounds(1 - ALARM)[0] - most) / wealth.sensitivity)
        return replace(claimless, misfit=size, is_withdrawn=True, notes=(*notes, TOO_GOOD))
    lower, tolerance = wealth.bounds(claimless.confidence, imprecision) if most else (0.0, 0.0)
    if misfit.worst_subsystem > tolerance > 0:
        error = percent(misfit.worst_subsystem)
        notes += (f"One subsystem alone is off by about {error}, beyond the tolerance.",)
    if isinstance(bets, GhzRule) and not lower:
        is_blind = Scan.of(Register(counts._local, counts._tally)).has_a_blind_phase
        notes += (BLIND_PHASE,) if is_blind else ()
    p_value = float(wealth.p_value(0, imprecision))
    return replace(
        claimless, lower=min(lower, most), p_value=p_value, tolerance=tolerance, notes=notes
    )
