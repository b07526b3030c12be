"""How rayfan compiles with numba, and where the machine code is kept.

Numba's own cache keeps a stale caller when a callee in another file changes, and needs a writable
folder at import. This one is stamped with every rayfan source that a kernel's module imports, and
works read-only or not at all.
"""

import contextlib
import functools
import hashlib
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from numba.core import caching
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

_IMPORTED_MODULE = re.compile(rb"^from (rayfan[\w.]*) import", re.MULTILINE)

# Reference counting is off: its atomic counters cost more than a look-up, and threads fight over
# them. Compiled code therefore cannot allocate arrays; callers pass them in. Of fast math only
# fused multiply-add is allowed, so that NaN keeps its meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
_INTERNAL = {"no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache its machine code on disk."""
    dispatcher = numba.njit(**_OPTIONS, **_INTERNAL)(function)
    if not numba.config.DISABLE_JIT:
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


def compiled(function: Function) -> Function:
    """Compile a function that kernels call. It is cached as part of them."""
    return cast(Function, numba.njit(**_OPTIONS, **_INTERNAL)(function))


def inlined(function: Function) -> Function:
    """Like `compiled`, for a small function on a hot path."""
    return cast(Function, numba.njit(**_OPTIONS, **_INTERNAL, forceinline=True)(function))


# An index of this type is spared numba's test for counting from the end.
unsigned: Callable[[Any], int] = cast(Any, np.uint64)
# One type for all other whole numbers, so that a function is compiled once.
signed: Callable[[Any], int] = cast(Any, np.int64)


def cache_folder() -> Path:
    """The folder of compiled code: `RAYFAN_COMPILED`, or one in the user's cache folder."""
    chosen = os.environ.get("RAYFAN_COMPILED")
    return Path(chosen) if chosen else platformdirs.user_cache_path("rayfan") / "compiled"


@functools.cache
def _source(module_name: str) -> bytes:
    path = getattr(sys.modules.get(module_name), "__file__", None)
    return Path(path).read_bytes() if path else b""


@functools.cache
def _stamp(module_name: str) -> str:
    """A digest of a module's source and of all that it imports from rayfan."""
    seen, waiting = {module_name}, [module_name]
    while waiting:
        imported = {name.decode() for name in _IMPORTED_MODULE.findall(_source(waiting.pop()))}
        waiting += imported - seen
        seen |= imported
    digest = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode())
    for name in sorted(seen):
        digest.update(_source(name))
    return digest.hexdigest()[:16]


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any], source_file: str) -> None:
        self._module_name = function.__module__
        self._py_file = source_file

    @classmethod
    def from_function(cls, function: Callable[..., Any], source_file: str) -> "_Locator":
        return cls(function, source_file)

    def get_cache_path(self) -> str:
        return str(cache_folder() / f"{self._module_name}-{_stamp(self._module_name)}")

    def get_source_stamp(self) -> str:
        return _stamp(self._module_name)

    def get_disambiguator(self) -> str:
        return "0"


class _CacheFiles(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _CacheFiles

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba would first import all of its compiler, which takes longer than all the rest.
        rtsys.initialize(context)
        with contextlib.suppress(OSError):
            return self._load_overload(signature, context)

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, result)
