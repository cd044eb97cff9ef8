"""Where the explorer's data come from: a named state, a typed ket, an upload or a path.

The controls for counts add the state that was meant, and the apparatus's errors.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from inspect import signature
from math import prod
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import RLock, Thread, current_thread
from typing import NamedTuple, cast

import ipywidgets as w

from .. import states
from ..answers.answer import Answer, is_saved_answer, load_result
from ..counts.data import Counts
from ..counts.measurements import CIRCULAR
from ..errors import (
    MAX_DIMENSION,
    QUIET,
    Advice,
    FileError,
    KentlabError,
    refuse_unused,
)
from ..io import load_state
from ..io.formats import content_of
from ..io.options import LOADERS, readings, settled
from ..io.state_files import UNNAMED, naming
from ..model.notation import split_part
from ..model.state import State
from .app import control, offer, row, text_box

Data = State | Counts | Answer
BRIEF = 0.5  # seconds for which a change waits for its file, so that code can drive the controls
# The readers' keywords that are typed, each with its hint.
BOXES = {"key": "variable", "index": "in a stack", "dims": "e.g. 2, 3", "imag": "path or key"}
BOXES |= {"columns": "{'setting': 'Basis', 'count': 'N'}", "settings": "e.g. XX YY ZZ"}
BOXES |= {"qubits": "e.g. 2, 4", "shots": "of frequencies", "scale": "of rates"}
BOXES |= {"encoding": "e.g. cp1252", "ignore": "a remark"}
KINDS = {"ket or matrix": "", "ket": "ket", "matrix": "matrix"}
ORDERS = {"as in the file": "", "qubit 1 first": "kentlab", "Qiskit's order": "qiskit"}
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
    """Calls `on_change` whenever `state` changes, with `lock` held.

    `state` is a `State`, `Counts`, a saved answer, or the error that came in their place. It is
    None while a file is read, which happens in a thread.
    """

    def __init__(self, given: Data | GivenFile | None, on_change: Callable[[], None]) -> None:
        self.lock = RLock()
        self.state: Data | Exception | None = None
        self._given = given
        self._on_change: Callable[[], None] = lambda: None
        self._changing = False
        self._reader: Thread | None = None
        self._file: tuple[str, str | bytes | None] = "", None
        self._imaginary: dict[str, bytes] = {}  # an upload, by its name
        self._choices = [*NAMED, KET]
        if isinstance(given, State | Counts | Answer):
            kind = "state" if isinstance(given, State) else "answer"
            self._choices.insert(0, "Your counts" if isinstance(given, Counts) else f"Your {kind}")
        self.menu = control(w.Dropdown, "state", 16, options=self._choices)
        self.n = control(w.Dropdown, "n", 5, options=[4], tooltip="The number of qubits")
        self.ket = text_box("ket", 19, value="|000> + i|111>")
        self.upload = control(w.FileUpload, "Upload", 9, tooltip="A state, counts or a result")
        self.path = text_box("path", 19, "of a state, counts or a result")
        self.boxes = {name: text_box(name, 7 + len(hint) / 2, hint) for name, hint in BOXES.items()}
        self.key, self.index, self.dims, self.imag, *others = self.boxes.values()
        self.upload_imag = control(w.FileUpload, "imag-upload", 11, description="Upload imag")
        self.kind = control(w.Dropdown, "kind", 11, options=KINDS)
        self.bit_order = control(w.Dropdown, "bits", 12, options=ORDERS, tooltip="For counts")
        self.circular = control(
            w.Dropdown, "R", 8, options=list(CIRCULAR), tooltip="For projectors"
        )
        self.exact = control(w.Checkbox, "exact", 6, indent=False, tooltip="Trust every digit")
        self._menus = self.kind, self.bit_order, self.circular
        for_states = self.index, self.dims, self.imag, self.upload_imag, self.kind, self.exact
        self.options = row(self.key, *for_states, self.bit_order, self.circular, *others)
        super().__init__([row(self.menu, self.n, self.ket, self.upload, self.path)])

        if isinstance(given, GivenFile):
            self.dims.value = given.dims
            self._choose_file(given.path, given.path)
        self._changed()
        self.wait()
        self._on_change = on_change
        for each in (self.menu, self.n, self.ket, *self.boxes.values(), *self._menus, self.exact):
            each.observe(self._changed, "value")
        for each in (self.upload, self.upload_imag):
            each.observe(self._take_upload, "value")
        self.path.observe(self._take_path, "value")
        self.path.on_msg(self._take_path)  # Enter, after which the file may have changed

    @property
    def from_file(self) -> bool:
        return self.menu.value not in self._choices

    def wait(self, timeout: float | None = None) -> bool:
        """Block until no file is being read. Return False if `timeout` seconds pass first."""
        if reader := self._reader:
            reader.join(timeout)
        return not (reader and reader.is_alive())

    @contextmanager
    def _one_change(self) -> Iterator[None]:
        """Let controls be set without each starting a solve, and then make the state once."""
        with self.lock:
            self._changing = True
            try:
                yield
                self._offer_controls()
            finally:
                self._changing = False
            self._reader = Thread(target=self._read, daemon=True) if self.from_file else None
            self.state = None if self._reader else _or_error(self._named)
            self._on_change()
        if self._reader:
            self._reader.start()
            self.wait(BRIEF)

    def _changed(self, _: object = None) -> None:
        if not self._changing:
            with self._one_change():
                pass

    def _take_upload(self, change: dict) -> None:
        button = change["owner"]
        if not button.value:
            return
        upload = button.value[0]
        button.value = ()  # or the same file would be no change next time
        is_lost = upload["type"] == "kentlab/too-large"  # see page.html
        if button is self.upload or is_lost:
            self._take(upload["name"], None if is_lost else bytes(upload["content"]))
        else:
            with self._one_change():
                self._imaginary = {upload["name"]: bytes(upload["content"])}
                self.imag.value = upload["name"]

    def _take_path(self, *_: object) -> None:
        if not self._changing and (path := self.path.value.strip()):
            self._take(path, path)

    def _take(self, name: str, source: str | bytes | None) -> None:
        with self._one_change():
            if name != self._file[0]:  # the last file's options do not apply to this one
                for box in self.boxes.values():
                    box.value = ""
                for menu in self._menus:
                    menu.index = 0
                self.exact.value = False
                self._imaginary = {}
            self._choose_file(name, source)

    def _choose_file(self, name: str, source: str | bytes | None) -> None:
        self._file = name, source
        self.menu.options = [*self._choices, f"File: {Path(name).name}"]
        self.menu.index = len(self._choices)

    def _offer_controls(self) -> None:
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

    def _named(self) -> Data:
        chosen = self.menu.value
        if chosen in NAMED:
            return named_state(chosen, self.n.value)
        return states.ket(self.ket.value) if chosen == KET else cast(Data, self._given)

    def _read(self) -> None:
        QUIET.set(True)
        state = _or_error(self._opened)
        with self.lock:
            if self._reader is current_thread():  # or a later choice has taken its place
                self.state = state
                self._on_change()

    def _opened(self) -> Data:
        name, source = self._file
        if source is None:
            raise FileError(f"{name} is over 10 MB, too large to upload.", "Type its path instead.")
        typed = {name: box.value.strip() for name, box in self.boxes.items() if box.value.strip()}
        options = settled(**typed)
        if options.get("imag") in self._imaginary:
            options["imag"] = self._imaginary[options["imag"]]
        chosen = zip(("kind", "bit_order", "circular"), self._menus)
        options |= {keyword: menu.value for keyword, menu in chosen if menu.index}
        options |= {"exact": True} if self.exact.value else {}
        data = read(name, source, **options)
        kind = "state" if isinstance(data, State) else "counts"
        reader = load_result if isinstance(data, Answer) else LOADERS[kind]
        for keyword in sorted(options.keys() - signature(reader).parameters):
            if keyword != "dims" or options["dims"] != getattr(data, "dims", None):
                refuse_unused(f"{name} holds another kind of data", **{keyword: True})
        return data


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
            data = next(readings(source, LOADERS, **options))[1]
        except KentlabError as error:
            if error.source in (UNNAMED, str(copy)):
                error.source = name
            raise
    # Beside a path the library looks for the other half. An upload comes alone.
    is_half = (split_part(name) or [""])[0] == "re" and isinstance(source, bytes)
    if is_half and isinstance(data, State) and options.get("imag") is None:
        doubt = f"{name} looks like a real part alone. Add the other under More…, with Upload imag."
        return State(data, notes=doubt)
    return data


def _or_error(make: Callable[[], Data]) -> Data | Exception:
    try:
        return make()
    except Exception as error:  # an error in a callback or a thread would otherwise show nowhere
        return error


def _target(text: str, counts: Counts) -> State:
    if prod(counts.dims) > MAX_DIMENSION:
        raise KentlabError(
            f"A target on {len(counts.dims)} subsystems is too large, and a GHZ scan needs none.",
            Advice("Leave {target} empty. For a graph state, fill in {stabilisers}."),
        )
    try:
        for name in NAMED:
            if name.lower() == text.lower():
                return named_state(name, len(counts.dims))
        if "|" in text:
            return states.ket(text, counts.dims)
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
