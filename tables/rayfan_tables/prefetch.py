"""Asking the processor for memory that is about to be read."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from rayfan_rays.compiled import inlined, unsigned

CACHE_LINE_BYTES = 64


def prefetch(records: Any, index: int, count: int) -> None:
    """Hint that ``records[index : index + count]`` will soon be read. `count` must be a constant.

    In Python this does nothing. Compiled code runs `_compile_prefetch` in its place.
    """


@inlined
def prefetch_aligned(records: Any, index: int) -> None:
    """Hint that one record will soon be read, in an array whose records each fill a cache line."""
    _prefetch_address(records.ctypes.data + unsigned(index) * unsigned(CACHE_LINE_BYTES))


@overload(prefetch, prefer_literal=True, jit_options={"forceinline": True, "_nrt": False})  # type: ignore[untyped-decorator]
def _compile_prefetch(records: Any, index: Any, count: Any) -> Any:
    """Return numba's version of `prefetch`, which asks for each cache line of the records."""
    size = records.dtype.size
    last_byte = count.literal_value * size - 1
    offsets = (*range(0, last_byte, CACHE_LINE_BYTES), last_byte)

    def run(records: Any, index: Any, count: Any) -> None:
        start = records.ctypes.data + unsigned(index) * unsigned(size)
        for offset in offsets:
            _prefetch_address(start + unsigned(offset))

    return run


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch_address(typing_context: Any, address: Any) -> Any:
    """Emit LLVM's prefetch instruction for one address."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        word = cgutils.int32_t
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        # For reading, to keep in every cache, as data
        builder.call(
            hint, [builder.inttoptr(arguments[0], cgutils.voidptr_t), word(0), word(3), word(1)]
        )

    return types.void(address), generate
