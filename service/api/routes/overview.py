"""Many channels at a glance: for people, and for SCADA systems that poll."""

import asyncio
from collections.abc import Iterator
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response

from schemas.api import Overview, ValueList
from schemas.overview import PRIORITIES, Attention, ValueRow
from schemas.state import ChannelState, Mode
from service.api.access import VIEWERS
from service.api.responses import CSV_ANSWER, csv_response, json_response
from service.api.services import Channels, Limit, Offset, Search, Using
from service.store.catalog import Outline

router = APIRouter(prefix="/v1", tags=["state"], dependencies=VIEWERS)

STALE_SECONDS = 10

_CHANNELS_A_TURN = 500
_QUIET = Attention().model_dump()
_NO_ALARM = {"state": "normal", "priority": None}
_URGENCY = (
    "out_of_service",
    "shelved",
    "returned_unacknowledged",
    "acknowledged",
    "unacknowledged",
)


@router.get("/overview", response_model=Overview)
async def get_overview(
    services: Using,
    search: Search = "",
    mode: Annotated[list[Mode] | None, Query()] = None,
    alarmed: Annotated[bool | None, Query(description="With an active or unseen alarm.")] = None,
    sort: Literal["attention", "id"] = "attention",
    limit: Limit = 100,
    offset: Offset = 0,
) -> Response:
    """One row a channel; by default, those that need attention first."""
    ids, attention = await services.matching(search), await services.views.attention()
    if mode:
        ids = [id for id in ids if attention.get(id, _QUIET)["mode"] in mode]
    if alarmed is not None:
        ids = [id for id in ids if bool(attention.get(id, _QUIET)["priority"]) == alarmed]
    if sort == "attention":
        first = sorted((id for id in ids if id in attention), key=lambda id: _rank(attention[id]))
        ids = first + [id for id in ids if id not in attention]
    states, outlines = (
        await services.states(ids[offset : offset + limit]),
        services.catalog.outlines,
    )
    rows = [
        _channel_row(id, outlines[id], state) | attention.get(id, _QUIET)
        for id, state in states.items()
        if id in outlines
    ]
    return json_response({"channels": rows, "total": len(ids)})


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
    stale = [not status.worker or status.lag > STALE_SECONDS for status in statuses]
    rows: list[dict[str, Any]] = []
    for start in range(0, len(page), _CHANNELS_A_TURN):
        part = page[start : start + _CHANNELS_A_TURN]
        states, alarms = await asyncio.gather(services.states(part), services.views.alarms(part))
        for id, state in states.items():
            if outline := outlines.get(id):
                found = _value_rows(
                    id, outline, state, alarms.get(id, []), stale[outline.partition]
                )
                rows += (row for row in found if not signal or row["signal"] in signal)
    if format == "csv":
        return csv_response([list(ValueRow.model_fields), *(list(row.values()) for row in rows)])
    return json_response({"values": rows, "total": len(ids)})


def _rank(attention: dict[str, Any]) -> tuple[bool, int, bool]:
    priority = PRIORITIES.index(attention["priority"]) if attention["priority"] else -1
    return attention["mode"] != "failed", -priority, not attention["unacknowledged"]


def _channel_row(channel: str, outline: Outline, state: ChannelState) -> dict[str, Any]:
    return {
        "id": channel,
        "description": outline.description,
        "period": outline.period,
        "signals": len(outline.signals),
        "t": state.t,
        "time": state.time,
        "processed": state.processed,
        "score": state.score,
        "learning": state.learning,
        "error": state.error,
    }


def _value_rows(
    channel: str, outline: Outline, state: ChannelState, alarms: list[dict[str, Any]], stale: bool
) -> Iterator[dict[str, Any]]:
    time = state.time
    alarms.sort(key=lambda a: (_URGENCY.index(a["state"]), PRIORITIES.index(a["priority"])))
    for signal in outline.signals:
        concerning = (alarm for alarm in reversed(alarms) if _concerns(alarm, signal, outline))
        alarm = next(concerning, _NO_ALARM) if alarms else _NO_ALARM
        yield {
            "tag": f"{channel}/{signal}",
            "channel": channel,
            "signal": signal,
            "value": state.measured.get(signal),
            "compensated": state.values.get(signal),
            "unit": outline.units.get(signal),
            "quality": state.quality.get(signal, "bad"),
            "t": state.t,
            "time": time,
            "alarm": alarm["state"],
            "priority": alarm["priority"],
            "stale": stale,
        }


def _concerns(alarm: dict[str, Any], signal: str, outline: Outline) -> bool:
    suspects = [alarm["target"], *(other["target"] for other in alarm["alternatives"])]
    named = outline.known.intersection(suspects if alarm["target"] else alarm["signals"])
    return not named or signal in named
