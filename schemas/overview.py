"""Flat rows about many channels, and about the service itself."""

from typing import Self, get_args

from pydantic import computed_field

from schemas.alarm import Alarm, AlarmState, Priority, Published
from schemas.base import iso_time
from schemas.event import Event
from schemas.state import Mode, Progress, Quality

PRIORITIES: tuple[Priority, ...] = get_args(Priority)
"""From the lowest to the highest."""


class Attention(Published):
    """Why a channel may need to be looked at."""

    mode: Mode = "monitoring"
    active: int = 0
    """Alarms whose condition holds, and that are neither shelved nor out of service."""
    unacknowledged: int = 0
    suppressed: int = 0
    """Alarms that are shelved or out of service."""
    priority: Priority | None = None
    """The highest among the active and the unacknowledged alarms."""

    @classmethod
    def of(cls, mode: Mode, alarms: list[Alarm]) -> Self | None:
        if mode == "monitoring" and not alarms:
            return None
        shown = [alarm for alarm in alarms if alarm.state not in ("shelved", "out_of_service")]
        return cls(
            mode=mode,
            active=sum(alarm.active for alarm in shown),
            unacknowledged=sum(not alarm.acknowledged for alarm in shown),
            suppressed=len(alarms) - len(shown),
            priority=max((alarm.priority for alarm in shown), key=PRIORITIES.index, default=None),
        )


class ChannelRow(Attention):
    id: str
    description: str | None
    period: float
    signals: int
    t: float | None
    time: str | None
    processed: int
    score: float
    unfamiliar: bool
    learning: Progress | None
    error: str | None


class ValueRow(Published):
    """One signal, as a SCADA system polls it."""

    tag: str
    """`channel/signal`."""
    channel: str
    signal: str
    value: float | None
    """As measured."""
    compensated: float | None
    unit: str | None
    quality: Quality
    t: float | None
    time: str | None
    alarm: AlarmState
    """Of the most urgent alarm that concerns this signal or the whole channel."""
    priority: Priority | None
    stale: bool
    """No worker has the channel or it is far behind, so newer samples may be waiting."""


class JournalEntry(Published):
    at: float
    """When it happened, by the wall clock."""
    type: str
    channel: str
    t: float
    """The channel's own time."""
    alarm: str | None = None
    priority: Priority | None = None
    message: str | None = None
    by: str | None = None
    comment: str | None = None

    @computed_field  # type: ignore[prop-decorator]
    @property
    def time(self) -> str:
        """`at` in ISO 8601."""
        return iso_time(self.at)

    @classmethod
    def of(cls, event: Event, now: float) -> Self:
        alarm, action = event.alarm, event.action
        return cls(
            at=action.at if action else now,
            type=event.type,
            channel=event.channel,
            t=event.t,
            alarm=alarm.id if alarm else None,
            priority=alarm.priority if alarm else None,
            message=event.message or (alarm.message if alarm else None),
            by=action.by if action else None,
            comment=action.comment if action else None,
        )


class PartitionStatus(Published):
    partition: int
    worker: str | None
    lag: float
    """Seconds for which the oldest unread entry has waited."""
    backlog: int
    """Bytes of accepted samples that have not been read."""
    channels: int


class Memory(Published):
    """Of the store, in bytes. In a cluster, estimated from one node."""

    used: int
    limit: int | None


class ArchiveStatus(Published):
    location: str
    waiting: int
    """Bytes of rows and events that are only in the store so far."""
    error: str | None
    """Why they cannot be written."""


class WebhookStatus(Published):
    name: str
    backlog: int
    """Events that it has yet to be offered."""
    refused: int
    """Events that its receiver has refused, and that are set aside."""


class RejectedEntry(Published):
    """A stream entry that was set aside."""

    at: float
    stream: str
    entry: str
    reason: str
    content: str
    """Its beginning."""
