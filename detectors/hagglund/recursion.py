"""The compiled loop of the r(t) monitor. Equation numbers are Hägglund's."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.hagglund.baseline import ADAPT_EVERY, adapt_threshold
from detectors.hagglund.estimator import (
    DELTA,
    OUTLIER,
    P_PHI,
    PHI,
    Fits,
    add_identity,
    bound,
    confine,
    magnify,
    project,
    shrink,
)
from detectors.hagglund.regressors import WARM_UP, count_gap, normalise, present, push
from detectors.kernel import Array, Record, kernel, step
from detectors.latch import latch_step

_COMMON_SIZE = 4
_BOUND_EVERY = 32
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
def _least_squares(constants: Record, fits: Fits, j: int, n: int, error: float) -> None:
    c, fit, work = constants[0], fits.scalars[j], fits.work
    spread = project(fits, j, n)
    alpha = c["forgetting"] * fit["variance"] + spread
    noise = c["forgetting"] * fit["variance"]
    fit["spread"] = spread
    if c["robust"] and error * error > OUTLIER**2 * alpha:
        noise += abs(error) * math.sqrt(alpha) / OUTLIER - alpha  # Huber's weight
        alpha = noise + spread
    gain = 1.0 / alpha
    for i in range(n):
        work[DELTA, i] = work[P_PHI, i] * gain * error  # (2.2a)
    shrink(fits, j, n, noise, alpha, c["growth"])  # (5.1)
    if fit["r"] > fit["r0"]:
        extra = noise * gain * (fit["r"] - fit["r0"]) / (1.0 - fit["r0"])  # ν₀ − ν, figure 5.2
        if c["robust"]:
            magnify(fits, j, spread * gain, extra)
        else:
            add_identity(fits, j, error, extra)


@kernel
def _approximate(constants: Record, fits: Fits, j: int, error: float) -> None:
    """Kushner's step, never so long that it overshoots."""
    c, fit, work = constants[0], fits.scalars[j], fits.work
    n = fits.theta.shape[1]
    length = 1e-100
    for i in range(n):
        length += work[PHI, i] ** 2
    gain = min(c["gain"] / (1.0 + c["decay"] * fit["count"]), 1.0 / length)
    if fit["r"] > fit["r0"]:
        gain += (1.0 / length - gain) * (fit["r"] - fit["r0"]) / (1.0 - fit["r0"])  # (5.3)
    if c["robust"]:
        error = math.copysign(min(abs(error), OUTLIER * math.sqrt(fit["variance"])), error)
    fit["spread"] = 0.0
    for i in range(n):
        work[P_PHI, i] = gain * work[PHI, i] * c["forgetting"] * fit["variance"]
        work[DELTA, i] = gain * work[PHI, i] * error


@step
def _judge(constants: Record, fits: Fits, j: int, n: int, error: float, counts: bool) -> None:
    """Take the step, and see whether it goes the way of those before."""
    c, fit, work = constants[0], fits.scalars[j], fits.work
    along, metric = 0.0, PHI if c["robust"] else DELTA
    for i in range(n):
        along += work[metric, i] * fits.v[j, i]
        fits.v[j, i] = c["gamma1"] * fits.v[j, i] + work[DELTA, i]  # (3.3)
        fits.theta[j, i] += work[DELTA, i]
    along *= error if c["robust"] else 1.0
    s = (int(along > 0.0) - int(along < 0.0)) * counts  # (3.4)
    fit["r"] = c["gamma2"] * fit["r"] + (1.0 - c["gamma2"]) * s  # (3.5)
    fit["statistic"] = fit["r"]


@kernel
def _drift(constants: Record, fits: Fits, j: int, counts: bool) -> None:
    """Make the statistic vᵀv over the mean that it has under no fault."""
    c, fit = constants[0], fits.scalars[j]
    length, stride = 0.0, 0.0
    for i in range(fits.v.shape[1]):
        length += fits.v[j, i] ** 2
        stride += fits.work[P_PHI, i] ** 2
    stride /= c["forgetting"] * fit["variance"] + fit["spread"]
    fit["mean_vv"] = c["gamma1"] ** 2 * fit["mean_vv"] + stride
    fit["statistic"] = counts * length / (fit["mean_vv"] + 1e-300)


