"""The `State`: a checked density matrix that carries its dimensions."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np

from ..errors import StateError
from ..inputs.adapters import unwrap
from ..inputs.messages import as_notes, warn
from ..inputs.precision import Precision, precision_of
from ..inputs.repair import repaired
from ..inputs.validation import density_matrix, numeric_array, refuse_counts, state_spectrum
from ..linalg import Array, Dims, partial_trace
from .cards import Card, Rows
from .partitions import Partition
from .precision import array_error


@dataclass(frozen=True, init=False, eq=False, repr=False)
class State(Card):
    """A quantum state of one or more finite-dimensional subsystems.

    Parameters
    ----------
    data
        A density matrix, a ket, another `State`, a QuTiP `Qobj`, or a Qiskit `DensityMatrix`
        or `Statevector`. Qiskit's qubit 0 becomes subsystem 1.
    dims
        The dimension of each subsystem. Without it, a size 2ⁿ means n qubits.
    notes
        Remarks that travel with the state into every result.
    repair
        Normalise the input, and project it onto the nearest state if that is within 0.1 in
        trace distance, with a warning and a note. Without it, only rounding is forgiven.
    exact
        The digits are exact. Otherwise entries such as 0.462 count as rounded, even if they were
        normalised since, and none is trusted beyond six digits. A violation that this could
        explain does not count as entanglement.

    Attributes
    ----------
    matrix
        The density matrix, read-only.
    dims_assumed
        Whether `dims` was inferred from the size alone.

    >>> State([0, 1, 0, 0, 0, 0], dims=(2, 3)).dims
    (2, 3)
    """

    matrix: Array
    dims: Dims
    notes: tuple[str, ...]
    dims_assumed: bool
    precision: Precision

    def __init__(
        self,
        data: Any,
        dims: Iterable[int] | None = None,
        *,
        notes: Iterable[str] = (),
        repair: bool = False,
        exact: bool = False,
    ) -> None:
        notes = tuple(as_notes(notes))
        if isinstance(data, State):
            fields = vars(data) | {"notes": data.notes + notes}
            if dims is not None:
                fields |= {"dims": checked_dims(dims, len(data.matrix)), "dims_assumed": False}
            if exact:
                fields["precision"] = replace(data.precision, entries=0.0, distance=0.0)
        else:
            data, known_dims = unwrap(data)
            dims = known_dims if dims is None else dims
            array = numeric_array(data)
            refuse_counts(array, "If they are a state, normalise it yourself.")
            state, warning = accepted(array, dims, notes, repair, exact)
            fields = vars(state)
            warn([warning])
        vars(self).update(fields)

    @property
    def rounding(self) -> float:
        """The most that the input's precision could add to E, as a trace distance."""
        precision = self.precision.as_distance(len(self.matrix))
        return min(1.0, precision.distance + precision.moved)

    @property
    def purity(self) -> float:
        """Tr ρ²."""
        return float(np.vdot(self.matrix, self.matrix).real)

    def __mul__(self, other: Any) -> Any:
        if type(other) not in (int, float, complex, State):
            return NotImplemented  # an array does its own arithmetic
        raise TypeError(
            "A multiple or a sum of states is no state. Use kl.states.mix([0.8, 0.2], [first, "
            "second]) or kl.states.noisy for a mixture, and state.matrix for the array."
        )

    __rmul__ = __add__ = __radd__ = __sub__ = __truediv__ = __mul__

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.matrix, dtype=dtype, copy=copy)

    def reduced(self, keep: Iterable[int]) -> State:
        """Return the state of the subsystems in `keep`, with the others traced out."""
        kept = Partition([keep]).subsystems
        if kept[-1] > len(self.dims):
            raise StateError(
                f"There is no subsystem {kept[-1]}; keep some of 1 to {len(self.dims)}."
            )
        matrix = partial_trace(self.matrix, self.dims, kept)
        precision = self.precision.scaled(1, entries=len(self.matrix) // len(matrix))
        dims = tuple(self.dims[s - 1] for s in kept)
        return derived(self, matrix=matrix, dims=dims, precision=precision)

    def _card(self) -> tuple[str, Rows]:
        return "State", [
            ("dims", describe_dims(self)),
            ("rank", str(np.sum(state_spectrum(self.matrix) > 1e-9))),
            ("purity", f"{self.purity:.4f}"),
            *(("note", note) for note in self.notes),
        ]


def accepted(
    array: Array,
    dims: Any,
    notes: tuple[str, ...],
    repair: bool,
    exact: bool,
    written: float | None = None,
) -> tuple[State, str]:
    """Return the state in `array`, and the warning that its repair deserves.

    `written` is what a file's digits leave open; without it, the array's own digits decide.
    """
    mended, repairs, moved = repaired(array) if repair else (array, [], 0.0)
    matrix, noise = density_matrix(mended)
    state = built(matrix, checked_dims(dims, len(matrix)))
    precision = Precision(moved=moved + noise, given=True)
    if not exact:
        written = array_error(array) if written is None else written
        precision = precision_of(array, written, precision.moved)
    state = derived(state, notes=(*notes, *repairs), dims_assumed=dims is None, precision=precision)
    return state, repairs[-1] if moved else ""


def built(matrix: Array, dims: Dims) -> State:
    """Return an exact state that kentlab made. The caller vouches that it is one."""
    state = State.__new__(State)
    vars(state).update(matrix=matrix, dims=dims, notes=(), dims_assumed=False)
    return derived(state, matrix=matrix.astype(complex, copy=False), precision=Precision())


def derived(state: State, **changes: Any) -> State:
    """Copy `state` with some fields changed. The caller vouches that it is still a state."""
    copy = State(state)
    vars(copy).update(changes)
    copy.matrix.flags.writeable = False
    return copy


def describe_dims(state: State) -> str:
    text = " × ".join(map(str, state.dims))
    return f"{text} (assumed from the size; pass dims= to change)" if state.dims_assumed else text


def _likely_dims(size: int) -> Dims:
    """Return the prime factors."""
    factor = next((f for f in range(2, size) if size % f == 0), None)
    return (factor, *_likely_dims(size // factor)) if factor else (size,)


def checked_dims(dims: Iterable[int] | None, size: int | None = None) -> Dims:
    """Return `dims` as a tuple that multiplies to `size`; without `dims`, assume qubits."""
    if dims is None and size is not None:
        if size < 2 or size & (size - 1):
            raise StateError(
                f"The size {size} is not a power of 2, so the subsystems cannot be qubits. "
                f"Pass dims=, for example dims={_likely_dims(size)}."
            )
        return (2,) * (size.bit_length() - 1)
    given = tuple(dims) if isinstance(dims, Iterable) else ()
    if not given or not all(isinstance(d, int | np.integer) and d >= 2 for d in given):
        raise StateError(
            f"dims must list whole numbers of at least 2, such as (2, 2, 3); got {dims!r}."
        )
    given = tuple(map(int, given))
    if size is not None and prod(given) != size:
        raise StateError(
            f"dims={given} multiply to {prod(given)}, but the size is {size}. "
            "Give one dimension for each subsystem."
        )
    return given
