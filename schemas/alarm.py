"""An alarm and its life cycle, after ISA-18.2."""

import re
from typing import Literal
from urllib.parse import unquote

from pydantic import BaseModel, ConfigDict, computed_field

from schemas.base import iso_time

Priority = Literal["low", "medium", "high", "critical"]
AlarmState = Literal[
    "unacknowledged",
    "acknowledged",
    "returned_unacknowledged",
    "normal",
    "shelved",
    "out_of_service",
]


class Published(BaseModel):
    """A model of the product's output."""

    model_config = ConfigDict(use_attribute_docstrings=True)


class Suspect(Published):
    kind: str
    target: str | None = None


class Evidence(Published):
    """What one detector has seen of an alarm's fault."""

    detector: str
    kind: str
    target: str | None = None
    t: float
    active: bool
    message: str


class Alarm(Published):
    id: str
    channel: str
    detector: str
    """The detector with the sharpest diagnosis."""
    kind: str
    target: str | None = None
    message: str
    active: bool = True
    acknowledged: bool = False
    priority: Priority = "medium"
    raised_at: float
    cleared_at: float | None = None
    onset: float | None = None
    size: dict[str, float] = {}
    size_std: dict[str, float] = {}
    gain: float | None = None
    """Of a `sensor_gain`: by how much the reading moves when the true value moves by 1."""
    alternatives: list[Suspect] = []
    """Other faults that explain the data as well."""
    signals: list[str] = []
    """The signals most involved."""
    evidence: list[Evidence] = []
    guidance: str | None = None
    shelved_until: float | None = None
    """By the wall clock."""
    out_of_service: bool = False

    @computed_field  # type: ignore[prop-decorator]
    @property
    def state(self) -> AlarmState:
        if self.out_of_service:
            return "out_of_service"
        if self.shelved_until is not None:
            return "shelved"
        if self.active:
            return "acknowledged" if self.acknowledged else "unacknowledged"
        return "normal" if self.acknowledged else "returned_unacknowledged"

    @computed_field  # type: ignore[prop-decorator]
    @property
    def time(self) -> str:
        """`raised_at` in ISO 8601."""
        return iso_time(self.raised_at)


def alarm_id(channel: str, t: float, number: int) -> str:
    """An id that is safe in a URL as it stands and from which the channel can be read."""
    escaped = re.sub(
        r"[^A-Za-z0-9_-]", lambda match: "." + match[0].encode().hex(".").upper(), channel
    )
    return f"{escaped}~{int(t)}-{number}"


def channel_of_alarm(alarm: str) -> str:
    return unquote(alarm.rpartition("~")[0].replace(".", "%"))
