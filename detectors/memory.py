"""Memory and functions by their addresses, for kernels."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from detectors.kernel import step

CACHE_LINE = 64
_WORD = ir.IntType(64)


@intrinsic  # type: ignore[untyped-decorator]
def enter(_: Any, entry: Any, words: Any) -> Any:
    """Call a kernel's entry with the words at an address. True if the kernel has stopped."""

    def generate(_context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        function = builder.inttoptr(given[0], ir.FunctionType(_WORD, [_WORD]).as_pointer())
        return builder.icmp_unsigned("!=", builder.call(function, given[1:]), _WORD(0))

    return types.boolean(types.int64, types.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def words_at(_: Any, address: Any, count: Any) -> Any:
    kind = types.int64[::1]

    def generate(context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        array = context.make_array(kind)(context, builder)
        data = builder.inttoptr(given[0], array.data.type)
        populate_array(array, data, [given[1]], [_WORD(8)], itemsize=8, meminfo=None)
        return array._getvalue()

    return kind(types.int64, types.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def copy_bytes(_: Any, target: Any, source: Any, count: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, given: Any) -> None:
        pointers = (builder.inttoptr(address, cgutils.voidptr_t) for address in given[:2])
        cgutils.raw_memcpy(builder, *pointers, given[2], 1)

    return types.void(types.int64, types.int64, types.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch(_: Any, address: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, given: Any) -> None:
        number, pointer = ir.IntType(32), cgutils.voidptr_t
        kind = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        read, nearby, data = number(0), number(2), number(1)
        builder.call(function, [builder.inttoptr(given[0], pointer), read, nearby, data])

    return types.void(types.int64), generate


@step
def prefetch(address: int, size: int) -> None:
    """Ask the processor to bring these bytes into its cache, without waiting for them."""
    for offset in range(0, size, CACHE_LINE):
        _prefetch(address + offset)
