"""The OPC UA connector. It subscribes and reads history, and never writes."""

import asyncio
import time
from collections import defaultdict
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any, NoReturn

from asyncua import Client, ua

from service.connectors.context import Context, LinkError
from service.connectors.holding import Holding
from service.connectors.opcua.history import Gap, missed_changes
from service.connectors.opcua.session import Access
from service.connectors.opcua.subscription import Item, Subscription
from service.connectors.opcua.values import is_good, number_of, seconds_of
from service.connectors.resampler import Change
from service.connectors.tasks import together

_PUBLISHES_AN_INTERVAL = 4
_RETRY_INTERVALS = 30
"""Between requests for nodes that the server has refused."""
_FIRST_VALUE_SECONDS = 5.0
"""A node that has sent nothing by then holds up its channel no longer."""


@dataclass
class _Start:
    """A channel's first values, and the changes that come while its gap is being filled."""

    items: list[Item]
    first: dict[str, Change] = field(default_factory=dict)
    later: list[Change] = field(default_factory=list)
    deadline: float | None = None

    def is_ready(self) -> bool:
        if self.deadline is None:
            return False
        return time.monotonic() > self.deadline or all(
            item.has_reported or item.refusal for item in self.items
        )


class _ServerClock:
    """The time of the server's latest answer, up to which it has reported every change."""

    def __init__(self) -> None:
        self.now = time.time()

    def __call__(self) -> float:
        return self.now


async def run(context: Context) -> None:
    access, clock = Access(context.settings, context.folder), _ServerClock()
    holding = Holding(context, clock)

    async def session() -> None:
        await context.until_channels_are_known()
        async with access.session() as client:
            await _Session(context, client, holding, clock).run()

    await context.stay_connected(session)


class _Session:
    def __init__(
        self, context: Context, client: Client, holding: Holding, clock: _ServerClock
    ) -> None:
        self._context, self._tally, self._client = context, context.tally, client
        self._holding, self._clock = holding, clock
        self._subscription = Subscription(client)
        self._starts: dict[str, _Start] = {}
        self._followed: set[str] = set()

    async def run(self) -> None:
        self._holding.live.clear()
        await self._subscription.create(self._context.settings.interval / _PUBLISHES_AN_INTERVAL)
        self._take(await self._subscription.next_result())
        try:
            await together(self._receive(), self._follow_channels(), self._until_lost())
        finally:
            self._forget_problems(list(self._subscription.items.values()))

    async def _until_lost(self) -> NoReturn:
        while self._client.uaclient.has_transport and self._client.state.value == "connected":
            await asyncio.sleep(self._context.settings.interval / _PUBLISHES_AN_INTERVAL)
        raise LinkError("the connection was lost")

    async def _receive(self) -> NoReturn:
        while True:
            self._context.require_room()
            result = await self._subscription.next_result()
            self._take(result)
            if not result.MoreNotifications:
                state: dict[str, Any] = {}
                if (samples := self._holding.collect(state, idle_too=True)) or state:
                    self._context.spool.write(samples, state)

    def _take(self, result: ua.PublishResult) -> None:
        self._clock.now = seconds_of(result.NotificationMessage.PublishTime) or time.time()
        live: defaultdict[str, list[Change]] = defaultdict(list)
        for item, data in self._subscription.changes_in(result):
            channel, change = item.channel.id, self._change(item, data)
            start = self._starts.get(channel)
            if start and not item.has_reported:
                start.first[item.signal] = change
            elif start:
                start.later.append(change)
            elif item.has_reported and (data.SourceTimestamp or change.value is not None):
                live[channel].append(change)
            else:  # a late first value, or a failure that the server itself has dated
                self._holding.replace(channel, {item.signal: change.value})
            item.has_reported = True
        for channel, changes in live.items():
            self._holding.take(channel, sorted(changes, key=itemgetter(0)))

    def _change(self, item: Item, data: ua.DataValue) -> Change:
        self._tally.counts["received"] += 1
        if (value := number_of(data)) is None:
            self._tally.counts["bad_quality"] += 1
            given = data.Value.Value if data.Value else None
            if is_good(data) and not isinstance(given, int | float | None):
                self._tally.problem(str(item), f"{item} is no number, but {type(given).__name__}")
        t = seconds_of(data.SourceTimestamp) or seconds_of(data.ServerTimestamp) or self._clock.now
        return Change(t, item.signal, value)

    async def _follow_channels(self) -> NoReturn:
        context, interval = self._context, self._context.settings.interval
        known, retry_at = None, 0.0
        while True:
            if known is not context.channels:
                known, retry_at = context.channels, 0.0
                await self._replace_items()
            if time.monotonic() >= retry_at:
                retry_at = time.monotonic() + _RETRY_INTERVALS * interval
                await self._monitor()
            if self._tally.state != "connected":
                context.connected()
            for channel in [id for id, start in self._starts.items() if start.is_ready()]:
                await self._start(channel)
            await asyncio.sleep(interval / _PUBLISHES_AN_INTERVAL)

    async def _replace_items(self) -> None:
        channels = {id: each for id, each in self._context.channels.items() if each.source.opcua}
        new = self._holding.follow(channels) | (channels.keys() - self._followed)
        outdated = new | (self._followed - channels.keys())
        dropped = self._subscription.drop(outdated)
        self._starts = {id: start for id, start in self._starts.items() if id not in outdated}
        self._starts |= {id: _Start(self._subscription.add(channels[id])) for id in sorted(new)}
        self._followed, self._tally.channels = set(channels), len(channels)
        self._forget_problems(dropped)
        await self._subscription.release(dropped)

    async def _monitor(self) -> None:
        for item in await self._subscription.monitor():
            if item.refusal:
                self._tally.problem(str(item), f"{item}: {item.refusal}")
            elif not item.has_reported or item.channel.id not in self._starts:
                self._tally.solved(str(item))
        for start in self._starts.values():
            start.deadline = start.deadline or time.monotonic() + _FIRST_VALUE_SECONDS

    async def _start(self, channel: str) -> None:
        start, resampler = self._starts[channel], self._holding.resamplers[channel]
        before, first, missed = resampler.latest(), dict(start.first), None
        if resampler.next_t is not None:
            gaps = [
                Gap(item.node, before[item.signal], first[item.signal])
                for item in start.items
                if item.node and item.signal in before.keys() & first.keys()
            ]
            missed = await missed_changes(self._client, gaps, start.items[0].channel.period)
        unknown = [item.signal for item in start.items if item.signal not in first]
        del self._starts[channel]
        if missed is None:
            absent = [Change(self._clock.now, signal, None) for signal in unknown]
            self._holding.begin(channel, [*first.values(), *absent], self._clock.now)
        else:
            self._tally.counts["historical"] += len(missed) - len(first)
            absent = [Change(resampler.next_t or 0, signal, None) for signal in unknown]
            self._holding.resume(channel, missed + absent)
        self._holding.take(channel, sorted(start.later, key=itemgetter(0)))
        if late := start.first.keys() - first.keys():
            self._holding.replace(channel, {signal: start.first[signal].value for signal in late})

    def _forget_problems(self, items: list[Item]) -> None:
        for item in items:
            self._tally.solved(str(item))
