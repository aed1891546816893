"""Rows that count from a start which the header states, by a column or by an interval."""

from collections.abc import Iterator
from datetime import UTC, tzinfo
from itertools import pairwise

import numpy as np

from service.tables.cells import Kind, kind_of
from service.tables.dates import day_numbers
from service.tables.grid import Chunk
from service.tables.numbers import Array
from service.tables.options import FileError
from service.tables.preamble import (
    Statement,
    stated_offset,
    stated_period,
    stated_start,
    statements,
)
from service.tables.stamps import StampReader
from service.tables.zones import DAY, offsets


def start_time(text: str, date_order: str | None, zone: tzinfo | None) -> float:
    """Seconds since 1970 of a date and time in a header."""
    stamp = StampReader(zone_is_given=zone is not None).read([text])
    orders = [date_order] if date_order else ["dmy", "mdy"]
    days = [day for order in orders if not np.isnan(day := day_numbers(stamp.date, order)[0])]
    if not days or np.isnan(stamp.clock[0]):
        raise FileError(f"the header's start, {text!r}, is no possible time; see --date-order")
    if len(set(days)) > 1 and "." not in text[:3]:
        raise FileError(
            f"the header's start, {text!r}, may have the day or the month first; "
            "give --date-order dmy or --date-order mdy"
        )
    wall = days[0] * DAY + stamp.clock
    east = offsets(zone or UTC, wall)[0] if np.isnan(stamp.offset[0]) else stamp.offset
    return float((wall - east)[0])


class ElapsedClock:
    """The header may come again between segments of the data, and state another start."""

    def __init__(self, said: list[Statement], date_order: str | None, zone: tzinfo | None) -> None:
        self._said = {statement.key: statement for statement in said}
        self._date_order, self._zone = date_order, zone
        self._first_start, self._first_offset = self._start(), stated_offset(said)
        self._rows = 0

    def segments(self, chunk: Chunk) -> Iterator[Chunk]:
        """The runs of data, each to be timed before the next is asked for."""
        again = [row for row, cell in enumerate(chunk.columns[0]) if self._is_restated(cell)]
        for before, after in pairwise([-1, *again, len(chunk.lines)]):
            if before >= 0:
                self._said |= {new.key: new for new in statements([chunk.row(before)])}
                self._rows = 0
            if after > before + 1:
                yield chunk.part(before + 1, after)

    def times(self, rows: int, elapsed: Array | None) -> Array:
        said = list(self._said.values())
        start, offset = self._start(), stated_offset(said)
        if elapsed is None:
            elapsed = offset + (self._rows + np.arange(rows)) * (stated_period(said) or 1.0)
        self._rows += rows
        # A later segment moves its start on, or its offset, or both by the same amount.
        counted_twice = offset - self._first_offset if start != self._first_start else 0.0
        return start + (elapsed - counted_twice)

    def _is_restated(self, cell: str) -> bool:
        worded = cell[:1].isalpha() and cell.strip() in self._said
        return (worded and kind_of(cell) is Kind.TEXT) or cell.startswith("***")

    def _start(self) -> float:
        text = stated_start(list(self._said.values())) or ""
        return start_time(text, self._date_order, self._zone)
