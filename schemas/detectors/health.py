"""Settings of the signal health checks."""

from pydantic import Field

from schemas.base import Duration
from schemas.detectors.base import DetectorSettings, Plant, require_signal


class HealthSettings(DetectorSettings):
    stuck_after: Duration | None = None
    """How long an output may keep one value; left out, judged from how often it has repeated."""
    may_rest: list[str] = []
    """Outputs that are never stuck, such as the flow of a pump that is often off."""
    silent_after: Duration | None = None
    """How long a signal may stay away; left out, judged from how often it has come."""
    spike: float = Field(default=8.0, ge=4)
    """A lone value this many deviations from its prediction is left out."""

    def check(self, plant: Plant) -> None:
        for name in self.may_rest:
            require_signal("may_rest", name, plant.outputs)
