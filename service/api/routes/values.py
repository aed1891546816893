"""Flat rows for SCADA systems that poll. They come straight from the stored trace rows."""

import asyncio
import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response

from schemas.api import ValueList
from schemas.base import iso_time
from schemas.overview import PRIORITIES, ValueRow
from schemas.state import QUALITIES
from service.api.access import VIEWERS
from service.api.responses import CSV_ANSWER, csv_response, json_response
from service.api.services import Channels, Limit, Offset, Search, Using
from service.store.catalog import Outline
from service.store.views import Latest

router = APIRouter(prefix="/v1", tags=["state"], dependencies=VIEWERS)

_STALE_SECONDS = 10
_CHANNELS_A_TURN = 500
_NO_ALARM = {"state": "normal", "priority": None}
_URGENCY = (
    "out_of_service",
    "shelved",
    "returned_unacknowledged",
    "acknowledged",
    "unacknowledged",
)

_time_text = lru_cache(maxsize=1024)(iso_time)


@router.get("/values", response_model=ValueList, responses=CSV_ANSWER)
async def get_values(
    services: Using,
    channel: Channels = None,
    signal: Annotated[
        list[str] | None, Query(description="Only this signal; may be repeated.")
    ] = None,
    search: Search = "",
    limit: Limit = 10_000,
    offset: Offset = 0,
    format: Literal["json", "csv"] = "json",
) -> Response:
    """One flat row a signal: measured and compensated value, quality, time and alarm state."""
    ids = await services.matching(search, channel)
    page, outlines = ids[offset : offset + limit], services.catalog.outlines
    statuses = [health.status for health in await services.views.health()]
    stale = [not status.worker or status.lag > _STALE_SECONDS for status in statuses]
    rows: list[dict[str, Any]] = []
    for start in range(0, len(page), _CHANNELS_A_TURN):
        part = page[start : start + _CHANNELS_A_TURN]
        states, alarms = await asyncio.gather(
            services.views.latest(part), services.views.alarms(part)
        )
        for id in part:
            if outline := outlines.get(id):
                found = _value_rows(
                    id, outline, states.get(id), alarms.get(id, []), stale[outline.partition]
                )
                rows += (row for row in found if not signal or row["signal"] in signal)
    if format == "csv":
        return csv_response([list(ValueRow.model_fields), *(list(row.values()) for row in rows)])
    return json_response({"values": rows, "total": len(ids)})


def _value_rows(
    channel: str, outline: Outline, latest: Latest | None, alarms: list[dict[str, Any]], stale: bool
) -> Iterator[dict[str, Any]]:
    row: dict[str, float] = {}
    if latest and latest.row is not None:
        row = dict(zip(latest.columns, latest.row.tolist(), strict=True))
    t, silent = row.get("t"), latest and latest.summary.get("silent")
    alarms.sort(key=lambda a: (_URGENCY.index(a["state"]), PRIORITIES.index(a["priority"])))
    for signal in outline.signals:
        alarm = _NO_ALARM
        if alarms:
            alarm = next((a for a in reversed(alarms) if _concerns(a, signal, outline)), alarm)
        quality = row.get("quality." + signal, math.nan)
        yield {
            "tag": f"{channel}/{signal}",
            "channel": channel,
            "signal": signal,
            "value": row.get("measured." + signal),
            "compensated": row.get("value." + signal),
            "unit": outline.units.get(signal),
            "quality": "bad" if silent or math.isnan(quality) else QUALITIES[int(quality)],
            "t": t,
            "time": None if t is None else _time_text(t),
            "alarm": alarm["state"],
            "priority": alarm["priority"],
            "stale": stale,
        }


def _concerns(alarm: dict[str, Any], signal: str, outline: Outline) -> bool:
    suspects = [alarm["target"], *(other["target"] for other in alarm["alternatives"])]
    named = outline.known.intersection(suspects if alarm["target"] else alarm["signals"])
    return not named or signal in named
