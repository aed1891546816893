"""Starting the parts in order, and stopping them in the reverse."""

import asyncio
import contextlib
import socket
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from schemas.channel import Channel
from service.loop import run_until_signalled
from service.serve.address import listen, url_of
from service.serve.children import supervised
from service.serve.connectors import admit_connectors, running_connectors
from service.serve.embedded import embedded_store, with_archive
from service.serve.workers import start_worker
from service.settings import Settings, SetupError
from service.store import Store, StoreUnavailable

if TYPE_CHECKING:
    from fastapi import APIRouter

    from service.api.services import Services

Companion = Callable[[str, "Services"], Awaitable[None]]
"""Runs in the API's event loop once the service is ready, and is given its URL."""

_SECONDS_TO_REACH_REDIS = 10


def serve(
    settings: Settings,
    channels: Sequence[Channel] = (),
    *,
    routers: Sequence["APIRouter"] = (),
    companion: Companion | None = None,
) -> None:
    """Run the store, the workers and the API until SIGINT or SIGTERM."""
    with listen(settings) as listener:
        run_until_signalled(_serve(settings, listener, channels, routers, companion))


def run_api(settings: Settings) -> None:
    """Run only the API. It starts even if the store is down, and answers 503 meanwhile."""
    store = Store(settings)
    with listen(settings) as listener:
        run_until_signalled(_run_api(store, listener))


async def _serve(
    settings: Settings,
    listener: socket.socket,
    channels: Sequence[Channel],
    routers: Sequence["APIRouter"],
    companion: Companion | None,
) -> None:
    url = url_of(listener, settings)
    settings, connectors_token = admit_connectors(settings)
    async with contextlib.AsyncExitStack() as stack:
        # A worker of the same name is a dead predecessor, whose leases need not run out first.
        family = f"{socket.gethostname()}:{listener.getsockname()[1]}"
        if not settings.redis:
            redis = await stack.enter_async_context(embedded_store(settings))
            settings, family = settings.model_copy(update={"redis": redis}), "worker"
            print(f"Data in {settings.data_dir.absolute()}, store at {redis}", flush=True)
            settings = with_archive(settings)
        store = Store(settings)
        stack.push_async_callback(store.link.close)
        await _reach(store)
        if not settings.archive and not store.names_archive:
            store = Store(settings := with_archive(settings))
            stack.push_async_callback(store.link.close)
            await _reach(store)
        for number in range(1, settings.workers + 1):
            start = partial(start_worker, settings, f"{family}-{number}")
            await stack.enter_async_context(supervised("worker", start))

        from service.api.server import Api  # slow to import, so the workers start meanwhile
        from service.serve.channel_files import define_from_files

        api = Api(store, listener, routers)
        services = api.app.state.services
        await define_from_files(services, channels)
        await stack.enter_async_context(api)
        print(f"Listening on {url}", flush=True)
        await stack.enter_async_context(running_connectors(settings, url, connectors_token))
        await _until_owned(services)
        print(f"Ready. Console at {url}/ and API reference at {url}/docs", flush=True)
        if companion:
            await companion(url, services)
        await asyncio.Future()


async def _run_api(store: Store, listener: socket.socket) -> None:
    from service.api.server import Api

    with contextlib.suppress(StoreUnavailable):
        await store.refresh()
    await store.warn_of_risks()
    async with Api(store, listener):
        print(f"Listening on {url_of(listener, store.settings)}", flush=True)
        await asyncio.Future()


async def _reach(store: Store) -> None:
    try:
        await asyncio.wait_for(store.wait_until_reached(), _SECONDS_TO_REACH_REDIS)
    except TimeoutError:
        try:
            await store.refresh()
        except StoreUnavailable as error:
            raise SetupError(str(error)) from None
    await store.warn_of_risks()


async def _until_owned(services: "Services") -> None:
    while True:
        with contextlib.suppress(StoreUnavailable):
            if all(health.status.worker for health in await services.views.health()):
                return
        await asyncio.sleep(0.05 if services.store.settings.workers else 1)
