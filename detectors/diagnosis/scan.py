"""The compiled loop of sensor diagnosis. It stops at each row where something has to be decided."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from detectors.diagnosis.evidence import add_evidence, open_blocks
from detectors.diagnosis.state import SPANS, State
from detectors.diagnosis.tuning import (
    ABOVE_SCATTER,
    ESTIMABLE,
    FROZEN_VALUES,
    IMPLAUSIBLE,
    LEARNING_BLOCK,
    LEVEL_SPANS,
    OUTSIDE,
    SCATTER_STEP,
    UNFAMILIAR,
)
from detectors.diagnosis.virtual import DEPTH, add_moments, advance_features, predict_row
from detectors.health.freeze import follow_freeze
from detectors.health.screen import BAD, COMPENSATED, ESTIMATED, GOOD
from detectors.kernel import Array, kernel, step

_LARGEST = 1e9
_RANGE_GROWTH = 0.1
"""The share by which one believed value can widen a signal's range, up to half an sd."""
_FAR = 3.0
"""Deviations of a signal from its mean that are still familiar."""


class Published(NamedTuple):
    """Rows × signals, then two columns."""

    value: Array
    """What to publish in place of the reading, or NaN."""
    quality: Array
    virtual: Array
    deviation: Array
    """Of the virtual sensor."""
    accounted_for: Array
    """1 for a reading that is known to be wrong, or may be a lone spike."""
    score: Array
    """The largest level relative to its limit; above 1 while a fault is named."""
    extrapolation: Array
    """Above 1 where several signals are together beyond their usual range."""


def new_published(rows: int, signals: int, new: Callable[[Any], Array] = np.empty) -> Published:
    return Published(*new((5, rows, signals)), *new((2, rows)))


@kernel
def standardise(values: Array, centre: Array, scale: Array, z: Array) -> None:
    for row in range(len(values)):
        for j in range(len(scale)):
            z[row, j] = (values[row, j] - centre[j]) / scale[j]


@kernel
def restore_units(out: Published, centre: Array, scale: Array) -> None:
    for row in range(len(out.score)):
        for j in range(len(scale)):
            out.value[row, j] = out.value[row, j] * scale[j] + centre[j]
            out.virtual[row, j] = out.virtual[row, j] * scale[j] + centre[j]
            out.deviation[row, j] *= scale[j]


@kernel
def scan(state: State, values: Array, row: int, out: Published) -> tuple[int, bool, bool]:
    """Go through the standardised rows from `row` on.

    Returns the first row not done, whether it has a jump, and whether the one before has news.
    """
    status = state.status[0]
    while row < len(values):
        if largest_jump(state, values[row]) >= 0 or status["inspect"]:
            return row, True, False
        out.score[row], out.extrapolation[row] = 0.0, _extrapolation(state)
        open_blocks(state.history, status["now"])
        has_data = due = False
        for j in range(len(state.sensors)):
            sensor = state.sensors[j]
            _publish(state, j, row, out)
            if not math.isnan(sensor["reading"]):
                has_data, score = True, _weigh(state, j)
                out.score[row] = max(out.score[row], score)
                frozen = _follow_reading(state, j)
                due |= (score > 1.0 or frozen) and status["now"] >= sensor["quiet_until"]
            due |= status["now"] + 1 >= sensor["review_at"]
            sensor["inspected"] = False
        if has_data:
            due |= _follow_novelty(state, out.extrapolation[row])
            add_moments(state.model, state.block.moments, _learning_weight(state))
            status["block_rows"] += 1
        advance_features(state.features, state.predictions)
        status["now"] += 1
        status["inspect"] = status["withholding"]
        row += 1
        if due or status["block_rows"] >= LEARNING_BLOCK:
            return row, False, True
    return row, False, False


@kernel
def largest_jump(state: State, values: Array) -> int:
    """Predict a row, and return the signal that has jumped furthest beyond its limit, or −1."""
    for j in range(len(values)):
        sensor, reading = state.sensors[j], values[j]
        sensor["reading"] = math.copysign(_LARGEST, reading) if abs(reading) > _LARGEST else reading
        value = corrected(sensor, state.status[0]["now"])
        unused = sensor["withheld"] or _is_unusual_command(state, j)
        state.features.values[j] = math.nan if unused else value
    predict_row(state.model, state.features, state.predictions)
    worst, largest = -1, 0.0
    for j in range(len(values)):
        if _has_jumped(state, j):
            jump = state.features.values[j] - state.predictions.expected[j]
            size = jump * jump / state.predictions.expected_variance[j]
            if size > largest and not _is_echo(state, j):
                worst, largest = j, size
    return worst


