"""Numba, as all the solvers use it, with a cache that several processes can share.

Numba's own cache numbers its files through an index. Of two writers, one may leave its code
under the other's signature. Here a file's name comes from its signature, and there is no index.
"""

import inspect
import pickle
import sys
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any
from uuid import uuid4

import numba
from numba.core.caching import FunctionCache
from numba.core.compiler import CompileResult
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from tqdm.auto import tqdm

WAITING = "Compiling the solvers (once, under a minute; 'kentlab prepare' does it ahead)"


@cache
def _kernel_sources() -> bytes:
    """A kernel's code holds that of the kernels which it calls, also from other files."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    return sha256(b"".join(source for source in sources if b"@compiled" in source)).digest()


class KernelCache:
    """What a Numba dispatcher asks of its cache, for one function."""

    def __init__(self, function: Any, context: Any) -> None:
        source = Path(inspect.getfile(function))
        self.name = f"{source.stem}.{function.__name__}"
        self.machine = context.codegen().magic_tuple(), sys.version, numba.__version__
        self.sources = source.read_bytes() + _kernel_sources()
        # An administrator may have prepared an install that its users cannot write to.
        self.shared = source.parent / "__pycache__"
        self.cache_path = self.shared
        with suppress(RuntimeError):  # no folder can be written
            self.cache_path = Path(FunctionCache(function).cache_path)

    def _file_name(self, signature: Any) -> str:
        key = repr((signature, self.machine)).encode()
        return f"{self.name}-{sha256(key).hexdigest()[:16]}.nbc"

    def _checksum(self, code: bytes) -> bytes:
        """Damaged machine code would crash the process, and stale code would be wrong."""
        return sha256(code + self.sources).digest()

    def stored(self, signature: Any) -> bytes | None:
        for folder in (self.cache_path, self.shared):
            with suppress(OSError):
                content = (folder / self._file_name(signature)).read_bytes()
                if content[:32] == self._checksum(content[32:]):
                    return content[32:]
        return None

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the cached code, or None to have it compiled."""
        if not (code := self.stored(signature)):
            return None
        rtsys.initialize(context)  # all that is needed; Numba would load its whole compiler
        return CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # addresses, which hold in this process alone
            return
        code = dumps(result._reduce())
        draft = self.cache_path / f"{uuid4().hex}.draft"
        with suppress(OSError):  # a full disk, or no folder
            try:
                draft.write_bytes(self._checksum(code) + code)
                draft.replace(self.cache_path / self._file_name(signature))
            finally:
                draft.unlink(missing_ok=True)


class Kernel(CPUDispatcher):
    """A compiled function. A notebook or a terminal shows when a call has to wait for it."""

    _cache: KernelCache

    def _compile_for_args(self, *arguments: Any) -> Any:
        is_ready = self._cache.stored(tuple(map(self.typeof_pyval, arguments)))
        hidden = True if is_ready else None  # None hides it only from a pipe or a file
        with tqdm(desc=WAITING, bar_format="{desc}", disable=hidden, leave=False):
            return super()._compile_for_args(*arguments)  # type: ignore[misc]


def compiled(function: Any) -> Any:
    """Compile `function` at its first call. List it in `preparing.py` if Python code calls it."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    # No fastmath: it makes fresh and cached code round differently, so that seeds stop repeating.
    options = {"nopython": True, "nogil": True, "error_model": "numpy"}
    kernel = Kernel(function, targetoptions=options)
    kernel._cache = KernelCache(function, kernel.targetctx)
    return kernel
