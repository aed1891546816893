"""The resamplers of a connector's channels, and their state in the spool."""

import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from schemas.source import SourcedChannel
from service.connectors.context import Context
from service.connectors.resampler import Change, Resampler
from service.connectors.spool import Sample

_HELD = "held:"


class Holding:
    def __init__(self, context: Context, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self.resamplers: dict[str, Resampler] = {}
        self.live: set[str] = set()
        """Channels whose source would have reported any change, so that their values hold."""
        self._delay = context.settings.delay
        self._saved: dict[str, Any] = context.spool.section(_HELD)
        self._definitions: dict[str, dict[str, Any]] = {}
        self._changed: set[str] = set()

    def follow(self, channels: Mapping[str, SourcedChannel]) -> set[str]:
        """Returns the channels that are new to this run, or have changed."""
        definitions = {id: each.model_dump(exclude_none=True) for id, each in channels.items()}
        new = {id for id in channels if definitions[id] != self._definitions.get(id)}
        gone = (self._definitions.keys() | self._saved.keys()) - channels.keys()
        for id in gone:
            self.resamplers.pop(id, None)
        for id in new:
            self.resamplers[id] = Resampler(id, channels[id].period, self._delay)
            if (saved := self._saved.get(id)) and saved["channel"] == definitions[id]:
                self.resamplers[id].restore(saved, self._clock())
        self.live -= new | gone
        self._changed |= gone
        self._definitions, self._saved = definitions, {}
        return new

    def has_values(self, channel: str) -> bool:
        return bool(self.resamplers[channel].held)

    def begin(self, channel: str, current: list[Change], source_now: float) -> None:
        self._touch(channel).begin(current, source_now, self._clock())

    def resume(self, channel: str, missed: list[Change]) -> None:
        self._touch(channel).resume(missed, self._clock())

    def take(self, channel: str, changes: Iterable[Change]) -> None:
        resampler, now = self._touch(channel), self._clock()
        for change in changes:
            resampler.take(change, now)

    def replace(self, channel: str, values: Mapping[str, float | None]) -> None:
        self._changed.add(channel)
        self.resamplers[channel].replace(values, self._clock())

    def collect(self, state: dict[str, Any], *, idle_too: bool) -> list[Sample]:
        """The rows that are due, of channels with news or of all. Their state goes into `state`."""
        samples, now = [], self._clock()
        for id in self.live if idle_too else self.live & self._changed:
            if rows := self.resamplers[id].rows(now):
                samples += rows
                self._changed.add(id)
        for id in self._changed:
            resampler = self.resamplers.get(id)
            saved = resampler and resampler.snapshot(now) | {"channel": self._definitions[id]}
            state[_HELD + id] = saved
        self._changed = set()
        return samples

    def _touch(self, channel: str) -> Resampler:
        self.live.add(channel)
        self._changed.add(channel)
        return self.resamplers[channel]
