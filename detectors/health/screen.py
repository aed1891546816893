"""Checks on each signal by itself, before any model sees it."""

import math
from typing import Any

import numpy as np

from detectors.health.freeze import follow_freeze
from detectors.kernel import Array, Record, kernel, step

GOOD, COMPENSATED, ESTIMATED, BAD = 0.0, 1.0, 2.0, 3.0
FINE, STUCK, OUT_OF_RANGE, SILENT = range(4)

ABSURD = 1e30
"""Larger values are error codes, such as the largest float32, and no measurement."""

_ENOUGH_HISTORY = 30
_MEMORY = 1000.0
_BACK_IN_RANGE = 10


@kernel
def screen(
    rules: Record, signals: Record, values: Array, row: int, clean: Array, quality: Array
) -> tuple[int, bool]:
    """Go through the rows from `row` on. Returns where it stopped, and whether for news."""
    while row < len(values):
        has_data = False
        for i in range(len(rules)):
            has_data |= math.isfinite(values[row, i])
        news = False
        for i in range(len(rules)):
            rule, signal, value = rules[i], signals[i], values[row, i]
            before = signal["condition"]
            if has_data:
                arrived = 1.0 if math.isfinite(value) else 0.0
                signal["slots"] = min(signal["slots"] + 1, _MEMORY)
                signal["presence"] += (arrived - signal["presence"]) / signal["slots"]
            if math.isfinite(value):
                clean[row, i], quality[row, i] = _present(rule, signal, value)
            else:
                clean[row, i], quality[row, i] = _absent(rule, signal, has_data)
            signal["now"] += 1
            signal["news"] = signal["condition"] != before
            news |= signal["news"] or signal["spike"] != 0 or signal["coarse"]
        row += 1
        if news:
            return row, True
    return row, False


@step
def _absent(rule: Any, signal: Any, has_data: bool) -> tuple[float, float]:
    # An input that is seldom sent is taken to be sent when it changes.
    if rule["on_change"] or (not rule["output"] and signal["presence"] < 0.5):
        known = not math.isnan(signal["last"]) and signal["condition"] != OUT_OF_RANGE
        if known and (has_data or not rule["output"]):
            signal["condition"] = FINE
            return signal["last"], GOOD
    if has_data:
        signal["away"] += 1
        usual = max(20, 10 * signal["longest_away"]) if signal["reports"] >= 3 else 100
        if signal["away"] >= (rule["silent_after"] or usual):
            signal["condition"] = SILENT
    return math.nan, BAD if signal["condition"] != FINE else ESTIMATED


@step
def _present(rule: Any, signal: Any, value: float) -> tuple[float, float]:
    if signal["condition"] == SILENT:
        signal["condition"] = FINE
    else:
        signal["longest_away"] = max(signal["longest_away"], signal["away"])
    signal["away"] = 0
    signal["reports"] += 1

    if not rule["minimum"] <= value <= rule["maximum"]:
        if abs(value) >= ABSURD and signal["withheld"] == 0:
            signal["withheld"] = value
            return math.nan, ESTIMATED
        signal["condition"], signal["in_range"] = OUT_OF_RANGE, 0
        signal["reading"] = value
        return math.nan, BAD
    if signal["condition"] == OUT_OF_RANGE:
        signal["in_range"] += 1
        signal["withheld"] = 0.0
        if signal["in_range"] >= _BACK_IN_RANGE:
            signal["condition"] = FINE

    change = 0.0 if math.isnan(signal["last"]) else abs(value - signal["last"])
    if math.isnan(signal["last"]):
        signal["run_since"] = signal["now"]
    if _is_wild(rule, signal, value, change):
        return math.nan, ESTIMATED
    if change > 0:
        _note_rounding(rule, signal, change)
    follow_freeze(signal, value, signal["smallest_step"], signal["now"])
    flickers = signal["band_values"] > 2 and _is_lively(signal)
    if change > 0 and not flickers:
        _moved(signal, change)
    elif not math.isnan(signal["last"]):
        _repeated(rule, signal, value)
    signal["last"] = value
    return (math.nan, BAD) if signal["condition"] == STUCK else (value, GOOD)


