"""The course: a student's copy of the notebooks, JupyterLab on it, and marks for their answers."""

from __future__ import annotations

import json
import os
import re
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import nbformat
import numpy as np
from jupyter_core.paths import jupyter_path

from .answers.netcdf import packaged_data
from .errors import FileError, listing
from .model.cards import Card, Rows

SOURCE = packaged_data().parent  # the package in a wheel, and the repository in a checkout
FIRST_LESSON = "notebooks/01_quick_start.ipynb"
HIDDEN_TESTS = re.compile(r"(?ms)\n*^### BEGIN HIDDEN TESTS.*?(### END HIDDEN TESTS[^\n]*|\Z)")
SOLUTION = re.compile(r"(?ms)^([ \t]*)### BEGIN SOLUTION.*?(### END SOLUTION[^\n]*|\Z)")
_COLOURS = {"right": "#009E73", "wrong": "#D55E00", "not answered yet": "#999999"}


def copy_course(folder: Path, solutions: bool = False) -> dict[str, str]:
    """Write the files that `folder` lacks. Tell for each if it is "new", "same" or "changed"."""
    states = {}
    for name, content in course_files(solutions):
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            _write_new(path, content)
            states[name] = "new"
        except FileExistsError:
            is_same = path.is_file() and _typed(path.read_bytes()) == _typed(content)
            states[name] = "same" if is_same else "changed"
    return states


def own_course(named: Path | None) -> Path:
    """Return the folder with the student's work, or else the one for a new copy.

    A path inside a copy stands for that copy. Without a name, the nearest copy is meant.
    """
    if named:
        path = named.absolute()
        parts = (each for each in (path, *path.parents) if each.name in ("notebooks", "docs"))
        return next((each.parent for each in parts if _is_copy(each.parent)), named)
    here = Path.cwd()
    default = here / "kentlab-course"
    for folder in (here, *here.parents):
        # Above the working directory, only a clone has a place for the default copy.
        has_default = folder == here or (folder / FIRST_LESSON).is_file()
        if _is_copy(folder):
            return folder
        if has_default and _is_copy(folder / default.name):
            return folder / default.name
    below = sorted(filter(_is_copy, here.iterdir()))
    if below[1:]:
        names = listing(each.name for each in below)
        raise FileError(f"There are several copies of the course here: {names}.", "Name yours.")
    return below[0] if below else default


def open_lab(folder: Path, options: list[str]) -> None:
    """Serve `folder` until JupyterLab is shut down. Meanwhile, another process compiles."""
    from jupyterlab.labapp import LabApp

    prepare = [sys.executable, "-P", "-m", "kentlab", "prepare"]  # -P: not a clone that lies here
    subprocess.Popen(prepare, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    settings = str(SOURCE / ".jupyter")  # no news pop-up, and kernels that load the solvers
    os.environ["JUPYTER_PATH"] = os.pathsep.join([settings, *jupyter_path()])
    LabApp.launch_instance(
        [
            "--allow-root",
            f"--ServerApp.root_dir={folder.absolute()}",
            f"--LabApp.default_url=/lab/tree/{FIRST_LESSON}",
            f"--LabApp.app_settings_dir={settings}",
            *options,
        ]
    )


def mark(conditions: Callable[..., Iterable[tuple[object, str]]], **answers: object) -> Mark:
    """Return a card whose `status` is "right", "wrong", or for any None "not answered yet".

    `conditions` takes the answers, and yields pairs: whether one holds, and a remark if it fails.

    >>> def conditions(root):
    ...     yield root**2 == 4, "Its square is not 4."
    >>> mark(conditions, root=-2), mark(conditions, root=3)
    (Right., Wrong. Its square is not 4.)
    """
    if blanks := [name for name, answer in answers.items() if answer is None]:
        return Mark("not answered yet", f"Set {', '.join(blanks)} in the cell above.")
    try:
        with np.printoptions(legacy="1.25"):  # 50.0 in a remark, and not np.float64(50.0)
            for holds, remark in conditions(**answers):
                if not holds:
                    return Mark("wrong", remark)
    except Exception as error:  # a wrong answer must not stop the notebook
        return Mark("wrong", f"This is not the kind of answer that was asked for: {error}")
    return Mark("right")


def course_files(solutions: bool) -> Iterator[tuple[str, bytes]]:
    """Yield each file's name and content. Solutions go beside the blanks, under other names."""
    for path in sorted([*SOURCE.glob("notebooks/*.ipynb"), *SOURCE.glob("docs/*.*")]):
        name = path.relative_to(SOURCE).as_posix()
        content = path.read_bytes()
        if path.match("problems_*.ipynb"):
            if solutions:
                yield name.replace(".ipynb", "_solved.ipynb"), content
            content = blanked(content)
        yield name, content


def blanked(solved: bytes) -> bytes:
    """Remove what stands between nbgrader's markers, and every output that could give it away."""
    notebook = nbformat.reads(solved.decode(), as_version=4)
    notebook.metadata.pop("widgets", None)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.source = HIDDEN_TESTS.sub("", SOLUTION.sub(r"\1# YOUR CODE HERE", cell.source))
            cell.outputs = []
            cell.execution_count = None
    return nbformat.writes(notebook).encode()


def _write_new(path: Path, content: bytes) -> None:
    file = path.open("xb")
    try:
        with file:
            file.write(content)
    except BaseException:  # the next run would keep half a file as the student's work
        path.unlink()
        raise


def _typed(content: bytes) -> object:
    """Return what a student can have written. Opening or running a notebook changes the rest."""
    try:
        return ["".join(cell["source"]) for cell in json.loads(content)["cells"]]
    except (ValueError, KeyError, TypeError):
        return content


def _is_copy(folder: Path) -> bool:
    """A clone has the lessons too, but beside the package, and with every solution."""
    with suppress(OSError):
        return (folder / FIRST_LESSON).is_file() and not (folder / "kentlab/course.py").exists()
    return False


@dataclass(frozen=True, repr=False)
class Mark(Card):
    status: str
    remark: str = ""

    def as_card(self) -> tuple[str, Rows]:
        return f"{self.status.capitalize()}. {self.remark}".strip(), []

    def card_colour(self) -> str:
        return _COLOURS[self.status]
