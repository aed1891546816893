"""Listeners under a flood of events, which is written straight into the store."""

import asyncio
import socket

from websockets.sync.client import connect

from schemas.event import Event
from service.settings import Settings
from service.store import Store
from service.store.leases import Leases
from service.store.ledger import Ledger
from tests.support.processes import eventually, faultwatch
from tests.support.redis import RedisServer
from tests.support.service import Api, receive, url_of

COMMITS, EVENTS_A_COMMIT = 3, 2500


async def flood(url):
    async with Store(Settings(redis=url)) as store:
        (lease,) = await Leases(store, "flood").take([0])
        ledger = Ledger(store, lease)
        for first in range(0, COMMITS * EVENTS_A_COMMIT, EVENTS_A_COMMIT):
            commit = ledger.begin(1)
            for t in range(first, first + EVENTS_A_COMMIT):
                commit.publish(Event(type="alarm.updated", channel="c", t=t, message="x" * 1500))
            await ledger.commit(commit, (1, 0), (1, 0))


def test_a_client_that_never_reads_is_dropped_and_the_others_miss_nothing(tmp_path):
    settings = {"port": 0, "listener_timeout": 2}
    with (
        RedisServer(tmp_path) as redis,
        faultwatch(tmp_path, "api", redis=redis.url, **settings) as process,
        Api(url_of(process)) as api,
        socket.socket() as narrow,
    ):
        narrow.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        narrow.connect((api.base_url.host, api.base_url.port))
        address = f"ws{api.url.removeprefix('http')}/v1/events/ws"
        with api.listen() as reader, connect(address, sock=narrow, max_queue=1, close_timeout=0):
            asyncio.run(flood(redis.url))
            total = COMMITS * EVENTS_A_COMMIT
            assert [event["t"] for event in receive(reader, total)] == list(range(total))
            process.wait_for("dropped a listener", 30)
            eventually(lambda: "faultwatch_listeners 1.0" in api.get("/metrics").text)
        assert "Traceback" not in process.output
