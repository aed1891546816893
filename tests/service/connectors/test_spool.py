import asyncio
import contextlib
import json
import sqlite3

import pytest
from paho.mqtt.client import MQTTMessage

from schemas.connector_settings import ConnectorSettings
from service.connectors.api import Api, ServiceAddress
from service.connectors.context import Context, LinkError
from service.connectors.forwarder import forward
from service.connectors.mqtt.receipts import Receipts
from service.connectors.spool import Spool
from service.connectors.tasks import together
from service.settings import SetupError
from tests.support.plants import PUMP
from tests.support.service import serving


def opened(folder):
    return contextlib.closing(Spool(folder / "spool.sqlite", 10_000))


def samples(channel, times, signals="abc"):
    return [{"channel": channel, "t": 60 * k, "values": dict.fromkeys(signals, 1.0)} for k in times]


def test_a_parcel_stays_the_same_through_a_restart(tmp_path):
    with opened(tmp_path) as spool:
        spool.write(samples("pump", [0]), {})
        spool.write(samples("pump", [1]), {})
        first = spool.next_parcel()
        spool.write(samples("pump", range(2, 300)), {})
    with opened(tmp_path) as spool:
        assert (spool.next_parcel(), spool.samples, spool.full) == (first, 300, True)
        spool.remove(first)
        rest = spool.next_parcel()
        assert json.loads(rest.body) == samples("pump", range(2, 300))
        spool.remove(rest)
        assert (spool.samples, spool.full, spool.lag) == (0, False, 0)


def test_a_spool_in_use_or_of_a_later_format_is_refused(tmp_path):
    with opened(tmp_path), pytest.raises(SetupError, match="another connector is using"):
        opened(tmp_path)
    with contextlib.closing(sqlite3.connect(tmp_path / "spool.sqlite")) as db:
        db.execute("PRAGMA user_version = 2")
    with pytest.raises(SetupError, match="has format 2"):
        opened(tmp_path)


def test_a_message_that_comes_again_for_want_of_an_acknowledgement_is_known(tmp_path):
    def is_repeat(receipts, mid, payload, dup):
        message = MQTTMessage(mid)
        message.payload, message.qos, message.dup = payload, 1, dup
        return receipts.is_repeat(message, "tank/level")

    with opened(tmp_path) as spool:
        receipts, state = Receipts(spool), {}
        assert not is_repeat(receipts, 7, b"1.5", dup=False)
        receipts.collect(state)
        spool.write([], state)
        asked = (7, b"1.5", True), (7, b"1.5", False), (8, b"1.5", True), (7, b"2", True)
        assert [is_repeat(Receipts(spool), *each) for each in asked] == [True, False, False, False]


def test_samples_wait_out_a_full_backlog_and_misfits_hold_up_no_others(tmp_path):
    settings = ConnectorSettings(url="mqtt://127.0.0.1", interval=0.01, max_spool=1024)

    async def deliver(process, api, id):
        context = Context(settings, Api(ServiceAddress(api.url)), tmp_path)
        waiting = samples(id, [1]) + samples("deleted", range(20)) + samples(id, [2], "abcd")
        context.spool.write(waiting, {})
        with pytest.raises(LinkError, match="max_spool"):
            context.require_room()

        async def watch():
            while "429" not in str(context.tally.parts()["problems"]):
                await asyncio.sleep(0.01)
            process.child("service.worker").resume()
            while context.spool.samples:
                await asyncio.sleep(0.01)

        await asyncio.wait_for(together(forward(context), watch()), 60)
        await context.api.close()
        context.spool.close()
        return context.tally.counts

    with serving(tmp_path, max_backlog=1) as (process, api):
        id = api.create(PUMP | {"source": {"mqtt": "pump"}})
        process.child("service.worker").suspend()
        api.insist("POST", "/v1/samples", json=samples(id, [0]))
        assert asyncio.run(deliver(process, api, id)) == {"delivered": 2, "refused": 20}
        assert api.settle(id)["processed"] == 3
