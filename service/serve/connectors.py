"""Connector processes under `serve`."""

import contextlib
import subprocess
import sys
from collections.abc import AsyncIterator
from functools import partial
from typing import TYPE_CHECKING

import orjson

from schemas.connector_settings import ConnectorSettings
from service.serve.children import Process, spawn, supervised
from service.settings import Settings, SetupError
from service.tokens import make_token, read_grants

if TYPE_CHECKING:
    from service.connectors import ServiceAddress


def admit_connectors(settings: Settings) -> tuple[Settings, str | None]:
    """Settings that accept a token made for this run's connectors, and that token."""
    if not settings.connectors:
        return settings, None
    from service.connectors import check_installed  # slow to import

    names = [connector.name for connector in settings.connectors]
    for connector in settings.connectors:
        check_installed(connector.kind)
        if names.count(connector.name) > 1:
            raise SetupError(f"connectors: expected each name once, got {connector.name!r} again")
    if not read_grants(settings):
        return settings, None
    token, grant = make_token("connectors", "connector")
    return settings.model_copy(update={"tokens": [*settings.tokens, grant]}), token


@contextlib.asynccontextmanager
async def running_connectors(
    settings: Settings, url: str, token: str | None
) -> AsyncIterator[None]:
    if not settings.connectors:
        yield
        return
    from service.connectors import ServiceAddress

    certificate = str(settings.tls_cert) if settings.tls_cert else None
    service = ServiceAddress(url, token, beside=True, certificate=certificate)
    async with contextlib.AsyncExitStack() as stack:
        for connector in settings.connectors:
            start = partial(_start, settings, connector, service)
            await stack.enter_async_context(supervised(f"connector {connector.name}", start))
        yield


async def _start(
    settings: Settings, connector: ConnectorSettings, service: "ServiceAddress"
) -> Process:
    """The settings go through a pipe, which keeps secrets out of the process list."""
    password = connector.password and connector.password.get_secret_value()
    own = settings.model_dump(mode="json", include={"data_dir", "log_format", "log_level"})
    own["connectors"] = [connector.model_dump(mode="json") | {"password": password}]
    process = spawn([sys.executable, "-P", "-m", "service.connectors"], stdin=subprocess.PIPE)
    assert process.stdin
    process.stdin.write(orjson.dumps({"settings": own, "service": list(service)}) + b"\n")
    process.stdin.flush()
    return process
