"""The routes of InfluxDB that collectors such as Telegraf use."""

import asyncio
from collections import Counter
from itertools import islice
from typing import Any, Literal

from fastapi import APIRouter, Depends, HTTPException, Request, Response

from service.api.access import needs
from service.api.batch import Batch
from service.api.bodies import read_body
from service.api.line_protocol import Point, parse_points
from service.api.routes.ingest import described, store_samples
from service.api.services import Services, Using

router = APIRouter(tags=["samples"])


@router.post(
    "/api/v2/write",
    status_code=204,
    dependencies=[Depends(needs("ingest"))],
    openapi_extra=described(
        {
            "text/plain": {
                "schema": {"type": "string"},
                "example": "tracker position=1.5 30000000000",
            }
        }
    ),
)
async def write_line_protocol(
    request: Request, services: Using, precision: Literal["ns", "us", "ms", "s"] = "ns"
) -> Response:
    """InfluxDB's write route: the measurement is the channel, and fields are its signals.

    Tags and other fields are ignored. As in InfluxDB, points that fit no channel are answered
    with 422 and do not keep the others from being stored.
    """
    body = await read_body(request)
    try:
        most = services.store.settings.max_batch
        points = await asyncio.to_thread(_points, body, precision, most)
    except ValueError as error:
        raise HTTPException(400, str(error)) from None
    await services.catalog.refresh()
    strays: Counter[str] = Counter()

    def fill(batch: Batch) -> None:
        samples = [_sample(services, point) for point in points]
        strays.clear()
        strays.update(sample["channel"] for sample in samples if not sample["values"])
        batch.add_samples([sample for sample in samples if sample["values"]], None)

    await store_samples(request, body, fill)
    if strays:
        names = ", ".join(repr(name[:200]) for name in list(strays)[:5])
        reason = f"no channel has the measurement and a field of these points: {names}"
        raise HTTPException(422, f"partial write: {reason}; dropped={strays.total()}")
    return Response(status_code=204)


def _points(body: bytes, precision: str, most: int) -> list[Point]:
    """One point more than is allowed is enough to refuse the request."""
    points = list(islice(parse_points(body.decode("utf-8-sig"), precision), most + 1))
    if len(points) > most:
        raise HTTPException(413, f"expected at most {most} points in a request")
    return points


def _sample(services: Services, point: Point) -> dict[str, Any]:
    outline = services.catalog.outlines.get(point.measurement)
    # Telegraf's OPC UA input puts the status beside the value.
    bad = "bad" in str(point.fields.get("Quality", "")).lower()
    values = {
        signal: None if bad or isinstance(value, str) else value
        for signal, value in point.fields.items()
        if outline and signal in outline.known
    }
    return {"channel": point.measurement, "t": point.t, "values": values}
