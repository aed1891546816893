"""Which columns hold the time, and in what form."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from service.tables import vocabulary
from service.tables.cells import Kind
from service.tables.dates import day_numbers
from service.tables.header import Header
from service.tables.names import find_signals, stem
from service.tables.numbers import Array, NumberColumn, NumberStyle, decimal_mark
from service.tables.options import FileError, ReadOptions
from service.tables.preamble import stated_period, stated_start
from service.tables.stamps import StampReader, has_clock, has_date
from service.tables.time_parts import (
    Parts,
    find_parts,
    joined,
    parts_in_order,
    refuse_loose_parts,
    with_clock_width,
)
from service.tables.zones import HOURS_EAST, parse_zone, zone_in

_COMPACT_DATE = re.compile(
    r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d([0-5]\d([0-5]\d(\.\d+)?)?)?)?"
)
_ODD_CLOCK = re.compile(r"\d\d?(h\d\d|([.-]\d\d){2}([.,]\d+)?)|\D{2,3}\d\d?:[\d:.]+")
_SPAN = re.compile(r"(?:.*[ T])?\d\d?:\d\d ?- ?(\d\d?:\d\d)")
_NAMED_ZONE = re.compile(
    r"(?:time ?zone|zeitzone)\W+(\w.*)|((?:[\w.]+ ){1,3}(?:standard|daylight|summer) time)",
    re.IGNORECASE,
)
_SUFFIX = re.compile(rf"[AP]M|[ap]m|[-+]\d\d:\d\d|{'|'.join([*HOURS_EAST][1:])}")
_ZONE_LINE = re.compile(
    r"time ?zone|zeitzone|\btz\b|\btimes?(tamps?)? (are|in|is)\b"
    # An offset after a clock time is that of the export, which need not be that of the rows.
    r"|^(?!.*\d:\d\d.*(utc|gmt)).*\b(utc|gmt)\b",
    re.IGNORECASE,
)
_LONGEST_LEAD = 30_000
"""A first time beyond this is a spreadsheet's day, a time of day or an epoch, and not elapsed."""


@dataclass
class TimeColumns:
    columns: list[int]
    numeric: bool = False
    joined_by: str | None = None
    """A format that makes one text of the cells; left out, spaces do."""
    milliseconds: bool = False
    """Whether the last column has those, which belong before the clock's AM or PM."""
    unit: str | None = None
    zone: tzinfo | None = None
    name: str = ""
    parts: list[str] | None = None
    """What each column is, if they are the year, the month and so on."""
    from_start: bool = False
    """Whether the rows count from a start in the header: by the column, or by an interval."""
    unknown_zone: str = ""
    """What the header calls the zone, if that was not understood."""

    def texts(self, columns: Sequence[Sequence[str]]) -> Sequence[str]:
        parts = [columns[column] for column in self.columns]
        if len(parts) == 1:
            return parts[0]
        rows = zip(*(map(str.strip, part) for part in parts), strict=True)
        if self.parts:
            return [joined(dict(zip(self.parts, row, strict=True))) for row in rows]
        if self.milliseconds:
            return [_with_milliseconds(" ".join(cells), last) for *cells, last in rows]
        if self.joined_by:
            return [self.joined_by.format(*row) for row in rows]
        # A spreadsheet's date carries a midnight of its own; a date with no clock is no time.
        return [
            " ".join((_date_only(first) if ":" in second[:3] else first, second, *rest))
            if second
            else ""
            for first, second, *rest in rows
        ]


def _with_milliseconds(stamp: str, milliseconds: str) -> str:
    return f"{stamp[:-2].rstrip()}.{milliseconds:0>3} {stamp[-2:]}"


def _date_only(cell: str) -> str:
    return cell.removesuffix("00:00:00").rstrip("T ")


def column_named(header: Header, names: str) -> list[int]:
    """The columns that a flag gives by name or by number, with commas between them."""
    columns = []
    for name in [names] if names in header.names else names.split(","):
        if name not in header.names and name.isdigit() and 0 < int(name) <= len(header.names):
            columns.append(int(name) - 1)
        else:
            columns += find_signals([name], header.names)
    return columns


