"""The witness as users meet it: what to measure, and an error bar on the outcome."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

import numpy as np

from ..display.sets import name_set
from ..errors import KentlabError, StateError, number_between
from ..inputs.adapters import unwrap
from ..inputs.validation import numeric_array
from ..linalg import Array, Dims, partial_trace, pauli_parts, projector
from ..model.cards import Card, Rows, printable
from ..model.partitions import count_partitions
from ..model.state import State, checked_dims
from ..proofs.witness import BoundedOperator
from .wording import rounded_up


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """Tr(Lρ) − bound on each resample ρ. Where positive, it is a lower bound on that E(ρ)."""

    values: Array

    def __post_init__(self) -> None:
        if len(self.values) < 2:
            raise StateError("An error bar needs at least two resamples. For one, use `violation`.")

    @property
    def mean(self) -> float:
        return float(self.values.mean())

    @property
    def std(self) -> float:
        """The spread of the resamples, which is the error bar on the lower bound."""
        return float(self.values.std(ddof=1))

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """Return the central percentile interval."""
        tail = (1 - number_between("confidence", confidence, 0, 1)) / 2
        low, high = np.quantile(self.values, [tail, 1 - tail])
        return float(low), float(high)

    def __repr__(self) -> str:
        return printable(f"E ≥ {self.mean:.4g} ± {self.std:.2g} over {len(self.values)} resamples")


class Witness(BoundedOperator, Card):
    """The `operator` L and the proved `bound` on its g, with the means to measure it."""

    def violation(self, rho: Any) -> float:
        """Return Tr(Lρ) − bound, less the rounding margin: a lower bound on E(ρ)."""
        return self.excess(self._own_part(rho, None, "The state"))

    def pauli_terms(self, cutoff: float = 1e-12) -> dict[str, float]:
        """Return L as {"XZI": coefficient, …}, largest first, with subsystem 1 leftmost.

        Terms up to `cutoff` are dropped. Add their absolute values to `bound` if they matter.
        """
        if max(self.dims) > 2:
            raise KentlabError(
                f"Pauli terms need qubits, but the dims are {self.dims}. Use `operator` directly, "
                "or describe a subsystem of size 2ⁿ as n qubits grouped with parties=."
            )
        parts = pauli_parts(self.operator, self.dims.count(2))
        labels = map("".join, product(*("IXYZ" if size == 2 else "I" for size in self.dims)))
        terms = zip(labels, parts.real.ravel().tolist())
        return dict(sorted((t for t in terms if abs(t[1]) > cutoff), key=lambda t: -abs(t[1])))

    def bootstrap(self, resamples: Iterable[Any], dims: Iterable[int] | None = None) -> Bootstrap:
        """Evaluate this fixed witness on resampled states, for an error bar on the lower bound."""
        if not isinstance(resamples, Iterable) or getattr(resamples, "ndim", 3) < 2:
            raise StateError("Pass the resamples as a list, or as an array of shape (count, d, d).")
        dims = None if dims is None else checked_dims(dims)
        parts = (self._own_part(each, dims, f"State {i}") for i, each in enumerate(resamples))
        return Bootstrap(np.array([self.excess(rho) for rho in parts]))

    def _own_part(self, state: Any, dims: Dims | None, name: str) -> Array:
        """Trace a matrix down to L's subsystems. It need not be positive: a repair would bias."""
        data, known = unwrap(state)
        if isinstance(state, State) and not state.dims_assumed:
            known = state.dims
        rho = numeric_array(data)
        rho = projector(rho) if rho.ndim == 1 else rho
        kept = [s for s, size in enumerate(self.dims, 1) if size > 1]
        own = tuple(self.dims[s - 1] for s in kept)
        full = checked_dims(dims or known or (own if len(rho) == prod(own) else None), len(rho))
        if full != own:
            if len(full) != len(self.dims) or tuple(full[s - 1] for s in kept) != own:
                raise StateError(f"{name} has dims {full}, and so is another system.")
            rho = partial_trace(rho, full, kept)
        if abs(np.trace(rho) - 1) > 0.01:
            raise StateError(f"{name} has trace {np.trace(rho).real:.4g}. Pass normalised states.")
        return rho / np.trace(rho).real

    @property
    def _bounded_states(self) -> str:
        """Name the states that the proofs cover. A witness does not know what it was made for."""
        partitions = sorted({proof.partition for proof in self.proofs})
        if not partitions:
            return "state"
        subsystems = len(partitions[0].subsystems)
        k = len(partitions[0])
        reached = self.symmetry.orbit(set(partitions)) if self.symmetry else partitions
        if sum(len(each) == k for each in reached) == count_partitions(subsystems, k):
            return f"{name_set(k, subsystems).inside} state"
        listed = ", ".join(map(str, partitions[:3]))
        if more := len(reached) - len(partitions[:3]):
            listed += f" and {more} more"
        return f"mixture of products over {listed}"

    def _card(self) -> tuple[str, Rows]:
        bound = rounded_up(self.bound)
        return f"This witness has Tr(Lρ) ≤ {bound} on every {self._bounded_states}", [
            ("L", f"an observable between 0 and I; the textbook witness is W = {bound}·I − L"),
            ("proof", self.method),
            ("use", "any excess over the bound is a lower bound on E; pauli_terms() lists L"),
        ]
