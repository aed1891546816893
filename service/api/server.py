"""Running the application."""

import asyncio
import contextlib
import socket
import ssl
from collections.abc import Iterator, Sequence

import uvicorn
from fastapi import APIRouter

from service.api.app import create_app
from service.settings import SetupError
from service.store import Store

_GRACE_SECONDS = 3
_KEEP_ALIVE_SECONDS = 75
_LARGEST_MESSAGE = 4096  # listeners have nothing to say


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # they belong to the caller, who has more to stop than this


class Api:
    """Serves for the length of an `async with`."""

    def __init__(
        self, store: Store, listener: socket.socket, routers: Sequence[APIRouter] = ()
    ) -> None:
        self.app = create_app(store, routers)
        settings = store.settings
        config = uvicorn.Config(
            self.app,
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            lifespan="on",
            timeout_keep_alive=_KEEP_ALIVE_SECONDS,
            timeout_graceful_shutdown=_GRACE_SECONDS,
            ws_max_size=_LARGEST_MESSAGE,
            ws_per_message_deflate=False,
            ssl_certfile=settings.tls_cert,
            ssl_keyfile=settings.tls_key,
        )
        try:
            config.load()
        except (OSError, ssl.SSLError) as error:
            raise SetupError(f"cannot use tls_cert and tls_key: {error}") from None
        self._server = _Server(config)
        self._listener = listener

    async def __aenter__(self) -> "Api":
        self._task = asyncio.create_task(self._server.serve([self._listener]))
        try:
            while not self._server.started:
                await asyncio.wait([self._task], timeout=0.01)
                if self._task.done():
                    self._task.result()
                    raise SetupError("the API did not start")
        except asyncio.CancelledError:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        while not self._task.done():
            # Told to exit while it is starting, the server would skip its shutdown.
            self._server.should_exit = self._server.started
            with contextlib.suppress(asyncio.CancelledError):  # a second Ctrl-C; the wait is short
                await asyncio.wait([self._task], timeout=0.01)
        self._task.result()
