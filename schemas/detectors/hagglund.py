"""Settings of the hagglund detector."""

from schemas.detectors.base import DetectorSettings


class HagglundSettings(DetectorSettings):
    threshold: float | None = None
