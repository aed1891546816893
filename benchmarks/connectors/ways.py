"""A plant that sends by one of the ways, with the broker or server and connector that it needs.

`start(t, rows)` and `send(t, rows)` take each channel's values by its id. None is a missing value.
"""

import contextlib
import re

import orjson

from tests.support.broker import PASSWORD, USER, Broker, Device
from tests.support.connectors import until_serving
from tests.support.opcua import PlantServer, node
from tests.support.processes import eventually, faultwatch
from tests.support.sparkplug import DOUBLE, encode

MOSQUITTO = "max_inflight_messages 1000\nmax_queued_messages 1000000"
"""As docs/mqtt.md advises."""


class Way(contextlib.ExitStack):
    connector = None
    sends_changes_only = False

    def __init__(self, folder, api):
        super().__init__()
        self.folder, self.api = folder, api

    def start(self, t, rows):
        self.send(t, rows)

    def connect(self, address, kind, *flags):
        command = "connect", address, "--url", self.api.url, "--name", "plant", *flags
        password = PASSWORD if kind == "mqtt" else ""
        self.connector = self.enter_context(
            faultwatch(self.folder, *command, connector_password=password)
        )
        self.connector.wait_for("connected to")
        until_serving(self.api, "plant", kind)


class LineProtocol(Way):
    def source(self, id, signals):
        return {"measurement": "modbus", "tags": {"slave_id": id}}

    def send(self, t, rows):
        def field(name, value):
            return re.sub("([ ,=])", r"\\\1", name) + ('=""' if value is None else f"={value!r}")

        lines = (
            f"modbus,host=gateway,slave_id={id} "
            f"{','.join(map(field, row, row.values()))} {round(t * 1e3)}"
            for id, row in rows.items()
        )
        self.api.insist("POST", "/api/v2/write?precision=ms", content="\n".join(lines))


class Json(Way):
    def source(self, id, signals):
        return {"mqtt": f"plant/{id}/#"}

    def start(self, t, rows):
        self.open()
        self.send(t, rows)

    def open(self):
        broker = self.enter_context(Broker(self.folder, program="mosquitto", settings=MOSQUITTO))
        self.connect(broker.url, "mqtt", "--user", USER)
        self.client = self.enter_context(Device(broker, in_flight=0)).client

    def send(self, t, rows):
        for id, row in rows.items():
            self.publish(f"plant/{id}", orjson.dumps({"t": t, **row}), 1)

    def publish(self, topic, payload, qos):
        """paho refuses a message while all its packet ids are in use."""
        eventually(lambda: self.client.publish(topic, payload, qos).rc == 0)


class Bare(Json):
    def send(self, t, rows):
        for id, row in rows.items():
            for signal, value in row.items():
                self.publish(f"plant/{id}/{signal}", repr(value), 1)


class Sparkplug(Json):
    """One edge node, with a device for each channel."""

    sends_changes_only = True

    def source(self, id, signals):
        return {"mqtt": f"spBv1.0/plant/+/edge/{id}"}

    def start(self, t, rows):
        self.open()
        self.seq, self.sent = 0, {}
        self.message("NBIRTH/edge", t, [])
        for id, row in rows.items():
            named = [{"name": name, "datatype": DOUBLE} for name in row]
            born = [a | b for a, b in zip(named, self.changes(id, t, row), strict=True)]
            self.message(f"DBIRTH/edge/{id}", t, born)

    def send(self, t, rows):
        for id, row in rows.items():
            if changed := self.changes(id, t, row):
                self.message(f"DDATA/edge/{id}", t, changed)

    def changes(self, id, t, row):
        before, self.sent[id] = self.sent.get(id, {}), row
        return [
            {"alias": alias, "timestamp": round(1000 * t)}
            | ({"is_null": True} if value is None else {"double_value": value})
            for alias, (name, value) in enumerate(row.items())
            if name not in before or value != before[name]
        ]

    def message(self, topic, t, metrics):
        self.publish(f"spBv1.0/plant/{topic}", encode(t, metrics, seq=self.seq % 256), 0)
        self.seq += 1


class OpcUa(Way):
    sends_changes_only = True

    def source(self, id, signals):
        return {"opcua": {name: node(f"{id}.{name}") for name in signals}}

    def start(self, t, rows):
        self.plant = self.enter_context(PlantServer())
        for id, row in rows.items():
            self.plant.add(id, dict.fromkeys(row, 0.0), t)
        self.send(t, rows)
        self.connect(self.plant.url, "opcua")

    def send(self, t, rows):
        async def write():
            for id, row in rows.items():
                for name, value in row.items():
                    status = "BadSensorFailure" if value is None else "Good"
                    await self.plant.write_async(id, {name: value}, t, status)

        self.plant.call(write())


WAYS = {"line": LineProtocol, "json": Json, "bare": Bare, "sparkplug": Sparkplug, "opcua": OpcUa}
