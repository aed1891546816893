"""TLS in front of a server on loopback. The embedded Valkey is built without it."""

import asyncio
import contextlib
import ssl
import threading

from tests.support.processes import free_port


class TlsFront:
    """For the length of a `with`, `port` leads to `target`. `pem` holds key and certificate."""

    def __init__(self, target, pem):
        self.port = free_port()
        self._target = target
        self._context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self._context.load_cert_chain(pem)
        self._listening, self._enough = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), daemon=True)

    def __enter__(self):
        self._thread.start()
        assert self._listening.wait(10)
        return self

    def __exit__(self, *_):
        self._enough.set()
        self._thread.join()

    async def _serve(self):
        server = await asyncio.start_server(self._relay, "127.0.0.1", self.port, ssl=self._context)
        self._listening.set()
        await asyncio.to_thread(self._enough.wait)
        server.close()

    async def _relay(self, client_reader, client_writer):
        with contextlib.suppress(asyncio.CancelledError):
            reader, writer = await asyncio.open_connection("127.0.0.1", self._target)
            await asyncio.gather(_copy(client_reader, writer), _copy(reader, client_writer))


async def _copy(reader, writer):
    try:
        with contextlib.suppress(OSError):
            while data := await reader.read(2**16):
                writer.write(data)
                await writer.drain()
    finally:
        writer.transport.abort()
