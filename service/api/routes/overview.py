"""Many channels at a glance."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response

from schemas.api import Overview
from schemas.overview import PRIORITIES, Attention
from schemas.state import ChannelState, Mode
from service.api.access import VIEWERS
from service.api.responses import json_response
from service.api.services import Limit, Offset, Search, Using
from service.store.catalog import Outline

router = APIRouter(prefix="/v1", tags=["state"], dependencies=VIEWERS)

_QUIET = Attention().model_dump()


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
        "unfamiliar": state.unfamiliar,
        "learning": state.learning,
        "error": state.error,
    }
