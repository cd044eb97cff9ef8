"""kentlab: multipartite entanglement as an interval with a proof on each side.

>>> import kentlab as kl
>>> kl.measure(kl.states.noisy(kl.states.w(4), visibility=0.7), k=2).verdict
'entangled'
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import states
from .answers.answer import verify
from .answers.evidence import Witness
from .answers.result import Result, Threshold
from .depth import Depth, depth
from .display.guesses import advice as _advice
from .display.marks import mark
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
from .model.partitions import Partition, partitions_of
from .model.state import State
from .proofs.mixture import Mixture
from .sweeps import by_partition, profile, sweep
from .threshold import threshold
from .version import __version__ as __version__

if TYPE_CHECKING:
    from . import database, paper, plots, theory, widgets
    from .batch import measure_many
    from .experiment import (
        Certification,
        Counts,
        Plan,
        certify,
        load_counts,
        plan,
        simulate_counts,
        simulate_ghz,
    )
    from .io import example_file, load_state, load_states
    from .saved import load_result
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
    "verify",
    "widgets",
]

# The upper layers are slow to import, so they load when first used; so do these names in them.
_LAZY = dict.fromkeys(["load_state", "load_states", "example_file"], "io")
_LAZY |= {"measure_many": "batch", "explore": "widgets", "load_result": "saved"}
_LAZY |= dict.fromkeys(["Counts", "load_counts", "simulate_counts", "simulate_ghz"], "experiment")
_LAZY |= dict.fromkeys(["certify", "Certification", "plan", "Plan"], "experiment")


def __getattr__(name: str) -> Any:
    if name not in __all__:
        hint = f"Use kl.states.{name}." if name in states.__all__ else _advice(name, __all__)
        raise AttributeError(f"module 'kentlab' has no attribute {name!r}. {hint}")
    module = import_module(f".{_LAZY.get(name, name)}", __name__)
    return getattr(module, name) if name in _LAZY else module


def __dir__() -> list[str]:
    return __all__


def load_ipython_extension(shell: Any) -> None:
    """`%load_ext kentlab` loads now what a first answer would. `kentlab lab` starts kernels so."""
    from .database.storage import shipped
    from .solvers.preparing import load_solvers

    load_solvers()
    shipped((2, 2, 2, 2))  # xarray imports much of itself at its first file
    for name in ("counts.analysis", "io", "plots", "widgets"):
        import_module(f".{name}", __name__)
