"""Sample and hold: from changes alone, as OPC UA and Sparkplug send them, to a row a period.

Rows are timed by the source's clock, which need not agree with ours. It is taken to stand at the
newest change, and to run on at our rate from that change's arrival.
"""

import math
import time
from collections.abc import Iterable, Mapping
from operator import itemgetter
from typing import Any, NamedTuple

from service.connectors.spool import Sample

JITTER_SECONDS = 2.0
"""A change stamped this much after a row's time, or half a period, still counts for that row."""
MOST_HELD_ROWS = 1000
"""A leap of more periods than this is a gap or a new clock, and is not filled."""
SET_BACK_PERIODS, SET_BACK_SECONDS = 10, 30.0
"""Changes older than both of these show that the source's clock was set back."""
FIRST_CHANGE_SECONDS = 2.0
"""Old first values wait this long, or a period, for a change to show the source's clock."""

_TIME = itemgetter(0)


class Change(NamedTuple):
    t: float
    signal: str
    value: float | None
    """None if it is not good."""


class Resampler:
    """One channel's. `now` is in seconds, by any steady clock."""

    def __init__(self, channel: str, period: float, delay: float) -> None:
        self.held: dict[str, Change] = {}
        """What each signal had at the last row."""
        self._channel, self._period, self._delay = channel, period, delay
        self._jitter = min(period / 2, JITTER_SECONDS)
        self._set_back = max(SET_BACK_PERIODS * period, SET_BACK_SECONDS) + delay
        self._pending: list[Change] = []
        self._behind: dict[str, Change] = {}
        """Changes far in the past, since the last one that was on time."""
        self._ready: list[Sample] = []
        self._origin: float | None = None
        self._row = 0
        self._last_t = -math.inf
        self._had_value = False
        self._newest, self._arrival = -math.inf, 0.0
        self._leader: str | None = None
        """The signal of the newest change; None while the clock is the server's."""

    @property
    def next_t(self) -> float | None:
        """The time of the next row, once the grid is fixed."""
        return None if self._origin is None else self._origin + self._row * self._period

    def latest(self) -> dict[str, Change]:
        """The last change of each signal."""
        return self.held | {change.signal: change for change in sorted(self._pending, key=_TIME)}

    def begin(self, current: list[Change], source_now: float, now: float) -> None:
        """Start from values as they stand, which may have last changed long ago."""
        self._finish_rows()
        self.held.update((change.signal, change) for change in current)
        self._origin = None
        self._set_clock(source_now, now)
        if abs(source_now - self._latest_held()) <= self._period + self._delay:
            self._start_grid(self._latest_held())

    def resume(self, missed: Iterable[Change], now: float) -> None:
        """Go on across a gap in the connection, given all that changed in it."""
        self._pending += missed
        self._set_clock(max([self._clock(now), *(change.t for change in self._pending)]), now)

    def replace(self, values: Mapping[str, float | None], now: float) -> None:
        """Changes without a time by the source's clock. They hold from now on."""
        t = max(self._clock(now), self._newest + 2 * self._jitter)
        changes = [Change(t, signal, value) for signal, value in values.items()]
        if self._origin is None:
            self.held.update((change.signal, change) for change in changes)
        else:
            self._pending += changes

    def take(self, change: Change, now: float) -> None:
        t, due = change.t, self.next_t
        leads = t >= self._newest
        if due is None:
            latest = self._latest_held()
            self._start_grid(latest if abs(t - latest) <= 1.5 * self._period else t)
            leads = True
        elif t < due - self._set_back and (leads or self._leader in (None, change.signal)):
            leads = self._follow_clock_back(change)
        elif self._behind:
            self._behind = {}
        self._pending.append(change)
        if leads:
            self._newest, self._arrival, self._leader = t, now, change.signal

    def rows(self, now: float) -> list[Sample]:
        """Those that are due. Call it only while the source is known to be alive."""
        waited = now - self._arrival >= max(self._period, FIRST_CHANGE_SECONDS)
        if self._origin is None and self.held and waited:
            self._start_grid(self._clock(now) - self._delay - 2 * self._jitter)
        self._make_rows(self._clock(now) - self._delay)
        ready, self._ready = self._ready, []
        return ready

    def snapshot(self, now: float) -> dict[str, Any]:
        return {
            "held": [tuple(change) for change in self.held.values()],
            "pending": [tuple(change) for change in self._pending],
            "grid": None if self._origin is None else [self._origin, self._row],
            "last_t": self._last_t,
            "newest": self._newest,
            "arrived": time.time() - (now - self._arrival),
        }

    def restore(self, saved: dict[str, Any], now: float) -> None:
        self.held = {each[1]: Change(*each) for each in saved["held"]}
        self._pending = [Change(*each) for each in saved["pending"]]
        self._origin, self._row = saved["grid"] or (None, 0)
        # JSON has null for an infinite number.
        times = saved["last_t"], saved["newest"]
        self._last_t, newest = (-math.inf if t is None else t for t in times)
        self._set_clock(newest, now - max(0.0, time.time() - saved["arrived"]))

    def _clock(self, now: float) -> float:
        return self._newest + (now - self._arrival)

    def _set_clock(self, t: float, now: float) -> None:
        self._newest, self._arrival, self._leader = t, now, None

    def _latest_held(self) -> float:
        known = (change.t for change in self.held.values() if change.value is not None)
        return max(known, default=-math.inf)

    def _start_grid(self, t: float) -> None:
        sent_before = -self._set_back <= t - self._last_t < self._period / 2
        self._origin, self._row = (self._last_t, 1) if sent_before else (t, 0)

    def _follow_clock_back(self, change: Change) -> bool:
        """One old time stamp may be that of a value that is good again. A second is a clock's."""
        first = self._behind.setdefault(change.signal, change)
        if change.t <= first.t:
            return False
        behind = list(self._behind.values())
        self._finish_rows()
        self._pending = behind
        self._start_grid(first.t)
        return True

    def _finish_rows(self) -> None:
        """Before the grid is given up."""
        self._make_rows(self._newest + 1.5 * self._jitter)
        self.held, self._pending, self._behind = self.latest(), [], {}

    def _make_rows(self, until: float) -> None:
        if (t := self.next_t) is None or t + self._jitter >= until:
            return
        pending, used = sorted(self._pending, key=_TIME), 0
        while t is not None and t + self._jitter < until:
            while used < len(pending) and pending[used].t <= t + self._jitter:
                self.held[pending[used].signal] = pending[used]
                used += 1
            self._add_row(t)
            ahead = min(pending[used].t, until) if used < len(pending) else until
            rows = round((ahead - t) / self._period)
            self._row += rows if rows > MOST_HELD_ROWS else 1
            t = self.next_t
        self._pending = pending[used:]

    def _add_row(self, t: float) -> None:
        """Of rows without any value only the first is sent, so that the channel falls silent."""
        values = {signal: change.value for signal, change in self.held.items()}
        has_value = any(value is not None for value in values.values())
        if has_value or (values and self._had_value):
            self._ready.append(Sample(channel=self._channel, t=t, values=values))
            self._last_t = t
        self._had_value = has_value
