"""Routes that compute for a while, and therefore do so in another process."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response

from schemas.api import Fitted
from schemas.check import CheckReport
from schemas.fit import FitOptions
from service.api import jobs
from service.api.access import VIEWERS, Admin, action_of
from service.api.bodies import read_body, validated
from service.api.responses import json_response
from service.api.services import Id, Using
from service.api.tables import FILE_BODY, READER_PARAMETERS, reading_of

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
        "requestBody": {"required": True, "content": FILE_BODY},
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
) -> Response:
    """Create a channel from a file of healthy data, as `faultwatch fit` would."""
    asked = {"id": id, "inputs": inputs or [], "ignore": ignore or [], "period": period}
    asked |= {"angles": angles or [], "counters": counters or [], "on_change": on_change or []}
    rates = {"false_alarm_rate": false_alarm_rate, "false_alarm_interval": false_alarm_interval}
    options, body = validated(FitOptions, asked | rates), await read_body(request)
    if not (replace or dry_run) and await services.catalog.find(id):
        raise HTTPException(409, f"there is a channel {id!r} already; give replace=true")
    fitted = await services.compute(jobs.fit, body, reading_of(request), options)
    created = False
    if not dry_run:
        created, receipt = await services.define(fitted.channel, action_of(caller))
        await services.catalog.settled(receipt)
    return json_response(
        fitted.model_dump_json(exclude_none=True).encode(), 201 if created else 200
    )
