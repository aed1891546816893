"""A channel's earlier definitions, and the way back to one."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Path, Request, Response

from schemas.api import Remark, RevisedChannel, RevisionList, StoredChannel
from schemas.channel import Channel
from service.api.access import VIEWERS, Admin, action_of
from service.api.bodies import optional_body, read_model
from service.api.responses import json_response
from service.api.routes.channels import with_stream
from service.api.services import Id, Limit, Offset, Services, Using
from service.store.revisions import Definition

router = APIRouter(prefix="/v1/channels/{id}/revisions", tags=["channels"])

Number = Annotated[int, Path(ge=1, le=10**9, description="From 1.", examples=[1])]


@router.get("", response_model=RevisionList, dependencies=VIEWERS)
async def list_revisions(
    id: Id, services: Using, limit: Limit = 1000, offset: Offset = 0
) -> Response:
    """Who changed the channel, when, and which keys; oldest first. The last is in force."""
    await services.outline(id)
    revisions, total = await services.revisions.page(id, offset, limit)
    return json_response({"revisions": revisions, "total": total})


@router.get("/{number}", response_model=RevisedChannel, dependencies=VIEWERS)
async def get_revision(id: Id, number: Number, services: Using, fitted: bool = True) -> Response:
    """The channel as it was then, with the model that it had learned unless not `fitted`."""
    found = await _existing(services, id, number)
    text = (fitted and found.learned) or found.declared
    return json_response(with_stream(services, id, text) | {"revision": found.revision})


@router.post("/{number}/restore", response_model=StoredChannel, openapi_extra=optional_body(Remark))
async def restore_revision(
    id: Id, number: Number, request: Request, services: Using, caller: Admin
) -> Response:
    """Put that definition and its learned model in force again, as a new revision."""
    remark = await read_model(request, Remark)
    found = await _existing(services, id, number)
    comment = remark.comment or f"restored revision {number}"
    action = action_of(caller, remark.model_copy(update={"comment": comment}))
    text = found.learned or found.declared
    declared, in_force = map(Channel.model_validate_json, (found.declared, text))
    _, receipt = await services.define(declared, action, in_force=in_force)
    await services.catalog.settled(receipt)
    return json_response(with_stream(services, id, text))


async def _existing(services: Services, channel: str, number: int) -> Definition:
    await services.outline(channel)
    if found := await services.revisions.read(channel, number):
        return found
    raise HTTPException(404, f"{channel!r} has no revision {number}")
