"""Adding rows to a channel's files. Small files are merged on the way, as in an LSM tree."""

import logging
import zlib
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from schemas.base import EARLIEST_TIME, LATEST_TIME
from service.archive.batches import BATCHES
from service.archive.location import Location
from service.archive.parts import DAY, KINDS, Part, list_parts
from service.archive.tables import Table, as_parquet, from_parquet, in_order, joined, numbers_of

log = logging.getLogger(__name__)

_SMALL_BYTES = 2**18
"""A file up to this size is written anew with every addition to its day."""
_LARGEST_MERGE_BYTES = 32 * 2**20
"""A merge is done in memory, and a day or month beyond this size stays in several files."""


class _Addition(NamedTuple):
    part: Part
    """What the rows would be called as a file of their own."""
    rows: Table


def add_rows(location: Location, folder: str, rows: Table, *, merging: bool = True) -> None:
    """Adding rows that are there already changes nothing, so this can be repeated after a kill.

    Without `merging`, only files that may have the same rows are written anew.
    """
    parts, superseded = list_parts(location, folder)
    for part in superseded:
        location.delete(f"{folder}/{part.name}")
    largest = _LARGEST_MERGE_BYTES if merging else 0
    for period, sources, additions in _merges(parts, list(_by_day(rows)), largest):
        _merge(location, folder, period, sources, additions)


def expire(location: Location, stored_before: int, share: int, shares: int) -> None:
    """Delete the files whose newest row is older, in one of several shares of the folders."""
    for kind in (BATCHES, *KINDS):
        for name in location.sizes(kind):
            if zlib.crc32(name.encode()) % shares == share and not name.startswith("."):
                current, superseded = list_parts(location, folder := f"{kind}/{name}")
                for part in superseded + [part for part in current if part.last < stored_before]:
                    location.delete(f"{folder}/{part.name}")


def _by_day(rows: Table) -> Iterator[_Addition]:
    t = np.clip(numbers_of(rows, "t"), EARLIEST_TIME, LATEST_TIME)
    days, stored = (t // DAY).astype("datetime64[D]"), numbers_of(rows, "stored")
    if (days == days[0]).all():
        yield _Addition(Part(str(days[0]), int(stored.min()), int(stored.max()), rows.nbytes), rows)
        return
    order = np.argsort(days, kind="stable")
    for places in np.split(order, np.flatnonzero(np.diff(days[order])) + 1):
        own, stamps = rows.take(places), stored[places]
        part = Part(str(days[places[0]]), int(stamps.min()), int(stamps.max()), own.nbytes)
        yield _Addition(part, own)


def _merges(
    parts: list[Part], additions: list[_Addition], largest: int
) -> Iterator[tuple[str, list[Part], list[_Addition]]]:
    """Each file to write: its period, the files that go into it, and the new rows."""
    today = additions[-1].part.period
    for month, (old, new) in _grouped(parts, additions, len("2026-03")).items():
        whole = [part for part in old if part.period == month]
        again = any(part.last >= each.part.first for part in whole for each in new)
        if again or (month < today[: len(month)] and _size(old, new) <= largest):
            if new or len(old) > 1:
                yield month, old, new
            continue
        daily = [part for part in old if part.period != month]
        for day, (own, added) in _grouped(daily, new, len(today)).items():
            if day < today and _size(own, added) <= largest:
                if added or len(own) > 1:
                    yield day, own, added
            elif added:
                yield day, _absorbed(own, added[0].part, largest), added


def _grouped(
    parts: list[Part], additions: list[_Addition], letters: int
) -> dict[str, tuple[list[Part], list[_Addition]]]:
    groups: dict[str, tuple[list[Part], list[_Addition]]] = defaultdict(lambda: ([], []))
    for part in parts:
        groups[part.period[:letters]][0].append(part)
    for addition in additions:
        groups[addition.part.period[:letters]][1].append(addition)
    return groups


def _size(parts: list[Part], additions: list[_Addition]) -> int:
    return sum(part.size for part in parts) + sum(addition.part.size for addition in additions)


def _absorbed(parts: list[Part], new: Part, largest: int) -> list[Part]:
    """The newest files, for as long as each is no larger than what comes after it.

    A file that was stored no earlier may have the same rows, and is absorbed at any size.
    """
    absorbed, size, first = [], new.size, new.first
    for part in sorted(parts, key=lambda part: part.last, reverse=True):
        small = part.size <= max(size, _SMALL_BYTES) and part.size + size <= largest
        if not small and part.last < first:
            break
        absorbed.append(part)
        size, first = size + part.size, min(first, part.first)
    return absorbed


def _merge(
    location: Location, folder: str, period: str, sources: list[Part], additions: list[_Addition]
) -> None:
    tables = [_read_or_set_aside(location, f"{folder}/{part.name}") for part in sources]
    tables = [table for table in tables if table is not None] + [new.rows for new in additions]
    inputs = sources + [addition.part for addition in additions]
    merged = Part(period, min(part.first for part in inputs), max(part.last for part in inputs))
    if tables:
        location.put(f"{folder}/{merged.name}", as_parquet(in_order(joined(tables))))
    for part in sources:
        if part.name != merged.name:
            location.delete(f"{folder}/{part.name}")


def _read_or_set_aside(location: Location, path: str) -> Table | None:
    """One damaged file must not stop the archive, and with it the samples."""
    content = location.read(path)
    try:
        return from_parquet(content)
    except (pa.ArrowInvalid, OSError) as error:
        set_aside(location, path, error)
        return None


def set_aside(location: Location, path: str, error: Exception) -> None:
    log.error("an archive file is damaged", extra={"file": path, "reason": str(error)})
    location.put(f"damaged/{path}.damaged", location.read(path))
    location.delete(path)
