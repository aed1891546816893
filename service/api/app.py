"""The application: routes, errors and the OpenAPI document."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Sequence
from typing import Any

from fastapi import APIRouter, FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline
from pydantic.json_schema import models_json_schema
from starlette.types import ASGIApp, Receive, Scope, Send

from schemas.api import CompensationReset, Problem, Relearning, Remark, Shelving
from schemas.channel import Channel
from schemas.connector import ConnectorReport
from schemas.sample import ChannelSample, Columns, Sample
from service import console
from service.api.access import Guard
from service.api.errors import ANSWERED, answer_error
from service.api.routes import (
    alarms,
    channels,
    connectors,
    design,
    events,
    exports,
    health,
    history,
    influx,
    ingest,
    instruments,
    journal,
    maintenance,
    overview,
    revisions,
    state,
    values,
    webhooks,
)
from service.api.services import Services
from service.api.shortcut import IngestShortcut
from service.settings import SetupError
from service.store import Store, StoreUnavailable

_SUBJECTS = (
    ingest,
    influx,
    state,
    history,
    channels,
    revisions,
    design,
    maintenance,
    overview,
    instruments,
    values,
    alarms,
    events,
    exports,
    webhooks,
    journal,
    connectors,
    health,
)
_BODIES = Channel, Sample, ChannelSample, Columns, Remark, Shelving, CompensationReset, Relearning
_REFRESH_SECONDS = 2


def create_app(store: Store, routers: Sequence[APIRouter] = ()) -> FastAPI:
    """Routes under /v1/ need a token, and say which role with service.api.access."""
    app = FastAPIOffline(
        title="Faultwatch",
        summary="Which sensor, since when, by how much, and what the true value is.",
        version=health.VERSION,
        redoc_url=None,
        telemetry={"tracing": False, "metrics": False, "logs": False},
        lifespan=_lifespan,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"validatorUrl": None},
        responses={
            "4XX": {"model": Problem, "description": "Refused"},
            503: {"model": Problem, "description": "The store is down or full; try again"},
        },
    )
    app.state.services = services = Services(store)
    for router in (*(subject.router for subject in _SUBJECTS), *routers, console.router):
        app.include_router(router)
    for kind in ANSWERED:
        app.add_exception_handler(kind, answer_error)
    app.add_middleware(IngestShortcut)
    app.add_middleware(_without_blank_parameters)
    app.add_middleware(Guard, settings=store.settings, answers=services.answers)
    if origins := [origin.rstrip("/") for origin in store.settings.allowed_origins]:
        app.add_middleware(
            CORSMiddleware, allow_origins=origins, allow_methods=["*"], allow_headers=["*"]
        )
    generate = app.openapi
    app.openapi = lambda: _completed(generate())  # type: ignore[method-assign]
    return app


def _without_blank_parameters(app: ASGIApp) -> ASGIApp:
    """`?channel=&limit=` is as good as neither."""

    async def middleware(scope: Scope, receive: Receive, send: Send) -> None:
        if query := scope.get("query_string"):
            scope["query_string"] = b"&".join(p for p in query.split(b"&") if p.partition(b"=")[2])
        await app(scope, receive, send)

    return middleware


@contextlib.asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    services: Services = app.state.services
    watcher = asyncio.create_task(_watch(services.store))
    try:
        yield
    finally:
        watcher.cancel()
        await services.close()


async def _watch(store: Store) -> None:
    """Find a store that was down at the start, and notice one that has been replaced."""
    while True:
        with contextlib.suppress(SetupError, StoreUnavailable):
            await store.wait_until_reached()
            await store.measure_memory()
        await asyncio.sleep(_REFRESH_SECONDS)


def _completed(document: dict[str, Any]) -> dict[str, Any]:
    """Add what FastAPI cannot see: bodies that the routes read themselves, and the tokens."""
    if "security" not in document:
        _, bodies = models_json_schema(
            [(model, "validation") for model in (*_BODIES, ConnectorReport)],
            ref_template="#/components/schemas/{model}",
        )
        components = document["components"]
        components["schemas"] |= bodies["$defs"]
        components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        document["security"] = [{"token": []}, {}]
    return document
