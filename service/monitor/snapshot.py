"""The stored form of a monitor: a deflated JSON tree, then the bytes of the arrays that it names.

An array's trailing zeros are left out, since a young channel holds little else.
"""

import json
import struct
import zlib
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib.format import dtype_to_descr

from detectors.contract import Snapshot
from service.monitor.migration import from_format_1

VERSION = 2
_MAGIC = b"FWSN"
_HEADER = struct.Struct("<4sII")
_ARRAY = "\0array"  # no signal's name has a control character


def encode(snapshot: Snapshot) -> bytes:
    blobs: list[bytes] = []

    def name_array(item: Any) -> Any:
        if isinstance(item, np.generic):
            return item.item()
        blobs.append(item.tobytes().rstrip(b"\0"))
        return {_ARRAY: [_describe(item.dtype), item.shape, len(blobs[-1])]}

    text = json.dumps(snapshot, default=name_array, separators=(",", ":"), check_circular=False)
    tree = zlib.compress(text.encode(), level=1)
    return b"".join([_HEADER.pack(_MAGIC, VERSION, len(tree)), tree, *blobs])


def decode(data: bytes) -> Snapshot:
    if len(data) < _HEADER.size or not data.startswith(_MAGIC):
        raise ValueError("expected a Faultwatch snapshot")
    _, version, length = _HEADER.unpack_from(data)
    if version > VERSION:
        raise ValueError(
            f"the snapshot has format {version}; this Faultwatch reads up to {VERSION}: upgrade it"
        )
    position = _HEADER.size + length

    def load_array(node: dict[str, Any]) -> Any:
        nonlocal position
        if _ARRAY not in node:
            return node
        description, shape, size = node[_ARRAY]
        array = np.zeros(shape, _dtype(description))
        array.reshape(-1).view(np.uint8)[:size] = np.frombuffer(data, np.uint8, size, position)
        position += size
        return array

    try:
        text = zlib.decompress(data[_HEADER.size : position])
        snapshot: Snapshot = json.loads(text, object_hook=load_array)
    except (TypeError, ValueError, zlib.error) as error:
        raise ValueError(f"the snapshot is damaged: {error}") from None
    return from_format_1(snapshot) if version == 1 else snapshot


@lru_cache(maxsize=256)
def _describe(dtype: np.dtype[Any]) -> str:
    return json.dumps(dtype_to_descr(dtype), separators=(",", ":"))


@lru_cache(maxsize=256)
def _dtype(description: str) -> np.dtype[Any]:
    fields = json.loads(description)
    return np.dtype(fields if isinstance(fields, str) else [tuple(one) for one in fields])
