"""A worker in this process, so that its computation can be made to fail."""

import asyncio
import json

from schemas.channel import Channel
from schemas.command import Flush
from schemas.event import Action
from service.api.services import Services
from service.monitor import Monitor
from service.settings import Settings
from service.store import Store
from service.store.feed import Selection
from service.store.link import command
from tests.support.processes import FAULTWATCH, Process, environment
from tests.support.receiver import Receiver
from tests.support.redis import RedisServer
from tests.support.workers import working

ACTION = Action(by="test", at=0)
HANGING_WORKER = """
import time
from service.cli import main
from service.worker.partition import Partition
Partition.restore = lambda self: time.sleep(600)
main()
"""


async def define(services, id):
    await services.define(Channel(id=id, period=1, outputs=["x"]), ACTION)


async def feed(services, t, **values):
    """Give each channel a sample, and return its state afterwards."""
    for id, value in values.items():
        fields = "channel", id, "t", t, "values", json.dumps({"x": value})
        await services.store.link.run(
            command("XADD", services.store.keys(id).samples, "*", *fields)
        )
    async with asyncio.timeout(60):
        while not await services.command(id, Flush()):
            await asyncio.sleep(0.05)
    return await services.states(list(values))


def test_a_channel_that_fails_is_set_aside_and_holds_up_no_other(tmp_path, monkeypatch):
    process = Monitor.process

    def fragile(monitor, t, values):
        return 1 / 0 if 13 in values else process(monitor, t, values)

    monkeypatch.setattr(Monitor, "process", fragile)
    monkeypatch.setattr(Monitor, "program", lambda _: None)

    async def scenario(settings):
        async with Store(settings) as store:
            services = Services(store)
            async with working(settings):
                for id in ("frail", "sound", "garbled"):
                    await define(services, id)
                await feed(services, 0, frail=1, sound=1)
                await feed(services, 1, frail=13, sound=2)
            await store.link.run(command("HSET", store.keys("garbled").snapshots, "garbled", "?"))

            async with working(settings):
                states = await feed(services, 2, frail=3, sound=3, garbled=3)
                assert [state.mode for state in states.values()] == [
                    "failed",
                    "monitoring",
                    "failed",
                ]
                assert states["sound"].processed == 3
                assert states["frail"].error == "ZeroDivisionError: division by zero"
                assert states["frail"].quality == {"x": "bad"}
                assert "snapshot cannot be read" in states["garbled"].error
                page = await services.feed.read(
                    Selection(), None, await services.feed.head([0]), 10
                )
                assert [json.loads(event)["type"] for event in page.events] == [
                    "channel.failed"
                ] * 2

                for id in ("frail", "garbled"):
                    await define(services, id)
                states = await feed(services, 3, frail=4, garbled=4)
                assert [state.values for state in states.values()] == [{"x": 4}] * 2
                assert await services.views.attention() == {}
            await services.close()

    with RedisServer(tmp_path) as server:
        asyncio.run(scenario(Settings(redis=server.url, partitions=1)))


def test_a_webhook_outlasts_an_environment_in_which_it_cannot_be_sent(
    tmp_path, monkeypatch, caplog
):
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "missing.pem"))

    async def until(condition):
        async with asyncio.timeout(30):
            while not condition():
                await asyncio.sleep(0.02)

    async def scenario(settings, receiver):
        async with Store(settings) as store, working(settings):
            services = Services(store)
            await define(services, "brief")
            await services.catalog.delete("brief", ACTION)
            await until(lambda: "a webhook failed" in caplog.text)
            monkeypatch.delenv("SSL_CERT_FILE")
            await until(lambda: receiver.taken)
            await services.close()

    with RedisServer(tmp_path) as server, Receiver() as receiver:
        hooks = [{"url": receiver.url, "secret": "s3cret"}]
        asyncio.run(scenario(Settings(redis=server.url, partitions=1, webhooks=hooks), receiver))


def test_a_hung_worker_ends_itself(tmp_path):
    with RedisServer(tmp_path) as server:
        settings = environment(redis=server.url, lease=0.5, hang_timeout=1)
        with Process(tmp_path, [FAULTWATCH[0], "-c", HANGING_WORKER, "worker"], settings) as worker:
            worker.wait_for("the worker is hung")
            assert worker.popen.wait(30) == 1
