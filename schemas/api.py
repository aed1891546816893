"""Bodies of the HTTP API, other than samples."""

from typing import Literal, Self

from pydantic import ConfigDict, Field, computed_field, model_validator

from schemas.alarm import Alarm, Published
from schemas.base import Duration, Name, Strict, iso_time
from schemas.channel import Channel
from schemas.connector import ConnectorStatus, UnmatchedPoints
from schemas.event import Event, Jump
from schemas.limits import MAX_LEARN_SAMPLES
from schemas.overview import (
    ArchiveStatus,
    ChannelRow,
    JournalEntry,
    Memory,
    PartitionStatus,
    RejectedEntry,
    ValueRow,
    WebhookStatus,
)
from schemas.state import Mode

Role = Literal["ingest", "connector", "viewer", "operator", "admin"]
Cause = Literal["created", "edited", "relearned", "upgraded"]

LONGEST_SHELVING = 30 * 86_400


class Problem(Published):
    detail: str
    """What went wrong, in plain words."""


class Caller(Published):
    name: str
    role: Role
    authenticated: bool = True
    """False where the service has no tokens."""


class Remark(Strict):
    """What goes into the journal with an action."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"comment": "Fitter is on the way"}]})

    comment: str | None = Field(default=None, max_length=2000)
    by: Name | None = None
    """Who acts. Where there are tokens, the token's name is recorded instead."""


class Shelving(Remark):
    model_config = ConfigDict(json_schema_extra={"examples": [{"duration": "8h"}]})

    duration: Duration = Field(default=3600.0, gt=0)
    """Seconds, or with a unit; at most 30 days."""

    @model_validator(mode="after")
    def _is_temporary(self) -> Self:
        if self.duration > LONGEST_SHELVING:
            raise ValueError(
                "duration: expected at most 30d; take the alarm out of service instead"
            )
        return self


class CompensationReset(Remark):
    target: Name | None = None
    """The signal; left out, all."""


class Relearning(Remark):
    samples: int | None = Field(default=None, ge=30, le=MAX_LEARN_SAMPLES)
    """How many of the coming samples show the new normal."""
    accept_faults: bool = False
    """Take the sensors that are blamed now to be right."""


class Outcome(Published):
    applied: bool
    """False, with status 202: the command is stored, and no worker has reached it yet."""


class Relearned(Outcome):
    warnings: list[str] = []
    """Which sensors are blamed, and what is done about that."""


class Flushed(Outcome):
    waiting_for: Literal["worker", "backlog", "fit"] | None = None
    """Why earlier samples have not been judged yet."""


class StoredChannel(Channel):
    stream: str
    """The Redis key to which a gateway may add this channel's samples."""


class Revision(Published):
    """One definition of a channel."""

    number: int
    by: str
    at: float
    """By the wall clock."""
    comment: str | None = None
    cause: Cause
    changed: list[str] = []
    """The keys that differ from the revision before."""
    learned: bool = False
    """Whether it has a learned model."""

    @computed_field  # type: ignore[prop-decorator]
    @property
    def time(self) -> str:
        """`at` in ISO 8601."""
        return iso_time(self.at)


class RevisedChannel(StoredChannel):
    revision: Revision


class Fitted(Published):
    channel: Channel
    summary: list[str]
    notes: list[str]
    """How the file was read, and what was done with each column."""
    warnings: list[str]


class Trial(Published):
    """What a definition makes of a stretch of its channel's history."""

    rows: int
    mode: Mode
    """At the end; `learning` if the stretch was too short to learn from."""
    share_in_alarm: float
    recorded_share_in_alarm: float
    """Under the definitions that were in force at the time."""
    total: int
    alarms: list[Alarm]
    """The first 1,000, each as it was last."""


class Signals(Published):
    """What a sender needs to know of a channel."""

    signals: list[str]
    period: float
    stream: str


class Listing(Published):
    total: int
    """How many match, on all pages."""


class ChannelList(Listing):
    channels: list[StoredChannel]


class ChannelsPut(Published):
    """What became of a list of channels."""

    created: int
    changed: int
    unchanged: int
    applied: bool
    """False while the workers are still setting them up. Samples can be sent all the same."""


class RevisionList(Listing):
    revisions: list[Revision]


class Overview(Listing):
    channels: list[ChannelRow]


class ValueList(Listing):
    """Pages are counted in channels."""

    values: list[ValueRow]


class AlarmList(Listing):
    alarms: list[Alarm]


class EventPage(Published):
    events: list[Event]
    cursor: str
    """The `after` of the next request."""


class RefusedEvent(Published):
    at: float
    status: int
    """The receiver's first answer."""
    event: Event


class RefusedList(Listing):
    refused: list[RefusedEvent]


class Resending(Published):
    events: int


class JournalPage(Published):
    entries: list[JournalEntry]
    next: str | None
    """The `before` of the next page, if there may be one."""


class _History(Published):
    reduced: bool = False
    """With `points`: each two rows are the least and the greatest values of an interval."""


class HistoryRows(_History):
    history: list[dict[str, float | None]]


class HistoryColumns(_History):
    columns: dict[str, list[float | None]]


class DatedJump(Jump):
    t: float
    """When it was identified."""
    time: str


class JumpList(Published):
    jumps: list[DatedJump]


class Status(Published):
    ready: bool
    """Whether every partition has a worker."""
    refusing: str | None = None
    """Why samples are refused, if they are."""
    version: str
    channels: int
    workers: list[str]
    lag: float
    """The largest of any partition."""
    counters: dict[str, int]
    partitions: list[PartitionStatus]
    rejected: list[RejectedEntry]
    """The latest stream entries that were set aside."""
    webhooks: list[WebhookStatus] = []
    memory: Memory
    archive: ArchiveStatus | None = None
    connectors: list[ConnectorStatus] = []
    unmatched: UnmatchedPoints = UnmatchedPoints()
