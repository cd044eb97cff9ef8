"""What the map in CONTRIBUTING.md promises. import-linter holds the direction of the imports."""

import ast
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import kentlab as kl

PACKAGE = Path(kl.__file__).parent
MODULES = [path for path in PACKAGE.rglob("*.py") if path.name != "__init__.py"]
BEYOND_THE_PAPER = ["counts", "io", "plots", "widgets", "reports", "course.py", "__main__.py"]

THE_PAPERS_KIT = """
import os
import kentlab as kl

assert kl.__file__.startswith(os.getcwd())
state = kl.states.noisy(kl.states.ghz(3), 0.6)
answers = [kl.measure(state), kl.threshold(state), kl.depth(state)]
answers.append(kl.separability_eigenvalue(kl.states.w(3), prove=True))
for number, answer in enumerate(answers):
    answer.save(f"{number}.nc")
    assert repr(kl.load_result(f"{number}.nc")) == repr(answer)
    assert kl.verify(kl.load_result(f"{number}.nc"))
assert [answer.verdict for answer in answers[:3]] == ["entangled"] * 3
kl.database.build((2, 2, 2), size=40, path="database.nc")
assert kl.database.estimate(state, 3, kl.database.load("database.nc")).verdict == "entangled"
assert kl.verify(kl.paper.EXAMPLES[0].threshold())
assert kl.theory.convexity(state, kl.states.w(3)).status != "violated"
assert kl.profile(state).sizes == {"k": 2}
"""


def run(code, folder):
    done = subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_papers_kit_works_with_all_else_deleted(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "kentlab", ignore=shutil.ignore_patterns(*BEYOND_THE_PAPER))
    shutil.copytree(PACKAGE.parent / "data", tmp_path / "data")
    assert not any((tmp_path / "kentlab" / name).exists() for name in BEYOND_THE_PAPER)
    run(THE_PAPERS_KIT, tmp_path)


def test_the_import_loads_nothing_slow(tmp_path):
    loaded = run("import sys, kentlab; print(*sys.modules)", tmp_path).split()
    assert not {"numba", "scipy", "xarray", "pandas", "joblib", "plotly"} & set(loaded)


def test_no_name_of_a_module_occurs_twice():
    assert [name for name, times in Counter(p.name for p in MODULES).items() if times > 1] == []


@pytest.mark.parametrize("path", MODULES, ids=lambda path: path.stem)
def test_a_module_says_what_it_is_for_and_imports_nothing_private(path):
    tree = ast.parse(path.read_text(encoding="utf-8"))
    assert ast.get_docstring(tree)
    ours = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) and node.level]
    names = [alias.name for node in ours for alias in node.names]
    assert [name for name in names if name.startswith("_") and not name.startswith("__")] == []


A_USERS_SCRIPT = """
import numpy as np
import kentlab as kl

state = kl.states.noisy(np.eye(4) / 4, 0.5, noise="dephasing")
lower: float = kl.measure(state, parties="1|2", effort="quick").lower
kl.measure([1, 0, 0, 0], parties=[[1], [2]]).save("result.nc")
kl.certify({"XX": {"00": 5, "11": 5}}, target=state, readout=[(0.1, 0.1)] * 2).p_value
kl.verify(kl.depth(kl.load_counts("counts.csv", bit_order="qiskit")))
kl.measure(state, effort="fast")  # wrong
kl.mesure(state)  # wrong
kl.measure(state, parties=12)  # wrong
kl.measure(state).lowr  # wrong
kl.threshold(state, noise="pink")  # wrong
kl.verify(state)  # wrong
"""


@pytest.mark.slow
def test_mypy_rejects_a_users_slips_and_nothing_else(tmp_path):
    (script := tmp_path / "script.py").write_text(A_USERS_SCRIPT)
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", script]
    said = subprocess.run(command, cwd=PACKAGE.parent, capture_output=True, text=True).stdout
    found = {int(number) for number in re.findall(r"script\.py:(\d+): error", said)}
    lines = enumerate(A_USERS_SCRIPT.split("\n"), 1)
    assert found == {number for number, line in lines if line.endswith("# wrong")}, said
    assert (PACKAGE / "py.typed").exists()
