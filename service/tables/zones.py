"""Time zones: as people name them, and what they make of a wall clock."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from schemas.base import EARLIEST_TIME, LATEST_TIME, suggestion
from service.tables.numbers import Array
from service.tables.options import FileError

DAY = 86_400
HOURS_EAST = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2}
HOURS_EAST |= {"MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3, "SGT": 8, "HKT": 8, "AWST": 8, "JST": 9}
HOURS_EAST |= {"KST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "EDT": -4, "EST": -5}
HOURS_EAST |= {"CDT": -5, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8, "SAST": 2, "BRT": -3}
SHARED_ABBREVIATIONS = ("CST", "IST", "BST", "AST")
"""Each of these stands for several zones."""

_ABBREVIATIONS = sorted({*HOURS_EAST, *SHARED_ABBREVIATIONS} - {"Z"})
_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([-+−])\s*(\d{1,2})(?::?(\d\d))?", re.IGNORECASE)
_IN_TEXT = (
    r"(?i:(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US|Etc)(?:/[\w+-]+)+)",
    r"(?i:UTC|GMT)\s*[-+−]\s*\d{1,2}(?::?\d\d)?|(?<=[ (\[])[-+]\d\d:?\d\d(?=[)\]]|$)",
    r"CET/CEST|MEZ/MESZ",
    rf"(?<![A-Za-z])(?:(?i:utc|gmt|cest|cet)|{'|'.join(_ABBREVIATIONS)})(?![A-Za-z])",
)


def parse_zone(name: str) -> tzinfo:
    """The zone of `Europe/Berlin`, `UTC+1` or `-05:00`."""
    name = name.strip()
    if (offset := _OFFSET.fullmatch(name)) and int(offset[2]) <= 14:
        east = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(east if offset[1] == "+" else -east)
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if name.casefold() in _zone_names():
        return ZoneInfo(_zone_names()[name.casefold()])
    if name.upper() in HOURS_EAST:
        return timezone(timedelta(hours=HOURS_EAST[name.upper()]))
    close = suggestion(name, sorted(_zone_names().values()))
    hint = close if close.endswith("?") else "expected one such as Europe/Berlin or +01:00"
    raise FileError(f"unknown time zone {name!r} (--timezone); {hint}")


def zone_in(text: str) -> tzinfo | None:
    """The zone that a header states, as in `Time (UTC+1)`."""
    match = next(filter(None, (re.search(pattern, text) for pattern in _IN_TEXT)), None)
    if match is None:
        return None
    name = match[0].upper()
    if name in SHARED_ABBREVIATIONS:
        raise shared_abbreviation(name)
    if name in HOURS_EAST:
        return timezone(timedelta(hours=HOURS_EAST[name]))
    return parse_zone("CET" if name in ("CET/CEST", "MEZ/MESZ") else match[0])


def shared_abbreviation(name: str) -> FileError:
    return FileError(f"{name!r} does not name one time zone; give --timezone, as in Europe/London")


def offsets(zone: tzinfo, wall: Array) -> tuple[Array, Array]:
    """Seconds east of UTC at each wall-clock time, before and after a change of the clocks.

    The first is the larger in an hour that comes twice, the smaller in one that is left out.
    """
    days, day_of = np.unique(wall // DAY * DAY, return_inverse=True)
    at_start = np.array([_offset(zone, day, 0) for day in days])
    at_end = np.array([_offset(zone, day + DAY, 1) for day in days])
    before, after = at_start[day_of], at_start[day_of]
    changing = (at_start != at_end)[day_of]
    minutes, minute_of = np.unique(wall[changing] // 60 * 60, return_inverse=True)
    for fold, result in enumerate((before, after)):
        result[changing] = np.array([_offset(zone, minute, fold) for minute in minutes])[minute_of]
    return before, after


def _offset(zone: tzinfo, wall: float, fold: int) -> float:
    seconds = min(max(wall, EARLIEST_TIME), LATEST_TIME)
    moment = (datetime(1970, 1, 1) + timedelta(seconds=seconds)).replace(fold=fold)
    return (zone.utcoffset(moment) or timedelta()).total_seconds()


@cache
def _zone_names() -> dict[str, str]:
    return {name.casefold(): name for name in available_timezones()}
