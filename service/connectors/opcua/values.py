"""A data value of OPC UA, as a number and a time."""

import math
from datetime import datetime

from asyncua import ua

_NOT_GOOD = 0xC000_0000
"""The two bits of a status code that say Uncertain and Bad."""
_EARLIEST = 1.0
"""A server without a time sends that of 1601 or 1970."""


def is_good(data: ua.DataValue) -> bool:
    return data.StatusCode is None or not data.StatusCode.value & _NOT_GOOD


def number_of(data: ua.DataValue) -> float | None:
    """None unless it is a finite number or a boolean, and Good."""
    value = data.Value.Value if data.Value else None
    if isinstance(value, int | float) and is_good(data) and math.isfinite(value):
        return float(value)
    return None


def seconds_of(moment: datetime | None) -> float | None:
    t = moment.timestamp() if moment else 0.0
    return t if t >= _EARLIEST else None
