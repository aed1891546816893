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
from service.store.catalog import Definition
from service.store.journal import NEWEST, read_journal

log = logging.getLogger(__name__)

_BY = "faultwatch serve"
_DEFINING = ("channel.created", "channel.configured", "channel.deleted")
_ACTIONS_A_CHANNEL = 1000


async def define_from_files(services: Services, channels: Sequence[Channel]) -> None:
    try:
        await _define(services, {channel.id: channel for channel in channels})
    except HTTPException as error:
        raise SetupError(error.detail) from None
    except StoreUnavailable as error:
        raise SetupError(str(error)) from None


async def _define(services: Services, channels: dict[str, Channel]) -> None:
    loaded = await services.store.fields("files", channels)
    stored = await services.catalog.definitions(list(channels), fitted=False)
    # A store of format 1 has no digests of files, but its journal says who defined what.
    edited = await _edited_since_loaded(services, channels.keys() - loaded.keys())
    digests, definitions = {}, []
    for id, channel in channels.items():
        digest, definition = _digest(channel), Definition.of(channel)
        if loaded.get(id) != digest:
            digests[id] = digest
        if (id not in digests or id in edited) and _differs(stored.get(id), definition, channel):
            change = "edited" if id in stored else "deleted"
            message = f"a channel was {change} through the API, and stays so until its file changes"
            log.warning(message, extra={"channel": id})
        else:
            definitions.append(definition)
    await services.define_all(definitions, Action(by=_BY, at=time.time()))
    await services.catalog.note_files(digests)


def _differs(stored: bytes | None, definition: Definition, channel: Channel) -> bool:
    """Another release may have written the same channel in other words."""
    if stored == definition.text:
        return False
    return not stored or Channel.model_validate_json(stored) != channel


async def _edited_since_loaded(services: Services, channels: set[str]) -> set[str]:
    if not channels:
        return set()
    entries = await read_journal(
        services.store,
        partitions=sorted(set(map(services.store.partition, channels))),
        actions_only=True,
        admits=lambda row: row["channel"] in channels and row["type"] in _DEFINING,
        since=0,
        before=NEWEST,
        limit=_ACTIONS_A_CHANNEL * len(channels),
    )
    once_loaded = {row["channel"] for _, row in entries if row["by"] == _BY}
    last_author = {row["channel"]: row["by"] for _, row in reversed(entries)}
    return {channel for channel in once_loaded if last_author[channel] != _BY}


def _digest(channel: Channel) -> bytes:
    """Without defaults, so that a key added by a later release changes no file."""
    return hashlib.sha256(channel.model_dump_json(exclude_defaults=True).encode()).digest()[:16]
