"""What the settings of every detector have in common."""

from typing import NamedTuple

from schemas.base import Strict, suggestion
from schemas.model import Model


class Plant(NamedTuple):
    """The parts of a channel that a detector's settings must agree with."""

    outputs: list[str]
    inputs: list[str]
    model: Model | None


class DetectorSettings(Strict):
    def check(self, plant: Plant) -> None:
        """Raise ValueError, naming the field, if these settings do not fit the plant."""


def require_model(plant: Plant) -> Model:
    if plant.model is None:
        raise ValueError("needs the channel to have a `model`")
    return plant.model


def require_signal(field: str, name: str, known: list[str]) -> None:
    if name not in known:
        hint = suggestion(name, known) if known else "the channel has none of that sort"
        raise ValueError(f"{field}: unknown signal {name!r}; {hint}")
