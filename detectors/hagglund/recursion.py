"""The compiled loop of the r(t) monitor."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.hagglund.baseline import ADAPT_EVERY, adapt_threshold
from detectors.hagglund.estimator import (
    PHI,
    Fits,
    approximate,
    bound,
    confine,
    increase_gain,
    least_squares,
)
from detectors.hagglund.evidence import gather, is_evidence, judge, squared_drift
from detectors.hagglund.regressors import WARM_UP, count_gap, is_held, normalise, present, push
from detectors.kernel import Array, Record, kernel, step
from detectors.latch import latch_step

_COMMON_SIZE = 4
_BOUND_EVERY = 32
_FAINT_INNOVATION = 0.02
_PATIENCE = 64
"""Rows for which r(t) is kept while its output is missing."""


class Design(NamedTuple):
    constants: Record
    terms: NDArray[np.uint32]
    """For each output and regressor, a signal and a column of the history."""


class History(NamedTuple):
    signals: Record
    past: Array


@step
def _take_inputs(constants: Record, history: History, first: int, u: Array, row: int) -> None:
    for i in range(first, first + u.shape[1]):
        # An innovation is unrelated to anything past, so for it any stand-in will do.
        value = history.past[i, 0] if constants[0]["innovations"] else math.nan
        if present(u[row, i - first]):
            value = normalise(history.signals, i, u[row, i - first])
        push(history.past, i, value)


@step
def _take_output(
    constants: Record, history: History, fits: Fits, j: int, y: float, innovation: float
) -> tuple[float, float]:
    """What is to be predicted, or NaN; and the error that rounding alone could make."""
    c, signal, fit = constants[0], history.signals[j], fits.scalars[j]
    signal["gap"] += 1
    if not present(y) or (c["skips_held"] and is_held(history.signals, j, y)):
        if signal["gap"] > _PATIENCE:
            fit["r"] *= c["gamma2"]
            fit["statistic"] *= c["gamma2"]
        return math.nan, 0.0
    count_gap(history.signals, j)
    change = abs(y - signal["last"])
    signal["last"] = y
    if change > 0.0 and change < signal["resolution"]:
        signal["resolution"] = change
    target = normalise(history.signals, j, y)
    push(history.past, j, target)
    floor = max(0.5 * signal["resolution"] * signal["gain"], 1e-9)
    if c["innovations"]:
        target, floor = innovation, _FAINT_INNOVATION
    ready = signal["seen"] >= WARM_UP and signal["steady"] >= c["steady"]
    return target if ready else math.nan, math.inf if change == 0.0 else floor


@step
def _estimate(design: Design, past: Array, fits: Fits, j: int, n: int, target: float) -> float:
    """The error of the prediction, and the step that least squares takes on it."""
    error = target
    for i in range(n):
        phi = past[design.terms[j, i, 0], design.terms[j, i, 1]]
        fits.work[PHI, i] = phi
        error -= fits.theta[j, i] * phi  # (2.2c)
    if present(error) and fits.scalars[j]["count"] < design.constants[0]["least_squares_until"]:
        least_squares(design.constants, fits, j, n, error)
    return error


@step
def _amend(constants: Record, fits: Fits, j: int, error: float) -> None:
    c, fit = constants[0], fits.scalars[j]
    if fit["count"] >= c["least_squares_until"]:
        approximate(constants, fits, j, error)
    elif fit["r"] > fit["r0"]:
        increase_gain(constants, fits, j, error)
    if c["boxed"]:
        confine(fits, j, c["lower"], c["upper"])


@step
def _review(constants: Record, fits: Fits, j: int, error: float, counts: bool) -> None:
    c, fit = constants[0], fits.scalars[j]
    fit["statistic"] = counts * squared_drift(constants, fits, j) if c["drift"] else fit["r"]
    gather(fits, j, error)
    fit["count"] += 1
    if fit["count"] % _BOUND_EVERY == 0 or fit["r"] > fit["r0"]:
        bound(fits, j, c["largest_variance"])
    if c["adapts"] and counts and fit["count"] % ADAPT_EVERY == 0:
        adapt_threshold(constants, fits.scalars, j)


@kernel
def scan(
    design: Design,
    history: History,
    fits: Fits,
    latch: Record,
    y: Array,
    u: Array,
    start: int,
    statistic: Array,
    score: Array,
) -> tuple[int, bool]:
    constants, (outputs, n) = design.constants, fits.theta.shape
    # As a constant the commonest size unrolls every loop.
    usual, common = n == _COMMON_SIZE, int(_COMMON_SIZE)
    for row in range(start, len(y)):
        _take_inputs(constants, history, outputs, u, row)
        largest, highest = -math.inf, 0.0
        for j in range(outputs):
            innovation = y[row, y.shape[1] - outputs + j]
            target, floor = _take_output(constants, history, fits, j, y[row, j], innovation)
            if usual:
                error = _estimate(design, history.past, fits, j, common, target)
            else:
                error = _estimate(design, history.past, fits, j, n, target)
            if present(error):
                _amend(constants, fits, j, error)
                counts = is_evidence(constants, fits, j, error, floor)
                judge(constants, fits, j, error, counts)
                _review(constants, fits, j, error, counts)
            fit = fits.scalars[j]
            largest = max(largest, fit["statistic"])
            highest = max(highest, fit["statistic"] / fit["threshold"])
        statistic[row], score[row] = largest, highest
        if latch_step(latch, score[row]):
            return row + 1, True
    return len(y), False
