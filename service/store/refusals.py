"""Events that a webhook's receiver has refused for good. They wait to be sent again."""

from collections.abc import AsyncIterator
from typing import NamedTuple

from service.store.entries import position_of
from service.store.keys import keys_of
from service.store.link import Argument, Script, command, urgent
from service.store.store import Store

_REFUSED = Script("refused")
_ENTRIES_A_READ = 100


class Refusal(NamedTuple):
    entry: bytes
    status: int
    event: bytes

    @property
    def at(self) -> float:
        return position_of(self.entry)[0] / 1000


class Refusals:
    """Those of one webhook in one partition."""

    def __init__(self, store: Store, partition: int, webhook: str) -> None:
        self._store = store
        self._keys = keys_of(partition)
        self._webhook = webhook
        self._stream = self._keys.refused(webhook)
        self._request = f"resend:{webhook}"

    async def count(self) -> int:
        return int(await self._store.link.run(command("XLEN", self._stream)))

    async def add(self, status: int, event: bytes, number: int) -> None:
        await self._change("add", self._store.budget.events, status, event, number)

    async def remove(self, refusal: Refusal) -> None:
        await self._change("remove", refusal.entry)

    async def clear(self) -> None:
        await self._change("clear")

    async def newest(self, limit: int) -> list[Refusal]:
        return await self._read("XREVRANGE", "+", "-", limit)

    async def ask_to_resend(self) -> None:
        await self._store.link.run(
            urgent("HINCRBY", self._keys.progress, self._request, 1), durable=True
        )

    async def to_resend(self) -> AsyncIterator[Refusal]:
        """All, oldest first, if that was asked for. The request stands until the last is done."""
        link, progress, start = self._store.link, self._keys.progress, b"-"
        if asked := int(await link.run(command("HGET", progress, self._request)) or 0):
            while refusals := await self._read("XRANGE", start, "+", _ENTRIES_A_READ):
                for refusal in refusals:
                    yield refusal
                start = b"(" + refusals[-1].entry
            await link.run(urgent("HINCRBY", progress, self._request, -asked))

    async def _read(self, verb: str, start: Argument, end: str, count: int) -> list[Refusal]:
        entries = await self._store.link.run(
            command(verb, self._stream, start, end, "COUNT", count)
        )
        return [Refusal(entry, int(status), event) for entry, (_, status, _, event) in entries]

    async def _change(self, *words: Argument) -> None:
        await self._store.link.run(_REFUSED(self._keys.prefix, self._webhook, *words))
