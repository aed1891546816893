"""The alarm list, and what operators do with alarms."""

from collections.abc import Awaitable, Callable
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Path, Query, Request, Response

from schemas.alarm import Alarm, AlarmState, Priority, channel_of_alarm
from schemas.api import AlarmList, Remark, Shelving
from schemas.command import AlarmCommand
from schemas.overview import PRIORITIES
from service.api.access import VIEWERS, Operator, action_of
from service.api.bodies import optional_body, read_model
from service.api.responses import json_response
from service.api.services import Channels, Limit, Offset, Search, Services, Using

router = APIRouter(prefix="/v1/alarms", tags=["alarms"])

AlarmId = Annotated[str, Path(description="The alarm's id.", examples=["tracker~1290-1"])]


Route = Callable[..., Awaitable[Response]]


def _action(path: str, body: type[Remark] = Remark) -> Callable[[Route], Route]:
    queued = {"model": Alarm, "description": "Queued; the alarm is as it was"}
    return router.post(
        "/{id}/" + path,
        response_model=Alarm,
        responses={202: queued},
        openapi_extra=optional_body(body),
    )


@router.get("", response_model=AlarmList, dependencies=VIEWERS)
async def list_alarms(
    services: Using,
    channel: Channels = None,
    state: Annotated[list[AlarmState] | None, Query()] = None,
    priority: Annotated[list[Priority] | None, Query()] = None,
    active: bool | None = None,
    search: Search = "",
    limit: Limit = 1000,
    offset: Offset = 0,
) -> Response:
    """Active, unacknowledged, shelved and out-of-service alarms, by priority and then newest."""
    words = search.casefold().split()
    alarms = [
        alarm
        for listed in (await services.views.alarms(channel)).values()
        for alarm in listed
        if (not state or alarm["state"] in state)
        and (not priority or alarm["priority"] in priority)
        and active in (None, alarm["active"])
        and all(word in f"{alarm['channel']} {alarm['message']}".casefold() for word in words)
    ]
    alarms.sort(key=lambda a: (-PRIORITIES.index(a["priority"]), -a["raised_at"], a["id"]))
    return json_response({"alarms": alarms[offset : offset + limit], "total": len(alarms)})


@router.get("/{id}", response_model=Alarm, dependencies=VIEWERS)
async def get_alarm(id: AlarmId, services: Using) -> Response:
    """One alarm of the list."""
    return json_response(await _existing(services, id))


@_action("ack")
async def acknowledge(id: AlarmId, request: Request, services: Using, caller: Operator) -> Response:
    """Say that the alarm has been seen."""
    action = action_of(caller, await read_model(request, Remark))
    return await _send(services, AlarmCommand(do="acknowledge", alarm=id, action=action))


@_action("shelve", Shelving)
async def shelve(id: AlarmId, request: Request, services: Using, caller: Operator) -> Response:
    """Put the alarm aside for a time: an hour, unless `duration` says otherwise."""
    body = await read_model(request, Shelving)
    action = action_of(caller, body)
    until = action.at + body.duration
    return await _send(services, AlarmCommand(do="shelve", alarm=id, action=action, until=until))


@_action("unshelve")
async def unshelve(id: AlarmId, request: Request, services: Using, caller: Operator) -> Response:
    """End the shelving early."""
    action = action_of(caller, await read_model(request, Remark))
    return await _send(services, AlarmCommand(do="unshelve", alarm=id, action=action))


@_action("out-of-service")
async def remove_from_service(
    id: AlarmId, request: Request, services: Using, caller: Operator
) -> Response:
    """Put the alarm aside until it is returned to service."""
    action = action_of(caller, await read_model(request, Remark))
    return await _send(services, AlarmCommand(do="remove_from_service", alarm=id, action=action))


@_action("in-service")
async def return_to_service(
    id: AlarmId, request: Request, services: Using, caller: Operator
) -> Response:
    """Return the alarm to service."""
    action = action_of(caller, await read_model(request, Remark))
    return await _send(services, AlarmCommand(do="return_to_service", alarm=id, action=action))


async def _send(services: Services, command: AlarmCommand) -> Response:
    before = await _existing(services, command.alarm)
    if not await services.command(before["channel"], command):
        return json_response(before, 202)
    # An alarm that has left the list is back to normal.
    normal = {"state": "normal", "active": False, "acknowledged": True}
    normal |= {"shelved_until": None, "out_of_service": False}
    return json_response(await _listed(services, command.alarm) or before | normal)


async def _listed(services: Services, alarm: str) -> dict[str, Any] | None:
    channel = channel_of_alarm(alarm)
    listed = (await services.views.alarms([channel])).get(channel, [])
    return next((each for each in listed if each["id"] == alarm), None)


async def _existing(services: Services, alarm: str) -> dict[str, Any]:
    if found := await _listed(services, alarm):
        return found
    raise HTTPException(404, f"there is no alarm {alarm[:200]!r}, or it is back to normal")