@step
def corrected(sensor: Any, now: int) -> float:
    offset = sensor["offset"] + sensor["rate"] * (now - sensor["anchor"])
    value: float = (sensor["reading"] - offset) / (1.0 + sensor["gain"])
    return value


@step
def beyond_range(sensor: Any, value: float) -> float:
    distance: float = max(sensor["lowest"] - value, value - sensor["highest"])
    return distance


@step
def plausible_reach(sensor: Any, zero: float) -> float:
    """How far beyond its range a value may be and still be a measurement."""
    reach: float = IMPLAUSIBLE * (max(sensor["highest"], zero) - min(sensor["lowest"], zero))
    return reach


@step
def _is_unusual_command(state: State, j: int) -> bool:
    """It has opened far wider than it ever did: it is believed, but its effect is not known."""
    sensor, limits = state.sensors[j], state.limits[j]
    reach = sensor["highest"] + plausible_reach(sensor, limits["zero"])
    unusual: bool = reach < sensor["reading"] <= limits["fully_open"] + 1e-6
    return unusual


@step
def _has_jumped(state: State, j: int) -> bool:
    sensor, limits, value = state.sensors[j], state.limits[j], state.features.values[j]
    if sensor["inspected"] or math.isnan(value):
        return False
    beyond = beyond_range(sensor, value)
    if beyond > plausible_reach(sensor, limits["zero"]):
        return True
    lost = max(state.predictions.expected_variance[j] - limits["expected_variance"], 0.0)
    limit = limits["jump"] ** 2 + 16 * lost
    if beyond > OUTSIDE and limits["jump"] < math.inf:
        limit = min(limit, OUTSIDE**2)
    limit = max(limit, (ABOVE_SCATTER * sensor["scatter"]) ** 2)
    # The reading itself must have moved, and the others must not have foretold most of that.
    jump, move = value - state.predictions.expected[j], value - sensor["last"]
    moved = 0.5 <= move / jump <= 4.0 or limits["restless"]
    jumped: bool = jump * jump > limit and moved
    return jumped


@step
def _is_echo(state: State, j: int) -> bool:
    """Whether its jump is mostly that of another signal, which is within its own wider limit."""
    values, predictions, swept = state.features.values, state.predictions, state.model.swept
    if beyond_range(state.sensors[j], values[j]) > OUTSIDE:
        return False
    jump = values[j] - predictions.expected[j]
    for k in range(len(state.sensors)):
        other = values[k] - predictions.expected[k]
        louder = k != j and other**2 * swept[k, k] > jump**2 * swept[j, j]
        if louder and swept[j, k] / swept[j, j] * other / jump > 0.5:
            return True
    return False


@step
def _unfamiliarity(state: State, j: int) -> float:
    ratio: float = state.predictions.leverage[j] / state.limits[j]["leverage"]
    return ratio


@step
def _variance(state: State, j: int, span: int) -> float:
    """Of the virtual sensor's averaged error, given the signals that are there and familiar."""
    lost = state.predictions.virtual_variance[j] - state.limits[j]["virtual_variance"]
    usual = state.levels.deviation[span, j] ** 2
    variance: float = usual + 2.0 * max(lost, 0.0) * state.levels.persistence[span, j]
    return variance * max(_unfamiliarity(state, j), 1.0)


@step
def _publish(state: State, j: int, row: int, out: Published) -> None:
    sensor, limits, predictions = state.sensors[j], state.limits[j], state.predictions
    value, virtual = state.features.values[j], predictions.virtual[j]
    deviation = math.sqrt(_variance(state, j, 0))
    out.virtual[row, j], out.deviation[row, j] = virtual, deviation
    quality, uncertainty = COMPENSATED if sensor["corrected"] else GOOD, 0.0
    if math.isnan(value) and not _is_unusual_command(state, j):
        share = predictions.expected_variance[j] / predictions.virtual_variance[j]
        value, quality = predictions.expected[j], ESTIMATED
        uncertainty = deviation * math.sqrt(share)
    elif sensor["corrected"]:
        reach = state.levels.limit[0, j] * deviation / state.levels.deviation[0, j]
        if abs(value - virtual) > reach:  # the correction fails in this row
            value, quality, uncertainty = virtual, ESTIMATED, deviation
    value = max(value, min(limits["floor"], sensor["lowest"]))
    value = min(value, max(limits["ceiling"], sensor["highest"]))
    plausible = beyond_range(sensor, sensor["reading"]) <= plausible_reach(sensor, limits["zero"])
    on_trial = 0 <= sensor["wild_at"] < state.status[0]["now"]
    out.accounted_for[row, j] = sensor["acted_on"] or (
        quality != GOOD and not (on_trial and plausible)
    )
    if sensor["named"]:
        out.score[row] = max(out.score[row], 1.01)
    if uncertainty > ESTIMABLE or (sensor["doubtful"] and not math.isnan(sensor["reading"])):
        quality = BAD
        # An estimate that nothing vouches for is no better than a plausible reading.
        value = math.nan if plausible else value
    out.value[row, j], out.quality[row, j] = math.nan if quality == GOOD else value, quality


