"""The feed: in pages, and live."""

import asyncio
import contextlib
import logging
from typing import Annotated

from fastapi import (
    APIRouter,
    HTTPException,
    Query,
    Response,
    WebSocket,
    WebSocketDisconnect,
    status,
)

from schemas.api import EventPage
from service.api.access import SUBPROTOCOL, VIEWERS
from service.api.responses import json_response
from service.api.services import Channels, Limit, Services, Using
from service.store import StoreUnavailable
from service.store.cursor import Cursor
from service.store.feed import Selection

log = logging.getLogger(__name__)
router = APIRouter(prefix="/v1/events", tags=["events"], dependencies=VIEWERS)

After = Annotated[str | None, Query(max_length=20_000, description="A cursor, or `now`.")]
Types = Annotated[
    list[str] | None,
    Query(description="Only types that begin so, such as `alarm`; may be repeated."),
]


@router.get("", response_model=EventPage)
async def list_events(
    services: Using,
    channel: Channels = None,
    type: Types = None,
    after: After = None,
    limit: Limit = 1000,
) -> Response:
    """Events after a cursor or, without one, from the oldest kept. An empty list is the end.

    `WS /v1/events/ws` takes the same filters and sends one event a message, by default from now.
    If events after the cursor are no longer kept, the first event is a `feed.gap`.
    """
    selection = _selection(channel, type)
    head = await services.feed.head(services.feed.partitions(selection))
    page = await services.feed.read(selection, _cursor(after, head) if after else None, head, limit)
    events, cursor = b",".join(page.events), page.cursor.encode().encode()
    return json_response(b'{"events":[%b],"cursor":"%b"}' % (events, cursor))


@router.websocket("/ws")
async def follow_events(
    socket: WebSocket,
    services: Using,
    channel: Channels = None,
    type: Types = None,
    after: After = None,
) -> None:
    selection = _selection(channel, type)
    start = _cursor(after or "now", await services.feed.head(services.feed.partitions(selection)))
    if services.hub.connections >= services.store.settings.max_listeners:
        raise HTTPException(429, "there are max_listeners listeners already", {"Retry-After": "5"})
    services.hub.connections += 1
    try:
        await socket.accept(SUBPROTOCOL if SUBPROTOCOL in socket.scope["subprotocols"] else None)
        tasks = [
            asyncio.create_task(_send_events(socket, services, selection, start)),
            asyncio.create_task(_until_closed(socket)),
        ]
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
    finally:
        services.hub.connections -= 1


async def _send_events(
    socket: WebSocket, services: Services, selection: Selection, start: Cursor
) -> None:
    patience = services.store.settings.listener_timeout
    try:
        try:
            async with contextlib.aclosing(services.hub.events(selection, start)) as events:
                async for event in events:
                    async with asyncio.timeout(patience):
                        await socket.send_text(event)
        except StoreUnavailable:
            async with asyncio.timeout(patience):
                await socket.close(status.WS_1013_TRY_AGAIN_LATER, "the store is unavailable")
    except TimeoutError:
        log.warning("dropped a listener that does not read", extra={"client": socket.client})
    except (WebSocketDisconnect, RuntimeError):
        return  # the client closed first


async def _until_closed(socket: WebSocket) -> None:
    while (await socket.receive())["type"] != "websocket.disconnect":
        pass


def _selection(channels: list[str] | None, types: list[str] | None) -> Selection:
    return Selection(frozenset(channels or ()), tuple(types or ()))


def _cursor(text: str, head: Cursor) -> Cursor:
    try:
        return head if text == "now" else Cursor.decode(text)
    except ValueError as error:
        raise HTTPException(422, str(error)) from None
