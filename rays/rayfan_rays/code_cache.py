"""Where compiled code is kept, in place of numba's own cache.

That one keeps a stale caller when a callee in another file changes, and needs a writable folder at
import. It also numbers its files through an index, so two processes that compile at once for
different processors can swap their code. Here a file's name says all that its content depends on.
"""

import contextlib
import functools
import hashlib
import itertools
import os
import pickle
import re
import secrets
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numba
import platformdirs
from numba.core import bytecode, caching, compiler, serialize
from numba.core.runtime import rtsys

_IMPORTED_MODULE = re.compile(rb"\nfrom (rayfan[\w.]*) import")


def _number_symbols_at_random() -> None:
    """Numba tells closures of one name apart by a count that starts at 1 in every process.

    The linker would take two such closures, cached by two processes, for one function.
    """
    bytecode.FunctionIdentity._unique_ids = itertools.count(secrets.randbits(48))


_number_symbols_at_random()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_number_symbols_at_random)


def cache_folder() -> Path:
    """The folder of compiled code: `RAYFAN_COMPILED`, or one in the user's cache folder."""
    chosen = os.environ.get("RAYFAN_COMPILED")
    return Path(chosen) if chosen else platformdirs.user_cache_path("rayfan") / "compiled"


class CodeCache(caching.NullCache):  # type: ignore[misc]
    """One kernel's machine code. A folder that cannot be read or written only costs time."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name, self._module_name = function.__name__, function.__module__
        # Now, while the source on disk is still that which was imported
        self._stamp = _stamp(function.__module__)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            packed = self._file(signature, context.codegen()).read_bytes()
            parts = pickle.loads(zlib.decompress(packed))
        except (OSError, zlib.error):
            return None
        # Numba would first import all of its compiler, which takes longer than all the rest.
        rtsys.initialize(context)
        return compiler.CompileResult._rebuild(context, *parts)

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # addresses that hold in this process only
            return
        file = self._file(signature, result.codegen)
        draft = file.with_name(f".{secrets.token_hex(8)}")
        with contextlib.suppress(OSError):
            file.parent.mkdir(parents=True, exist_ok=True)
            try:
                draft.write_bytes(zlib.compress(serialize.dumps(result._reduce())))
                draft.replace(file)
            finally:
                draft.unlink(missing_ok=True)

    def _file(self, signature: Any, codegen: Any) -> Path:
        tools = sys.implementation.cache_tag, numba.__version__, numba.config.BOUNDSCHECK
        variant = _digest(f"{signature} {codegen.magic_tuple()} {tools}".encode())
        return cache_folder() / f"{self._module_name}-{self._stamp}" / f"{self._name}-{variant}"


class _Source(NamedTuple):
    digest: str
    imported: frozenset[str]


@functools.cache
def _source(module_name: str) -> _Source:
    path = getattr(sys.modules.get(module_name), "__file__", None)
    text = b"\n" + (Path(path).read_bytes() if path else b"")
    return _Source(_digest(text), frozenset(map(bytes.decode, _IMPORTED_MODULE.findall(text))))


@functools.cache
def _stamp(module_name: str) -> str:
    """A digest of a module's source and of all that it imports from rayfan."""
    seen, waiting = {module_name}, [module_name]
    while waiting:
        imported = _source(waiting.pop()).imported
        waiting += imported - seen
        seen |= imported
    return _digest(" ".join(_source(name).digest for name in sorted(seen)).encode())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
