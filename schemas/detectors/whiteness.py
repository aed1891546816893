"""Settings of the whiteness detector."""

from schemas.detectors.base import DetectorSettings


class WhitenessSettings(DetectorSettings):
    threshold: float | None = None
