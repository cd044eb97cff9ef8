"""What titles, comments and attributes say of a state: its dims, its basis, its order of qubits."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..errors import FileError
from ..linalg import Array, Dims
from ..model.notation import Basis, bare, read_basis, required_basis
from .messages import text_of

LABELS = re.compile(r"(?i)(basis|label)[^/.]*$|(^|/)(columns|index)$")  # the latter from pandas
QISKIT = re.compile(
    r"(?i)(Statevector|DensityMatrix|Operator)\(\)"
    r"|(endian\w*|order\w*|convention)\W+(little|qiskit|reversed)"
    r"|^\W*(little.endian|qiskit.(qubit.)?order)\b(?!: (false|0))"
)


def statement(name: str, value: Any, shape: tuple[int, ...]) -> str:
    """Put a named value into words. A list named as the basis of an array must be one."""
    value = np.squeeze(np.asarray(value, object))
    words = not any(isinstance(v, float | complex) and v not in range(4097) for v in value.flat)
    items = list(map(text_of, value.flat))
    if LABELS.search(name) and value.ndim == 1 and 2 < len(items) in shape and words:
        required_basis(items)
        return f"labels: {' '.join(map(bare, items))}"
    return f"{name}: {value.tolist() if value.ndim > 1 else ' '.join(items)}"


def dims_in(text: str, shape: tuple[int, ...]) -> Dims | None:
    """Read "dims: 2 x 3", or QuTiP's "dims=[[2, 3], [1]]". An array's own shape is no dims."""
    found = re.search(r"(?i)\b(?:output_)?dims\b(?:\W*\[1[ ,1]*\])?[ =:,\[(]*(\d[\d.,x× ]*)", text)
    sizes = [int(n) for n in re.findall(r"(?<![.\d])\d+", found[1] if found else "") if int(n) > 1]
    is_shape = sorted(sizes) == sorted(n for n in shape if n > 1)
    return tuple(sizes) if len(sizes) > 1 and not is_shape else None


def basis_in(text: str, size: int) -> Basis | None:
    """Find a list of all basis states, as in "basis: HH, VH, HV, VV"."""
    words = re.findall(r"[\w+↑↓-]+", text)
    starts = range(len(words) - size + 1) if 2 < size > len(words) - 20 else ()
    found = (read_basis(words[start : start + size]) for start in starts)
    return next((basis for basis in found if basis and (basis.dims or words[0] == "labels")), None)


def agreed(statements: Iterable[Any]) -> Any:
    """Return what all statements say, or None if none says anything."""
    said = set(statements) - {None}
    if len(said) > 1:
        raise FileError("It states different dims, or different orders of the basis. Keep one.")
    return next(iter(said), None)


def as_stated(
    states: Array, axes: int, dims: Dims | None, texts: list[str]
) -> tuple[Array, Dims | None]:
    """Put the last `axes` of `states` into standard order, and return them with their dims."""
    size = states.shape[-1]
    bases = [basis for text in texts if (basis := basis_in(text, size))]
    order = agreed(tuple(basis.order) for basis in bases)
    dims = agreed([dims, *(basis.dims for basis in bases)])
    if order:
        states = _taken(states, axes, order)
    if any(map(QISKIT.search, texts)):
        # Qiskit's qubit 0 is the last tensor factor. Reversed, it becomes our subsystem 1.
        sizes = dims or (2,) * (size.bit_length() - 1)
        if np.prod(sizes) != size:
            raise FileError(f"The dims {sizes} do not fit the size {size}. State them: dims=(…).")
        states = _taken(states, axes, np.arange(size).reshape(sizes[::-1]).T.ravel())
    return states, dims


def _taken(states: Array, axes: int, order: Any) -> Array:
    return states.take(order, -1).take(order, -2) if axes == 2 else states.take(order, -1)
