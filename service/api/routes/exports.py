"""From a plant's export to channels. Nothing is stored here: `PUT` makes a channel live."""

import math
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response

from schemas.export import ExportPreview, FoundPlant
from schemas.fit import FitOptions
from service.api import export_jobs
from service.api.access import needs
from service.api.bodies import read_body, validated
from service.api.parsing import check_first_line
from service.api.responses import json_response
from service.api.routes.design import Names, Seconds
from service.api.services import Using
from service.api.tables import FILE_BODY, READER_PARAMETERS, reading_of

router = APIRouter(prefix="/v1/exports", tags=["channels"], dependencies=[Depends(needs("admin"))])

_TAKES_A_FILE = {
    "parameters": READER_PARAMETERS,
    "requestBody": {"required": True, "content": FILE_BODY},
}
Bound = Annotated[
    float | None,
    Query(allow_inf_nan=False, description="Of the healthy stretch, in the preview's seconds."),
]


@router.post("/preview", response_model=ExportPreview, openapi_extra=_TAKES_A_FILE)
async def preview_export(request: Request, services: Using) -> Response:
    """The file's signals, reduced for plotting, and how it was read."""
    body = await read_body(request)
    check_first_line(body)
    return json_response(await services.compute(export_jobs.preview, body, reading_of(request)))


@router.post("/fit", response_model=FoundPlant, openapi_extra=_TAKES_A_FILE)
async def fit_export(
    request: Request,
    services: Using,
    start: Bound = None,
    end: Bound = None,
    split: Annotated[bool, Query(description="A channel for each unit, or one of all.")] = True,
    id: Annotated[str | None, Query(description="With `split`, it begins each id.")] = None,
    inputs: Names = None,
    ignore: Names = None,
    angles: Names = None,
    counters: Names = None,
    on_change: Names = None,
    period: Seconds = None,
    false_alarm_interval: Seconds = None,
) -> Response:
    """The channels that `faultwatch fit` finds in the healthy stretch of a file."""
    asked = {"id": id, "period": period, "false_alarm_interval": false_alarm_interval}
    lists = {"inputs": inputs, "ignore": ignore, "angles": angles, "counters": counters}
    given = asked | lists | {"on_change": on_change}
    options = validated(FitOptions, {name: value for name, value in given.items() if value})
    span = (-math.inf if start is None else start, math.inf if end is None else end)
    body, reading = await read_body(request), reading_of(request)
    check_first_line(body)
    found = await services.compute(export_jobs.fit, body, reading, options, span, split)
    return json_response(found)
