"""Calls a kernel from compiled code, with arguments that were written down as 64-bit words.

An array is its address and then its shape, a tuple is its members, and a number is itself. This is
the only module that uses numba below its public interface, which is why numba's version is bounded.
"""

import ctypes
import struct
from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from detectors.kernel import step

CACHE_LINE = 64
_WORD = ir.IntType(64)
_ENTRY = ir.FunctionType(_WORD, [_WORD])
_DATA_FIELD = object.__basicsize__  # what PyArray_DATA reads, ten times as quick as `ctypes.data`
_FLOAT, _INTEGER = struct.Struct("d"), struct.Struct("q")

_word_at = ctypes.c_int64.from_address
_entries: dict[Any, tuple[int, Any]] = {}


def address_of(array: np.ndarray) -> int:
    if not array.flags.c_contiguous:
        raise TypeError(f"expected a C-ordered array, got strides {array.strides}")
    return _word_at(id(array) + _DATA_FIELD).value


def write_call(kernel: Any, arguments: tuple[Any, ...], arrays: list[np.ndarray]) -> list[int]:
    """The kernel's entry, the number of words, and the arguments.

    The words are good for as long as what is added to `arrays` is kept.
    """
    words, kinds = [0, 0], [kernel]
    _write(arguments, words, kinds, arrays)
    if not (entry := _entries.get(key := tuple(kinds))):
        with global_compiler_lock:
            signature = tuple(map(numba.typeof, arguments))
            kernel.compile(signature)
            entry = _entries.setdefault(key, _build_entry(kernel.overloads[signature]))
    words[:2] = entry[0], len(words)
    return words


def _write(items: tuple[Any, ...], words: list[int], kinds: list[Any], arrays: list[Any]) -> None:
    for item in items:
        if type(item) is np.ndarray:
            words += (address_of(item), *item.shape)
            kinds += item.dtype, item.ndim
            arrays.append(item)
        elif isinstance(item, tuple):
            _write(item, words, kinds, arrays)
        else:
            words += _INTEGER.unpack(_FLOAT.pack(item)) if isinstance(item, float) else [int(item)]
            kinds.append(type(item))


@intrinsic  # type: ignore[untyped-decorator]
def enter(_: Any, entry: Any, words: Any) -> Any:
    """Call a kernel with the words at that address. True if it has returned a True, or raised."""

    def generate(_context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        function = builder.inttoptr(given[0], _ENTRY.as_pointer())
        return builder.icmp_unsigned("!=", builder.call(function, given[1:]), _WORD(0))

    return types.boolean(types.int64, types.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def words_at(_: Any, address: Any, count: Any) -> Any:
    kind = types.int64[::1]

    def generate(context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        return _array_at(context, builder, kind, given[0], given[1:])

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


def _build_entry(compiled: Any) -> tuple[int, Any]:
    """The function's address, and the library that must be kept for it."""
    context, signature = compiled.target_context, compiled.signature
    name = f"entry.{compiled.fndesc.llvm_func_name}"
    library = context.codegen().create_library(name)
    module = library.create_ir_module(name)
    function = ir.Function(module, _ENTRY, name)
    builder = ir.IRBuilder(function.append_basic_block())
    reader = _Reader(context, builder, function.args[0])

    kind = context.call_conv.get_function_type(signature.return_type, signature.args)
    address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    status, result = context.call_conv.call_function(
        builder,
        builder.inttoptr(_WORD(address), kind.as_pointer()),
        signature.return_type,
        signature.args,
        [reader.read(argument) for argument in signature.args],
    )
    stopped = status.is_error
    for flag in _flags(builder, signature.return_type, result):
        stopped = builder.or_(stopped, flag)
    builder.ret(builder.zext(stopped, _WORD))
    library.add_ir_module(module)
    return library.get_pointer_to_function(name), library


def _flags(builder: Any, kind: Any, result: Any) -> list[Any]:
    if isinstance(kind, types.BaseTuple):
        members = zip(kind, cgutils.unpack_tuple(builder, result), strict=True)
        return [flag for member in members for flag in _flags(builder, *member)]
    return [result] if isinstance(kind, types.Boolean) else []


class _Reader:
    """Generates the code that undoes `write_down`."""

    def __init__(self, context: Any, builder: Any, address: Any) -> None:
        self._context, self._builder, self._read = context, builder, 0
        self._words = builder.inttoptr(address, _WORD.as_pointer())

    def read(self, kind: Any) -> Any:
        if isinstance(kind, types.BaseTuple):
            return self._context.make_tuple(self._builder, kind, [*map(self.read, kind)])
        if isinstance(kind, types.Array):
            address, *shape = (self._word() for _ in range(1 + kind.ndim))
            return _array_at(self._context, self._builder, kind, address, shape)
        if kind == types.float64:
            return self._builder.bitcast(self._word(), ir.DoubleType())
        if kind == types.boolean:
            return self._builder.trunc(self._word(), ir.IntType(1))
        if kind == types.int64:
            return self._word()
        raise TypeError(f"expected tuples, numbers and arrays, got {kind}")

    def _word(self) -> Any:
        self._read += 1
        return self._builder.load(self._builder.gep(self._words, [_WORD(self._read - 1)]))


def _array_at(context: Any, builder: Any, kind: Any, address: Any, shape: Sequence[Any]) -> Any:
    array = context.make_array(kind)(context, builder)
    strides = [_WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    data = builder.inttoptr(address, array.data.type)
    populate_array(array, data, [*shape], strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()
