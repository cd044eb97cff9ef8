"""The paper's axioms and theorems as numerical checks, and its orders on sub-repartitions."""

from .checks import (
    convexity,
    corollary_2_6,
    faithfulness,
    hierarchy,
    locc_monotonicity,
    monogamy,
    subadditivity,
    symmetry,
    trace_distance_identity,
    unification,
)
from .comparison import Check
from .operations import random_locc
from .orders import is_coarser, is_k_coarser

__all__ = [
    "Check",
    "convexity",
    "corollary_2_6",
    "faithfulness",
    "hierarchy",
    "is_coarser",
    "is_k_coarser",
    "locc_monotonicity",
    "monogamy",
    "random_locc",
    "subadditivity",
    "symmetry",
    "trace_distance_identity",
    "unification",
]
