"""What a monitor needs from the wall clock. It goes through the stream, so a replay sees it too."""

import heapq
import math

from schemas.command import Flush, FollowClock, Tick
from service.store.commit import Commit
from service.worker.runner import Runner

_LEAST_SECONDS_BETWEEN = 0.25
_NETWORK_JITTER_SECONDS = 1.0
_FASTEST_CLOCK = 1.5
"""Late samples whose times advance faster than this, against the wall clock, are a backlog."""
_SECONDS_TO_TELL_PACE, _PERIODS_TO_TELL_PACE = 5.0, 5


class Timers:
    def __init__(self, runners: dict[str, Runner], since: float) -> None:
        self._runners = runners
        # While nobody was watching, senders could not send either: that time is no silence.
        self._since = since
        self._heap: list[tuple[float, str]] = []
        self._due: dict[str, float] = {}
        self._fired: dict[str, float] = {}
        self._behind: dict[str, tuple[float, float, int]] = {}
        """Since when a channel gets only late samples: by the wall, by them, and at which slot."""

    @property
    def next(self) -> float:
        return self._heap[0][0] if self._heap else math.inf

    def review(self, runner: Runner) -> None:
        """A time that moves later, as it does with every sample, is corrected when it comes."""
        due = self._flush_time(runner)
        if runner.eventful or runner.id not in self._due:
            due, runner.eventful = min(due, self._tick_time(runner)), False
        if due < self._due.get(runner.id, math.inf):
            due = max(due, self._fired.pop(runner.id, 0) + _LEAST_SECONDS_BETWEEN)
            self._due[runner.id] = due
            heapq.heappush(self._heap, (due, runner.id))

    def check_pace(self, commit: Commit, runner: Runner) -> None:
        """A clock that is set back into a gap in the data differs from a backlog only in pace."""
        monitor = runner.monitor
        if not monitor or (t := monitor.behind_at) is None:
            self._behind.pop(runner.id, None)
            return
        now = runner.last_arrival, t, runner.processed
        arrival, first_t, processed = self._behind.setdefault(runner.id, now)
        elapsed, advanced = runner.last_arrival - arrival, t - first_t
        needed = max(_SECONDS_TO_TELL_PACE, _PERIODS_TO_TELL_PACE * monitor.channel.period)
        if processed != runner.processed or not 0 <= advanced <= _FASTEST_CLOCK * max(
            elapsed, needed
        ):
            self._behind[runner.id] = now
        elif elapsed >= needed and advanced >= elapsed / _FASTEST_CLOCK:
            del self._behind[runner.id]
            commit.order(runner.id, FollowClock())

    def fire(self, commit: Commit, now: float) -> None:
        """`now` is a time up to which every sample has been read."""
        while self.next <= now:
            due, channel = heapq.heappop(self._heap)
            if self._due.get(channel) != due:
                continue
            del self._due[channel]
            if not (runner := self._runners.get(channel)):
                continue
            if self._flush_time(runner) <= now:
                commit.order(channel, Flush(), runner.last_arrival)
            elif self._tick_time(runner) <= now:
                tick = Tick(now=now, idle=max(0.0, now - self._quiet_since(runner)))
                commit.order(channel, tick, runner.last_arrival)
            else:
                self.review(runner)
                continue
            self._fired[channel] = now

    def _quiet_since(self, runner: Runner) -> float:
        """A channel that has never had a sample is not yet in use, and cannot fall silent."""
        if not runner.last_arrival:
            return math.inf
        return max(min(runner.last_arrival, runner.last_read), self._since)

    def _flush_time(self, runner: Runner) -> float:
        monitor = runner.monitor
        if not monitor or not monitor.waiting:
            return math.inf
        channel = monitor.channel
        least = _NETWORK_JITTER_SECONDS if channel.lateness is None else 0
        return self._quiet_since(runner) + max(channel.allowed_lateness, least)

    def _tick_time(self, runner: Runner) -> float:
        due = runner.monitor.next_tick(self._quiet_since(runner)) if runner.monitor else None
        return math.inf if due is None else due
