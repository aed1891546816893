"""Samples in: JSON and files."""

import asyncio
import hashlib
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any, NamedTuple

from fastapi import APIRouter, HTTPException, Request, Response

from schemas.sample import Accepted, ChannelSample, Columns, Sample
from service.api.access import require
from service.api.batch import Batch, Unfit
from service.api.bodies import read_body, reference
from service.api.json_samples import add_json, check_beginning
from service.api.parsing import SMALL_BYTES
from service.api.responses import json_response
from service.api.services import Services
from service.api.tables import FILE_BODY, READER_PARAMETERS, is_file, read_samples
from service.store.intake import BacklogFull, Parcel, StaleCatalog

router = APIRouter(tags=["samples"])

_ATTEMPTS = 8
_IDEMPOTENCY_KEY = {
    "name": "Idempotency-Key",
    "in": "header",
    "description": "Any text. The same request with the same key has no second effect.",
    "schema": {"type": "string"},
}
_ID = {
    "name": "id",
    "in": "path",
    "required": True,
    "schema": {"type": "string"},
    "example": "tracker",
}
_ONE_CHANNEL = {
    "anyOf": [reference(Sample), {"type": "array", "items": reference(Sample)}, reference(Columns)]
}
_MANY_CHANNELS = {"type": "array", "items": reference(ChannelSample)}

_Packed = tuple[int, list[Parcel]]


class _Sending(NamedTuple):
    """What tells one request from another, besides the body."""

    key: str
    query: bytes

    @classmethod
    def of(cls, request: Request) -> "_Sending":
        return cls(request.headers.get("idempotency-key", ""), request.scope["query_string"])


def described(content: dict[str, Any], *parameters: dict[str, Any]) -> dict[str, Any]:
    return {
        "parameters": [*parameters, _IDEMPOTENCY_KEY],
        "requestBody": {"required": True, "content": content},
    }


# The two JSON routes take nothing but the request, because service.api.shortcut calls them.
@router.post(
    "/v1/channels/{id}/samples",
    status_code=202,
    response_model=Accepted,
    openapi_extra=described(
        {"application/json": {"schema": _ONE_CHANNEL}, **FILE_BODY}, _ID, *READER_PARAMETERS
    ),
)
async def post_samples(request: Request) -> Response:
    """Store a sample, a list of samples, columns or a file. A refused request stores nothing."""
    require(request, "ingest")
    channel, body = request.path_params["id"], await read_body(request)
    if is_file(request, body):
        return _accepted(
            *await store_samples(request, body, await read_samples(request, channel, body))
        )
    return _accepted(*await _store_json(request, body, channel))


@router.post(
    "/v1/samples",
    status_code=202,
    response_model=Accepted,
    openapi_extra=described({"application/json": {"schema": _MANY_CHANNELS}}),
)
async def post_samples_of_many_channels(request: Request) -> Response:
    """Store samples that each name their channel. A refused request stores nothing."""
    require(request, "ingest")
    return _accepted(*await _store_json(request, await read_body(request), None))


async def _store_json(request: Request, body: bytes, channel: str | None) -> tuple[int, bool]:
    services: Services = request.app.state.services
    fill = partial(add_json, body, channel)
    if len(body) <= SMALL_BYTES:
        return await store_samples(request, body, fill)

    async def pack(batch: Batch) -> _Packed:
        check_beginning(body, channel, Batch(services.catalog, services.store.settings.max_batch))
        batch.detach(channel)
        return await services.parser.run(len(body), _pack, fill, body, _Sending.of(request), batch)

    return await _append(services, pack)


async def store_samples(
    request: Request, body: bytes, fill: Callable[[Batch], None]
) -> tuple[int, bool]:
    """Returns the number of samples, and whether they are new."""

    async def pack(batch: Batch) -> _Packed:
        if len(body) <= SMALL_BYTES:
            return _pack(fill, body, _Sending.of(request), batch)
        batch.detach(None)
        return await asyncio.to_thread(_pack, fill, body, _Sending.of(request), batch)

    return await _append(request.app.state.services, pack)


async def _append(
    services: Services, pack: Callable[[Batch], Awaitable[_Packed]]
) -> tuple[int, bool]:
    services.store.all_partitions()
    refreshed = False
    for _ in range(_ATTEMPTS):
        try:
            samples, parcels = await pack(
                Batch(services.catalog, services.store.settings.max_batch)
            )
            return samples, not parcels or await services.intake.append(parcels)
        except Unfit:
            if refreshed:
                raise
        except StaleCatalog:
            pass
        except BacklogFull:
            detail = "the backlog is full because the workers are behind; nothing was stored"
            raise HTTPException(429, detail, {"Retry-After": "1"}) from None
        await services.catalog.refresh()
        refreshed = True
    raise HTTPException(429, "channels keep changing; nothing was stored", {"Retry-After": "1"})


def _pack(fill: Callable[[Batch], None], body: bytes, sending: _Sending, batch: Batch) -> _Packed:
    """Equal samples without a time are different samples, unless a key says otherwise."""
    fill(batch)
    identity = None
    if sending.key or batch.timed:
        identity = hashlib.sha256(body).digest() + sending.key.encode() + b"?" + sending.query
    return batch.samples, batch.parcels(identity)


def _accepted(samples: int, new: bool) -> Response:
    response = json_response(b'{"accepted":%d}' % samples, 202)
    if not new:
        response.headers["Idempotent-Replayed"] = "true"
    return response
