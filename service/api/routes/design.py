"""Routes that compute for a while, and therefore do so in another process."""

import asyncio
import math
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response

from detectors.kernel import Array
from schemas.api import Fitted, Trial
from schemas.channel import Channel
from schemas.check import CheckReport
from schemas.fit import FitOptions
from service.api import jobs, trials
from service.api.access import VIEWERS, Admin, action_of, needs
from service.api.batch import MOST_VALUES
from service.api.bodies import read_body, validated
from service.api.channel_bodies import read_channel
from service.api.history import in_thread
from service.api.parameters import After, Until, bound
from service.api.parsing import check_first_line
from service.api.responses import json_response
from service.api.routes.channels import CHANNEL_BODY
from service.api.services import Id, Services, Using
from service.api.tables import FILE_BODY, READER_PARAMETERS, reading_of
from service.monitor.changes import edited

router = APIRouter(prefix="/v1/channels/{id}", tags=["channels"])

Names = Annotated[list[str] | None, Query(description="Repeated, or separated by commas.")]
Seconds = Annotated[str | None, Query(description="Seconds, or with a unit such as `30d`.")]


@router.get("/check", response_model=CheckReport, dependencies=VIEWERS)
async def check(id: Id, services: Using) -> Response:
    """What the channel can and cannot detect, and how well."""
    channel = await services.channel(id)
    return json_response(await services.compute(jobs.check, channel))


@router.post(
    "/fit",
    response_model=Fitted,
    responses={201: {"model": Fitted, "description": "Created"}},
    openapi_extra={
        "parameters": READER_PARAMETERS,
        "requestBody": {"content": FILE_BODY},
    },
)
async def fit(
    id: Id,
    request: Request,
    services: Using,
    caller: Admin,
    inputs: Names = None,
    ignore: Names = None,
    angles: Names = None,
    counters: Names = None,
    on_change: Names = None,
    period: Seconds = None,
    false_alarm_rate: Annotated[float | None, Query(description="Share of samples.")] = None,
    false_alarm_interval: Seconds = None,
    replace: Annotated[bool, Query(description="Replace a channel of this id.")] = False,
    dry_run: Annotated[bool, Query(description="Only say what would be made.")] = False,
    after: After = None,
    until: Until = None,
) -> Response:
    """Create a channel from a file of healthy data, as `faultwatch fit` would.

    With `after` or `until` and no body, fit the channel anew to that stretch of its history.
    """
    asked = {"id": id, "inputs": inputs or [], "ignore": ignore or [], "period": period}
    asked |= {"angles": angles or [], "counters": counters or [], "on_change": on_change or []}
    rates = {"false_alarm_rate": false_alarm_rate, "false_alarm_interval": false_alarm_interval}
    options, body = validated(FitOptions, asked | rates), await read_body(request)
    if not (replace or dry_run) and await services.catalog.find(id):
        raise HTTPException(409, f"there is a channel {id!r} already; give replace=true")
    if after is None and until is None:
        check_first_line(body)
        fitted = await services.compute(jobs.fit, body, reading_of(request), options)
        declared, in_force = fitted.channel, None
    elif body or options != FitOptions(id=id):
        detail = "a fit to the history takes no file, and its options from the channel: edit that"
        raise HTTPException(422, detail)
    else:
        declared, running = await services.channel(id, fitted=False), await services.channel(id)
        rows = await _stretch(services, running, after, until)
        fitted = await services.compute(trials.fit_to_history, running, rows)
        in_force = fitted.channel
    created = False
    if not dry_run:
        created, receipt = await services.define(declared, action_of(caller), in_force=in_force)
        await services.catalog.settled(receipt)
    return json_response(
        fitted.model_dump_json(exclude_none=True).encode(), 201 if created else 200
    )


@router.post(
    "/try",
    response_model=Trial,
    dependencies=[Depends(needs("admin"))],
    openapi_extra={"requestBody": {"required": True, "content": CHANNEL_BODY}},
)
async def try_definition(
    id: Id, request: Request, services: Using, after: After = None, until: Until = None
) -> Response:
    """Replay a stretch of the channel's history under a definition, and change nothing.

    A model that the channel has learned is used if a `PUT` of the definition would keep it.
    """
    declared, running = await services.channel(id, fitted=False), await services.channel(id)
    candidate = await read_channel(request, id)
    if running != declared:
        candidate = await asyncio.to_thread(edited, running, declared, candidate)
    rows = await _stretch(services, candidate, after, until)
    return json_response(await services.compute(trials.try_on_history, candidate, rows))


async def _stretch(
    services: Services, channel: Channel, after: str | None, until: str | None
) -> Array:
    columns, start = trials.columns_for(channel), bound("after", after, -math.inf)
    span = await services.histories.span(
        channel.id, columns, start, bound("until", until, math.inf)
    )
    most = MOST_VALUES // len(columns)
    rows = await in_thread(lambda: span.page(most + 1))
    if len(rows) > most:
        raise HTTPException(413, f"expected a stretch of at most {most} rows; choose a shorter one")
    if not len(rows):
        raise HTTPException(422, f"{channel.id!r} has no history in that stretch")
    return rows
