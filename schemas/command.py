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
    in_force: Channel | None = None
    """What to run for that definition: one that was learned from it, or the definition itself.
    Left out, a model that the channel has learned stays unless the change invalidates it."""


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
    accept_faults: bool | None = None
    """Relearn from the sensors that are blamed as they read."""


class Flush(Strict):
    """Stop waiting for the missing signals of incomplete time slots."""

    do: Literal["flush"] = "flush"


class Tick(Strict):
    """The wall clock, for what happens when nothing arrives."""

    do: Literal["tick"] = "tick"
    now: float
    idle: float
    """Seconds since the channel's last sample arrived."""


class FollowClock(Strict):
    """Late samples keep coming at the wall clock's pace, so they are no backlog: follow them."""

    do: Literal["follow_clock"] = "follow_clock"


class ApplyFit(Strict):
    """The outcome of a learning channel's fit: a fitted channel, or why there is none."""

    do: Literal["arm"] = "arm"
    lesson: int
    """Which of the channel's fits this answers; a stale answer is ignored."""
    channel: Channel | None = None
    error: str | None = None


Arm = ApplyFit
"""The name under which it was released."""

Command = Configure | AlarmCommand | ChannelCommand | Flush | Tick | FollowClock | ApplyFit
COMMAND: TypeAdapter[Command] = TypeAdapter(Annotated[Command, Field(discriminator="do")])
