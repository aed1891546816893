"""InfluxDB's line protocol: `measurement[,tag=value] field=value[,field=value] [timestamp]`."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

TICKS_A_SECOND = {"ns": 10**9, "us": 10**6, "ms": 10**3, "s": 1}

_KEY = r"(?:[^\\,= \n]|\\.)++"
_VALUE = r'"(?:[^\\"]|\\[\s\S])*+"|[^\s,"]++'
_FIELD = re.compile(rf"({_KEY})=({_VALUE})")
_LINE = re.compile(
    rf"((?:[^\\, \n]|\\.)++)(?:,{_KEY}=(?:[^\\, \n]|\\.)++)*+ +"
    rf"({_KEY}=(?:{_VALUE})(?:,{_KEY}=(?:{_VALUE}))*+)"
    r"(?: +(-?[0-9]{1,19}))?[ \t\r]*+(?:\n|\Z)"
)
_BETWEEN_LINES = re.compile(r"(?:\s++|#.*+)*+")
_NUMBER = re.compile(r"[+-]?[0-9]++[iu]|[+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?")
_ESCAPE = re.compile(r"\\([,= ])")
_TRUTH = dict.fromkeys(("t", "T", "true", "True", "TRUE"), 1.0) | dict.fromkeys(
    ("f", "F", "false", "False", "FALSE"), 0.0
)


class Point(NamedTuple):
    measurement: str
    fields: dict[str, float | str]
    t: float | None


def parse_points(text: str, precision: str) -> Iterator[Point]:
    """Raises ValueError, with its number, at the first line that is not valid. Tags are dropped."""
    at = 0
    while (at := _skip(text, at)) < len(text):
        try:
            if not (line := _LINE.match(text, at)):
                raise ValueError("expected `measurement[,tag=value] field=value [timestamp]`")
            fields = {_plain(key): _value(value) for key, value in _FIELD.findall(line[2])}
        except ValueError as error:
            number = text.count("\n", 0, at) + 1
            raise ValueError(f"line {number}: {error}") from None
        t = int(line[3]) / TICKS_A_SECOND[precision] if line[3] else None
        yield Point(_plain(line[1]), fields, t)
        at = line.end()


def _skip(text: str, at: int) -> int:
    skipped = _BETWEEN_LINES.match(text, at)
    return skipped.end() if skipped else at


def _plain(name: str) -> str:
    return _ESCAPE.sub(r"\1", name) if "\\" in name else name


def _value(text: str) -> float | str:
    if text[0] == '"':
        return text[1:-1]
    if text in _TRUTH:
        return _TRUTH[text]
    if _NUMBER.fullmatch(text) and math.isfinite(number := float(text.rstrip("iu"))):
        return number
    raise ValueError(f"expected a finite number, a boolean or quoted text, got {text[:50]!r}")
