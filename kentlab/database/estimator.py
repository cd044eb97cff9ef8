"""The paper's estimate Ẽ (Eqs. 4.8 and 5.9), and a proved lower bound beside it.

Stored operators may be turned towards the state. Local unitaries leave g unchanged, so it is free.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np
import xarray as xr

from ..answers.evidence import Witness
from ..answers.wording import Verdict, about_input, predicate, rounded_down, subject
from ..errors import KentlabError
from ..linalg import (
    Array,
    Dims,
    block_index,
    dagger,
    expectation,
    hermitian_part,
    map_eigenvalues,
    operator_values,
    random_unitary,
)
from ..model.cards import VERDICT_COLOURS, Card, Rows
from ..model.partitions import Partition, PartitionLike
from ..model.question import Effort, Problem, Settings, admitted
from ..model.state import StateLike
from ..runtime import serial_blas
from ..solvers.prover import prove_g
from .dataset import checked, shipped

PER_RANKING = 6
ROUNDS = ((None, 6), (24, 15), (6, 60))  # how many operators go on, and for how many sweeps


def estimate(
    state: StateLike,
    k: int = 2,
    database: xr.Dataset | None = None,
    *,
    dims: Iterable[int] | None = None,
    parties: PartitionLike | None = None,
    align: bool = True,
    tol: float = 1e-4,
    effort: Effort = "standard",
    seed: int = 0,
    exact: bool = False,
) -> Estimate:
    """Return the largest Tr(Lρ) − g_k(L) over a database.

    Parameters
    ----------
    database
        By default the shipped one. If `parties` traces subsystems out, it must be a database
        for those that remain.
    align
        Turn the most promising operators towards the state by local unitaries. Without it,
        this is exactly the paper's scheme.
    tol, effort
        How closely, and how hard, to prove the winner's g.
    """
    (problem,) = admitted(state, [k], dims, parties, Settings(), exact=exact)
    settings = Settings(tol, effort, seed=seed)
    kept = tuple(d for d in problem.dims if d > 1)
    database, own_dims = checked(shipped(kept) if database is None else database)
    if own_dims != kept:
        raise KentlabError(
            f"The database is for dims {own_dims}, but the parties have dims {kept}.",
            f"Use kl.database.build({kept}).",
        )
    operators = database["operator"].values
    g = _g_k(database, problem)
    usable = np.flatnonzero(np.isfinite(g))  # `where` leaves NaN in the entries it masks
    if not usable.size:
        raise KentlabError("The database has no entries left. Select fewer away.")
    with serial_blas():
        scores = operator_values(operators, problem.rho) - g
        best = usable[scores[usable].argmax()]
        operator = operators[best]
        score = scores[best]
        if align:
            families = database["family"].values[usable].astype(str)
            rng = np.random.default_rng(settings.seed)
            position, turned = _aligned(operators, usable, g[usable], families, problem, rng)
            gain = expectation(turned, problem.rho) - g[usable[position]]
            if gain > score:
                best = usable[position]
                operator = turned
                score = gain
    return Estimate(
        value=max(0.0, float(score)),
        winner=database["witness"].values[best : best + 1].tolist()[0],
        family=str(database["family"].values[best]),
        operator=hermitian_part(operator),
        g=float(g[best]),
        _question=problem,
        _settings=settings,
    )


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Card):
    """What a database says of one state.

    Attributes
    ----------
    value
        The paper's Ẽ = max(0, Tr(Lρ) − g). It rests on a searched g, so it proves nothing.
    winner, family
        The `witness` label and the family of the entry that gave it.
    operator, g
        That entry's L, after any alignment, and its searched g_k.
    witness, lower
        The same L with a proved bound on g, and the lower bound on E that follows.
        The proof is made when one of them is first read.
    """

    value: float
    winner: object
    family: str
    operator: Array
    g: float
    _question: Problem
    _settings: Settings

    @cached_property
    def witness(self) -> Witness:
        problem = self._question
        settings = self._settings
        operator = map_eigenvalues(self.operator, lambda values: values.clip(0, 1))
        if self.value == 0:
            return Witness.proved(operator, problem.dims)
        tol = min(settings.tol, self.value / 4)
        effort = settings.effort
        with serial_blas():
            return prove_g(operator, problem.dims, problem.partitions, self.g, tol, effort)

    @property
    def lower(self) -> float:
        violation = self.witness.excess(self._question.rho)
        return (
            violation if violation > self._question.precision.doubt(self.witness.operator) else 0.0
        )

    @property
    def verdict(self) -> Verdict:
        """Either "entangled" or "undecided": witnesses cannot prove separability."""
        return "entangled" if self.lower > 0 else "undecided"

    def card_colour(self) -> str:
        return VERDICT_COLOURS[self.verdict]

    def as_card(self) -> tuple[str, Rows]:
        problem = self._question
        claim = f"{subject(problem.parties, problem.dims)} {predicate(problem, self.verdict)}"
        return f"{claim}: the database proves E_w ≥ {rounded_down(self.lower)}", [
            ("estimate", f"Ẽ = {self.value:.6f} at k = {problem.k}, which rests on a searched g"),
            *about_input(
                problem.state.precision,
                0 < self.value <= problem.state.rounding and not self.lower,
            ),
            ("winner", f"witness {self.winner} of the family {self.family}"),
            *(("note", note) for note in problem.state.notes),
        ]


def _g_k(database: xr.Dataset, problem: Problem) -> Array:
    """Return each entry's largest g over the partitions that count."""
    renumbered = {s: number for number, s in enumerate(problem.parties.subsystems, 1)}
    stored = database["partition"].values.tolist()
    columns = []
    for partition in problem.partitions:
        label = str(Partition([renumbered[s] for s in block] for block in partition))
        if label not in stored:
            raise KentlabError(
                f"The database lacks the partition {label}.", "Keep it when selecting."
            )
        columns.append(stored.index(label))
    return database["g"].values[:, columns].max(axis=1)


