"""The virtual sensors of a learned channel. `faultwatch fit` writes them."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from schemas.base import Name, Number, Strict
from schemas.limits import MAX_SIGNALS

FEATURES = 4
"""Of each signal: its value, its last value, and its averages over 8 and 64 rows."""

Positive = Annotated[float, Field(ge=1e-100, le=1e100)]
Standardised = Annotated[float, Field(ge=-1e6, le=1e6)]
_Size = Annotated[float, Field(ge=0, le=1e100)]


def check_triangle(field: str, rows: list[list[float]], size: int) -> None:
    if [len(row) for row in rows] != list(range(1, size + 1)):
        raise ValueError(f"{field}: expected a lower triangle, with rows of 1 to {size} numbers")


class HealthySignal(Strict):
    """What the healthy record showed of one signal, in its own unit."""

    signal: Name
    sensor: bool = True
    """False for a command or a set point, which is never corrected."""
    tolerance: Positive
    """No smaller error names the sensor. A `tolerance` under `signals` replaces it."""
    centre: Number
    scale: Positive
    lowest: Number
    highest: Number
    floor: Number | None = None
    ceiling: Number | None = None
    """No corrected or estimated value goes beyond these two."""
    resolution: _Size = 0
    longest_run: int = Field(ge=0, le=10**9)
    """Of values that stood still."""
    jump: _Size
    """A rare but healthy one."""
    deviation: list[Positive] = Field(min_length=5, max_length=5)
    """Of the virtual sensor's error, averaged over 1, 4, 16, 64 and 256 rows."""
    peak: list[_Size] = Field(min_length=5, max_length=5)
    """The largest of those averages."""


class VirtualSensors(Strict):
    """Signals that predict each other."""

    rows: int = Field(ge=1, le=10**9)
    leverage: Positive
    """The mean squared Mahalanobis distance of held-out rows, per feature."""
    rare_leverage: Positive
    """What one in 200 of them exceeded."""
    ridge: float = Field(ge=1e-6, le=1e3)
    signals: list[HealthySignal] = Field(min_length=1, max_length=MAX_SIGNALS)
    mean: list[Standardised]
    """Of the standardised values, then of the last values, then of the two averages."""
    covariance: list[list[Standardised]]
    """The lower triangle of L, where L Lᵀ is their covariance."""

    @model_validator(mode="after")
    def _matrices_fit_the_signals(self) -> Self:
        size = FEATURES * len(self.signals)
        if len(self.mean) != size:
            raise ValueError(f"mean: expected {size} numbers, got {len(self.mean)}")
        check_triangle("covariance", self.covariance, size)
        return self


class AngleGroup(Strict):
    """Angles that point the same way."""

    signals: list[Name] = Field(min_length=1, max_length=MAX_SIGNALS)
    centre: Number
    """Their usual direction."""
