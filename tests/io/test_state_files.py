"""All that a file holds is understood, named in a note, or refused."""

import io
import json
import re
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
import qutip
import scipy.io
from qiskit.quantum_info import DensityMatrix, random_statevector

import kentlab as kl

CASES = Path(__file__).parents[1] / "data" / "cases"
RHO = kl.states.random((2, 2), 2, 3).matrix
BELL, SIGNED = [1, 0, 0, 1], [1, 1, 1, -1]
SWAPPED = RHO[np.ix_([0, 2, 1, 3], [0, 2, 1, 3])]


def pure(ket):
    return np.outer(ket, np.conj(ket)) / np.vdot(ket, ket)


def saved(write, *arguments, **options):
    write(buffer := io.BytesIO(), *arguments, **options)
    return buffer.getvalue()


def text_of(array, header=""):
    return saved(np.savetxt, array, header=header)


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def hdf5(fill, banner=b""):
    with h5py.File(buffer := io.BytesIO(), "w", userblock_size=512) as file:
        fill(file)
    return banner.ljust(512) + buffer.getvalue()[512:]


def load(source, **options):
    return kl.load_state(source.encode() if isinstance(source, str) else source, **options)


@pytest.mark.parametrize(
    ("source", "ket"),
    [
        (CASES / "labels_out_of_order.csv", [1, 0, 1, 0]),
        (CASES / "bit_labels_whole_numbers.csv", [1, 1, 2, 2]),
        (CASES / "pmatrix_ket.tex", SIGNED),
        (CASES / "pmatrix_one_line.tex", BELL),
        (CASES / "divided_by_two.txt", BELL),
        (CASES / "sympy_printout.txt", BELL),
        (CASES / "qiskit_printout.txt", [1, 0, 0, 0, 0, 0, 1, 0]),
        ("00,1\n10,2\n01,3\n11,4", [1, 3, 2, 4]),
        ("amplitude,state\n0.6,00\n0.8,10\n0,01\n0,11", [3, 0, 4, 0]),
        ("0,1\n1,1\n2,2\n3,2", [1, 1, 2, 2]),
        ("re,im\n1,2\n3,0\n0,2\n1,1", [1 + 2j, 3, 2j, 1 + 1j]),
        ("state,amplitude\n00,60\n01,0\n10,0\n11,80", [3, 0, 0, 4]),
        (
            r"\begin{bmatrix}\frac{1}{2}\\\frac12\\\tfrac{i}{2}\\-\frac{1}{2}i\end{bmatrix}",
            [1, 1, 1j, -1j],
        ),
        (r"$|\psi\rangle = \frac{1}{\sqrt{2}} \begin{pmatrix}1\\0\\0\\1\end{pmatrix}$", BELL),
        (r"\[\left(\begin{array}{c}0.5\\0.5\\0.5\\-0.5\end{array}\right)\]", SIGNED),
        ("psi = np.array([1, 0, 0, 1]) / np.sqrt(2)", BELL),
        ("psi = 1/sqrt(2)*[1; 0; 0; 1];", BELL),
        ("[1/np.sqrt(2), 0, 0.5, 0.5]", [2**0.5, 0, 1, 1]),
        ("[0.5, # HH\n 0.5, # HV\n 0.5, # VH\n -0.5]", SIGNED),
        (
            "Matrix([\n[1/2, 0, 0, -I/2],\n[0, 0, 0, 0],\n[0, 0, 0, 0],\n[I/2, 0, 0, 1/2]])",
            [1, 0, 0, 1j],
        ),
        ("re = [1 0 0 0]*0.6\nim = [0 0 0 4]/5", [3, 0, 0, 4j]),
        ("# basis: HH, VH, HV, VV\n0.6\n0.8\n0\n0", [3, 0, 4, 0]),
        ("# qubit order: little-endian\n0.6\n0.8\n0\n0", [3, 0, 4, 0]),
        ("# fitted to the counts of run 3\n0.6\n0.8\n0\n0", [3, 4, 0, 0]),
        ("Bell state with phase pi\n0.6\n0\n0\n-0.8", [3, 0, 0, -4]),
        ("# ket amplitudes\n0.6 0\n0 0\n0 0\n0 0.8", [3, 0, 0, 4j]),
        ("Quantum object: dims = [[1, 1], [2, 2]], type = bra\n[[0.6 0 0 0.8j]]", [3, 0, 0, -4j]),
        ('{"psi": [0.6, 0, 0, 0.8], "times": [1, null, 2, 3]}', [3, 0, 0, 4]),
        ("1.5 mW pump\n0.6\n0\n0\n-0.8", [3, 0, 0, -4]),
        (json.dumps({"psi": [0.6, 0.8, 0, 0], "endianness": "little"}), [3, 0, 4, 0]),
        (
            json.dumps(
                [
                    {"ket": k, "re": r, "im": 0}
                    for k, r in [("00", 1), ("10", 2), ("01", 3), ("11", 4)]
                ]
            ),
            [1, 3, 2, 4],
        ),
    ],
)
def test_understood(source, ket):
    assert np.allclose(load(source).matrix, pure(ket))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (CASES / "amplitude_phase.csv", "'phase'"),
        (kl.example_file("counts"), "load_counts"),
        (CASES / "counts_column.csv", "load_counts"),
        (CASES / "im_sheet_uncomputed.xlsx", "sheet 'Im' have no saved values"),
        (CASES / "v73_cell_beside_target.mat", "'rho_measured'.*'target'"),
        ("Magnitude;Winkel\n0.5;0\n0.5;0.1\n0.5;0\n0.5;0", "'Magnitude'"),
        ("state,a,b\n00,0.5,0\n01,0.5,1.6\n10,0.5,0\n11,0.5,0", "'[ab]'"),
        ("# r phase (rad)\n0.5 0\n0.5 0.1\n0.5 0\n0.5 0", "phase"),
        ("state,probability\n00,0.5\n01,0\n10,0\n11,0.5", "load_counts"),
        ("state,re,err\n00,0.6,0.01\n01,0,0.01\n10,0,0.01\n11,0.8,0.01", "'err'"),
        ("state,re,phase\n00,0.6,0\n01,0,0\n10,0,0\n11,0.8,1", "'phase'"),
        ("state,phase\nHH,0\nHV,1\nVH,1\nVV,3", "'phase'"),
        ("np.array([0.6, 0, 0, 0], dtype=complex) + 1j*np.array([0, 0, 0, 0.8])", "cannot read"),
        ("state,amplitude\n00,\n01,\n10,\n11,", "cannot read|no numbers"),
        ("HH,480\nHV,3\nVH,5\nVV,512", "load_counts"),
        ("HH,HV,VH,VV\n480,3,5,512", "load_counts"),
        ("basis,n\nHH,480\nHV,3\nDD,5\nRL,512", "load_counts"),
        ('{"00": 480, "11": 512}', "load_counts"),
        (saved(np.savez, counts=[4, 0, 0, 5]), "load_counts"),
        ("000,1\n011,2\n101,2\n110,2", "those with zeros too"),
        ("0.5*exp(i)\n0.5\n0.5\n0.5*exp(2i)", "exp"),
        ("np.diag([0.5, 0, 0, 0.5])", "."),
        ("conj([0.5\n0.5i\n0.5\n0.5])", "[Cc]annot read"),
        ("[[1, 0]/2, [0, 0.5]]", "between the rows"),
        ("# dims: 2 x 3\n0.5\n0.5\n0.5\n0.5", "dims"),
        (str(qutip.to_super(qutip.qeye(2)) / 4), "super"),
        ('{"measured": [0.6, null, 0, 0.8], "target": [1, 0, 0, 0]}', "'measured'.*'target'"),
        (saved(np.savez, amplitude=[0.5] * 4, phase=[0, 1, 2, 3]), "'phase'"),
        (saved(np.savez, psi=[0.99, 0, 0, 0], psi_imag=[0, 0, 0, 0.14]), "'psi_imag'"),
        (workbook(Re=np.eye(4).tolist(), Im=[["to do"]]), "imaginary"),
        (workbook(rho=np.eye(4).tolist() + [["=0"] * 4] * 4), "no saved values"),
    ],
    ids=lambda value: ascii(value)[-30:],
)
def test_refused(source, message):
    with pytest.raises(kl.KentlabError, match=message):
        load(source)


