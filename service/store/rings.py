"""The recent history of each channel: a list in Redis that is kept to a size."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from service.store.keys import Keys
from service.store.link import Argument
from service.store.records import DIGEST

_FEWEST_ROWS = 10
_SHRINKAGE = 0.8


class Rings:
    """Of one partition. It learns only of commits that are made."""

    def __init__(self, keys: Keys, most_rows: int) -> None:
        self.widths: dict[str, int] = {}
        self._keys = keys
        self._most_rows = most_rows
        self._untrimmed: Counter[str] = Counter()
        self._bytes = math.inf

    def writes(
        self, blocks: Mapping[str, Iterable[tuple[bytes, int, bytes]]], size: int
    ) -> Iterator[tuple[Argument, ...]]:
        due = set(self.widths) if size < _SHRINKAGE * self._bytes else set()
        self._bytes = size if due else max(self._bytes, size)
        for channel, own in blocks.items():
            for digest, width, raw in own:
                self.widths[channel], rows = width, self._rows(width, size)
                step = (rows // 4 + 1) * 8 * width
                for start in range(max(0, len(raw) - rows * 8 * width), len(raw), step):
                    yield "RPUSH", self._keys.history(channel), digest + raw[start : start + step]
                self._untrimmed[channel] += len(raw) // (8 * width)
                if 4 * self._untrimmed[channel] > rows:
                    due.add(channel)
        for channel in due:
            self._untrimmed[channel], width = 0, self.widths[channel]
            kept = self._rows(width, size) * 8 * width + DIGEST
            yield "KEEPBYTES", self._keys.history(channel), kept

    def _rows(self, width: int, size: int) -> int:
        return min(max(_FEWEST_ROWS, size // (8 * width + DIGEST)), self._most_rows)
