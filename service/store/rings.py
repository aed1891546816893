"""The recent history of each channel: a list in Redis that is kept to a size."""

import math
from collections.abc import Iterable, Iterator

from service.store.keys import Keys
from service.store.link import Run, Script, Write
from service.store.records import DIGEST
from service.store.row_log import Stretch

_RINGS = Script("rings")
_FEWEST_ROWS = 10
_SHRINKAGE = 0.8
_ROWS_NEVER_SPLIT = 32


class Rings:
    """Of one partition. It knows each item's size, so Redis need not read a list to trim it."""

    def __init__(self, keys: Keys, most_rows: int) -> None:
        self._keys = keys
        self._most_rows = most_rows
        self._row_bytes: dict[str, int] = {}
        self._item_bytes: dict[str, list[int]] = {}
        self._share = math.inf
        """What the rings were last trimmed to, or more."""

    async def load(self, run: Run) -> None:
        cursor = None
        while cursor != b"0":
            cursor, rings = await run(_RINGS(self._keys.prefix, cursor or 0))
            for channel, width, sizes in rings:
                self._row_bytes[channel.decode()] = 8 * width
                self._item_bytes[channel.decode()] = [size - DIGEST for size in sizes]

    def drop(self, channels: Iterable[str]) -> Iterator[Write]:
        for channel in channels:
            if self._item_bytes.pop(channel, None):
                del self._row_bytes[channel]
                yield "DEL", self._keys.history(channel)

    def extend(self, stretches: Iterable[Stretch], share: int) -> Iterator[Write]:
        """`share` is the bytes that each channel may keep."""
        for channel, digest, trace, _ in stretches:
            self._row_bytes[channel] = row_bytes = 8 * trace.shape[1]
            rows, key = self.length(row_bytes, share), self._keys.history(channel)
            sizes = self._item_bytes.setdefault(channel, [])
            # A ring is trimmed by whole items, so none may be more than a quarter of it.
            step = max(rows // 4 + 1, _ROWS_NEVER_SPLIT)
            for start in range(max(0, len(trace) - rows), len(trace), step):
                item = trace[start : start + step].tobytes()
                sizes.append(len(item))
                yield "RPUSH", key, digest + item
            if _drop_oldest(sizes, rows * row_bytes):
                yield "LTRIM", key, -len(sizes), -1

    def shrink(self, share: int) -> Iterator[Write]:
        """With more channels or less memory, the rings of quiet channels must give way too."""
        if share >= _SHRINKAGE * self._share:
            self._share = max(self._share, share)
            return
        self._share = share
        for channel, sizes in self._item_bytes.items():
            row_bytes = self._row_bytes[channel]
            if _drop_oldest(sizes, self.length(row_bytes, share) * row_bytes):
                yield "LTRIM", self._keys.history(channel), -len(sizes), -1

    def length(self, row_bytes: int, share: int) -> int:
        """The rows that a ring is to have."""
        return min(max(_FEWEST_ROWS, share // (row_bytes + DIGEST)), self._most_rows)


def _drop_oldest(sizes: list[int], wanted: int) -> bool:
    """Keep the newest items that together reach a size. Returns whether there were others."""
    spare, count = sum(sizes) - wanted, 0
    while spare >= sizes[count]:
        spare -= sizes[count]
        count += 1
    del sizes[:count]
    return count > 0