@step
def _gather(fits: Fits, j: int, n: int, error: float) -> None:
    """While the statistic is raised, sum up what the diagnosis needs."""
    fit, moments = fits.scalars[j], fits.moments
    if fit["statistic"] < 0.3 * fit["threshold"]:
        fit["climb"] = 0
        return
    keep = 1.0 if fit["climb"] else 0.0
    fit["climb"] += 1
    fit["errors"] = keep * fit["errors"] + error
    fit["squares"] = keep * fit["squares"] + error * error
    for i in range(n):
        phi = fits.work[PHI, i]
        moments[j, 0, i] = keep * moments[j, 0, i] + phi
        moments[j, 1, i] = keep * moments[j, 1, i] + phi * phi
        moments[j, 2, i] = keep * moments[j, 2, i] + phi * error


@step
def _track_noise(constants: Record, fits: Fits, j: int, error: float) -> None:
    fit = fits.scalars[j]
    surprise = min(error * error / (fit["variance"] + fit["spread"]), 9.0)
    rate = max(constants[0]["noise_rate"], 8.0 / (fit["count"] + 256))
    fit["variance"] = max(fit["variance"] * (1.0 + rate * (surprise - 1.0)), 1e-24)


@step
def _learn(
    design: Design, past: Array, fits: Fits, j: int, n: int, target: float, floor: float
) -> None:
    """One sample of output j. A residual within `floor` may be nothing but rounding."""
    constants, c, fit = design.constants, design.constants[0], fits.scalars[j]
    error = target
    for i in range(n):
        phi = past[design.terms[j, i, 0], design.terms[j, i, 1]]
        fits.work[PHI, i] = phi
        error -= fits.theta[j, i] * phi  # (2.2c)
    if not present(error):
        return
    if fit["count"] < c["least_squares_until"]:
        _least_squares(constants, fits, j, n, error)
    else:
        _approximate(constants, fits, j, error)
    if c["boxed"]:
        confine(fits, j, c["lower"], c["upper"])
    idle = c["robust"] and abs(error) <= floor
    counts = fit["count"] >= c["settle"] and not (idle and fit["idle"])
    _judge(constants, fits, j, n, error, counts)
    if c["drift"]:
        _drift(constants, fits, j, counts)
    _gather(fits, j, n, error)
    if c["tracks_noise"] and not (idle and fit["idle"]):
        _track_noise(constants, fits, j, error)
    fit["idle"] = idle
    fit["count"] += 1
    if fit["count"] % _BOUND_EVERY == 0 or fit["r"] > fit["r0"]:
        bound(fits, j, c["largest_variance"])
    if c["adapts"] and counts and fit["count"] % ADAPT_EVERY == 0:
        adapt_threshold(constants, fits.scalars, j)


@step
def _observe(design: Design, history: History, fits: Fits, j: int, y: float, nu: float) -> None:
    c, signal, fit = design.constants[0], history.signals[j], fits.scalars[j]
    signal["gap"] += 1
    if not present(y):
        if signal["gap"] > _PATIENCE:
            fit["r"] *= c["gamma2"]
            fit["statistic"] *= c["gamma2"]
        return
    count_gap(history.signals, j)
    change = abs(y - signal["last"])
    signal["last"] = y
    if change > 0.0 and change < signal["resolution"]:
        signal["resolution"] = change
    target = normalise(history.signals, j, y)
    push(history.past, j, target)
    floor = max(0.5 * signal["resolution"] * signal["gain"], 1e-9)
    if c["innovations"]:
        target, floor = nu, 0.02
    if change == 0.0:
        floor = math.inf
    if signal["seen"] < WARM_UP or signal["steady"] < c["steady"]:
        return
    n = fits.theta.shape[1]
    if n == _COMMON_SIZE:  # as a constant it unrolls every loop
        _learn(design, history.past, fits, j, int(_COMMON_SIZE), target, floor)
    else:
        _learn(design, history.past, fits, j, n, target, floor)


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
) -> int:
    c, outputs = design.constants[0], len(fits.scalars)
    for row in range(start, len(y)):
        for i in range(u.shape[1]):
            if present(u[row, i]):
                push(history.past, outputs + i, normalise(history.signals, outputs + i, u[row, i]))
            else:
                # An innovation is unrelated to anything past, so any stand-in will do for it.
                held = history.past[outputs + i, 0] if c["innovations"] else math.nan
                push(history.past, outputs + i, held)
        largest, highest = -math.inf, 0.0
        for j in range(outputs):
            _observe(design, history, fits, j, y[row, j], y[row, y.shape[1] - outputs + j])
            fit = fits.scalars[j]
            largest = max(largest, fit["statistic"])
            highest = max(highest, fit["statistic"] / fit["threshold"])
        statistic[row], score[row] = largest, highest
        if latch_step(latch, score[row]):
            return row + 1
    return len(y)
