"""The `State`: a density matrix that carries its dimensions, and how precisely it was given.

An array is checked and freed of rounding noise. Measured data that is slightly unphysical can be
repaired, and the state then says how far it moved.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import prod
from os import PathLike
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import DTypeLike

from ..errors import Advice, KentlabError, StateError, as_notes, check_dimension, keyword, warn
from ..linalg import (
    Array,
    Dims,
    dagger,
    hermitian_part,
    map_eigenvalues,
    nearest_distribution,
    partial_trace,
    projector,
    spectrum,
    trace_distance,
)
from .cards import Card, Rows
from .notation import LOOSE, looks_hermitian, package_of, unwrap
from .partitions import Partition
from .precision import Precision, array_error, ket_inside, precision_of

OWN_ORDER = "subsystem 1 is the first tensor factor"
QISKIT_ORDER = "Qiskit's qubit 0 is subsystem 1"
NOISE = 1e-6  # how far each entry may be off
EXACT = 1e-13  # a defect below this is float64 arithmetic, and is left alone
MAX_REPAIR = 0.1  # in trace distance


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
    order: str

    def __init__(
        self,
        data: StateLike | Vouched,
        dims: Iterable[int] | None = None,
        *,
        notes: Iterable[str] = (),
        repair: bool = False,
        exact: bool = False,
    ) -> None:
        notes = tuple(as_notes(notes))
        if isinstance(data, Vouched):
            fields = data
        elif isinstance(data, State):
            fields = Vouched(
                data.matrix,
                data.dims if dims is None else checked_dims(dims, len(data.matrix)),
                data.notes + notes,
                data.dims_assumed and dims is None,
                replace(data.precision, entries=0.0, distance=0.0) if exact else data.precision,
                data.order,
            )
        else:
            numbers, known_dims = unwrap(data)
            array = numeric_array(numbers)
            refuse_counts(array, "If they are a state, normalise it yourself.")
            dims = known_dims if dims is None else dims
            fields, warning = accepted(array, dims, notes, repair, exact)
            doubt = split_doubt(data, len(array), dims)
            order = QISKIT_ORDER if "qiskit" in package_of(data) else OWN_ORDER
            fields = fields._replace(notes=(*fields.notes, *doubt), order=order)
            warn([warning, *doubt])
        fields.matrix.flags.writeable = False
        for name, value in fields._asdict().items():
            object.__setattr__(self, name, value)  # as a frozen dataclass does

    @property
    def rounding(self) -> float:
        """The most that the input's precision could add to E, as a trace distance."""
        precision = self.precision.as_distance(len(self.matrix))
        return min(1.0, precision.distance + precision.moved)

    @property
    def purity(self) -> float:
        """Tr ρ²."""
        return float(np.vdot(self.matrix, self.matrix).real)

    def __mul__(self, other: object) -> Array:
        if type(other) not in (int, float, complex, State):
            return NotImplemented  # an array does its own arithmetic
        raise TypeError(
            "A multiple or a sum of states is no state. Use kl.states.mix([0.8, 0.2], [first, "
            "second]) or kl.states.noisy for a mixture, and state.matrix for the array."
        )

    __rmul__ = __add__ = __radd__ = __sub__ = __truediv__ = __mul__

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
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

    def as_card(self) -> tuple[str, Rows]:
        return "State", [
            ("read as", Advice("dims {}; {}", describe_dims(self), self.order)),
            ("rank", str(np.sum(state_spectrum(self.matrix) > 1e-9))),
            ("purity", f"{self.purity:.4f}"),
            *(("note", note) for note in self.notes),
        ]


class HoldsArray(Protocol):
    """An array of NumPy, pandas or xarray, or a state of Qiskit."""

    def __array__(self) -> Array: ...


Numbers = Sequence[complex] | Sequence[Sequence[complex] | HoldsArray]


class Qobj(Protocol):
    def full(self) -> Array: ...


class SparseMatrix(Protocol):
    def toarray(self) -> Array: ...


StateLike = State | Numbers | HoldsArray | Qobj | SparseMatrix


class Vouched(NamedTuple):
    """The fields of a `State`, which takes them unchecked. Whoever made them vouches for them."""

    matrix: Array
    dims: Dims
    notes: tuple[str, ...] = ()
    dims_assumed: bool = False
    precision: Precision = Precision()
    order: str = OWN_ORDER


def built(matrix: Array, dims: Dims) -> State:
    """Return an exact state that kentlab made."""
    return State(Vouched(matrix.astype(complex, copy=False), dims))


