"""Binary formats, choosing among candidates, and limits."""

import io
import json
import pickle
import struct
import warnings
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
from numpy.lib import format as npy
from scipy import sparse

import kentlab as kl

RHO = kl.states.random((2, 2), rank=2, seed=1).matrix
STACK = np.array([kl.states.random((2, 2), seed=seed).matrix for seed in range(4)])
KET = np.linalg.eigh(RHO)[1][:, -1]


def saved(write, *arguments, **options):
    buffer = io.BytesIO()
    write(buffer, *arguments, **options)
    return buffer.getvalue()


def hdf5(buffer, **arrays):
    with h5py.File(buffer, "w") as file:
        file.update(arrays)


def mat73(array):
    records = np.rec.fromarrays([array.T.real, array.T.imag], names="real,imag")
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", userblock_size=512) as file:
        file["rho"] = records
    return b"MATLAB 7.3 MAT-file".ljust(512) + buffer.getvalue()[512:]


def xlsx(buffer, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer)


def as_json(document):
    return json.dumps(document, default=np.ndarray.tolist).encode()


SWAP = np.ix_([0, 2, 1, 3], [0, 2, 1, 3])
LABELS = ["HH", "VH", "HV", "VV"]
FILES = {
    "npy": lambda: saved(np.save, RHO),
    "npy of pairs": lambda: saved(np.save, np.stack([RHO.real, RHO.imag], -1)),
    "npz": lambda: saved(np.savez_compressed, rho=RHO, counts=np.arange(36), shots=9),
    "npz of parts": lambda: saved(np.savez, rho_im=RHO.imag, rho_re=RHO.real),
    "mat": lambda: saved(scipy.io.savemat, {"rho": RHO, "who": "me"}, do_compression=True),
    "mat struct": lambda: saved(scipy.io.savemat, {"run": {"rho": RHO, "n": 2}}),
    "mat sparse": lambda: saved(scipy.io.savemat, {"rho": sparse.csc_array(RHO)}),
    "mat 7.3": lambda: mat73(RHO),
    "hdf5": lambda: saved(hdf5, **{"run/rho": RHO}),
    "mtx": lambda: saved(scipy.io.mmwrite, RHO, symmetry="hermitian"),
    "mtx sparse": lambda: saved(scipy.io.mmwrite, sparse.coo_array(RHO)),
    "npz labels": lambda: saved(np.savez, rho=RHO[SWAP], basis=LABELS),
    "mat labels": lambda: saved(
        scipy.io.savemat, {"basis": np.array(LABELS, object), "rho": RHO[SWAP]}
    ),
    "hdf5 labels": lambda: saved(hdf5, rho=RHO[SWAP], basis_order=np.array(LABELS, "S")),
    "json parts": lambda: as_json({"rho": {"real": RHO.real, "imag": RHO.imag}, "dims": [2, 2]}),
    "json pairs": lambda: as_json(np.stack([RHO.real, RHO.imag], -1)),
    "json strings": lambda: as_json({"rho": RHO.astype(str)}),
    "json objects": lambda: as_json([[{"re": z.real, "im": z.imag} for z in row] for row in RHO]),
    "json labels": lambda: as_json({"basis": LABELS, "rho": RHO[SWAP].astype(str)}),
    "xlsx": lambda: saved(
        xlsx, rho=[["Run 7"], [], *([None, *r] for r in RHO.astype(str).tolist())]
    ),
    "xlsx sheets": lambda: saved(xlsx, Re=RHO.real.tolist(), Im=RHO.imag.tolist()),
}


@pytest.mark.parametrize("name", FILES)
def test_formats_from_bytes_and_from_a_misnamed_path(name, tmp_path):
    content = FILES[name]()
    (tmp_path / "state.dat").write_bytes(content)
    for source in (memoryview(content), tmp_path / "state.dat"):
        assert np.allclose(kl.load_state(source).matrix, RHO, atol=1e-12)


