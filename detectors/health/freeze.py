"""For how long a signal has stood still, but for its last digit."""

import math
from typing import Any

from detectors.kernel import step

FREEZE = {
    "band_low": math.nan,
    "band_high": math.nan,
    "band_values": 0,
    "band_since": 0,
    "same_value": math.nan,
    "same_values": 0,
}
"""Fields for a record: the run within one rounding step, and the run of one value."""


@step
def follow_freeze(run: Any, value: float, resolution: float, now: int) -> None:
    if value != run["same_value"]:
        low, high = min(run["band_low"], value), max(run["band_high"], value)
        if run["band_values"] == 0 or high - low > 1.5 * resolution:
            low = high = value
            run["band_values"], run["band_since"] = 0, now
        run["band_low"], run["band_high"] = low, high
        run["same_value"], run["same_values"] = value, 0
    run["same_values"] += 1
    run["band_values"] += 1
