"""The trace: one row of everything known for each time slot."""

import math
import sys
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from detectors.glr.estimates import Estimates
from detectors.glr.virtual import is_vouched_for
from detectors.health.screen import BAD, COMPENSATED, ESTIMATED, GOOD
from detectors.kernel import Array, floats, kernel, step
from detectors.model import StateSpace
from detectors.residual.judged import Judged
from schemas.channel import Channel

T, ALARM, SCORE = range(3)
_LARGEST = sys.float_info.max


class Layout(NamedTuple):
    """The column at which each part starts."""

    state: int
    state_std: int
    value: int
    measured: int
    quality: int
    innovation: int
    virtual: int
    virtual_std: int
    statistics: int


@lru_cache(maxsize=1024)
def lay_out(
    states: tuple[str, ...],
    signals: tuple[str, ...],
    filtered: tuple[str, ...],
    predicted: tuple[str, ...],
    statistics: tuple[str, ...],
) -> tuple[list[str], Layout]:
    columns, starts = ["t", "alarm", "score"], []
    names = states, states, signals, signals, signals, filtered, predicted, predicted
    for part, members in zip(Layout._fields, names, strict=False):
        starts.append(len(columns))
        columns += [f"{part}.{member}" for member in members]
    return [*columns, *statistics], Layout._make([*starts, len(columns)])


def rearranged(trace: Array, columns: Sequence[str], wanted: Sequence[str]) -> Array:
    """The trace with other columns; those that it lacks are NaN."""
    result = np.full((len(trace), len(wanted)), np.nan)
    place = {name: index for index, name in enumerate(columns)}
    for index, name in enumerate(wanted):
        if name in place:
            result[:, index] = trace[:, place[name]]
    return result


def bounds_of(channel: Channel) -> Array | None:
    """The stated minimum and maximum of each column, if there are any."""
    signals = [channel.signal(name) for name in channel.columns]
    stated = np.array([[signal.minimum, signal.maximum] for signal in signals], dtype=float).T
    return (
        None
        if np.isnan(stated).all()
        else floats(np.where(np.isnan(stated), [[-np.inf], [np.inf]], stated))
    )


@kernel
def write_mended(clean: Array, judged: Judged, signals: Array, y: Array, u: Array) -> None:
    """y and u about the operating point: corrected, and NaN for what is not believed."""
    m = y.shape[1]
    for k in range(len(y)):
        for i in range(m + u.shape[1]):
            value = judged.value[k, i] if judged.quality[k, i] == COMPENSATED else clean[k, i]
            value = math.nan if judged.quality[k, i] > COMPENSATED else value - signals[0, i]
            if i < m:
                y[k, i] = value
            else:
                u[k, i - m] = value


@kernel
def write_diagnosis(
    trace: Array, at: Layout, clean: Array, judged: Judged, y: Array, unexplained: Array
) -> None:
    """What the virtual sensors make of the outputs, and which of y they leave `unexplained`."""
    for k in range(len(y)):
        for i in range(y.shape[1]):
            verdict = judged.quality[k, i]
            if not math.isnan(judged.value[k, i]):
                trace[k, at.value + i] = judged.value[k, i]
            elif verdict == BAD:
                trace[k, at.value + i] = clean[k, i]
            # A value that is only missing for now is estimated, however roughly.
            missing_for_now = math.isnan(clean[k, i]) and trace[k, at.quality + i] == ESTIMATED
            if verdict > GOOD and not missing_for_now:
                trace[k, at.quality + i] = verdict
            trace[k, at.virtual + i] = judged.virtual[k, i]
            trace[k, at.virtual_std + i] = judged.virtual_std[k, i]
            unexplained[k, i] = math.nan if math.isnan(judged.unexplained[k, i]) else y[k, i]


@kernel
def keep_in_bounds(trace: Array, at: Layout, bounds: Array) -> None:
    """A value that is not the reading stays where its signal can be."""
    for k in range(len(trace)):
        for i in range(bounds.shape[1]):
            value = trace[k, at.value + i]
            if trace[k, at.quality + i] != GOOD and not math.isnan(value):
                trace[k, at.value + i] = min(max(value, bounds[0, i]), bounds[1, i])


