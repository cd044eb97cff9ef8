"""A report for each file of a folder, and a summary that is up to date at every moment.

Each file gets a process of its own, since a reader or a kernel may crash on a bad one. Its executed
notebook becomes a web page that needs no network: equations become MathML.
"""

import json
import re
import subprocess
import sys
from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import Any

import mistune
import pandas as pd
import papermill
import plotly.io
from latex2mathml.converter import convert
from nbformat import NotebookNode
from plotly.offline import get_plotlyjs

from ..answers.wording import rounded_down, rounded_up
from ..errors import FileError, KentlabError
from ..io.count_files import readings
from ..version import __version__
from .job import as_csv, flag, in_flags, settled

PLOTLY = "application/vnd.plotly.v1+json"
SCRIPT = "plotly.min.js"
STYLE = """body{font:16px/1.5 sans-serif;color:#222;margin:1em auto;padding:0 1em;max-width:%s}
table{border-collapse:collapse;font-size:14px}td,th{padding:3px 8px;text-align:left}
.rows td{border-top:1px solid #ccc;vertical-align:top}pre{white-space:pre-wrap}
math[display=block]{margin:1em}h1{font-size:1.5em;margin:0}h1,p{overflow-wrap:anywhere}
section{margin:1em 0;overflow:auto}.terms{font-family:monospace}.terms td{padding:0 8px}
.terms :is(td+td,th+th){text-align:right}
.answer{display:flex;flex-wrap:wrap;gap:0 1em}.answer section{flex:1 1 22em;min-width:0}
.answer section:first-child{flex:2 1 34em}"""

Lines = list[dict[str, Any]]
COLUMNS = ["file", "kind", "dims", "parties", "k", "verdict", "caveat", "lower", "upper"]
COLUMNS += ["converged", "confidence", "p_value", "imprecision", "tolerance", "misfit"]
COLUMNS += ["notes", "report"]
OUTWARDS = {"lower": rounded_down, "upper": rounded_up, "p_value": rounded_up}
OUTWARDS |= {"tolerance": rounded_down, "misfit": rounded_up}
CAUTION = "A state's bounds hold no statistical error, and a confidence is for one file alone."
MARK = ".kentlab-reports"  # in an output folder, so that a later run does not take it for input
FOLDER = Path(__file__).with_name("templates")
NOTEBOOKS = {"state": "state.ipynb", "counts": "counts.ipynb"}


def files_in(path: Path) -> Iterator[Path]:
    """Hidden files are left out. A link to a folder is listed, and fails, since it may loop."""
    if not path.is_dir():
        yield path
    elif not (path / MARK).exists():
        for each in sorted(each for each in path.iterdir() if not each.name.startswith(".")):
            yield from [each] if each.is_symlink() else files_in(each)


def reports(
    files: list[Path], output: Path, kinds: list[str], given: dict[str, str]
) -> Iterator[Lines]:
    """Report on each file in turn, and yield its rows of the summary."""
    output.mkdir(parents=True, exist_ok=True)
    if any(output.iterdir()):
        raise FileError(
            f"{output} is not empty, and nothing was changed.", "Choose another --output."
        )
    (output / MARK).touch(exist_ok=False)
    (output / SCRIPT).write_text(get_plotlyjs(), encoding="utf-8")
    waiting = {"verdict": "not run", "notes": "The run has not finished this file."}
    rows: list[Lines] = [[{"file": str(file), **waiting}] for file in files]
    write_summary(output, rows, given)
    for number, file in enumerate(files):
        folder = output / f"{number + 1:03}_{re.sub(r'[^A-Za-z0-9]+', '_', file.name)[:50]}"
        rows[number] = [row | {"file": str(file)} for row in _rows(file, folder, kinds, given)]
        write_summary(output, rows, given)
        yield rows[number]


def write_summary(output: Path, rows: list[Lines], given: dict[str, str]) -> None:
    table = pd.DataFrame([row for each in rows for row in each], columns=COLUMNS, dtype=object)
    lines = ["<tr>" + "".join(f"<th>{name}" for name in COLUMNS)]
    lines += ("<tr>" + "".join(map(_cell, COLUMNS, row)) for row in table.to_numpy())
    about = " ".join(f"{flag(name)} {value}" for name, value in given.items()) or "the defaults"
    body = f"<p>Bounds on E by kentlab {__version__}, with {escape(about)}. {CAUTION}</p>"
    body += f'<table class="rows">{"".join(lines)}</table>'
    for name, content in [("csv", as_csv(table)), ("html", page("Reports", body, "90em"))]:
        (output / ".draft").write_bytes(content)  # an interrupt must not leave half a table
        (output / ".draft").replace(output / f"summary.{name}")