def derived(state: State, **changes: Any) -> State:
    """Copy `state` with some fields changed, in a way that leaves it a state."""
    fields = Vouched(*(getattr(state, name) for name in Vouched._fields))
    return State(fields._replace(**changes))


def describe_dims(state: State) -> str:
    text = " × ".join(map(str, state.dims))
    if state.dims_assumed:
        return Advice("{} (assumed from the size; pass {dims} to change)", text)
    return text


def checked_dims(dims: Iterable[int] | None, size: int | None = None) -> Dims:
    """Return `dims` as a tuple that multiplies to `size`; without `dims`, assume qubits."""
    if dims is None and size is not None:
        if size < 2 or size & (size - 1):
            raise StateError(
                f"The size {size} is not a power of 2, so the subsystems cannot be qubits.",
                Advice("Pass {dims}, for example {dims=}.", dims=_likely_dims(size)),
            )
        return (2,) * (size.bit_length() - 1)
    given = tuple(dims) if isinstance(dims, Iterable) else ()
    if not given or not all(isinstance(d, int | np.integer) and d >= 2 for d in given):
        needed = f"whole numbers of at least 2, such as (2, 2, 3); got {dims!r}"
        raise StateError(Advice("{} must list {}.", keyword("dims"), needed))
    given = tuple(map(int, given))
    if size is not None and prod(given) != size:
        raise StateError(
            Advice("{dims=} multiply to {}, but the size is {}.", prod(given), size, dims=given),
            "Give one dimension for each subsystem.",
        )
    return given


def accepted(
    array: Array,
    dims: Iterable[int] | None,
    notes: tuple[str, ...],
    repair: bool,
    exact: bool,
    written: float | None = None,
) -> tuple[Vouched, str]:
    """Return the state in `array`, and the warning that its repair deserves.

    `written` is what a file's digits leave open; without it, the array's own digits decide.
    """
    mended, repairs, moved = repaired(array) if repair else (array, [], 0.0)
    matrix, noise = density_matrix(mended)
    system = checked_dims(dims, len(matrix))
    precision = Precision(moved=moved + noise, given=True)
    if not exact:
        written = array_error(array) if written is None else written
        precision = precision_of(array, written, precision.moved)
    state = Vouched(matrix, system, (*notes, *repairs), dims is None, precision)
    return state, repairs[-1] if moved else ""


def numeric_array(data: Any) -> Array:
    """Return `data` as a finite ket or square matrix."""
    if hasattr(data, "tocsr"):
        check_dimension(max(data.shape))
    try:
        array = np.asarray(data.toarray() if hasattr(data, "tocsr") else data)
        if array.dtype.kind == "O":
            array = array.astype(complex)
    except (TypeError, ValueError):
        array = np.asarray("")
    if array.dtype.kind not in "biufc":
        raise StateError(f"Cannot read this {type(data).__name__} as numbers.", _other_call(data))
    if array.ndim == 2 and 1 in array.shape:
        array = array.ravel()
    if array.ndim not in (1, 2) or array.size < 2 or len(set(array.shape)) > 1:
        raise StateError(
            f"A state is a ket or a square matrix, but the shape is {array.shape}.",
            "Pass one state at a time.",
        )
    check_dimension(len(array))
    if not np.isfinite(array).all():
        where = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        raise StateError(f"Entry {where} is NaN or infinite. Every entry must be a finite number.")
    return array


def _other_call(data: object) -> str:
    """Name the call that takes what is no array."""
    if are_counts(data):
        return "Counts are no state: kl.certify(counts) bounds their entanglement."
    if isinstance(data, str | bytes | PathLike):
        return (
            "For a file, pass kl.load_state(path), or call kl.certify(kl.load_counts(path)) if it "
            "holds counts. For a typed ket, pass kl.states.ket(text)."
        )
    return (
        "Pass a ket or a density matrix with rows of equal length; for a file, use kl.load_state, "
        "and for a table of counts, kl.load_counts and kl.certify."
    )


def refuse_counts(array: Array, cure: str) -> None:
    """Normalised and repaired, the counts of a product state would pass for an entangled one."""
    if looks_counted(array):
        values = array.real.astype(float)
        cause = f"they add up to {values.sum():.6g}, and their squares to {np.sum(values**2):.6g}"
        if array.ndim == 2:
            cause = "they are positive, and the matrix is not Hermitian with a trace of 1"
        raise StateError(
            f"These look like counts or probabilities, which are no state: {cause}.",
            Advice("Read counts with {kl.load_counts or kl.Counts, for kl.certify}. {}", cure),
        )


