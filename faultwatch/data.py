"""Frames and files, through the reader that the commands use."""

import logging
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias, TypedDict, Unpack

import numpy as np
import pyarrow as pa

from faultwatch.frames import Frame, Library, Style, as_arrow, is_calendar, library_of
from schemas.base import suggestion
from service.tables import ReadOptions, Table, read_table
from service.tables.arrow import memory_grid
from service.tables.header import named_header
from service.tables.layout import find_layout
from service.tables.numbers import Array
from service.tables.zones import parse_zone

Data: TypeAlias = Frame | str | os.PathLike[str]

log = logging.getLogger("faultwatch")


class Reading(TypedDict, total=False):
    """The reader's flags."""

    timezone: str | None
    date_order: str | None
    year: int | None
    time_column: str | None
    time_unit: str | None
    tag_column: str | None
    decimal: str | None
    delimiter: str | None
    encoding: str | None
    sheet: str | None
    missing: Sequence[str | float] | str | float
    good_quality: Sequence[str | int] | str | int


def read(data: Data, *, library: Library = "pandas", **reading: Unpack[Reading]) -> Frame:
    """A file, folder or frame as `faultwatch convert` understands it, a column a signal."""
    table = Source(data, reading).table
    t, values = table.read(table.period or 1.0)
    values[np.isinf(values)] = np.nan
    columns = dict(zip(table.signals, values.T, strict=True))
    style = Style(library, is_calendar(t))
    frame = (
        style.timed_frame(t, columns) if table.has_time or table.period else style.frame(columns)
    )
    if library == "pandas":
        frame.attrs["units"] = table.units
    return frame


class Source:
    """Data that were read, with what it takes to give results back in their shape."""

    def __init__(
        self,
        data: Data,
        reading: Reading,
        columns: Sequence[str] | None = None,
        *,
        partial: bool = False,
    ) -> None:
        self._options, self._columns = _options(reading), columns
        self._arrow: Any = None
        self._index: Any = None
        self._library = library_of(data)
        if isinstance(data, str | os.PathLike):
            self.name = Path(data).name
            self.table = read_table(
                Path(data).expanduser(), self._options, columns, partial=partial
            )
        elif self._library:
            self.name, self.table = f"a {self._library} frame", self._from_frame(data, partial)
        else:
            raise TypeError(f"expected a path, or a pandas or Polars frame, got {type(data)}")
        for note in self.table.notes:
            log.warning("%s", note)

    def style(self, t: Array) -> Style:
        """For results at these times."""
        types = self._arrow.schema.types if self._arrow is not None else ()
        stamp = next(filter(pa.types.is_timestamp, types), None)
        style = Style(self._library or "pandas", bool(stamp) or is_calendar(t))
        if stamp is None:
            return style
        # Arrow knows fewer spellings of a zone than the reader, but names a `tzinfo` itself.
        zone = stamp.tz or pa.timestamp("us", parse_zone(self._options.timezone or "UTC")).tz
        return replace(style, zone=zone, naive=not stamp.tz)

    @cached_property
    def row_times(self) -> Array | None:
        """Of each row of a wide frame; NaN if it was left out, and its number if it has no time.

        None for a file or a long frame, whose results have a row a time slot.
        """
        if self._arrow is None:
            return None
        time, times = self._time_columns(), np.full(self._arrow.num_rows, np.nan)
        if not time:
            filled = np.any([column.is_valid() for column in self._arrow.columns], axis=0)
            if filled.sum() != self.table.rows:
                return None
            times[filled] = np.arange(self.table.rows)
            return times
        # The reader may sort rows or leave some out, so each carries its own number through it.
        numbered = self._arrow.select(time).append_column("place", [np.arange(len(times)) + 0.5])
        numbers = ",".join(str(column + 1) for column in range(len(time)))
        options = replace(self._options, time_column=numbers, tag_column="none", missing=("none",))
        t, places = read_table(memory_grid(numbered), options, ["place"]).read()
        if len(np.unique(t)) == self.table.rows < len(t):
            return None
        times[places[:, 0].astype(int)] = t
        return times

    def in_order(self, signals: list[str]) -> list[str]:
        """As the frame has them."""
        given = self._arrow.column_names if self._arrow is not None else ()
        place = {name: j for j, name in enumerate(given)}
        return sorted(signals, key=lambda name: place.get(name, len(place)))

    def like_input(self, style: Style, columns: dict[str, Any]) -> Frame:
        """Columns with a value for each row, under pandas' index or beside Polars' time."""
        if self._index is not None:
            return style.frame(columns).set_axis(self._index)
        time = self._time_columns()
        return style.frame({name: self._arrow[name].combine_chunks() for name in time} | columns)

    def _from_frame(self, frame: Frame, partial: bool) -> Table:
        self._arrow, time = as_arrow(frame)
        self._options = replace(self._options, time_column=self._options.time_column or time)
        table = read_table(memory_grid(self._arrow), self._options, self._columns, partial=partial)
        if self._library == "pandas":
            self._index, units = frame.index, frame.attrs.get("units")
            if isinstance(units, dict):
                table.units |= {name: str(units[name]) for name in table.signals if name in units}
        return table

    def _time_columns(self) -> list[str]:
        grid = memory_grid(self._arrow)
        time = find_layout(named_header(grid.head), self._options, self._columns or ()).time
        return [grid.names[column] for column in time.columns] if time else []


def _options(reading: Reading) -> ReadOptions:
    given: dict[str, Any] = dict(reading)
    if unknown := next((name for name in given if name not in Reading.__annotations__), None):
        hint = suggestion(unknown, list(Reading.__annotations__))
        raise TypeError(f"unexpected keyword {unknown!r}; {hint}")
    for name in ("missing", "good_quality"):
        codes = given.get(name, ())
        given[name] = tuple(map(str, [codes] if np.isscalar(codes) else codes))
    return ReadOptions(**given)
