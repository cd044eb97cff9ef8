"""The best evidence so far on each side. It is valid whenever the solvers stop."""

from collections.abc import Callable, Sequence

import numpy as np

from ..answers.evidence import Witness
from ..linalg import Dims
from ..model.partitions import Partition
from ..model.precision import Precision
from ..proofs.mixture import NEGLIGIBLE, CompactMixture, Mixture
from .objectives import Objective


class Bracket:
    """Holds `lower` ≤ value ≤ `upper`. Both are computed here, from evidence alone.

    They are about the matrix, and steer the solvers. `claim` is the best lower bound, with its
    witness, that the precision of the input cannot explain: only that goes into an answer.
    """

    def __init__(
        self,
        objective: Objective,
        dims: Dims,
        partitions: Sequence[Partition],
        precision: Precision | None = None,
        on_change: Callable[[float, float], object] | None = None,
    ) -> None:
        self.objective = objective
        self.dims = dims
        self.partitions = partitions
        self.precision = precision or Precision()
        self.on_change = on_change
        size = len(objective.rho)
        # Each bound shares a tuple with its evidence, so that an interrupt cannot part them.
        self._below = (objective.floor, Witness(np.zeros((size, size), complex), dims, 0.0))
        self.claim = self._below
        diagonal = objective.target.diagonal().real.clip(0)
        self._above = objective.upper(CompactMixture(diagonal / diagonal.sum(), partitions[0]))

    @property
    def lower(self) -> float:
        return self._below[0]

    @property
    def witness(self) -> Witness:
        return self._below[1]

    @property
    def upper(self) -> float:
        return self._above[0]

    @property
    def mixture(self) -> Mixture:
        return self._above[1]

    @property
    def width(self) -> float:
        return self.upper - self.lower

    @property
    def entangled(self) -> bool:
        return self.lower > self.objective.floor

    @property
    def decided(self) -> bool:
        return self.entangled or self.width <= NEGLIGIBLE

    def offer_witness(self, witness: Witness) -> float:
        """Keep `witness` if it raises the lower bound. Return the bound that it gives."""
        value = self.objective.value(witness.operator, witness.bound)
        if value > self.claim[0] and (excess := witness.excess(self.objective.rho)) > 0:
            self._below = max(self._below, (value, witness), key=lambda below: below[0])
            if excess > self.precision.doubt(witness.operator):
                self.claim = (value, witness)
                self._report()
        return value

    def offer_mixture(self, mixture: Mixture) -> float:
        """Keep `mixture` if it lowers the upper bound. Return the bound that it gives."""
        above = self.objective.upper(mixture)
        if above[0] <= self.upper:
            self._above = above
            self._report()
        return above[0]

    def _report(self) -> None:
        if self.on_change:
            self.on_change(self.claim[0], self.upper)
