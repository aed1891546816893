"""Files as request bodies."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import fields
from typing import Any

from fastapi import HTTPException, Request

from detectors.kernel import Array
from schemas.command import Flush
from service.api.batch import MOST_VALUES, Batch
from service.api.parsing import check_first_line
from service.api.services import Services
from service.files import ReadOptions, read_table
from service.store.catalog import Outline

FILE_BODY = {"text/csv": {"schema": {"type": "string"}, "example": "t,position\n0,1.5\n30,2.5\n"}}

_REPEATABLE = {field.name: isinstance(field.default, tuple) for field in fields(ReadOptions)}
READER_PARAMETERS = [
    {
        "name": name,
        "in": "query",
        "description": f"For a file: as `--{name.replace('_', '-')}` of `faultwatch convert`.",
        "schema": {"type": "array", "items": {"type": "string"}} if repeats else {"type": "string"},
    }
    for name, repeats in _REPEATABLE.items()
]
_FILE_TYPES = ("csv", "tab-separated", "ndjson", "jsonl", "spreadsheet", "ms-excel")
_SECONDS_FOR_A_WORKER = 10


def is_file(request: Request, body: bytes) -> bool:
    """curl calls everything a form, so where the type says nothing the first character decides."""
    kind = request.headers.get("content-type", "").lower()
    if kind.startswith("application/json") and "jsonl" not in kind:
        return False
    start = body[:100].lstrip(b"\xef\xbb\xbf \t\r\n")[:1]
    return any(name in kind for name in _FILE_TYPES) or start not in b"{["


def reading_of(request: Request) -> ReadOptions:
    query = request.query_params
    given: dict[str, Any] = {
        name: tuple(query.getlist(name)) if repeats else query[name]
        for name, repeats in _REPEATABLE.items()
        if name in query
    }
    try:
        return ReadOptions(**given)
    except ValueError as error:
        raise HTTPException(422, str(error)) from None


async def read_samples(request: Request, channel: str, body: bytes) -> Callable[[Batch], None]:
    """Read a file for a channel, and return what adds it to a batch."""
    services: Services = request.app.state.services
    outline = await services.outline(channel)
    check_first_line(body)
    most = min(services.store.settings.max_batch, MOST_VALUES // len(outline.signals))
    try:
        t, values, timed = await services.parser.run(
            len(body), _read, body, reading_of(request), outline, most
        )
    except ValueError as error:
        raise HTTPException(422, str(error)) from None
    if not timed:
        # One row a period, going on from the channel's latest.
        latest = await _latest_time(services, channel)
        t = t if latest is None else t + latest + outline.period
    await services.catalog.refresh([outline.partition])

    def fill(batch: Batch) -> None:
        if batch.outline(channel).signals != outline.signals:
            raise HTTPException(409, "the channel was changed while the file was being read")
        batch.add_table(channel, t, values)
        batch.timed = timed

    return fill


async def _latest_time(services: Services, channel: str) -> float | None:
    """Known only once all earlier samples are judged; before, new rows would fall on theirs."""
    deadline = time.monotonic() + _SECONDS_FOR_A_WORKER
    receipt = await services.catalog.order(channel, Flush())
    while await services.catalog.settled(receipt, deadline - time.monotonic()):
        state = (await services.states([channel]))[channel]
        if not state.learning or state.learning.collected < state.learning.needed:
            return state.t
        await asyncio.sleep(0.1)  # samples that came during the fit wait for its end
    detail = "a file with no time column must wait until a worker has judged the earlier samples"
    raise HTTPException(429, f"{detail}; nothing was stored", {"Retry-After": "1"})


def _read(
    body: bytes, reading: ReadOptions, outline: Outline, most: int
) -> tuple[Array, Array, bool]:
    table = read_table(body, reading, outline.signals, partial=True)
    if table.rows > most:
        raise HTTPException(
            413, f"expected at most {most} rows; `faultwatch send` takes any number"
        )
    return *table.read(outline.period), table.has_time
