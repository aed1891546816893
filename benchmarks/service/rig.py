"""The channel, the running service and a lean HTTP client that the measurements share."""

import asyncio
import contextlib
import sys
import tempfile
import time
from urllib.parse import urlsplit

import numpy as np
import orjson
import psutil
from filterpy.kalman import KalmanFilter

from service.api.channel_bodies import MOST_CHANNELS
from tests.support.service import serving

_BYTES_A_PUT = 2**24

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


def filterpy_step(steps):
    """The processor's seconds for a predict and an update of filterpy's bare filter."""
    peer = KalmanFilter(4, 3)
    peer.F, peer.H, peer.Q, peer.R = A, C, Q, R
    y = np.random.default_rng(0).standard_normal((steps, 3))
    started = time.process_time()
    for row in y:
        peer.predict()
        peer.update(row)
    return (time.process_time() - started) / steps


class Rig:
    """`faultwatch serve` as it comes: the archive, and an fsync behind every 202."""

    def __init__(self, process, api, nodes=()):
        self.process, self.api, self.data = process, api, process.folder / "faultwatch-data"
        self.sent = 0
        """Samples that plants have had accepted."""
        workers = [x for x in process.children() if "service.worker" in " ".join(x.cmdline())]
        stores = [psutil.Process(node.popen.pid) for node in nodes] or [process.child("valkey")]
        self.parts = {"API": psutil.Process(process.popen.pid)}
        for name, parts in ("worker", workers), ("store", stores):
            for number, part in enumerate(parts, 1):
                self.parts[f"{name} {number}" if len(parts) > 1 else name] = part

    def cpu_seconds(self):
        """Of each part, with its children, living or not."""
        return np.array([self._cpu_seconds(part) for part in self.parts.values()])

    def _cpu_seconds(self, process):
        with contextlib.suppress(psutil.NoSuchProcess):
            children = [x for x in process.children() if x not in self.parts.values()]
            return sum(process.cpu_times()[:4]) + sum(map(self._cpu_seconds, children))
        return 0.0

    def shares(self, amounts, unit):
        named = zip(self.parts, amounts, strict=True)
        return ", ".join(f"{name} {amount:.3g}" for name, amount in named) + f" {unit}"

    def memory(self):
        """Resident bytes of the workers and of the stores."""
        sizes = {name: part.memory_info().rss for name, part in self.parts.items()}
        kinds = "worker", "store"
        return np.array([sum(n for name, n in sizes.items() if kind in name) for kind in kinds])

    def archived_bytes(self, folder=""):
        size = 0
        for file in (self.data / "archive" / folder).rglob("*.parquet"):
            with contextlib.suppress(FileNotFoundError):
                size += file.stat().st_size
        return size

    async def create(self, count):
        ids = [f"plant-{number}" for number in range(count)]
        await self.put([CHANNEL | {"id": id} for id in ids])
        return ids

    async def put(self, channels):
        """Returns when they are set up, with the seconds that it took to store them."""
        started = time.perf_counter()
        size = min(MOST_CHANNELS, _BYTES_A_PUT // len(orjson.dumps(channels[0])))
        async with Connection(self.api.url) as connection:
            for start in range(0, len(channels), size):
                body = orjson.dumps(channels[start : start + size])
                await connection.send("PUT", "/v1/channels", body)
        stored = time.perf_counter() - started
        await self.caught_up()
        return stored

    async def caught_up(self):
        async with Connection(self.api.url) as connection:
            while (await connection.status())["lag"]:
                await asyncio.sleep(0.1)

    async def judged(self, samples):
        """Wait until the workers have committed this many samples in all."""
        async with Connection(self.api.url) as connection:
            while (await connection.status())["counters"].get("samples", 0) < samples:
                await asyncio.sleep(0.01)

    async def archived(self, seconds=60):
        """Wait, but only so long, until all is in the archive. Returns the bytes that are not."""
        deadline = time.monotonic() + seconds
        async with Connection(self.api.url) as connection:
            while waiting := (await connection.status())["archive"]["waiting"]:
                if time.monotonic() > deadline:
                    break
                await asyncio.sleep(0.5)
        return waiting


@contextlib.contextmanager
def running(nodes=(), **settings):
    """On the embedded store, or on these nodes of a cluster."""
    if nodes:
        settings["redis"] = nodes[0].url
    with tempfile.TemporaryDirectory() as folder, serving(folder, **settings) as (process, api):
        yield Rig(process, api, nodes)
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
            content = await self._reader.readexactly(int(length or 0))
            if answer[9:10] == b"2":
                return content
            if answer[9:12] != b"429":
                raise RuntimeError(f"{method} {path}: {content!r}")
            await asyncio.sleep(0.1)
