"""A channel: signals that share a sample period and are judged together."""

from collections import Counter
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from schemas.alarm import Priority
from schemas.base import Duration, Name, Number, Strict
from schemas.detectors import Detectors
from schemas.detectors.base import Plant, require_signal
from schemas.limits import MAX_LATE_SLOTS, MAX_LEARN_SAMPLES, MAX_SIGNALS
from schemas.model import Model
from schemas.source import Source


def _fits_in_a_path(name: str) -> str:
    if "/" in name or name in (".", ".."):
        raise ValueError(f"expected an id that can be one part of a URL's path, got {name!r}")
    return name


ChannelId = Annotated[Name, AfterValidator(_fits_in_a_path)]


class Signal(Strict):
    """What is known of one signal."""

    unit: str | None = Field(default=None, max_length=50)
    description: str | None = Field(default=None, max_length=500)
    minimum: Number | None = None
    """A value below this is out of range."""
    maximum: Number | None = None
    resolution: Number | None = Field(default=None, gt=0)
    """The step to which the signal is rounded."""
    on_change: bool = False
    """The signal is sent only when it changes, so its last value holds."""
    tolerance: Number | None = Field(default=None, gt=0)
    """In the signal's unit: a smaller error is no alarm."""
    angle: Number | None = Field(default=None, gt=0)
    """The signal is a direction, and wraps at this value."""
    counter: bool = False
    """The signal is a total, which may roll over or be reset."""

    @model_validator(mode="after")
    def _range_is_not_empty(self) -> Self:
        if self.minimum is not None and self.maximum is not None and self.minimum > self.maximum:
            raise ValueError(f"minimum: expected at most the maximum, {self.maximum:g}")
        return self

    @model_validator(mode="after")
    def _is_one_sort(self) -> Self:
        if self.angle and self.counter:
            raise ValueError("expected `angle` or `counter`, got both")
        return self


class Suppression(Strict):
    """The unit is off while `signal` is below `below` or above `above`."""

    signal: Name
    below: Number | None = None
    above: Number | None = None

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if self.below is None and self.above is None:
            raise ValueError("expected `below` or `above`")
        return self


class AlarmPolicy(Strict):
    priority: Priority = "medium"
    on_delay: Duration = 0
    """How long a condition must last before its alarm is raised."""
    off_delay: Duration = 0
    """How long a condition must be gone before its alarm is cleared."""
    deadband: float = Field(default=0.2, ge=0, lt=1)
    """A condition ends when its statistic is this share below the threshold."""
    guidance: str | None = Field(default=None, max_length=2000)
    """What the operator should do."""
    suppress_when: Suppression | None = None


class Learn(Strict):
    """Learn the channel from its first samples, which must be healthy."""

    samples: int = Field(ge=30, le=MAX_LEARN_SAMPLES)


class Channel(Strict):
    version: Literal[1, 2] = 1
    """The version of this format. `fit` writes 2, which earlier releases refuse by name."""
    id: ChannelId
    description: str | None = Field(default=None, max_length=2000)
    period: Duration = Field(ge=1e-6, le=1e9)
    outputs: list[Name] = Field(min_length=1, max_length=MAX_SIGNALS)
    inputs: list[Name] = Field(default=[], max_length=MAX_SIGNALS)
    signals: dict[Name, Signal] = {}
    model: Model | None = None
    learn: Learn | None = None
    false_alarm_interval: Duration = Field(default=30 * 86_400.0, gt=0)
    """Mean time between false alarms of the whole channel."""
    lateness: Duration | None = None
    """How long an incomplete time slot waits for its other signals; five periods if left out."""
    detectors: Detectors | None = None
    """Left out: every detector that the channel can support."""
    alarms: AlarmPolicy = AlarmPolicy()
    source: Source | None = None
    """Where samples come from, besides the routes that name the channel."""

    @property
    def columns(self) -> list[str]:
        """Every signal that a sample may carry, in the order of the monitor's arrays."""
        columns = [*self.outputs, *self.inputs]
        switch = self.alarms.suppress_when
        return [*columns, switch.signal] if switch and switch.signal not in columns else columns

    @property
    def allowed_lateness(self) -> float:
        return 5 * self.period if self.lateness is None else self.lateness

    @property
    def held_outputs(self) -> list[str]:
        """Outputs whose value a connector repeats, and for which no history says how long."""
        if not self.source or self.learn or (self.detectors and self.detectors.residual):
            return []
        return [name for name in self.outputs if self.source.reports_by_exception(name)]

    def signal(self, name: str) -> Signal:
        return self.signals.get(name, _PLAIN_SIGNAL)

    @model_validator(mode="after")
    def _check_signals(self) -> Self:
        name, uses = Counter(self.columns).most_common(1)[0]
        if uses > 1:
            raise ValueError(f"outputs, inputs: expected each signal once, got {name!r} again")
        if len(self.columns) > MAX_SIGNALS:
            raise ValueError(f"outputs, inputs: expected at most {MAX_SIGNALS} signals in all")
        for name in self.signals:
            require_signal("signals", name, self.columns)
        for name in (self.source and self.source.opcua) or ():
            require_signal("source.opcua", name, self.columns)
        if self.allowed_lateness > MAX_LATE_SLOTS * self.period:
            raise ValueError(f"lateness: expected at most {MAX_LATE_SLOTS} periods")
        return self

    @model_validator(mode="after")
    def _check_model_and_detectors(self) -> Self:
        if self.model and self.learn:
            raise ValueError("expected `model` or `learn`, got both")
        if self.model:
            self.model.check(len(self.outputs), len(self.inputs))
        if self.detectors and not self.learn:
            for name, settings in self.detectors.chosen().items():
                try:
                    settings.check(Plant(self.outputs, self.inputs, self.model))
                except ValueError as error:
                    raise ValueError(f"detectors.{name}: {error}") from None
        return self


_PLAIN_SIGNAL = Signal()
