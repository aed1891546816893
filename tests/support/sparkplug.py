"""A Sparkplug B edge node with one device. It encodes by the schema that pysparkplug ships."""

import runpy
from functools import cache

from tests.support.broker import PEERS, Device
from tests.support.processes import eventually

INT16, UINT64, DOUBLE, TEMPLATE = 2, 8, 10, 19


@cache
def schema():
    return runpy.run_path(PEERS / "pysparkplug/_protobuf/sparkplug_b_pb2.py")["Payload"]


def encode(t, metrics, **fields):
    return schema()(timestamp=round(1000 * t), metrics=metrics, **fields).SerializeToString()


def death(session):
    return encode(0, [{"name": "bdSeq", "datatype": UINT64, "long_value": session}])


class EdgeNode(Device):
    def __init__(self, broker, name, session=0, qos=0):
        self.name, self.session, self.qos = name, session, qos
        self.seq, self.aliases, self._values = 0, {}, {}
        super().__init__(broker, will=(self.topic("NDEATH"), death(session)))
        self.subscribe(self.topic("NCMD"))

    def topic(self, kind):
        return f"spBv1.0/plant/{kind}/{self.name}" + "/pump" * kind.startswith("D")

    def send(self, kind, t, metrics):
        """Returns the payload."""
        payload = encode(t, metrics, seq=self.seq % 256)
        self.seq += 1
        self.publish(self.topic(kind), payload, self.qos)
        return payload

    def birth(self, t, values, first_alias=1):
        self.seq, self._values = 0, dict(values)
        self.aliases = {name: alias for alias, name in enumerate(values, first_alias)}
        self.send("NBIRTH", t, [{"name": "bdSeq", "datatype": UINT64, "long_value": self.session}])
        declared = [{"name": name, "datatype": DOUBLE} for name in values]
        self.send(
            "DBIRTH", t, [a | b for a, b in zip(declared, self.metrics(t, values), strict=True)]
        )

    def report(self, t, values):
        """By exception and by alias."""
        changed = {name: value for name, value in values.items() if value != self._values[name]}
        self._values |= changed
        return changed and self.send("DDATA", t, self.metrics(t, changed))

    def metrics(self, t, values, **fields):
        stamp = {"timestamp": round(1000 * t), **fields}
        return [
            {"alias": self.aliases[name], "double_value": x, **stamp} for name, x in values.items()
        ]

    def await_rebirth_request(self):
        eventually(lambda: self.received(self.topic("NCMD")))
        (metric,) = schema().FromString(self.received(self.topic("NCMD"))[-1]).metrics
        assert (metric.name, metric.boolean_value) == ("Node Control/Rebirth", True)
        self.messages.clear()
