"""The paper's Examples 6.1 to 6.6: its 24 printed thresholds, and our proved brackets for them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from . import states
from .answers.answer import load_result
from .answers.netcdf import packaged_data
from .database import estimate
from .errors import KentlabError, one_of
from .model.partitions import Partition
from .model.state import State
from .sweeps import sweep
from .threshold import Threshold

__all__ = [
    "EXAMPLES",
    "Example",
    "drawn_state",
    "examples",
    "families",
    "figure_data",
    "labelled_states",
]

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
    def label(self) -> str:
        grouping = f" as {self.parties}" if self.parties else ""
        name = "GHZ" if self.name == "ghz" else self.name.capitalize()
        return f"{name} {self.qubits}{grouping}, k = {self.k}"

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


def examples(name: str, qubits: int, parties: str | None = None) -> list[Example]:
    """List the printed thresholds of "ghz", "w", "cluster", "dicke" or "singlet", by k."""
    wanted = one_of("name", name, _STATES), qubits, parties and str(Partition(parties))
    return [e for e in EXAMPLES if (e.name, e.qubits, e.parties) == wanted]


def families() -> pd.DataFrame:
    """Return our stored thresholds of GHZ, W, Dicke and cluster states, up to ten qubits.

    The ends are rounded outwards. `evidence` is a path for `kentlab.load_result`, where the file
    is small enough to ship, and None elsewhere.
    """
    folder = packaged_data() / "families"
    table = pd.read_csv(folder / "table.csv", keep_default_na=False)
    return table.assign(evidence=[folder / name if name else None for name in table["evidence"]])


def figure_data(
    name: str, qubits: int, parties: str | None = None, points: int = 11, **options: Any
) -> xr.Dataset:
    """Return a `sweep` of one example, with what the paper's figure shows beside it.

    `estimate` is Ẽ from the shipped database with alignment, and `printed` the paper's
    threshold for each k. `options` go to `sweep`; the default effort is "quick".
    """
    chosen = examples(name, qubits, parties)
    printed = {example.k: example.printed for example in chosen}
    # A point just below each proved threshold shows where its band really leaves zero.
    corners = [round(example.threshold().separable_up_to - 0.003, 3) for example in chosen]
    state = _STATES[name](qubits)
    grid = np.union1d(np.linspace(0, 1, points), corners)
    options = {"effort": "quick", "tol": 1e-3, **options}
    table = sweep(state, grid, parties=parties, **options)
    ks = table["k"].values.tolist()
    values = [
        [estimate(states.noisy(state, p), k, parties=parties).value for k in ks] for p in grid
    ]
    return table.assign(
        estimate=(("visibility", "k"), values), printed=("k", [printed.get(k, np.nan) for k in ks])
    )


def drawn_state(qubits: int, seed: int) -> State:
    """Return a random state of rank 1 to 3 in white noise, on either side of the biseparable ones.

    >>> drawn_state(3, seed=0).dims
    (2, 2, 2)
    """
    visibility = np.random.default_rng([seed, qubits]).uniform(0.25, 1)
    return states.noisy(states.random((2,) * qubits, 1 + seed % 3, seed), visibility)


def labelled_states(qubits: int) -> xr.Dataset:
    """Return thousands of `drawn_state`s of 3 or 4 qubits, each with its proved interval at k = 2.

    The Dataset has `matrix`, `lower` and `upper` over `seed`. It is for training the instant
    estimator that the paper's conclusion proposes.

    >>> labelled_states(3).sizes["seed"]
    4000
    """
    name = f"labels_{one_of('qubits', str(qubits), ('3', '4'))}_qubits.csv"
    table = pd.read_csv(packaged_data() / name, index_col="seed")
    drawn = [drawn_state(qubits, seed) for seed in table.index]
    if not np.allclose([state.purity for state in drawn], table.pop("purity"), rtol=0, atol=1e-6):
        raise KentlabError(
            "This NumPy draws other states from these seeds, so the labels do not fit them.",
            "Make them again with `python data/rebuild.py labels`.",
        )
    matrices = [state.matrix for state in drawn]
    return table.to_xarray().assign(matrix=(("seed", "row", "column"), matrices))
