"""All that the loop may use. This is the one file in which the core meets the other solvers."""

from .beyond_ppt.candidate import CandidateProof
from .beyond_ppt.extensions import Extensions
from .beyond_ppt.near_pure import NearPureWitnesses
from .closed_forms import ClosedForms
from .core.fitting import FactorFit
from .loop import Method
from .ppt import PPT
from .separable_ball import SeparableBall
from .symmetry.methods import (
    ColumnGeneration,
    ReducedExtensions,
    ReducedPPT,
    SectorProofs,
    WhiteNoiseLine,
)
from .symmetry.space import smallest_space

__all__ = ["BEYOND_PPT", "CORE", "SYMMETRIC", "smallest_space"]

# Of two methods with the same price, the earlier one goes first.
CORE: list[type[Method]] = [ClosedForms, FactorFit, SeparableBall, PPT]
BEYOND_PPT: list[type[Method]] = [NearPureWitnesses, CandidateProof, Extensions]
SYMMETRIC: list[type[Method]] = [
    ReducedPPT,
    WhiteNoiseLine,
    ColumnGeneration,
    ReducedExtensions,
    SectorProofs,
]
