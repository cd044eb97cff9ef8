"""papermill runs each notebook as a group would, and nbval compares its printed numbers."""

import subprocess
import sys
from pathlib import Path

import nbformat
import papermill
import pytest

FOLDER = Path(__file__).parents[1] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
OTHER_PARAMETERS = {"01_quick_start": {"qubits": 3, "visibility": 0.5, "points": 5}}

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def nbval(path):
    options = ["--nbval-lax", "--nbval-current-env", "-p", "no:cacheprovider", "-q"]
    command = [sys.executable, "-m", "pytest", *options, path]
    return subprocess.run(command, capture_output=True, text=True, cwd=path.parent)


@each_notebook
def test_papermill_executes(path, tmp_path):
    parameters = OTHER_PARAMETERS.get(path.stem, {})
    assert set(parameters) <= set(papermill.inspect_notebook(path))
    executed = papermill.execute_notebook(
        path, tmp_path / path.name, parameters, cwd=tmp_path, progress_bar=False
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