@step
def _weigh(state: State, j: int) -> float:
    """Take the reading's error as evidence. Returns its largest average relative to its limit."""
    sensor, levels, block = state.sensors[j], state.levels, state.block
    virtual, value = state.predictions.virtual[j], state.features.values[j]
    weight = levels.deviation[2, j] ** 2 / _variance(state, j, 2)
    now = state.status[0]["now"]
    add_evidence(state.history[j], now, weight, sensor["reading"] - virtual, virtual)
    sensor["unfamiliarity"] += (min(_unfamiliarity(state, j), 10.0) - sensor["unfamiliarity"]) / 64
    if math.isnan(value):
        return 0.0
    score = 0.0
    for span in range(SPANS):
        error, reach = value - virtual, 2.0 * levels.limit[span, j]
        levels.plain[span, j] += (error - levels.plain[span, j]) / LEVEL_SPANS[span]
        error *= levels.deviation[span, j] / math.sqrt(_variance(state, j, span))
        error = min(max(error, -reach), reach)
        levels.mean[span, j] += (error - levels.mean[span, j]) / LEVEL_SPANS[span]
        size = abs(levels.mean[span, j])
        block.squares[span, j] += size * size
        block.peaks[span, j] = max(block.peaks[span, j], size)
        score = max(score, size / levels.limit[span, j]) if span else 0.0
    block.counts[j] += 1.0
    usual = state.limits[j]["expected_variance"] / state.predictions.expected_variance[j]
    jump = abs(value - state.predictions.expected[j]) * math.sqrt(min(usual, 1.0))
    block.jumps[j] = max(block.jumps[j], min(jump, 2 * abs(value - sensor["last"])))
    return score


@step
def _follow_reading(state: State, j: int) -> bool:
    """True if the reading may have stood still for too long."""
    sensor, limits, now = state.sensors[j], state.limits[j], state.status[0]["now"]
    follow_freeze(sensor, sensor["reading"], limits["resolution"], now)
    if sensor["band_values"] == 1:
        sensor["frozen_virtual"] = state.predictions.virtual[j]
        sensor["review_at"] = now if sensor["stuck"] else sensor["review_at"]
    sensor["last"] = corrected(sensor, now)
    if limits["jump"] < math.inf and not (sensor["withheld"] and sensor["named"]):
        scatter = max(sensor["scatter"], limits["jump"] / ABOVE_SCATTER / SCATTER_STEP**4)
        wider = abs(sensor["last"] - state.predictions.expected[j]) > scatter
        sensor["scatter"] = scatter * SCATTER_STEP if wider else scatter / SCATTER_STEP
    if not sensor["named"] and not sensor["withheld"]:
        low, high = sensor["lowest"], sensor["highest"]
        growth = min(_RANGE_GROWTH * (high - low), OUTSIDE / 4)
        sensor["lowest"] = max(min(low, sensor["last"]), low - growth)
        sensor["highest"] = min(max(high, sensor["last"]), high + growth)
    frozen: bool = sensor["band_values"] >= limits["run"] or sensor["same_values"] == FROZEN_VALUES
    return frozen


@step
def _extrapolation(state: State) -> float:
    """By the second most remote of the signals that move together: one may be at fault."""
    first = second = 0.0
    for j in range(len(state.sensors)):
        average = (DEPTH - 2) * len(state.sensors) + j
        if state.model.used[average] and state.limits[j]["explained"]:
            remote = state.model.centred[average] ** 2 / state.limits[j]["variance"]
            first, second = max(first, remote), max(second, min(first, remote))
    return second / _FAR**2


@step
def _learning_weight(state: State) -> float:
    """A very odd row moves the model no further than an odd one, whatever was wrong with it."""
    oddest = 0.0
    for j in range(len(state.sensors)):
        oddest = max(oddest, _unfamiliarity(state, j))
    return min(2 * UNFAMILIAR / oddest, 1.0)


@step
def _follow_novelty(state: State, extrapolation: float) -> bool:
    """True if the plant has become unfamiliar, whichever signal is left out, or familiar again."""
    status, least = state.status[0], math.inf
    for j in range(len(state.sensors)):
        least = min(least, _unfamiliarity(state, j))
    status["novelty"] += (min(max(least, extrapolation), 10.0) - status["novelty"]) / 32
    changed: bool = status["novelty"] < 1.0 if status["novel"] else status["novelty"] > UNFAMILIAR
    return changed
