"""Which instruments need a visit."""

from collections import Counter
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response

from schemas.instrument import InstrumentList, Verdict
from service.api.access import VIEWERS
from service.api.responses import CSV_ANSWER, json_response
from service.api.services import Channels, Limit, Offset, Search, Using
from service.instruments import instruments_csv

router = APIRouter(prefix="/v1", tags=["state"], dependencies=VIEWERS)


@router.get("/instruments", response_model=InstrumentList, responses=CSV_ANSWER)
async def list_instruments(
    services: Using,
    channel: Channels = None,
    verdict: Annotated[
        list[Verdict] | None, Query(description="Only this verdict; may be repeated.")
    ] = None,
    search: Search = "",
    limit: Limit = 10_000,
    offset: Offset = 0,
    format: Literal["json", "csv"] = "json",
) -> Response:
    """A row a sensor, most in need of a visit first."""
    words = search.casefold().split()
    rows = [
        row
        for row in await services.instruments.of(await services.matching(search, channel))
        if all(word in f"{row.channel} {row.signal}".casefold() for word in words)
    ]
    chosen = [row for row in rows if not verdict or row.verdict in verdict]
    page = chosen[offset : offset + limit]
    if format == "csv":
        return Response(instruments_csv(page), media_type="text/csv")
    counts = Counter(row.verdict for row in rows)
    return json_response(InstrumentList(instruments=page, total=len(chosen), verdicts=counts))
