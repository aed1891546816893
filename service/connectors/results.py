"""The service's published values, polled for the way back to the plant."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Coroutine, Sequence
from typing import Any, NoReturn
from urllib.parse import quote

import orjson

from service.connectors.api import Api, ServiceError
from service.connectors.context import Context

Rows = list[dict[str, Any]]
"""A channel's rows of `GET /v1/values`."""

_CHANNELS_A_PAGE = 500
_LONGEST_QUERY = 4000


async def read_values(api: Api, channels: Sequence[str] | None = None) -> dict[str, Rows]:
    """Of these channels, or of all."""
    found: defaultdict[str, Rows] = defaultdict(list)
    for query in [""] if channels is None else _queries(channels):
        offset, total = 0, 1
        while offset < total:
            path = f"/v1/values?limit={_CHANNELS_A_PAGE}&offset={offset}{query}"
            page = orjson.loads((await api.request("GET", path)).content)
            fresh = {row["channel"] for row in page["values"]} - found.keys()
            for row in page["values"]:
                if row["channel"] in fresh:  # pages shift when a channel is made meanwhile
                    found[row["channel"]].append(row)
            offset, total = offset + _CHANNELS_A_PAGE, page["total"]
    return found


def _queries(channels: Sequence[str]) -> list[str]:
    queries: list[str] = []
    for channel in channels:
        if not queries or len(queries[-1]) > _LONGEST_QUERY:
            queries.append("")
        queries[-1] += f"&channel={quote(channel, safe='')}"
    return queries


async def poll(
    context: Context, subject: str, step: Callable[[], Coroutine[Any, Any, None]], pause: float
) -> NoReturn:
    """Repeat a step that calls the service. Its failures are shown as a problem."""
    while True:
        try:
            await step()
            context.tally.solved(subject)
        except ServiceError as error:
            # A channel that has just been deleted is gone from the next request.
            if error.status != 404:
                context.tally.problem(subject, str(error))
        await asyncio.sleep(pause)
