"""Where the explorer's data come from: a named state, a typed ket, an upload or a path.

The controls for counts add the state that was meant, and the apparatus's errors.
"""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple, cast

import ipywidgets as w

from .. import states
from ..answers.answer import Answer, is_saved_answer, load_result
from ..counts.data import Counts
from ..errors import FileError, KentlabError, KentlabWarning
from ..io import load_state
from ..io.count_files import readings
from ..io.formats import content_of
from ..io.state_files import UNNAMED, naming
from ..model.state import State
from .app import control, offer, row, text_box

Data = State | Counts | Answer
KET = "Type a ket"
# Each maker takes n, if it has any sizes to choose from.
NAMED: dict[str, tuple[Callable[..., State], range | tuple[int, ...]]] = {
    "W": (states.w, range(2, 11)),
    "GHZ": (states.ghz, range(2, 11)),
    "Dicke, half excited": (lambda n: states.dicke(n, n // 2), range(2, 11)),
    "Cluster": (states.cluster, range(2, 7)),
    "Singlet": (states.singlet, (2, 4)),
    "Bell": (states.bell, ()),
    "Smolin": (states.smolin, ()),
    "Shifts": (states.shifts, ()),
    "Tiles, 3 × 3": (states.tiles, ()),
    "Horodecki, 3 × 3": (states.horodecki, ()),
    "Random, pure": (lambda n: states.random((2,) * n, 1), range(2, 7)),
    "Random, rank 2": (lambda n: states.random((2,) * n, 2), range(2, 7)),
}


class Chooser(w.VBox):
    """Calls `on_change` whenever `state` has been made anew, or has failed to be.

    `state` is a `State`, `Counts`, a saved answer, or the error that came in their place.
    """

    def __init__(
        self, given: State | Counts | GivenFile | None, on_change: Callable[[], None]
    ) -> None:
        self._given = given
        self._on_change = on_change
        self._changing = False
        self._file: tuple[str, str | bytes | None] = "", None
        own = "Your counts" if isinstance(given, Counts) else "Your state"
        self._choices = [own, *NAMED, KET] if isinstance(given, State | Counts) else [*NAMED, KET]
        self.menu = control(w.Dropdown, "state", 16, options=self._choices)
        self.n = control(w.Dropdown, "n", 5, options=[4], tooltip="The number of qubits")
        self.ket = text_box("ket", 19, value="|000> + i|111>")
        self.upload = control(w.FileUpload, "Upload", 9, tooltip="A state, counts or a result")
        self.path = text_box("path", 19, "of a state, counts or a result")
        self.key = text_box("key", 9, "variable")
        self.index = text_box("index", 10, "in a stack")
        self.dims = text_box("dims", 9, "e.g. 2, 3")
        self.imag = text_box("imag", 11, "path or key")
        kinds = {"ket or matrix": None, "ket": "ket", "matrix": "matrix"}
        self.kind = control(w.Dropdown, "kind", 11, options=kinds)
        orders = {"as in the file": None, "qubit 1 first": "kentlab", "Qiskit's order": "qiskit"}
        self.bit_order = control(w.Dropdown, "bits", 12, options=orders, tooltip="For counts")
        self.options = row(self.key, self.index, self.dims, self.imag, self.kind, self.bit_order)
        super().__init__([row(self.menu, self.n, self.ket, self.upload, self.path)])

        if isinstance(given, GivenFile):
            self.dims.value = given.dims
            self._choose_file(given.path, given.path)
        self._make()
        for each in (self.menu, self.n, self.ket, *self.options.children):
            each.observe(self._changed, "value")
        self.upload.observe(self._take_upload, "value")
        self.path.observe(self._take_path, "value")
        self.path.on_msg(self._take_path)  # Enter, after which the file may have changed

    @property
    def from_file(self) -> bool:
        return self.menu.value not in self._choices

    @contextmanager
    def _one_change(self) -> Iterator[None]:
        """Let controls be set without each starting a solve, and then make the state once."""
        self._changing = True
        try:
            yield
            self._make()
        finally:
            self._changing = False
        self._on_change()

    def _changed(self, _: object) -> None:
        if not self._changing:
            with self._one_change():
                pass

    def _take_upload(self, _: object) -> None:
        if self.upload.value:
            upload = self.upload.value[0]
            self.upload.value = ()  # or the same file would be no change next time
            lost = upload["type"] == "kentlab/too-large"  # see page.html
            self._take(upload["name"], None if lost else bytes(upload["content"]))

    def _take_path(self, *_: object) -> None:
        if not self._changing and (path := self.path.value.strip()):
            self._take(path, path)

    def _take(self, name: str, source: str | bytes | None) -> None:
        with self._one_change():
            if name != self._file[0]:  # the last file's options do not apply to this one
                self.key.value = self.index.value = self.dims.value = self.imag.value = ""
                self.kind.index = self.bit_order.index = 0
            self._choose_file(name, source)

    def _choose_file(self, name: str, source: str | bytes | None) -> None:
        self._file = name, source
        self.menu.options = [*self._choices, f"File: {Path(name).name}"]
        self.menu.index = len(self._choices)

    def _make(self) -> None:
        chosen = self.menu.value
        n = self.n.value
        sizes = NAMED[chosen][1] if chosen in NAMED else ()
        if sizes and tuple(sizes) != self.n.options:
            self.n.options = tuple(sizes)
            self.n.value = min(sizes, key=lambda size: abs(size - n))
        name, source = self._file
        self.path.value = name if self.from_file and isinstance(source, str) else ""
        offer(self.n, bool(sizes))
        offer(self.ket, chosen == KET)
        offer(self.options, self.from_file)
        try:
            self.state: Data | Exception = self._read() if self.from_file else self._named(chosen)
        except Exception as error:  # an error in a callback would otherwise show nowhere
            self.state = error

    def _named(self, chosen: str) -> Data:
        if chosen in NAMED:
            return named_state(chosen, self.n.value)
        return states.ket(self.ket.value) if chosen == KET else cast(Data, self._given)

    def _read(self) -> Data:
        name, source = self._file
        if source is None:
            raise FileError(f"{name} is over 10 MB, too large to upload.", "Type its path instead.")
        return read(
            name,
            source,
            key=self.key.value.strip() or None,
            bit_order=self.bit_order.value,
            index=_whole_numbers(self.index),
            dims=_whole_numbers(self.dims),
            imag=self.imag.value.strip() or None,
            kind=self.kind.value,
        )


def controls_for_counts() -> dict[str, w.Widget]:
    """Return a control for each argument of `keywords_for_counts`."""
    hint = "none; or GHZ, a ket, a path"
    names = [name for name in NAMED if not name.startswith("Random")]
    return {
        "target": control(
            w.Combobox, "target", 19, options=names, placeholder=hint, continuous_update=False
        ),
        "target_visibility": control(
            w.BoundedFloatText, "its visibility", 11, value=0.9, max=1, step=0.01
        ),
        "readout": text_box("readout", 19, "0→1, 1→0, e.g. 0.01, 0.03"),
        "imprecision": control(w.BoundedFloatText, "imprecision", 12, max=1, step=0.001),
        "stabilisers": text_box("stabilisers", 24, "e.g. XZI ZXZ IZX"),
    }


def keywords_for_counts(
    counts: Counts,
    target: str,
    target_visibility: float,
    readout: str,
    imprecision: float,
    stabilisers: str,
) -> dict[str, object]:
    """Turn what was typed into the keywords of `certify`."""
    target = target.strip()
    return {
        "target": states.noisy(_target(target, counts), target_visibility) if target else None,
        "readout": _readout(readout, len(counts.dims)) if readout.strip() else None,
        "imprecision": imprecision,
        "stabilisers": stabilisers.replace(",", " ").strip() or None,
    }


class GivenFile(NamedTuple):
    """What stands in the boxes for the path and the dims, at the start."""

    path: str
    dims: str


def named_state(name: str, n: int) -> State:
    make, sizes = NAMED[name]
    return make(n) if sizes else make()


def read(name: str, source: str | bytes, **options: object) -> Data:
    """Return the saved answer, the counts or the state in a file. `options` go to its reader."""
    with TemporaryDirectory() as folder:
        copy = Path(folder, "upload.nc")
        try:
            with naming(source):
                content = content_of(source)
            if is_saved_answer(content):
                copy.write_bytes(content)
                return load_result(copy)
            # The warnings are repeated in the notes, which the card shows.
            with warnings.catch_warnings(action="ignore", category=KentlabWarning):
                return next(readings(source, **options))[1]  # type: ignore[arg-type]
        except KentlabError as error:
            if error.source in (UNNAMED, str(copy)):
                error.source = name
            raise


def _whole_numbers(box: w.Text) -> tuple[int, ...] | None:
    words = re.findall(r"[^\s,()\[\]x×]+", box.value)
    if not all(re.fullmatch(r"-?\d+", word) for word in words):
        raise KentlabError(
            f"{box.description} takes whole numbers, such as 2, 3; got {box.value!r}."
        )
    return tuple(map(int, words)) or None


def _target(text: str, counts: Counts) -> State:
    try:
        for name in NAMED:
            if name.lower() == text.lower():
                return named_state(name, len(counts.dims))
        if "|" in text:
            return states.ket(text, counts.dims)
        with warnings.catch_warnings(action="ignore", category=KentlabWarning):
            return load_state(text, dims=counts.dims)  # a repair cannot falsify the test
    except KentlabError as error:
        cause = "The target is a name from its list, a ket or a path."
        raise KentlabError(cause, error.message) from error


def _readout(text: str, qubits: int) -> list[tuple[float, float]]:
    try:
        chances = [float(word) for word in re.findall(r"[^\s,;()\[\]]+", text)]
    except ValueError:
        chances = []
    if len(chances) not in (2, 2 * qubits):
        raise KentlabError(
            "readout takes the chances that 0 reads as 1 and that 1 reads as 0, such as "
            f"0.01, 0.03: one pair for all {qubits} qubits, or one for each; got {text!r}."
        )
    pairs = list(zip(chances[::2], chances[1::2]))
    return pairs * (qubits // len(pairs))
