"""Numba, as all the solvers use it, with a cache that notices every edit and is safe to share.

Numba's own cache will not serve. It watches only a function's own file, and misses an edit to what
that function calls. And it numbers its files through an index, so that of two writers one may leave
its code under the other's signature. Ours rests on Numba's internals: where they fail, the function
is simply compiled.
"""

from __future__ import annotations

import inspect
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from hashlib import sha256
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any
from uuid import uuid4

import numba
import numpy as np
from tqdm.auto import tqdm

WAITING = "Compiling the solvers (once, under a minute; 'kentlab prepare' does it ahead)"
# No fastmath: it makes fresh and cached code round differently, so that seeds stop repeating.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}

Kernel = Any  # Numba's dispatcher, which has no public type


def compiled(function: Callable) -> Kernel:
    """Compile `function` at its first call. List it in `preparing.py` if Python code calls it."""
    kernel = numba.njit(**OPTIONS)(function)
    with suppress(Exception):
        kernel._cache = KernelCache(kernel)
        kernel._compile_for_args = partial(_with_notice, kernel, kernel._compile_for_args)
    return kernel


def is_stored(kernel: Kernel, signature: tuple) -> bool:
    """Tell whether a new process would find this kernel compiled."""
    with suppress(Exception):
        return bool(kernel._cache.stored(signature))
    return False


def _with_notice(kernel: Kernel, compile_for: Callable, *arguments: object) -> object:
    """Let a notebook or a terminal show when a call has to wait."""
    is_ready = is_stored(kernel, tuple(map(numba.typeof, arguments)))
    hidden = True if is_ready else None  # None hides it only from a pipe or a file
    with tqdm(desc=WAITING, bar_format="{desc}", disable=hidden, leave=False):
        return compile_for(*arguments)


class KernelCache:
    """What a Numba dispatcher asks of its cache. A file's name comes from its signature."""

    def __init__(self, kernel: Kernel) -> None:
        from numba.core.caching import FunctionCache

        self.function = kernel.py_func
        source = Path(inspect.getfile(self.function))
        self.name = f"{source.stem}.{self.function.__name__}"
        self.machine = kernel.targetctx.codegen().magic_tuple(), sys.version, numba.__version__
        # An administrator may have prepared an install that its users cannot write to.
        self.shared = self.cache_path = source.parent / "__pycache__"
        with suppress(RuntimeError):  # no folder can be written
            self.cache_path = Path(FunctionCache(self.function).cache_path)

    def stored(self, signature: tuple) -> bytes | None:
        for folder in (self.cache_path, self.shared):
            with suppress(OSError):
                content = (folder / self._file_name(signature)).read_bytes()
                if content[:32] == self._checksum(content[32:]):
                    return content[32:]
        return None

    def load_overload(self, signature: tuple, context: object) -> object:
        """Return the cached code, or None to have it compiled."""
        with suppress(Exception):
            from numba.core.compiler import CompileResult
            from numba.core.runtime import rtsys

            if code := self.stored(signature):
                rtsys.initialize(context)  # all that is needed; Numba would load its whole compiler
                return CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: tuple, result: Any) -> None:
        draft = self.cache_path / f"{uuid4().hex}.draft"
        with suppress(Exception):  # such as a full disk, or no folder
            from numba.core.serialize import dumps

            if not result.library.has_dynamic_globals:  # addresses hold in this process alone
                code = dumps(result._reduce())
                draft.write_bytes(self._checksum(code) + code)
                draft.replace(self.cache_path / self._file_name(signature))
        with suppress(OSError):
            draft.unlink()

    def _file_name(self, signature: tuple) -> str:
        key = repr((signature, self.machine)).encode()
        return f"{self.name}-{sha256(key).hexdigest()[:16]}.nbc"

    def _checksum(self, code: bytes) -> bytes:
        """Damaged machine code would crash the process, and stale code would be wrong."""
        return sha256(code + self._source).digest()

    @cached_property
    def _source(self) -> bytes:
        return repr([OPTIONS, *_ingredients(self.function, self.function.__code__, set())]).encode()


def _ingredients(function: FunctionType, code: CodeType, seen: set[object]) -> Iterator[object]:
    """Yield all that Numba builds in: the code, and the constants and kernels that it names."""
    yield code.co_code, code.co_names, code.co_varnames, function.__defaults__
    for each in code.co_consts:
        yield from _ingredients(function, each, seen) if isinstance(each, CodeType) else [each]
    scopes = [function.__globals__]
    modules = (function.__globals__.get(name) for name in code.co_names)
    scopes += [vars(each) for each in modules if isinstance(each, ModuleType) and each is not np]
    for value in (scope[name] for scope in scopes for name in code.co_names if name in scope):
        if isinstance(value, int | float | complex | str | tuple | np.generic | np.ndarray):
            yield np.asarray(value, object).tolist()
        elif (called := getattr(value, "py_func", None)) and called not in seen:
            seen.add(called)
            yield from _ingredients(called, called.__code__, seen)
