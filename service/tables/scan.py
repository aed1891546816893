"""The one pass over a file's text, which leaves numbers in a spool."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from service.tables.cells import Kind
from service.tables.elapsed import ElapsedClock
from service.tables.grid import Chunk, Grid
from service.tables.header import Header
from service.tables.layout import Layout
from service.tables.nines import codes_apart, is_convention
from service.tables.numbers import UNREADABLE, Array, NumberColumn, NumberStyle, decimal_mark
from service.tables.options import FileError, ReadOptions
from service.tables.preamble import stated_date_order, stated_missing
from service.tables.rows import RowFilter, Tally
from service.tables.spool import Spool, Stored
from service.tables.stamps import LEAP_YEAR, StampReader, Stamps
from service.tables.vocabulary import SECONDS

Codes = NDArray[np.int32]
Label = TypeVar("Label", bound=Hashable)
_MOST_LABELS = 50_000
_NINES = re.compile(r"-?99+([.,]9*0*)?")


@dataclass
class Piece:
    """The rows of one chunk."""

    skipped_lines: Stored
    """Line number less row number, which is mostly constant."""
    date: Stored
    time: Stored
    """The clock at first; seconds since 1970 in the end, or NaN if the row has none."""
    offset: Stored
    tag: Stored
    values: Stored
    flags: list[Stored]

    def line(self, row: int) -> int:
        return int(self.skipped_lines.get(row, row + 1)[0]) + row


class Labels(Generic[Label]):
    """Numbers the distinct contents of a column in order of appearance."""

    def __init__(self) -> None:
        self.codes: dict[Label, int] = {}
        self.overflowed = False

    def read(self, cells: Sequence[Label]) -> Codes:
        for cell in () if self.overflowed else dict.fromkeys(cells):
            self.codes.setdefault(cell, len(self.codes))
        self.overflowed = len(self.codes) > _MOST_LABELS
        if self.overflowed:
            return np.zeros(len(cells), np.int32)
        return np.fromiter(map(self.codes.__getitem__, cells), np.int32, len(cells))


class Scan:
    def __init__(
        self, grid: Grid, header: Header, layout: Layout, options: ReadOptions, spool: Spool
    ) -> None:
        self.header, self.layout, self.spool, self.notes = header, layout, spool, grid.notes
        self.pieces: list[Piece] = []
        time = layout.time
        self.rows = RowFilter(header, bool(time and time.columns), tagged=layout.surely_long)
        missing = (*options.missing, *stated_missing(header.stated))
        self.style = NumberStyle(
            replace(options, missing=missing), _usual_decimal_mark(grid, header)
        )
        self.stamps = StampReader(options.timezone is not None, int(options.year or LEAP_YEAR))
        self._elapsed = None
        if time and time.from_start:
            order = options.date_order or stated_date_order(header.preamble)
            self._elapsed = ElapsedClock(header.stated, order, time.zone)
        self.tags: Labels[tuple[str, ...]] = Labels()
        self.flags: dict[int, Labels[str]] = {column: Labels() for column in layout.flags}
        self.readers = {column: NumberColumn(self.style) for column in layout.values}
        self.numbers: Counter[tuple[int, int]] = Counter()
        """How many numbers there are, by tag and column."""
        self.unreadable: dict[tuple[int, int], Tally] = defaultdict(Tally)
        self.filled: set[int] = set()
        """The columns that are not all blank."""
        self._clock = NumberColumn(self.style)
        numeric = layout.time.columns if layout.time and layout.time.numeric else []
        self.style.learn([header.sample[column] for column in [*numeric, *layout.values]])
        self.nines_mean_missing = not missing and _nines_mean_missing(header)
        for chunk in grid.chunks(header.first_line, len(header.names)):
            for segment in self._elapsed.segments(chunk) if self._elapsed else [chunk]:
                if (rows := self.rows.clean(segment)).lines:
                    self._add(rows)
        header.sample = []  # A folder keeps the scans of all its files.

    def _add(self, chunk: Chunk) -> None:
        stamps = self._read_time(chunk)
        if (timeless := np.flatnonzero(~np.isfinite(stamps.clock))).size:
            self.rows.reject(chunk, timeless.tolist())
            stamps = Stamps(*(np.delete(part, timeless) for part in stamps))
            chunk = chunk.without(set(timeless.tolist()))
            if not chunk.lines:
                return
        tags = np.zeros(len(chunk.lines), np.int32)
        if self.layout.tags:
            parts = (map(str.strip, chunk.columns[column]) for column in self.layout.tags)
            tags = self.tags.read(list(zip(*parts, strict=True)))
        values = np.empty((len(chunk.lines), len(self.readers)))
        for place, column in enumerate(self.readers):
            values[:, place] = self._read_values(chunk, column, tags)
        put = self.spool.put
        skipped = _skipped_lines(chunk.lines)
        flags = [put(labels.read(chunk.columns[column])) for column, labels in self.flags.items()]
        date, clock, offset = map(put, stamps)
        self.pieces.append(Piece(put(skipped), date, clock, offset, put(tags), put(values), flags))

    def _read_time(self, chunk: Chunk) -> Stamps:
        time, rows = self.layout.time, len(chunk.lines)
        if time and not time.numeric:
            return self.stamps.read(time.texts(chunk.columns))
        clock = np.zeros(rows)
        if time:
            clock = sum((self._clock.read(chunk.columns[c]) for c in time.columns), clock)
        if time and self._elapsed:
            seconds = clock * SECONDS[time.unit or "s"] if time.columns else None
            clock = self._elapsed.times(rows, seconds)
        elif not time and self.layout.tags and self.layout.counters:
            clock = self._clock.read(chunk.columns[self.layout.counters[0]])
        return Stamps(np.zeros(rows), clock, np.full(rows, np.nan))

    def _read_values(self, chunk: Chunk, column: int, tags: Codes) -> Array:
        cells = chunk.columns[column]
        try:
            values = self.readers[column].read(cells)
        except FileError as error:
            name = self.header.names[column] or column + 1
            raise FileError(f"column {name!r}: {error}") from None
        for tag, _, count in _by_tag(tags, np.isfinite(values)):
            self.numbers[tag, column] += count
        for tag, first, count in _by_tag(tags, values == UNREADABLE):
            self.unreadable[tag, column].add(chunk.lines[first], cells[first], count)
        if column not in self.filled and any(map(str.strip, cells)):
            self.filled.add(column)
        values[values == UNREADABLE] = np.nan
        return values


def _nines_mean_missing(header: Header) -> bool:
    """By the first rows of all columns, so that it does not depend on which are wanted."""
    style = NumberStyle(ReadOptions(), None)
    suspects = [
        cells
        for cells, kind in zip(header.sample, header.kinds, strict=True)
        if kind is Kind.NUMBER and any(map(_NINES.fullmatch, set(cells)))
    ]
    if len(suspects) < 2:
        return False
    style.stated = decimal_mark([cell for cells in suspects for cell in cells[:20]]) or "."
    block = np.column_stack([NumberColumn(style).read(cells) for cells in suspects])
    return is_convention(*codes_apart([block], len(suspects)))


def _usual_decimal_mark(grid: Grid, header: Header) -> str | None:
    dotted_dates = any(re.match(r"\d\d?\.\d\d?\.\d{4}", cells[-1]) for cells in header.sample)
    if grid.delimiter == ";" or (dotted_dates and grid.delimiter != ","):
        return ","
    return "." if grid.delimiter == "," else None


def _skipped_lines(lines: Sequence[int]) -> NDArray[np.int64]:
    if isinstance(lines, range):
        return np.full(len(lines), lines[0])
    return np.array([line - row for row, line in enumerate(lines)])


def _by_tag(tags: Codes, chosen: NDArray[np.bool_]) -> Iterable[tuple[int, int, int]]:
    """Each tag among the chosen rows, with its first row and its number of rows."""
    if not chosen.any():
        return []
    if not tags.any():
        return [(0, int(chosen.argmax()), int(np.count_nonzero(chosen)))]
    rows = np.flatnonzero(chosen)
    found, first, counts = np.unique(tags[rows], return_index=True, return_counts=True)
    return zip(found.tolist(), rows[first].tolist(), counts.tolist(), strict=True)
