"""Symmetric extensions and branch and bound: sound on random operators, and strong enough."""

from dataclasses import replace
from math import inf
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import THRESHOLDS

import kentlab as kl
from kentlab.linalg import PAULI, block_dims, complex_normal
from kentlab.proofs import cover as cells
from kentlab.proofs.transpose import TransposeProof, cuts, transposed_size
from kentlab.runtime import Budget
from kentlab.solvers.branch_and_bound import cover
from kentlab.solvers.prover import Prover

seeds = st.integers(0, 10_000)


def operator_and_g(dims, partition, seed):
    operator = kl.states.random(dims, rank=1 + seed % 4, seed=seed).matrix
    return operator, kl.separability_eigenvalue(operator, partition, dims=dims, starts=300).value


@pytest.mark.parametrize(
    ("dims", "partition"),
    [
        ((3, 2), "1|2"),
        ((2, 2, 2), "1|2|3"),
        ((2, 3, 2), "1|2|3"),
        ((2,) * 4, "1|24|3"),
        ((2,) * 4, "1|2|3|4"),
    ],
)
@pytest.mark.parametrize("seed", range(4))
def test_a_cover_exists_just_above_g_and_never_below(dims, partition, seed):
    operator, g = operator_and_g(dims, partition, seed)
    partition = kl.Partition(partition)
    proof = cover(operator, dims, partition, g + 1e-3, Budget(inf))
    assert g <= proof.bound(operator, dims) <= g + 1.001e-3
    for shortfall in (1e-6, 1e-2, g):
        assert cover(operator, dims, partition, g - shortfall, Budget(0.3)) is None
        with pytest.raises(kl.VerificationError):
            replace(proof, level=g - shortfall).bound(operator, dims)


def holds(cell_list, points):
    """Tell which cells hold these points, one on each sphere."""
    weights = np.linalg.solve(cell_list.swapaxes(-1, -2), points[..., None])
    return (weights >= 0).all(axis=(1, 2, 3))


@given(seeds)
def test_the_cell_of_a_maximum_is_never_excluded(seed):
    """Even a coarse cell, at a level barely below g, and for an operator that is not positive."""
    rng = np.random.default_rng(seed)
    dims, partition = (2, 2, 3), kl.Partition("1|2|3")
    operator = (-1) ** seed * kl.states.random(dims, 1 + seed % 12, seed).matrix
    operator = operator + kl.states.random_separable(dims, terms=1, seed=seed).matrix * rng.random()
    found = kl.separability_eigenvalue(operator, dims=dims)
    best = kl.State(found.vector, dims)
    points = [np.einsum("pij,ji", PAULI[1:], best.reduced([s]).matrix).real for s in (1, 2)]
    test, current = (
        cells.CellTest(operator, dims, partition, found.value - 1e-8),
        cells.first_cells(2),
    )
    for depth in range(12):
        current = current[holds(current, np.array(points))]
        assert len(current) == 1
        assert not test.excludes(current)[0]
        current = cells.split(current, depth)


