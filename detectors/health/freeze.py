"""For how long a signal has stood still, but for its last digit."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from detectors.kernel import Array, Record, floats, kernel, record, step

FREEZE = {
    "band_low": math.nan,
    "band_high": math.nan,
    "band_values": 0,
    "band_since": 0,
    "same_value": math.nan,
    "same_values": 0,
}
"""Fields for a record: the run within one rounding step, and the run of one value."""
STORED_FREEZE = {
    "run_low": "band_low",
    "run_high": "band_high",
    "run_values": "band_values",
    "run_start": "band_since",
    "repeated_value": "same_value",
    "repeated_values": "same_values",
}


@step
def follow_freeze(run: Any, value: float, rounding: float, now: int) -> None:
    if value != run["same_value"]:
        low, high = min(run["band_low"], value), max(run["band_high"], value)
        if run["band_values"] == 0 or high - low > 1.5 * rounding:
            low = high = value
            run["band_values"], run["band_since"] = 0, now
        run["band_low"], run["band_high"] = low, high
        run["same_value"], run["same_values"] = value, 0
    run["same_values"] += 1
    run["band_values"] += 1


def resolution(x: Array) -> float:
    """The smallest difference between two of the values."""
    gaps = np.diff(np.unique(x[~np.isnan(x)]))
    return float(gaps.min()) if len(gaps) else 0.0


def longest_run(x: Array) -> int:
    """Of values within one rounding step, but not at an end of the range, where signals rest."""
    x, rounding = x[~np.isnan(x)], resolution(x)
    inside = (x > x.min() + 1.5 * rounding) & (x < x.max() - 1.5 * rounding)
    return int(_longest_run(floats(x), inside, rounding, record(**FREEZE)))


@kernel
def _longest_run(x: Array, counted: NDArray[np.bool_], rounding: float, runs: Record) -> int:
    longest = 0
    for k in range(len(x)):
        follow_freeze(runs[0], x[k], rounding, k)
        longest = max(longest, runs[0]["band_values"] * counted[k])
    return longest
