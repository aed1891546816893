"""What a host remembers of a Sparkplug edge node: its births, and its place in the sequence."""

import zlib
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

from service.connectors.mqtt.sparkplug_payload import members, name_of

_SEQUENCE_LENGTH = 256


class Order(Enum):
    NEXT = auto()
    REPEAT = auto()
    GAP = auto()


@dataclass
class Birth:
    """Of the node itself, or of one of its devices."""

    aliases: dict[int, str]
    datatypes: dict[str, int]

    @classmethod
    def of(cls, payload: Any) -> "Birth":
        named = [(name_of(metric), metric) for metric in payload.metrics]
        return cls(
            {metric.alias: name for name, metric in named if metric.HasField("alias")},
            {name: leaf.datatype for each in named for name, leaf in members(*each)},
        )


@dataclass
class EdgeNode:
    births: dict[str, Birth] = field(default_factory=dict)
    """By device; the node's own under ''."""
    session: float | None = None
    """`bdSeq`, by which a death is known to belong to this birth."""
    recent: list[tuple[int, int]] = field(default_factory=list)
    """Number and checksum of the latest messages."""
    confirmed: bool = False
    """Whether it is known that nothing was missed since the connector last connected."""
    asked_at: float | None = None
    """When a rebirth was last requested."""

    def place(self, payload: Any, content: bytes) -> Order:
        """Take note of a message's number in the sequence."""
        if not payload.HasField("seq"):
            return Order.NEXT if self.recent else Order.GAP
        mark = payload.seq % _SEQUENCE_LENGTH, zlib.crc32(content)
        if mark in self.recent:
            return Order.REPEAT
        follows = self.recent and (mark[0] - self.recent[-1][0]) % _SEQUENCE_LENGTH == 1
        self.recent = [*self.recent[-31:], mark]
        return Order.NEXT if follows else Order.GAP

    def saved_births(self) -> dict[str, Any]:
        births = {
            device: {"aliases": list(birth.aliases.items()), "datatypes": birth.datatypes}
            for device, birth in self.births.items()
        }
        return {"births": births, "bd_seq": self.session}

    @classmethod
    def restored(cls, saved: dict[str, Any], recent: list[list[int]]) -> "EdgeNode":
        births = {
            device: Birth(dict(birth["aliases"]), birth["datatypes"])
            for device, birth in saved["births"].items()
        }
        return cls(births, saved["bd_seq"], [(number, checksum) for number, checksum in recent])
