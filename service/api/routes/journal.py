"""The journal: what happened to alarms and channels, and who did it."""

import math
from collections.abc import AsyncIterator
from functools import partial
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse

from schemas.api import JournalPage
from service.api.access import VIEWERS
from service.api.parameters import moment
from service.api.responses import CSV_ANSWER, csv_text, json_response
from service.api.routes.events import Types
from service.api.services import Channels, Limit, Search, Using
from service.store.feed import Selection
from service.store.journal import NEWEST, Place, Row, read_journal

router = APIRouter(tags=["events"], dependencies=VIEWERS)

_COLUMNS = ("time", "type", "channel", "t", "alarm", "priority", "message", "by", "comment")
_SEARCHED = ("type", "channel", "alarm", "message", "by", "comment")
_ROWS_A_PART = 10_000

Moment = Annotated[str | None, Query(description="Wall time, in seconds or ISO 8601.")]


@router.get("/v1/journal", response_model=JournalPage, responses=CSV_ANSWER)
async def get_journal(
    services: Using,
    channel: Channels = None,
    type: Types = None,
    actions: Annotated[bool, Query(description="Only what somebody did.")] = False,
    search: Search = "",
    since: Moment = None,
    until: Moment = None,
    before: Annotated[str | None, Query(pattern=r"^[0-9]{1,15}(-[0-9]{1,15}){2}$")] = None,
    limit: Limit = 200,
    format: Literal["json", "csv"] = "json",
) -> Response:
    """Newest first. As CSV, all that match, whatever the limit."""
    selection = Selection(frozenset(channel or ()), tuple(type or ()))
    words = search.casefold().split()
    earliest, latest = moment("since", since, 0), moment("until", until, math.inf)

    def admits(row: Row) -> bool:
        text = " ".join(row[name] or "" for name in _SEARCHED).casefold() if words else ""
        return (
            earliest <= row["at"] <= latest
            and selection.admits(row["channel"], row["type"])
            and all(word in text for word in words)
        )

    read = partial(
        read_journal,
        services.store,
        partitions=services.feed.partitions(selection),
        actions_only=actions,
        admits=admits,
        since=earliest,
    )
    start = Place(*map(int, before.split("-"))) if before else NEWEST
    found = await read(before=start, limit=limit if format == "json" else _ROWS_A_PART)
    if format == "json":
        following = "-".join(map(str, found[-1][0])) if len(found) == limit else None
        return json_response({"entries": [row for _, row in found], "next": following})

    async def parts(found: list[tuple[Place, Row]]) -> AsyncIterator[str]:
        yield "\ufeff" + csv_text([_COLUMNS])  # the mark makes Excel read UTF-8
        while found:
            yield csv_text([row[name] for name in _COLUMNS] for _, row in found)
            found = await read(before=found[-1][0], limit=_ROWS_A_PART)

    download = {"Content-Disposition": 'attachment; filename="journal.csv"'}
    return StreamingResponse(parts(found), headers=download, media_type="text/csv")