@step
def _is_wild(rule: Any, signal: Any, value: float, change: float) -> bool:
    """With no model to ask, a step far beyond all earlier ones waits for the next value."""
    if signal["withheld"] != 0:
        if change < abs(signal["withheld"]) / 4 or abs(signal["withheld"]) >= ABSURD:
            signal["spike"] = signal["withheld"]
        signal["withheld"] = 0.0
        return False
    wild = change > 3 * signal["largest_step"] and signal["moves"] >= _ENOUGH_HISTORY
    wild &= rule["spikes"]
    if wild and signal["condition"] == FINE:
        signal["withheld"] = value - signal["last"]
        return True
    return False


@step
def _moved(signal: Any, change: float) -> None:
    if signal["condition"] == STUCK:
        signal["condition"] = FINE
    else:
        signal["repeats"] += signal["run"]
        signal["longest_run"] = max(signal["longest_run"], signal["run"])
        signal["lowest"] = min(signal["lowest"], signal["last"])
    signal["run"], signal["run_since"] = 0, signal["now"]
    signal["moves"] += 1
    signal["largest_step"] = max(change, 0.999 * signal["largest_step"])
    # One long fall, as to a dead transmitter's zero, is not how the signal usually moves.
    usual = min(change, 5 * signal["usual_step"]) if signal["moves"] > 10 else change
    signal["usual_step"] += (usual - signal["usual_step"]) * max(0.05, 1 / signal["moves"])


@step
def _note_rounding(rule: Any, signal: Any, change: float) -> None:
    """Find a step to which the signal is rounded, if that is coarser than its noise."""
    if change < 0.99 * signal["smallest_step"]:
        signal["smallest_step"], signal["on_lattice"], signal["multiples"] = change, 0, False
    least = signal["smallest_step"]
    if least <= 1.05 * max(rule["noise"], signal["resolution"]):
        return
    steps = np.floor(change / least + 0.5)
    signal["on_lattice"] = signal["on_lattice"] + 1 if abs(change / least - steps) < 0.01 else 0
    signal["multiples"] |= steps > 1
    # A first step that the model's noise could have meant is believed; a larger one must recur.
    recurred = signal["on_lattice"] >= (1 if least <= 4 * rule["noise"] else 3)
    slow = signal["repeats"] + signal["run"] >= 1.5 * signal["moves"] + 4
    busy = signal["on_lattice"] >= 5 and (signal["multiples"] or signal["repeats"] > 0)
    if steps == 1 and ((slow and recurred) or busy):
        signal["resolution"], signal["coarse"] = least, True


@step
def _is_lively(signal: Any) -> bool:
    """Only a signal whose noise is well above its rounding has to keep moving."""
    lively: bool = signal["moves"] >= max(_ENOUGH_HISTORY, 2 * signal["repeats"])
    return lively and signal["usual_step"] > 3 * signal["smallest_step"]


@step
def _repeated(rule: Any, signal: Any, value: float) -> None:
    signal["run"] += 1
    if rule["stuck_after"] > 0:
        stuck = signal["run"] >= rule["stuck_after"]
    else:
        # A signal that is known to come down to zero may rest there, as a flow does.
        comes_down = 0 <= signal["lowest"] <= 3 * signal["usual_step"] or rule["minimum"] == 0
        at_rest = signal["band_low"] <= 0 <= signal["band_high"] and comes_down
        too_long = signal["run"] >= max(12, 5 * signal["longest_run"])
        stuck = _is_lively(signal) and too_long and not at_rest
    if stuck and signal["condition"] == FINE:
        signal["condition"], signal["reading"] = STUCK, value
