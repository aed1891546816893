"""Sizes a span error from the straight line through a sensor's errors."""

from typing import NamedTuple

import numpy as np

from detectors.diagnosis.evidence import Blocks, blocks_of, blocks_since
from detectors.diagnosis.signatures import GAIN, OFFSET, Shape, change_of_unit
from detectors.diagnosis.tuning import LEVEL_SPANS, SIGNIFICANT
from detectors.kernel import Array

_FEWEST_ROWS = 6
"""A line through fewer says too little of the noise about it."""
_CONSISTENT = 3.0
"""Deviations within which a line is taken to pass through zero, or to be a change of unit."""
_DEAD = 1e-7
"""A reading that follows the truth by less than this factor, or insignificantly, is dead."""


class SpanError(NamedTuple):
    """The straight line through a sensor's errors against its virtual sensor."""

    shape: Shape
    variance: float
    """Of what the line leaves in one row."""
    misfit: float
    """What it leaves, over what noise explains."""
    evidence: float
    """For its slope."""
    lead: float
    """The evidence by which it fits better than a drift, and than a bias that has changed once."""
    support: float
    """The evidence in the latest rows alone, against there being no error."""
    through_zero: bool
    rescaled: bool
    """It is a change of unit, and the noise has changed with it."""
    error: float
    """In the latest row."""
    error_std: float
    largest_error: float
    """Over the range that the truth has had."""

    @property
    def factor(self) -> float:
        return 1 + float(self.shape.parameters[GAIN])

    @property
    def factor_std(self) -> float:
        return float(np.sqrt(self.shape.covariance[GAIN, GAIN]))


def long_run_factor(deviation: Array, rows: float) -> float:
    """The variance of the mean of so many healthy errors, over that of independent ones."""
    spans = np.array(LEVEL_SPANS)
    factors = (2 * spans - 1) * (deviation / deviation[0]) ** 2
    return max(float(np.interp(np.log(rows), np.log(2 * spans - 1), factors)), 1.0)


def enough_rows(rings: Array, since: float, now: int) -> bool:
    """Whether `span_error` has the values that it needs."""
    stretches = blocks_since(rings, since, now), _latest(rings, since, now)
    return all(blocks.count.sum() >= _FEWEST_ROWS for blocks in stretches)


def span_error(
    rings: Array,
    since: float,
    now: int,
    deviation: Array,
    zero: float,
    correlation: Array | None = None,
) -> SpanError | None:
    """Size a gain from the rows since `since`. None if the reading does not follow the truth.

    The fit is by ordinary least squares. An error is uncorrelated with the present virtual reading
    but not with later ones, so whitening would bias the slope. `correlation` is that of healthy
    errors at each of BLOCKS lags, if known: errors that swing can mimic a slope too.
    """
    blocks, latest = blocks_since(rings, since, now), _latest(rings, since, now)
    if min(blocks.count.sum(), latest.count.sum()) < _FEWEST_ROWS:
        return None
    rows, healthy = float(blocks.weight @ blocks.count), float(deviation[0]) ** 2
    inflation = long_run_factor(deviation, float(blocks.count.sum()))
    if correlation is not None:
        inflation = max(inflation, _slope_inflation(latest, correlation))
    parameters, covariance = _line(blocks)
    slope_evidence = parameters[GAIN] ** 2 / covariance[GAIN, GAIN] / inflation
    variance = _residual_variance(latest, parameters, healthy)
    mean_std = np.sqrt(healthy * inflation / rows)
    unit = change_of_unit(blocks, zero, np.sqrt(healthy), mean_std, now)
    line = Shape("sensor_gain", since, parameters, covariance * variance * inflation)
    shape = unit._replace(onset=since) if unit else _simplest(line, zero)
    factor, factor_variance = 1 + shape.parameters[GAIN], shape.covariance[GAIN, GAIN]
    if factor**2 < max(_DEAD**2, SIGNIFICANT**2 * factor_variance):
        return None
    variance = _residual_variance(latest, shape.parameters, healthy)
    left = _left_over(blocks, shape.parameters)
    width = float(blocks.count.max())
    by_block = left / len(blocks.count) / long_run_factor(deviation, width)
    noise = max(variance, healthy)
    offset, _, gain = shape.parameters
    improvement = latest.improvement(offset + gain * latest.virtual) * float(latest.weight.sum())
    return SpanError(
        shape=shape,
        variance=variance,
        misfit=float(max(variance, by_block) / (healthy * max(factor**2, 1.0))),
        evidence=float(slope_evidence / noise),
        lead=_lead(blocks, shape.parameters) / noise / inflation,
        support=improvement / healthy / inflation,
        through_zero=shape is not line,
        rescaled=bool(unit) and _is_rescaled(latest, shape.parameters, healthy),
        error=float(offset + gain * latest.virtual[-1]),
        error_std=shape.size_std(float(latest.virtual[-1])),
        largest_error=float(np.abs(offset + gain * _range(blocks, latest)).max()),
    )


