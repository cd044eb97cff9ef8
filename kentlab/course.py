"""The course: a student's copy of the notebooks, JupyterLab on it, and marks for their answers."""

from __future__ import annotations

import os
import re
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import nbformat
from jupyter_core.paths import jupyter_path

from .answers.netcdf import packaged_data
from .model.cards import Card, Rows

SOURCE = packaged_data().parent  # the package in a wheel, and the repository in a checkout
FIRST_LESSON = "notebooks/01_quick_start.ipynb"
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
            is_same = path.is_file() and path.read_bytes() == content
            states[name] = "same" if is_same else "changed"
    return states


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
            cell.source = SOLUTION.sub(r"\1# YOUR CODE HERE", cell.source)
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


@dataclass(frozen=True, repr=False)
class Mark(Card):
    status: str
    remark: str = ""

    def as_card(self) -> tuple[str, Rows]:
        return f"{self.status.capitalize()}. {self.remark}".strip(), []

    def card_colour(self) -> str:
        return _COLOURS[self.status]
