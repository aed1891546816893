"""Settings of Hägglund's r(t) monitor."""

from typing import Literal, Self

from pydantic import Field, model_validator

from schemas.base import Strict
from schemas.detectors.base import DetectorSettings, Plant

MAX_PARAMETERS = 128
"""In the regression of one output."""


class Orders(Strict):
    """y(k) = c + a₁ y(k−1) + … + b₁ u(k−delay) + …, for each output by itself."""

    na: int = Field(default=2, ge=0, le=32)
    """How many past values of the output."""
    nb: int = Field(default=2, ge=0, le=32)
    """How many values of each input."""
    delay: int = Field(default=1, ge=0, le=500)
    """The lag of the newest of those."""


class Projected(Strict):
    """Kushner's projected estimator, in place of least squares."""

    gain: float = Field(default=0.0005, ge=1e-6, le=0.5)
    decreasing: bool = False
    """Step n has the gain `gain / (1 + gain n)`."""
    bound: float = Field(default=100.0, gt=0)
    """Each parameter of the normalised signals is kept within ± this."""


class HagglundSettings(DetectorSettings):
    arx: Orders | None = None
    """Left out: the innovations are regressed if there is a model, else a general ARX form."""
    forgetting: float = Field(default=0.9998, ge=0.9, le=1)
    """λ"""
    gamma1: float | None = Field(default=None, ge=0, le=0.995)
    """Memory of the direction v(t). Left out, it follows `gamma2`; with a `threshold`, 0.85."""
    gamma2: float | None = Field(default=None, ge=0.5, le=0.995)
    """Memory of r(t). Left out, it follows the false-alarm interval; with a `threshold`, 0.95."""
    statistic: Literal["r", "vv"] = "r"
    """`vv` is vᵀv, normalised to χ²: quicker, but it takes a rise in noise for a fault."""
    threshold: float | None = Field(default=None, ge=1e-6)
    """Overrides the threshold derived from the false-alarm interval."""
    gain_increase: bool = True
    """Let β(t) speed up the estimator during a fault."""
    projected: Projected | None = None

    @model_validator(mode="after")
    def _threshold_is_within_reach(self) -> Self:
        if self.statistic == "r" and self.threshold is not None and self.threshold >= 1:
            raise ValueError("threshold: expected less than 1, which r(t) never exceeds")
        return self

    def check(self, plant: Plant) -> None:
        if (
            self.arx
            and (count := 1 + self.arx.na + self.arx.nb * len(plant.inputs)) > MAX_PARAMETERS
        ):
            raise ValueError(f"arx: expected at most {MAX_PARAMETERS} parameters, got {count}")
