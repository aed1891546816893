"""Where a channel's samples come from, besides the routes that name the channel."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from schemas.alarm import Published
from schemas.base import Name, Strict

RESULT_TOPICS = "faultwatch"
"""The first level of the MQTT topics on which results go back."""
SPARKPLUG_TOPICS = "spBv1.0"

_NODE_ID = re.compile(r"(ns=[0-9]{1,5};|nsu=[^;]+;)?(i=[0-9]{1,10}|[sgb]=.+)")


def _topic_filter(text: str) -> str:
    *leading, last = levels = text.split("/")
    if not text.isprintable():
        raise ValueError(f"expected a topic filter without control characters, got {text!r}")
    if "#" in leading or any(len(level) > 1 and {"+", "#"} & set(level) for level in levels):
        raise ValueError(f"expected + as a whole level, and # only as the last, got {text!r}")
    if levels[0] == RESULT_TOPICS:
        raise ValueError(f"expected a topic outside {RESULT_TOPICS}/, where the results go")
    if levels[0] == SPARKPLUG_TOPICS and last != "#" and len(levels) not in (4, 5):
        example = f"{SPARKPLUG_TOPICS}/GROUP/+/NODE/DEVICE"
        raise ValueError(f"expected a Sparkplug topic such as {example}, got {text!r}")
    return text


def _node_id(text: str) -> str:
    if not _NODE_ID.fullmatch(text):
        raise ValueError(f"expected a node id such as ns=2;s=FT-101.PV or ns=3;i=7, got {text!r}")
    return text


TopicFilter = Annotated[str, Field(min_length=1, max_length=1000), AfterValidator(_topic_filter)]
NodeId = Annotated[str, Field(max_length=1000), AfterValidator(_node_id)]


class Source(Strict):
    """It names data, never a server or a password: those are the connectors' settings."""

    measurement: Name | None = None
    """In line protocol; the channel's id if left out."""
    tags: dict[Name, Name] | None = Field(default=None, max_length=50)
    """In line protocol: only points that have all of these."""
    mqtt: TopicFilter | None = None
    opcua: dict[Name, NodeId] | None = None
    """The node of each signal."""

    @property
    def is_sparkplug(self) -> bool:
        return (self.mqtt or "").startswith(SPARKPLUG_TOPICS + "/")

    def reports_by_exception(self, signal: str) -> bool:
        """Whether only the signal's changes are sent, so that a connector repeats its value."""
        return self.is_sparkplug or signal in (self.opcua or ())

    @model_validator(mode="after")
    def _names_something(self) -> Self:
        if not (self.measurement or self.tags or self.mqtt or self.opcua):
            raise ValueError("expected `measurement`, `tags`, `mqtt` or `opcua`")
        return self


class SourcedChannel(Published):
    """What a connector needs to know of a channel."""

    id: str
    period: float
    signals: list[str]
    source: Source


class SourceList(Published):
    channels: list[SourcedChannel]
