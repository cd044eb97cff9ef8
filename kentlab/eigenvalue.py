"""g(L, P): the largest expectation value of an operator on product states.

A search bounds g from below, and a proof, if one is asked for, from above.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal, Self, get_args

import numpy as np

from .answers import evidence
from .answers.answer import Answer, Format
from .answers.evidence import Witness
from .answers.wording import Verdict, interval, rounded_down, rounded_up
from .errors import KentlabError, PartitionError, VerificationError, one_of, whole_number
from .linalg import Array, Dims, dagger, expectation, in_block_order, ket_values
from .model.cards import Rows, advising
from .model.notation import unwrap
from .model.partitions import Partition, PartitionLike, checked_parties
from .model.question import Effort, Question, Settings
from .model.state import State, StateLike, checked_dims, hermitian_operator
from .proofs.mixture import Mixture
from .proofs.rounding import MARGIN, SLACK, require

if TYPE_CHECKING:
    import xarray as xr

Search = Literal["seesaw", "power"]
INNER_STEPS = 20  # of the power iteration


@advising
def separability_eigenvalue(
    operator: StateLike,
    partition: PartitionLike | None = None,
    *,
    k: int | None = None,
    dims: Iterable[int] | None = None,
    method: Search = "seesaw",
    starts: int = 128,
    steps: int = 1000,
    seed: int = 0,
    prove: bool = False,
    tol: float = 1e-4,
    effort: Effort = "standard",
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
        raise PartitionError(f'"{blocks}" leaves subsystems out.', f"Name all of 1 to {len(dims)}.")
    question = Question.of(dims, len(blocks) if k is None else k, blocks)
    partitions = list(question.partitions)
    method = one_of("method", method, get_args(Search))
    starts = whole_number("starts", starts, 1)
    steps = whole_number("steps", steps, 1)
    settings = Settings(tol, effort, seed=seed)

    from .runtime import serial_blas

    rng = np.random.default_rng(settings.seed)
    with serial_blas():
        found = [_search(matrix, dims, p, method, starts, steps, rng) for p in partitions]
        best = max(found, key=lambda search: search.value)
        best = replace(best, operator=matrix, asked=question)
        if not prove:
            return best

        from .solvers.prover import prove_g

        standard, shift, scale = _standardised(matrix)
        searched = (best.value - shift) / scale
        witness = prove_g(standard, dims, partitions, searched, tol / scale, effort)
    return replace(best, bound=shift + scale * witness.bound, witness=witness)


@dataclass(frozen=True, eq=False, repr=False)
class SeparabilityEigenvalue(Answer):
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
    operator, asked
        L, and the products over which g is taken.
    """

    FORMAT = Format("kentlab separability eigenvalue", 1)

    value: float
    vector: Array
    partition: Partition
    history: Array
    bound: float | None = None
    witness: Witness | None = None
    operator: Array | None = field(default=None, kw_only=True)
    asked: Question | None = field(default=None, kw_only=True)

    @property
    def question(self) -> Question:
        return self._subject()[1]

    @property
    def verdict(self) -> Verdict:
        """An eigenvalue is about an operator, and says nothing of any state."""
        return "undecided"

    def _subject(self) -> tuple[Array, Question]:
        if self.operator is None or self.asked is None:
            raise KentlabError("It holds no operator.", "Get it from separability_eigenvalue.")
        return self.operator, self.asked

    def recheck(self) -> None:
        operator, question = self._subject()
        require(np.array_equal(operator, dagger(operator)), "L is not Hermitian.")
        standard, shift, scale = _standardised(operator)
        product = Mixture(np.ones(1), self.vector[None], (self.partition,))
        product.check(question.dims, question.partitions)
        attained = expectation(standard, product.matrix)
        require(
            self.value <= shift + scale * (attained + MARGIN), "The vector gives a lower value."
        )
        if self.bound is None:
            return
        witness = self.witness
        if witness is None or witness.dims != question.dims:
            raise VerificationError("The bound has no witness for this system.")
        witness.check(question.partitions)
        proved = witness.bound + np.linalg.norm(standard - witness.operator, 2) - SLACK
        proved = shift + scale * proved
        require(self.bound >= proved, f"The witness proves g ≤ {proved:.12g}, and no less.")

    def to_dataset(self) -> xr.Dataset:
        import xarray as xr

        operator, question = self._subject()
        variables = evidence.pack_matrix("observable", "", operator) | {
            "subsystem_dims": ("subsystem", list(question.system)),
            "value": self.value,
            "vector": (("level", "part"), evidence.as_pairs(self.vector)),
            "history": (("step", "start"), self.history),
        }
        if self.witness and self.bound is not None:
            variables |= evidence.pack_witness(self.witness) | {"upper": self.bound}
        names = {"parties": str(question.parties), "partition": str(self.partition)}
        return xr.Dataset(variables, attrs=names | {"k": question.k})

    @classmethod
    def from_dataset(cls, data: xr.Dataset) -> Self:
        dims = tuple(data["subsystem_dims"].values.tolist())
        is_proved = "upper" in data
        return cls(
            float(data["value"]),
            evidence.from_pairs(data["vector"]),
            Partition(data.attrs["partition"]),
            data["history"].values,
            float(data["upper"]) if is_proved else None,
            evidence.unpack_witness(data, dims) if is_proved else None,
            operator=evidence.unpack_matrix(data, "observable", dims),
            asked=Question.of(dims, data.attrs["k"], data.attrs["parties"]),
        )

    def as_card(self) -> tuple[str, Rows]:
        steps, starts = self.history.shape
        hits = np.sum(self.history[-1] > self.value - 1e-6)
        rows = [("searched", f"{self.value:.6f}, reached by {hits} of {starts} starts")]
        extent = f"is at least {rounded_down(self.value)}; a search proves no upper bound"
        if self.witness and self.bound is not None:
            extent = f"lies in {interval(self.value, self.bound)}"
            rows.append(("proved", f"g ≤ {rounded_up(self.bound)}, by {self.witness.method}"))
        rows += [("partition", str(self.partition)), ("steps", str(steps - 1))]
        return f"The separability eigenvalue g {extent}", rows


