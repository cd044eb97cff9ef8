"""A report for each file of a folder, and a summary that is up to date at every moment.

Each file gets a process of its own, since a reader or a kernel may crash on a bad one. Its executed
notebook becomes a web page that needs no network: equations become MathML.
"""

import json
import re
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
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

from ..answers.wording import interval, percent, rounded_down
from ..errors import FileError, KentlabError
from ..io.formats import content_of, is_binary
from ..io.options import readings, settled
from ..model.cards import VERDICT_COLOURS
from ..version import __version__
from .job import as_csv, flag, in_flags

PLOTLY = "application/vnd.plotly.v1+json"
SCRIPT = "plotly.min.js"
STYLE = """body{font:16px/1.5 sans-serif;color:#222;margin:1em auto;padding:0 1em;max-width:%s}
table{border-collapse:collapse;font-size:14px}td,th{padding:3px 8px;text-align:left}
.tally{font-size:1.3em;margin:.4em 0}.rows{width:100%%;table-layout:fixed}
.rows td{border-top:1px solid #ccc;vertical-align:top}.rows b{color:#fff;padding:1px 6px}
.rows td,.rows summary{white-space:nowrap;overflow:hidden;text-overflow:ellipsis}
.rows [open] summary{white-space:normal}pre{white-space:pre-wrap}
math[display=block]{margin:1em}h1{font-size:1.5em;margin:0}h1,p{overflow-wrap:anywhere}
section{margin:1em 0;overflow:auto}.terms{font-family:monospace}.terms td{padding:0 8px}
.terms :is(td+td,th+th){text-align:right}
.answer{display:flex;flex-wrap:wrap;gap:0 1em}.answer section{flex:1 1 22em;min-width:0}
.answer section:first-child{flex:2 1 34em}"""

Lines = list[dict[str, Any]]
COLUMNS = ["file", "kind", "dims", "parties", "k", "verdict", "caveat", "lower", "upper"]
COLUMNS += ["converged", "confidence", "p_value", "imprecision", "tolerance", "misfit"]
COLUMNS += ["notes", "report"]
NUMBERS = ("lower", "upper", "p_value", "tolerance", "misfit")
HEADS = {"file": 24, "holds": 11, "verdict": 18, "E": 16, "notes": 31}  # with widths in per cent
COLOURS = VERDICT_COLOURS | {"withdrawn": "#CC79A7", "not reached": "#999999"}
COLOURS |= {"failed": "#222222", "not run": "#999999"}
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
    """Write the table with every column, and a page with one line for each file."""
    table = pd.DataFrame([row for each in rows for row in each], columns=COLUMNS, dtype=object)
    shown = [_strongest(each) for each in rows]
    tally = Counter(row.get("verdict", "") for row in shown)
    counted = (f"{tally[name]} {name}" for name in sorted(tally, key=[*COLOURS, ""].index))
    about = " ".join(f"{flag(name)} {value}" for name, value in given.items()) or "the defaults"
    heads = "".join(f'<th style="width:{width}%">{name}' for name, width in HEADS.items())
    body = (
        f'<p class="tally">{", ".join(counted)}</p>'
        f'<table class="rows"><tr>{heads}{"".join(map(_line, shown))}</table>'
        f"<p>Each file has its strongest verdict here, and every k in its report and in "
        f'<a href="summary.csv">the table</a>. By kentlab {__version__}, with {escape(about)}. '
        f"{CAUTION}</p>"
    )
    for name, content in [("csv", as_csv(table)), ("html", page("Reports", body, "76em"))]:
        draft = output / ".draft"
        draft.write_bytes(content)  # an interrupt must not leave half a table
        try:
            draft.replace(output / f"summary.{name}")
            (output / f"summary_newer.{name}").unlink(missing_ok=True)
        except PermissionError:  # on Windows, Excel locks the file that it shows
            with suppress(PermissionError, FileNotFoundError):
                draft.replace(output / f"summary_newer.{name}")


def _strongest(rows: Lines) -> dict[str, Any]:
    """Return the row of the smallest k that is entangled, or else that of the largest k."""
    ordered = sorted(rows, key=lambda row: row.get("k", 0))
    return next((row for row in ordered if row.get("verdict") == "entangled"), ordered[-1])


def _line(row: dict[str, Any]) -> str:
    verdict = row.get("verdict", "")
    name = escape(str(row.get("file", "")))
    link = f'<a href="{escape(row["report"])}">{name}</a>' if "report" in row else name
    dims = str(row.get("dims", "")).split("×")
    system = f"{len(dims)} qubits" if set(dims) == {"2"} else "×".join(dims)
    asked = f" at k = {row['k']} {escape(row.get('caveat', ''))}" if "k" in row else ""
    bound = ""
    if "upper" in row:
        bound = interval(row["lower"], row["upper"])
    elif verdict == "entangled":
        bound = f"≥ {rounded_down(row['lower'])} at {100 * row['confidence']:.10g}%"
    notes = escape(row.get("notes", ""))
    if verdict == "entangled" and row.get("tolerance"):
        notes = f"{notes} It survives errors of {percent(row['tolerance'])}."
    holds = escape(", ".join(filter(None, [row.get("kind"), system])))
    return (
        f'<tr><td title="{name}">{link}<td>{holds}'
        f'<td><b style="background:{COLOURS.get(verdict)}">{verdict}</b>{asked}<td>{bound}'
        f"<td>{notes and f'<details><summary>{notes}</summary></details>'}"
    )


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
    if "encoding" in given and path.is_file() and is_binary(content_of(path)):
        given = {option: value for option, value in given.items() if option != "encoding"}
    kind = kind_of(path, kinds, given)
    parameters = {each: given[each] for each in parameters_of(kind) if each in given}
    for each in {"imag", "target"} & parameters.keys():  # the kernel runs in the report's folder
        if Path(parameters[each]).expanduser().is_file():
            parameters[each] = str(Path(parameters[each]).expanduser().absolute())
    parameters |= {"path": str(path), "output_folder": str(folder.absolute())}
    folder.mkdir()
    source, executed = map(_literal, (FOLDER / NOTEBOOKS[kind], folder / "report.ipynb"))
    try:
        notebook = papermill.execute_notebook(
            source, executed, parameters, progress_bar=False, cwd=folder
        )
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
    command = [sys.executable, "-P", "-m", "kentlab.reports.folder"]
    run = subprocess.run(command, input=job, capture_output=True, text=True, errors="replace")
    crash = f"Its process ended with status {run.returncode}. {run.stderr[-300:]}"
    outcome = {"failure": crash} if run.returncode else json.loads(run.stdout.splitlines()[-1])
    if "failure" in outcome:
        return [{"verdict": "failed", "notes": outcome["failure"]}]
    converters = dict.fromkeys(NUMBERS, float)
    table = pd.read_csv(next(folder.glob("*.csv")), converters=converters, keep_default_na=False)
    return table.assign(**outcome, report=f"{folder.name}/report.html").to_dict("records")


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