def are_counts(data: object) -> bool:
    """Tell `Counts`, or a mapping that they are made from, without importing them."""
    return isinstance(data, Mapping) or hasattr(data, "from_projectors")


def looks_counted(array: Array) -> bool:
    """Tell whether numbers that are no state as they stand look like counts or probabilities."""
    values = array.real.astype(float)
    # A correction for readout errors leaves probabilities a little below 0.
    if np.iscomplex(array).any() or values.min() < -LOOSE * values.max():
        return False
    total = values.sum()
    is_whole = values.min() >= 0 and not (values % 1).any()
    unit = 100 if total > 10 else 1  # probabilities may be in per cent
    excess = abs(total / unit - 1)
    if array.ndim == 1:
        adds_up = excess < min(LOOSE, abs(np.linalg.norm(values) / unit - 1) - NOISE)
        return bool(adds_up or (is_whole and total >= 50 and values.max() > 2))
    if abs(np.trace(values) - 1) <= 4 * LOOSE and looks_hermitian(values):
        return False
    adds_up = excess < LOOSE and np.trace(values) / unit < 1 - 4 * LOOSE
    is_full = np.triu(values, 1).any() and np.tril(values, -1).any()
    return bool(adds_up or (is_full and np.abs(values - values.T).max() > NOISE * values.max()))


def state_spectrum(rho: Array) -> Array:
    """Return the eigenvalues. A large ket in white noise shows them without a diagonalisation."""
    size = len(rho)
    if size > 64 and (inside := ket_inside(rho)):
        ket, share = inside
        noise = (1 - share) / size
        # Row by row, since a second matrix may not fit into the memory.
        rest = (
            rho[i] - share * ket[i] * ket.conj() - noise * np.eye(1, size, i) for i in range(size)
        )
        if np.linalg.norm(list(map(np.linalg.norm, rest))) < EXACT:
            return np.append(np.full(size - 1, noise), noise + share)
    return spectrum(rho)


