"""One reader of the event streams, shared by all of this process's live listeners."""

import asyncio
import time
from collections import deque
from collections.abc import AsyncGenerator

from service.store import Store, StoreUnavailable
from service.store.cursor import Cursor, Mark
from service.store.feed import Feed, Selection, Stored

_QUEUE = 1000
_PAGE = 500
_CHECK_SECONDS = 2.0
_READ_SECONDS = 30.0
_OUTAGE_SECONDS = 10.0


class _Listener:
    def __init__(self, selection: Selection, partitions: tuple[int, ...]) -> None:
        self.selection = selection
        self.partitions = partitions
        self.queue: deque[str] = deque()
        self.stirred = asyncio.Event()
        self.resume: Cursor | None = None
        """Set when the hub lets go of it: the place up to which its queue reaches."""


class Hub:
    def __init__(self, store: Store) -> None:
        self.connections = 0
        self._store = store
        self._feed = Feed(store)
        self._listeners: set[_Listener] = set()
        self._place = Cursor(b"", {})
        self._task: asyncio.Task[None] | None = None

    async def events(self, selection: Selection, after: Cursor) -> AsyncGenerator[str, None]:
        """Every selected event after a place, once: from the store, then live.

        A listener that falls behind goes back to reading the store, so it holds nobody up.
        """
        deadline = None
        while True:
            listener = _Listener(selection, tuple(self._feed.partitions(selection)))
            try:
                head = await self._join(listener)
                while (page := await self._feed.read(selection, after, head, _PAGE)).events:
                    for event in page.events:
                        yield event.decode()
                    after = page.cursor
                deadline = None
                while listener.queue or not listener.resume:
                    if listener.queue:
                        yield listener.queue.popleft()
                    else:
                        listener.stirred.clear()
                        await listener.stirred.wait()
                after = listener.resume
            except StoreUnavailable:
                deadline = deadline or time.monotonic() + _OUTAGE_SECONDS
                if time.monotonic() > deadline:
                    raise
                await asyncio.sleep(0.25)
            finally:
                self._listeners.discard(listener)

    def stop(self) -> None:
        if self._task:
            self._task.cancel()
        self._task = None
        for listener in list(self._listeners):
            self._let_go(listener)

    async def _join(self, listener: _Listener) -> Cursor:
        """Returns the place from which it hears events; no cursor made so far is beyond that."""
        head = await self._check()
        if not self._task:
            self._place = Cursor(head.epoch, dict(head.seen))
            self._task = asyncio.create_task(self._run())
        task, deadline = self._task, time.monotonic() + _CHECK_SECONDS
        while any(self._place.seen[p].number < newest.number for p, newest in head.seen.items()):
            await asyncio.sleep(0.002)
            if self._task is not task or time.monotonic() > deadline:
                self.stop()
                raise StoreUnavailable("the feed was interrupted")
        self._listeners.add(listener)
        return self._place_in(listener.partitions)

    async def _check(self) -> Cursor:
        """Stop if the store has been emptied or has gone back in time. Returns its head."""
        before = dict(self._place.seen)
        head = await self._feed.head(self._store.all_partitions())
        went_back = any(head.seen.get(p, mark).number < mark.number for p, mark in before.items())
        if went_back or head.epoch != self._place.epoch:
            self.stop()
            self._place = Cursor(head.epoch, {})
        return head

    async def _run(self) -> None:
        readers = [asyncio.create_task(self._follow(p)) for p in self._place.seen]
        try:
            while True:
                ended, _ = await asyncio.wait(
                    readers, timeout=_CHECK_SECONDS, return_when=asyncio.FIRST_COMPLETED
                )
                if ended or not self._listeners:
                    break
                await self._check()
        except StoreUnavailable:
            pass
        finally:
            for reader in readers:
                reader.cancel()
            if self._task is asyncio.current_task():
                self.stop()

    async def _follow(self, partition: int) -> None:
        """Ends on any irregularity; the listeners then find out from the store what they missed."""
        place = self._place
        while True:
            try:
                events = await self._feed.follow(
                    partition, place.seen[partition].number, _READ_SECONDS
                )
            except StoreUnavailable:
                return
            for event in events:
                if (
                    place is not self._place
                    or event.mark.number != place.seen[partition].number + 1
                ):
                    return
                self._tell(event)

    def _tell(self, event: Stored) -> None:
        audience = [x for x in self._listeners if x.selection.admits(event.channel, event.type)]
        for listener in audience:
            if len(listener.queue) >= _QUEUE:
                self._let_go(listener)
        self._place.seen[event.partition] = event.mark
        texts: dict[tuple[int, ...], str] = {}
        for listener in audience:
            if not listener.resume:
                if (partitions := listener.partitions) not in texts:
                    texts[partitions] = event.with_cursor(self._place_in(partitions)).decode()
                listener.queue.append(texts[partitions])
                listener.stirred.set()

    def _let_go(self, listener: _Listener) -> None:
        self._listeners.discard(listener)
        listener.resume = self._place_in(listener.partitions)
        listener.stirred.set()

    def _place_in(self, partitions: tuple[int, ...]) -> Cursor:
        return Cursor(self._place.epoch, {p: self._place.seen.get(p, Mark(0)) for p in partitions})
