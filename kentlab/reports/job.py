"""A report's `Job`: its parameters, their options in `kentlab report`, and the files it saves."""

import csv
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from hashlib import sha256
from io import StringIO
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from ..answers.answer import Bound
from ..errors import KentlabError, Term, word
from ..io import example_file, load_state
from ..io.options import settled
from ..linalg import Dims
from ..model.partitions import Partition
from ..model.state import State
from ..version import __version__

# The parameters that go to the file's reader, and those that go to `measure` or `certify`.
READING = {
    "state": "key index dims imag kind encoding exact ignore",
    "counts": "key bit_order shots scale circular settings columns qubits encoding ignore",
}
ASKING = {
    "state": "parties effort seed time_limit memory_limit",
    "counts": "readout parties confidence stabilisers seed effort time_limit imprecision "
    "memory_limit",
}
MANY = 12  # beyond this many parties, a few values of k stand for all
COMMANDS = {"kl.load_counts": "--as counts", "kl.certify": "a report on their own file"}
OPTIONS = {"k", "target", *" ".join([*READING.values(), *ASKING.values()]).split()}


class Job:
    """A notebook's parameters, sorted into those for `reading` the file and for `asking` about it.

    `values` is the notebook's `globals()`. Without a `path`, the `file` is an example.
    """

    def __init__(self, kind: str, values: Mapping[str, object]) -> None:
        def taken(names: str) -> dict[str, Any]:
            return settled(**{name: values[name] for name in names.split() if name in values})

        self.reading = taken(READING[kind])
        self.asking = taken(ASKING[kind])
        self.others = taken("path k target name output_folder")
        self.path = self.others["path"]
        example = example_file("counts") if kind == "counts" else example_file()
        self.file = example if self.path is None else Path(self.path).expanduser()
        self.folder = Path(self.others["output_folder"]).expanduser()
        self.folder.mkdir(parents=True, exist_ok=True)  # fail now, and not after the solving

    def target(self, dims: Dims) -> State | None:
        """Load the state that was meant, if the parameters name one."""
        path = self.others["target"]
        return None if path is None else load_state(path, dims=dims)

    def ks(self, dims: Dims) -> list[int]:
        """List the k to ask about. A bound at one k holds for every larger k."""
        parties = self.asking["parties"]
        count = len(dims if parties is None else Partition(parties))
        if self.others["k"]:
            # In a folder of several systems, a smaller one gets the nearest question that it has.
            return sorted({min(k, max(count, 2)) for k in self.others["k"]})
        if self.asking.get("stabilisers"):  # whose test is the same at every k
            return [2]
        return [2, 3, 4, 6, 10, count] if count > MANY else list(range(2, max(count, 2) + 1))


def in_flags(advice: str) -> str:
    """Word advice for someone who typed `kentlab report`.

    >>> from kentlab.errors import Advice
    >>> in_flags(Advice("Pass {dims}, for example {dims=}.", dims=(2, 3)))
    'Pass --dims, for example --dims 2,3.'
    """
    return word(advice, _option)


@contextmanager
def errors_in_flags() -> Iterator[None]:
    """Word errors within a report's kernel, since only their text gets out of it."""
    try:
        yield
    except KentlabError as error:
        raise type(error)(in_flags(error.message)) from error


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def save_report(
    folder: Path, name: str, inputs: list[object], results: Sequence[Bound], table: pd.DataFrame
) -> list[Path]:
    """Save the table and each result, over no other file. Return their paths in that order."""
    pieces = (each if isinstance(each, bytes) else ascii(each).encode() for each in inputs)
    fingerprint = sha256(b"\0".join(pieces)).hexdigest()[:12]
    start = re.sub(r"\W+", "_", name)[:50] + "_" + fingerprint
    folder.mkdir(parents=True, exist_ok=True)
    for number in count(1):
        stem = f"{start}_{number}" if number > 1 else start
        paths = [folder / f"{stem}.csv", *(folder / f"{stem}_k{r.k}.nc" for r in results)]
        if not any(path.exists() or path.is_symlink() for path in paths):
            try:
                with paths[0].open("xb") as file:  # of two runs at once, only one gets the name
                    file.write(as_csv(table))
                break
            except FileExistsError:
                pass
    for result, path in zip(results, paths[1:]):
        result.save(path)
    return paths


def as_csv(table: pd.DataFrame) -> bytes:
    table = table.assign(kentlab_version=__version__)
    rows = [table.columns, *table.to_numpy(object)]
    text = StringIO()
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(map(_inert, row) for row in rows)
    return text.getvalue().encode("utf-8-sig", "backslashreplace")  # Excel needs the mark


def _option(term: Term) -> str:
    if term.name in OPTIONS:
        return f"{flag(term.name)} {shlex.quote(term.typed)}" if term.typed else flag(term.name)
    return COMMANDS.get(term.name, f"{term.in_python} (in Python)")


def _inert(cell: object) -> object:
    """A spreadsheet would run `=1+1.csv` as a formula, so an apostrophe goes before it."""
    if isinstance(cell, str) and re.match(r"\s*[=+\-@]", cell):
        return f"'{cell}"
    return "" if pd.isna(cell) else cell
