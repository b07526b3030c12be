"""How rayfan compiles with numba."""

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
_INTERNAL = {"no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache its machine code on disk."""
    dispatcher = numba.njit(**_OPTIONS, **_INTERNAL)(function)
    if not numba.config.DISABLE_JIT:
        dispatcher._cache = CodeCache(function)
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
