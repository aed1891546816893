"""The instrument list: a row a sensor, most in need of a visit first."""

from typing import Literal

from schemas.alarm import Published

Verdict = Literal[
    "failed", "faulty", "drifting", "suspect", "recovered", "no_data", "unvouched", "sound"
]


class Instrument(Published):
    """Sizes are in the sensor's unit, and times in seconds."""

    channel: str
    signal: str
    verdict: Verdict
    error: float | None = None
    """The reading less the true value, at the latest sample."""
    error_std: float | None = None
    since: float | None = None
    trend: float | None = None
    """The change of the error in a day."""
    passes_tolerance: float | None = None
    """When a drift passes the tolerance if it goes on as it has; in the past if it has passed."""
    tolerance: float | None = None
    unit: str | None = None
    kind: str | None = None
    """Of the fault, as in an alarm."""
    alarms: int = 0
    """How many have named this sensor."""
    vouched_by: list[str] = []
    message: str = ""


class InstrumentList(Published):
    instruments: list[Instrument]
    total: int
    """Before paging."""
    verdicts: dict[Verdict, int]
    """How many sensors have each, whichever verdicts were asked for."""
