"""Snapshots with field names of their own, so that code can be renamed without a new format."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from detectors.contract import Snapshot

Fields = Mapping[str, str]
"""Each stored name, and the path to its array: attributes and record fields, joined by dots."""


def save_fields(holder: object, fields: Fields) -> Snapshot:
    return {name: _array_at(holder, path).copy() for name, path in fields.items()}


def load_fields(holder: object, fields: Fields, snapshot: Snapshot) -> None:
    for name, path in fields.items():
        array, saved = _array_at(holder, path), snapshot[name]
        if saved.shape != array.shape:
            raise ValueError(f"snapshot of {name}: expected shape {array.shape}, got {saved.shape}")
        np.copyto(array, saved)


def save_values(holder: object, fields: Fields) -> Snapshot:
    """For attributes that are JSON values."""
    return {name: getattr(holder, attribute) for name, attribute in fields.items()}


def stored_values(fields: Fields, snapshot: Snapshot) -> dict[str, Any]:
    """What `save_values` stored, as keyword arguments."""
    return {attribute: snapshot[name] for name, attribute in fields.items()}


def _array_at(holder: Any, path: str) -> Any:
    for part in path.split("."):
        holder = holder[part] if isinstance(holder, np.ndarray) else getattr(holder, part)
    return holder
