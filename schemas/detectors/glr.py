"""Settings of the GLR detector."""

from typing import Literal, Self

from pydantic import Field, model_validator

from schemas.base import Name, Strict
from schemas.detectors.base import DetectorSettings, Plant, require_model, require_signal
from schemas.limits import MAX_WINDOW
from schemas.matrix import Vector, check_length


class Fault(Strict):
    """A fault to look for."""

    kind: Literal["state_jump", "sensor_bias", "sensor_drift", "sensor_gain", "actuator_bias"]
    target: Name | None = None
    """The faulty signal; left out, each signal of its sort. For a state jump, a label."""
    direction: Vector | None = None
    """The direction of a state jump; left out, the jump is free."""
    prior_std: float | Vector | None = None
    """Prior deviation of the size (for a free jump, one per state); left out, unbounded."""

    def check(self, field: str, plant: Plant) -> None:
        states = len(require_model(plant).A)
        if self.kind == "actuator_bias" and not plant.inputs:
            raise ValueError(f"{field}: actuator_bias needs the channel to have inputs")
        if self.kind != "state_jump" and self.target is not None:
            signals = plant.inputs if self.kind == "actuator_bias" else plant.outputs
            require_signal(f"{field}.target", self.target, signals)
        if self.direction is not None and (self.kind != "state_jump" or not any(self.direction)):
            raise ValueError(f"{field}.direction: expected a state_jump and a non-zero vector")
        check_length(f"{field}.direction", self.direction, states, "one for each state")
        if self.prior_std is not None and self.kind == "sensor_gain":
            raise ValueError(f"{field}.prior_std: expected none for a sensor_gain")
        if self.prior_std is not None:
            prior = self.prior_std if isinstance(self.prior_std, list) else [self.prior_std]
            free = self.kind == "state_jump" and self.direction is None
            sizes = states if free and isinstance(self.prior_std, list) else 1
            check_length(f"{field}.prior_std", prior, sizes, "one for each size estimated")
            if not all(1e-100 < deviation < 1e100 for deviation in prior):
                raise ValueError(f"{field}.prior_std: expected positive numbers")


class GlrSettings(DetectorSettings):
    window: int = Field(default=24, ge=1, le=MAX_WINDOW)
    """Onsets θ with min_lag <= k − θ < window are tested."""
    min_lag: int = Field(default=0, ge=0)
    threshold: float | None = Field(default=None, gt=0)
    """Overrides the threshold derived from the false-alarm interval."""
    faults: list[Fault] | None = Field(default=None, min_length=1, max_length=1024)
    """Left out: a free state jump, and every sensor and actuator fault."""
    compensation: Literal["none", "direct", "gain", "both"] = "both"

    @model_validator(mode="after")
    def _window_holds_an_onset(self) -> Self:
        if self.min_lag >= self.window:
            raise ValueError(f"min_lag: expected less than window ({self.window})")
        return self

    def check(self, plant: Plant) -> None:
        require_model(plant)
        for index, fault in enumerate(self.faults or []):
            fault.check(f"faults.{index}", plant)
