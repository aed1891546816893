"""Reading channels from a request's body: one, or a list."""

from typing import Any

from fastapi import HTTPException, Request
from pydantic import ValidationError

from schemas.channel import Channel
from service.api.bodies import parsed, read_body, validated
from service.api.parsing import SMALL_BYTES, beginning_of
from service.store.catalog import Definition

MOST_CHANNELS = 10_000
"""In one request."""

_ADDED_BY_GET = ("stream", "revision")
_EXPECTED_LIST = "expected a list of channels, each with its `id`"


async def read_channel(request: Request, id: str) -> Channel:
    """What GET gave can be put back, and the id may be left to the path."""
    body = await read_body(request)
    if len(body) > SMALL_BYTES and (start := beginning_of(body)) is not None:
        _check_beginning(start)
    channel: Channel = await request.app.state.services.parser.run(len(body), _channel, body, id)
    if channel.id != id:
        raise HTTPException(422, f"id: expected {id!r}, as in the path, got {channel.id!r}")
    return channel


async def read_definitions(request: Request) -> list[Definition]:
    body = await read_body(request)
    if len(body) > SMALL_BYTES and (start := beginning_of(body)) is not None:
        for index, content in enumerate(_items(start)):
            try:
                _check_beginning(content)
            except HTTPException as error:
                raise _naming(error, index, content) from None
    found: list[Definition] = await request.app.state.services.parser.run(
        len(body), _definitions, body
    )
    return found


def _channel(body: bytes, id: str) -> Channel:
    return validated(Channel, _own_keys(parsed(body), id=id))


def _definitions(body: bytes) -> list[Definition]:
    found: dict[str, Definition] = {}
    for index, content in enumerate(_items(parsed(body))):
        try:
            channel = validated(Channel, _own_keys(content))
            if channel.id in found:
                raise HTTPException(422, "id: expected each channel once")
        except HTTPException as error:
            raise _naming(error, index, content) from None
        found[channel.id] = Definition.of(channel)
    return list(found.values())


def _items(content: Any) -> list[Any]:
    if not isinstance(content, list):
        raise HTTPException(422, _EXPECTED_LIST)
    if len(content) > MOST_CHANNELS:
        raise HTTPException(
            413, f"expected at most {MOST_CHANNELS} channels in a request; send them in parts"
        )
    return content


def _naming(error: HTTPException, index: int, content: Any) -> HTTPException:
    id = content.get("id") if isinstance(content, dict) else None
    name = f"channel {id[:200]!r} (item {index})" if isinstance(id, str) else f"item {index}"
    return HTTPException(error.status_code, f"{name}: {error.detail}")


def _own_keys(content: Any, **defaults: str) -> Any:
    if not isinstance(content, dict):
        return content
    return defaults | {key: part for key, part in content.items() if key not in _ADDED_BY_GET}


def _check_beginning(start: Any) -> None:
    """No end could put right an unknown key, a wrong type or a list that is too long."""
    try:
        Channel.model_validate(_own_keys(start, id="id"))
    except ValidationError as error:
        for problem in error.errors(include_input=False):
            if problem["type"].endswith(("_type", "too_long")) or "unknown key" in problem["msg"]:
                field = ".".join(map(str, problem["loc"]))
                message = problem["msg"].removeprefix("Value error, ")
                raise HTTPException(422, f"{field}: {message}".removeprefix(": ")) from None
