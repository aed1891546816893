"""What a channel reports."""

from typing import Any

from pydantic import Field, SerializerFunctionWrapHandler, computed_field, model_serializer

from schemas.alarm import Alarm, Published, Suspect
from schemas.base import iso_time


class Jump(Published):
    """An identified fault."""

    kind: str
    target: str | None = None
    onset: float
    onset_range: tuple[float, float] | None = None
    """The times between which the onset lies with 95 % probability."""
    size: dict[str, float]
    """In the signal's own units, per second for a drift; for a state jump, each state."""
    size_std: dict[str, float]
    gain: float | None = None
    """Of a `sensor_gain`, whose `size` is its present error: by how much the reading moves when
    the true value moves by 1."""
    alternatives: list[Suspect] = []
    """Other faults that explain the data as well."""

    @computed_field  # type: ignore[prop-decorator]
    @property
    def onset_time(self) -> str:
        return iso_time(self.onset)


class Action(Published):
    """Who did something, when by the wall clock, and why."""

    by: str = Field(max_length=200)
    at: float
    comment: str | None = Field(default=None, max_length=2000)


class Event(Published):
    type: str
    """`jump`, `alarm.*` or `channel.*`. Clients ignore types that they do not know."""
    channel: str
    t: float
    """The channel's own time: that of the sample which caused the event, or of its latest."""
    jump: Jump | None = None
    alarm: Alarm | None = None
    action: Action | None = None
    message: str | None = None
    cursor: str | None = None
    """Where to resume the feed after this event; only in events from the service."""

    @computed_field  # type: ignore[prop-decorator]
    @property
    def time(self) -> str:
        return iso_time(self.t)

    @model_serializer(mode="wrap")
    def _leave_out_absent_parts(self, serialize: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        # A return annotation here would replace the event's schema in the OpenAPI document.
        parts: dict[str, Any] = serialize(self)
        return {name: part for name, part in parts.items() if part is not None}