def _likely_dims(size: int) -> Dims:
    """Return the prime factors."""
    factor = next((f for f in range(2, size) if size % f == 0), None)
    return (factor, *_likely_dims(size // factor)) if factor else (size,)


def repaired(array: Array) -> tuple[Array, list[str], float]:
    """Return a state up to rounding, notes on what was done, and the trace distance moved.

    Input that is only off by rounding comes back as it is. Mere scaling moves nothing.
    """
    if not physical_defect(array)[1]:
        return array, [], 0.0
    array = array.astype(np.result_type(array, np.float32))
    if not array.any():
        raise StateError("Every entry is 0, which is no state.", "Check the key or the index.")
    if array.ndim == 1:
        norm = float(np.linalg.norm(array))
        return array / norm, [f"The ket had norm {norm:.7g}, and was normalised."], 0.0

    trace = float(np.trace(array).real)
    notes = []
    if trace <= 0.1 * np.linalg.norm(hermitian_part(array), "nuc"):
        raise StateError(
            f"The trace is {trace:.3g} while entries reach {np.abs(array).max():.3g}. This is no "
            "state: it looks like a traceless deviation matrix, an observable or an imaginary "
            "part, and dividing by its trace would be wrong.",
            "For a deviation matrix Δ, pass I/d + εΔ with your polarisation ε.",
        )
    if (
        np.triu(array, 1).any() != np.tril(array, -1).any()
        and np.abs(array - array.T).max() > 1e-3 * trace
    ):
        raise StateError(
            "The matrix is not Hermitian: one triangle is empty.",
            "Fill it with the complex conjugate of the other.",
        )
    scaled = array / trace
    if abs(trace - 1) > 2 * MAX_REPAIR:
        notes.append(f"The matrix had trace {trace:.7g}, and was normalised.")
        array = scaled
    is_state = not physical_defect(scaled)[1]
    if is_state and notes:
        return scaled, notes, 0.0
    state = scaled if is_state else nearest_state(scaled.astype(complex))
    moved = float(np.linalg.norm(array - state, "nuc") / 2)
    if moved > MAX_REPAIR:
        raise StateError(
            f"The nearest state is {moved:.3g} away in trace distance, and at most {MAX_REPAIR} "
            f"is repaired. {physical_defect(scaled)[1]} Check that this is the density matrix."
        )
    action = (
        f"had trace {trace:.7g}, and was normalised"
        if is_state
        else "was projected onto the nearest state"
    )
    notes.append(
        f"Repaired: the input {action}, which moved it by {moved:.3g} in trace distance. "
        "Bounds are for the repaired state."
    )
    return state, notes, moved


def physical_defect(array: Array) -> tuple[float, str]:
    """Return the largest departure from a state, and an explanation if noise cannot cause it."""
    matrix = array.astype(complex, copy=False)
    is_ket = array.ndim == 1
    allowed = NOISE * len(array)
    trace = float((np.vdot(matrix, matrix) if is_ket else np.trace(matrix)).real)
    asymmetry = lowest = 0.0
    if not is_ket:
        hermitian = hermitian_part(matrix)
        asymmetry = 2 * max(float(np.abs(a - b).max()) for a, b in zip(matrix, hermitian))
        lowest = float(state_spectrum(hermitian)[0])
    problem = ""
    if asymmetry > 3 * NOISE:
        problem = (
            f"The matrix is not Hermitian: it differs from its conjugate transpose by up to "
            f"{asymmetry:.3g}. Check the signs of the imaginary parts."
        )
    elif abs(trace - 1) > allowed and is_ket:
        problem = f"The ket has norm {trace**0.5:.7g}, not 1. Normalise it: divide by its norm."
    elif abs(trace - 1) > allowed:
        problem = f"The trace is {trace:.7g}, not 1. Normalise the matrix: divide by its trace."
    elif lowest < -allowed:
        problem = f"The matrix is not positive semidefinite: it has the eigenvalue {lowest:.3g}."
    return max(asymmetry, abs(trace - 1), -lowest), problem


def nearest_state(matrix: Array) -> Array:
    """Return the density matrix nearest to `matrix`, in Frobenius and in trace norm."""
    return hermitian_part(map_eigenvalues(hermitian_part(matrix), nearest_distribution))


def density_matrix(array: Array) -> tuple[Array, float]:
    """Return the state that `array` holds up to rounding, and how far off the input seems."""
    defect, problem = physical_defect(array)
    if problem:
        raise StateError(f"{problem} For measured data, kl.State(data, repair=True) may mend it.")
    given = array.astype(complex, copy=False)
    if given.ndim == 1:
        given = projector(given)
    if defect <= EXACT:
        return hermitian_part(given), 0.0
    matrix = given / np.trace(given).real if array.ndim == 1 else nearest_state(given)
    # Only the part of the noise that points out of the state space shows, hence the factor.
    shown = max(defect, trace_distance(hermitian_part(given), matrix))
    return hermitian_part(matrix), 10 * shown


def hermitian_operator(data: StateLike) -> Array:
    """Return `data` as a Hermitian matrix."""
    matrix = numeric_array(unwrap(data)[0]).astype(complex)
    if matrix.ndim != 2:
        raise KentlabError(
            "An operator is a square matrix.", "For a ket ψ, pass np.outer(ψ, ψ.conj())."
        )
    if np.abs(matrix - dagger(matrix)).max() > 3 * NOISE * np.abs(matrix).max():
        raise KentlabError(
            "The operator is not Hermitian.", "Pass (L + L†)/2 if that is what you mean."
        )
    return hermitian_part(matrix)


def split_doubt(data: object, size: int, dims: Iterable[int] | None) -> list[str]:
    """An object that says it has one subsystem may be a spin, and its levels no qubits."""
    if dims is not None or size == 2 or not package_of(data) & {"qutip", "qiskit"}:
        return []
    text = (
        "This has one subsystem of size {}, which was split into qubits. If that is meant, pass "
        "{dims=}. If it is a spin or a mode, its levels are no qubits and the answer is void: "
        "{kl.states.from_spin} turns a collective spin from the spin basis into its qubits."
    )
    return [Advice(text, size, dims=checked_dims(None, size))]


def describe_state(state: State) -> str:
    """Name a ket in white noise by its largest amplitudes, and any other state by its purity."""
    if not (inside := ket_inside(state.matrix)):
        return f"a mixed state of purity {state.purity:.3g}"
    ket, visibility = inside
    terms = []
    for place in np.flatnonzero(abs(ket) > 5e-4):
        amplitude = complex(ket[place].round(3))
        number = f"({amplitude:g})" if amplitude.imag else f"{amplitude.real:g}"
        terms.append(f"{number}|{''.join(map(str, np.unravel_index(place, state.dims)))}>")
    text = " + ".join(terms[:4]) + (" + …" if terms[4:] else "")
    return f"{text}, at visibility {visibility:.4g}"
