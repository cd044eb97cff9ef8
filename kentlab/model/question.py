"""What is asked: a `Question` names the products that count as not entangled.

With a state it is a `Problem`, and `Settings` steer the solve. `admitted` turns a user's arguments
into problems, or refuses them before anything large is made.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from functools import cached_property
from math import inf, prod
from os import PathLike
from typing import Any, Literal, TypedDict, cast, get_args

import numpy as np

from ..errors import (
    Advice,
    PartitionError,
    TooLargeError,
    VerificationError,
    number_between,
    one_of,
    whole_number,
)
from ..linalg import Array, Dims, partial_trace
from .marginal import MAX_AMPLITUDES, FilePath, Ket, of_ket, opened, system_of
from .noise import Noise
from .notation import unwrap
from .partitions import (
    Partition,
    PartitionLike,
    among_sites,
    checked_k,
    checked_parties,
    count_coarsest,
    count_partitions,
)
from .precision import Precision
from .state import State, StateLike, checked_dims, numeric_array

Effort = Literal["quick", "standard", "thorough"]
Quantity = Literal["E_w", "E_s"]
QUANTITIES: tuple[Quantity, ...] = get_args(Quantity)
MOST_SITES = MAX_AMPLITUDES.bit_length() - 1
MEMORY_LIMIT = 2 * 2**30
# The work that each effort may spend beyond PPT and mixtures, in nominal seconds.
EXTRA_WORK: dict[Effort, float] = {"quick": 0.0, "standard": 8.0, "thorough": 150.0}


@dataclass(frozen=True, eq=False)
class Question:
    """Which products count as not entangled, on a system with these dimensions."""

    system: Dims
    k: int | None
    parties: Partition
    max_block: int | None = None

    @classmethod
    def of(
        cls,
        system: Dims,
        k: int | None,
        parties: PartitionLike | None,
        max_block: int | None = None,
    ) -> Question:
        """Check a user's arguments and bundle them. `max_block` replaces the default k."""
        blocks = checked_parties(parties, len(system))
        if max_block is None:
            return cls(system, checked_k(k, len(blocks)), blocks)
        if k not in (None, 2):
            raise PartitionError("k and max_block ask different questions.", "Pass one of the two.")
        checked_k(2, len(blocks))
        if whole_number("max_block", max_block, 1) >= len(blocks):
            raise PartitionError(
                f"Every state of {len(blocks)} parties is {max_block}-producible.",
                f"Pass a max_block from 1 to {len(blocks) - 1}.",
            )
        return cls(system, None, blocks, int(max_block))

    @property
    def fields(self) -> dict[str, Any]:
        """What an answer repeats of its question."""
        return {"k": self.k, "parties": self.parties, "max_block": self.max_block}

    def check(self, k: int | None, max_block: int | None) -> None:
        """Raise unless an answer's own fields ask this question, and no other beside it."""
        if (k, max_block) != (self.k, self.max_block):
            raise VerificationError(f"It asks two questions: k = {k}, and max_block = {max_block}.")

    @property
    def fewest_blocks(self) -> int:
        """No product that counts as not entangled has fewer."""
        return self.k or -(-len(self.parties) // (self.max_block or 1))

    @cached_property
    def dims(self) -> Dims:
        """The parties' dimensions. A traced-out subsystem keeps its number, with dimension 1."""
        kept = self.parties.subsystems
        return tuple(d if s in kept else 1 for s, d in enumerate(self.system, 1))

    @property
    def count(self) -> int:
        """The number of `partitions`, which may be too many to list."""
        if self.k:
            return count_partitions(len(self.parties), self.k)
        return count_coarsest(len(self.parties), self.max_block or 1)

    @cached_property
    def partitions(self) -> tuple[Partition, ...]:
        """Every way to merge the parties into k blocks, or into blocks of at most `max_block`."""
        parties = self.parties
        return tuple(
            parties.coarsenings(self.k) if self.k else parties.coarsest(self.max_block or 1)
        )


@dataclass(frozen=True, eq=False)
class Problem:
    state: State
    question: Question

    @classmethod
    def of(
        cls,
        state: State,
        k: int | None,
        parties: PartitionLike | None,
        max_block: int | None = None,
    ) -> Problem:
        return cls(state, Question.of(state.dims, k, parties, max_block))

    @cached_property
    def rho(self) -> Array:
        """The state of the parties, with every other subsystem traced out."""
        if len(self.state.dims) == len(self.parties.subsystems):
            return self.state.matrix
        return partial_trace(self.state.matrix, self.state.dims, self.parties.subsystems)

    @property
    def precision(self) -> Precision:
        """That of `rho`."""
        return self.state.precision.scaled(1, entries=len(self.state.matrix) // len(self.rho))

    def asking(self, k: int | None, parties: Partition, max_block: int | None = None) -> Problem:
        """Ask another question about the same subsystems."""
        return Problem(self.state, Question.of(self.question.system, k, parties, max_block))

    def noisy_precision(self, visibility: float, noise: Noise) -> Precision:
        return self.precision.with_noise(self.dims, visibility, noise)

    @property
    def k(self) -> int | None:
        return self.question.k

    @property
    def max_block(self) -> int | None:
        return self.question.max_block

    @property
    def parties(self) -> Partition:
        return self.question.parties

    @property
    def dims(self) -> Dims:
        return self.question.dims

    @property
    def partitions(self) -> tuple[Partition, ...]:
        return self.question.partitions

    @property
    def fields(self) -> dict[str, Any]:
        """What an answer repeats of its question."""
        return {"state": self.state, **self.question.fields}


@dataclass(frozen=True)
class Settings:
    """See `kentlab.measure` for the meaning of each field."""

    tol: float = 1e-4
    effort: Effort = "standard"
    time_limit: float | None = None
    seed: int = 0
    memory_limit: float = MEMORY_LIMIT

    def __post_init__(self) -> None:
        number_between("tol", self.tol, 1e-12, 1)
        one_of("effort", self.effort, EXTRA_WORK)
        whole_number("seed", self.seed, 0)
        number_between("memory_limit (in bytes)", self.memory_limit, 0, inf)
        if self.time_limit is not None:
            number_between("time_limit (in seconds, or None)", self.time_limit, 0, inf)
        for name, value in asdict(self).items():
            if isinstance(value, np.generic):  # JSON takes plain numbers only
                object.__setattr__(self, name, value.item())


class Limits(TypedDict, total=False):
    """The fields of `Settings`, as keywords."""

    tol: float
    effort: Effort
    time_limit: float | None
    seed: int
    memory_limit: float


def admitted(
    state: StateLike | FilePath,
    k: int | Iterable[int] | None,
    dims: Iterable[int] | None,
    parties: PartitionLike | None,
    limits: Settings,
    max_block: int | Iterable[int | None] | None = None,
    exact: bool = False,
) -> list[Problem]:
    """Ask about each `max_block` or k given, or else about every k, if the `limits` allow.

    The shape and the zeros decide that, since accepting a matrix as a state may diagonalise it.
    Only a matrix that is mostly zeros may hope for a symmetry that brings it within the limit.
    Of a large ket, only the marginal of the `parties` is kept.
    """
    dims = tuple(dims) if isinstance(dims, Iterable) else dims
    given: Any = state if parties is None else opened(state, dims, exact)
    is_marginal = False
    if isinstance(given, Ket):
        sites = len(system_of(given, dims))
        parties = among_sites(cast(PartitionLike, parties), sites)
        kept = parties.subsystems
        is_marginal = len(kept) < sites or isinstance(state, str | PathLike)
        given, dims = (of_ket(given, kept, dims, exact), None) if is_marginal else (state, dims)
    data, known = (given.matrix, given.dims) if isinstance(given, State) else unwrap(given)
    array = numeric_array(data)
    system = checked_dims(known if dims is None else dims, len(array))
    if is_marginal:
        system = system_around(system, parties)
    blocks = checked_parties(parties, len(system))
    k = range(2, max(2, len(blocks)) + 1) if k is None and max_block is None else k
    questions = [Question.of(system, a, blocks, b) for a in _listed(k) for b in _listed(max_block)]
    filled = int(np.count_nonzero(array))
    if array.ndim == 1:
        filled *= filled  # in the ket's matrix
    for question in questions:
        checked_memory(question, limits, symmetric=filled <= 2**20 and len(array) > 64)
    state = State(given, dims, exact=exact)
    distinct = {(s.k, s.max_block): s for s in questions}
    return [Problem(state, question) for question in distinct.values()]


def checked_memory(question: Question, settings: Settings, symmetric: bool = False) -> float:
    needed = memory_needed(question, symmetric)
    if needed > settings.memory_limit:
        raise TooLargeError(
            f"This job (dimension {prod(question.dims)}, {question.count:,} partition(s)) needs "
            f"about {needed / 2**30:.3g} GiB of memory, but the limit is "
            f"{settings.memory_limit / 2**30:.3g} GiB.",
            Advice(
                "Trace out or group subsystems with {parties}, or raise {memory_limit} (in bytes)."
            ),
        )
    return needed


def _listed(wanted: object) -> list[Any]:
    return (list(wanted) or [wanted]) if isinstance(wanted, Iterable) else [wanted]


def memory_needed(question: Question, symmetric: bool = False) -> float:
    """Return the bytes without which no solve is worth starting. A symmetry needs far fewer."""
    size = prod(question.dims)
    count = question.count
    if symmetric:
        return 100 * size**2 + 2000 * count
    return 1500 * size**2 + count * (2000 + 24 * (question.k or len(question.parties)) * size)


def system_around(dims: Dims, parties: PartitionLike | None) -> Dims:
    """Return the system whose subsystems `parties` counts, given the dims of an answer's state.

    If that is the parties' marginal, its sites keep their numbers, and the others have one level.
    """
    sites = () if parties is None else Partition(parties).subsystems
    if len(sites) != len(dims) or sites[-1] > MOST_SITES:
        return dims
    return tuple(dict(zip(sites, dims)).get(site, 1) for site in range(1, sites[-1] + 1))
