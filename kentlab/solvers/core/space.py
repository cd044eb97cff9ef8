"""The matrices and partitions that the methods work on."""

from collections.abc import Callable, Sequence
from functools import cached_property
from math import prod
from typing import Any, TypeVar

import numpy as np

from ...answers.evidence import Witness
from ...linalg import Dims
from ...model.partitions import Partition
from ...proofs.mixture import Mixture
from ..objectives import Objective
from .products import Products

DENSE = 64  # up to this dimension, a step on whole matrices is cheap

Solver = TypeVar("Solver")


class Space:
    """All of them. A symmetry gives a smaller space, which overrides the three translations."""

    is_whole = True

    def __init__(
        self, dims: Dims, partitions: Sequence[Partition], rng: np.random.Generator
    ) -> None:
        self.dims = dims
        self.partitions = partitions
        self.rng = rng
        self.size = prod(dims)
        self.coordinates = self.size**2  # the real numbers that describe one matrix
        self._kept: dict[Any, Any] = {}

    @cached_property
    def products(self) -> Products:
        return Products(self.dims, self.partitions)

    def kept(self, name: Any, make: Callable[[], Solver], layout: Any = None) -> Solver:
        """Return the solver of that name as the last task left it, if its layout still fits."""
        if name not in self._kept or self._kept[name][0] != layout:
            self._kept[name] = layout, make()
        return self._kept[name][1]

    def inner_objective(self, objective: Objective) -> Objective:
        """Translate the user's question into this space."""
        return objective

    def outer_witness(self, witness: Witness) -> Witness:
        """Translate a witness of this space into evidence for the user's question."""
        return witness

    def outer_mixture(self, mixture: Mixture) -> Mixture:
        """Translate a mixture likewise."""
        return mixture