def _serve() -> None:
    """Be the process of one file: read its job, and write what came of it."""
    name, folder, kinds, given = json.load(sys.stdin)
    try:
        outcome = {"kind": report(name, Path(folder), kinds, given)}
    except KentlabError as error:
        if error.source == str(Path(name).absolute()):  # the summary has a column for that
            error.source = ""
        outcome = {"failure": in_flags(error.message)}
    except Exception as error:
        outcome = {"failure": str(error) or repr(error)[:300]}
    sys.stdout.write(json.dumps(outcome))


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
        raise KentlabError(error.evalue or error.ename) from error
    (folder / "report.html").write_bytes(notebook_page(name, notebook))
    return kind


def notebook_page(title: str, notebook: NotebookNode) -> bytes:
    """Leave the code out. The outputs of a cell that is tagged "answer" stand side by side."""
    prose = mistune.create_markdown(renderer=_Prose(), plugins=["math", "table"])
    parts = [f'<script src="../{SCRIPT}"></script>']
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            parts.append(str(prose(cell.source)))
        else:
            shown = filter(None, map(_shown, cell.outputs))
            sections = "".join(f"<section>{each}</section>" for each in shown)
            parts.append(f'<div class="{" ".join(cell.metadata.tags)}">{sections}</div>')
    parts.append('<p><a href="../summary.html">All files</a> · <a href="report.ipynb">The code</a>')
    return page(title, "\n".join(parts))


def _rows(file: Path, folder: Path, kinds: list[str], given: dict[str, str]) -> Lines:
    job = json.dumps([str(file), str(folder), kinds, given])
    command = [sys.executable, "-m", "kentlab.reports.folder"]
    run = subprocess.run(command, input=job, capture_output=True, text=True, errors="replace")
    crash = f"Its process ended with status {run.returncode}. {run.stderr[-300:]}"
    outcome = {"failure": crash} if run.returncode else json.loads(run.stdout.splitlines()[-1])
    if "failure" in outcome:
        return [{"verdict": "failed", "notes": outcome["failure"]}]
    converters = dict.fromkeys(OUTWARDS, float)
    table = pd.read_csv(next(folder.glob("*.csv")), converters=converters, keep_default_na=False)
    return table.assign(**outcome, report=f"{folder.name}/report.html").to_dict("records")


def _cell(column: str, value: Any) -> str:
    if pd.isna(value):
        return "<td>"
    if column in ("dims", "parties") and len(str(value)) > 30:  # or no verdict would be in view
        return f'<td title="{escape(value)}">{escape(value[:8])}…{escape(value[-6:])}'
    text = escape(OUTWARDS.get(column, str)(value)).replace("\n", "<br>")
    return f'<td><a href="{text}">open</a>' if column == "report" else f"<td>{text}"


def page(title: str, body: str, width: str = "68em") -> bytes:
    head = f'<meta charset="utf-8"><title>{escape(title)}</title><style>{STYLE % width}</style>'
    text = f'<!DOCTYPE html><html lang="en">{head}<h1>{escape(title)}</h1>{body}</html>'
    return text.encode(errors="backslashreplace")


def kind_of(path: Path, kinds: list[str], given: dict[str, str]) -> str:
    """Return which one of `kinds` the file loads as."""
    if not path.is_file():
        raise FileError("It is no file.", "To follow a link to a folder, name it in the command.")
    fitting = [kind for kind, _ in readings(path, kinds, **settled(**given))]
    if len(fitting) > 1:
        raise FileError(
            "It loads both as a state and as counts.", "Choose with --as state or --as counts."
        )
    return fitting[0]


def parameters_of(kind: str) -> dict[str, dict[str, str]]:
    return papermill.inspect_notebook(_literal(FOLDER / NOTEBOOKS[kind]))


def _literal(path: Path) -> str:
    """papermill would fill in the braces of a path."""
    return str(path.absolute()).replace("{", "{{").replace("}", "}}")


class _Prose(mistune.HTMLRenderer):
    def inline_math(self, text: str) -> str:
        return convert(text)

    def block_math(self, text: str) -> str:
        return convert(text, display="block")

    def link(self, text: str, url: str, title: str | None = None) -> str:
        return text  # the course is not beside the page


def _shown(output: NotebookNode) -> str:
    data = output.get("data", {"text/plain": output.get("text", "")})
    if PLOTLY in data:
        return plotly.io.to_html(
            data[PLOTLY], full_html=False, include_plotlyjs=False, validate=False
        )
    if "application/vnd.jupyter.widget-view+json" in data:  # a progress bar
        return ""
    return data.get("text/html") or f"<pre>{escape(data.get('text/plain', ''))}</pre>"


if __name__ == "__main__":
    _serve()
