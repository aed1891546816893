"""What connectors ask of the service, and what they tell it."""

import hashlib
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Path, Request, Response

from schemas.connector import CONNECTOR_NAME, ConnectorReport
from schemas.source import SourceList
from service.api.access import needs
from service.api.bodies import read_model, reference
from service.api.responses import json_response
from service.api.services import Using
from service.store.inflow import MOST_CONNECTORS, forget_connector, keep_report

router = APIRouter(prefix="/v1", tags=["connectors"])

ConnectorName = Annotated[str, Path(pattern=CONNECTOR_NAME, examples=["mqtt-broker-1883"])]
_LONGEST_REPORT = 2**20  # bytes; its fields at their limits fit
_REPORT = {"application/json": {"schema": reference(ConnectorReport)}}


@router.get(
    "/sources",
    response_model=SourceList,
    responses={304: {"description": "As at the `If-None-Match` that was given"}},
    dependencies=[Depends(needs(None))],
)
async def list_sources(request: Request, services: Using) -> Response:
    """The channels that have a `source`. Any role may ask."""
    catalog = services.catalog
    await catalog.refresh()
    versions = b",".join(version for _, version in sorted(catalog.versions.items()))
    tag = f'"{hashlib.sha256(versions).hexdigest()[:32]}"'
    if request.headers.get("if-none-match") == tag:
        return Response(status_code=304, headers={"ETag": tag})
    channels = [
        {
            "id": id,
            "period": outline.period,
            "signals": outline.signals,
            "source": outline.source.model_dump(exclude_none=True),
        }
        for id, outline in sorted(catalog.outlines.items())
        if outline.source
    ]
    response = json_response({"channels": channels})
    response.headers["ETag"] = tag
    return response


@router.put(
    "/connectors/{name}",
    status_code=204,
    dependencies=[Depends(needs("ingest"))],
    openapi_extra={"requestBody": {"required": True, "content": _REPORT}},
)
async def report_connector(name: ConnectorName, request: Request, services: Using) -> Response:
    """A connector says how it is doing, for `/v1/status`, `/metrics` and the console."""
    report = await read_model(request, ConnectorReport, _LONGEST_REPORT)
    if not await keep_report(services.store, name, report):
        raise HTTPException(422, f"there are {MOST_CONNECTORS} connectors; delete those not in use")
    return Response(status_code=204)


@router.delete("/connectors/{name}", status_code=204, dependencies=[Depends(needs("admin"))])
async def delete_connector(name: ConnectorName, services: Using) -> Response:
    """Take a connector that is no longer in use off the list."""
    if not await forget_connector(services.store, name):
        raise HTTPException(404, f"there is no connector {name!r}")
    return Response(status_code=204)
