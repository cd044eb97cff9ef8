"""g(L, P): the largest expectation value of an operator on product states."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .answers.evidence import Witness
from .answers.wording import interval, rounded_down, rounded_up
from .display.guesses import advising
from .errors import PartitionError, one_of, whole_number
from .inputs.adapters import unwrap
from .inputs.validation import hermitian_operator
from .jobs.settings import Settings
from .linalg import Array, Dims, in_block_order, ket_values
from .model.cards import Card, Rows
from .model.partitions import Partition, PartitionLike, checked_k, checked_parties
from .model.state import State, checked_dims

METHODS = ("seesaw", "power")


@dataclass(frozen=True, eq=False, repr=False)
class SeparabilityEigenvalue(Card):
    """The outcome of a search for g.

    Attributes
    ----------
    value
        The best value found. The true g can be larger, so this proves no entanglement.
    vector, partition
        The product state that attains `value`, and the partition it is a product over.
    history
        Shape (1 + steps, starts): each start's value on that partition, at first and after
        each step.
    bound
        A proved upper bound on g, if one was asked for.
    witness
        The evidence for `bound`. Its operator is L, shifted and scaled into [0, I] if need be.
    """

    value: float
    vector: Array
    partition: Partition
    history: Array
    bound: float | None = None
    witness: Witness | None = None

    def _card(self) -> tuple[str, Rows]:
        steps, starts = self.history.shape
        hits = np.sum(self.history[-1] > self.value - 1e-6)
        rows = [("searched", f"{self.value:.6f}, reached by {hits} of {starts} starts")]
        extent = f"is at least {rounded_down(self.value)}; a search proves no upper bound"
        if self.witness and self.bound is not None:
            extent = f"lies in {interval(self.value, self.bound)}"
            rows.append(("proved", f"g ≤ {rounded_up(self.bound)}, by {self.witness.method}"))
        rows += [("partition", str(self.partition)), ("steps", str(steps - 1))]
        return f"The separability eigenvalue g {extent}", rows


@advising
def separability_eigenvalue(
    operator: Any,
    partition: PartitionLike | None = None,
    *,
    k: int | None = None,
    dims: Iterable[int] | None = None,
    method: str = "seesaw",
    starts: int = 128,
    steps: int = 1000,
    seed: int = 0,
    prove: bool = False,
    tol: float = 1e-4,
    effort: str = "standard",
) -> SeparabilityEigenvalue:
    """Search for g(L, P), the largest <φ|L|φ> over products on a partition.

    Parameters
    ----------
    operator
        A Hermitian matrix L, or a `State`.
    partition
        For example "13|2". By default every subsystem is a block.
    k
        Search all ways of merging those blocks into k, which gives g_k(L).
    dims
        The dimension of each subsystem. Without it, a size 2ⁿ means n qubits.
    method
        "seesaw" optimises one block at a time. "power" is the paper's Algorithm 1, which
        finds the same maxima more slowly.
    starts, steps, seed
        Each of `starts` random product states climbs for at most `steps` steps.
    prove, tol, effort
        With `prove`, also find a proved upper bound, aiming to come within `tol` of the value.

    Examples
    --------
    >>> import kentlab as kl
    >>> round(kl.separability_eigenvalue(kl.states.w(3)).value * 9, 6)
    4.0
    """
    matrix = hermitian_operator(operator)
    known = operator.dims if isinstance(operator, State) else unwrap(operator)[1]
    dims = checked_dims(known if dims is None else dims, len(matrix))
    blocks = checked_parties(partition, len(dims))
    if len(blocks.subsystems) < len(dims):
        raise PartitionError(f'"{blocks}" leaves subsystems out. Name all of 1 to {len(dims)}.')
    partitions = blocks.coarsenings(checked_k(len(blocks) if k is None else k, len(blocks)))
    method = one_of("method", method, METHODS)
    starts = whole_number("starts", starts, 1)
    steps = whole_number("steps", steps, 1)
    settings = Settings(tol, effort, seed=seed)

    from .runtime.cores import serial_blas

    rng = np.random.default_rng(settings.seed)
    with serial_blas():
        found = [_search(matrix, dims, p, method, starts, steps, rng) for p in partitions]
        best = max(found, key=lambda search: search.value)
        return _with_proof(best, matrix, dims, partitions, settings) if prove else best


def _search(
    operator: Array,
    dims: Dims,
    partition: Partition,
    method: str,
    starts: int,
    steps: int,
    rng: np.random.Generator,
) -> SeparabilityEigenvalue:
    from .solvers.core.power_iteration import power_iteration
    from .solvers.core.products import Products
    from .solvers.seesaw import climb

    products = Products(dims, [partition])
    owners = np.zeros(starts, int)
    factors = products.random(owners, rng)
    at_first = ket_values(operator, products.vectors(factors, owners))
    if method == "seesaw":
        history, factors = climb(operator, products, 0, factors, steps)
    else:
        ordered = in_block_order(operator, dims, partition.blocks)
        blocks = np.split(factors, products.edges[0, 1:-1], axis=1)
        history, blocks = power_iteration(ordered, blocks, steps)
        factors = np.concatenate(blocks, axis=1)
    vector = products.vectors(factors, owners)[history[-1].argmax()]
    value = float(np.vdot(vector, operator @ vector).real)
    return SeparabilityEigenvalue(value, vector, partition, np.vstack([at_first, history]))


def _with_proof(
    found: SeparabilityEigenvalue,
    operator: Array,
    dims: Dims,
    partitions: list[Partition],
    settings: Settings,
) -> SeparabilityEigenvalue:
    from .solvers.prover import prove_g

    spectrum = np.linalg.eigvalsh(operator)
    shift = float(min(spectrum[0], 0))
    scale = float(max(spectrum[-1] - shift, 1))
    standard = (operator - shift * np.eye(len(operator))) / scale
    searched = (found.value - shift) / scale
    tol = settings.tol / scale
    witness = prove_g(standard, dims, partitions, searched, tol, settings.effort)
    return replace(found, bound=shift + scale * witness.bound, witness=witness)