def _latest(rings: Array, since: float, now: int) -> Blocks:
    rows = blocks_of(rings, 0, now)
    return rows.part(rows.start >= since)


def _line(blocks: Blocks) -> tuple[Array, Array]:
    """Parameters, and their covariance for independent errors of unit variance."""
    rows, centre = blocks.weight * blocks.count, blocks.mean(blocks.virtual)
    moves = blocks.virtual - centre
    square = rows @ moves**2 + blocks.square.sum() + 1e-100
    gain = (rows @ (moves * (blocks.error - blocks.mean_error)) + blocks.product.sum()) / square
    level, slope = np.array([1.0, 0.0, 0.0]), np.array([-centre, 0.0, 1.0])
    covariance = np.outer(level, level) / rows.sum() + np.outer(slope, slope) / square
    return blocks.mean_error * level + gain * slope, covariance


def _slope_inflation(rows: Blocks, correlation: Array) -> float:
    """The variance of a slope against these virtual readings, over that for independent errors."""
    moves = rows.virtual - rows.mean(rows.virtual)
    lags = np.abs(rows.start[:, None] - rows.start).astype(int)
    return float(moves @ correlation[lags] @ moves / (moves @ moves + 1e-100))


def _range(blocks: Blocks, latest: Blocks) -> Array:
    """Values that the virtual sensor has reached, or nearly: a block's variance tells its swing."""
    swing = np.sqrt(blocks.square / (blocks.weight * blocks.count))
    return np.concatenate([blocks.virtual - swing, blocks.virtual + swing, latest.virtual])


def _simplest(line: Shape, zero: float) -> Shape:
    """Through the true zero, and then by a power of ten, as far as the evidence allows."""
    at_zero = np.array([1.0, 0.0, zero])
    error, along = at_zero @ line.parameters, line.covariance @ at_zero
    variance = at_zero @ along
    if not error**2 < _CONSISTENT**2 * variance:
        return line
    gain = line.parameters[GAIN] - along[GAIN] * error / variance
    gain_variance = max(line.covariance[GAIN, GAIN] - along[GAIN] ** 2 / variance, 0.0)
    power = 10.0 ** round(np.log10(1 + gain)) if gain > -1 else 1.0
    reach = min(_CONSISTENT * np.sqrt(gain_variance), power / 2)
    if power != 1 and abs(1 + gain - power) <= reach:
        gain, gain_variance = power - 1, 0.0
    slope = np.array([-zero, 0.0, 1.0])
    return line._replace(parameters=gain * slope, covariance=gain_variance * np.outer(slope, slope))


def _left_over(blocks: Blocks, parameters: Array) -> float:
    """The weighted sum of squares that a line leaves in the blocks' means."""
    residuals = blocks.error - parameters[OFFSET] - parameters[GAIN] * blocks.virtual
    return float((blocks.weight * blocks.count) @ residuals**2)


def _residual_variance(rows: Blocks, parameters: Array, healthy: float) -> float:
    """A few rows may fit well by chance, but not better than the noise that the gain scales."""
    least = healthy * min(max((1 + parameters[GAIN]) ** 2, _DEAD**2), 1.0)
    return float(max(_left_over(rows, parameters) / (len(rows.count) - 2), least))


def _is_rescaled(rows: Blocks, parameters: Array, healthy: float) -> bool:
    """Whether the noise is nearer to the gain times the healthy noise than to that itself."""
    ratio = _left_over(rows, parameters) / len(rows.count) / healthy
    factor = 1 + parameters[GAIN]
    return bool(ratio > factor if factor > 1 else ratio < factor)


def _lead(blocks: Blocks, parameters: Array) -> float:
    """By how much a line leaves a smaller sum of squares than a step or a ramp does."""
    rows, errors = blocks.weight * blocks.count, blocks.error - blocks.mean_error
    before, sums = np.cumsum(rows)[:-1], np.cumsum(rows * errors)[:-1]
    by_step = np.max(sums**2 / before + sums**2 / (rows.sum() - before), initial=0.0)
    times = (blocks.start + blocks.stop) / 2
    times -= blocks.mean(times)
    rate = (rows @ (times * errors)) / (rows @ times**2 + 1e-100)
    by_ramp = rate**2 * (rows @ (times**2 + ((blocks.stop - blocks.start) ** 2 - 1) / 12))
    gain = parameters[GAIN]
    within = 2 * gain * blocks.product.sum() - gain**2 * blocks.square.sum()
    by_line = rows @ errors**2 - _left_over(blocks, parameters) + within
    return float(by_line - max(by_step, by_ramp))