@pytest.mark.parametrize(
    ("source", "named"),
    [
        (text_of(RHO, "run 7"), "run 7"),
        (text_of(RHO).replace(b"\n", b" # first row\n", 1), "first row"),
        (
            saved(np.savez, rho=RHO, counts=np.arange(36), who="me"),
            "'counts'.*'who'|'who'.*'counts'",
        ),
        (saved(scipy.io.savemat, {"run": {"rho": RHO, "who": "me"}}), "run.who"),
        (json.dumps({"rho": RHO.astype(str).tolist(), "shots": 9}), "shots"),
        (workbook(rho=RHO.astype(str).tolist(), About=[["by me"]]), "About"),
        (hdf5(lambda f: f.create_dataset("rho", data=RHO).attrs.create("lab", "B")), "lab"),
    ],
    ids=lambda value: ascii(value)[-30:],
)
def test_named_in_a_note(source, named):
    state = load(source)
    assert np.allclose(state.matrix, RHO)
    assert re.search(named, " ".join(state.notes))


def test_a_file_that_is_understood_in_full_has_no_note():
    for source in (
        text_of(RHO),
        CASES / "labels_out_of_order.csv",
        CASES / "qutip_printout.txt",
        CASES / "octave_layout.h5",
        CASES / "divided_by_two.txt",
    ):
        assert load(source).notes == ()


