"""Snapshots with field names of their own, so that code can be renamed without a new format."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from detectors.contract import Snapshot
from detectors.kernel import Array, Record

Fields = Mapping[str, str]
"""Each stored name, and the path to its array: attributes and record fields, joined by dots."""

_BYTE = np.dtype(np.uint8)


def save_fields(holder: object, fields: Fields) -> Snapshot:
    saved = {}
    for name, path in fields.items():
        array = _array_at(holder, path) if "." in path else getattr(holder, path)
        saved[name] = copy_of(array) if array.dtype.names else array.copy()
    return saved


def load_fields(holder: object, fields: Fields, snapshot: Snapshot) -> None:
    for name, path in fields.items():
        array = _array_at(holder, path) if "." in path else getattr(holder, path)
        saved = snapshot[name]
        if saved.shape != array.shape:
            raise ValueError(f"snapshot of {name}: expected shape {array.shape}, got {saved.shape}")
        if array.dtype.names and saved.dtype == array.dtype:
            array.view(_BYTE)[...] = saved.view(_BYTE)
        else:
            array[...] = saved


def copy_of(array: NDArray[Any]) -> NDArray[Any]:
    """NumPy's own `copy` goes through a record field by field, which takes ten times as long."""
    if array.dtype.names:
        return np.ndarray(array.shape, array.dtype, bytearray(array.tobytes()))
    return array.copy()


class RecordFields:
    """Stores some fields of an array of records as one array, not as one for each field."""

    def __init__(self, layout: np.dtype[np.void], fields: Fields) -> None:
        self._fields = fields
        self._stored = np.dtype([(name, layout[field]) for name, field in fields.items()])
        places = np.arange(layout.itemsize)
        parts: Any = layout.fields
        self._places = np.concatenate(
            [places[parts[field][1] :][: layout[field].itemsize] for field in fields.values()]
        )

    def save(self, records: Record) -> Record:
        return np.ndarray(len(records), self._stored, _bytes_of(records).take(self._places, axis=1))

    def load(self, records: Record, saved: Record) -> None:
        """The fields that `saved` lacks stay as they are."""
        if saved.shape != records.shape:
            raise ValueError(f"snapshot: expected {len(records)} records, got {len(saved)}")
        if saved.dtype == self._stored:
            _bytes_of(records)[:, self._places] = _bytes_of(saved)
            return
        for name in self._fields.keys() & (saved.dtype.names or ()):
            records[self._fields[name]] = saved[name]


def lower_triangles(squares: Array) -> Array:
    """Of a matrix, or of each in a stack, row by row."""
    return squares.reshape(*squares.shape[:-2], -1).take(_triangle(squares.shape[-1]), axis=-1)


def load_lower_triangles(squares: Array, saved: Array) -> None:
    squares.reshape(*squares.shape[:-2], -1)[..., _triangle(squares.shape[-1])] = saved


def save_values(holder: object, fields: Fields) -> Snapshot:
    """For attributes that are JSON values."""
    return {name: getattr(holder, attribute) for name, attribute in fields.items()}


def stored_values(fields: Fields, snapshot: Snapshot) -> dict[str, Any]:
    """What `save_values` stored, as keyword arguments."""
    return {attribute: snapshot[name] for name, attribute in fields.items()}


def _array_at(holder: Any, path: str) -> Any:
    for part in path.split("."):
        holder = holder[part] if type(holder) is np.ndarray else getattr(holder, part)
    return holder


def _bytes_of(records: Record) -> NDArray[np.uint8]:
    return np.ndarray((len(records), records.itemsize), _BYTE, records)


@cache
def _triangle(size: int) -> NDArray[np.intp]:
    return np.flatnonzero(np.tri(size))