@pytest.mark.parametrize("name", FILES)
def test_truncated_files_get_an_error(name):
    content = FILES[name]()
    with pytest.raises(kl.KentlabError):
        kl.load_state(content[: len(content) * 2 // 3])


def test_several_candidates_are_listed():
    content = saved(np.savez, raw=RHO, fitted=STACK[0])
    for key in (None, "typo"):
        with pytest.raises(kl.FileError, match=r"key=: 'raw' \(4, 4\), 'fitted'"):
            kl.load_state(content, key)
    assert np.allclose(kl.load_state(content, "fitted").matrix, STACK[0])


@pytest.mark.parametrize("count", [2, 3, 4])
def test_stacks_in_either_convention(count):
    stack = STACK[:count]
    for content in [
        saved(np.save, stack),
        saved(scipy.io.savemat, {"all": np.moveaxis(stack, 0, -1)}),
        mat73(np.moveaxis(stack, 0, -1)),
        saved(np.savetxt, stack.reshape(-1, 4)),
    ]:
        with pytest.raises(kl.FileError, match=f"stack of {count} states.*index=0"):
            kl.load_state(content)
        with pytest.raises(kl.FileError, match="not in a stack"):
            kl.load_state(content, index=count)
        assert np.allclose(kl.load_state(content, index=1).matrix, stack[1])
        assert np.allclose(kl.load_states(content), stack)


def test_stacks_of_kets_and_of_two_axes():
    assert len(kl.load_states(saved(np.save, np.array([KET] * 5)))) == 5
    grid = saved(np.save, np.array([STACK[:3], STACK[1:]]))
    assert np.allclose(kl.load_state(grid, index=(1, 2)).matrix, STACK[3])


def test_a_stack_with_one_state_in_it():
    content = saved(np.save, np.array([RHO, RHO - STACK[0], RHO - STACK[1]]))
    assert np.allclose(kl.load_state(content, index=0).matrix, RHO)
    with pytest.raises(kl.StateError, match=r"At index \(1,\)"):
        kl.load_states(content)


def test_a_flattened_matrix_is_not_taken_for_a_ket():
    pure = np.outer(KET, KET.conj())
    content = saved(np.save, pure.ravel())
    with pytest.raises(kl.FileError, match='kind="ket" or kind="matrix"'):
        kl.load_state(content)
    assert kl.load_state(content, kind="ket").dims == (2, 2, 2, 2)
    for choice in ({"kind": "matrix"}, {"dims": (2, 2)}):
        assert np.allclose(kl.load_state(content, **choice).matrix, pure)


def test_dims_come_from_the_file_or_are_flagged():
    assert kl.load_state(saved(np.save, RHO)).dims_assumed
    state = kl.load_state(saved(np.savez, rho=np.eye(6) / 6, dims=[3, 2]))
    assert (state.dims, state.dims_assumed) == ((3, 2), False)


def test_two_files_and_a_forgotten_imaginary_part(tmp_path):
    np.savetxt(tmp_path / "rho_real.txt", RHO.real)
    np.savetxt(tmp_path / "rho_imag.txt", RHO.imag)
    both = kl.load_state(tmp_path / "rho_real.txt", imag=tmp_path / "rho_imag.txt")
    assert np.allclose(both.matrix, RHO)
    with pytest.warns(kl.KentlabWarning, match="rho_imag.txt"):
        assert "rho_imag.txt" in kl.load_state(tmp_path / "rho_real.txt").notes[0]
    with pytest.raises(kl.FileError, match="one shape"):
        kl.load_state(tmp_path / "rho_real.txt", imag=b"0 0\n0 0")


class Bomb:
    def __reduce__(self):
        return pytest.fail, ("a pickle was loaded",)


def test_pickles_are_refused_unopened():
    objects = np.array([Bomb(), None], dtype=object)
    for content in (pickle.dumps(Bomb()), saved(np.save, objects), saved(np.savez, a=objects)):
        with pytest.raises(kl.FileError, match=r"np\.save"):
            kl.load_state(content)


def test_headers_that_claim_huge_arrays_are_refused(tmp_path):
    claim = {"descr": "<c16", "fortran_order": False, "shape": (10**6, 10**6)}
    header = saved(npy.write_array_header_1_0, claim)
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as file:
        file.writestr("rho.npy", header)
    with h5py.File(hollow := io.BytesIO(), "w") as file:
        file.create_dataset("rho", (10**6, 10**6), "f8", chunks=(8, 8))
    inner = zlib.compress(struct.pack("<II", 14, 2**32 - 8))
    with open(tmp_path / "big.npy", "wb") as file:
        file.truncate(2**30)
    for source in [
        header,
        archive.getvalue(),
        hollow.getvalue(),
        saved(scipy.io.savemat, {"a": 1})[:128] + struct.pack("<II", 15, len(inner)) + inner,
        b"%%MatrixMarket matrix coordinate real general\n1000000 1000000 1\n1 1 1.0\n",
        saved(np.save, np.ones(2**13) / 2**6.5),
        tmp_path / "big.npy",
    ]:
        with pytest.raises(kl.TooLargeError, match="limit"):
            kl.load_state(source)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("nowhere.npy", "no such file"),
        (b"", "no numbers"),
        (bytes(range(256)), "unknown format"),
        (RHO, "repair=True"),
    ],
)
def test_other_sources(source, message):
    with pytest.raises(kl.FileError, match=message):
        kl.load_state(source)


