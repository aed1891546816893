"""Many slow channels in real time."""

import asyncio
import time

import numpy as np
import orjson
from websockets.asyncio.client import connect

from benchmarks.service.rig import Connection, healthy, running, samples_body

REQUESTS_A_SECOND, LISTENERS = 10, 100


async def in_real_time(ids, seconds, disturb=None):
    """Yields (second, ids, body) when each request is due."""
    size, started = len(ids) // REQUESTS_A_SECOND, time.monotonic()
    for t, readings in enumerate(healthy(seconds, len(ids))):
        if disturb:
            disturb(t, readings)
        for number in range(REQUESTS_A_SECOND):
            share = slice(number * size, (number + 1) * size)
            body = samples_body(ids[share], t, readings[share])
            await asyncio.sleep(started + t + number / REQUESTS_A_SECOND - time.monotonic())
            yield t, ids[share], body


async def many(channels=10_000, seconds=180):
    """Long enough for the filters to settle, history to fill and every snapshot to be renewed."""
    with running() as rig:
        empty = rig.memory()
        ids, lags, costs = await rig.create(channels), {}, []
        started = time.monotonic()
        async with Connection(rig.api.url) as connection:
            async for t, _, body in in_real_time(ids, seconds):
                if t not in lags:
                    held_up = max(0, time.monotonic() - started - t)
                    lags[t] = (await connection.status())["lag"] + held_up
                    costs.append(rig.cpu_seconds())
                await connection.send("POST", "/v1/samples", body)
        await rig.judged(channels * seconds)
        async with Connection(rig.api.url) as connection:
            memory, times = (rig.memory() - empty) / channels / 1000, []
            for path in ("/v1/overview", "/v1/overview?search=plant-99", "/v1/values"):
                asked = time.perf_counter()
                await connection.send("GET", path)
                times.append(1000 * (time.perf_counter() - asked))
        assert {
            row["processed"] for row in rig.api.read("/v1/overview", limit=10_000)["channels"]
        } == {seconds}
        third = seconds // 3
        worst = [f"{max(list(lags.values())[k * third : (k + 1) * third]):.2f}" for k in range(3)]
        yield (
            f"{channels:,} channels at 1 Hz for {seconds} s",
            f"largest lag in each third {', '.join(worst)} s; {memory.sum():.0f} kB a channel "
            f"(worker {memory[0]:.0f}, store {memory[1]:.0f})",
            rig.shares(1e6 * (costs[-1] - costs[-1 - third]) / third / channels, "µs a sample"),
        )
        yield (
            f"Lists of {channels:,} channels",
            "overview {:.0f} ms, search {:.0f} ms, all values {:.0f} ms".format(*times),
            "",
        )


async def latency(faults_a_second, seconds, channels=1000, quiet=20):
    """After `quiet` seconds, sensors of more and more channels jump."""
    order = np.random.default_rng(1).permutation(channels)
    posted, heard = {}, []

    def disturb(t, readings):
        readings[order[: faults_a_second * max(0, t - quiet)], 0] += 15

    async def listen(socket):
        async for message in socket:
            heard.append((time.perf_counter(), message))

    with running() as rig:
        ids = await rig.create(channels)
        address = f"ws{rig.api.url.removeprefix('http')}/v1/events/ws"
        sockets = [await connect(address, proxy=None) for _ in range(LISTENERS)]
        listeners = asyncio.gather(*map(listen, sockets))
        cpu = rig.cpu_seconds()
        async with Connection(rig.api.url) as connection:
            async for t, share, body in in_real_time(ids, seconds, disturb):
                posted.setdefault(t, {}).update(dict.fromkeys(share, time.perf_counter()))
                await connection.send("POST", "/v1/samples", body)
        cpu = rig.cpu_seconds() - cpu
        await rig.judged(channels * seconds)
        await asyncio.sleep(1)
        await asyncio.gather(*(socket.close() for socket in sockets), listeners)
        events = ((at, orjson.loads(message)) for at, message in heard)
        delays = [
            1000 * (at - posted[event["t"]][event["channel"]])
            for at, event in events
            if event["type"] == "alarm.raised"
        ]
        alarms = len(rig.api.events(type="alarm.raised"))
        assert len(delays) == alarms * LISTENERS
        median, p99 = np.percentile(delays, [50, 99])
        yield (
            f"POST to alarm, {channels:,} channels, {LISTENERS} listeners, "
            f"{60 * faults_a_second} faults a minute",
            f"median {median:.0f} ms, p99 {p99:.0f} ms, over {alarms} alarms",
            rig.shares(100 * cpu / seconds, "% of a core"),
        )
