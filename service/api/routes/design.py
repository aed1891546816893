"""Routes that compute for a while, and therefore do so in another process."""

from fastapi import APIRouter, Response

from schemas.check import CheckReport
from service.api import jobs
from service.api.access import VIEWERS
from service.api.responses import json_response
from service.api.services import Id, Using

router = APIRouter(prefix="/v1/channels/{id}", tags=["channels"])


@router.get("/check", response_model=CheckReport, dependencies=VIEWERS)
async def check(id: Id, services: Using) -> Response:
    """What the channel can and cannot detect, and how well."""
    channel = await services.channel(id)
    return json_response(await services.compute(jobs.check, channel))
