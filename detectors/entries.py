"""Lets compiled code call any kernel, with arguments that were written down as 64-bit words.

An array is its address and then its shape, a tuple is its members, and a number is itself. A
kernel's *entry* is a few machine instructions that read these words and make the call. They follow
numba's calling convention, which is not public: that is why numba's version is bounded.
"""

import ctypes
import struct
from collections.abc import Iterator
from functools import reduce
from itertools import accumulate, count, islice
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core.callconv import RETCODE_NONE, RETCODE_OK
from numba.core.compiler_lock import global_compiler_lock
from numba.np.numpy_support import as_dtype

_WORD = ir.IntType(64)
_DATA_FIELD = object.__basicsize__  # what PyArray_DATA reads, ten times as quick as `ctypes.data`
_FLOAT, _INTEGER = struct.Struct("d"), struct.Struct("q")

_word_at = ctypes.c_int64.from_address
_entries: dict[Any, tuple[int, Any]] = {}


def address_of(array: np.ndarray) -> int:
    if not array.flags.c_contiguous:
        raise TypeError(f"expected a C-ordered array, got strides {array.strides}")
    return _word_at(id(array) + _DATA_FIELD).value


def write_call(kernel: Any, arguments: tuple[Any, ...]) -> list[int]:
    """The kernel's entry, the number of words, and the arguments, which must be kept."""
    words, kinds = [0, 0], [kernel]
    _write(arguments, words, kinds)
    if not (entry := _entries.get(key := tuple(kinds))):
        with global_compiler_lock:
            signature = tuple(map(numba.typeof, arguments))
            kernel.compile(signature)
            entry = _entries.setdefault(key, _build_entry(kernel.overloads[signature]))
    words[:2] = entry[0], len(words)
    return words


def _write(items: tuple[Any, ...], words: list[int], kinds: list[Any]) -> None:
    for item in items:
        if type(item) is np.ndarray:
            words += (address_of(item), *item.shape)
            kinds += item.dtype, item.ndim
        elif isinstance(item, tuple):
            _write(item, words, kinds)
        else:
            words += _INTEGER.unpack(_FLOAT.pack(item)) if isinstance(item, float) else [int(item)]
            kinds.append(type(item))


def _build_entry(compiled: Any) -> tuple[int, Any]:
    """Its address, and what must be kept for it. It returns 1 for any True, and for an error."""
    signature, module = compiled.signature, ir.Module()
    function = ir.Function(module, ir.FunctionType(_WORD, [_WORD]), "entry")
    builder = ir.IRBuilder(function.append_basic_block())
    kind = compiled.target_context.call_conv.get_function_type(
        signature.return_type, signature.args
    )
    result, error = (builder.alloca(pointer.pointee) for pointer in kind.args[:2])
    words = _words_from(builder, function.args[0])
    flat = [word for argument in signature.args for word in _flattened(builder, argument, words)]
    typed = [_as(builder, *pair) for pair in zip(flat, kind.args[2:], strict=True)]
    address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    callee = builder.inttoptr(_WORD(address), kind.as_pointer())
    status = builder.call(callee, [result, error, *typed])

    stopped = builder.and_(
        *(builder.icmp_signed("!=", status, fine) for fine in (RETCODE_OK, RETCODE_NONE))
    )
    for flag in _flags(builder, signature.return_type, builder.load(result)):
        stopped = builder.or_(stopped, builder.icmp_unsigned("!=", flag, flag.type(0)))
    builder.ret(builder.zext(stopped, _WORD))
    # Unoptimised, because this is done at each start and there is nothing to gain.
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
        opt=0, jit=True
    )
    engine = binding.create_mcjit_compiler(binding.parse_assembly(str(module)), machine)
    engine.finalize_object()
    return engine.get_function_address("entry"), engine


def _words_from(builder: Any, address: Any) -> Iterator[Any]:
    first = builder.inttoptr(address, _WORD.as_pointer())
    return (builder.load(builder.gep(first, [_WORD(place)])) for place in count())


def _flattened(builder: Any, kind: Any, words: Iterator[Any]) -> list[Any]:
    """An argument as numba passes it. No array has an owner, since kernels count no references."""
    if isinstance(kind, types.BaseTuple):
        return [word for member in kind for word in _flattened(builder, member, words)]
    if kind in (types.float64, types.int64, types.boolean):
        return [next(words)]
    if not isinstance(kind, types.Array):
        raise TypeError(f"expected tuples, numbers and arrays, got {kind}")
    data, *shape = islice(words, 1 + kind.ndim)
    item = _WORD(as_dtype(kind.dtype).itemsize)
    strides = [*accumulate(shape[:0:-1], builder.mul, initial=item)][::-1]
    return [_WORD(0), _WORD(0), reduce(builder.mul, shape), item, data, *shape, *strides]


def _as(builder: Any, word: Any, kind: Any) -> Any:
    if isinstance(kind, ir.PointerType):
        return builder.inttoptr(word, kind)
    return (builder.trunc if isinstance(kind, ir.IntType) else builder.bitcast)(word, kind)


def _flags(builder: Any, kind: Any, result: Any) -> list[Any]:
    if isinstance(kind, types.BaseTuple):
        members = ((member, builder.extract_value(result, i)) for i, member in enumerate(kind))
        return [flag for member in members for flag in _flags(builder, *member)]
    return [result] if isinstance(kind, types.Boolean) else []
