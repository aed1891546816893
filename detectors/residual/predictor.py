"""One-step prediction of each signal from the others and from the past of all."""

import math
from typing import NamedTuple

import numpy as np

from detectors.kernel import Array, floats, kernel, step

UNKNOWN = 256.0
"""The variance given to a standardised value of which nothing is known."""
LOST = 4.0
"""A baseline that may be this many scales behind starts again from the next value."""
WILD = 1e6
"""A standardised value beyond this is judged, but kept out of the predictor's memory."""


class Normal(NamedTuple):
    """Healthy behaviour: z[k] = Σᵢ Aᵢ z[k−i] + e,  z = (value − baseline) / scale.

    Inputs come first. They help to predict, and are not judged.
    """

    centre: Array
    """The baseline of a signal that is not followed."""
    scale: Array
    follow: Array
    """The share of each deviation by which a drifting signal's baseline moves; otherwise 0."""
    effects: Array
    """A₁ᵀ, A₂ᵀ, … one above the other: a row for each past value, a column for each signal."""
    noise: Array
    """The covariance of e."""
    inputs: int


class Residuals(NamedTuple):
    """For each row of a block, what was not predicted."""

    white: Array
    """Independent and of unit variance; 0 for inputs and for what is missing."""
    weighted: Array
    """The residuals times their inverse covariance."""
    own: Array
    """Each output's residual given all other signals, in deviations; NaN if it is missing."""


class Memory(NamedTuple):
    past: Array
    """z[k−1], z[k−2], …, with estimates for what was missing."""
    variance: Array
    """The error variance of z[k] (infinite if missing), then that of each entry of `past`."""
    baseline: Array
    baseline_lag: Array
    """How far, in scales, the baseline may have been left behind while its signal was away."""
    factored: Array
    """The `variance` for which the next three hold."""
    covariance: Array
    whitener: Array
    own_scale: Array
    now: Array
    error: Array


def blank_memory(normal: Normal) -> Memory:
    lagged, m = normal.effects.shape
    return Memory(
        past=np.zeros(lagged),
        variance=np.full(m + lagged, UNKNOWN),
        baseline=normal.centre.copy(),
        baseline_lag=np.where(normal.follow > 0, 2 * LOST, 0.0),
        factored=np.full(m + lagged, -1.0),
        covariance=np.zeros((m, m)),
        whitener=np.zeros((m, m)),
        own_scale=np.zeros(m),
        now=np.zeros(m),
        error=np.zeros(m),
    )


def predict(normal: Normal, values: Array, memory: Memory | None = None) -> Residuals:
    """The residuals of consecutive rows, going on from `memory` or starting from nothing."""
    residuals = Residuals(*np.empty((3, *values.shape)))
    predict_rows(normal, memory or blank_memory(normal), floats(values), residuals)
    return residuals


@kernel
def predict_rows(normal: Normal, memory: Memory, values: Array, out: Residuals) -> None:
    m = len(normal.scale)
    for row in range(len(values)):
        _standardise(normal, memory, values, row)
        stale = False
        for i in range(len(memory.variance)):
            stale |= memory.variance[i] != memory.factored[i]
        if stale:
            _widen(normal, memory)
            _invert(memory)
        for j in range(m):
            memory.error[j], out.weighted[row, j] = memory.now[j], 0.0
        for i in range(len(memory.past)):
            value = memory.past[i]
            for j in range(m):
                memory.error[j] -= normal.effects[i, j] * value
        _whiten(normal, memory, out, row)
        _estimate_missing(memory, out, row)
        for j in range(normal.inputs):
            out.white[row, j] = 0.0
        for j in range(normal.inputs, m):
            if WILD < abs(values[row, j] - memory.baseline[j]) / normal.scale[j] < math.inf:
                out.own[row, j] = math.copysign(WILD, values[row, j] - memory.baseline[j])
        _remember(normal, memory)


@step
def _standardise(normal: Normal, memory: Memory, values: Array, row: int) -> None:
    for j in range(len(normal.scale)):
        z = (values[row, j] - memory.baseline[j]) / normal.scale[j]
        if memory.baseline_lag[j] > LOST and abs(values[row, j]) < 1e100:
            memory.baseline[j], memory.baseline_lag[j] = values[row, j], 1.0
            z = math.nan
        usable = abs(z) <= WILD
        memory.now[j] = z if usable else 0.0
        # The further an input is from where it has been, the less is known of its effect.
        beyond = max(abs(z) - 3.0, 0.0) if j < normal.inputs else 0.0
        variance = memory.baseline_lag[j] ** 2 + beyond**2
        memory.variance[j] = _coarse(variance) if usable else math.inf


