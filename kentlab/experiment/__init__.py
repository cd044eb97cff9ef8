"""From raw counts to a certified bound. `docs/counts.md` is the manual."""

from ..counts.certification import Certification
from ..counts.data import Counts
from ..counts.planning import Plan, plan
from ..counts.simulation import simulate_counts, simulate_ghz
from .certify import certify
from .reading import load_counts

__all__ = [
    "Certification",
    "Counts",
    "Plan",
    "certify",
    "load_counts",
    "plan",
    "simulate_counts",
    "simulate_ghz",
]
