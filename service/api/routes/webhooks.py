"""Events that a webhook's receiver has refused."""

import asyncio
from typing import Annotated

import orjson
from fastapi import APIRouter, Depends, HTTPException, Path, Response

from schemas.api import RefusedList, Resending
from service.api.access import VIEWERS, needs
from service.api.responses import json_response
from service.api.services import Limit, Services, Using
from service.store.refusals import Refusals

router = APIRouter(prefix="/v1/webhooks/{name}/refused", tags=["events"])

Name = Annotated[str, Path(description="As in `/v1/status`.", examples=["pager.example-1a2b3c4d"])]


@router.get("", response_model=RefusedList, dependencies=VIEWERS)
async def list_refused(name: Name, services: Using, limit: Limit = 100) -> Response:
    """Those that are set aside, newest first, each with the receiver's status."""
    total, partitions = await _refusals(services, name)
    found = await asyncio.gather(*(partition.newest(limit) for partition in partitions))
    newest = sorted((each for own in found for each in own), key=lambda each: -each.at)[:limit]
    refused = [{"at": x.at, "status": x.status, "event": orjson.loads(x.event)} for x in newest]
    return json_response({"refused": refused, "total": total})


@router.post("/resend", status_code=202, dependencies=[Depends(needs("operator"))])
async def resend_refused(name: Name, services: Using) -> Resending:
    """Have the workers send them again. What is refused again stays set aside."""
    total, partitions = await _refusals(services, name)
    await asyncio.gather(*(partition.ask_to_resend() for partition in partitions))
    return Resending(events=total)


@router.delete("", status_code=204, dependencies=[Depends(needs("admin"))])
async def discard_refused(name: Name, services: Using) -> Response:
    """Give them up. They stay in the feed and the archive."""
    _, partitions = await _refusals(services, name)
    await asyncio.gather(*(partition.clear() for partition in partitions))
    return Response(status_code=204)


async def _refusals(services: Services, name: str) -> tuple[int, list[Refusals]]:
    """How many there are, and the partitions that have any."""
    store, health = services.store, await services.views.health()
    if not any(name in partition.undelivered for partition in health):
        raise HTTPException(404, f"there is no webhook {name[:200]!r}")
    counts = [partition.refused.get(name, 0) for partition in health]
    return sum(counts), [Refusals(store, p, name) for p, count in enumerate(counts) if count]
