"""Upper bounds under a symmetry, by column generation with a box step. The problem is

    min over weights w ≥ 0, Σ w = 1, of  max over L of  Tr L(target − Σ w_i σ_i),

where L ranges over the objective's set, and each column σ_i is a product state averaged over the
symmetry. Few coordinates are left, so the weights are solved for exactly. Their multipliers, held
in a box around the best witness so far, are a new L, and the products with the largest <φ|L|φ>
join the next round.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...linalg import Array
from ...proofs.mixture import CompactMixture, Mixture
from ...runtime import Budget
from ..objectives import Objective
from ..seesaw import climb, sweep_work
from .interior_point import Point
from .reduction import Reduction
from .sectors import SearchSpace

STARTS = 32  # of each search on each partition: more find better products, later
SWEEPS = 15  # from each start
RADIUS = 0.01  # of the first box, beside the witness
LEVEL = 0.2  # of the gap, that the box should promise: more takes bolder steps
ALIKE = 0.003  # of one search's products, those this close add cost and no reach
PRECISION = 0.1  # of tol over d, to which weights are solved: the ball pays d times for an error
POOL = 150  # spare products that are kept: more forget less, and slow each round
TRAILING = 0.15  # how often a partition is searched while it has nothing to offer


class ReducedFit:
    """`columns` has the coordinates of each orbit of basis states, then of the `atoms`."""

    def __init__(self, reduction: Reduction, rng: np.random.Generator) -> None:
        self.reduction = reduction
        self.rng = rng
        self.spaces = [SearchSpace(reduction, each, rng) for each in reduction.partitions]
        self.useful = np.ones(len(self.spaces), bool)  # the partitions to search next
        identity = reduction.whole.identity
        self.columns = np.diag(1 / identity.clip(1))[identity > 0]
        self.fixed = len(self.columns)  # the basis states are never dropped
        self.ranks = np.ones(self.fixed)
        self.atoms: list[Atom] = []
        self.guess = -np.inf

    def retarget(self, objective: Objective, witness: Array) -> None:
        """`witness` has the coordinates of a good L, at which the search begins."""
        self.objective = objective
        self.target = self.reduction.coordinates(objective.target)
        self.centre = witness
        self.trial = witness
        self.tried = np.zeros((0, len(witness)))
        self.g = np.zeros(0)
        self.guess = -np.inf
        self.widest = np.abs(witness).max()
        self.radius = RADIUS * self.widest

    @property
    def operator(self) -> Array:
        return self.reduction.matrix(self.centre)

    def advance(self, tol: float, everywhere: bool, budget: Budget) -> float:
        """Add columns, and weigh them. Return the value that `mixture` should then reach."""
        self._search(self.trial, everywhere, budget)
        self._recentre()
        best = self._weigh(max(1e-10, PRECISION * tol / self.reduction.size), budget)[0]
        self.weights = best.variables[0]
        self.value = best.value
        return best.value

    def _recentre(self) -> None:
        """Move the box to the best L tried so far."""
        self.tried = np.vstack([self.tried, self.trial])
        # A later search may find a product that an earlier one missed, so all are rescored.
        self.g = np.maximum(np.append(self.g, -np.inf), (self.columns @ self.tried.T).max(axis=0))
        guesses = self.tried @ self.target - self.g
        self.centre = self.tried[guesses.argmax()]
        self.guess = float(guesses.max())

    def box_step(self, lower: float, upper: float, budget: Budget) -> None:
        """Take the best L in the box as the next trial, and resize the box."""
        known = max(self.guess, lower)
        gap = max(min(self.value, upper) - known, 0)
        near, self.trial = self._weigh(LEVEL * gap / 10 + 1e-10, budget, (self.centre, self.radius))
        self.radius *= np.clip(LEVEL * gap / max(near.value - known, 1e-12), 0.5, 2)
        self.radius = min(self.radius, self.widest)
        self.ranks = self.weights + near.variables[0]

    def _weigh(
        self, error: float, budget: Budget, box: tuple[Array, float] | None = None
    ) -> tuple[Point, Array]:
        """Return the best weights for the columns, and their multipliers L."""
        count = len(self.columns)
        coupling = self.reduction.size * self.columns.T
        share = self.reduction.part(np.eye(count), [1] * count, np.full(count, 1 / count), coupling)
        # The weights must be finished even when the time is up, or they would prove nothing.
        return self.reduction.optimum(
            self.objective, [share], error, Budget(np.inf, None, budget.spend), box
        )

    def mixture(self) -> Mixture:
        partitions = self.reduction.partitions
        symmetry = self.reduction.symmetry
        kept = (self.weights > 1e-11) | (np.arange(len(self.weights)) < self.fixed)
        weights = self.weights * kept
        on_diagonal, weights = np.split(weights / weights.sum(), [self.fixed])
        used = [atom for atom, weight in zip(self.atoms, weights) if weight]
        vectors = np.array([atom.ket for atom in used], complex).reshape(-1, self.reduction.size)
        owners = tuple(partitions[atom.owner] for atom in used)
        seeds = Mixture(weights[weights > 0], vectors, owners)
        entries = self.reduction.whole.values(on_diagonal @ self.columns[: self.fixed])
        diagonal = entries[np.equal(*symmetry.phases.entries)]
        return CompactMixture(diagonal, min(partitions, key=len), seeds, symmetry)

    def _search(self, witness: Array, everywhere: bool, budget: Budget) -> None:
        """Replace the lightest atoms by products with a large <φ|L|φ>."""
        self._drop_light_atoms()
        self.useful |= everywhere | (self.rng.random(len(self.spaces)) < TRAILING)
        self._add_columns(self._climb(witness, budget), witness)
        self.ranks = np.ones(len(self.columns))

    def _drop_light_atoms(self) -> None:
        """Keep the heaviest atoms, heaviest first."""
        count = self.reduction.whole.count
        heaviest = np.argsort(-self.ranks[self.fixed :])[: min(POOL, 4 * count) + 2 * count]
        self.atoms = [self.atoms[i] for i in heaviest]
        self.columns = self.columns[[*range(self.fixed), *heaviest + self.fixed]]

    def _climb(self, witness: Array, budget: Budget) -> list[tuple[float, Atom]]:
        """Run the see-saw from heavy and random products. Return each end, with its <φ|L|φ>."""
        operator = self.reduction.sparse(witness)
        heavy = self.atoms[: 2 * self.reduction.whole.count]
        lanes = np.zeros(STARTS, int)
        found: list[tuple[float, Atom]] = []
        for owner in np.flatnonzero(self.useful).tolist():
            space = self.spaces[owner]
            self.useful[owner] = False
            starts = space.starts(STARTS, self.rng)
            own = [atom.factors for atom in heavy if atom.owner == owner]
            for lane, i in enumerate(self.rng.permutation(len(own))[: STARTS // 4]):
                starts[lane] = own[i]
            starts = space.products.normalise(starts, lanes)[0]
            reduced = space.reduced(operator)
            history, factors = climb(reduced, space.products, 0, starts, SWEEPS, 1e-9, True)
            filled = 0.1 + np.count_nonzero(reduced) / reduced.size  # a climb skips the zeros
            sweeps = len(history) * filled * sweep_work(space.products, STARTS)
            budget.spend(1e-3 + sweeps + 1e-7 * operator.nnz)
            kets = space.products.vectors(factors, lanes) @ space.embedding.T
            found += zip(history[-1], map(Atom, [owner] * STARTS, factors, kets))
            if budget.over:
                break
        return found

    def _add_columns(self, found: list[tuple[float, Atom]], witness: Array) -> None:
        """Add the best products that beat every old column and differ from each other."""
        whole = self.reduction.whole
        rows, columns = self.reduction.symmetry.phases.entries
        held = len(self.columns)
        to_beat = (self.columns @ witness).max() if len(self.tried) else -np.inf
        for value, atom in sorted(found, key=lambda each: -each[0]):
            if value < to_beat or len(self.columns) == held + 32 + whole.count:
                break
            self.useful[atom.owner] = True
            entries = atom.ket[rows] * atom.ket.conj()[columns]
            column = whole.coordinates(entries.real + entries.imag)
            distance = np.abs(self.columns[held:] - column).max(axis=1).min(initial=1)
            if distance > ALIKE * np.abs(column).max():
                self.columns = np.vstack([self.columns, column])
                self.atoms.append(atom)


class Atom(NamedTuple):
    """A product state over the partition whose index is `owner`."""

    owner: int
    factors: Array
    ket: Array
