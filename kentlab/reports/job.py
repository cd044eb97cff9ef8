"""papermill may pass a number where text is meant, and a command line passes nothing but text."""

import re
from ast import literal_eval
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import KentlabError
from ..io import example_file, load_state
from ..linalg import Dims
from ..model.partitions import Partition
from ..model.state import State

# The parameters that go to the file's reader, and those that go to `measure` or `certify`.
READING = {
    "state": "key index dims imag kind encoding exact",
    "counts": "key bit_order shots scale circular settings columns qubits encoding",
}
ASKING = {
    "state": "parties effort seed time_limit memory_limit",
    "counts": "readout parties confidence stabilisers seed effort time_limit imprecision "
    "memory_limit",
}
MANY = 12  # beyond this many parties, a few values of k stand for all


def _whole_numbers(text: str) -> tuple[int, ...]:
    return tuple(map(int, re.split(r"[\s,x×]+", text.strip("[](), "))))


def _words(text: str) -> str:
    return " ".join(re.findall(r"[\w/.]+", text))


def _strings(text: str) -> str:
    """Unlike `_words`, keep the signs, and any slip for `certify` to name."""
    return " ".join(re.findall(r"[^\s,;'\"\[\]]+", text))


def _pairs(text: str) -> list[list[float]]:
    return np.reshape(literal_eval(text.replace(";", ",")), (-1, 2)).tolist()


READERS: dict[str, Callable[[str], Any]] = {"seed": int, "shots": literal_eval, "readout": _pairs}
READERS |= dict.fromkeys(["dims", "index", "k", "qubits"], _whole_numbers)
READERS |= {
    "columns": literal_eval,
    "exact": literal_eval,
    "settings": _words,
    "stabilisers": _strings,
}
READERS |= dict.fromkeys(
    ["confidence", "imprecision", "scale", "time_limit", "memory_limit"], float
)


def settled(**parameters: Any) -> dict[str, Any]:
    """Give each of a report's parameters its proper type. None stays None.

    >>> settled(dims="2,3", k=2, confidence="0.95", output_folder=20261220, key=None)
    {'dims': (2, 3), 'k': (2,), 'confidence': 0.95, 'output_folder': '20261220', 'key': None}
    """
    for name, value in parameters.items():
        text = str(np.asarray(value).tolist() if name in READERS else value)
        try:
            parameters[name] = None if value is None else READERS.get(name, str)(text)
        except (ValueError, SyntaxError):
            raise KentlabError(f"Cannot read {value!r} as {name}. See docs/reports.md.") from None
    return parameters


class Job:
    """A notebook's parameters, sorted into those for `reading` the file and for `asking` about it.

    `values` is the notebook's `globals()`. Without a `path`, the `file` is an example.
    """

    def __init__(self, kind: str, values: Mapping[str, Any]) -> None:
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
            return sorted(set(self.others["k"]))
        if self.asking.get("stabilisers"):  # whose test is the same at every k
            return [2]
        return [2, 3, 4, 6, 10, count] if count > MANY else list(range(2, max(count, 2) + 1))
