"""Accept QuTiP, Qiskit, pandas and xarray objects without importing those packages."""

from contextlib import suppress
from math import prod
from typing import Any

import numpy as np

from ..errors import FileError, StateError, check_dimension
from ..linalg import Dims
from ..model.notation import in_order
from .statements import QISKIT, agreed, as_stated, dims_in, statement


def unwrap(data: Any) -> tuple[Any, Dims | None]:
    """Return the array inside `data`, and its subsystem dimensions if it knows them."""
    packages = {kind.__module__.split(".")[0] for kind in type(data).__mro__}
    if "qutip" in packages and hasattr(data, "full"):
        if data.type not in ("ket", "bra", "oper"):
            raise StateError(f"This Qobj is of type {data.type!r}. Pass a ket or a density matrix.")
        check_dimension(max(data.shape))
        data = data.dag() if data.type == "bra" else data
        array = data.full()
        dims = data.dims[0]
    elif "qiskit" in packages and (hasattr(data, "clifford") or hasattr(data, "measure_all")):
        circuit = "state.clifford.to_circuit()" if hasattr(data, "clifford") else "circuit"
        raise StateError(
            f"A {type(data).__name__} holds no amplitudes. Pass qiskit.quantum_info."
            f"Statevector({circuit}), without any measurements."
        )
    elif "qiskit" in packages and hasattr(data, "__array__"):
        listed = getattr(data, "dims", getattr(data, "output_dims", None))
        dims = listed() if listed else (2,) * getattr(data, "num_qubits", 0)
        check_dimension(prod(map(int, dims)))
        array = np.asarray(data)
        if prod(dims) != len(array):  # a channel
            return data, None
        array, dims = as_stated(array, array.ndim, tuple(dims), ["Qiskit order"])
    elif packages & {"pandas", "xarray"} and hasattr(data, "attrs") and np.ndim(data) in (1, 2):
        try:
            array, dims = _by_labels(data)
        except FileError as error:
            raise StateError(f"{error} To ignore the labels, pass data.to_numpy().") from None
    else:
        return data, None
    sizes = tuple(int(size) for size in dims or () if size > 1)
    return array, sizes if len(sizes) > 1 else None  # one big subsystem is their default


def _by_labels(data: Any) -> tuple[Any, Dims | None]:
    array = np.asarray(data)
    with suppress(TypeError, ValueError):
        array = array.astype(complex) if array.dtype == object else array
    if array.dtype.kind not in "biufc" or not array.size:
        return data, None  # which validation explains
    if "xarray" in type(data).__module__:
        along = {c.dims: c.values for c in data.coords.values()}
        edges = [data.indexes.get(axis, along.get((axis,), [])) for axis in data.dims]
    else:
        edges = data.axes
    # Plain row numbers are no labels.
    side, top, *_ = (
        edge if len(edge) > 1 and edge != [*range(len(edge))] else None
        for edge in map(list, [*edges, []])
    )
    array, dims = in_order(array.reshape(len(array), -1), side, top)
    array = np.squeeze(array)
    texts = [statement(str(name), value, array.shape) for name, value in data.attrs.items()]
    dims = agreed([dims, *(dims_in(text, array.shape) for text in texts)])
    texts = [text for text in texts if not (side or top) or QISKIT.search(text)]
    return as_stated(array, array.ndim, dims, texts) if len(set(array.shape)) == 1 else (data, None)
