"""One file's report, in a process of its own: a reader or a kernel may crash on a bad file."""

import json
import sys
from pathlib import Path
from typing import Any

import papermill

from ..errors import FileError, KentlabError
from ..io.count_files import readings
from .folder import notebook_page
from .job import in_flags, settled

FOLDER = Path(__file__).with_name("templates")
NOTEBOOKS = {"state": "state.ipynb", "counts": "counts.ipynb"}


def parameters_of(kind: str) -> dict[str, Any]:
    return papermill.inspect_notebook(_literal(FOLDER / NOTEBOOKS[kind]))


def kind_of(path: Path, kinds: list[str], given: dict[str, str]) -> str:
    """Return which one of `kinds` the file loads as."""
    if not path.is_file():
        raise FileError("It is no file. To follow a link to a folder, name it in the command.")
    try:
        fitting = [kind for kind, _ in readings(path, kinds, **settled(**given))]
    except KentlabError as error:
        raise FileError(in_flags(str(error))) from error
    if len(fitting) > 1:
        raise FileError(
            "It loads both as a state and as counts. Choose with --as state or --as counts."
        )
    return fitting[0]


def report(name: str, folder: Path, kinds: list[str], given: dict[str, str]) -> str:
    """Fill `folder` with the report, and return what kind of file it is about."""
    path = Path(name).absolute()
    kind = kind_of(path, kinds, given)
    parameters = {each: given[each] for each in parameters_of(kind) if each in given}
    parameters |= {"path": str(path), "output_folder": str(folder.absolute())}
    folder.mkdir()
    source, executed = map(_literal, (FOLDER / NOTEBOOKS[kind], folder / "report.ipynb"))
    try:
        notebook = papermill.execute_notebook(source, executed, parameters, progress_bar=False)
    except papermill.PapermillExecutionError as error:
        raise KentlabError(in_flags(error.evalue) or error.ename) from error
    (folder / "report.html").write_bytes(notebook_page(name, notebook))
    return kind


def _literal(path: Path) -> str:
    """papermill would fill in the braces of a path."""
    return str(path.absolute()).replace("{", "{{").replace("}", "}}")


if __name__ == "__main__":
    name, folder, kinds, given = json.load(sys.stdin)
    try:
        outcome = {"kind": report(name, Path(folder), kinds, given)}
    except Exception as error:
        outcome = {"failure": str(error) or repr(error)[:300]}
    sys.stdout.write(json.dumps(outcome))
