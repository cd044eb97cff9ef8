"""The fidelity with a stabiliser state, which is at most 1/2 on every product across a cut.

If P_G projects on all generators of the group G being +1, then 1 + Σ (P_G − 1) is at most the
projector on the state. `docs/proofs.md` has the argument.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..linalg import PAULI, Array, components, kron, projector
from ..model.partitions import Partition
from ..proofs.register import Register
from ..proofs.rounding import require
from ..proofs.rules import Rule, Scores


@dataclass(frozen=True, eq=False)
class Generators:
    """Pauli strings, each led by its sign, as in "+XZI" and "-YYX"."""

    strings: tuple[str, ...]

    @cached_property
    def letters(self) -> Array:
        """Entry (generator, qubit) is 0, 1, 2 or 3, for I, X, Y or Z."""
        return np.array([["IXYZ".index(letter) for letter in each[1:]] for each in self.strings])

    @property
    def signs(self) -> Array:
        return np.array([1 if each[0] == "+" else -1 for each in self.strings])

    def named(self, numbers: Iterable[int]) -> str:
        names = [f"{self.strings[i].lstrip('+')} (number {i + 1})" for i in numbers]
        return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")

    def measured_by(self, register: Register) -> Array:
        """Entry (setting, generator) tells whether the setting has each letter of the generator."""
        missed = np.zeros((len(register.shots), len(self.strings)))
        for letter, axis in enumerate(np.eye(3), 1):
            missed += ~register.lies_along(axis) @ (self.letters == letter).T.astype(float)
        return (missed == 0) & (register.shots > 0)[:, None]

    def check(self, parties: Partition) -> None:
        """Raise unless they fix one state, and that state factors across no cut of the parties."""
        qubits = len(parties.subsystems)
        for each in self.strings:
            require(
                each[:1] in ("+", "-") and len(each) == 1 + qubits and set(each[1:]) <= set("IXYZ"),
                f"{each.lstrip('+')!r} is no generator. Write one of I, X, Y and Z for each of the "
                f"{qubits} qubits, after a sign if it has one.",
            )
        require(self.strings, "There is no generator. Give one for each qubit.")
        x, z = (1.0 * np.isin(self.letters, pair) for pair in ([1, 2], [2, 3]))
        clashes = np.argwhere((x @ z.T + z @ x.T) % 2)[:1].ravel()
        require(not clashes.size, f"{self.named(clashes)} do not commute. Check their letters.")
        reduced, recipes = _row_reduced(np.hstack([x, z]) > 0)
        dependent = np.flatnonzero(recipes[-1] * ~reduced[-1].any())
        require(
            not dependent.size,
            f"{self.named(dependent)} are not independent: their product is ±I. Leave one out.",
        )
        require(
            len(self.strings) == qubits,
            f"{len(self.strings)} generators do not fix a state of {qubits} qubits. Add the rest.",
        )
        apart = _apart(reduced[:, :qubits] | reduced[:, qubits:], parties)
        require(
            not apart.any(),
            f"The state factors: qubit(s) {', '.join(map(str, 1 + np.flatnonzero(apart)))}, with "
            f"{self.named(np.flatnonzero(self.letters[:, apart].any(axis=1)))}, are not entangled "
            "with the others. Test each part alone, with qubits= in its Counts.",
        )


@dataclass(frozen=True, eq=False)
class StabiliserRule(Rule):
    """`groups` gives each generator a number. Those with one number are measured together."""

    generators: Generators
    groups: Array
    method = "the stabiliser formula"
    depends_on_blocks = False

    def scores(self, register: Register, parties: Partition, blocks: int) -> Scores:
        generators = self.generators
        tally = register.tally
        generators.check(parties)
        is_grouped = self.groups.shape == (register.qubits,) and self.groups.dtype.kind == "i"
        require(is_grouped, "Each generator needs its group.")
        measured = generators.measured_by(register)
        signs = generators.signs
        values = np.zeros(len(tally.count))
        worst = np.zeros(len(measured))
        offset = 1 / 2
        sensitivity = 0.0
        for group in np.unique(self.groups):
            members = np.flatnonzero(self.groups == group)
            # Corrected for readout, two generators that share a qubit no longer multiply.
            require(register.readout is None or len(members) == 1, "With readout=, none may share.")
            shots = register.shots * measured[:, members].all(axis=1)
            shares = shots / max(shots.sum(), 1)
            rows = np.flatnonzero(shares[tally.setting])
            holds = np.ones(len(rows))
            for member in members:
                parities = register.parities(np.flatnonzero(generators.letters[member]), rows)
                holds *= (1 + signs[member] * parities) / 2
            values[rows] += shares[tally.setting[rows]] * (holds - 1)
            support = np.flatnonzero(generators.letters[members].any(axis=0))
            largest, swings = register.extremes(support)
            worst -= shares * (1 + largest) / 2
            sensitivity += swings.sum() / 2
            offset -= not shots.any()
        return Scores(values, worst, offset, float(sensitivity))

    def bound(self, blocks: int) -> float:
        return 1 / 2

    def operator(self, register: Register, blocks: int) -> Array:
        ket = np.exp(1j * np.arange(2**register.qubits) ** 2)  # which overlaps every such state
        for sign, letters in zip(self.generators.signs, self.generators.letters):
            ket = ket + sign * kron(PAULI[letters]) @ ket
        return projector(ket / np.linalg.norm(ket))


def _row_reduced(bits: Array) -> tuple[Array, Array]:
    """Return the reduced row echelon form modulo 2, and which given rows make each of its rows."""
    table = np.hstack([bits, np.eye(len(bits), dtype=bool)])
    rank = 0
    for column in range(bits.shape[1]):
        for pivot in rank + np.flatnonzero(table[rank:, column])[:1]:
            table[[rank, pivot]] = table[[pivot, rank]]
            table[table[:, column] & (np.arange(len(table)) != rank)] ^= table[rank]
            rank += 1
    return table[:, : bits.shape[1]], table[:, bits.shape[1] :]


def _apart(supports: Array, parties: Partition) -> Array:
    """Mark the fewest qubits that no generator and no party links to the others, if any."""
    links = [np.flatnonzero(row) for row in supports] + [np.array(block) - 1 for block in parties]
    firsts = np.concatenate([np.full(len(each), each[0]) for each in links])
    labels = components(np.concatenate(links), firsts)
    names, sizes = np.unique(labels, return_counts=True)
    return (labels == names[sizes.argmin()]) & (len(names) > 1)
