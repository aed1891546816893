"""What can be asked of a fit."""

from typing import Self

from pydantic import Field, model_validator

from schemas.base import Duration, Name, Strict
from schemas.channel import ChannelId


class FitOptions(Strict):
    id: ChannelId = "channel"
    inputs: list[Name] = []
    """Signals that drive the plant, such as set points. They are not judged."""
    ignore: list[Name] = []
    angles: list[Name] = []
    """Directions in degrees."""
    counters: list[Name] = []
    """Totals, which may roll over or be reset."""
    on_change: list[Name] = []
    """Signals that are sent only when they change."""
    period: Duration | None = Field(default=None, ge=1e-6, le=1e9)
    """Left out, it is found from the times, or is 1 s if there are none."""
    false_alarm_rate: float | None = Field(default=None, ge=1e-12, le=0.5)
    """The share of healthy samples that may be in alarm."""
    false_alarm_interval: Duration | None = Field(default=None, gt=0)
    """The mean time between false alarms; 30 days if neither is given."""

    @model_validator(mode="after")
    def _does_not_contradict_itself(self) -> Self:
        if self.false_alarm_rate is not None and self.false_alarm_interval is not None:
            raise ValueError("expected a false-alarm rate or a false-alarm interval, got both")
        if both := [name for name in self.inputs if name in self.ignore]:
            raise ValueError(f"expected {both[0]!r} as an input or ignored, got both")
        if both := [name for name in self.angles if name in self.counters]:
            raise ValueError(f"expected {both[0]!r} as an angle or a counter, got both")
        return self
