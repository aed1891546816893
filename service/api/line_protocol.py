"""InfluxDB's line protocol: `measurement[,tag=value] field=value[,field=value] [timestamp]`."""

import codecs
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

TICKS_A_SECOND = {"ns": 10**9, "us": 10**6, "ms": 10**3, "s": 1}

_KEY = r"(?:[^\\,= \n]|\\.)++"
_WORD = r"(?:[^\\, \n]|\\.)++"
_VALUE = r'"(?:[^\\"]|\\[\s\S])*+"|[^\s,"]++'
_FIELD = re.compile(rf"({_KEY})=({_VALUE})")
_TAG = re.compile(rf",({_KEY})=({_WORD})")
_LINE = re.compile(
    rf"({_WORD})((?:,{_KEY}={_WORD})*+) +"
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


class Line(NamedTuple):
    tags: str
    """As they are written, for `parse_tags`: a batch repeats a few sets many times."""
    point: Point


class Garbled(NamedTuple):
    """A line that is not UTF-8, and is not valid when it is read as Latin-1 either."""

    text: str


def parse_body(body: bytes, precision: str) -> Iterator[Line | Garbled]:
    """Raises ValueError, with its number, at the first line of UTF-8 that is not valid."""
    body = body.removeprefix(codecs.BOM_UTF8)
    try:
        return _parse(body.decode(), precision, set())
    except UnicodeDecodeError:
        pass
    lines, latin, start = [], set(), 0
    for raw in body.split(b"\n"):
        try:
            lines.append(raw.decode())
        except UnicodeDecodeError:
            lines.append(raw.decode("latin-1"))
            latin.add(start + len(lines[-1]))
        start += len(lines[-1]) + 1
    return _parse("\n".join(lines) + "\n", precision, latin)


def parse_points(text: str, precision: str) -> Iterator[Point]:
    """The points of a text, without their tags."""
    return (line.point for line in _parse(text, precision, set()) if isinstance(line, Line))


def parse_tags(written: str) -> dict[str, str]:
    return {_plain(key): _plain(value) for key, value in _TAG.findall(written)}


def _parse(text: str, precision: str, latin: set[int]) -> Iterator[Line | Garbled]:
    """`latin` has the ends of the lines that were not UTF-8."""
    at = 0
    while (at := _skip(text, at)) < len(text):
        try:
            if not (line := _LINE.match(text, at)):
                raise ValueError("expected `measurement[,tag=value] field=value [timestamp]`")
            fields = {_plain(key): _value(value) for key, value in _FIELD.findall(line[3])}
        except ValueError as error:
            if (end := text.find("\n", at)) not in latin:
                number = text.count("\n", 0, at) + 1
                raise ValueError(f"line {number}: {error}") from None
            yield Garbled(text[at:end])
            at = end
            continue
        t = int(line[4]) / TICKS_A_SECOND[precision] if line[4] else None
        yield Line(line[2], Point(_plain(line[1]), fields, t))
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
