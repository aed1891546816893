"""When to snapshot which channel. Until then, its entries stay in the stream to be replayed."""

import math
import time
from itertools import filterfalse, islice, takewhile
from typing import NamedTuple

from service.store.entries import Position

_REPLAY_BYTES = 2**21
_REPLAY_BYTES_A_CHANNEL = 2**14  # about a snapshot: less than that is cheaper kept than saved
_REPLAY_SECONDS = 0.05  # of computing, which a new owner must repeat before it can go on
_REPLAY_SECONDS_A_CHANNEL = 0.02  # many times the cost of a snapshot
_MOST_AT_ONCE = 64
_MOST_TURNS = 1000
"""In an interval. A partition with more channels takes longer for a round."""
_SECONDS_TO_WAIT_FOR_A_COMMIT = 1.0
"""One that samples bring about, since a commit costs more than the snapshots in it."""


class _Mark(NamedTuple):
    position: Position
    time: float
    bytes_read: int
    seconds_judged: float


class Saving:
    def __init__(self, interval: float) -> None:
        self.bytes_read = 0
        self.seconds_judged = 0.0
        self._interval = interval
        self._unsaved: dict[str, _Mark] = {}
        self._next_turn = 0.0

    @property
    def unsaved(self) -> list[str]:
        return list(self._unsaved)

    def changed(self, channel: str, position: Position) -> None:
        if channel not in self._unsaved:
            spent = self.bytes_read, self.seconds_judged
            self._unsaved[channel] = _Mark(position, time.monotonic(), *spent)

    def all_changed(self, channels: list[str], position: Position) -> None:
        for channel in filterfalse(self._unsaved.__contains__, channels):
            self.changed(channel, position)

    def saved(self, channel: str) -> None:
        self._unsaved.pop(channel, None)

    def needed_from(self, position: Position) -> Position:
        oldest = next(iter(self._unsaved.values()), None)
        return oldest.position if oldest else position

    def seconds_to_next(self) -> float:
        oldest = next(iter(self._unsaved.values()), None)
        if not oldest:
            return math.inf
        due = max(oldest.time + self._interval, self._next_turn)
        return due + min(self._interval, _SECONDS_TO_WAIT_FOR_A_COMMIT) - time.monotonic()

    def due(self, channels: int, most_bytes: float) -> list[str]:
        """The channels to snapshot now. Those that fall due together take turns."""
        now, spacing = time.monotonic(), self._interval / min(2 * max(1, channels), _MOST_TURNS)
        allowed = min(max(_REPLAY_BYTES, channels * _REPLAY_BYTES_A_CHANNEL), most_bytes)
        seconds = max(_REPLAY_SECONDS, channels * _REPLAY_SECONDS_A_CHANNEL)
        self._next_turn = max(self._next_turn, now - 2 * _SECONDS_TO_WAIT_FOR_A_COMMIT)

        def is_due(channel: str) -> bool:
            mark = self._unsaved[channel]
            if now - mark.time >= self._interval and self._next_turn <= now:
                self._next_turn += spacing
                return True
            too_slow = self.seconds_judged - mark.seconds_judged > seconds
            return too_slow or self.bytes_read - mark.bytes_read > allowed

        return list(islice(takewhile(is_due, self._unsaved), _MOST_AT_ONCE))
