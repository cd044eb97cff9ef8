"""`Counts`: what was measured, and how often each outcome came. `recording` reads the input."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from math import prod
from typing import Any
from zlib import crc32

import numpy as np
import pandas as pd
import xarray as xr

from ..certificates.effects import Effects
from ..certificates.tally import Tally
from ..errors import MAX_DIMENSION, KentlabError, TooLargeError
from ..experiment import recording
from ..experiment.from_qiskit import is_qiskit, results_in, tomography
from ..experiment.recording import UNSTATED, Parts, digit_sizes
from ..inputs.messages import abridged, as_notes, warn
from ..linalg import Array, Dims
from ..model.cards import Card, Rows
from ..model.state import State
from .measurements import Local, summed_out, with_readout

MAX_TABLE = 2**26  # settings × possible outcomes, where all of them are listed


class Counts(Card):
    """The raw outcomes of product measurements, each repeated on the same state.

    Parameters
    ----------
    data
        Maps each setting to what it recorded, or is a qiskit-experiments tomography. A setting is
        a Pauli string, a tuple of Bloch vectors, or the angle of a parity scan in radians. Its
        first letter and an outcome's first bit are subsystem 1, and bit 0 is the eigenvalue +1.
        A record is outcome → count, a list of all counts in order, one string or row of bits a
        shot, or Qiskit's counts or sampler result. A list of such mappings is a list of batches,
        which are added up.
    bit_order
        "qiskit" reverses the bit strings, and not the settings. Qiskit's own objects need none.
    effects
        Further letters for the settings, each with its list of effects or kets on one subsystem.
    shots, scale
        For frequencies, the shots of each setting. For rates, the factor that makes them counts.
    qubits
        The bits of a wider register that the settings describe, counted from 1.

    Attributes
    ----------
    settings
        The label of each setting or projector.

    >>> Counts({"XX": {"00": 51, "11": 49}, "ZZ": ["00", "11", "11"]}).shots
    array([100,   3])
    """

    settings: tuple[str, ...]
    notes: tuple[str, ...]

    def __init__(
        self,
        data: Any,
        *,
        bit_order: str | None = UNSTATED,
        effects: Mapping[str, Any] | None = None,
        shots: Any = None,
        scale: float = 1,
        notes: Iterable[str] = (),
        qubits: Iterable[int] | None = None,
    ) -> None:
        recording.stated_order(bit_order)  # a misspelt one is refused even where none is needed
        if qubits is not None and (isinstance(data, Counts) or is_qiskit(data)):
            raise KentlabError(
                "qubits= needs the bit strings of each setting, as in Counts.from_array(results, "
                "settings, qubits=…). To leave subsystems out of a test, pass parties= to it."
            )
        if isinstance(data, Counts):
            data = Parts(
                data._kind, data.settings, data._local, data._tally, data._times, data.notes
            )
        elif not isinstance(data, Parts):
            if is_qiskit(data):
                data = tomography(data)
                bit_order = "kentlab"
            data = recording.of_settings(data, bit_order, effects, shots, scale, qubits)
            warn(data.notes)
        if not len(data.tally.count):
            raise KentlabError("Every count is 0. Check that this is the right data.")
        self._kind: str = data.kind
        self._local: Local = data.local
        self._tally: Tally = data.tally
        self._times: Array | None = data.times
        self.settings = tuple(data.labels)
        self.notes = (*data.notes, *as_notes(notes))

    @classmethod
    def from_array(cls, array: Any, settings: Any, **options: Any) -> Counts:
        """Take the results and their settings apart, with the keywords of `Counts`.

        `array` is (setting, outcome) or (batch, setting, outcome) of counts, (setting, shot, qubit)
        of bits, a list with one record for each setting, or the result of a Qiskit job.

        >>> Counts.from_array([[48, 1, 2, 49], [25, 0, 0, 25]], ["XX", "ZZ"]).shots
        array([100,  50])
        """
        if is_qiskit(array):
            array = results_in(array)
            options["bit_order"] = "qiskit"
        pairs, options["shots"] = recording.paired(array, settings, options.get("shots"))
        return cls(pairs, **options)

    @classmethod
    def from_projectors(
        cls,
        data: Any,
        times: Any = None,
        *,
        circular: str = "H+iV",
        scale: float = 1,
        notes: Iterable[str] = (),
    ) -> Counts:
        """Take one projector a row, as in {"HH": 3708, "HV": 77, …}, from a steady source.

        A projector is a string of H, V, D, A, R and L, or a tuple of kets. `times` says how long
        each was counted, and `circular` whether R is "H+iV" or "H-iV".
        """
        return cls(recording.of_projectors(data, times, circular, scale, as_notes(notes)))

    @classmethod
    def from_means(cls, means: Any, shots: Any, *, independent: bool = False) -> Counts:
        """Take raw means of Pauli strings, as in {"XX": 0.83, "ZI": 0.04}, and the shots of each.

        Means such as ZI and ZZ could come from the same shots, which the test must not count
        twice. Pass `independent=True` if each had its own.
        """
        return cls(recording.of_means(means, shots, independent))

    @property
    def shots(self) -> Array:
        """The total count of each setting or projector."""
        return self._tally.table(len(self.settings), ())[:, 0]

    @property
    def dims(self) -> Dims:
        return tuple(stack.shape[-1] for stack in self._local)

    @cached_property
    def dataset(self) -> xr.Dataset:
        """An `xarray.Dataset` of `counts` over (setting, outcome), and each subsystem's effects."""
        shape = digit_sizes(self._kind, self._local)
        variables: dict[str, Any] = {"counts": (("setting", "outcome"), self._table(shape))}
        for s, stack in enumerate(self._local, 1):
            axes = ("setting", f"outcome_{s}", f"row_{s}", f"column_{s}")
            variables[f"effects_{s}"] = axes, stack
        if self._times is not None:
            variables["time"] = "setting", self._times
        outcomes = self._names(np.indices(shape, np.uint8).reshape(len(shape), -1).T)
        return xr.Dataset(
            variables,
            coords={"setting": list(self.settings), "outcome": outcomes},
            attrs={"kind": self._kind, "subsystems": len(self._local)},
        )

    def to_frame(self) -> pd.DataFrame:
        """Return the table `setting, outcome, count`, or `projector, counts, time`."""
        if self._times is not None:
            columns = {"projector": self.settings, "counts": self.shots, "time": self._times}
            return pd.DataFrame(columns)
        settings = [self.settings[number] for number in self._tally.setting]
        outcomes = self._names(self._tally.outcome)
        return pd.DataFrame({"setting": settings, "outcome": outcomes, "count": self._tally.count})

    def fit(self, readout: Any = None) -> State:
        """Return the maximum-likelihood state. It is for looking at; `certify` makes claims."""
        from .likelihood import most_likely  # the solvers load Numba, which takes a moment

        matrix = most_likely(*self._model(readout), steps=2000)
        return State(matrix, self.dims, notes=[*self.notes, self._fit_note()], exact=True)

    def _fit_note(self) -> str:
        """The note names these counts, so that `certify` can refuse their own fit as a target."""
        table = self._table(digit_sizes(self._kind, self._local))
        name = crc32(np.sort(table, axis=None).astype("<i8").tobytes())
        return (
            f"A maximum-likelihood fit to the counts {name:08x}, for looking at. "
            "Its shot noise can pass for entanglement."
        )

    def _model(self, readout: Any = None, kept: Dims = ()) -> tuple[Effects, Array]:
        """Return the effects and counts, summed over the subsystems not `kept` where possible."""
        local = with_readout(self._local, readout)
        if self._times is not None:
            local = (local[0] * (self._times / self._times.max())[:, None, None, None], *local[1:])
        elif self._kind == "outcomes" and kept:
            local = summed_out(local, kept)
        effects = Effects(local, self._kind)
        if prod(effects.dims) > MAX_DIMENSION:
            raise TooLargeError(
                f"This needs a matrix on {sum(size > 1 for size in effects.dims)} subsystems, but "
                f"the limit is dimension {MAX_DIMENSION}. Choose fewer, with parties= or qubits=."
            )
        return effects, self._table(digit_sizes(self._kind, local)).reshape(effects.shape)

    def _table(self, shape: Dims) -> Array:
        if len(self.settings) * prod(shape) > MAX_TABLE or prod(shape) > 2**20:
            raise TooLargeError(
                f"A table of every possible outcome of {len(shape)} subsystems in "
                f"{len(self.settings):,} settings is too large. to_frame() lists those that came."
            )
        return self._tally.table(len(self.settings), shape)

    def _names(self, digits: Array) -> list[str]:
        """Write out the outcomes, with spaces if a subsystem has more than ten."""
        if self._kind != "outcomes":
            names = ["+1", "-1"] if self._kind == "parities" else ["click"]
            return [names[digit] for digit in digits[:, 0]]
        if max(stack.shape[1] for stack in self._local) > 10:
            return [" ".join(map(str, row)) for row in digits.tolist()]
        return [row.tobytes().decode() for row in digits + ord("0")]

    def _card(self) -> tuple[str, Rows]:
        tally = self._tally
        rows = []
        for number, (label, shots) in enumerate(zip(self.settings[:9], self.shots)):
            own = np.flatnonzero(tally.setting == number)
            largest = np.sort(own[np.argsort(-tally.count[own], kind="stable")[:4]])
            pairs = zip(self._names(tally.outcome[largest]), tally.count[largest])
            text = ", ".join(f"{abridged(name)}: {count:,}" for name, count in pairs)
            rest = shots - tally.count[largest].sum()
            rows.append((abridged(label), text + (f", others: {rest:,}" if rest else "") or "0"))
        total = len(self.settings)
        if total > 9:
            rows.append(("…", f"and {total - 9} more"))
        what = "setting(s)" if self._times is None else "projector(s)"
        system = "dims " + " × ".join(map(str, self.dims))
        if len(self.dims) > 12 and set(self.dims) == {2}:
            system = f"{len(self.dims)} qubits"
        title = f"Counts: {tally.count.sum():,} shots in {total} {what}, {system}"
        return title, [*rows, *(("note", note) for note in self.notes)]