@pytest.mark.parametrize("dims", [(2, 3), (3, 2), (4, 4), (2, 2, 2)])
def test_a_printout_gives_the_state_of_its_object(dims):
    vector = random_statevector(dims, seed=1)
    ket = qutip.rand_ket(list(dims), seed=1)
    for shown in (vector, DensityMatrix(vector), ket, ket.dag(), ket.proj()):
        state = load(str(shown))
        assert (state.dims, state.dims_assumed) == (dims, False)
        assert np.allclose(state.matrix, kl.State(shown).matrix, atol=1e-6)
    assert load(CASES / "qutip_printout.txt").dims == (4, 4)


def test_stated_dims_hold_in_every_format():
    rho = np.eye(8) / 8
    for source in [
        text_of(rho, "dims: 4 x 2"),
        b"dims = [4, 2]\n" + text_of(rho),
        json.dumps({"dims": [[4, 2], [1]], "psi": np.eye(8)[0].tolist()}),
        saved(np.savez, rho_re=rho, rho_im=0 * rho, dims=[[4, 2], [4, 2]]),
        saved(scipy.io.savemat, {"rho": rho, "dims": [4.0, 2.0]}),
        saved(scipy.io.mmwrite, rho, comment="dims 4 2"),
        workbook(rho=[["dims", 4, 2], *rho.tolist()]),
        hdf5(lambda f: f.create_dataset("rho", data=rho).attrs.create("dims", [4, 2])),
    ]:
        assert load(source).dims == (4, 2)
        assert load(source, dims=(2, 4)).dims == (2, 4)
    runs = {
        name: {"rho": rho.tolist(), "dims": dims} for name, dims in [("a", [4, 2]), ("b", [2, 4])]
    }
    assert [load(json.dumps(runs), key=f"{name}/rho").dims for name in "ab"] == [(4, 2), (2, 4)]
    del runs["a"]["dims"]
    assert load(json.dumps(runs), key="a/rho").dims_assumed
    assert load(text_of(RHO, "dims: 4x4")).dims == (2, 2)  # only the shape


def test_labels_under_any_name():
    content = saved(np.savez, rho=SWAPPED, order=["HH", "VH", "HV", "VV"])
    assert np.allclose(load(content).matrix, RHO)


def test_column_major_hdf5():
    assert np.allclose(load(CASES / "octave_layout.h5").matrix, RHO)
    julia = hdf5(lambda f: f.create_dataset("rho", data=RHO.T), b"HDF5-based Julia Data Format")
    assert np.allclose(load(julia).matrix, RHO)