@step
def _coarse(variance: float) -> float:
    """Rounded up to a power of two, so that a lasting absence soon stops changing it."""
    return 2.0 ** math.ceil(math.log2(variance)) if variance > 0.0 else 0.0


@step
def _widen(normal: Normal, memory: Memory) -> None:
    """The residuals' covariance, with what estimated values add to it."""
    m = len(normal.scale)
    for i in range(m):
        for j in range(i + 1):
            memory.covariance[i, j] = normal.noise[i, j]
        if memory.variance[i] < math.inf:
            memory.covariance[i, i] += memory.variance[i]
    for k in range(len(memory.past)):
        if memory.variance[m + k] > 0.0:
            for i in range(m):
                share = memory.variance[m + k] * normal.effects[k, i]
                for j in range(i + 1):
                    memory.covariance[i, j] += share * normal.effects[k, j]
    for k in range(len(memory.variance)):
        memory.factored[k] = memory.variance[k]


@step
def _invert(memory: Memory) -> None:
    """The inverse Cholesky factor for the signals that have come, with zeros for the others."""
    W, m = memory.whitener, len(memory.now)
    for i in range(m):
        memory.own_scale[i] = 0.0
        for j in range(i + 1):
            W[i, j] = 0.0
        if memory.variance[i] == math.inf:
            continue
        pivot = memory.covariance[i, i]
        for k in range(i):
            overlap = 0.0
            for j in range(k + 1):
                overlap += W[k, j] * memory.covariance[i, j]
            pivot -= overlap * overlap
            for j in range(k + 1):
                W[i, j] -= overlap * W[k, j]
        W[i, i] = 1.0
        length = math.sqrt(max(pivot, 1e-12))
        for j in range(i + 1):
            W[i, j] /= length
            memory.own_scale[j] += W[i, j] * W[i, j]
    for j in range(m):
        precision = memory.own_scale[j]
        memory.own_scale[j] = 1.0 / math.sqrt(precision) if precision > 0.0 else math.nan


@step
def _whiten(normal: Normal, memory: Memory, out: Residuals, row: int) -> None:
    m = len(normal.scale)
    for i in range(m):
        white = 0.0
        for j in range(i + 1):
            white += memory.whitener[i, j] * memory.error[j]
        out.white[row, i] = white
        if i >= normal.inputs:
            for j in range(i + 1):
                out.weighted[row, j] += memory.whitener[i, j] * white
    for j in range(m):
        judged = j >= normal.inputs
        out.own[row, j] = out.weighted[row, j] * memory.own_scale[j] if judged else math.nan


@step
def _estimate_missing(memory: Memory, out: Residuals, row: int) -> None:
    """Replace each missing value by its mean given the rest, and note how good that is."""
    m = len(memory.now)
    for k in range(m):
        if memory.variance[k] < math.inf:
            continue
        estimate, variance = -memory.error[k], memory.covariance[k, k]
        for i in range(m):
            overlap = 0.0
            for j in range(i + 1):
                overlap += memory.whitener[i, j] * memory.covariance[max(j, k), min(j, k)]
            estimate += overlap * out.white[row, i]
            variance -= overlap * overlap
        memory.now[k] = min(max(estimate, -WILD), WILD)
        # Doubled, because the errors of successive estimates are alike and are taken as not.
        memory.variance[k] = -_coarse(min(max(2.0 * variance, 1e-12), UNKNOWN))


@step
def _remember(normal: Normal, memory: Memory) -> None:
    """Move on by one row. A negative variance marks a value that was estimated."""
    m = len(normal.scale)
    for i in range(len(memory.past) - 1, -1, -1):
        memory.past[i] = memory.past[i - m] if i >= m else memory.now[i]
        memory.variance[m + i] = abs(memory.variance[i])
    for j in range(m):
        follow, behind = normal.follow[j], memory.baseline_lag[j]
        memory.baseline[j] += follow * normal.scale[j] * memory.now[j]
        if memory.variance[j] < 0.0:
            memory.baseline_lag[j] += follow * math.sqrt(min(-0.5 * memory.variance[j], 2.0))
        else:
            memory.baseline_lag[j] = behind * (1.0 - follow) if behind > 0.25 else 0.0