@kernel
def write_signals(
    trace: Array,
    at: Layout,
    t: Array,
    alarm: float,
    measured: Array,
    clean: Array,
    quality: Array,
    signals: Array,
    y: Array,
    u: Array,
) -> None:
    """Start the rows, and give the detectors y and u about the operating point.

    `signals[0]` is that point. `signals[1]` is the last good values, which stand in for missing
    ones until a filter has better.
    """
    m = y.shape[1]
    for k in range(len(t)):
        trace[k, T], trace[k, ALARM], trace[k, SCORE] = t[k], alarm, 0.0
        for i in range(measured.shape[1]):
            if not math.isnan(clean[k, i]):
                signals[1, i] = clean[k, i]
            usable = quality[k, i] != BAD and not math.isnan(signals[1, i])
            trace[k, at.value + i] = signals[1, i] if usable else math.nan
            trace[k, at.quality + i] = quality[k, i] if usable else BAD
            trace[k, at.measured + i] = measured[k, i]
        for i in range(m):
            y[k, i] = clean[k, i] - signals[0, i]
        for j in range(u.shape[1]):
            u[k, j] = clean[k, m + j] - signals[0, m + j]


@step
def _compensate(row: Array, at: Layout, signal: int, correction: float) -> None:
    if abs(correction) > 0:
        row[at.value + signal] += correction
        row[at.quality + signal] = COMPENSATED


@step
def _estimate(row: Array, at: Layout, output: int, x: Array, u: Array, readout: Array) -> None:
    estimate = readout[len(readout) - 1]
    for j in range(len(x)):
        estimate += readout[j] * x[j]
    for j in range(len(u)):
        if readout[len(x) + j] != 0:
            estimate += readout[len(x) + j] * u[j]
    if math.isfinite(estimate):
        row[at.value + output] = estimate
    if row[at.quality + output] == GOOD:
        row[at.quality + output] = ESTIMATED


@kernel
def write_estimates(
    trace: Array, at: Layout, e: Estimates, y: Array, u: Array, readout: Array, publish: bool
) -> bool:
    """`readout` is [C, D, y0], for the outputs that the filter did not use. True if one is bad.

    Without `publish`, only the filter's own columns are written.
    """
    n, m, p, failed = e.state.shape[1], y.shape[1], u.shape[1], False
    for k in range(len(y)):
        for j in range(n):
            trace[k, at.state + j], trace[k, at.state_std + j] = e.state[k, j], e.state_std[k, j]
        for i in range(m):
            trace[k, at.innovation + i] = e.innovation[k, i]
        if not publish:
            continue
        for j in range(p):
            _compensate(trace[k], at, m + j, e.u[k, j] - u[k, j])
        for i in range(m):
            if math.isnan(e.y[k, i]):
                _estimate(trace[k], at, i, e.state[k], e.u[k], readout[i])
                failed |= trace[k, at.quality + i] == BAD
            else:
                _compensate(trace[k], at, i, e.y[k, i] - y[k, i])
    return failed


def vouch_for_estimates(trace: Array, at: Layout, model: StateSpace, e: Estimates) -> None:
    """A failed sensor's value is estimated while the other outputs vouch for it."""
    others_came = ~np.isnan(e.y).all(axis=1)
    for i in range(len(model.outputs)):
        quality = trace[: len(e.y), at.quality + i]
        if (failed := (quality == BAD) & others_came).any():
            quality[failed & is_vouched_for(model, i, e.state_std)] = ESTIMATED


@kernel
def write_report(trace: Array, column: int, statistic: Array, score: Array) -> None:
    for k in range(len(score)):
        trace[k, column], trace[k, column + 1] = statistic[k], score[k]
        trace[k, SCORE] = min(max(trace[k, SCORE], score[k]), _LARGEST)


@kernel
def write_correction(trace: Array, at: Layout, correction: Array) -> None:
    for k in range(len(correction)):
        for i in range(correction.shape[1]):
            if trace[k, at.quality + i] < ESTIMATED:
                _compensate(trace[k], at, i, correction[k, i])
