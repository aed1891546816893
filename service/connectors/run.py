"""Running one connector until it is stopped."""

import asyncio
import contextlib
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from schemas.connector import ConnectorKind
from schemas.connector_settings import ConnectorSettings
from service.connectors.api import Api, ServiceAddress, ServiceError
from service.connectors.context import Context
from service.connectors.forwarder import forward
from service.connectors.tasks import together
from service.loop import run_until_signalled
from service.settings import SetupError

_MODULES = {"mqtt": "mqtt.connector", "opcua": "opcua.connector", "opcua_server": "opcua.server"}
_LIBRARIES = {"mqtt": ("paho.mqtt", "google.protobuf"), "opcua": ("asyncua",)}
_FAREWELL_SECONDS = 2


def check_installed(kind: ConnectorKind) -> None:
    extra = kind.removesuffix("_server")
    for library in _LIBRARIES[extra]:
        if not (find_spec(library.partition(".")[0]) and find_spec(library)):
            raise SetupError(f"{library} is missing; pip install 'faultwatch[{extra}]'")


def run_connector(settings: ConnectorSettings, service: ServiceAddress, data_dir: Path) -> None:
    """Until SIGINT or SIGTERM. Its files are in `data_dir`/connectors."""
    check_installed(settings.kind)
    run_until_signalled(_run(settings, service, data_dir / "connectors"))


async def _run(settings: ConnectorSettings, service: ServiceAddress, folder: Path) -> None:
    connector = import_module(f"service.connectors.{_MODULES[settings.kind]}")
    async with contextlib.AsyncExitStack() as stack:
        api = Api(service)
        stack.push_async_callback(api.close)
        context = Context(settings, api, folder)
        stack.callback(context.spool.close)
        try:
            await together(connector.run(context), context.keep_in_touch(), forward(context))
        except asyncio.CancelledError:
            context.tally.state = "stopped"
            with contextlib.suppress(ServiceError, TimeoutError):
                await asyncio.wait_for(context.report(), _FAREWELL_SECONDS)
            raise
