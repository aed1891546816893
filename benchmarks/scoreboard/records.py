"""Public records as the product reads them, and the interface of the methods that are scored."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from detectors.kernel import Array
from service.files import ReadOptions, read_table


@dataclass(frozen=True)
class Record:
    names: list[str]
    t: Array | None
    values: Array

    @classmethod
    def read(cls, path: Path) -> Self:
        table = read_table(path, ReadOptions())
        t, values = table.read()
        values[np.isinf(values)] = np.nan  # an empty cell
        return cls(table.signals, t if table.has_time else None, values)

    def rows(self, start: int, stop: int | None = None) -> Self:
        t = None if self.t is None else self.t[start:stop]
        return replace(self, t=t, values=self.values[start:stop])

    def column(self, name: str) -> Array:
        return self.values[:, self.names.index(name)]

    def without(self, names: Sequence[str]) -> Array:
        return self.values[:, [name not in names for name in self.names]]

    def write(self, path: Path) -> Path:
        timed = self.t is not None
        header = ",".join(["t"] * timed + self.names)
        rows = np.column_stack([self.t, self.values]) if self.t is not None else self.values
        path.write_text("\n".join([header, *(",".join(map(repr, row)) for row in rows.tolist())]))
        return path


@dataclass(frozen=True)
class Training:
    record: Record
    ignore: Sequence[str] = ()
    inputs: Sequence[str] = ()
    validation: Record | None = None
    rate: float | None = None


Method = Callable[[Training], Callable[[Record], np.ndarray]]
"""Learns from healthy data, and gives a function that marks the rows in alarm."""
