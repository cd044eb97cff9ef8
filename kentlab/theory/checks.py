"""Each function tests one property of a measure on the given states, and returns a `Check`.

`measure` replaces E_w by any function of (state, k, parties) that returns a number, a pair of
bounds or a `Result`. By default it is `kentlab.measure` with effort="quick".
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..answers.result import Result
from ..errors import KentlabError, PartitionError, number_between
from ..linalg import expectation, trace_distance
from ..measure import measure as measure_e
from ..model.partitions import Partition, PartitionLike
from ..model.state import State
from .comparison import Check, Interval, weighted_sum
from .operations import made_from, random_locc, regrouped
from .orders import Level, is_k_coarser

Measure = Callable[[State, int, Partition | None], Any] | None


def _bounds(measure: Measure, state: Any, k: int, parties: PartitionLike | None = None) -> Interval:
    state = State(state)
    blocks = None if parties is None else Partition(parties)
    if measure is None:
        found: Any = measure_e(state, k, parties=blocks, effort="quick", progress=False)
    else:
        found = measure(state, k, blocks)
    ends = (found.lower, found.upper) if isinstance(found, Result) else np.broadcast_to(found, 2)
    if not ends[0] <= ends[1]:
        raise KentlabError(f"The measure returned {found!r}. Return a number, or lower and upper.")
    return float(ends[0]), float(ends[1])


def faithfulness(state: Any, k: int = 2, *, separable: bool, measure: Measure = None) -> Check:
    """E is 0 exactly on the k-separable states. `separable` is what you know of this one."""
    value = _bounds(measure, state, k)
    if separable:
        return Check("Faithfulness", "E = 0 on a k-separable state", value, "=", (0, 0))
    return Check("Faithfulness", "0 < E on a k-entangled state", (0, 0), "<", value)


def symmetry(
    state: Any, k: int = 2, *, order: Sequence[int] | None = None, measure: Measure = None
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


def locc_monotonicity(
    state: Any,
    k: int = 2,
    *,
    operation: Callable[[State], Any] = random_locc,
    measure: Measure = None,
) -> Check:
    """E cannot grow under local operations and classical communication."""
    state = State(state)
    after, before = _bounds(measure, operation(state), k), _bounds(measure, state, k)
    return Check("LOCC monotonicity", "E(Φ(ρ)) ≤ E(ρ)", after, "≤", before)


def convexity(
    first: Any, second: Any, k: int = 2, *, weight: float = 0.5, measure: Measure = None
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
    first: Any, second: Any, k_first: int = 2, k_second: int = 2, *, measure: Measure = None
) -> Check:
    """Theorem 3.2: E of a tensor product, at the sum of the two k, is at most the sum."""
    first, second = State(first), State(second)
    parts = (1, _bounds(measure, first, k_first)), (1, _bounds(measure, second, k_second))
    both = made_from(np.kron(first.matrix, second.matrix), first.dims + second.dims, first, second)
    together = _bounds(measure, both, k_first + k_second)
    return Check("Subadditivity", "E(ρ₁ ⊗ ρ₂) ≤ E(ρ₁) + E(ρ₂)", together, "≤", weighted_sum(*parts))


def unification(
    state: Any, parties: PartitionLike, k: int = 2, *, measure: Measure = None
) -> Check:
    """One definition serves every system: E over `parties` is E of a system made of just them."""
    inside = _bounds(measure, state, k, parties)
    alone = _bounds(measure, regrouped(State(state), Partition(parties).blocks), k)
    claim = f"E over {Partition(parties)} = E of those parties as a system of their own"
    return Check("Unification", claim, inside, "=", alone)


def hierarchy(state: Any, coarse: Level, fine: Level, *, measure: Measure = None) -> Check:
    """Theorem 3.6: if (k₁, Q) ≼′ (k₂, P), the coarser pair holds no more entanglement."""
    if not is_k_coarser(coarse, fine):
        raise PartitionError(
            f"{coarse} is not coarser than {fine}, so the hierarchy condition claims nothing. "
            "Choose pairs for which is_k_coarser holds."
        )
    claim = " ≤ ".join(f"E(k = {k}, {Partition(parties)})" for k, parties in (coarse, fine))
    left, right = _bounds(measure, state, *coarse), _bounds(measure, state, *fine)
    return Check("Hierarchy", claim, left, "≤", right)


def corollary_2_6(state: Any, k: int | None = None) -> tuple[Check, Check]:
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


def trace_distance_identity(state: Any, k: int = 2) -> Check:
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


def monogamy(state: Any, *, power: float = 1, measure: Measure = None) -> Check:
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
