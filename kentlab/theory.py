"""Each function tests one property of a measure on the given states, and returns a `Check`.

`measure` replaces E_w by any function of (state, k, parties) that returns a number, a pair of
bounds or a `Result`. By default it is `kentlab.measure` with effort="quick".
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from .answers.result import Result
from .answers.wording import interval
from .errors import KentlabError, PartitionError, number_between, one_of, whole_number
from .linalg import (
    Array,
    Dims,
    block_dims,
    dagger,
    expectation,
    in_block_order,
    kron,
    random_unitary,
    trace_distance,
)
from .measure import measure as measure_e
from .model.cards import Card, Rows
from .model.partitions import Partition, PartitionLike, checked_k
from .model.precision import Precision
from .model.state import State, StateLike, derived

Level = tuple[int, PartitionLike]  # k, and the parties
Interval = tuple[float, float]
AGREEMENT = 1e-3  # intervals can never prove an equality; this is how close counts as confirmed
ROUNDING = 1e-9
_COLOURS = {"confirmed": "#009E73", "consistent": "#999999", "violated": "#D55E00"}
Measure = Callable[[State, int, Partition | None], Result | float | Interval] | None

__all__ = [
    "Check",
    "convexity",
    "corollary_2_6",
    "faithfulness",
    "hierarchy",
    "is_coarser",
    "is_k_coarser",
    "locc_monotonicity",
    "monogamy",
    "random_locc",
    "subadditivity",
    "symmetry",
    "trace_distance_identity",
    "unification",
]


@dataclass(frozen=True, repr=False)
class Check(Card):
    """One claim, `left` `relation` `right`, tested on one state.

    `status` is "confirmed" if the claim holds for all values in the two intervals (an equality,
    to within 1e-3), "violated" if it holds for none, and "consistent" otherwise.
    """

    name: str
    claim: str
    left: Interval
    relation: str
    right: Interval

    @property
    def status(self) -> str:
        left_low, left_high = self.left
        right_low, right_high = self.right
        if self.relation == "<":
            holds, fails = left_high < right_low, left_low >= right_high
        elif self.relation == "≤":
            holds, fails = left_high <= right_low, left_low > right_high + ROUNDING
        else:
            holds = max(left_high - right_low, right_high - left_low) <= AGREEMENT
            fails = max(left_low - right_high, right_low - left_high) > ROUNDING
        return "violated" if fails else "confirmed" if holds else "consistent"

    def as_card(self) -> tuple[str, Rows]:
        found = f"{interval(*self.left)} {self.relation} {interval(*self.right)}"
        return f"{self.name}: {self.status}", [("claim", self.claim), ("found", found)]

    def card_colour(self) -> str:
        return _COLOURS[self.status]


def faithfulness(
    state: StateLike, k: int = 2, *, separable: bool, measure: Measure = None
) -> Check:
    """E is 0 exactly on the k-separable states. `separable` is what you know of this one."""
    value = _bounds(measure, state, k)
    if separable:
        return Check("Faithfulness", "E = 0 on a k-separable state", value, "=", (0, 0))
    return Check("Faithfulness", "0 < E on a k-entangled state", (0, 0), "<", value)


def symmetry(
    state: StateLike, k: int = 2, *, order: Sequence[int] | None = None, measure: Measure = None
) -> Check:
    """E does not depend on the order of the subsystems. By default the first moves to the end."""
    state = State(state)
    numbers = list(range(1, len(state.dims) + 1))
    order = [*numbers[1:], 1] if order is None else list(order)
    if sorted(order) != numbers:
        raise PartitionError(f"order must list each of {numbers} once; got {order}.")
    permuted = regrouped(state, [[s] for s in order])
    before, after = _bounds(measure, state, k), _bounds(measure, permuted, k)
    return Check("Symmetry", f"E(ρ) = E(ρ in the order {order})", before, "=", after)


def random_locc(state: StateLike, strength: float = 0.1, seed: int = 0) -> State:
    """Apply a random LOCC operation, which disturbs the state more as `strength` nears 1.

    Each party in turn measures weakly, with two outcomes, and announces the result.
    After the second outcome, which has probability at most `strength`/2, every other party
    applies a unitary.
    """
    state = State(state)
    strength = number_between("strength", strength, 0, 1)
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    rho = state.matrix
    for party, size in enumerate(state.dims):
        basis = random_unitary(rng, size)
        chances = strength / 2 * rng.random(size)
        quiet: list[Array] = [np.eye(d) for d in state.dims]
        loud = [random_unitary(rng, d) for d in state.dims]
        quiet[party] = (basis * np.sqrt(1 - chances)) @ dagger(basis)
        loud[party] = (basis * np.sqrt(chances)) @ dagger(basis)
        rho = np.add(*(kraus @ rho @ dagger(kraus) for kraus in (kron(quiet), kron(loud))))
    return made_from(rho, state.dims, state)


def locc_monotonicity(
    state: StateLike,
    k: int = 2,
    *,
    operation: Callable[[State], StateLike] = random_locc,
    measure: Measure = None,
) -> Check:
    """E cannot grow under local operations and classical communication."""
    state = State(state)
    after, before = _bounds(measure, operation(state), k), _bounds(measure, state, k)
    return Check("LOCC monotonicity", "E(Φ(ρ)) ≤ E(ρ)", after, "≤", before)


def convexity(
    first: StateLike, second: StateLike, k: int = 2, *, weight: float = 0.5, measure: Measure = None
) -> Check:
    """Mixing cannot create entanglement. `weight` is that of the first state."""
    first = State(first)
    second = State(second)
    weight = number_between("weight", weight, 0, 1)
    if first.dims != second.dims:
        raise KentlabError(
            f"Mix states of one system; these have dims {first.dims}, {second.dims}."
        )
    mixed = made_from(
        weight * first.matrix + (1 - weight) * second.matrix, first.dims, first, second
    )
    parts = (weight, _bounds(measure, first, k)), (1 - weight, _bounds(measure, second, k))
    claim = "E(qρ₁ + (1 − q)ρ₂) ≤ qE(ρ₁) + (1 − q)E(ρ₂)"
    return Check("Convexity", claim, _bounds(measure, mixed, k), "≤", weighted_sum(*parts))


def subadditivity(
    first: StateLike,
    second: StateLike,
    k_first: int = 2,
    k_second: int = 2,
    *,
    measure: Measure = None,
) -> Check:
    """Theorem 3.2: E of a tensor product, at the sum of the two k, is at most the sum."""
    first, second = State(first), State(second)
    parts = (1, _bounds(measure, first, k_first)), (1, _bounds(measure, second, k_second))
    both = made_from(np.kron(first.matrix, second.matrix), first.dims + second.dims, first, second)
    together = _bounds(measure, both, k_first + k_second)
    return Check("Subadditivity", "E(ρ₁ ⊗ ρ₂) ≤ E(ρ₁) + E(ρ₂)", together, "≤", weighted_sum(*parts))


def unification(
    state: StateLike, parties: PartitionLike, k: int = 2, *, measure: Measure = None
) -> Check:
    """One definition serves every system: E over `parties` is E of a system made of just them."""
    inside = _bounds(measure, state, k, parties)
    alone = _bounds(measure, regrouped(State(state), Partition(parties).blocks), k)
    claim = f"E over {Partition(parties)} = E of those parties as a system of their own"
    return Check("Unification", claim, inside, "=", alone)


def hierarchy(state: StateLike, coarse: Level, fine: Level, *, measure: Measure = None) -> Check:
    """Theorem 3.6: if (k₁, Q) ≼′ (k₂, P), the coarser pair holds no more entanglement."""
    if not is_k_coarser(coarse, fine):
        raise PartitionError(
            f"{coarse} is not coarser than {fine}, so the hierarchy condition claims nothing.",
            "Choose pairs for which is_k_coarser holds.",
        )
    claim = " ≤ ".join(f"E(k = {k}, {Partition(parties)})" for k, parties in (coarse, fine))
    left, right = _bounds(measure, state, *coarse), _bounds(measure, state, *fine)
    return Check("Hierarchy", claim, left, "≤", right)


def corollary_2_6(state: StateLike, k: int | None = None) -> tuple[Check, Check]:
    """E_w/d ≤ E_s ≤ E_w, as two checks. The paper states it for k = the number of parties."""
    state = State(state)
    k = len(state.dims) if k is None else k
    e_w = _bounds(None, state, k)
    found = measure_e(state, k, effort="quick", quantity="E_s")
    e_s = (found.lower, found.upper)
    share = weighted_sum((1 / len(state.matrix), e_w))
    return (
        Check("Corollary 2.6", "E_w / d ≤ E_s", share, "≤", e_s),
        Check("Corollary 2.6", "E_s ≤ E_w", e_s, "≤", e_w),
    )


def trace_distance_identity(state: StateLike, k: int = 2) -> Check:
    """The paper's maximum over witnesses equals the least trace distance to a k-separable state.

    The best witness found stands for the left side, and the best mixture for the right. If
    they differ, the two optima may still meet in between, so the check stays "consistent".
    """
    result = measure_e(state, k, progress=False)
    rho = result.state.matrix
    witness = result.witness
    by_witness = max(0.0, expectation(witness.operator, rho) - witness.bound)
    by_mixture = trace_distance(rho, result.mixture.matrix)
    claim = "max over L of Tr(Lρ) − g(L) = min over σ of ½‖ρ − σ‖₁"
    left, right = (by_witness, max(by_witness, by_mixture)), (by_mixture, by_mixture)
    return Check("Trace-distance identity", claim, left, "=", right)


def monogamy(state: StateLike, *, power: float = 1, measure: Measure = None) -> Check:
    """Test E(1|2)^α + E(1|3)^α + … ≤ E(1|23…)^α. The paper leaves this open: it may fail."""
    state = State(state)
    power = number_between("power", power, 1e-3, 100)
    others = range(2, len(state.dims) + 1)

    def raised(partners: Sequence[int]) -> Interval:
        low, high = _bounds(measure, state, 2, [[1], partners])
        return low**power, high**power

    pairs = weighted_sum(*((1, raised([other])) for other in others))
    claim = f"the sum over j of E(1|j)^{power:g} ≤ E(1|rest)^{power:g}"
    return Check("Monogamy", claim, pairs, "≤", raised(others))


def is_coarser(coarse: PartitionLike, fine: PartitionLike, kind: str | None = None) -> bool:
    """Tell whether Q ≼ P: by dropping blocks ("a"), merging them ("b"), trimming them ("c"),
    or, without `kind`, by any sequence of those.

    >>> is_coarser("1|3", "1|2|3", "a"), is_coarser("12|3", "1|2|3", "b"), is_coarser("1|2", "12|3")
    (True, True, False)
    """
    q, p = Partition(coarse), Partition(fine)
    touched = [[b for b in q if set(b) & set(block)] for block in p]
    keeps_blocks_whole = set(q.subsystems) <= set(p.subsystems) and max(map(len, touched)) <= 1
    if kind is None:
        return keeps_blocks_whole
    return {
        "a": set(q) <= set(p),
        "b": p.refines(q),
        "c": keeps_blocks_whole and len(q) == len(p) and all(touched),
    }[one_of("kind", kind, ("a", "b", "c"))]


def is_k_coarser(coarse: Level, fine: Level, kind: str | None = None) -> bool:
    """Tell whether (k₁, Q) ≼′ (k₂, P): by type "a'", "b'" or "c'", or by any sequence of those.

    For a′ and b′ this tests the condition as the paper explains it: every k₂-partition of P
    refines a k₁-partition of Q. Its formula, which counts blocks that hold a whole block of Q,
    agrees for a′. For b′ it would exclude (2, 12|3) ≼′ (3, 1|2|3), which the paper includes.

    >>> is_k_coarser((2, "1|2|3"), (3, "1|2|3|4")), is_k_coarser((2, "1|2|3"), (2, "1|2|3|4"))
    (True, False)
    """
    if not all(isinstance(level, tuple | list) and len(level) == 2 for level in (coarse, fine)):
        raise PartitionError(f'Pass pairs such as (2, "12|3"); got {coarse!r} and {fine!r}.')
    (k1, q), (k2, p) = ((checked_k(k, len(Partition(x))), Partition(x)) for k, x in (coarse, fine))
    if kind is not None:
        letter = one_of("kind", str(kind).replace("′", "'"), ("a'", "b'", "c'", "a", "b", "c"))[0]
        return is_coarser(q, p, letter) and k1 <= _largest_k(q, k2, p, letter)
    # Search downwards from P, remembering the largest k that reaches each sub-repartition.
    between = [r for r in _sub_repartitions(p) if is_coarser(q, r) and is_coarser(r, p)]
    reached = {p: k2}
    frontier = [p]
    while frontier and reached.get(q, 0) < k1:
        above = frontier.pop()
        for below in between:
            for letter in "abc":
                if is_coarser(below, above, letter):
                    k = _largest_k(below, reached[above], above, letter)
                    if k > reached.get(below, 1):
                        reached[below] = k
                        frontier.append(below)
    return reached.get(q, 0) >= k1


def _bounds(
    measure: Measure, state: StateLike, k: int, parties: PartitionLike | None = None
) -> Interval:
    state = State(state)
    blocks = None if parties is None else Partition(parties)
    if measure is None:
        found: Result | float | Interval = measure_e(
            state, k, parties=blocks, effort="quick", progress=False
        )
    else:
        found = measure(state, k, blocks)
    ends = (found.lower, found.upper) if isinstance(found, Result) else np.broadcast_to(found, 2)
    if not ends[0] <= ends[1]:
        raise KentlabError(
            f"The measure returned {found!r}.", "Return a number, or lower and upper."
        )
    return float(ends[0]), float(ends[1])


def regrouped(state: State, blocks: Sequence[Sequence[int]]) -> State:
    """Return a state with one subsystem for each block, in that order; the rest is traced out."""
    kept = sorted(s for block in blocks for s in block)
    reduced = state.reduced(kept)
    blocks = [[kept.index(s) + 1 for s in block] for block in blocks]
    matrix = in_block_order(reduced.matrix, reduced.dims, blocks)
    return derived(
        reduced, matrix=matrix, dims=block_dims(reduced.dims, blocks), dims_assumed=False
    )


def made_from(matrix: Array, dims: Dims, *sources: State) -> State:
    """Return a mixture, product or channel's image of `sources`. Their doubts add up at most."""
    precision = Precision(
        distance=sum(source.rounding for source in sources),
        given=any(source.precision.given for source in sources),
    )
    return derived(State(matrix, dims, exact=True), precision=precision)


def weighted_sum(*terms: tuple[float, Interval]) -> Interval:
    """Add intervals with non-negative weights."""
    return sum(w * low for w, (low, _) in terms), sum(w * high for w, (_, high) in terms)


def _largest_k(q: Partition, k2: int, p: Partition, letter: str) -> int:
    """Return the largest k₁ such that every k₂-partition of P refines a k₁-partition of Q."""
    return k2 if letter == "c" else min(_pieces(q, merged) for merged in p.coarsenings(k2))


def _pieces(q: Partition, other: Partition) -> int:
    """Count what is left of Q's blocks once those that share a block of `other` are joined."""
    pieces = [set(block) for block in q]
    for block in other:
        if linked := [piece for piece in pieces if piece & set(block)]:
            pieces = [piece for piece in pieces if piece not in linked] + [set().union(*linked)]
    return len(pieces)


def _sub_repartitions(p: Partition) -> list[Partition]:
    return [
        partition
        for size in range(2, len(p.subsystems) + 1)
        for kept in combinations(p.subsystems, size)
        for blocks in range(2, size + 1)
        for partition in Partition([s] for s in kept).coarsenings(blocks)
    ]
