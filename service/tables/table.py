"""Samples with their times, from wherever they were read."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from service.tables.grid import CHUNK_CELLS
from service.tables.names import find_signals, match_signals
from service.tables.numbers import BLANK, Array


class Table(ABC):
    """Made by `read_table`. A blank or absent value is infinity, one marked missing is NaN."""

    signals: list[str]
    units: dict[str, str]
    has_time: bool
    period: float | None = None
    """Seconds between the rows, if a header states them."""
    rows: int
    """As `blocks` gives them."""
    notes: list[str]
    """What was assumed, left out or unreadable, for the user to see."""
    unreadable_cells: int = 0
    unreadable_rows: int = 0

    @abstractmethod
    def blocks(self, period: float = 1.0) -> Iterator[tuple[Array, Array]]:
        """Times and values, a block of rows at a time. Without a time column, a row a period."""

    def read(self, period: float = 1.0) -> tuple[Array, Array]:
        """All rows at once."""
        t, values, done = np.empty(self.rows), np.empty((self.rows, len(self.signals))), 0
        for times, block in self.blocks(period):
            rows = slice(done, done := done + len(times))
            t[rows], values[rows] = times, block
        return t[:done], values[:done]

    def select(self, names: Sequence[str], *, partial: bool = False) -> "Table":
        """These signals alone. With `partial`, the table may lack some of them."""
        places = match_signals(names, self.signals) if partial else []
        if all(place is None for place in places):
            places = [*find_signals(names, self.signals)]
        return _Selection(self, list(names), places)


class _Selection(Table):
    def __init__(self, whole: Table, names: list[str], places: list[int | None]) -> None:
        self._whole, self.signals = whole, names
        self._places = np.array([-1 if place is None else place for place in places])
        known = (
            None if place is None else whole.units.get(whole.signals[place]) for place in places
        )
        self.units = {name: unit for name, unit in zip(names, known, strict=True) if unit}
        self.has_time, self.period, self.rows = whole.has_time, whole.period, whole.rows
        self.unreadable_cells, self.unreadable_rows = whole.unreadable_cells, whole.unreadable_rows
        self.notes = whole.notes

    def blocks(self, period: float = 1.0) -> Iterator[tuple[Array, Array]]:
        for t, values in self._whole.blocks(period):
            chosen = np.take(values, self._places, axis=1)
            chosen[:, self._places < 0] = BLANK
            yield t, chosen


class ArrayTable(Table):
    """Rows that are in memory already. Without times, `t` is None."""

    def __init__(self, t: Array | None, values: Array, signals: Sequence[str]) -> None:
        self._t, self._values, self.signals = t, values, list(signals)
        self.has_time, self.rows, self.units, self.notes = t is not None, len(values), {}, []

    def blocks(self, period: float = 1.0) -> Iterator[tuple[Array, Array]]:
        t = np.arange(self.rows, dtype=float) * period if self._t is None else self._t
        step = CHUNK_CELLS // len(self.signals) + 1
        for start in range(0, self.rows, step):
            yield t[start : start + step], self._values[start : start + step]
