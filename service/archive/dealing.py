"""Dealing out a partition's batch files to the files of its channels."""

import contextlib
import heapq
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial
from itertools import groupby
from operator import attrgetter
from typing import Any, TypeVar

import pyarrow as pa

from service.archive.batches import Rows, open_batch, read_group, rows_table
from service.archive.location import Location
from service.archive.parts import Part, folder_of
from service.archive.writing import add_rows, set_aside

BYTES_A_CHANNEL = 2**20
"""Of batch files. With so many rows, a channel's file costs little more than encoding them."""
MOST_FILES = 256
"""A reader of a channel's history opens each."""
LONGEST_WAIT_SECONDS = 6 * 3600

_BYTES_AN_ADDITION = 2**24
_BYTES_WORTH_A_FILE = 2**19
_CHANNEL = attrgetter("channel")
_Item = TypeVar("_Item")


def fullness(batches: Sequence[Part], channels: int, now: float) -> float:
    """At 1, they are due to be dealt out."""
    if not batches:
        return 0.0
    return max(
        sum(part.size for part in batches) / (BYTES_A_CHANNEL * max(1, channels)),
        len(batches) / MOST_FILES,
        (now - batches[0].first / 1000) / LONGEST_WAIT_SECONDS,
    )


def deal_out(location: Location, folder: str, batches: Sequence[Part]) -> Iterator[None]:
    """Takes a step for each file that it writes. It can be given up at any step and begun again.

    The batches go only when all their rows are in other files.
    """
    paths = [f"{folder}/{part.name}" for part in batches[:MOST_FILES]]
    damaged: dict[str, Exception] = {}
    lines = heapq.merge(*(_lines(location, path, damaged) for path in paths), key=_CHANNEL)
    for channel, own in groupby(lines, key=_CHANNEL):
        for rows in _additions(own):
            table = rows_table(rows)
            merging = table.nbytes < _BYTES_WORTH_A_FILE
            add_rows(location, folder_of("history", channel), table, merging=merging)
            yield
    for path in paths:
        if path in damaged:
            set_aside(location, path, damaged[path])
        else:
            location.delete(path)


def _lines(location: Location, path: str, damaged: dict[str, Exception]) -> Iterator[Rows]:
    """Leaves out the row groups that are damaged, and a file that has expired meanwhile."""

    def attempt(read: Callable[[Any], list[_Item]], file: Callable[[], Any]) -> list[_Item]:
        try:
            return read(file())
        except (pa.ArrowInvalid, OSError):
            content = location.read(path)  # this fails too if the disk or network is to blame
        try:
            return read(open_batch(pa.BufferReader(content)))
        except (pa.ArrowInvalid, OSError) as error:
            damaged[path] = error
            return []

    with contextlib.suppress(FileNotFoundError), location.open(path) as source:
        opened = cache(lambda: open_batch(source))
        for group in attempt(lambda file: list(range(file.num_row_groups)), opened):
            yield from attempt(partial(read_group, group=group), opened)


def _additions(lines: Iterable[Rows]) -> Iterator[list[Rows]]:
    rows: list[Rows] = []
    size = 0
    for line in lines:
        if size > _BYTES_AN_ADDITION:
            yield rows
            rows, size = [], 0
        rows.append(line)
        size += line.trace.nbytes
    yield rows
