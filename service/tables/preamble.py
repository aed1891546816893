"""What the lines above a table state: names, start and interval, date order, missing code."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from service.tables import vocabulary
from service.tables.cells import Kind, kind_of
from service.tables.names import fold, stem, tidy, unit_in
from service.tables.stamps import has_clock, has_date

_STATEMENT = re.compile(r"""[#*/;%\s'"]*(?:\d+\t)?([^\W\d][^:=\t]*?)\s*[:=\t][\s:=]*(.+)""")
_SERIES = "channel|ch|column|col|signal|variable|field|parameter|kanal"
_NAME_KEYS = (
    rf"({_SERIES}|series|sensor|tag)(name|label|title)|identification",
    rf"series|{_SERIES}",
    "name|label|title|description|measurement|sensor",
)
"""In order of preference. The last ones also title whole files, so they must come repeatedly."""
_LIST_KEY = re.compile(rf"({_SERIES}|name)s|({_SERIES})names")
_UNIT_KEY = re.compile(rf"({_SERIES})?(units?|einheit)")
_START_KEY = re.compile(
    r"(log|logging|logger|measurement|recording|test|acquisition|data)?"
    r"(start|started|begin|beginn|firstsample)(at|on|[/&]|and|date|time|stamp|zeit|datum)*|t0"
)
_STEP_KEY = re.compile(
    r"delta[xt]|dt|timestep|(sampl(e|ing)|log(ging)?|scan|record(ing)?|storage|time)?"
    r"(interval|intervall|increment)|(sampl(e|ing)|log(ging)?|scan)(period|rate|frequency)"
)
_MISSING_KEY = re.compile(r"(nodata|missing|missingdata|fill|bad|null|invalid)(value|flag|code)s?")
_AMOUNT = re.compile(r"(\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?)\s*(\S*)")
_DATE_FORMAT = re.compile(r"\b(dd?[-./]mm?|mm?[-./]dd?)[-./]yy|\byy[-./]mm[-./]dd", re.IGNORECASE)
_HERTZ = {"hz": 1, "khz": 1e3, "mhz": 1e6, "s/s": 1, "sps": 1, "ks/s": 1e3}


class Statement(NamedTuple):
    """A line such as `Sample rate: 10 Hz`."""

    key: str
    values: list[str]


def statements(rows: Iterable[Sequence[str]], spaced: bool = False) -> list[Statement]:
    """With `spaced`, the cells were split at spaces, and are only words."""
    lines = ((" " if spaced else "\t").join(cells).strip() for cells in rows)
    found = filter(None, map(_STATEMENT.fullmatch, lines))
    return [Statement(m[1], [v.strip(" '\"") for v in m[2].split("\t") if v]) for m in found]


def stated_names(said: list[Statement], count: int) -> tuple[list[str], list[str]] | None:
    """Names and units for so many columns, from a line for each or from one list."""
    by_key: dict[str, list[str]] = defaultdict(list)
    for key, values in said:
        words = [tidy(value) for value in values if kind_of(value) is not Kind.NUMBER]
        listed = words if len(words) > 1 else re.split(r"\s*[,;]\s*|\s+", "".join(words))
        if _LIST_KEY.fullmatch(fold(key)) and len(listed) == count > 1:
            return listed, []
        by_key[re.sub(r"[\W\d]", "", fold(key))] += words[:1]
    # Some loggers describe their channels twice.
    fitting = {
        key: words[:count]
        for key, words in by_key.items()
        if words and words == words[:count] * (len(words) // count)
    }
    units: list[str] = next(
        (words for key, words in fitting.items() if _UNIT_KEY.fullmatch(key)), []
    )
    for pattern in _NAME_KEYS[: None if count > 1 else -1]:
        for key, names in fitting.items():
            if re.fullmatch(pattern, key):
                return names, units
    return None


def stated_start(said: list[Statement]) -> str | None:
    """When the record begins. A bare date and time are those of the export, unless by an X0."""
    by_axis = any(fold(key) == "x0" for key, _ in said)
    date = clock = ""
    for key, values in said:
        if _START_KEY.fullmatch(stem(key)) or (by_axis and fold(key) in ("date", "time")):
            for value in values[:2]:
                if has_date(value):
                    date, clock = value, "" if has_clock(value) else clock
                elif has_clock(value):
                    clock = value
    start = date if has_clock(date) else f"{date} {clock}"
    return start if has_date(start) and has_clock(start) else None


def stated_offset(said: list[Statement]) -> float:
    """The time of the first row, in seconds from the start."""
    amounts = (_AMOUNT.fullmatch(v[0]) for key, v in reversed(said) if v and fold(key) == "x0")
    return next((float(amount[1].replace(",", ".")) for amount in amounts if amount), 0.0)


def stated_period(said: list[Statement]) -> float | None:
    for key, values in reversed(said):
        if not (values and _STEP_KEY.fullmatch(stem(key))):
            continue
        if clock := re.fullmatch(r"(\d\d?):(\d\d):(\d\d)", values[0]):
            return 3600 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3]) or None
        amount = _AMOUNT.fullmatch(values[0])
        if not amount or not 0 < (number := float(amount[1].replace(",", "."))) < 1e9:
            continue
        beside = [value for value in values[1:2] if kind_of(value) is Kind.TEXT]
        unit = fold(amount[2] or unit_in(key) or "".join(beside))
        if unit in _HERTZ:
            return 1 / (number * _HERTZ[unit])
        if unit := vocabulary.time_unit(unit) or ("s" if fold(key) == "deltax" else ""):
            return number * vocabulary.SECONDS[unit]
    return None


def stated_missing(said: list[Statement]) -> list[str]:
    codes = (values[:1] for key, values in said if _MISSING_KEY.fullmatch(fold(key)))
    return [code for first in codes for code in first if kind_of(code) is Kind.NUMBER]


def stated_date_order(lines: Iterable[str]) -> str | None:
    """From a format such as DD.MM.YYYY."""
    firsts = {match[0][0].lower() for line in lines for match in _DATE_FORMAT.finditer(line)}
    return {"d": "dmy", "m": "mdy", "y": "ymd"}[firsts.pop()] if len(firsts) == 1 else None
