"""How the connectors are doing, and what has arrived that fits no channel."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from schemas.alarm import Published

MOST_UNMATCHED = 50
MOST_PROBLEMS = 100
LONGEST_TEXT = 500
CONNECTOR_NAME = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$"

Text = Annotated[str, Field(max_length=LONGEST_TEXT)]
Count = Annotated[int, Field(ge=0, le=2**62)]
Seconds = Annotated[float, Field(ge=0, le=1e12)]
ConnectorKind = Literal["mqtt", "opcua", "opcua_server"]
ConnectorState = Literal["connecting", "connected", "disconnected", "stopped", "missing"]


class Unmatched(Published):
    """A series, topic or metric that no channel takes."""

    name: Text
    reason: Text
    count: Count
    at: Seconds
    """When it last came, by the wall clock."""


class UnmatchedPoints(Published):
    """Points of line protocol that went to no channel."""

    total: int = 0
    latest: list[Unmatched] = []


class BadPayload(Published):
    topic: Text
    reason: Text
    content: Text
    """Its beginning."""
    at: Seconds


class ConnectorCounts(Published):
    """Since the connector was started."""

    received: Count = 0
    """Messages, or changes of a node."""
    delivered: Count = 0
    """Samples that the service has accepted."""
    refused: Count = 0
    """Samples that the service refused, as their channel had changed."""
    published: Count = 0
    """Events and values that went back to the plant."""
    bad_payloads: Count = 0
    bad_quality: Count = 0
    """Values that their source did not call good, and that count as missing."""
    unmatched: Count = 0
    repeated: Count = 0
    retained: Count = 0
    historical: Count = 0
    """Values from a server's history, or that an edge node had stored."""
    rebirth_requests: Count = 0
    disconnects: Count = 0


class ConnectorReport(Published):
    """What a connector says of itself, every few seconds."""

    model_config = ConfigDict(allow_inf_nan=False)

    kind: ConnectorKind
    address: Text
    """Of the broker or server, without user and password."""
    state: ConnectorState
    """`missing`: it has stopped reporting, and has not said that it stops."""
    channels: Count = 0
    queued: Count = 0
    """Samples on the connector's disk that the service has not accepted yet."""
    lag: Seconds = 0
    """For how long the oldest of those has waited."""
    counts: ConnectorCounts = ConnectorCounts()
    problems: list[Text] = Field(default=[], max_length=MOST_PROBLEMS)
    """What is wrong now, such as a refused connection or an unknown node."""
    last_bad_payload: BadPayload | None = None
    unmatched: list[Unmatched] = Field(default=[], max_length=MOST_UNMATCHED)


class ConnectorStatus(ConnectorReport):
    name: str
    reported_at: float
