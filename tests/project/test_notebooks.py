"""papermill runs each notebook as a group would, and nbval compares its printed numbers."""

import re
import subprocess
import sys
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import papermill
import pytest

import kentlab as kl

pytestmark = pytest.mark.slow

PLOTLY = "application/vnd.plotly.v1+json"
FOLDER = Path(__file__).parents[2] / "notebooks"
NOTEBOOKS = sorted(set(FOLDER.glob("*.ipynb")) - {FOLDER / "00_index.ipynb"})
# nbval runs every notebook with its defaults, so papermill can try something else.
OTHER_PARAMETERS = {
    "01_quick_start": {"qubits": 3, "visibility": 0.5, "points": 5},
    "02_partitions": {"qubits": 5},
    "03_witnesses": {"weight": 0.65, "seed": 2},
    "04_theory_checks": {"rank": 1, "seed": 5, "k": 3},
    "05_database": {"size": 300, "use_dask": True},
    "06_two_qubits": {"samples": 20, "rank": 2, "database_size": 500},
    "07a_ghz": {"points": 3, "largest": 3},
    "07b_w": {"points": 3, "visibility": 0.2},
    "07c_cluster": {"points": 3, "visibility": 0.3},
    "07d_dicke": {"points": 3, "visibility": 0.35},
    "07e_singlet": {"points": 3},
    "07f_grouped_parties": {"points": 3},
    "09_bound_entanglement": {"points": 3, "seed": 4},
    "11_explorer": {"visibility": 0.2, "k": 3},
    "12_shot_noise": {
        "shots": 500,
        "experiments": 10,
        "visibility": 0.85,
        "seed": 3,
        "plate_error": 1.5,
    },
    "13_your_own_counts": {"parties": "12|3", "confidence": 0.95, "name": 7, "effort": "quick"},
    "14_beyond_four_qubits": {"qubits": 5, "visibility": 0.45},
    "15_real_noise": {"qubits": 4, "points": 4, "dephasing_time": 3.0},
    "16_large_devices": {"qubits": 40, "depolarising": 0.03, "shots": 2000, "seed": 1},
    "17_spin_chains": {
        "couplings": {"XX": 1, "YY": 1, "ZZ": 1},
        "spins": 8,
        "fields": [0.0, 1.5],
        "temperatures": [1.0, 8.0],
    },
    "18_instant_estimator": {"training": 600, "screened": 2000, "seed": 1},
    "problems_1_witnesses": {"seed": 7},
    "problems_2_examples": {"seed": 7},
    "problems_3_counts": {"seed": 7},
}
TOOLS = {"10_your_own_state", "11_explorer"}
LESSONS = [path for path in NOTEBOOKS if path.stem not in TOOLS]

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def nbval(path):
    options = ["--nbval-lax", "--nbval-current-env", "-p", "no:cacheprovider", "-q"]
    options += [f"-pno:{plugin}" for plugin in ("hypothesispytest", "xdist", "anyio")]
    command = [sys.executable, "-m", "pytest", *options, path]
    return subprocess.run(command, capture_output=True, text=True, cwd=path.parent)


@each_notebook
def test_papermill_executes(path, tmp_path):
    parameters = OTHER_PARAMETERS.get(path.stem, {})
    assert set(parameters) <= set(papermill.inspect_notebook(path))
    notebook = nbformat.read(path, as_version=4)  # run the exercises' solutions too
    solutions = re.findall(r"(?s)```python\n(.*?)```", "".join(c.source for c in notebook.cells))
    notebook.cells += map(nbformat.v4.new_code_cell, solutions)
    nbformat.write(notebook, tmp_path / "solved.ipynb")
    executed = papermill.execute_notebook(
        tmp_path / "solved.ipynb",
        tmp_path / path.name,
        parameters,
        cwd=tmp_path,
        progress_bar=False,
    )
    assert all(cell.execution_count for cell in executed.cells if cell.cell_type == "code")


@each_notebook
def test_nbval_reproduces(path):
    run = nbval(path)
    assert run.returncode == 0, run.stdout


