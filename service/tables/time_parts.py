"""A time spread over columns: year, month, day or day of the year, hour, minute, second."""

import re
from collections.abc import Mapping, Sequence

from service.tables.cells import Kind
from service.tables.header import Header
from service.tables.names import stem
from service.tables.options import FileError
from service.tables.vocabulary import is_time_name
from service.wording import listed

_NAMES = {
    "year": "year|yyyy|yy|yr|jahr|année|annee|año|ano|anno|jaar|年|yearrtm",
    "month": "month|mon?|mm|monat|mois|mes|mese|maand|月",
    "yearday": "doy|ddd|jday|yday|jd|dayofyear|dayofyr|julian(day|date)?|yearday|dayrtm",
    "day": "day|dd|dy|dom|dayofmonth|tag|jour|d[ií]a|giorno|dag|日",
    "hhmm": "hhmm(ss)?|hrmn|hrmin|hour[/-]?min(ute)?(rtm)?",
    "hour": "hours?|hr|hh|stunde|heure|hora|ora|uur|時|时",
    "minute": "minutes?|min|mm|mn|mi|minuto|minuut|分",
    "second": "seconds?|secs?|ss|sekunde|seconde|segundo|秒",
}
"""In this order, so that the first `mm` is the month and the second the minute."""
_IN_ORDER = ("year", "month", "day", "hour", "minute", "second")
_RANGES = ((1970, 2100), (1, 12), (1, 31), (0, 24), (0, 59), (0, 60))
_WHOLE = re.compile(r"(\d+)(?:[.,]0*)?")

Parts = dict[str, int]
"""The column of each part."""


def find_parts(header: Header, free: Sequence[int], date: int | None = None) -> Parts | None:
    """The columns that make a time together, beside the `date` column if there is one."""
    parts = _by_name(header, free, date) if any(header.names) else _by_value(header, free)
    if "year" in parts and "month" not in parts and "day" in parts:
        parts.setdefault("yearday", parts.pop("day"))
    if not ({"month", "day"} <= parts.keys() or parts.keys() & {"yearday", "date"}):
        return None
    clocks = [c for c in free if c not in parts.values() and _is_clock(header, c, date is None)]
    if "hour" in parts and _is_packed(header.sample[parts["hour"]]):
        parts["hhmm"] = parts.pop("hour")
    elif clocks and not parts.keys() & {"hour", "hhmm"}:
        parts["clock" if header.kinds[clocks[0]] is Kind.TIME else "hhmm"] = clocks[0]
    if "hour" not in parts:
        parts.pop("minute", None)
    if not parts.keys() & {"minute", "hhmm"}:
        parts.pop("second", None)
    return parts if len(parts) > 1 else None


def parts_in_order(columns: Sequence[int]) -> Parts:
    return dict(zip(_IN_ORDER, columns, strict=False))


def refuse_loose_parts(header: Header, free: Sequence[int]) -> None:
    """Rows must not be taken as a period apart when their time stands beside them."""
    parts = _by_name(header, free, None)
    counting = [c for c in parts.values() if all(map(_WHOLE.fullmatch, header.sample[c][:20]))]
    if len(counting) > 1:
        raise FileError(
            f"the columns {listed([header.names[c] for c in sorted(counting)])} look like parts "
            "of a time, but make no whole one; give --time-column YEAR,MONTH,DAY,HOUR,MINUTE, "
            "or one column that counts time, or none for one row a period"
        )


def joined(cells: Mapping[str, str]) -> str:
    """One row's parts as one text, which is no time if a part is absent."""
    if not all(cells.values()):
        return ""
    part = {name: m[1] if (m := _WHOLE.fullmatch(cell)) else cell for name, cell in cells.items()}
    year = part.get("year", "")
    if len(year) <= 2 and year.isdecimal():
        year = str(int(year) + (2000 if int(year) < 70 else 1900))
    if "date" in part:
        date = part["date"]
    elif "month" in part and "day" in part:
        date = f"{year}-{part['month']}-{part['day']}"
    else:
        date = f"{year}-{part['yearday']:0>3}"
    if "hhmm" in part:
        digits = part["hhmm"].zfill(4)
        part |= {"hour": digits[:-2], "minute": digits[-2:]}
    elif "hhmmss" in part:
        digits = part["hhmmss"].zfill(6)
        part |= {"hour": digits[:2], "minute": digits[2:4], "second": digits[4:]}
    clock = ":".join(part.get(name, "0").zfill(2) for name in ("hour", "minute", "second"))
    return f"{date} {part.get('clock', clock)}"


def with_clock_width(header: Header, parts: Parts) -> Parts:
    """`130` is 01:30 or 00:01:30, as the column's name or its widest cell tells."""
    if "hhmm" in parts:
        column = parts["hhmm"]
        widest = max(len(m[1]) for m in map(_WHOLE.match, ["0", *header.sample[column]]) if m)
        if widest > 4 or stem(header.names[column]).endswith("ss"):
            parts["hhmmss"] = parts.pop("hhmm")
    return parts


def _by_name(header: Header, free: Sequence[int], date: int | None) -> Parts:
    parts = {} if date is None else {"date": date}
    for part, names in [*_NAMES.items()][0 if date is None else 4 :]:
        if part == "month" and "yearday" not in parts and _has(header, free, "yearday", "day"):
            continue  # With no day of the month, `mm` is the minute.
        for column in free:
            if column not in parts.values() and re.fullmatch(names, stem(header.names[column])):
                parts[part] = column
                break
    return parts


def _has(header: Header, free: Sequence[int], part: str, but_not: str) -> bool:
    names = [stem(header.names[column]) for column in free]
    there, other = (any(re.fullmatch(_NAMES[p], n) for n in names) for p in (part, but_not))
    return there and not other


def _by_value(header: Header, free: Sequence[int]) -> Parts:
    """With no names: leading whole numbers in a calendar's ranges, until the rows differ."""
    rows: list[tuple[int, ...]] = [()] * len(header.sample[0])
    for column, (lowest, highest) in zip(free, _RANGES, strict=False):
        cells = header.sample[column]
        if not all(c.isdecimal() and len(c) < 5 and lowest <= int(c) <= highest for c in cells):
            break
        if len(rows[0]) >= 3 and len(set(rows)) == len(rows) and any(map(int, cells)):
            break
        rows = [(*row, int(cell)) for row, cell in zip(rows, cells, strict=True)]
    in_order = rows in (sorted(rows), sorted(rows, reverse=True)) and len(set(rows)) > 2
    return parts_in_order(free[: len(rows[0])]) if in_order else {}


def _is_clock(header: Header, column: int, may_be_packed: bool) -> bool:
    if header.kinds[column] is Kind.TIME:
        return True
    named = is_time_name(header.names[column])
    return may_be_packed and named and _is_packed(header.sample[column])


def _is_packed(cells: Sequence[str]) -> bool:
    """Whether the cells are clocks without their colon, such as 930 and 2400."""
    numbers = [int(m[1]) for m in map(_WHOLE.fullmatch, cells) if m and len(m[1]) < 7]
    return max(numbers, default=0) >= 100 and all(number % 100 < 60 for number in numbers)
