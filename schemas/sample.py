"""Samples as they are posted. The API reads them by hand, for speed; these describe them."""

from datetime import UTC, datetime

from pydantic import ConfigDict, Field

from schemas.alarm import Published
from schemas.base import EARLIEST_TIME, LATEST_TIME, Strict

Time = float | str
"""Seconds since 1970, or ISO 8601."""
Value = float | bool | None


def parse_time(value: object) -> float:
    """Seconds, from a number or from text. A time without a zone is in UTC."""
    t = _seconds(value) if isinstance(value, str) else value
    if isinstance(t, bool) or not isinstance(t, int | float) or t != t:
        raise ValueError(f"t: expected seconds or ISO 8601, got {repr(value)[:60]}")
    if not EARLIEST_TIME <= t <= LATEST_TIME:
        raise ValueError(f"t: expected seconds (not milliseconds) up to the year 9999, got {t:g}")
    return float(t)


def _seconds(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        pass
    try:
        moment = datetime.fromisoformat(text.strip().upper())
    except ValueError:
        return None
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


class Sample(Strict):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"t": 0, "values": {"position": 1.5}}]}
    )

    t: Time | None = None
    """Seconds since 1970 or ISO 8601; left out, the time of arrival."""
    values: dict[str, Value] = Field(min_length=1)
    """Some or all of the channel's signals; null is a missing value."""


class ChannelSample(Sample):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"channel": "tracker", "t": 0, "values": {"position": 1.5}}]
        }
    )

    channel: str


class Columns(Strict):
    """Many samples, with one list for each signal."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"t": [0, 30], "values": {"position": [1.5, None]}}]}
    )

    t: list[Time]
    values: dict[str, list[Value]] = Field(min_length=1)


class Accepted(Published):
    accepted: int
    """How many samples are stored and will take effect exactly once."""
