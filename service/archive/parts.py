"""The names of the archive's files.

`history/pump/2026-03-14_1773446400123-1773532799456.parquet` has the rows of that channel and day
that were stored between those two milliseconds. A merge writes a file with a wider name and then
deletes its sources, so the names alone say which files count, wherever a kill has fallen.
"""

import hashlib
import re
from typing import Literal, NamedTuple

import numpy as np

from service.archive.location import Location

Kind = Literal["history", "events"]
KINDS: tuple[Kind, ...] = ("history", "events")
DAY = 86_400

_NAME = re.compile(r"(\d{4}-\d\d(?:-\d\d)?)_(\d+)-(\d+)\.parquet")
_PLAIN = re.compile(r"[a-z0-9][a-z0-9_-]*")
_LONGEST_HINT = 80


class Part(NamedTuple):
    period: str
    """A day or a month in UTC, as ISO 8601."""
    first: int
    last: int
    size: int = 0

    @classmethod
    def named(cls, name: str, size: int = 0) -> "Part | None":
        match = _NAME.fullmatch(name)
        return cls(match[1], int(match[2]), int(match[3]), size) if match else None

    @property
    def name(self) -> str:
        return f"{self.period}_{self.first}-{self.last}.parquet"

    @property
    def span(self) -> tuple[float, float]:
        """Its period in seconds, the end excluded."""
        start = np.datetime64(self.period)
        begins, ends = np.array([start, start + 1]).astype("datetime64[s]").astype(float)
        return begins, ends

    def covers(self, other: "Part") -> bool:
        within = self.first <= other.first and other.last <= self.last
        return within and other.period.startswith(self.period) and other.name != self.name


def folder_of(kind: Kind, channel: str) -> str:
    """An id that is not the same on every file system is cut down to a hint, and given a hash."""
    if _PLAIN.fullmatch(channel):
        return f"{kind}/{channel}"
    hint = re.sub(r"[^A-Za-z0-9_-]+", "-", channel).strip("_-")[:_LONGEST_HINT] or "channel"
    return f"{kind}/{hint}.{hashlib.sha256(channel.encode()).hexdigest()[:12]}"


def list_parts(location: Location, folder: str) -> tuple[list[Part], list[Part]]:
    """Those that count, in the order of storing, and those that a merge has left behind."""
    named = (Part.named(*entry) for entry in location.sizes(folder).items())
    return sort_out([part for part in named if part])


def sort_out(parts: list[Part]) -> tuple[list[Part], list[Part]]:
    current: list[Part] = []
    superseded: list[Part] = []
    widest: dict[str, Part] = {}
    # In this order, a part comes after all that cover it.
    for part in sorted(parts, key=lambda part: (part.first, -part.last, len(part.period))):
        rivals = (widest.get(period) for period in (part.period, part.period[:7]))
        if any(rival and rival.covers(part) for rival in rivals):
            superseded.append(part)
        else:
            current.append(part)
            widest[part.period] = part
    return current, superseded
