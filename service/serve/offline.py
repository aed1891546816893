"""Reaching the store for one job, whether it is a Redis or embedded, running or not."""

import asyncio
import contextlib
import os
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import TypeVar
from urllib.parse import quote

from service.serve.embedded import answers, embedded_store, socket_path
from service.settings import Settings, SetupError
from service.store.link import Link, StoreUnavailable

Outcome = TypeVar("Outcome")


def with_store(
    settings: Settings, job: Callable[[Link], Awaitable[Outcome]], *, replacing: bool
) -> Outcome:
    """A job that is `replacing` an embedded store may create it, and must have it to itself."""

    async def run() -> Outcome:
        async with _url(settings, replacing) as url:
            link = Link(url, settings.wait_for_replicas if settings.redis else 0)
            try:
                return await job(link)
            except StoreUnavailable as error:
                raise SetupError(str(error)) from None
            finally:
                await link.close()

    return asyncio.run(run())


@contextlib.asynccontextmanager
async def _url(settings: Settings, replacing: bool) -> AsyncIterator[str]:
    if settings.redis:
        yield settings.redis
        return
    folder = settings.data_dir.absolute() / "store"
    if not replacing:
        if not folder.is_dir():
            raise SetupError(f"there is no store in {settings.data_dir}; use --data-dir or --redis")
        with socket_path(folder) as path:
            if answers(path):
                yield f"unix://{quote(str(path))}"
                return
    if folder.exists() and folder.stat().st_uid != os.geteuid():
        # The service could not open files that another user's store had written.
        raise SetupError(f"{settings.data_dir} belongs to another user; run this as that user")
    async with embedded_store(settings) as url:
        yield url
