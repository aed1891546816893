"""The routes of InfluxDB that collectors such as Telegraf use."""

import asyncio
from itertools import islice
from typing import Literal

from fastapi import APIRouter, Depends, HTTPException, Request, Response

from service.api.access import needs
from service.api.batch import Batch
from service.api.bodies import read_body
from service.api.line_protocol import Garbled, Line, parse_body
from service.api.parsing import check_first_line
from service.api.routes.health import VERSION
from service.api.routes.ingest import described, store_samples
from service.api.series import Routed, series_index
from service.api.services import Using
from service.store.inflow import count_unmatched

router = APIRouter(tags=["samples"])

_BODY = {
    "text/plain": {"schema": {"type": "string"}, "example": "tracker position=1.5 30000000000"}
}


@router.head("/ping", status_code=204, include_in_schema=False)
@router.get("/ping", status_code=204, openapi_extra={"security": []})
async def ping() -> Response:
    """InfluxDB's sign of life, which its clients ask for before they write."""
    headers = {"X-Influxdb-Build": "Faultwatch", "X-Influxdb-Version": VERSION}
    return Response(status_code=204, headers=headers)


@router.post(
    "/api/v2/write",
    status_code=204,
    dependencies=[Depends(needs("ingest"))],
    openapi_extra=described(_BODY),
)
async def write_line_protocol(
    request: Request, services: Using, precision: Literal["ns", "us", "ms", "s"] = "ns"
) -> Response:
    """InfluxDB's write route. A point goes to each channel whose `source` or id it fits.

    Fields that are no signals are ignored. As in InfluxDB, points that fit no channel are answered
    with 422 and do not keep the others from being stored.
    """
    body = await read_body(request)
    check_first_line(body, 400)
    try:
        most = services.store.settings.max_batch
        lines = await services.parser.run(len(body), _lines, body, precision, most)
    except ValueError as error:
        raise HTTPException(400, str(error)) from None
    await services.catalog.refresh()
    index = series_index(services.catalog)
    routed = await asyncio.to_thread(Routed, index, lines)

    def fill(batch: Batch) -> None:
        nonlocal index, routed
        if index is not (latest := series_index(services.catalog)):
            index, routed = latest, Routed(latest, lines)
        batch.add_samples(routed.samples, None)

    await store_samples(request, body, fill)
    if routed.unmatched:
        await count_unmatched(services.store, routed.unmatched, routed.reasons)
        found = (f"{why}: {name[:200]!r}" for name, why in islice(routed.reasons.items(), 3))
        dropped = routed.unmatched.total()
        raise HTTPException(422, f"partial write: {'; '.join(found)}; dropped={dropped}")
    return Response(status_code=204)


def _lines(body: bytes, precision: str, most: int) -> list[Line | Garbled]:
    """One point more than is allowed is enough to refuse the request."""
    lines = list(islice(parse_body(body, precision), most + 1))
    if len(lines) > most:
        raise HTTPException(413, f"expected at most {most} points in a request")
    return lines
