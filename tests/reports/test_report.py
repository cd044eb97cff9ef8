"""A reader who measures the table's terms, as their names say, gets the witness."""

import re
from functools import reduce

import numpy as np
import pandas as pd
import pytest

import kentlab as kl
from kentlab.reports import report as witnesses
from kentlab.reports.report import WitnessTable

PAULI = {"I": np.eye(2), "X": np.eye(2)[::-1], "Y": np.array([[0, -1j], [1j, 0]])}
PAULI["Z"] = np.diag([1, -1])


def local(name, size):
    if name == "I":
        return np.eye(size)
    levels = list(map(int, name[1:] or "01"))
    matrix = np.zeros((size, size), complex)
    matrix[np.ix_(levels, levels)] = PAULI[name[0]]
    return matrix


def observable(term, dims):
    qubits = len(dims)
    if term == "I":
        return np.eye(np.prod(dims))
    if term.startswith("parity"):
        angle = float(term.split()[-1])
        return reduce(np.kron, [np.cos(angle) * PAULI["X"] + np.sin(angle) * PAULI["Y"]] * qubits)
    if term.startswith("share"):
        return np.diag([x.bit_count() == int(term.split()[2]) for x in range(2**qubits)])
    if term.startswith("all of"):
        strings = [int(s[0] + "1") * observable(s[1:], dims) for s in term.split()[2:]]
        return reduce(np.matmul, [(np.eye(2**qubits) + each) / 2 for each in strings])
    return reduce(np.kron, map(local, re.findall(r"[IXYZ]\d*", term), dims))


def summed(terms, dims):
    return sum(c * observable(term, dims) for term, c in zip(terms["term"], terms["coefficient"]))


@pytest.mark.parametrize(("dims", "parties"), [((2, 2, 2), None), ((3, 2, 2), "1|3")])
def test_the_terms_add_up_to_the_witness(dims, parties, tmp_path):
    result = kl.measure(kl.states.random(dims, rank=1), parties=parties, effort="quick", tol=0.01)
    WitnessTable(result).save(tmp_path / "terms.csv")
    terms = pd.read_csv(tmp_path / "terms.csv")
    assert np.allclose(summed(terms, result.witness.dims), result.witness.operator, atol=1e-6)
    excess = terms["coefficient"] @ terms["mean"] - terms["limit"][0]
    assert excess == pytest.approx(result.lower, abs=1e-5)
    assert excess > 0.01


def test_the_limit_pays_for_the_digits_that_are_left_out(monkeypatch):
    monkeypatch.setattr(witnesses, "DIGITS", 2)
    result = kl.measure(kl.states.random((2, 2, 2), rank=1), effort="quick", tol=0.01)
    table = WitnessTable(result)
    error = summed(table.terms, result.witness.dims) - result.witness.operator
    assert 0.01 < np.linalg.norm(error, 2) <= table.limit - result.witness.bound


@pytest.mark.parametrize("k", [2, 3])
def test_a_ghz_rule_is_parities_and_populations(k):
    ket = np.zeros(2**7, complex)
    ket[[0, -1]] = np.array([1, np.exp(0.7j)]) / np.sqrt(2)
    state = kl.states.noisy(kl.State(ket), 0.97, noise="damping")
    found = kl.certify(kl.simulate_counts(state, ["Z" * 7, *np.pi * np.arange(8) / 8]), k)
    table = WitnessTable(found)
    assert table.terms["term"][1].startswith("parity")
    assert np.allclose(summed(table.terms, (2,) * 7), found.witness.operator, atol=1e-6)


def test_a_stabiliser_rule_lies_under_its_projector_and_touches_it():
    counts = kl.simulate_counts(kl.states.ghz(3), ["XYY", "ZZZ"])
    found = kl.certify(counts, stabilisers=["-XYY", "ZZI", "IZZ"])
    measured = summed(WitnessTable(found).terms, found.witness.dims)
    assert np.linalg.eigvalsh(found.witness.operator - measured)[0] > -1e-9
    assert np.trace(measured @ found.witness.operator).real == pytest.approx(1)
