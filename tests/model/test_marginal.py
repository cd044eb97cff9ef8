"""Marginals of large kets, against the partial trace of the whole matrix and against NumPy."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import kentlab as kl


def drawn(size, seed=0):
    ket = np.random.default_rng(seed).normal(size=(size, 2)) @ [1, 1j]
    return ket / np.linalg.norm(ket)


def by_numpy(ket, sites, dims):
    table = np.moveaxis(ket.reshape(dims), [s - 1 for s in sites], range(len(sites)))
    table = table.reshape(np.prod([dims[s - 1] for s in sites]), -1)
    return table @ table.conj().T


def w_among_zeros(qubits, sites):
    ket = np.zeros(2**qubits)
    ket[[2 ** (qubits - site) for site in sites]] = len(sites) ** -0.5
    return ket


@given(st.data(), st.lists(st.integers(2, 3), min_size=3, max_size=7), st.integers(0, 99))
def test_every_form_of_a_ket_gives_the_same_marginal(data, dims, seed):
    sites = data.draw(st.permutations(range(1, len(dims) + 1)))[: data.draw(st.integers(1, 3))]
    ket = drawn(np.prod(dims), seed)
    forms = [ket, list(ket), ket[:, None], sparse.csc_array(ket[:, None])]
    for form in forms + ([np.outer(ket, ket.conj())] if len(ket) < 200 else []):
        found = kl.marginal(form, sites, dims)
        assert found.dims == tuple(dims[site - 1] for site in sites)
        assert np.allclose(found.matrix, by_numpy(ket, sites, dims))


@pytest.mark.parametrize("qubits", [4, 9])
def test_qutip_and_qiskit_keep_their_own_numbering(qubits):
    qutip, qiskit = pytest.importorskip("qutip"), pytest.importorskip("qiskit.quantum_info")
    dims = [3] + [2] * (qubits - 1)
    ket = drawn(np.prod(dims))
    for layout in ("dense", "csr"):
        theirs = qutip.Qobj(ket, dims=[dims, [1] * qubits]).to(layout)
        assert np.allclose(kl.marginal(theirs, [1, 3]).matrix, theirs.ptrace([0, 2]).full())

    vector = qiskit.Statevector(drawn(2**qubits))
    reduced = qiskit.partial_trace(vector, [q for q in range(qubits) if q not in (0, 2)])
    assert np.allclose(kl.marginal(vector, [1, 3]).matrix, reduced.reverse_qargs().data)
    split = [4] + [2] * (qubits - 2)
    whole = kl.State(vector, split)
    assert np.allclose(kl.marginal(vector, [1, 2], split).matrix, whole.reduced([1, 2]).matrix)


@pytest.mark.parametrize("ending", ["npy", "npz", "txt"])
def test_a_file_is_a_ket_too(ending, tmp_path):
    ket, path = w_among_zeros(14, [2, 9, 14]), tmp_path / f"ket.{ending}"
    {"npy": np.save, "npz": np.savez, "txt": np.savetxt}[ending](path, ket)
    assert np.allclose(kl.marginal(path, [2, 9, 14]).matrix, kl.states.w(3).matrix)
    assert kl.measure(path, parties="2|9|14,").lower == pytest.approx(1 / 3, abs=1e-3)


@pytest.mark.parametrize("ask", [kl.measure, kl.threshold, kl.depth])
def test_an_answer_keeps_the_marginal_and_names_the_sites(ask, tmp_path):
    found = ask(w_among_zeros(20, [3, 11, 17]), parties="3|11|17")
    assert found.verdict == "entangled"
    found.save(path := tmp_path / "a.nc")
    loaded = kl.load_result(path)
    assert kl.verify(loaded)
    assert loaded.parties.blocks == ((3,), (11,), (17,))
    assert "3|11|17" in repr(loaded)
    assert path.stat().st_size < 200_000


def test_site_numbers_with_two_readings_are_refused():
    ket = w_among_zeros(14, [2, 14])
    with pytest.raises(kl.PartitionError, match=r'"2\|14," for whole numbers, or "2\|1,4"'):
        kl.measure(ket, parties="2|14")
    assert "two readings" in kl.measure_many([ket], parties="2|14").error.item()
    assert kl.measure(ket, parties="2|14,").verdict == "entangled"
    assert kl.measure(ket, parties="2|1,4").verdict == "separable"
    assert kl.measure(ket, parties="25|34").parties.blocks == ((2, 5), (3, 4))


def test_tables_take_a_large_ket():
    ket = w_among_zeros(16, [3, 11, 15])
    assert np.allclose(kl.profile(ket, parties="3|11|15").upper, [1 / 3, 5 / 9], atol=1e-3)
    assert len(kl.by_partition(ket, 2, parties="3|11|15").partition) == 3
    assert kl.measure_many([ket], parties="3|11|15").verdict.item() == "entangled"
    assert kl.negativity(ket, "3|11,15") == pytest.approx(kl.negativity(kl.states.w(3), "1|23"))


def test_grouped_sites_are_not_mixed_up():
    ket = w_among_zeros(12, [2, 12])  # a Bell pair
    assert kl.measure(ket, parties="2,12|5").verdict == "separable"
    found = kl.measure(ket, parties="5,12|2")
    assert found.lower == pytest.approx(0.5, abs=1e-3)
    with pytest.raises(kl.VerificationError):
        kl.verify(replace(found, parties=kl.Partition("2,12|5")))


@pytest.mark.parametrize("digits", [4, 5, "single"])
def test_a_rounded_product_is_never_entangled(digits):
    ket = np.ones(1)
    for seed in range(10):
        ket = np.kron(ket, drawn(2, seed))
    given = ket.astype(np.complex64) if digits == "single" else ket.round(digits)
    assert kl.measure(given, parties="1,2,3|4,5").verdict != "entangled"


def test_a_sparse_ket_of_26_qubits_is_never_made_dense():
    places = [2 ** (26 - site) for site in (1, 13, 26)]
    ket = sparse.coo_array((np.full(3, 3**-0.5), (places, [0] * 3)), shape=(2**26, 1))
    kl.marginal(ket, [1])  # imports
    tracemalloc.start()
    found = kl.marginal(ket, [1, 13, 26])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.allclose(found.matrix, kl.states.w(3).matrix)
    assert peak < 2**26


@pytest.mark.parametrize(
    ("ket", "sites", "cause"),
    [
        (np.broadcast_to(2**-13.5, 2**27), [1], "limit"),
        (np.broadcast_to(2**-10, 2**20), range(1, 16), "limit"),
        (np.ones(2**10), [1], "norm"),
        (np.full(2**10, np.nan), [1], "norm"),
        (drawn(2**10), [0, 1], "from 1"),
        (drawn(2**10), [1, 11], "from 1 to 10"),
        (drawn(2**10), [2, 2], "different"),
        (drawn(2**10), [], "sites"),
        (drawn(3**6), [1], "dims"),
    ],
)
def test_bad_input_is_refused(ket, sites, cause):
    with pytest.raises(kl.KentlabError, match=cause):
        kl.marginal(ket, sites)


def test_a_whole_large_ket_is_told_about_marginals():
    with pytest.raises(kl.TooLargeError, match="marginal"):
        kl.measure(drawn(2**14))