# Public data files that are not ours to ship. The figures were computed independently.
PUBLIC = Path(__file__).parents[3] / "shared" / "files"


@pytest.mark.skipif(not PUBLIC.is_dir(), reason="the public data files are not beside the checkout")
@pytest.mark.parametrize(
    ("name", "options", "k", "low", "high"),
    [
        ("ion_3q_mixture.npy", {}, 2, 0, 1e-5),
        ("ion_3q_mixture.npy", {}, 3, 0.17784, 0.17786),
        ("ion_3q_stack_complex64.h5", {"key": "rhos_024_orig", "index": 0}, 2, 0.01875, 0.01885),
        ("ion_3q_stack_complex64.h5", {"key": "rhos_024_orig", "index": 0}, 3, 0.44143, 0.44158),
        ("bell_2q_mle_multivar.mat", {"key": "rho_MLE"}, 2, 0.46535, 0.46537),
        ("selfcal_2q_batch.npz", {"key": "naive", "index": 0}, 2, 0.42328, 0.42330),
        ("w_2q_noisy_real.txt", {"imag": PUBLIC / "w_2q_noisy_imag.txt"}, 2, 0.125, 0.125),
        ("ket_2q_re_im_columns.txt", {}, 2, 0.08935, 0.08937),
        ("mixed_4q_wolfram.mtx", {}, 2, 0, 4e-5),
        ("mixed_4q_wolfram.mtx", {}, 4, 0.35354, 0.35356),
    ],
)
def test_public_files(name, options, k, low, high):
    with warnings.catch_warnings(action="error"):
        state = kl.load_state(PUBLIC / name, **options)
    result = kl.measure(state, k, effort="quick")
    assert result.lower <= high
    assert result.upper >= low
    assert result.width <= high - low + 2e-4


@pytest.mark.skipif(not PUBLIC.is_dir(), reason="the public data files are not beside the checkout")
def test_public_files_that_need_care():
    with pytest.raises(kl.FileError, match=r"rhos_024.*rhos_024_orig.*rhos_531.*rhos_531_orig"):
        kl.load_state(PUBLIC / "ion_3q_stack_complex64.h5")
    with pytest.raises(kl.FileError, match=r"rho_MLE.*rho_ref"):
        kl.load_state(PUBLIC / "bell_2q_mle_multivar.mat")
    with pytest.warns(kl.KentlabWarning, match="w_2q_noisy_imag"):
        kl.load_state(PUBLIC / "w_2q_noisy_real.txt")
    assert len(kl.load_states(PUBLIC / "selfcal_2q_batch.npz", "reference")) == 500
    five = kl.load_state(PUBLIC / "state_5q_bad_header.mtx")
    assert (five.dims, np.linalg.matrix_rank(five.matrix)) == ((2,) * 5, 1)
    bound = kl.measure(kl.load_state(PUBLIC / "bound_4x4_rank10.npy", dims=(4, 4)), effort="quick")
    assert bound.verdict != "separable"
    assert bound.upper <= 0.10883 + 2e-4


def test_empty_rows_in_a_sheet_keep_the_numbers_of_those_below():
    book = openpyxl.Workbook()
    for row in np.eye(4) / 4:
        book.active.append(row.tolist())
    book.active["A50000"] = 7
    book.save(buffer := io.BytesIO())
    with pytest.raises(kl.FileError, match="Row 50000 has 1 number"):
        kl.load_state(buffer.getvalue())