def find_time(header: Header, options: ReadOptions, signals: set[int]) -> TimeColumns | None:
    if options.time_column == "none":
        return None
    if options.time_column:
        time: TimeColumns | None = _given(header, column_named(header, options.time_column))
    else:
        time = _found(header, [c for c in range(len(header.names)) if c not in signals])
    if time:
        time.unit = options.time_unit or time.unit
        if time.numeric and not time.unit:
            _refuse_packed_clock(header, time.columns[0])
        time.from_start = _counts_from_start(header, time)
        time.zone = parse_zone(options.timezone) if options.timezone else _stated_zone(header, time)
        if not (time.zone or time.numeric):
            lines = [*(header.names[column] for column in time.columns), *header.preamble]
            named = next(filter(None, map(_NAMED_ZONE.search, lines)), None)
            time.unknown_zone = (named[1] or named[2]).strip()[:60] if named else ""
    return time


def _given(header: Header, columns: list[int]) -> TimeColumns:
    dated = header.kinds[columns[0]] is Kind.TIME or _is_compact(header, columns[0])
    time = _from_parts(header, columns, columns[:1] * dated) if len(columns) > 1 else None
    if time and len(time.columns) == len(columns):
        return time
    if len(columns) > 2 and not dated:
        return _of_parts(header, parts_in_order(columns))
    return _described(header, columns)


def _found(header: Header, free: list[int]) -> TimeColumns | None:
    time = _from_text(header, free) or _from_parts(header, free) or _from_numbers(header, free)
    if time is None or (not vocabulary.is_time_name(time.name) and time.numeric):
        refuse_loose_parts(header, free)
    if time is None and stated_start(header.stated) and stated_period(header.stated):
        return TimeColumns([], numeric=True, unit="s")
    return time


def _counts_from_start(header: Header, time: TimeColumns) -> bool:
    if not time.numeric or time.unit == "excel" or not stated_start(header.stated):
        return False
    firsts = [_numbers(header, column)[:1] for column in time.columns]
    return all(abs(first) < _LONGEST_LEAD for first in np.concatenate([[], *firsts]))


def _described(header: Header, columns: list[int]) -> TimeColumns:
    name = header.names[columns[0]]
    written_out = header.kinds[columns[0]] is Kind.TIME or _is_compact(header, columns[0])
    numeric = len(columns) == 1 and not written_out
    unit = vocabulary.time_unit(header.units[columns[0]] or "") or vocabulary.time_unit(name)
    return TimeColumns(columns, numeric, unit=unit, name=name)


def _is_compact(header: Header, column: int) -> bool:
    """Whether digits are a date, as in 20240131120000. Fewer digits may as well be seconds."""
    name, cells = header.names[column], header.sample[column]
    if not (vocabulary.mentions_time(name) and _mostly(cells, _COMPACT_DATE.fullmatch)):
        return False
    return "dat" in stem(name) or _mostly(cells, lambda cell: len(cell) >= 12)


