"""Tells a clock that was set back from samples that are late or are being sent again.

All give a run of old time stamps. Samples that are sent again also have the old values, so a
fingerprint of one sample in every few periods is kept. A gateway's backlog falls into a gap in the
data, so the gaps are kept.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from detectors.kernel import Array, step

FINGERPRINTS = 2048
_PERIODS_PER_FINGERPRINT = 8
GAPS = 32
RUN = 20
"""This many late slots in a row, outside gaps and with nothing on time, are a clock set back."""
_ABSURD_START = 1e5
_LONGEST_OUTAGE_SECONDS, _LONGEST_OUTAGE_SLOTS = 90 * 86_400.0, 1000.0
"""A leap beyond both is taken for a wrong clock, not for a gateway that was cut off."""

LATE, REPEATED, SET_BACK = range(3)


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
    s["run"], s["late_run"], s["run_signals"] = 0, 0, 0
    s["replaying"], s["follow"] = False, False


@step
def signals_in(values: Array) -> int:
    """A bit for each signal that a sample carries; signals 62 places apart share one."""
    bits = 0
    for i in range(len(values)):
        if abs(values[i]) != math.inf:
            bits |= 1 << (i % 62)
    return bits


@step
def note_leap(s: Any, offset: float) -> None:
    if offset > RUN + s["open"]:
        s["before_leap"], s["since_leap"], s["late_since_leap"] = s["head"], 0, False


@step
def _could_be_outage(s: Any, seconds: float) -> bool:
    return bool(seconds < max(_LONGEST_OUTAGE_SECONDS, _LONGEST_OUTAGE_SLOTS * s["period"]))


@step
def note_gap(s: Any, gaps: Array, t: float, slots: float) -> None:
    """The slots before `t` had no data. The gap that is shortest for its age makes room."""
    if not _could_be_outage(s, slots * s["period"]):
        return
    place, least = 0, math.inf
    for i in range(len(gaps)):
        worth = (gaps[i, 1] - gaps[i, 0]) / (abs(t - gaps[i, 0]) + s["period"])
        if worth < least:
            place, least = i, worth
    gaps[place, 0], gaps[place, 1] = t - (slots + 0.5) * s["period"], t - 0.5 * s["period"]


@step
def _in_gap(s: Any, gaps: Array, t: float) -> bool:
    for i in range(len(gaps)):
        if gaps[i, 0] <= t < gaps[i, 1]:
            return True
    unfinished = s["empty"] * s["period"]  # the slot after it is still open
    start = s["head"] - unfinished - 0.5 * s["period"]
    return bool(t >= start and _could_be_outage(s, unfinished))


@step
def _leap_was_wrong(s: Any, gaps: Array, t: float, offset: float) -> bool:
    """A backlog goes on from the last sample before the leap. A mended clock goes on later than
    that, by as many periods as it was wrong for."""
    first, s["late_since_leap"] = not s["late_since_leap"], True
    if offset >= -RUN:
        return False
    if math.isnan(s["before_leap"]):
        return bool(s["since_leap"] < RUN and offset < -_ABSURD_START)
    slots_on = (t - s["before_leap"]) / s["period"]
    if not _could_be_outage(s, s["head"] - s["before_leap"]):
        return bool(s["since_leap"] < RUN and slots_on >= -0.5)
    if not (first and s["since_leap"] > 0 and abs(slots_on - s["since_leap"]) < 0.5):
        return False
    for i in range(len(gaps)):
        if gaps[i, 0] <= t < gaps[i, 1]:
            gaps[i, 1] = gaps[i, 0]
    return bool(s["since_leap"] < RUN)


@step
def classify_old_sample(
    s: Any, fingerprints: NDArray[np.uint16], gaps: Array, t: float, values: Array, offset: float
) -> int:
    """Whether a sample whose slot has been closed is LATE, REPEATED or from a clock SET_BACK."""
    fingerprint, onward = _fingerprint(t, values), t >= s["run_t"]
    known = fingerprint == fingerprints[_group(s, t) % FINGERPRINTS]
    known |= fingerprint == s["first_fingerprint"]
    forgotten = -offset > (FINGERPRINTS - 1) * _PERIODS_PER_FINGERPRINT
    if (known or (s["replaying"] and onward and forgotten)) and not _in_gap(s, gaps, t):
        s["replaying"], s["run"], s["late_run"], s["run_t"] = True, 0, 0, t
        return REPEATED
    if _leap_was_wrong(s, gaps, t, offset) or (s["follow"] and onward):
        return SET_BACK

    backlog = _in_gap(s, gaps, t)
    if not onward:
        s["run"], s["late_run"], s["run_signals"] = 0, 0, 0
        s["replaying"], s["follow"] = False, False
    if not onward or t >= s["run_t"] + s["period"] / 2:
        s["run"], s["late_run"], s["run_t"] = s["run"] + (not backlog), s["late_run"] + 1, t
    s["run_signals"] |= signals_in(values)
    # Where only some of the signals are behind, the clock of the others is fine.
    if s["run"] >= RUN and s["live_signals"] & ~s["run_signals"] == 0:
        return SET_BACK
    return REPEATED if s["replaying"] and not backlog else LATE