def align(
    operators: Array, g: Array, rho: Array, sizes: Dims, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Raise Tr(ULU†ρ) over local unitaries. Return the best entries' positions, and ULU†."""
    # Each operator also starts from random local bases, since there are local maxima.
    copies = max(2, 96 // len(operators))
    positions = np.tile(np.arange(len(operators)), copies)
    turned = operators[positions]
    for block, size in enumerate(sizes):
        unitaries = np.array([random_unitary(rng, size) for _ in positions[len(operators) :]])
        turned[len(operators) :] = _conjugated(turned[len(operators) :], unitaries, sizes, block)
    step_sizes = np.ones((len(sizes), len(positions)))
    for survivors, sweeps in ROUNDS:
        best = np.argsort(g[positions] - operator_values(turned, rho))[:survivors]
        positions = positions[best]
        turned = turned[best]
        step_sizes = step_sizes[:, best]
        for _ in range(sweeps):
            before = operator_values(turned, rho)
            for block in range(len(sizes)):
                turned, step_sizes[block] = _turn(turned, rho, sizes, block, step_sizes[block])
            if (operator_values(turned, rho) - before).max() < 1e-9:
                break
    return positions, turned


def _conjugated(operators: Array, unitaries: Array, sizes: Dims, block: int) -> Array:
    """Return ULU† for Hermitian L, where each U acts on one block."""
    shape = (len(operators), prod(sizes[:block]), sizes[block], -1)
    for _ in range(2):
        operators = dagger((unitaries[:, None] @ operators.reshape(shape)).reshape(operators.shape))
    return operators


def _turn(
    turned: Array, rho: Array, sizes: Dims, block: int, step_size: Array
) -> tuple[Array, Array]:
    """Step one block's unitary along its gradient. The step grows while it succeeds."""
    shape = (len(turned), *(prod(sizes[:block]), sizes[block], prod(sizes[block + 1 :])) * 2)
    reduced = np.einsum("naibajb->nij", (turned @ rho).reshape(shape))
    half_step = (dagger(reduced) - reduced) * step_size[:, None, None] / 2
    identity = np.eye(sizes[block])
    unitaries = np.linalg.solve(identity - half_step, identity + half_step)  # Cayley transform
    trial = _conjugated(turned, unitaries, sizes, block)
    better = operator_values(trial, rho) > operator_values(turned, rho)
    return np.where(better[:, None, None], trial, turned), step_size * np.where(better, 1.4, 0.3)


def _aligned(
    operators: Array,
    usable: Array,
    g: Array,
    families: Array,
    problem: Problem,
    rng: np.random.Generator,
) -> tuple[int, Array]:
    """Return the position in `usable` of the entry that does best once turned, and its ULU†."""
    index = block_index(problem.dims, problem.parties.blocks)
    sizes: Dims = index.shape
    order = index.ravel()
    back = np.argsort(order)
    ordered = operators[np.ix_(usable, order, order)]
    rho = problem.rho[np.ix_(order, order)]
    chosen = candidates(ordered, g, families, rho, sizes)
    positions, turned = align(ordered[chosen], g[chosen], rho, sizes, rng)
    best = np.argmax(operator_values(turned, rho) - g[chosen[positions]])
    return int(chosen[positions[best]]), turned[best][np.ix_(back, back)]


def candidates(operators: Array, g: Array, families: Array, rho: Array, sizes: Dims) -> Array:
    """Pick, from each family, the entries most likely to do well once turned.

    Operators and state are in block order, with blocks of these `sizes`.
    """
    pieces = np.array_split(operators, 1 + operators.size // 2**18)
    own = np.concatenate([_correlation_norms(piece, sizes) for piece in pieces])
    wanted = _correlation_norms(rho[None], sizes)[0]
    rankings = [
        operator_values(operators, rho) - g,  # as it stands
        np.minimum(own @ wanted, 1) - g,  # the most that any turn could give
        own[:, 1:] @ wanted[1:] / np.linalg.norm(own[:, 1:], axis=1).clip(1e-12),  # likeness
    ]
    chosen = []
    for family in np.unique(families):
        members = np.flatnonzero(families == family)
        chosen += [members[np.argsort(-score[members])[:PER_RANKING]] for score in rankings]
    return np.unique(np.concatenate(chosen))


def _correlation_norms(operators: Array, sizes: Dims) -> Array:
    """For each set of blocks, return the norm of the part that is traceless on just those.

    Local unitaries do not change these norms.
    """
    count = len(sizes)
    paired = [axis for block in range(1, count + 1) for axis in (block, block + count)]
    parts = operators.reshape(-1, *sizes, *sizes).transpose(*paired, 0)
    for size in sizes:  # a basis of operators on each block, whose first member is I
        basis = np.linalg.qr(np.eye(size).reshape(-1, 1), mode="complete")[0]
        parts = parts.reshape(size**2, -1).T @ basis
    squares = (np.abs(parts) ** 2).reshape(-1, *(size**2 for size in sizes))
    for axis in range(1, count + 1):
        squares = np.add.reduceat(squares, [0, 1], axis=axis)
    return np.sqrt(squares).reshape(len(operators), -1)
