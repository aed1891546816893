"""What the routes work with."""

import asyncio
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Annotated

from fastapi import Depends, HTTPException, Path, Query
from starlette.requests import HTTPConnection

from schemas.channel import Channel
from schemas.command import Command
from schemas.event import Action
from schemas.state import ChannelState
from service.api.history import Histories
from service.api.hub import Hub
from service.api.instruments import InstrumentLists
from service.api.parsing import Parser
from service.child_process import ChildProcess, Outcome
from service.monitor import Monitor, state_from
from service.store import Store
from service.store.catalog import Catalog, Change, Definition, Outline, Receipt
from service.store.feed import Feed
from service.store.intake import Intake
from service.store.revisions import Revisions
from service.store.views import Views

_MOST_JOBS = 8
_CHANNELS_A_LOOKUP = 1000
_NOT_STARTED = ChannelState(
    t=None,
    processed=0,
    mode="monitoring",
    alarm=False,
    score=0,
    state={},
    state_std={},
    values={},
    measured={},
    quality={},
    counts={},
)


class Services:
    def __init__(self, store: Store) -> None:
        self.store = store
        self.catalog = Catalog(store)
        self.intake = Intake(store)
        self.views = Views(store)
        self.histories = Histories(store, self.views)
        self.revisions = Revisions(store)
        self.feed = Feed(store)
        self.hub = Hub(store)
        self.parser = Parser()
        self.instruments = InstrumentLists(self.catalog, self.views, self.feed, self.histories)
        self.answers: Counter[int] = Counter()
        """HTTP responses, by status."""
        self._children: defaultdict[object, ChildProcess] = defaultdict(ChildProcess)
        self._designer = ThreadPoolExecutor(1, "design")

    async def close(self) -> None:
        self.hub.stop()
        self.instruments.close()
        self.parser.close()
        for child in self._children.values():
            child.close()
        self._designer.shutdown(wait=False, cancel_futures=True)
        await self.store.link.close()

    async def outline(self, channel: str) -> Outline:
        if outline := await self.catalog.find(channel):
            return outline
        raise no_such_channel(channel)

    async def channel(self, channel: str, *, fitted: bool = True) -> Channel:
        if text := (await self.catalog.definitions([channel], fitted=fitted)).get(channel):
            return Channel.model_validate_json(text)
        raise no_such_channel(channel)

    async def matching(self, search: str, among: list[str] | None = None) -> list[str]:
        """Ids of channels that have each word of `search` in their id, description or signals."""
        await self.catalog.refresh()
        outlines = self.catalog.outlines
        for channel in among or ():
            if channel not in outlines:
                raise no_such_channel(channel)
        found = list(dict.fromkeys(among)) if among else sorted(outlines)
        for word in search.casefold().split():
            found = [channel for channel in found if word in outlines[channel].words]
        return found

    async def states(self, channels: list[str]) -> dict[str, ChannelState]:
        latest = await self.views.latest(channels)
        return {c: state_from(*latest[c]) if c in latest else _NOT_STARTED for c in channels}

    async def define(
        self, channel: Channel, action: Action, *, in_force: Channel | None = None
    ) -> tuple[bool, Receipt]:
        """Create or change a channel, unless its monitor cannot be built. See `Configure`."""
        changes = await self._changes([Definition.of(channel)], force=in_force is not None)
        if not changes:
            return False, Receipt(self.store.partition(channel.id), b"")
        await self._try_building(in_force or channel)
        change = changes[0]._replace(in_force=in_force)
        return (await self.catalog.define([change], action))[channel.id]

    async def define_all(
        self, definitions: Sequence[Definition], action: Action
    ) -> list[tuple[bool, Receipt]]:
        """Like `define`, for those that are new or changed. None is stored unless all can be."""
        changes, designs = await self._changes(definitions), set[bytes]()
        for id, text, _, design in (change.definition for change in changes):
            if design not in designs:
                designs.add(design)
                try:
                    await self._try_building(Channel.model_validate_json(text))
                except HTTPException as error:
                    raise HTTPException(422, f"channel {id!r}: {error.detail}") from None
        return list((await self.catalog.define(changes, action)).values())

    async def _changes(
        self, definitions: Sequence[Definition], *, force: bool = False
    ) -> list[Change]:
        """A failed channel starts afresh even if its definition is unchanged."""
        changes = []
        for start in range(0, len(definitions), _CHANNELS_A_LOOKUP):
            part = definitions[start : start + _CHANNELS_A_LOOKUP]
            stored = await self.catalog.definitions([each.id for each in part], fitted=False)
            latest = await self.views.latest(stored)
            for each in part:
                failed = each.id in latest and latest[each.id].summary["mode"] == "failed"
                if force or failed or stored.get(each.id) != each.text:
                    changes.append(Change(each, edit=each.id in stored, force=force or failed))
        if new := sum(not change.edit for change in changes):
            await self._check_room(new)
        return changes

    async def _check_room(self, new: int) -> None:
        limit, count = self.store.settings.max_channels, await self.catalog.count()
        if count >= limit:
            raise HTTPException(422, f"there are {limit} channels already, which is max_channels")
        if count + new > limit:
            raise HTTPException(
                422, f"{new} new channels and the {count} that exist exceed max_channels, {limit}"
            )

    async def _try_building(self, channel: Channel) -> None:
        try:
            await asyncio.get_running_loop().run_in_executor(self._designer, Monitor, channel)
        except (ValueError, ArithmeticError) as error:
            raise HTTPException(422, str(error)) from None
        except MemoryError:
            raise HTTPException(422, "the channel's detectors do not fit in memory") from None

    async def compute(self, job: Callable[..., Outcome], *args: object) -> Outcome:
        """Run a function of service.api.jobs or .trials in another process."""
        child = self._children[job]  # so that a long fit holds up no check
        if child.waiting >= _MOST_JOBS:
            raise HTTPException(429, "too many such requests are waiting", {"Retry-After": "5"})
        try:
            return await child.run(job, *args)
        except (ValueError, ChildProcessError) as error:
            raise HTTPException(422, str(error)) from None

    async def command(self, channel: str, command: Command) -> bool:
        """Returns whether a worker has applied it by now. It is stored in any case."""
        return await self.catalog.settled(await self.catalog.order(channel, command))


def no_such_channel(channel: str) -> HTTPException:
    return HTTPException(404, f"there is no channel {channel[:200]!r}")


async def _services(connection: HTTPConnection) -> Services:
    services: Services = connection.app.state.services
    return services


Using = Annotated[Services, Depends(_services)]
Id = Annotated[str, Path(description="The channel's id.", examples=["tracker"])]
Channels = Annotated[list[str] | None, Query(description="Only this channel; may be repeated.")]
Search = Annotated[str, Query(max_length=200, description="Words that must all occur.")]
Limit = Annotated[int, Query(ge=1, le=10_000)]
Offset = Annotated[int, Query(ge=0, le=10**9)]
