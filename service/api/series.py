"""Which channels take a point of line protocol, and which of its values are good."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

from schemas.base import suggestion
from schemas.connector import MOST_UNMATCHED
from service.api.line_protocol import Garbled, Line, Point, parse_tags
from service.store.catalog import Catalog, Outline

_STATUS_CODE = re.compile(r"\b0x([0-9a-f]{1,8})\b", re.IGNORECASE)
_GOOD_WORD = re.compile(r"\s*(ok\b|(status)?good)", re.IGNORECASE)
_NOT_GOOD = 0xC000_0000
"""The two bits of an OPC UA status code that say Uncertain and Bad."""
_BESIDE_A_VALUE = frozenset({"Quality", "DataType"})
"""Fields that Telegraf's OPC UA inputs add."""

_Words = tuple[str, ...]


class SeriesIndex:
    """Channels by measurement, by the names of the tags that they ask for, and by their values."""

    def __init__(self, outlines: Mapping[str, Outline]) -> None:
        self.outlines = dict(outlines)
        self._index: defaultdict[str, dict[_Words, dict[_Words, list[str]]]] = defaultdict(dict)
        for channel, outline in self.outlines.items():
            source = outline.source
            tags = dict(sorted((source.tags or {}).items())) if source else {}
            choices = self._index[(source and source.measurement) or channel]
            choices.setdefault(tuple(tags), {}).setdefault(tuple(tags.values()), []).append(channel)

    def channels(self, measurement: str, tags: Mapping[str, str]) -> list[str]:
        return [
            channel
            for names, by_values in self._index.get(measurement, {}).items()
            for channel in by_values.get(tuple([tags.get(name, "") for name in names]), ())
        ]

    def why_none(self, measurement: str) -> str:
        if choices := self._index.get(measurement):
            names = sorted({name for names in choices for name in names})
            return f"no channel of this measurement has these tags ({', '.join(names)})"
        return "no channel has this measurement"


def series_index(catalog: Catalog) -> SeriesIndex:
    return _index_at(catalog, tuple(catalog.versions.values()))


@lru_cache(maxsize=1)
def _index_at(catalog: Catalog, versions: tuple[bytes, ...]) -> SeriesIndex:
    return SeriesIndex(catalog.outlines)


class Routed:
    """A request's lines, as samples and as points that no channel takes."""

    def __init__(self, index: SeriesIndex, lines: Iterable[Line | Garbled]) -> None:
        self.samples: list[dict[str, Any]] = []
        self.unmatched: Counter[str] = Counter()
        self.reasons: dict[str, str] = {}
        """For the first few of the unmatched."""
        self._index = index
        takers: dict[tuple[str, str], list[str]] = {}
        for line in lines:
            if isinstance(line, Garbled):
                if self._is_news(line.text):
                    self.reasons[line.text] = "the line is neither UTF-8 nor valid as Latin-1"
                continue
            series = line.point.measurement, line.tags
            if (channels := takers.get(series)) is None:
                channels = takers[series] = index.channels(series[0], parse_tags(series[1]))
            if not self._take(line.point, channels) and self._is_news(name := "".join(series)):
                self.reasons[name] = self._reason(line.point, channels)

    def _take(self, point: Point, channels: list[str]) -> bool:
        fields, before = point.fields, len(self.samples)
        good = "Quality" not in fields or is_good(fields["Quality"])
        for channel in channels:
            known = self._index.outlines[channel].known
            if values := {
                signal: value if good and type(value) is float else None
                for signal, value in fields.items()
                if signal in known
            }:
                self.samples.append({"channel": channel, "t": point.t, "values": values})
        # A node that cannot be read is reported with its status and no value.
        return len(self.samples) > before or (bool(channels) and fields.keys() <= _BESIDE_A_VALUE)

    def _is_news(self, name: str) -> bool:
        self.unmatched[name] += 1
        return name not in self.reasons and len(self.reasons) < MOST_UNMATCHED

    def _reason(self, point: Point, channels: list[str]) -> str:
        if not channels:
            return self._index.why_none(point.measurement)
        field = next(name for name in point.fields if name not in _BESIDE_A_VALUE)[:200]
        hint = suggestion(field, self._index.outlines[channels[0]].signals)
        return f"channel {channels[0]!r} has no signal {field!r}; {hint}"


@lru_cache(maxsize=256)
def is_good(quality: float | str) -> bool:
    """Of an OPC UA status: a number, or text such as `OK (0x0)`. The code outranks the words."""
    if not isinstance(quality, str):
        return not int(quality) & _NOT_GOOD
    if codes := _STATUS_CODE.findall(quality):
        return not int(codes[-1], 16) & _NOT_GOOD
    return bool(_GOOD_WORD.match(quality))
