"""The channels of `serve --channels`. A file counts when it has changed, and only then."""

import hashlib
import logging
import time
from collections.abc import Sequence

from fastapi import HTTPException

from schemas.channel import Channel
from schemas.event import Action
from service.api.services import Services
from service.settings import SetupError
from service.store import StoreUnavailable
from service.store.journal import NEWEST, read_journal

log = logging.getLogger(__name__)

_BY = "faultwatch serve"
_DEFINING = ("channel.created", "channel.configured", "channel.deleted")
_ACTIONS_SEARCHED = 1000


async def define_from_files(services: Services, channels: Sequence[Channel]) -> None:
    for channel in channels:
        try:
            await _define(services, channel)
        except HTTPException as error:
            raise SetupError(f"channel {channel.id!r}: {error.detail}") from None
        except StoreUnavailable as error:
            raise SetupError(str(error)) from None


async def _define(services: Services, channel: Channel) -> None:
    catalog, digest = services.catalog, _digest(channel)
    loaded = (await services.store.fields("files", [channel.id])).get(channel.id)
    stored = (await catalog.definitions([channel.id], fitted=False)).get(channel.id)
    differs = not stored or Channel.model_validate_json(stored) != channel
    if differs and (loaded == digest if loaded else await _edited_since_loaded(services, channel)):
        change = "edited" if stored else "deleted"
        message = f"a channel was {change} through the API, and stays so until its file changes"
        log.warning(message, extra={"channel": channel.id})
    else:
        await services.define(channel, Action(by=_BY, at=time.time()))
    if loaded != digest:
        await catalog.note_file(channel.id, digest)


async def _edited_since_loaded(services: Services, channel: Channel) -> bool:
    """A store of format 1 has no digests of files, but its journal says who defined what."""
    entries = await read_journal(
        services.store,
        partitions=[services.store.partition(channel.id)],
        actions_only=True,
        admits=lambda row: row["channel"] == channel.id and row["type"] in _DEFINING,
        since=0,
        before=NEWEST,
        limit=_ACTIONS_SEARCHED,
    )
    authors = [row["by"] for _, row in entries]
    return _BY in authors and authors[0] != _BY


def _digest(channel: Channel) -> bytes:
    """Without defaults, so that a key added by a later release changes no file."""
    return hashlib.sha256(channel.model_dump_json(exclude_defaults=True).encode()).digest()[:16]
