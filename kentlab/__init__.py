"""kentlab: multipartite entanglement as an interval with a proof on each side.

>>> import kentlab as kl
>>> kl.measure(kl.states.noisy(kl.states.w(4), visibility=0.7), k=2).verdict
'entangled'
"""

from importlib import import_module
from typing import TYPE_CHECKING

from . import states
from .answers.answer import load_result, verify
from .answers.evidence import Witness
from .answers.result import Result
from .depth import Depth, depth
from .eigenvalue import SeparabilityEigenvalue, separability_eigenvalue
from .errors import (
    FileError,
    KentlabError,
    KentlabWarning,
    PartitionError,
    StateError,
    TooLargeError,
    VerificationError,
)
from .measure import fidelity, measure, negativity
from .model.cards import suggestion as _suggestion
from .model.marginal import marginal
from .model.partitions import Partition, partitions_of
from .model.state import State
from .proofs.mixture import Mixture
from .threshold import Threshold, Transition, threshold, transition
from .version import __version__ as __version__

if TYPE_CHECKING:
    from . import database, paper, plots, theory, widgets
    from .counts.analysis import certify
    from .counts.certification import Certification
    from .counts.data import Counts
    from .counts.planning import Plan, plan
    from .counts.simulation import simulate_counts, simulate_ghz
    from .course import mark
    from .families import measure_many
    from .io import example_file, load_counts, load_state, load_states
    from .sweeps import by_partition, profile, sweep
    from .widgets import explore

__all__ = [
    "Certification",
    "Counts",
    "Depth",
    "FileError",
    "KentlabError",
    "KentlabWarning",
    "Mixture",
    "Partition",
    "PartitionError",
    "Plan",
    "Result",
    "SeparabilityEigenvalue",
    "State",
    "StateError",
    "Threshold",
    "TooLargeError",
    "Transition",
    "VerificationError",
    "Witness",
    "by_partition",
    "certify",
    "database",
    "depth",
    "example_file",
    "explore",
    "fidelity",
    "load_counts",
    "load_result",
    "load_state",
    "load_states",
    "marginal",
    "mark",
    "measure",
    "measure_many",
    "negativity",
    "paper",
    "partitions_of",
    "plan",
    "plots",
    "profile",
    "separability_eigenvalue",
    "simulate_counts",
    "simulate_ghz",
    "states",
    "sweep",
    "theory",
    "threshold",
    "transition",
    "verify",
    "widgets",
]

# These modules are slow to import, so each loads when one of its names is first used.
_LAZY = {
    "counts.analysis": ["certify"],
    "counts.certification": ["Certification"],
    "counts.data": ["Counts"],
    "counts.planning": ["Plan", "plan"],
    "counts.simulation": ["simulate_counts", "simulate_ghz"],
    "course": ["mark"],
    "io": ["example_file", "load_counts", "load_state", "load_states"],
    "families": ["measure_many"],
    "sweeps": ["by_partition", "profile", "sweep"],
    "widgets": ["explore"],
}

if not TYPE_CHECKING:  # a type checker would then let any name pass

    def __getattr__(name: str) -> object:
        if name not in __all__:
            hint = (
                f"Use kl.states.{name}." if name in states.__all__ else _suggestion(name, __all__)
            )
            raise AttributeError(f"module 'kentlab' has no attribute {name!r}. {hint}")
        for module, names in _LAZY.items():
            if name in names:
                return getattr(import_module(f".{module}", __name__), name)
        return import_module(f".{name}", __name__)


def __dir__() -> list[str]:
    return __all__


def load_ipython_extension(shell: object) -> None:
    """`%load_ext kentlab` loads now what a first answer would. `kentlab lab` starts kernels so."""
    from .database.dataset import shipped
    from .solvers.preparing import load_solvers

    load_solvers()
    shipped((2, 2, 2, 2))  # xarray imports much of itself at its first file
    for name in ("counts.analysis", "io", "plots", "widgets"):
        import_module(f".{name}", __name__)
