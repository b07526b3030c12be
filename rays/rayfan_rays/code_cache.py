"""A disk cache of compiled kernels, in place of numba's own.

Numba's cache keeps a stale caller when a callee in another file changes, and needs a writable
folder at import. It also numbers its files through an index, so two processes that compile at once
for different processors can swap their code. Here a file's path is a digest of all that its content
depends on: the source, the argument types, the processor, and the versions of Python and numba.

The source is that of the kernel's module and of the modules that it imports from. Only unindented
imports of the form ``from rayfan_x.module import name`` are followed. Any other form leaves stale
machine code when the imported module changes.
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
from typing import Any

import numba
import platformdirs
from numba.core import bytecode, caching, compiler, serialize
from numba.core.runtime import rtsys

_IMPORTED_MODULE = re.compile(rb"\nfrom (rayfan[\w.]*) import")


def _number_symbols_at_random() -> None:
    """Start numba's numbering of functions at a random value.

    Numba tells closures of one name apart by a count that starts at 1 in every process. The linker
    would take two such closures, cached by two processes, for one function.
    """
    bytecode.FunctionIdentity._unique_ids = itertools.count(secrets.randbits(48))


_number_symbols_at_random()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_number_symbols_at_random)


def cache_folder() -> Path:
    """Return the folder of compiled code: ``RAYFAN_COMPILED``, or one in the user's cache."""
    chosen = os.environ.get("RAYFAN_COMPILED")
    return Path(chosen) if chosen else platformdirs.user_cache_path("rayfan") / "compiled"


class CodeCache(caching.NullCache):  # type: ignore[misc]
    """The cache of one kernel's machine code, with a file for each signature.

    A folder that cannot be read or written is no error: the kernel is compiled again.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = function.__name__
        # Hashed at import, while the source on disk is still the source that Python has read.
        self._subfolder = f"{function.__module__}-{_source_digest(function.__module__)}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the kernel compiled for a signature, or None if its file is missing or damaged."""
        try:
            packed = self._file(signature, context.codegen()).read_bytes()
            parts = pickle.loads(zlib.decompress(packed))
        except (OSError, zlib.error):
            return None
        # Start only numba's runtime. Its own cache imports the whole compiler here, which takes
        # longer than all the rest of loading.
        rtsys.initialize(context)
        return compiler.CompileResult._rebuild(context, *parts)

    def save_overload(self, signature: Any, result: Any) -> None:
        """Write a compiled kernel to its file, atomically."""
        if result.library.has_dynamic_globals:  # addresses that hold in this process only
            return
        file = self._file(signature, result.codegen)
        temporary = file.with_name(f".{secrets.token_hex(8)}")
        with contextlib.suppress(OSError):
            file.parent.mkdir(parents=True, exist_ok=True)
            try:
                temporary.write_bytes(zlib.compress(serialize.dumps(result._reduce())))
                temporary.replace(file)
            finally:
                temporary.unlink(missing_ok=True)

    def _file(self, signature: Any, codegen: Any) -> Path:
        """Return the path of the code for these argument types, this processor and these tools."""
        tools = sys.implementation.cache_tag, numba.__version__, numba.config.BOUNDSCHECK
        variant = _digest(f"{signature} {codegen.magic_tuple()} {tools}".encode())
        return cache_folder() / self._subfolder / f"{self._name}-{variant}"


@functools.cache
def _digest_and_imports(module_name: str) -> tuple[str, list[str]]:
    """Return a digest of one module's source, and the rayfan modules that it imports from."""
    path = getattr(sys.modules.get(module_name), "__file__", None)
    text = b"\n" + (Path(path).read_bytes() if path else b"")
    return _digest(text), [name.decode() for name in _IMPORTED_MODULE.findall(text)]


@functools.cache
def _source_digest(module_name: str) -> str:
    """Return a digest of the source of a module and of every rayfan module that it depends on."""
    digests, waiting = {}, [module_name]
    while waiting:
        if (name := waiting.pop()) not in digests:
            digests[name], imported = _digest_and_imports(name)
            waiting += imported
    return _digest(" ".join(digests[name] for name in sorted(digests)).encode())


def _digest(content: bytes) -> str:
    """Return 16 hexadecimal digits of the SHA-256 hash."""
    return hashlib.sha256(content).hexdigest()[:16]
