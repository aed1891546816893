"""Merges samples, in their order of arrival, into one row for each period."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.kernel import Array, Record, kernel, step
from service.monitor.alignment.clock import (
    LATE,
    SET_BACK,
    classify_old_sample,
    note_gap,
    note_leap,
    remember,
    signals_in,
)

NOT_SENT = math.inf
"""Marks a signal that a sample does not carry. NaN marks one that it carries as null."""

SHORT_GAP = 16
"""Up to this many empty slots become empty rows; more are skipped at once."""
EMPTY_ROW = -1.0

_STRAY = 0.35
_PHASE_MEMORY = 50


class Grid(NamedTuple):
    status: Record
    awaited: NDArray[np.bool_]
    """The signals without which a slot is incomplete."""
    open_t: Array
    """A ring of the slots that may still get samples; NaN for one that has had none."""
    open_values: Array
    fingerprints: NDArray[np.uint16]
    gaps: Array
    """From when until when there were no data, for the gaps that a backlog may yet fill."""


class Rows(NamedTuple):
    t: Array
    values: Array
    skipped: Array
    """How many slots were skipped before each row; EMPTY_ROW for a slot without a sample."""
    late: NDArray[np.bool_]
    """For each sample, not each row: whether it came too late for its slot."""


@kernel
def align(
    grid: Grid, t: Array, values: Array, start: int, flush: bool, out: Rows
) -> tuple[int, int, bool, bool, bool, bool]:
    """Take samples from `start` on, until `out` may be full or the clock has been set back.

    Returns the first sample not taken, the number of rows written, whether they have gaps,
    whether the clock went back, whether any sample was late, and whether it was anything else than
    one row for each sample.
    """
    s = grid.status[0]
    room = len(out.t) - len(grid.open_t) - SHORT_GAP - 1
    sample, went_back, late_at_first = start, False, s["late"]
    astray = s["duplicate"] + s["out_of_order"]
    while sample < len(t) and s["written"] < room and not went_back:
        late = s["late"]
        went_back = not _take(grid, s, t[sample], values[sample], out)
        out.late[sample] = s["late"] > late
        sample += not went_back
    if flush or went_back:
        _close(grid, s, s["open"], out)
    if went_back:
        _start_again(grid, s, t[sample])
    written, plain = s["written"], s["plain"]
    s["written"], s["plain"] = 0, True
    irregular = written != sample - start or s["duplicate"] + s["out_of_order"] > astray
    return sample, written, not plain, went_back, s["late"] > late_at_first, irregular


@step
def _take(grid: Grid, s: Any, t: float, values: Array, out: Rows) -> bool:
    """False if the sample shows that the clock has been set back."""
    if not abs(t) < 1e15:
        s["unreadable"] += 1
        return True
    if math.isnan(s["head"]):
        s["head"] = t
    position = (t - s["head"]) / s["period"]
    offset = np.floor(position + 0.5)
    if offset < 0 and not (offset == -1 and s["last_complete"]):
        verdict = classify_old_sample(s, grid.fingerprints, grid.gaps, t, values, offset)
        if verdict == SET_BACK:
            return False
        s["duplicate"] += verdict != LATE
        s["late"] += verdict == LATE
    elif offset < 0:
        s["duplicate"] += 1
    if offset == -1:
        _carry_over(grid, s, values)
    if offset < 0:
        return True

    remember(s, grid.fingerprints, t, values)
    note_leap(s, offset)
    ring = len(grid.open_t)
    if offset >= ring:
        _close(grid, s, offset - ring + 1, out)
    slot = int(min(offset, ring - 1))
    if abs(position - offset) < _STRAY:  # follow the phase of a clock that jitters or drifts
        s["phase_samples"] = min(s["phase_samples"] + 1, _PHASE_MEMORY)
        s["head"] += (position - offset) * s["period"] / s["phase_samples"]
    if _merge(grid, s, slot, t, values):
        _close(grid, s, slot + 1, out)
    return True


@step
def _place(grid: Grid, s: Any, slot: int) -> int:
    place: int = s["first"] + slot
    return place - len(grid.open_t) if place >= len(grid.open_t) else place


@step
def _merge(grid: Grid, s: Any, slot: int, t: float, values: Array) -> bool:
    """Add a sample to its slot, where the first value of each signal wins. True if complete."""
    place = _place(grid, s, slot)
    s["out_of_order"] += slot + 1 < s["open"]
    s["open"] = max(s["open"], slot + 1)
    if math.isnan(grid.open_t[place]):
        grid.open_t[place] = t
    complete, repeated = True, False
    for i in range(len(values)):
        if abs(values[i]) != NOT_SENT:
            taken = math.isfinite(grid.open_values[place, i])
            repeated |= taken and (grid.awaited[i] or math.isnan(values[i]))
            if not taken or (not grid.awaited[i] and not math.isnan(values[i])):
                grid.open_values[place, i] = values[i]
        complete &= grid.open_values[place, i] != NOT_SENT or not grid.awaited[i]
    s["duplicate"] += repeated
    return complete


@step
def _carry_over(grid: Grid, s: Any, values: Array) -> None:
    """A change that just missed its slot still holds in the next: it will not be sent again."""
    for i in range(len(values)):
        if not grid.awaited[i] and math.isfinite(values[i]):
            grid.open_values[s["first"], i] = values[i]


@step
def _close(grid: Grid, s: Any, slots: float, out: Rows) -> None:
    """Give up waiting for the oldest `slots` slots."""
    used = int(min(slots, s["open"]))
    for slot in range(used):
        place = _place(grid, s, slot)
        if math.isnan(grid.open_t[place]):
            s["empty"] += 1
        else:
            _write(grid, s, place, out)
    if slots > used:
        s["empty"] += slots - used
        s["last_complete"] = False
    s["first"], s["open"] = _place(grid, s, used), s["open"] - used
    s["head"] += slots * s["period"]


@step
def _write(grid: Grid, s: Any, place: int, out: Rows) -> None:
    row, empty = s["written"], s["empty"]
    if empty > 0:
        s["plain"] = False
        s["missed_slots"] += min(empty, 1e15)
        note_gap(s, grid.gaps, grid.open_t[place], empty)
    s["live_signals"] = signals_in(grid.open_values[place]) & s["awaited_signals"]
    if empty <= SHORT_GAP:
        for before in range(int(empty), 0, -1):
            out.t[row], out.skipped[row] = grid.open_t[place] - before * s["period"], EMPTY_ROW
            for i in range(len(grid.awaited)):
                out.values[row, i] = math.nan
            row += 1
        empty = 0.0
    out.t[row], out.skipped[row] = grid.open_t[place], empty
    complete = True
    for i in range(len(grid.awaited)):
        value = grid.open_values[place, i]
        complete &= value != NOT_SENT or not grid.awaited[i]
        out.values[row, i] = math.nan if value == NOT_SENT else value
        grid.open_values[place, i] = NOT_SENT
    grid.open_t[place] = math.nan
    s["written"], s["empty"], s["last_complete"] = row + 1, 0.0, complete
    s["since_leap"] += 1


@step
def _start_again(grid: Grid, s: Any, t: float) -> None:
    for i in range(len(grid.gaps)):
        grid.gaps[i, 0] = grid.gaps[i, 1] = 0.0
    s["head"], s["empty"], s["phase_samples"] = t, SHORT_GAP + 1.0, 0
    s["missed_slots"] -= s["empty"]  # the break is there to restart the detectors, and is no gap
    s["clock_resets"] += 1
    s["before_leap"] = math.inf
