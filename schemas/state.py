"""The present state of a channel."""

from typing import Literal

from pydantic import computed_field

from schemas.alarm import Published
from schemas.base import iso_time

Quality = Literal["good", "compensated", "estimated", "bad"]
QUALITIES: tuple[Quality, ...] = ("good", "compensated", "estimated", "bad")
"""In arrays, a quality is its index here."""

Mode = Literal["monitoring", "learning", "paused", "suppressed", "failed"]


class Progress(Published):
    collected: int
    needed: int


class ChannelState(Published):
    t: float | None
    processed: int
    """Time slots that had data."""
    mode: Mode
    alarm: bool
    """Whether any fault alarm's condition holds."""
    unfamiliar: bool = False
    """The plant is outside what a learned channel has seen, so its limits are wider."""
    score: float
    """The largest statistic, relative to its threshold."""
    state: dict[str, float | None]
    state_std: dict[str, float | None]
    values: dict[str, float | None]
    """Compensated."""
    measured: dict[str, float | None]
    virtual: dict[str, float | None] = {}
    """What the other signals of a learned channel say each sensor should read."""
    virtual_std: dict[str, float | None] = {}
    quality: dict[str, Quality]
    counts: dict[str, int]
    """Samples that were late, duplicate, out of order and so on."""
    learning: Progress | None = None
    error: str | None = None
    """Why the channel has failed."""

    @computed_field  # type: ignore[prop-decorator]
    @property
    def time(self) -> str | None:
        return None if self.t is None else iso_time(self.t)
