"""The command `kentlab`, which is also `python -m kentlab`."""

import sys
from argparse import ArgumentParser
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from time import strftime
from typing import Any, TextIO

from .answers.wording import verdict_line
from .counts.betting import Demands
from .course import FIRST_LESSON, SOURCE, copy_course, open_lab, own_course
from .errors import FileError, KentlabError
from .io.options import settled
from .model.cards import printable
from .model.question import Settings
from .reports.folder import NOTEBOOKS, files_in, parameters_of, reports
from .reports.job import flag, in_flags
from .version import __version__

PER_FILE = {"path", "name", "output_folder"}


def main(arguments: list[str] | None = None) -> int:
    """Return 0 for success, 1 if some file has no report, 2 for an error, 130 for Ctrl-C."""
    given = parsed(list(sys.argv[1:] if arguments is None else arguments))
    run = given.pop("run")
    try:
        return int(run(**{k: v for k, v in given.items() if v is not None}) or 0)
    except (KentlabError, OSError) as error:
        say(in_flags(error.message) if isinstance(error, KentlabError) else str(error), sys.stderr)
        return 2
    except KeyboardInterrupt:
        say("Interrupted. What was finished is kept.", sys.stderr)
        return 130


def course(folder: Path, solutions: bool = False) -> None:
    """Copy the notebooks and their docs to a folder. No file there is replaced."""
    try:
        states = copy_course(folder, solutions)
    except OSError as error:
        raise FileError(f"Cannot copy the course: {error}.", "Choose another folder.") from error
    kept = [name for name in states if states[name] != "new"]
    say(f"Copied {len(states) - len(kept)} file(s) to {folder}. Kept {len(kept)} already there.")
    for name, state in states.items():
        if state == "changed":
            say(f"Kept your {name}, which differs. For a fresh one, rename it and run this again.")
        elif name.endswith("_solved.ipynb"):
            say(f"Solutions: {folder / name}")
    say(f"Start with {folder / FIRST_LESSON}")


def lab(options: list[str], folder: Path | None = None, solutions: bool = False) -> None:
    """Copy the course as `course` does, and open it in JupyterLab, which takes other options."""
    folder = own_course(folder)
    if folder.resolve() != SOURCE.resolve():
        course(folder, solutions)
    open_lab(folder, options)


def prepare() -> None:
    """Compile the solvers now, so that no first answer waits for that."""
    from .solvers.preparing import compile_kernels  # the other commands need no Numba

    say("Compiling the solvers. After an install, that takes up to a minute.")
    compile_kernels()
    say("They are ready.")


def report(inputs: list[Path], output: Path | None = None, **given: str) -> bool:
    """Write a web page on each file of a state or of counts, and a summary of them all."""
    kinds = [given.pop("as")] if "as" in given else list(NOTEBOOKS)
    output = output or Path(strftime("reports_%Y-%m-%d_%H%M%S"))
    values = settled(**given)
    Settings(**{name: values[name] for name in asdict(Settings()) if name in values})
    Demands.of(values.get("confidence", 0.99), values.get("imprecision", 0))
    if missing := [path for path in inputs if not path.exists()]:
        raise FileError(f"There is no {missing[0]}.", "Check the name and the working directory.")
    if not (files := list(dict.fromkeys(file for path in inputs for file in files_in(path)))):
        raise FileError("There is no file to report on. Hidden files and reports are left out.")
    if "imag" in given and len(files) > 1:
        raise FileError("--imag belongs to one file.", "Name only the file with the real part.")
    say(f"{len(files)} file(s). The summary is {output / 'summary.html'}")
    any_failed = False
    for rows in reports(files, output, kinds, given):
        any_failed |= (failed := rows[0]["verdict"] == "failed")
        said = f"failed. {rows[0]['notes']}" if failed else ", ".join(map(_said, rows))
        say(f"{rows[0]['file']}: {said}")
    return any_failed


def parsed(arguments: list[str]) -> dict[str, Any]:
    """Return the command as "run", and the options that were given."""
    if "report" in arguments and arguments[0].startswith("-"):  # its options may come first
        arguments.insert(0, arguments.pop(arguments.index("report")))
    if arguments[:1] != ["lab"]:
        return vars(parser().parse_args(arguments))
    from jupyterlab.labapp import LabApp

    # In `lab --port 8890 mine` the number is JupyterLab's, but `--no-browser` takes no value.
    switches = {
        name for each in LabApp.flags for name in ([each] if isinstance(each, str) else each)
    }
    ours = ["lab"]
    options: list[str] = []
    takes_value = False
    for each in arguments[1:]:
        is_option = each.startswith("-") and each not in ("--solutions", "--help", "-h")
        (options if is_option or takes_value else ours).append(each)
        takes_value = is_option and "=" not in each and each.lstrip("-") not in switches
    return vars(parser().parse_args(ours)) | {"options": options}


def parser() -> ArgumentParser:
    made = ArgumentParser("kentlab", description="Multipartite entanglement, with proofs.")
    made.add_argument("--version", action="version", version=f"kentlab {__version__}")
    commands = made.add_subparsers(required=True)

    def add(run: Callable[..., object]) -> ArgumentParser:
        command = commands.add_parser(run.__name__, help=run.__doc__, description=run.__doc__)
        command.set_defaults(run=run)
        return command

    copying, opening, _, reporting = add(course), add(lab), add(prepare), add(report)
    copying.add_argument("folder", type=_path, metavar="FOLDER")
    default = "by default the nearest copy of the course, or else kentlab-course"
    opening.add_argument("folder", type=_path, metavar="FOLDER", nargs="?", help=default)
    for command in (copying, opening):
        command.add_argument("--solutions", action="store_true", help="add the solved problem sets")

    reporting.add_argument("inputs", nargs="+", type=_path, metavar="FOLDER", help="or files")
    reporting.add_argument("--output", "-o", type=_path, help="a new or empty folder")
    reporting.add_argument("--as", choices=NOTEBOOKS, help="read every file as this alone")
    known = {kind: parameters_of(kind) for kind in NOTEBOOKS}
    for name, each in (known["counts"] | known["state"]).items():
        if name not in PER_FILE:
            users = " and ".join(kind for kind in known if name in known[kind])
            text = printable(f"({users}; default {each['default']}) {each['help']}")
            if each["default"] == "False":
                reporting.add_argument(flag(name), help=text, action="store_const", const="True")
            else:
                reporting.add_argument(flag(name), help=text)
    return made


def _path(text: str) -> Path:
    return Path(text).expanduser()


def say(text: str, file: TextIO | None = None) -> None:
    print(printable(text), file=file, flush=True)


def _said(row: dict[str, Any]) -> str:
    line = verdict_line(row["verdict"], row.get("tolerance", 0), row.get("misfit", 0))
    return f"k = {row['k']} {line} {row.get('caveat', '')}".strip()


if __name__ == "__main__":
    sys.exit(main())
