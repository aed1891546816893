"""Reading request bodies, after the caller's role has been checked and within the limits."""

import asyncio
import json
import math
import zlib
from typing import Any, TypeVar

from fastapi import HTTPException, Request
from pydantic import BaseModel, ValidationError

from schemas.base import explain

Model = TypeVar("Model", bound=BaseModel)

_GZIP_OR_ZLIB = 32 + zlib.MAX_WBITS
_MOST_GZIP_MEMBERS = 1000
_INFLATED_ON_THE_SPOT = 2**12  # bytes, which may become a thousand times as many
_LONGEST_REMARK = 2**16


async def read_body(request: Request, most: float = math.inf) -> bytes:
    limit = int(min(request.app.state.services.store.settings.max_body, most))
    if int(request.headers.get("content-length") or 0) > limit:
        raise _too_large(limit)
    parts, size = [], 0
    async for part in request.stream():
        size += len(part)
        if size > limit:
            raise _too_large(limit)
        parts.append(part)
    body = b"".join(parts)
    encoding = request.headers.get("content-encoding", "").lower() or "identity"
    if encoding in ("gzip", "x-gzip", "deflate"):
        small = len(body) <= _INFLATED_ON_THE_SPOT
        return _inflate(body, limit) if small else await asyncio.to_thread(_inflate, body, limit)
    if encoding != "identity":
        raise HTTPException(415, f"expected Content-Encoding gzip or none, got {encoding!r}")
    return body


async def read_model(request: Request, model: type[Model], most: int = _LONGEST_REMARK) -> Model:
    """For short bodies, such as those of actions."""
    return validated(model, parsed(await read_body(request, most)))


def parsed(body: bytes) -> Any:
    """Lets NaN and Infinity through, so that the schema can name the field that has them."""
    try:
        return json.loads(body or b"{}")
    except ValueError as error:
        raise HTTPException(422, f"the body is not valid JSON: {error}") from None


def validated(model: type[Model], content: Any) -> Model:
    try:
        return model.model_validate(content)
    except ValidationError as error:
        raise HTTPException(422, explain(error)[:_LONGEST_REMARK]) from None


def reference(model: type[BaseModel]) -> dict[str, str]:
    return {"$ref": f"#/components/schemas/{model.__name__}"}


def optional_body(model: type[BaseModel]) -> dict[str, Any]:
    """For OpenAPI, which cannot see a body that a route reads by itself."""
    return {"requestBody": {"content": {"application/json": {"schema": reference(model)}}}}


def _inflate(body: bytes, limit: int) -> bytes:
    whole = bytearray()
    for _ in range(_MOST_GZIP_MEMBERS):
        inflater = zlib.decompressobj(_GZIP_OR_ZLIB)
        try:
            whole += inflater.decompress(body, limit + 1 - len(whole))
        except zlib.error as error:
            raise HTTPException(400, f"the body is not valid gzip: {error}") from None
        if len(whole) > limit:
            raise _too_large(limit)
        if not inflater.eof:
            raise HTTPException(400, "the gzip body is cut short")
        if not (body := inflater.unused_data):
            return bytes(whole)
    raise HTTPException(400, f"expected at most {_MOST_GZIP_MEMBERS} gzip members")


def _too_large(limit: int) -> HTTPException:
    return HTTPException(413, f"expected a body of at most {limit} bytes, also after decompression")
