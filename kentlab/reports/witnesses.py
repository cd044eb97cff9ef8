"""A whole witness as a list of local measurements, with the limit that goes with its digits."""

from itertools import combinations, product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..answers.wording import rounded_down, rounded_up
from ..certificates.effects import contract
from ..certificates.ghz import GhzRule, Scan, cuts
from ..certificates.stabilisers import StabiliserRule
from ..display.sets import set_of
from ..linalg import Array, Dims, interleaved, partial_trace
from .files import as_csv

DIGITS = 8
UNFOLDED = 256
MOST_ROWS = 4096  # on a page; the file has them all

PAULI = (
    "Subsystem 1 is leftmost. Measure each one as its letter says, multiply the outcomes, and "
    "average. I needs no measurement."
)
LEVELS = (
    " On levels j and k of a qudit, Xjk, Yjk and Zjk are the Pauli matrices, and on the others 0."
)
PARITY = (
    "For a parity, measure cos φ X + sin φ Y on every qubit, multiply the outcomes ±1, and "
    "average. The shares are those of the shots with Z on every qubit."
)
GROUPS = "Each term but I is the share of shots in which all of its Pauli strings give +1."


class WitnessTable:
    """`terms` has L as observables of norm 1, whose weighted means add up to at most `limit`."""

    def __init__(self, result: Any) -> None:
        self.result = result
        witness = result.witness
        rule = getattr(witness, "rule", None)
        if isinstance(rule, GhzRule):
            terms = _ghz_terms(witness)
            self.recipe = PARITY
        elif isinstance(rule, StabiliserRule):
            terms = _stabiliser_terms(rule)
            self.recipe = GROUPS
        else:
            terms = _local_terms(result)
            self.recipe = PAULI + LEVELS * (max(witness.dims) > 2)
        exact = terms["coefficient"]
        terms = terms.assign(coefficient=exact.round(DIGITS))
        # The limit pays for every digit that is left out, the angles' too.
        self.limit = witness.bound + (terms["coefficient"] - exact).abs().sum() + 10**-DIGITS
        self.terms = terms[(terms["coefficient"] != 0) | (terms.index == 0)]

    def save(self, path: Path) -> None:
        """Write the terms, and the limit beside each, to a new CSV file."""
        path.parent.mkdir(exist_ok=True)
        with path.open("xb") as file:
            file.write(as_csv(self.terms.assign(limit=self.limit, k=self.result.k)))

    def _repr_html_(self) -> str:
        terms = self.terms
        text = (
            f"Multiply the mean of each of these {len(terms):,} terms by its coefficient, and add "
            f"them all. No {set_of(self.result).inside} state gives more than <b>g = "
            f"{rounded_up(self.limit)}</b>, and any excess is a lower bound on E at "
            f"k = {self.result.k}. {self.recipe}"
        )
        if "mean" in terms:
            total = rounded_down(terms["coefficient"] @ terms["mean"])
            text += f" The means of this state give <b>{total}</b>."
        if len(terms) > MOST_ROWS:
            return f"<p>{text} The terms are too many for a page, and only the CSV has them.</p>"
        table = terms.to_html(index=False, border=0, float_format=f"{{:.{DIGITS}f}}".format)
        columns = 2 if len(terms) > 16 else 1
        return (
            f"<p>{text}</p><details{' open' * (len(terms) <= UNFOLDED)}><summary>Terms</summary>"
            f'<div class="terms" style="columns:26em {columns}">{table}</div></details>'
        )


def _local_basis(size: int) -> dict[str, Array]:
    """Return I and the Pauli matrices on pairs of levels, which span all observables."""
    basis = {"I": np.eye(size, dtype=complex)}
    for j, k in combinations(range(size), 2):
        levels = f"{j}{',' * (size > 10)}{k}" * (size > 2)
        pair = np.eye(size)[[j, k]]
        basis[f"X{levels}"] = pair.T @ [[0, 1], [1, 0]] @ pair
        basis[f"Y{levels}"] = pair.T @ [[0, -1j], [1j, 0]] @ pair
        if j == 0:
            basis[f"Z{levels}"] = pair.T @ [[1, 0], [0, -1]] @ pair
    return basis


def _local_terms(result: Any) -> pd.DataFrame:
    dims: Dims = result.witness.dims
    bases = [_local_basis(size) for size in dims]
    stacks = [np.reshape(list(basis.values()), (len(basis), -1)) for basis in bases]

    def mapped(matrix: Array, maps: list[Array]) -> Array:
        return contract(interleaved(matrix, dims)[None], maps)[0].real

    terms = pd.DataFrame({"term": map((" " * (max(dims) > 2)).join, product(*bases))})
    terms["coefficient"] = mapped(result.witness.operator, [np.linalg.inv(s.T) for s in stacks])
    if state := getattr(result, "state", None):
        rho = partial_trace(state.matrix, state.dims, result.parties.subsystems)
        terms["mean"] = mapped(rho.conj(), stacks)
    order = np.argsort(-terms["coefficient"].abs().to_numpy()[1:], kind="stable")
    return terms.iloc[[0, *(order + 1)]]


def _ghz_terms(witness: Any) -> pd.DataFrame:
    """The parities at n angles, with alternating signs, add up to the corner coherence alone."""
    qubits = len(witness.dims)
    rule = witness.rule
    phase = np.angle(Scan.of(witness.register).harmonics[0] @ rule.amplitudes)
    scale = 1 - witness.bound
    terms = [("I", witness.bound)]
    for j in range(qubits):
        angle = (phase + j * np.pi) / qubits
        terms.append((f"parity at φ = {angle:.12f}", (-1) ** j * scale / qubits))
    for ones, tilt in enumerate(rule.tilts, 1):
        terms.append((f"share with {ones} one(s)", -scale * tilt / cuts(witness.blocks)))
    return pd.DataFrame(terms, columns=["term", "coefficient"])


def _stabiliser_terms(rule: StabiliserRule) -> pd.DataFrame:
    """This is the part of the state's projector that the settings measure."""
    strings = np.array(rule.generators.strings)
    groups = ["all of " + " ".join(strings[rule.groups == g]) for g in np.unique(rule.groups)]
    coefficients = [1.0 - len(groups)] + [1.0] * len(groups)
    return pd.DataFrame({"term": ["I", *groups], "coefficient": coefficients})
