"""A rule's witness, as users meet every other one. Its matrix is made only when it is asked for."""

from collections.abc import Iterable
from functools import cached_property

from ..answers.evidence import Witness
from ..counts.data import Counts
from ..display.sets import set_of
from ..inputs.validation import check_dimension
from ..linalg import Array, Dims
from ..model.partitions import Partition
from ..model.question import Structure
from ..proofs.register import Register
from ..proofs.rounding import require
from ..proofs.rules import Rule


class FormulaWitness(Witness):
    """An L whose `bound` holds, by a formula, for every product of at least `blocks` blocks."""

    def __init__(self, rule: Rule, counts: Counts, structure: Structure) -> None:
        self.rule = rule
        self.register = Register(counts._local, counts._tally)
        self.blocks = structure.fewest_blocks
        self._structure = structure

    @cached_property
    def operator(self) -> Array:  # type: ignore[override]
        check_dimension(2**self.register.qubits)
        return self.rule.operator(self.register, self.blocks)

    @property
    def dims(self) -> Dims:  # type: ignore[override]
        return (2,) * self.register.qubits

    @property
    def bound(self) -> float:  # type: ignore[override]
        return self.rule.bound(self.blocks)

    @property
    def method(self) -> str:
        return self.rule.method

    def check(self, partitions: Iterable[Partition]) -> None:
        for partition in partitions:
            require(len(partition) >= self.blocks, f"No proof covers the partition {partition}.")
            self.rule.scores(self.register, partition, self.blocks)

    @property
    def _bounded_states(self) -> str:
        parties = self._structure.parties
        grouped = f" of the parties {parties}" if len(parties) < len(self.dims) else ""
        return f"{set_of(self._structure).inside} state{grouped}"