def test_cells_sparse_matrices_and_strings_in_mat_73():
    def fill(file):
        cells = [
            file.create_dataset(f"#refs#/{i}", data=a.T).ref for i, a in enumerate([RHO, SWAPPED])
        ]
        file.create_dataset("rhos", data=[cells], dtype=h5py.ref_dtype)
        file.update({"thin/data": [1.0], "thin/ir": [0], "thin/jc": [0, 1, 1, 1, 1]})
        file["thin"].attrs["MATLAB_sparse"] = 4
        file["who"] = np.array([[ord(letter)] for letter in "Kent"], "u2")
        file["who"].attrs["MATLAB_class"] = np.bytes_("char")

    content = hdf5(fill, b"MATLAB 7.3 MAT-file")
    with pytest.raises(kl.FileError, match=r"'rhos\(1\)'.*'rhos\(2\)'.*'thin'"):
        load(content)
    assert np.allclose(kl.load_states(content, "rhos"), [RHO, SWAPPED])


def test_a_cell_array_is_a_stack():
    each = [load(CASES / "cell_array.mat", key=f"rhos({n})").matrix for n in (1, 2)]
    assert np.allclose(kl.load_states(CASES / "cell_array.mat", "rhos"), each)


def test_a_long_line():
    content = saved(np.savetxt, (np.eye(64) / 64).astype(complex).reshape(1, -1))
    assert np.allclose(load(content, kind="matrix").matrix, np.eye(64) / 64)


@pytest.mark.parametrize(
    ("source", "error"),
    [
        ("0.5 0\n0 0.5", 0.05),
        ("0.5000 0\n0 0.5000", 5e-5),
        ("0,5000;0\n0;0,5000", 5e-5),
        ("[[0.5000, 0], [0, 0.5000]]", 5e-5),
        ('{"re": [[0.5000, 0], [0, 0.5000]], "im": [[0, 0.12], [-0.12, 0]]}', 5e-3),
        ("%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 0.500\n2 2 0.500", 5e-4),
        (workbook(rho=[["0.500", 0], [0, "0.500"]]), 5e-4),
        (workbook(rho=[[0.45, 0], [0, 0.55]]), 5e-3),
        (",00,01,10,11\n00,1/2,0,0,0\n01,0,0,0,0\n10,0,0,0,0\n11,0,0,0,1/2", 2.5e-6),
        ("[2.29 0; 0 0.71]/3", 5e-3 / 3),
        ("1/2 0.123\n0.123 1/2", 5e-4),
        ("1/2 10*0.012\n10*0.012 1/2", 5e-3),
        ("1/2 sqrt(2)/21\nsqrt(2)/21 1/2", 2.5e-6),
        (text_of([[0.45, 0], [0, 0.55]]), 5e-3),
        ("0.450000 0.120000+0.230000i\n0.120000-0.230000i 0.550000", 5e-3),
    ],
    ids=lambda value: ascii(value)[-30:],
)
def test_written_digits_give_the_precision(source, error):
    assert load(source).precision.entries == pytest.approx(error)
    assert load(source, exact=True).precision.entries == 0


def rounded_forms(array, places):
    rows = [[f"{x:.{places}f}" for x in row] for row in np.atleast_2d(array)]
    tripled = ";".join(" ".join(f"{x:.{places}f}" for x in row) for row in np.atleast_2d(3 * array))
    yield "\n".join(map(",".join, rows))
    yield str(rows).replace("'", "")
    yield f"[{tripled}]/3"
    yield workbook(rho=np.array(rows, float).tolist())
    yield saved(scipy.io.mmwrite, np.array(rows, float))
    yield text_of(np.array(rows, float))


@pytest.mark.filterwarnings("ignore::kentlab.KentlabWarning")
@pytest.mark.parametrize("places", [2, 3, 4, 6])
def test_rounded_separable_states_are_never_entangled(places):
    rng = np.random.default_rng(places)
    for _ in range(3):
        first, second = (np.kron(*rng.normal(size=(2, 2))) for _ in range(2))
        for array in (first / np.linalg.norm(first), 0.7 * pure(first) + 0.3 * pure(second)):
            for source in rounded_forms(array, places):
                assert kl.measure(load(source, dims=(2, 2)), effort="quick").verdict != "entangled"


@pytest.mark.filterwarnings("ignore::kentlab.KentlabWarning")
@pytest.mark.parametrize(
    "name",
    ["product_ket_3_decimals.txt", "product_matrix_2_decimals.csv", "mixture_6_decimals.csv"],
)
def test_rounded_separable_files(name):
    assert kl.measure(load(CASES / name)).verdict != "entangled"
