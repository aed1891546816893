"""Settings of the whiteness test."""

from typing import Self

from pydantic import Field, model_validator

from schemas.detectors.base import DetectorSettings, Plant, require_model
from schemas.limits import MAX_WINDOW


class WhitenessSettings(DetectorSettings):
    window: int = Field(default=200, ge=30, le=MAX_WINDOW)
    """How many of each output's latest innovations are tested."""
    lags: int = Field(default=5, ge=1, le=100)
    """Serial correlations are tested up to this lag."""
    threshold: float | None = Field(default=None, ge=1e-6)
    """For √window × the largest correlation; overrides the derived one."""

    @model_validator(mode="after")
    def _window_is_long_beside_the_lags(self) -> Self:
        if self.lags > self.window // 4:
            raise ValueError(f"lags: expected at most a quarter of the window ({self.window // 4})")
        return self

    def check(self, plant: Plant) -> None:
        require_model(plant)
