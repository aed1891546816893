"""A plant's export on its way to channels: what it holds, and what a fit finds in it."""

from schemas.alarm import Published
from schemas.channel import Channel
from schemas.check import SensorCheck


class SignalEnvelope(Published):
    name: str
    unit: str | None
    minimum: list[float | None]
    maximum: list[float | None]
    """Of each of the preview's equal spans of time; null where there is no value."""


class ExportPreview(Published):
    rows: int
    has_time: bool
    """If not, times are row numbers from 0."""
    start: float
    end: float
    signals: list[SignalEnvelope]
    notes: list[str]
    """How the file was read."""


class FoundUnit(Published):
    channel: Channel
    sensors: list[SensorCheck]
    notes: list[str]
    """What was done with each column."""


class SkippedStretch(Published):
    signal: str
    start: float
    end: float
    reason: str


class FoundPlant(Published):
    rows: int
    """Those in the healthy stretch."""
    units: list[FoundUnit]
    unused: dict[str, str]
    """The columns that are in no channel, each with the reason."""
    skipped: list[SkippedStretch]
    """Not learned from, as they look faulty."""
    warnings: list[str]
