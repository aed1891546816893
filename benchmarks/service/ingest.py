"""How fast samples get from HTTP to committed state."""

import asyncio
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import orjson

from benchmarks.service.rig import (
    CHANNEL,
    SIGNALS,
    Connection,
    filterpy_step,
    healthy,
    running,
    samples_body,
)
from tests.support.plants import replayed
from tests.support.processes import Process, free_port
from tests.support.service import store_url

BATCH, CONNECTIONS = 1000, 64


async def batches(rows=500_000, **settings):
    y = np.concatenate(list(healthy(rows)))
    t, columns = (
        np.arange(rows, dtype=float),
        dict(zip(SIGNALS, np.ascontiguousarray(y.T), strict=True)),
    )

    def as_columns(span):
        body = {"t": t[span], "values": {name: column[span] for name, column in columns.items()}}
        return orjson.dumps(body, option=orjson.OPT_SERIALIZE_NUMPY)

    def as_samples(span):
        pairs = zip(t[span].tolist(), y[span].tolist(), strict=True)
        return orjson.dumps(
            [{"t": at, "values": dict(zip(SIGNALS, row, strict=True))} for at, row in pairs]
        )

    with running(**settings) as rig:
        for done, (id, form) in enumerate(
            zip(await rig.create(2), (as_columns, as_samples), strict=True)
        ):
            bodies = [form(slice(start, start + BATCH)) for start in range(0, rows, BATCH)]
            peer = 1 / filterpy_step(30_000)
            started, cpu = time.perf_counter(), rig.cpu_seconds()
            async with Connection(rig.api.url) as connection:
                for body in bodies:
                    await connection.send("POST", f"/v1/channels/{id}/samples", body)
            await rig.judged((done + 1) * rows)
            rate, cpu = rows / (time.perf_counter() - started), rig.cpu_seconds() - cpu
            assert rig.api.settle(id) == replayed(CHANNEL, id, t, columns)[1]
            yield (
                f"Batches of {BATCH:,} {form.__name__.replace('_', ' ')}, "
                f"archive {settings.get('archive', 'on')}",
                f"{rate:,.0f} samples/s, {rate / peer:.1f}× filterpy's filter ({peer:,.0f}/s)",
                rig.shares(1e6 * cpu / rows, "µs a sample"),
            )


async def singles(requests=300):
    async def post_all(url, ids):
        async def sensor(id, bodies):
            async with Connection(url) as connection:
                for body in bodies:
                    await connection.send("POST", f"/v1/channels/{id}/samples", body)

        await asyncio.gather(*map(sensor, ids, zip(*seconds, strict=True)))

    total = requests * CONNECTIONS
    with running() as rig, tempfile.TemporaryDirectory() as folder:
        ids, port = await rig.create(CONNECTIONS), free_port()
        seconds = [
            [samples_body([id], t, row[None])[1:-1] for id, row in zip(ids, readings, strict=True)]
            for t, readings in enumerate(healthy(requests, CONNECTIONS))
        ]
        with Process(
            folder,
            [sys.executable, Path(__file__).with_name("bare.py"), port, store_url(rig.process)],
        ) as bare:
            bare.wait_for("Uvicorn running")
            started = time.perf_counter()
            await post_all(f"http://127.0.0.1:{port}", ids)
            peer = total / (time.perf_counter() - started)
        started, cpu = time.perf_counter(), rig.cpu_seconds()
        await post_all(rig.api.url, ids)
        await rig.judged(total)
        rate, cpu = total / (time.perf_counter() - started), rig.cpu_seconds() - cpu
        assert {rig.api.settle(id)["processed"] for id in ids} == {requests}
        yield (
            f"One sample a request, {CONNECTIONS} connections",
            f"{rate:,.0f} judged/s, {rate / peer:.2f}× a bare route with one XADD ({peer:,.0f}/s)",
            rig.shares(1e6 * cpu / total, "µs a sample"),
        )
