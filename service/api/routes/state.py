"""What one channel has found."""

from fastapi import APIRouter, Response

from schemas.api import JumpList
from schemas.state import ChannelState
from service.api.access import VIEWERS
from service.api.responses import json_response
from service.api.services import Id, Limit, Using

router = APIRouter(prefix="/v1/channels/{id}", tags=["state"], dependencies=VIEWERS)


@router.get("/state", response_model=ChannelState)
async def get_state(id: Id, services: Using) -> Response:
    """The latest estimates, compensated values and their quality."""
    await services.outline(id)
    return json_response((await services.states([id]))[id])


@router.get("/jumps", response_model=JumpList)
async def get_jumps(id: Id, services: Using, limit: Limit = 200) -> Response:
    """The latest identified faults, oldest first."""
    await services.outline(id)
    events = await services.views.jumps(id, limit)
    return json_response({"jumps": [e["jump"] | {"t": e["t"], "time": e["time"]} for e in events]})
