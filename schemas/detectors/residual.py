"""Settings of the residual detector. `faultwatch fit` writes them."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from schemas.base import Duration, Name, Number, Strict
from schemas.detectors.base import DetectorSettings, Plant, require_signal
from schemas.detectors.virtual import (
    AngleGroup,
    Positive,
    Standardised,
    VirtualSensors,
    check_triangle,
)
from schemas.limits import MAX_SIGNALS
from schemas.matrix import check_shape

_MeanSquares = Annotated[
    list[Annotated[float, Field(gt=1, le=1e100)]], Field(min_length=4, max_length=4)
]
_SlowLimits = Annotated[list[Positive], Field(min_length=3, max_length=3)]
_Row = Annotated[list[Standardised], Field(max_length=MAX_SIGNALS)]
_Rows = Annotated[list[_Row], Field(max_length=MAX_SIGNALS)]


class SignalLimits(Strict):
    """On one signal's own residual, in deviations."""

    spread: _MeanSquares
    """Its mean square over 1, 4, 16 and 64 samples."""
    shift: _SlowLimits
    """The square of its mean over 4, 16 and 64 samples."""
    step: _SlowLimits | None = None
    """Of format 1, and not used."""
    least_bias: Number = Field(default=0, ge=0)
    """Where there are no virtual sensors, the least tolerance, in the signal's unit."""
    wander: Positive = 1
    """How many times the variance of its long mean is that of white noise."""


class Varying(Strict):
    """A signal, standardised as z = (value − centre) / scale."""

    signal: Name
    centre: Number
    scale: Positive
    follow: float = Field(default=0, ge=0, le=1)
    """For a drifting signal, the share of each deviation by which its centre moves."""
    resolution: Number = Field(default=0, ge=0)
    """The smallest step in the healthy data."""
    limits: SignalLimits | None = None
    """Left out, the signal only helps to predict the others."""


class ResidualSettings(DetectorSettings):
    adapt: bool = True
    """Go on learning from the rows that are trusted."""
    limits_for: Duration = Field(gt=0)
    """The false-alarm interval for which the limits were set. They follow the channel's."""
    energy: _MeanSquares
    """Limits on the mean square of all residuals together, over 1, 4, 16 and 64 samples."""
    constant: dict[Name, Number] = {}
    """Signals that never moved, and their values."""
    varying: list[Varying] = Field(min_length=1, max_length=MAX_SIGNALS)
    noise: _Rows
    """The lower triangle of L, where L Lᵀ is the covariance of e."""
    lags: list[_Rows] = Field(min_length=1, max_length=16)
    """A₁, A₂, … of z[k] = A₁ z[k−1] + A₂ z[k−2] + … + e, in the order of `varying`."""
    angles: list[AngleGroup] = []
    virtual: list[VirtualSensors] = []
    """Left out, as in format 1, they are derived from `lags` and `noise`."""

    @model_validator(mode="after")
    def _matrices_fit_the_signals(self) -> Self:
        m = len(self.varying)
        for index, matrix in enumerate(self.lags):
            check_shape(f"lags.{index}", matrix, (m, m), "varying × varying signals")
        check_triangle("noise", self.noise, m)
        grouped = sorted(entry.signal for group in self.virtual for entry in group.signals)
        if self.virtual and grouped != sorted(entry.signal for entry in self.varying):
            raise ValueError("virtual: expected each signal of `varying` once")
        if not all(row[-1] >= 1e-5 for row in self.noise):
            raise ValueError("noise: expected each row to end in a number of at least 1e-5")
        return self

    def check(self, plant: Plant) -> None:
        names = [entry.signal for entry in self.varying]
        for index, entry in enumerate(self.varying):
            known = plant.outputs if entry.limits else plant.outputs + plant.inputs
            require_signal(f"varying.{index}.signal", entry.signal, known)
            if entry.signal in names[:index] or entry.signal in self.constant:
                raise ValueError(f"varying: expected each signal once, got {entry.signal!r} again")
        if not any(entry.limits for entry in self.varying):
            raise ValueError("varying: expected at least one signal with `limits`")
        for name in self.constant:
            require_signal("constant", name, plant.outputs)
