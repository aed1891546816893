"""The `detectors` section of a channel."""

from typing import Any

from pydantic import SerializerFunctionWrapHandler, field_validator, model_serializer

from schemas.base import Strict
from schemas.detectors.base import DetectorSettings
from schemas.detectors.glr import GlrSettings
from schemas.detectors.hagglund import HagglundSettings
from schemas.detectors.health import HealthSettings
from schemas.detectors.parity import ParitySettings
from schemas.detectors.residual import ResidualSettings
from schemas.detectors.whiteness import WhitenessSettings


class Detectors(Strict):
    """The detectors to run, in the order in which they see each sample."""

    health: HealthSettings | None = None
    glr: GlrSettings | None = None
    residual: ResidualSettings | None = None
    parity: ParitySettings | None = None
    hagglund: HagglundSettings | None = None
    whiteness: WhitenessSettings | None = None

    @field_validator("*", mode="before")
    @classmethod
    def _bare_key_means_defaults(cls, settings: Any) -> Any:
        # In YAML, `glr:` with nothing after it is null.
        return {} if settings is None else settings

    @model_serializer(mode="wrap")
    def _leave_out_unused(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {name: entry for name, entry in serialize(self).items() if entry is not None}

    def chosen(self) -> dict[str, DetectorSettings]:
        return {name: settings for name, settings in self if settings is not None}