def _search(
    operator: Array,
    dims: Dims,
    partition: Partition,
    method: Search,
    starts: int,
    steps: int,
    rng: np.random.Generator,
) -> SeparabilityEigenvalue:
    from .solvers.seesaw import Products, climb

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


def power_iteration(
    operator: Array, factors: list[Array], steps: int, settled: float = 1e-13
) -> tuple[Array, list[Array]]:
    """Climb from the unit `factors`, one (start, level) array a block, in the order of L.

    This is Algorithm 1 of Guo and others, arXiv:2512.12588. Each outer step forms ξ = L|φ> and
    moves to a product that overlaps ξ more, which raises <φ|L|φ> when L ≥ 0. As printed, the
    algorithm never feeds the new vectors back; here both the outer and the inner loop do.


    Returns the value of each start (columns) after each step (rows), and the last factors.
    """
    positive = operator - min(np.linalg.eigvalsh(operator)[0], 0) * np.eye(len(operator))
    history = [np.full(len(factors[0]), -np.inf)]
    for _ in range(steps):
        xi = _unit(product_of(factors) @ positive.T)
        for _ in range(INNER_STEPS):
            before = factors
            factors = _closer_product(xi, factors)
            if max(np.abs(a - b).max() for a, b in zip(factors, before)) < 1e-7:
                break
        history.append(ket_values(operator, product_of(factors)))
        if (history[-1] - history[-2]).max() <= settled * np.abs(positive).max():
            break
    return np.array(history[1:]), factors


def _unit(kets: Array) -> Array:
    return kets / np.linalg.norm(kets, axis=1, keepdims=True).clip(1e-150)


def product_of(factors: list[Array]) -> Array:
    kets = factors[0]
    for factor in factors[1:]:
        kets = (kets[:, :, None] * factor[:, None, :]).reshape(len(kets), -1)
    return kets


def _closer_product(xi: Array, factors: list[Array]) -> list[Array]:
    """One forward and backward pass: return a product whose overlap with ξ is no smaller."""
    *leading, last = factors
    if not leading:
        return [xi]
    # Forward: trace out the last block, and apply L′ = Tr_last |ξ><ξ| + I to the other factors.
    xi = xi.reshape(len(xi), -1, last.shape[1])
    ket = product_of(leading)
    image = ket + np.einsum("sij,sj->si", xi, np.einsum("sij,si->sj", xi.conj(), ket))
    leading = _closer_product(_unit(image), leading)
    # Backward: the last factor is what remains of ξ once the others are projected out.
    remainder = np.einsum("si,sij->sj", product_of(leading).conj(), xi)
    return [*leading, _unit(remainder + 1e-100 * last)]  # stays put if L annihilates the start


def _standardised(operator: Array) -> tuple[Array, float, float]:
    """Return (L − shift)/scale, which lies between 0 and I, with the shift and the scale."""
    spectrum = np.linalg.eigvalsh(operator)
    shift = float(min(spectrum[0], 0))
    scale = float(max(spectrum[-1] - shift, 1))
    return (operator - shift * np.eye(len(operator))) / scale, shift, scale
