"""Creating, changing, reading and deleting channels."""

from typing import Any

import orjson
from fastapi import APIRouter, Depends, Request, Response

from schemas.api import ChannelList, ChannelsPut, Signals, StoredChannel
from schemas.channel import Channel
from service.api.access import VIEWERS, Admin, action_of, needs
from service.api.bodies import reference
from service.api.channel_bodies import MOST_CHANNELS, read_channel, read_definitions
from service.api.responses import json_response
from service.api.services import Id, Limit, Offset, Search, Services, Using, no_such_channel

router = APIRouter(prefix="/v1/channels", tags=["channels"])

_TRACKER = {
    "id": "tracker",
    "period": 30,
    "outputs": ["position"],
    "model": {
        "states": ["position", "velocity"],
        "A": [[1, 30], [0, 1]],
        "C": [[1, 0]],
        "Q": [[0, 0], [0, 0.029929]],
        "R": [[360000]],
    },
    "false_alarm_interval": "30d",
}
CHANNEL_BODY = {"application/json": {"schema": reference(Channel), "example": _TRACKER}}
_LIST = {"type": "array", "items": reference(Channel), "maxItems": MOST_CHANNELS}
_LIST_BODY = {"application/json": {"schema": _LIST, "example": [_TRACKER]}}


@router.get("", response_model=ChannelList, dependencies=VIEWERS)
async def list_channels(
    services: Using, search: Search = "", limit: Limit = 1000, offset: Offset = 0
) -> Response:
    """Definitions, in the order of their ids. `/v1/overview` is lighter."""
    matching = await services.matching(search)
    page = matching[offset : offset + limit]
    found = await services.catalog.definitions(page)
    channels = [with_stream(services, id, found[id]) for id in page if id in found]
    return json_response({"channels": channels, "total": len(matching)})


@router.put("", openapi_extra={"requestBody": {"required": True, "content": _LIST_BODY}})
async def put_channels(request: Request, services: Using, caller: Admin) -> ChannelsPut:
    """Create or change each channel of a list. If one is refused, none is stored."""
    definitions = await read_definitions(request)
    outcomes = await services.define_all(definitions, action_of(caller))
    receipts = [receipt for _, receipt in outcomes if receipt.entry]
    created = sum(new for new, _ in outcomes)
    return ChannelsPut(
        created=created,
        changed=len(receipts) - created,
        unchanged=len(definitions) - len(receipts),
        applied=await services.catalog.all_settled(receipts),
    )


@router.put(
    "/{id}",
    response_model=StoredChannel,
    responses={201: {"model": StoredChannel, "description": "Created"}},
    openapi_extra={"requestBody": {"required": True, "content": CHANNEL_BODY}},
)
async def put_channel(id: Id, request: Request, services: Using, caller: Admin) -> Response:
    """Create a channel or change it. An edit keeps all that it does not invalidate."""
    channel = await read_channel(request, id)
    created, receipt = await services.define(channel, action_of(caller))
    await services.catalog.settled(receipt)
    text = channel.model_dump_json(exclude_none=True).encode()
    return json_response(with_stream(services, id, text), 201 if created else 200)


@router.get("/{id}", response_model=StoredChannel, dependencies=VIEWERS)
async def get_channel(id: Id, services: Using, fitted: bool = True) -> Response:
    """The channel in force. One that has learned a model is given with it, unless not `fitted`."""
    if text := (await services.catalog.definitions([id], fitted=fitted)).get(id):
        return json_response(with_stream(services, id, text))
    raise no_such_channel(id)


@router.get("/{id}/signals", dependencies=[Depends(needs(None))])
async def get_signals(id: Id, services: Using) -> Signals:
    """The signals that a sample may carry. Any role may ask."""
    outline, stream = await services.outline(id), services.store.keys(id).samples
    return Signals(signals=outline.signals, period=outline.period, stream=stream)


@router.delete("/{id}", status_code=204)
async def delete_channel(id: Id, services: Using, caller: Admin) -> Response:
    """Delete a channel with its state, history and alarms. Its events and journal stay."""
    if not (receipt := await services.catalog.delete(id, action_of(caller))):
        raise no_such_channel(id)
    await services.catalog.settled(receipt)
    return Response(status_code=204)


def with_stream(services: Services, channel: str, text: bytes) -> Any:
    return orjson.loads(text) | {"stream": services.store.keys(channel).samples}
