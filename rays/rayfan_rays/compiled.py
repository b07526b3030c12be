"""The decorators with which rayfan compiles functions by numba.

Compiled code cannot allocate arrays and does not check array bounds.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from rayfan_rays.code_cache import CodeCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Reference counting is off: its atomic counters cost more than a look-up, and threads fight over
# them. Compiled code therefore cannot allocate arrays; callers pass them in. Of fast math only
# fused multiply-add is allowed, so that NaN keeps its meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache its machine code on disk."""
    dispatcher = numba.njit(function, **_OPTIONS, no_cfunc_wrapper=True)
    if not numba.config.DISABLE_JIT:
        dispatcher._cache = CodeCache(function)
    return cast(Function, dispatcher)


def compiled(function: Function) -> Function:
    """Compile a function that kernels call. It is cached as part of them."""
    return cast(Function, numba.njit(function, **_OPTIONS, no_cfunc_wrapper=True))


def inlined(function: Function) -> Function:
    """Compile a small function on a hot path into each function that calls it."""
    return cast(Function, numba.njit(function, **_OPTIONS, no_cfunc_wrapper=True, forceinline=True))


# Casts for compiled code. An unsigned index is spared numba's test for a negative one.
unsigned: Callable[[Any], int] = cast(Any, np.uint64)
# Every other integer is passed as int64, so that a function is compiled for one signature only.
signed: Callable[[Any], int] = cast(Any, np.int64)
