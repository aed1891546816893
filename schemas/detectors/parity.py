"""Settings of the parity detector."""

from schemas.detectors.base import DetectorSettings


class ParitySettings(DetectorSettings):
    threshold: float | None = None
