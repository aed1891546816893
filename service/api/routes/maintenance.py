"""Commands to a whole channel."""

from typing import Any

from fastapi import APIRouter, Depends, HTTPException, Request, Response

from schemas.alarm import Alarm
from schemas.api import CompensationReset, Flushed, Outcome, Relearned, Relearning, Remark
from schemas.base import suggestion
from schemas.command import ChannelCommand, Command, Flush
from service.api.access import Operator, action_of, needs
from service.api.bodies import optional_body, read_model
from service.api.responses import json_response
from service.api.services import Id, Services, Using
from service.monitor.blame import blamed_sensors, warning_of

_QUEUED: dict[int | str, dict[str, Any]] = {202: {"model": Outcome, "description": "Queued"}}

router = APIRouter(prefix="/v1/channels/{id}", tags=["maintenance"], responses=_QUEUED)


@router.post("/pause", response_model=Outcome, openapi_extra=optional_body(Remark))
async def pause(id: Id, request: Request, services: Using, caller: Operator) -> Response:
    """Stop judging the channel's samples."""
    action = action_of(caller, await read_model(request, Remark))
    return await _send(services, id, ChannelCommand(do="pause", action=action))


@router.post("/resume", response_model=Outcome, openapi_extra=optional_body(Remark))
async def resume(id: Id, request: Request, services: Using, caller: Operator) -> Response:
    """Go on after a pause."""
    action = action_of(caller, await read_model(request, Remark))
    return await _send(services, id, ChannelCommand(do="resume", action=action))


@router.post(
    "/reset-compensation", response_model=Outcome, openapi_extra=optional_body(CompensationReset)
)
async def reset_compensation(
    id: Id, request: Request, services: Using, caller: Operator
) -> Response:
    """Stop correcting a signal, as after its sensor has been replaced."""
    body = await read_model(request, CompensationReset)
    signals = (await services.outline(id)).signals
    if body.target is not None and body.target not in signals:
        hint = suggestion(body.target, signals)
        raise HTTPException(422, f"target: {id!r} has no signal {body.target!r}; {hint}")
    action = action_of(caller, body)
    return await _send(
        services, id, ChannelCommand(do="reset_compensation", action=action, target=body.target)
    )


@router.post("/relearn", response_model=Relearned, openapi_extra=optional_body(Relearning))
async def relearn(id: Id, request: Request, services: Using, caller: Operator) -> Response:
    """Accept the plant as it is now as normal, and learn it from the coming samples.

    The fault of a sensor that is blamed now is not learned, unless `accept_faults`.
    """
    body = await read_model(request, Relearning)
    command = ChannelCommand(
        do="relearn",
        action=action_of(caller, body),
        samples=body.samples,
        accept_faults=body.accept_faults or None,
    )
    alarms = [] if body.accept_faults else (await services.views.alarms([id])).get(id, [])
    warning = warning_of(blamed_sensors(map(Alarm.model_validate, alarms)))
    return await _send(services, id, command, **({"warnings": [warning]} if warning else {}))


@router.post(
    "/flush",
    response_model=Flushed,
    responses={202: {"model": Flushed, "description": "Queued"}},
    dependencies=[Depends(needs("ingest"))],
)
async def flush(id: Id, services: Using) -> Response:
    """Stop waiting for incomplete time slots. With 200, every earlier sample has been judged."""
    outline = await services.outline(id)
    if await services.command(id, Flush()):
        learning = (await services.states([id]))[id].learning
        if not learning or learning.collected < learning.needed:
            return json_response(Flushed(applied=True))
        return json_response(Flushed(applied=False, waiting_for="fit"), 202)
    worker = (await services.views.health())[outline.partition].status.worker
    return json_response(Flushed(applied=False, waiting_for="backlog" if worker else "worker"), 202)


async def _send(services: Services, channel: str, command: Command, **more: object) -> Response:
    await services.outline(channel)
    applied = await services.command(channel, command)
    return json_response({"applied": applied, **more}, 200 if applied else 202)
