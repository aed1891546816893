"""Samples in: JSON and files."""

import hashlib
from collections.abc import Callable
from typing import Any

import orjson
from fastapi import APIRouter, HTTPException, Request, Response

from schemas.sample import Accepted, ChannelSample, Columns, Sample
from service.api.access import require
from service.api.batch import Batch, Unfit
from service.api.bodies import read_body, reference
from service.api.responses import json_response
from service.api.services import Services
from service.api.tables import FILE_BODY, READER_PARAMETERS, is_file, read_samples
from service.store.intake import BacklogFull, StaleCatalog

router = APIRouter(tags=["samples"])

_ATTEMPTS = 8
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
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


def described(content: dict[str, Any], *parameters: dict[str, Any]) -> dict[str, Any]:
    return {
        "parameters": [*parameters, _IDEMPOTENCY_KEY],
        "requestBody": {"required": True, "content": content},
    }


# The two JSON routes take nothing but the request, because service.api.express calls them.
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
    content = _parsed(body)

    def fill(batch: Batch) -> None:
        batch.outline(channel)
        if _is_columns(content):
            batch.add_columns(channel, content)
        else:
            batch.add_samples(content if type(content) is list else [content], channel)

    return _accepted(*await store_samples(request, body, fill))


@router.post(
    "/v1/samples",
    status_code=202,
    response_model=Accepted,
    openapi_extra=described({"application/json": {"schema": _MANY_CHANNELS}}),
)
async def post_samples_of_many_channels(request: Request) -> Response:
    """Store samples that each name their channel. A refused request stores nothing."""
    require(request, "ingest")
    body = await read_body(request)
    content = _parsed(body)
    samples = content if type(content) is list else [content]
    return _accepted(
        *await store_samples(request, body, lambda batch: batch.add_samples(samples, None))
    )


def _parsed(body: bytes) -> Any:
    try:
        return orjson.loads(body.removeprefix(_BYTE_ORDER_MARK))
    except orjson.JSONDecodeError as error:
        hint = "; write null for a missing value" if b"NaN" in body or b"Infinity" in body else ""
        raise HTTPException(422, f"the body is not valid JSON: {error}{hint}") from None


def _is_columns(content: Any) -> bool:
    if type(content) is not dict or type(values := content.get("values")) is not dict or not values:
        return False
    return type(content.get("t")) is list or type(next(iter(values.values()))) is list


async def store_samples(
    request: Request, body: bytes, fill: Callable[[Batch], None]
) -> tuple[int, bool]:
    """Returns the number of samples, and whether they are new."""
    services: Services = request.app.state.services
    services.store.all_partitions()
    refreshed = False
    for _ in range(_ATTEMPTS):
        batch = Batch(services.catalog, services.store.settings.max_batch)
        try:
            fill(batch)
            parcels = batch.parcels(_identity(request, body, batch.timed))
            return batch.samples, not parcels or await services.intake.append(parcels)
        except Unfit as error:
            if refreshed:
                raise error.refusal from None
        except StaleCatalog:
            pass
        except BacklogFull:
            detail = "the backlog is full because the workers are behind; nothing was stored"
            raise HTTPException(429, detail, {"Retry-After": "1"}) from None
        await services.catalog.refresh()
        refreshed = True
    raise HTTPException(429, "channels keep changing; nothing was stored", {"Retry-After": "1"})


def _identity(request: Request, body: bytes, timed: bool) -> bytes | None:
    """Equal samples without a time are different samples, unless a key says otherwise."""
    key = request.headers.get("idempotency-key", "")
    if not key and not timed:
        return None
    query: bytes = request.scope["query_string"]
    return hashlib.sha256(body).digest() + key.encode() + b"?" + query


def _accepted(samples: int, new: bool) -> Response:
    response = json_response(b'{"accepted":%d}' % samples, 202)
    if not new:
        response.headers["Idempotent-Replayed"] = "true"
    return response
