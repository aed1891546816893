"""Which columns hold the time, and in what form."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from service.files import vocabulary
from service.files.cells import Kind
from service.files.header import Header
from service.files.names import find_signals, stem
from service.files.numbers import Array, NumberColumn, NumberStyle
from service.files.options import FileError, ReadOptions
from service.files.stamps import has_clock, has_date
from service.files.zones import parse_zone, zone_in

_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d[0-5]\d([0-5]\d(\.\d+)?)?)?")
_ZONE_LINE = re.compile(
    r"time ?zone|zeitzone|\btz\b|\btimes?(tamps?)? (are|in|is)\b", re.IGNORECASE
)


@dataclass
class TimeColumns:
    columns: list[int]
    numeric: bool = False
    joined_by: str | None = None
    """A format that makes one text of the cells; left out, spaces do."""
    unit: str | None = None
    zone: tzinfo | None = None
    name: str = ""

    def texts(self, columns: Sequence[Sequence[str]]) -> Sequence[str]:
        parts = [columns[column] for column in self.columns]
        if len(parts) == 1:
            return parts[0]
        rows = zip(*(map(str.strip, part) for part in parts), strict=True)
        if self.joined_by:
            return [self.joined_by.format(*row) for row in rows]
        # A spreadsheet's date carries a midnight of its own; a date with no clock is no time.
        return [" ".join((_date_only(row[0]), *row[1:])) if row[1] else "" for row in rows]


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
        time: TimeColumns | None = _described(header, column_named(header, options.time_column))
    else:
        free = [column for column in range(len(header.names)) if column not in signals]
        time = _from_text(header, free) or _from_parts(header, free) or _from_numbers(header, free)
    if time:
        time.unit = options.time_unit or time.unit
        time.zone = parse_zone(options.timezone) if options.timezone else _stated_zone(header, time)
    return time


def _described(header: Header, columns: list[int]) -> TimeColumns:
    name, cells = header.names[columns[0]], header.sample[columns[0]]
    compact = sum(bool(_COMPACT_DATE.fullmatch(cell)) for cell in cells) > 0.9 * len(cells)
    numeric = len(columns) == 1 and header.kinds[columns[0]] is not Kind.TIME and not compact
    unit = vocabulary.time_unit(header.units[columns[0]] or "") or vocabulary.time_unit(name)
    return TimeColumns(columns, numeric, unit=unit, name=name)


def _mostly(
    cells: list[str], test: "re.Pattern[str] | None" = None, *, clock: bool = False
) -> bool:
    filled = [cell for cell in cells[:: len(cells) // 20 + 1] if cell]
    check = test.fullmatch if test else has_clock if clock else has_date
    return sum(bool(check(cell)) for cell in filled) > len(filled) / 2


def _from_text(header: Header, free: list[int]) -> TimeColumns | None:
    timed = [column for column in free if header.kinds[column] is Kind.TIME]
    timed.sort(key=lambda column: not vocabulary.is_time_name(header.names[column]))
    compact = [c for c in free if "dat" in stem(header.names[c]) and header.kinds[c] is Kind.NUMBER]
    dated = [column for column in timed + compact if _mostly(header.sample[column])]
    clocks = [column for column in timed if column not in dated]
    full = [c for c in dated if _mostly([*map(_date_only, header.sample[c])], clock=True)]
    _refuse_times_per_signal(header, full or clocks)
    columns = full[:1] or dated[:1] + clocks[:1]
    if not columns:
        return None
    if len(columns) == 1 and dated and not full and (hours := _from_parts(header, free, columns)):
        return hours
    following = columns[-1] + 1
    if following in free and _mostly(header.sample[following], re.compile("(?i)[ap]m")):
        columns.append(following)
    if not dated and not vocabulary.is_time_name(header.names[columns[0]]):
        return _from_numbers(header, free) or _described(header, columns)
    return _described(header, columns)


def _refuse_times_per_signal(header: Header, columns: list[int]) -> None:
    """Exports of trends put a time beside each signal; one of them cannot stand for all."""
    columns = sorted(columns)
    if len(columns) > 1 and Kind.NUMBER in header.kinds[columns[0] : columns[1]]:
        paired = Kind.NUMBER in header.kinds[columns[1] :]
        if paired and any(header.sample[c] != header.sample[columns[0]] for c in columns):
            raise FileError(
                f"columns {columns[0] + 1} and {columns[1] + 1} hold different times; give "
                "--time-column if one is right for all signals, or export as tag, time, value"
            )


def _from_parts(header: Header, free: list[int], date: Sequence[int] = ()) -> TimeColumns | None:
    """Year, month, day, hour and so on in columns of their own."""
    columns = list(date)
    for names in vocabulary.DATE_PARTS[3 if date else 0 :]:
        found = [c for c in free if c not in columns and re.fullmatch(names, stem(header.names[c]))]
        if not found:
            break
        columns.append(found[0])
    day = ["{}"] if date else ["{}", "-{}", "-{}"]
    if len(columns) < (2 if date else 3):
        return None
    return TimeColumns(columns, joined_by="".join([*day, " {}", ":{}", ":{}"][: len(columns)]))


def _from_numbers(header: Header, free: list[int]) -> TimeColumns | None:
    named = [column for column in free if vocabulary.is_time_name(header.names[column])]
    for column in named:
        if header.kinds[column] is Kind.NUMBER:
            if header.names[column] != "t" or _advances(_numbers(header, column), share=0.7):
                return _described(header, [column])
    for column in free:
        if header.kinds[column] is Kind.NUMBER and _looks_like_time(header, column):
            return _described(header, [column])
    for column in named:
        if header.kinds[column] is Kind.TEXT:
            raise FileError(
                f"{header.sample[column][0]!r} in column {header.names[column]!r} is in no known "
                "form of time; write ISO 8601, or give --time-column (none: one row a period)"
            )
    return None


def _looks_like_time(header: Header, column: int) -> bool:
    name = header.names[column]
    hinted = vocabulary.may_be_time_name(name) and (
        not header.units[column] or _has_time_unit(header, column)
    )
    if not hinted and any(kind is Kind.NUMBER for kind in header.kinds[:column]):
        return False
    numbers = _numbers(header, column)
    if len(numbers) < 2 or not _advances(numbers, share=0.95):
        return False
    steps = np.abs(np.diff(numbers))
    steps = steps[steps > 0]
    if not len(steps):
        return False
    even = np.mean(np.abs(steps / np.median(steps) - 1) < 0.1) > 0.7
    epoch = any(1e9 < numbers[0] / scale < 4e9 for scale in (1, 1e3, 1e6, 1e9))
    alone = header.kinds.count(Kind.NUMBER) == 1 and len(header.kinds) == 1
    if hinted or _has_time_unit(header, column):
        return bool(even or epoch) and not alone
    headless = not any(header.names) and len(numbers) > 2
    return not alone and bool((epoch and (even or not name)) or (headless and even))


def _has_time_unit(header: Header, column: int) -> bool:
    return vocabulary.time_unit(header.units[column] or "") is not None


def _numbers(header: Header, column: int) -> Array:
    style = NumberStyle(ReadOptions(), ",")
    numbers = NumberColumn(style).read([_plain(cell) for cell in header.sample[column]])
    return numbers[np.isfinite(numbers)]


def _plain(cell: str) -> str:
    # Only the order and evenness of the numbers matter here, so either reading of 1,234 will do.
    return cell.replace(",", ".") if "." not in cell and cell.count(",") == 1 else cell


def _advances(numbers: Array, share: float) -> bool:
    steps = np.diff(numbers)
    up, down = np.sum(steps > 0), np.sum(steps < 0)
    return len(numbers) < 20 and share < 0.9 or bool(max(up, down) >= share * (up + down))


def _stated_zone(header: Header, time: TimeColumns) -> tzinfo | None:
    own = [f"{header.names[column]} ({header.units[column]})" for column in time.columns]
    lines = [line for line in header.preamble if _ZONE_LINE.search(line)]
    return next(filter(None, map(zone_in, own + lines)), None)
