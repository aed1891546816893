"""The payload of Sparkplug B, read with protobuf.

The few fields that matter here are declared below, by their numbers in the specification.
pysparkplug has them too, but needs a paho-mqtt so old that it cannot delay an acknowledgement.
"""

import math
import time
from collections.abc import Iterator
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from schemas.base import LATEST_TIME

_FIELDS = {
    "Payload": {"timestamp": (1, "uint64"), "metrics": (2, "Metric[]"), "seq": (3, "uint64")},
    "Metric": {
        "name": (1, "string"),
        "alias": (2, "uint64"),
        "timestamp": (3, "uint64"),
        "datatype": (4, "uint32"),
        "is_historical": (5, "bool"),
        "is_null": (7, "bool"),
        "properties": (9, "PropertySet"),
        "int_value": (10, "uint32"),
        "long_value": (11, "uint64"),
        "float_value": (12, "float"),
        "double_value": (13, "double"),
        "boolean_value": (14, "bool"),
        "template_value": (18, "Template"),
    },
    "PropertySet": {"keys": (1, "string[]"), "values": (2, "PropertyValue[]")},
    "PropertyValue": {"int_value": (3, "uint32")},
    "Template": {"metrics": (2, "Metric[]"), "is_definition": (5, "bool")},
}
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}
"""By data type. Signed integers travel in unsigned fields."""
_BOOLEAN = 11
_GOOD_QUALITY = 192


def _payload_class() -> Any:
    kinds = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug_b.proto", syntax="proto2")
    for name, fields in _FIELDS.items():
        message = file.message_type.add(name=name)
        for field_name, (number, written) in fields.items():
            kind = written.removesuffix("[]")
            field = message.field.add(name=field_name, number=number)
            field.label = kinds.LABEL_OPTIONAL if kind == written else kinds.LABEL_REPEATED
            if kind in _FIELDS:
                field.type, field.type_name = kinds.TYPE_MESSAGE, f".{kind}"
            else:
                field.type = getattr(kinds, f"TYPE_{kind.upper()}")
            if name == "Metric" and field_name.endswith("_value"):
                field.oneof_index = 0
        if name == "Metric":
            message.oneof_decl.add(name="value")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


Payload = _payload_class()


def read_payload(content: bytes) -> Any:
    try:
        return Payload.FromString(content)
    except DecodeError:
        raise ValueError("expected a payload of Sparkplug B") from None


def rebirth_request() -> bytes:
    now = round(time.time() * 1000)
    metric = {"name": "Node Control/Rebirth", "datatype": _BOOLEAN, "boolean_value": True}
    return bytes(Payload(timestamp=now, metrics=[metric | {"timestamp": now}]).SerializeToString())


def seconds_of(part: Any, default: float) -> float:
    """The time of a payload or of a metric."""
    t: float = part.timestamp / 1000
    return t if 0 < t <= LATEST_TIME else default


def name_of(metric: Any) -> str:
    name = metric.name  # protobuf gives bytes for text that is not UTF-8
    return name if type(name) is str else str(name, "latin-1")


def members(name: str, metric: Any) -> Iterator[tuple[str, Any]]:
    """The metric itself or, of an instance of a template, its members as `instance/member`."""
    if not metric.HasField("template_value"):
        yield name, metric
    elif not metric.template_value.is_definition:
        for member in metric.template_value.metrics:
            yield from members(f"{name}/{name_of(member)}", member)


def is_good(metric: Any) -> bool:
    """A metric without the property Quality is good."""
    if metric.HasField("properties"):
        for key, value in zip(metric.properties.keys, metric.properties.values, strict=False):
            if key == "Quality":
                return bool(value.int_value == _GOOD_QUALITY)
    return True


def value_of(metric: Any, datatype: int) -> float | None:
    """None if it is null or no number."""
    if metric.is_null or not (field := metric.WhichOneof("value")):
        return None
    value = getattr(metric, field)
    if type(value) is int and (bits := _SIGNED_BITS.get(metric.datatype or datatype)):
        value = (value + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)
    return float(value) if math.isfinite(value) else None
