"""Tells a clock that was set back from samples that are late or are being sent again.

Both give a run of old time stamps. Samples that are sent again also have the old values, so a
fingerprint of one sample in every few periods is kept.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from detectors.kernel import Array, step

FINGERPRINTS = 2048
_PERIODS_PER_FINGERPRINT = 8
_RUN = 20
"""This many late slots in a row, with nothing on time between them, are a clock set back."""
_ABSURD_START = 1e5


@step
def _fingerprint(t: float, values: Array) -> int:
    mixed = np.float64(t).view(np.uint64)
    for i in range(len(values)):
        bits = np.uint64(0) if math.isnan(values[i]) else np.float64(values[i]).view(np.uint64)
        mixed = ((mixed >> np.uint64(29)) ^ mixed ^ bits) * np.uint64(0x9E3779B97F4A7C15)
    return int(mixed >> np.uint64(48)) | 1


@step
def _group(s: Any, t: float) -> int:
    return int(np.floor(min(max(t / s["period"], -1e18), 1e18) / _PERIODS_PER_FINGERPRINT))


@step
def remember(s: Any, fingerprints: NDArray[np.uint16], t: float, values: Array) -> None:
    """Take note of a sample that is on time."""
    group = _group(s, t)
    if group != s["group"]:
        s["group"], fingerprints[group % FINGERPRINTS] = group, _fingerprint(t, values)
    if s["first_fingerprint"] == 0:
        s["first_fingerprint"] = _fingerprint(t, values)
    s["run"], s["replaying"] = 0, False
    for i in range(len(values)):
        if abs(values[i]) != math.inf:
            s["leader"] = i
            break


@step
def note_leap(s: Any, offset: float) -> None:
    if offset > _RUN + s["open"]:
        s["before_leap"], s["since_leap"] = s["head"], 0


@step
def clock_went_back(
    s: Any, fingerprints: NDArray[np.uint16], t: float, values: Array, offset: float
) -> bool:
    """Judge a sample whose slot has been closed."""
    fingerprint, onward = _fingerprint(t, values), t >= s["run_t"]
    known = fingerprint == fingerprints[_group(s, t) % FINGERPRINTS]
    known |= fingerprint == s["first_fingerprint"]
    forgotten = -offset > (FINGERPRINTS - 1) * _PERIODS_PER_FINGERPRINT
    if known or (s["replaying"] and onward and forgotten):
        s["replaying"], s["run"], s["run_t"] = True, 0, t
        return False

    if s["since_leap"] < _RUN and offset < -_RUN:
        # Time goes on from before the last leap, so it was the leap that was wrong.
        resumed = t >= s["before_leap"] - s["period"] / 2
        if resumed or (math.isnan(s["before_leap"]) and offset < -_ABSURD_START):
            return True
    if abs(values[s["leader"]]) == math.inf:
        return False  # one signal lags behind the others, whose clock is fine
    if not onward:
        s["run"], s["run_t"], s["replaying"] = 1, t, False
    elif t >= s["run_t"] + s["period"] / 2:
        s["run"], s["run_t"] = s["run"] + 1, t
    return bool(s["run"] >= _RUN)