def _mostly(cells: list[str], test: Callable[[str], object]) -> bool:
    filled = [cell for cell in cells[:: len(cells) // 20 + 1] if cell]
    return sum(bool(test(cell)) for cell in filled) > len(filled) / 2


def _from_text(header: Header, free: list[int]) -> TimeColumns | None:
    timed = [column for column in free if header.kinds[column] is Kind.TIME]
    timed.sort(key=lambda column: not vocabulary.is_time_name(header.names[column]))
    compact = [column for column in free if column not in timed and _is_compact(header, column)]
    dated = [column for column in timed + compact if _mostly(header.sample[column], has_date)]
    clocks = [column for column in timed if column not in dated]
    full = [c for c in dated if _mostly([*map(_date_only, header.sample[c])], has_clock)]
    _refuse_times_per_signal(header, full or clocks)
    columns = full[:1] or dated[:1] + clocks[:1]
    if not columns:
        return None
    if not dated and (parts := _from_parts(header, free)):
        return parts
    if not full and not clocks:
        for date in sorted(dated):
            for clock in (date + 1, date - 1):
                if clock in free and _is_clock_beside(header, date, clock):
                    return _with_trimmings(header, free, _described(header, [date, clock]))
        return _from_parts(header, free, columns) or _date_alone(header, free, columns)
    _refuse_spans(header, columns[-1])
    if not dated and not vocabulary.is_time_name(header.names[columns[0]]):
        return _from_numbers(header, free) or _described(header, columns)
    return _with_trimmings(header, free, _described(header, columns))


def _is_clock_beside(header: Header, date: int, clock: int) -> bool:
    """Whether a column has clocks that show as such only beside a date: 10.30.00, 10h30."""
    cells = header.sample[clock]
    if not _mostly(cells, _ODD_CLOCK.fullmatch):
        return False
    as_dates = StampReader(zone_is_given=True).read(cells).date
    may_be_dates = not np.isnan(day_numbers(as_dates, "dmy")).any() and as_dates.all()
    name = header.names[clock]
    named = vocabulary.is_time_name(name) and "dat" not in stem(name)
    if may_be_dates and not named and len(set(cells)) <= len(set(header.sample[date])):
        return False  # a second date
    return _mostly(cells, lambda cell: has_clock(f"2000-01-01 {cell}"))


def _refuse_spans(header: Header, column: int) -> None:
    """10:00-11:00 reads like a clock with a zone, but a zone does not change from row to row."""
    spans = [span for span in map(_SPAN.fullmatch, header.sample[column]) if span]
    if len({span[1] for span in spans}) > 3:
        raise FileError(
            f"{spans[0][0]!r} is a span of time; keep only its start or its end, "
            "or give --time-column (none: one row a period)"
        )


def _refuse_packed_clock(header: Header, column: int) -> None:
    """In hhmmss, 105959 is followed by 110000: read as seconds, every hour would have a gap."""
    numbers = _numbers(header, column)
    hours, minutes, seconds = numbers // 10_000, numbers // 100 % 100, numbers % 100
    if len(numbers) < 3 or np.any((numbers < 0) | (hours > 23) | (minutes > 59) | (seconds >= 60)):
        return
    as_clock = np.abs(np.diff(3600 * hours + 60 * minutes + seconds))
    if np.ptp(as_clock) < 0.1 * np.ptp(np.abs(np.diff(numbers))):
        raise FileError(
            f"column {header.names[column]!r} counts like a clock without its colons; "
            "write it as hh:mm:ss, or give --time-unit s if it is seconds"
        )


def _date_alone(header: Header, free: list[int], date: list[int]) -> TimeColumns:
    time = _from_numbers(header, [column for column in free if column not in date])
    if time and _numbers(header, time.columns[0]).min(initial=np.inf) > 1e9:
        return time
    if time and time.name:
        raise FileError(
            f"{header.sample[time.columns[0]][0]!r} in column {time.name!r} is not clearly a time "
            "of day; write it as hh:mm:ss, or give --time-column to use one column alone"
        )
    return _described(header, date)


def _with_trimmings(header: Header, free: list[int], time: TimeColumns) -> TimeColumns:
    """Milliseconds, AM or PM, and the zone may each follow in a column of their own."""
    last = time.columns[-1]
    if last + 1 in free and vocabulary.MILLISECONDS.fullmatch(stem(header.names[last + 1])):
        whole = all(re.fullmatch(r"\d{1,3}", cell) for cell in header.sample[last + 1])
        if whole and re.search(r":\d\d:\d\d$", header.sample[last][0]):
            time.joined_by = " ".join(["{}"] * len(time.columns)) + ".{:0>3}"
            time.columns.append(last + 1)
        elif whole and re.search(r"(?i):\d\d:\d\d ?[ap]m$", header.sample[last][0]):
            time.milliseconds = True
            time.columns.append(last + 1)
    elif last + 1 in free and _mostly(header.sample[last + 1], _SUFFIX.fullmatch):
        time.columns.append(last + 1)
    return time


def _refuse_times_per_signal(header: Header, columns: list[int]) -> None:
    """Exports of trends put a time beside each signal; one of them cannot stand for all."""
    columns = sorted(columns)
    if len(columns) > 1 and Kind.NUMBER in header.kinds[columns[0] + 1 : columns[1]]:
        paired = Kind.NUMBER in header.kinds[columns[1] + 1 :]
        if paired and any(header.sample[c] != header.sample[columns[0]] for c in columns):
            raise FileError(
                f"columns {columns[0] + 1} and {columns[1] + 1} hold different times; give "
                "--time-column if one is right for all signals, or export as tag, time, value"
            )


def _from_parts(header: Header, free: list[int], date: Sequence[int] = ()) -> TimeColumns | None:
    """Year, month, day, hour and so on in columns of their own."""
    parts = find_parts(header, free, *date)
    return _of_parts(header, parts) if parts else None


def _of_parts(header: Header, parts: Parts) -> TimeColumns:
    parts = with_clock_width(header, parts)
    return TimeColumns(list(parts.values()), parts=list(parts))


def _from_numbers(header: Header, free: list[int]) -> TimeColumns | None:
    named = [column for column in free if vocabulary.is_time_name(header.names[column])]
    numeric = [column for column in free if header.kinds[column] is Kind.NUMBER]
    found = [column for column in numeric if column in named]
    if stated_start(header.stated):
        found = found or [column for column in numeric if stem(header.names[column]) == "xvalue"]
    if len(found) > 1 and _are_day_and_fraction(*(_numbers(header, c) for c in found[:2])):
        return TimeColumns(found[:2], numeric=True, unit="excel")
    if found := found or [column for column in numeric if _looks_like_time(header, column)]:
        return _described(header, found[:1])
    for column in named:
        if header.kinds[column] is Kind.TEXT:
            raise FileError(
                f"{header.sample[column][0]!r} in column {header.names[column]!r} is in no known "
                "form of time; write ISO 8601, or give --time-column (none: one row a period)"
            )
    return None


def _are_day_and_fraction(day: Array, clock: Array) -> bool:
    """A spreadsheet's date and time, saved without their formats."""
    days = (day > 30_000) & (day < 70_000) & (day % 1 == 0)
    return bool(len(day) and len(clock) and days.all() and ((clock >= 0) & (clock <= 1)).all())


def _looks_like_time(header: Header, column: int) -> bool:
    """For a column whose name leaves it open, or that has none."""
    name, unit = header.names[column], header.units[column]
    hinted = bool(vocabulary.time_unit(unit)) if unit else vocabulary.may_be_time_name(name)
    if len(header.kinds) == 1 or (not hinted and Kind.NUMBER in header.kinds[:column]):
        return False
    numbers = _numbers(header, column)
    steps = np.diff(numbers)
    if not steps.any():
        return False
    if any(1e9 < numbers[0] / scale < 4e9 for scale in (1, 1e3, 1e6, 1e9)):
        return hinted or (_advances(steps) and (not name or _even(steps)))
    if not _advances(steps):
        return False
    headless = not any(header.names) and len(numbers) > 2
    # A rounded temperature that creeps up also has even steps, but mostly stands still.
    return (hinted or headless) and _even(steps) and bool(np.mean(steps != 0) > 0.9)


def _even(steps: Array) -> bool:
    sizes = np.abs(steps[steps != 0])
    return len(sizes) > 0 and bool(np.mean(np.abs(sizes / np.median(sizes) - 1) < 0.1) > 0.7)


def _numbers(header: Header, column: int) -> Array:
    # Only the order and evenness of the numbers matter here, so either reading of 1,234 will do.
    mark = decimal_mark(header.sample[column][:50]) or (
        "," if "," in header.sample[column][-1] else "."
    )
    numbers = NumberColumn(NumberStyle(ReadOptions(decimal=mark), None)).read(header.sample[column])
    return numbers[np.abs(numbers) < 1e100]


def _advances(steps: Array) -> bool:
    up, down = np.sum(steps > 0), np.sum(steps < 0)
    return bool(max(up, down) >= 0.95 * (up + down))


def _stated_zone(header: Header, time: TimeColumns) -> tzinfo | None:
    own = [f"{header.names[column]} ({header.units[column]})" for column in time.columns]
    lines = [line for line in header.preamble if _ZONE_LINE.search(line)]
    return next(filter(None, map(zone_in, own + lines)), None)