@pytest.mark.parametrize(
    ("dims", "partition", "copies"),
    [
        ((3, 3), "1|2", (2, 1)),
        ((2, 3), "1|2", (3, 2)),
        ((2, 2, 2), "13|2", (1, 3)),
        ((2, 2, 2), "1|2|3", (2, 1, 2)),
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_no_product_beats_an_extension_bound(dims, partition, copies, seed):
    operator, g = operator_and_g(dims, partition, seed)
    partition, rng = kl.Partition(partition), np.random.default_rng(seed)
    prover = Prover(operator, dims, [partition])
    prover.relax(partition, copies, g + 1e-5, Budget(inf), rounds=60, precision=1e-5)
    assert g <= prover.bound(partition) <= g + 5e-3
    sizes = [transposed_size(block_dims(dims, partition), copies, part) for part in cuts(copies)]
    arbitrary = tuple(complex_normal(rng, size, size) / 50 for size in sizes)
    assert TransposeProof(partition, copies, arbitrary).bound(operator, dims) >= g


@pytest.mark.parametrize(
    ("state", "k"),
    [
        (kl.states.tiles(), 2),
        (kl.states.shifts(), 3),
        (kl.states.horodecki(0.25), 2),
        (kl.states.horodecki(0.8), 2),
        (kl.states.horodecki(0.25, (2, 4)), 2),
        (kl.states.horodecki(0.8, (2, 4)), 2),
    ],
)
def test_bound_entanglement_is_proved_in_any_local_basis(state, k):
    state = kl.states.in_random_local_basis(state, seed=k)
    assert kl.measure(state, k, effort="quick").verdict == "undecided"
    result = kl.measure(state, k)
    assert (result.verdict, result.converged) == ("entangled", True)
    assert kl.verify(result)


def test_published_figures_for_bound_entangled_states():
    tiles = kl.threshold(kl.states.tiles())
    assert tiles.separable_up_to == pytest.approx(0.8649, abs=2e-4)
    assert tiles.converged
    assert kl.threshold(kl.states.horodecki(0.25)).entangled_above < 0.938
    assert kl.measure(kl.states.shifts(), parties="1|23").verdict == "separable"


@pytest.mark.parametrize(
    ("dims", "parties"), [((2, 2, 2), None), ((2, 3, 2), None), ((2,) * 4, "12|3|4")]
)
def test_random_states_converge_for_every_k(dims, parties):
    table = kl.profile(kl.states.random(dims, rank=4, seed=1), parties=parties, tol=1e-3)
    assert table.converged.all()


@given(st.sampled_from([(3, 3), (2, 4), (2, 2, 2)]), st.integers(2, 12), seeds)
def test_stronger_methods_never_call_separable_mixtures_entangled(dims, terms, seed):
    assert kl.measure(kl.states.random_separable(dims, None, terms, seed), len(dims)).lower == 0


def test_a_proved_g_goes_past_ppt():
    # PPT cannot see the Tiles state, so it bounds g of the projector on its range by 1.
    operator = 4 * kl.states.tiles().matrix
    quick, full = (
        kl.separability_eigenvalue(operator, dims=(3, 3), prove=True, tol=1e-3, effort=effort)
        for effort in ("quick", "standard")
    )
    assert quick.bound >= 1
    assert full.value <= full.bound <= full.value + 1e-3


def with_proof(result, **changes):
    proof = replace(result.witness.proofs[0], **changes)
    return replace(result, witness=replace(result.witness, proofs=(proof,)))


@pytest.fixture(scope="module")
def by_cover():
    return kl.load_result(Path(__file__).parents[1] / "data" / "cover_v1.nc")


@pytest.fixture(scope="module")
def by_extension():
    return kl.load_result(Path(__file__).parents[1] / "data" / "extension_v1.nc")


def test_new_evidence_loads_and_names_its_method(by_cover, by_extension, tmp_path):
    for result, method in [(by_cover, "branch and bound"), (by_extension, "symmetric extension")]:
        result.save(tmp_path / "again.nc")
        assert method in repr(kl.load_result(tmp_path / "again.nc"))
        assert kl.verify(kl.load_result(tmp_path / "again.nc"))


def test_tampered_covers_are_rejected(by_cover):
    proof = by_cover.witness.proofs[0]
    last = np.flatnonzero(proof.splits)[-1]
    pruned = np.where(np.arange(len(proof.splits)) == last, False, proof.splits)[:-4]
    for changes, message in [
        ({"level": proof.level - 1e-3}, "does not hold"),
        ({"level": np.nan}, "does not hold"),
        ({"level": proof.level + 1e-3}, "proofs give g"),
        ({"splits": pruned}, "does not hold"),
        ({"splits": np.zeros(8, bool)}, "does not hold"),
        ({"splits": proof.splits[:-1]}, "incomplete"),
        ({"splits": proof.splits[:0]}, "incomplete"),
    ]:
        with pytest.raises(kl.VerificationError, match=message):
            kl.verify(with_proof(by_cover, **changes))


def test_tampered_extensions_are_rejected(by_extension):
    duals = by_extension.witness.proofs[0].duals
    for changes, message in [
        ({"duals": tuple(0.9 * dual for dual in duals)}, "proofs give g"),
        ({"duals": tuple(-dual for dual in duals)}, "proofs give g"),
        ({"duals": duals[1:]}, "one dual matrix a cut"),
        ({"copies": (1, 2)}, "wrong shape"),
        ({"copies": (0, 1)}, "at least one copy"),
    ]:
        with pytest.raises(kl.VerificationError, match=message):
            kl.verify(with_proof(by_extension, **changes))


@pytest.mark.parametrize(("example", "row"), list(zip(kl.paper.EXAMPLES, THRESHOLDS, strict=True)))
def test_stored_thresholds_verify_without_solving(example, row):
    stored, (*_, parties, k, low, high) = example.threshold(), row
    assert np.allclose(stored.state.matrix, example.state.matrix)
    assert (stored.k, example.parties) == (k, parties)
    assert stored.parties == kl.Partition(parties or "|".join("1234"[: example.qubits]))
    assert stored.separable_up_to <= high
    assert stored.entangled_above >= low
    assert stored.width <= 1e-3
    assert kl.verify(stored)


@pytest.mark.slow
def test_a_third_copy_gets_its_turn_where_branch_and_bound_stalls():
    found = kl.threshold(kl.states.w(4), 4, tol=1e-5, effort="thorough", progress=False)
    assert found.width <= 1e-5
    kl.verify(found)
