"""Everything but samples that changes a monitor. Commands are ordered with the samples."""

from typing import Annotated, Literal

from pydantic import Field, TypeAdapter

from schemas.base import Strict
from schemas.channel import Channel
from schemas.event import Action


class Configure(Strict):
    """Change the channel. Detectors keep their state unless the change concerns them."""

    do: Literal["configure"] = "configure"
    channel: Channel
    action: Action | None = None


class AlarmCommand(Strict):
    do: Literal["acknowledge", "shelve", "unshelve", "remove_from_service", "return_to_service"]
    alarm: str
    action: Action
    until: float | None = None
    """When shelving ends, by the wall clock."""


class ChannelCommand(Strict):
    do: Literal["pause", "resume", "reset_compensation", "relearn"]
    action: Action
    target: str | None = None
    """The signal whose compensation is reset; left out, all."""
    samples: int | None = None
    """How many samples to relearn from."""


class Flush(Strict):
    """Stop waiting for the missing signals of incomplete time slots."""

    do: Literal["flush"] = "flush"


class Tick(Strict):
    """The wall clock, for what happens when nothing arrives."""

    do: Literal["tick"] = "tick"
    now: float
    idle: float
    """Seconds since the channel's last sample arrived."""


class Arm(Strict):
    """The outcome of a learning channel's fit: a fitted channel, or why there is none."""

    do: Literal["arm"] = "arm"
    lesson: int
    """Which of the channel's fits this answers; a stale answer is ignored."""
    channel: Channel | None = None
    error: str | None = None


Command = Configure | AlarmCommand | ChannelCommand | Flush | Tick | Arm
COMMAND: TypeAdapter[Command] = TypeAdapter(Annotated[Command, Field(discriminator="do")])
