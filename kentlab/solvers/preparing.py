"""Compile or load the kernels before a question needs them, whichever solver it will take."""

import pkgutil
from importlib import import_module
from pathlib import Path

from numba import types

from ..errors import FileError
from ..runtime import serial_blas
from . import branch_and_bound, mixture_fit, seesaw
from .kernels import admm, quasi_newton, spectral
from .kernels.compiler import is_stored


def _arrays(entry: types.Type) -> list[types.Array]:
    return [types.Array(entry, axes, "C") for axes in (1, 2, 3, 4)]


# Real, complex and unsigned arrays, by their number of axes.
R1, R2, R3, R4 = _arrays(types.float64)
_, C2, C3, _ = _arrays(types.complex128)
U1, U2, U3, _ = _arrays(types.uint32)
INDICES = types.int64[::1]
FLAGS = types.boolean[::1]
REAL = types.float64
WHOLE = types.int64

# Every call of a kernel from Python code. A kernel's code includes the kernels that it calls.
# They are in the order in which a first answer usually needs them.
CALLS = [
    (seesaw.climb_kernel, (C2, U2, INDICES, R3, WHOLE, REAL, WHOLE)),
    (seesaw.expand, (C2, INDICES, U3)),
    (spectral.clip_kernel, (C2,)),
    (spectral.clip_kernel, (R2,)),
    (mixture_fit.mix_vectors, (C2, R2, INDICES, U3, C2, REAL)),
    (mixture_fit.value_and_gradient, (C2, C2, C2, REAL)),
    (seesaw.pull_back, (C2, C2, C2, INDICES, U3)),
    (quasi_newton.search_direction, (R1, R2, R2, R1, WHOLE, REAL)),
    (admm.scatter, (U1, R1, R1, R1)),
    (admm.gather, (U1, R1, R1, R1)),
    (admm.perturbed_parts, (R3, R3, C3, C3, R2, types.complex128)),
    (admm.perturbed_parts, (R3, R3, R3, R3, R2, REAL)),
    (seesaw.best_values_kernel, (C3, U2, INDICES, R3)),
    (branch_and_bound.exclude_cells, (R4, R1, WHOLE, REAL, FLAGS)),
    (branch_and_bound.children, (R4, FLAGS, WHOLE)),
]


def load_solvers() -> None:
    """Import every solver, and load the kernels that are compiled already."""
    for module in pkgutil.walk_packages([str(Path(__file__).parent)], f"{__package__}."):
        import_module(module.name)
    with serial_blas():  # its first use searches for the libraries
        for kernel, signature in CALLS:
            if is_stored(kernel, signature):
                kernel.compile(signature)


def compile_kernels() -> None:
    """Compile what is missing, and make sure that the next process will find it."""
    load_solvers()
    for kernel, signature in CALLS:
        kernel.compile(signature)
        if not is_stored(kernel, signature):
            raise FileError(
                f"Cannot keep the compiled code of {kernel.__name__}.",
                "Free some space, or set NUMBA_CACHE_DIR to a folder that you can write to.",
            )