@each_notebook
def test_committed_executed_and_small(path):
    cells = [c for c in nbformat.read(path, as_version=4).cells if c.cell_type == "code"]
    assert all(cell.execution_count for cell in cells)
    assert any("NBVAL_CHECK_OUTPUT" in cell.source and cell.outputs for cell in cells)
    assert path.stat().st_size < 1_000_000
    figures = [out.data for cell in cells for out in cell.outputs if PLOTLY in out.get("data", {})]
    assert figures
    assert all("image/png" in figure for figure in figures)
    assert f"({path.name})" in (FOLDER / "00_index.ipynb").read_text(encoding="utf-8")


def prose(path):
    cells = nbformat.read(path, as_version=4).cells
    return [cell.source for cell in cells if cell.cell_type == "markdown"]


@pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)
def test_a_lesson_has_equations(path):
    cells = prose(path)
    assert any("$$" in cell for cell in cells)
    assert all(cell.count("$") % 2 == 0 for cell in cells)


@pytest.mark.parametrize("path", [FOLDER / "00_index.ipynb", *NOTEBOOKS], ids=lambda p: p.stem)
def test_links_lead_somewhere(path):
    targets = re.findall(r"\]\((?!https:)([^)#]+)", "".join(prose(path)))
    assert [target for target in targets if not (FOLDER / target).exists()] == []


def test_nbval_fails_on_a_changed_number(tmp_path):
    notebook = nbformat.read(FOLDER / "02_partitions.ipynb", as_version=4)
    first = next(i for i, cell in enumerate(notebook.cells) if "NBVAL_CHECK" in cell.source)
    notebook.cells = notebook.cells[: first + 1]
    output = notebook.cells[first].outputs[0]
    output.text = output.text.replace("k = 3", "k = 8")
    nbformat.write(notebook, tmp_path / "changed.ipynb")
    run = nbval(tmp_path / "changed.ipynb")
    assert run.returncode == 1
    assert "k = 8" in run.stdout


def test_the_report_as_a_batch_tool(tmp_path):
    state = kl.states.noisy(kl.states.random((2, 3, 2), rank=1), 0.9)
    np.savez(tmp_path / "run 1.npz", fits=[np.eye(12) / 12, state.matrix], other=np.eye(4) / 4)
    parameters = {"path": "run 1.npz", "key": "fits", "index": 1, "dims": "2,3,2"}
    parameters |= {"parties": "13|2", "effort": "quick", "output_folder": "out"}
    report = FOLDER / "10_your_own_state.ipynb"
    papermill.execute_notebook(
        report, tmp_path / "r.ipynb", parameters, cwd=tmp_path, progress_bar=False
    )
    (saved,), (table,) = tmp_path.glob("out/*.nc"), tmp_path.glob("out/*.csv")
    assert np.allclose(kl.load_result(saved).state.matrix, state.matrix)
    assert kl.verify(kl.load_result(saved))
    assert "entangled" in table.read_text()


def test_the_counts_report_keeps_inputs_apart_and_text_as_text(tmp_path):
    target, readout = kl.states.noisy(kl.states.ghz(3), 0.9), [(0.01, 0.03)] * 3
    np.save(tmp_path / "target.npy", target.matrix)
    parameters = {"target": "target.npy", "readout": "0.01,0.03; 0.01,0.03; 0.01,0.03"}
    parameters |= {"effort": "quick", "output_folder": 20261220}
    files = {"=1+1.csv": target, "=1-1.csv": kl.states.noisy(target, 0)}
    for name, state in files.items():
        counts = kl.simulate_counts(state, ["XXX", "ZZZ"], readout=readout)
        counts.to_frame().to_csv(tmp_path / name, index=False)
        papermill.execute_notebook(
            FOLDER / "13_your_own_counts.ipynb",
            tmp_path / "r.ipynb",
            parameters | {"path": name},
            cwd=tmp_path,
            progress_bar=False,
        )
    tables = map(pd.read_csv, tmp_path.glob("20261220/*.csv"))
    assert {table["file"][0]: list(table["verdict"]) for table in tables} == {
        "'=1+1.csv": ["entangled", "entangled"],
        "'=1-1.csv": ["undecided", "not reached"],
    }
    saved = list(map(kl.load_result, tmp_path.glob("20261220/*.nc")))
    assert len(saved) == 4
    assert all(kl.verify(each) and np.allclose(each.readout, readout) for each in saved)
