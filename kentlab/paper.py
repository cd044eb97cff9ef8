"""The paper's Examples 6.1 to 6.6: its 24 printed thresholds, and our proved brackets for them."""

from dataclasses import dataclass
from pathlib import Path

from . import states
from .netcdf import packaged_data
from .results.result import Threshold
from .results.storage import load_result
from .state import State

__all__ = ["EXAMPLES", "Example"]

_STATES = {
    "ghz": states.ghz,
    "w": states.w,
    "cluster": states.cluster,
    "dicke": lambda qubits: states.dicke(qubits, 2),
    "singlet": states.singlet,
}


@dataclass(frozen=True)
class Example:
    """One threshold that arXiv:2512.12588 prints. No solver reads `printed`."""

    name: str
    qubits: int
    k: int
    printed: float
    parties: str | None = None

    @property
    def state(self) -> State:
        """The state before noise is added."""
        return _STATES[self.name](self.qubits)

    @property
    def path(self) -> Path:
        grouping = f"_as_{self.parties.replace('|', '-')}" if self.parties else ""
        return packaged_data() / "thresholds" / f"{self.name}{self.qubits}{grouping}_k{self.k}.nc"

    def threshold(self) -> Threshold:
        """Load our stored bracket with its evidence, which `kentlab.verify` rechecks."""
        stored = load_result(self.path)
        assert isinstance(stored, Threshold)
        return stored


EXAMPLES = (
    Example("ghz", 2, 2, 0.3333333),
    Example("ghz", 3, 2, 0.4285714),
    Example("ghz", 3, 3, 0.2),
    Example("ghz", 4, 2, 0.466667),
    Example("ghz", 4, 3, 0.2),
    Example("ghz", 4, 4, 0.111111),
    Example("w", 3, 2, 0.4790001),
    Example("w", 3, 3, 0.26882292),
    Example("w", 4, 2, 0.3027026),
    Example("w", 4, 3, 0.2326897),
    Example("w", 4, 4, 0.20001),
    Example("cluster", 4, 2, 0.385),
    Example("cluster", 4, 3, 0.0973904),
    Example("cluster", 4, 4, 0.0732906),
    Example("dicke", 4, 2, 0.320059),
    Example("dicke", 4, 3, 0.0914763),
    Example("dicke", 4, 4, 0.05974273),
    Example("singlet", 4, 2, 0.3512337),
    Example("singlet", 4, 3, 0.1175803),
    Example("singlet", 4, 4, 0.08993755),
    Example("ghz", 3, 2, 0.12000457, "12|3"),
    Example("ghz", 4, 2, 0.18410413, "12|3|4"),
    Example("ghz", 4, 3, 0.1174895, "12|3|4"),
    Example("ghz", 4, 2, 0.1353332, "12|34"),
)
