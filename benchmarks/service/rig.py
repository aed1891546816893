"""The channel, the running service and a lean HTTP client that the measurements share."""

import asyncio
import contextlib
import sys
import tempfile
from urllib.parse import urlsplit

import numpy as np
import orjson
import psutil

from tests.support.redis import connect
from tests.support.service import serving, store_url

SIGNALS = ["a", "b", "c"]
A = np.array([[0.9, 0.1, 0, 0], [0, 0.8, 0.1, 0], [0, 0, 0.7, 0.1], [0.05, 0, 0, 0.6]])
C = np.array([[1, 0, 0.5, 0], [0, 1, 0, 0.5], [0.5, 0.5, 1, 1]])
Q, R = 0.1 * np.eye(4), np.eye(3)
CHANNEL = {
    "period": 1,
    "outputs": SIGNALS,
    "model": {"A": A.tolist(), "C": C.tolist(), "Q": Q.tolist(), "R": R.tolist()},
}


def healthy(rows, channels=1):
    """Yields the readings of each second: channels × signals."""
    rng, x = np.random.default_rng(0), np.zeros((channels, 4))
    for k in range(-50, rows):
        x = x @ A.T + rng.normal(0, 0.1**0.5, x.shape)
        if k >= 0:
            yield x @ C.T + rng.standard_normal((channels, 3))


def samples_body(ids, t, readings):
    return orjson.dumps(
        [
            {"channel": id, "t": t, "values": dict(zip(SIGNALS, row, strict=True))}
            for id, row in zip(ids, readings.tolist(), strict=True)
        ]
    )


class Rig:
    """`faultwatch serve` as it comes: one worker, and an fsync behind every 202."""

    def __init__(self, process, api, store):
        self.api, self.store, self.store_url = api, store, store_url(process)
        self.parts = {
            "API": psutil.Process(process.popen.pid),
            "worker": process.child("service.worker"),
            "store": process.child("valkey"),
        }

    def cpu_seconds(self):
        return np.array([sum(part.cpu_times()[:4]) for part in self.parts.values()])

    def shares(self, amounts, unit):
        named = zip(self.parts, amounts, strict=True)
        return ", ".join(f"{name} {amount:.3g}" for name, amount in named) + f" {unit}"

    def memory(self):
        """Resident bytes of the worker and of the store."""
        return np.array([self.parts[name].memory_info().rss for name in ("worker", "store")])

    async def create(self, count):
        ids, body = [f"plant-{number}" for number in range(count)], orjson.dumps(CHANNEL)

        async def put(share):
            async with Connection(self.api.url) as connection:
                for id in share:
                    await connection.send("PUT", f"/v1/channels/{id}", body)

        await asyncio.gather(*(put(ids[start::32]) for start in range(32)))
        return ids

    async def judged(self, samples):
        """Wait until the worker has committed this many samples in all."""
        async with Connection(self.api.url) as connection:
            while (await connection.status())["counters"].get("samples", 0) < samples:
                await asyncio.sleep(0.01)


@contextlib.contextmanager
def running():
    with (
        tempfile.TemporaryDirectory() as folder,
        serving(folder) as (process, api),
        connect(store_url(process)) as store,
    ):
        yield Rig(process, api, store)
        process.stop()
        for line in process.output.splitlines():
            if '"level"' in line and '"info"' not in line:
                print(line, file=sys.stderr)


class Connection:
    """httpx would cost more than the server that it measures."""

    def __init__(self, url):
        self._address = urlsplit(url)

    async def __aenter__(self):
        address = self._address
        self._reader, self._writer = await asyncio.open_connection(address.hostname, address.port)
        return self

    async def __aexit__(self, *_):
        self._writer.close()

    async def status(self):
        return orjson.loads(await self.send("GET", "/v1/status"))

    async def send(self, method, path, body=b""):
        head = (
            f"{method} {path} HTTP/1.1\r\nHost: {self._address.netloc}\r\n"
            f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\n\r\n"
        )
        while True:
            self._writer.write(head.encode() + body)
            answer = await self._reader.readuntil(b"\r\n\r\n")
            length = answer.partition(b"content-length: ")[2].partition(b"\r")[0]
            content = await self._reader.readexactly(int(length))
            if answer[9:10] == b"2":
                return content
            if answer[9:12] != b"429":
                raise RuntimeError(f"{method} {path}: {content!r}")
            await asyncio.sleep(0.1)
