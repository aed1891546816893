"""How the service itself is doing."""

from collections import Counter
from importlib.metadata import version
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from schemas.api import Caller, Status
from schemas.overview import Memory
from service.api.access import VIEWERS, needs
from service.api.metrics import exposition
from service.api.services import Using
from service.store.inflow import connectors, unmatched_points
from service.store.views import archive_status, webhook_statuses

VERSION = version("faultwatch")

router = APIRouter(tags=["service"])


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz", openapi_extra={"security": []})
async def alive() -> dict[str, str]:
    """This process answers, whatever the store and the workers do."""
    return {"status": "ok"}


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", openapi_extra={"security": []})
async def ready(services: Using) -> dict[str, str]:
    """503 unless the store answers, has room for samples, and every partition has a worker."""
    health = await services.views.health()
    if orphans := sum(not partition.status.worker for partition in health):
        detail = f"{orphans} of {len(health)} partitions have no worker"
        raise HTTPException(503, detail, {"Retry-After": "1"})
    if refusal := await services.views.refusal(health):
        raise HTTPException(503, refusal, {"Retry-After": "1"})
    return {"status": "ready"}


@router.get(
    "/metrics",
    response_class=Response,
    responses={200: {"content": {"text/plain": {}}}},
    dependencies=VIEWERS,
)
async def metrics(services: Using) -> Response:
    """For Prometheus."""
    return Response(await exposition(services), media_type=CONTENT_TYPE_PLAIN_0_0_4)


@router.get("/v1/status", dependencies=VIEWERS)
async def get_status(services: Using) -> Status:
    """Workers, lag, counters, and stream entries that were set aside."""
    health = await services.views.health()
    store = services.store
    partitions = [partition.status for partition in health]
    return Status(
        ready=all(partition.worker for partition in partitions),
        refusing=await services.views.refusal(health),
        version=VERSION,
        channels=sum(partition.channels for partition in partitions),
        workers=sorted({partition.worker for partition in partitions if partition.worker}),
        lag=max(partition.lag for partition in partitions),
        counters=sum((Counter(partition.counters) for partition in health), Counter()),
        partitions=partitions,
        rejected=await services.views.rejected(20),
        webhooks=webhook_statuses(store, health),
        memory=Memory(used=store.memory_used, limit=store.memory_limit or None),
        archive=archive_status(store, health),
        connectors=await connectors(services.store),
        unmatched=await unmatched_points(services.store),
    )


@router.get("/v1/me")
async def who_am_i(caller: Annotated[Caller, Depends(needs(None))]) -> Caller:
    """The name and role of the token."""
    return caller
