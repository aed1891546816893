"""A tree of arrays and JSON values as bytes: its layout, which seldom changes, and its contents.

The layout is a deflated JSON list of the nodes, depth first: `[name, "dict" or "list", children]`,
`[name, "array", dtype, shape]` or `[name, "value"]`. The contents are a 32-bit length, a JSON list
of the values, and the bytes of the arrays. A long list is deflated. A large array leaves out its
trailing zeros, since a young channel holds little else; its length is then one of the values.
"""

import json
import math
import struct
import zlib
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib.format import descr_to_dtype, dtype_to_descr

from detectors.contract import Snapshot

_LARGE_ARRAY, _LONG_VALUES = 512, 1024
"""In bytes. The first is part of the format."""
_LENGTH = struct.Struct("<I")
_to_json = json.JSONEncoder(
    separators=(",", ":"), check_circular=False, default=np.generic.item
).encode

_Node = tuple[Any, str, Any]
"""Name, kind, and the children, or the array's shape, type and size."""


def encode(tree: Snapshot) -> tuple[bytes, list[bytes]]:
    """The layout, and the contents in pieces."""
    outline: list[Any] = []
    values: list[Any] = []
    arrays: list[bytes] = []
    _take_apart(tree.items(), outline, values, arrays)
    text = _to_json(values).encode()
    text = zlib.compress(text, level=1) if len(text) >= _LONG_VALUES else text
    return _layout(tuple(outline)), [_LENGTH.pack(len(text)), text, *arrays]


def decode(layout: bytes, contents: bytes) -> Snapshot:
    start = _LENGTH.size + _LENGTH.unpack_from(contents)[0]
    text = contents[_LENGTH.size : start]
    values = json.loads((text if text.startswith(b"[") else zlib.decompress(text)).decode())
    try:
        return _put_together(_nodes(layout), iter(values), contents, start)[0]
    except StopIteration:
        raise ValueError("it has fewer values than its layout names") from None


def _take_apart(
    items: Iterable[tuple[Any, Any]], outline: list[Any], values: list[Any], arrays: list[bytes]
) -> None:
    """The outline gets three entries for each node: name, type, and shape or size."""
    for name, item in items:
        kind = type(item)
        if kind is np.ndarray:
            outline += name, item.dtype, item.shape
            data = item.tobytes()
            if len(data) >= _LARGE_ARRAY:
                data = data.rstrip(b"\0")
                values.append(len(data))
            arrays.append(data)
        elif kind is dict:
            outline += name, "dict", len(item)
            _take_apart(item.items(), outline, values, arrays)
        elif kind is list and item and _holds_arrays(item):
            outline += name, "list", len(item)
            _take_apart(enumerate(item), outline, values, arrays)
        else:
            outline += name, "value", None
            values.append(item)


def _holds_arrays(item: Any) -> bool:
    if type(item) in (dict, list):
        return any(map(_holds_arrays, item.values() if type(item) is dict else item))
    return type(item) is np.ndarray


@lru_cache(maxsize=256)
def _layout(outline: tuple[Any, ...]) -> bytes:
    nodes = [
        [name, "array", dtype_to_descr(kind), size]
        if isinstance(kind, np.dtype)
        else [name, kind, *([] if size is None else [size])]
        for name, kind, size in zip(outline[::3], outline[1::3], outline[2::3], strict=True)
    ]
    return zlib.compress(_to_json(nodes).encode())


@lru_cache(maxsize=256)
def _nodes(layout: bytes) -> list[_Node]:
    entries = iter(json.loads(zlib.decompress(layout)))

    def node(name: Any, kind: str, *details: Any) -> _Node:
        if kind == "array":
            dtype, shape = descr_to_dtype(details[0]), tuple(details[1])
            kind = "record" if dtype.names else kind
            return name, kind, (shape, dtype, math.prod(shape) * dtype.itemsize)
        return name, kind, details and [node(*next(entries)) for _ in range(details[0])]

    return [node(*entry) for entry in entries]


def _put_together(
    nodes: list[_Node], values: Iterator[Any], contents: bytes, start: int
) -> tuple[Snapshot, int]:
    """Each array has memory of its own, so that one which is kept does not hold all the bytes."""
    tree = {}
    for name, kind, details in nodes:
        if kind == "value":
            tree[name] = next(values)
        elif kind == "array" and details[2] < _LARGE_ARRAY:
            shape, dtype, size = details
            tree[name] = np.ndarray(shape, dtype, contents, start).copy()
            start += size
        elif kind in ("array", "record"):
            shape, dtype, size = details
            data, stored = bytearray(size), size if size < _LARGE_ARRAY else next(values)
            data[:stored] = contents[start : start + stored]
            tree[name] = np.ndarray(shape, dtype, data)
            start += stored
        else:
            children, start = _put_together(details, values, contents, start)
            tree[name] = children if kind == "dict" else list(children.values())
    return tree, start
