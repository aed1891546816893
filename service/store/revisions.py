"""Every definition that a channel has had. The worker writes them, in the order of the stream."""

import zlib
from typing import NamedTuple

from schemas.api import Revision
from schemas.channel import Channel
from service.store.link import command
from service.store.store import Store


class Definition(NamedTuple):
    revision: Revision
    declared: bytes
    learned: bytes | None
    """Both as JSON."""


def packed(channel: Channel) -> bytes:
    return zlib.compress(channel.model_dump_json(exclude_none=True).encode(), level=1)


class Revisions:
    def __init__(self, store: Store) -> None:
        self._store = store

    async def page(self, channel: str, offset: int, limit: int) -> tuple[list[Revision], int]:
        """Oldest first, and how many there are."""
        key, link = self._store.keys(channel).revisions(channel), self._store.link
        total = int(await link.run(command("HGET", key, "latest")) or 0)
        numbers = range(1, total + 1)[offset : offset + limit]
        texts = await link.run_all([command("HGET", key, n) for n in numbers])
        learned = await link.run_all([command("HEXISTS", key, f"{n}:learned") for n in numbers])
        found = zip(texts, learned, strict=True)
        return [_revision(text, bool(has)) for text, has in found if text], total

    async def read(self, channel: str, number: int) -> Definition | None:
        key = self._store.keys(channel).revisions(channel)
        text, declared, learned = await self._store.link.run(
            command("HMGET", key, number, f"{number}:declared", f"{number}:learned")
        )
        if not text:
            return None
        revision = _revision(text, bool(learned))
        return Definition(revision, zlib.decompress(declared), learned and zlib.decompress(learned))


def _revision(text: bytes, learned: bool) -> Revision:
    return Revision.model_validate_json(text).model_copy(update={"learned": learned})
