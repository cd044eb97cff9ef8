"""`kentlab course` and `kentlab lab`."""

import os
import re
from pathlib import Path

import nbformat
import numpy as np
import pytest
from jupyter_client.kernelspec import KernelSpecManager
from jupyterlab.labapp import LabApp
from nbformat.v4 import new_code_cell, new_notebook, new_output

import kentlab as kl
from kentlab import course
from kentlab.__main__ import main

SOLVED = """def twice(x):
    ### BEGIN SOLUTION
    y = 2 * x  # secret
    ### END SOLUTION
    return y
### BEGIN SOLUTION
answer = "secret"
### END SOLUTION
check(answer)"""


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def small_course(tmp_path, monkeypatch):
    cells = [new_code_cell(SOLVED), new_code_cell("### BEGIN SOLUTION\nsecret, with no end")]
    cells[0].update(execution_count=1, outputs=[new_output("stream", text="secret")])
    (tmp_path / "source/notebooks").mkdir(parents=True)
    solved = new_notebook(cells=cells, metadata={"widgets": {"state": "secret"}})
    nbformat.write(solved, tmp_path / "source/notebooks/problems_1_test.ipynb")
    monkeypatch.setattr(course, "SOURCE", tmp_path / "source")


def test_the_copy_has_every_notebook_and_its_links_work():
    assert main(["course", "my class"]) == 0
    notebooks = sorted(Path("my class/notebooks").iterdir())
    originals = sorted(course.SOURCE.glob("notebooks/*.ipynb"))
    assert [path.name for path in notebooks] == [path.name for path in originals]
    texts = {path: path.read_text(encoding="utf-8") for path in Path("my class").glob("docs/*.md")}
    for path in notebooks:
        cells = nbformat.read(path, as_version=4).cells
        assert not any(re.search(r"(?m)^\s*### BEGIN SOLUTION", cell.source) for cell in cells)
        texts[path] = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    for path, text in texts.items():
        targets = re.findall(r"\]\((?!https:)([^)#]+)", text)
        assert [target for target in targets if not (path.parent / target).exists()] == [], path


def test_a_second_run_keeps_the_students_work_and_restores_the_rest(capsys):
    main(["course", "."])
    Path(course.FIRST_LESSON).write_text("my work")
    Path("docs/method.md").unlink()
    assert main(["course", "."]) == 0
    assert Path(course.FIRST_LESSON).read_text() == "my work"
    assert Path("docs/method.md").exists()
    said = capsys.readouterr().out
    assert "Copied 1 file(s)" in said
    assert re.findall(r"Kept your (\S+),", said) == [course.FIRST_LESSON]


def test_a_problem_set_is_blank_and_its_solutions_come_beside_it(small_course, capsys):
    main(["course", "."])
    (blank,) = Path("notebooks").iterdir()
    assert "secret" not in blank.read_text()
    assert nbformat.read(blank, as_version=4).cells[0].source == (
        "def twice(x):\n    # YOUR CODE HERE\n    return y\n# YOUR CODE HERE\ncheck(answer)"
    )
    blank.write_text("my attempt")
    main(["course", ".", "--solutions"])
    assert blank.read_text() == "my attempt"
    (solved,) = re.findall(r"Solutions: (.*)", capsys.readouterr().out)
    assert nbformat.read(solved, as_version=4).cells[0].source == SOLVED


def test_a_file_in_the_way_is_an_error(capsys):
    Path("taken").write_text("mine")
    assert main(["course", "taken"]) == 2
    assert "Choose another folder" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "folder", "passed_on"),
    [
        ([], "kentlab-course", []),
        (["--port", "8890"], "kentlab-course", ["--port", "8890"]),
        (["mine", "--no-browser", "--solutions"], "mine", ["--no-browser"]),
        (["--port", "8890", "mine"], "mine", ["--port", "8890"]),
        (["--no-browser", "mine", "--ip=::1"], "mine", ["--no-browser", "--ip=::1"]),
    ],
)
def test_lab_copies_compiles_and_serves(arguments, folder, passed_on, monkeypatch):
    started = []
    monkeypatch.setenv("JUPYTER_PATH", os.environ.get("JUPYTER_PATH", ""))  # to have it restored
    monkeypatch.setattr(course.subprocess, "Popen", lambda command, **_: started.append(command))
    monkeypatch.setattr(LabApp, "launch_instance", started.append)
    assert main(["lab", *arguments]) == 0
    compiling, serving = started
    assert compiling[-2:] == ["kentlab", "prepare"]
    assert f"--ServerApp.root_dir={Path(folder).absolute()}" in serving
    assert serving[4:] == passed_on
    assert Path(folder, course.FIRST_LESSON).exists()
    assert "--ext=kentlab" in KernelSpecManager().get_kernel_spec("python3").argv


@pytest.mark.parametrize(
    ("copy", "typed_in", "named"),
    [
        ("mine", ".", None),
        ("mine", "mine", None),
        ("mine", "mine/notebooks", None),
        ("mine", ".", "mine/notebooks"),
        ("mine", ".", f"mine/{course.FIRST_LESSON}"),
        ("clone/kentlab-course", "clone", None),
        ("clone/kentlab-course", "clone/notebooks", None),
    ],
)
def test_a_student_finds_their_own_work(copy, typed_in, named, tmp_path, monkeypatch):
    for name in (
        f"{copy}/{course.FIRST_LESSON}",
        f"clone/{course.FIRST_LESSON}",
        "clone/kentlab/course.py",
    ):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).touch()
    monkeypatch.chdir(typed_in)
    assert course.own_course(named and Path(named)).resolve() == (tmp_path / copy).resolve()


def test_a_lesson_that_was_only_opened_and_run_is_not_listed(capsys):
    main(["course", "."])
    notebook = nbformat.read(course.FIRST_LESSON, as_version=4)
    notebook.metadata.language_info.version = "4"
    nbformat.write(notebook, course.FIRST_LESSON)
    main(["course", "."])
    assert "Kept your" not in capsys.readouterr().out


def test_a_mark_shows_plain_numbers():
    marked = kl.mark(lambda x: [(False, f"It gives {[x]}.")], x=np.float64(50))
    assert marked.remark == "It gives [50.0]."


def test_the_citation_has_this_version():
    assert f"\nversion: {kl.__version__}\n" in (course.SOURCE / "CITATION.cff").read_text()
