"""From the POST of a faulty sample to its alarm on the feed."""

import asyncio
import time

import numpy as np
import orjson
from websockets.asyncio.client import connect

from benchmarks.service.load import Gateway, Plant
from benchmarks.service.rig import running

REQUESTS_A_SECOND = 10


async def post_to_alarm(faults_a_second, seconds, channels=1000, listeners=1, quiet=20):
    """After `quiet` seconds, sensors of more and more channels jump."""
    plant, order = Plant.stated(channels), np.random.default_rng(1).permutation(channels)
    posted, heard = {}, []

    def posting(t, share):
        posted.setdefault(t, np.empty(channels))[share] = time.perf_counter()
        plant.bias[order[: faults_a_second * max(0, t + 1 - quiet)], 0] = 15

    async def listen(socket):
        async for message in socket:
            heard.append((time.perf_counter(), message))

    with running() as rig:
        await rig.put(plant.channels)
        address = f"ws{rig.api.url.removeprefix('http')}/v1/events/ws"
        sockets = [await connect(address, proxy=None) for _ in range(listeners)]
        listening = asyncio.gather(*map(listen, sockets))
        cpu = rig.cpu_seconds()
        async with Gateway(rig, plant, channels // REQUESTS_A_SECOND, posting) as gateway:
            await gateway.until(seconds)
            cpu = rig.cpu_seconds() - cpu
        await asyncio.sleep(1)
        await asyncio.gather(*(socket.close() for socket in sockets), listening)
        plant.check(rig)
        numbers = {id: number for number, id in enumerate(plant.ids)}
        events = ((at, orjson.loads(message)) for at, message in heard)
        delays = [
            1000 * (at - posted[event["t"]][numbers[event["channel"]]])
            for at, event in events
            if event["type"] == "alarm.raised"
        ]
        alarms = len(rig.api.events(type="alarm.raised"))
        assert len(delays) == alarms * listeners
        median, p99 = np.percentile(delays, [50, 99])
        yield (
            f"POST to alarm, {channels:,} channels, {60 * faults_a_second} faults a minute, "
            f"listeners: {listeners}",
            f"median {median:.0f} ms, p99 {p99:.0f} ms, over {alarms} alarms",
            rig.shares(100 * cpu / seconds, "% of a core"),
        )
