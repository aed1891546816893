"""The generalised likelihood ratio of each shape of fault, for each onset (Willsky and Jones 1976).

The residuals are a sensor's errors against its virtual sensor, averaged in blocks. Healthy errors
are coloured, so residuals and signatures are both whitened by their covariance.
"""

from typing import Literal, NamedTuple

import numpy as np

from detectors.diagnosis.evidence import Blocks, blocks_of, blocks_since
from detectors.diagnosis.tuning import CHANGE_OF_KIND, EXTRA_PARAMETER, LEVEL_SPANS, SIGNIFICANT
from detectors.kernel import Array

Kind = Literal["sensor_bias", "sensor_drift", "sensor_gain"]
OFFSET, RATE, GAIN = range(3)

_PARTS: dict[Kind, list[int]] = {
    "sensor_bias": [OFFSET],
    "sensor_drift": [OFFSET, RATE],
    "sensor_gain": [OFFSET, GAIN],
}
_CORRELATION_TIMES = np.array([0.01, 4.0, 16.0, 64.0, 512.0])
"""Rows, of the noises that make up a healthy error. The first is white."""
_OVERWHELMING = 100.0
_FEWEST_ROWS = 6
"""A line through fewer says too little of the noise about it."""
_CONSISTENT = 3.0
"""Deviations within which a line is taken to pass through zero, or to be a change of unit."""
_DEAD = 1e-7
"""A reading that follows the truth by less than this factor, or insignificantly, is dead."""


class Onset(NamedTuple):
    """The row at which a fault began, and the step that it was seen to make, if any.

    A step without a deviation came on top of an earlier error, and says nothing of the whole.
    """

    row: float
    step: float = 0.0
    step_std: float = np.inf
    virtual: float = 0.0


class Shape(NamedTuple):
    """error = offset + rate · (rows from now) + gain · truth"""

    kind: Kind
    onset: float
    parameters: Array
    covariance: Array

    def size_std(self, truth: float) -> float:
        """Of the rate for a drift, and otherwise of the error."""
        along = np.array([0.0, 1.0, 0.0] if self.kind == "sensor_drift" else [1.0, 0.0, truth])
        return float(np.sqrt(max(along @ self.covariance @ along, 0.0)))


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


class _Fit(NamedTuple):
    shape: Shape
    likelihood: float
    misfit: float
    """The mean square of the whitened residuals that are left."""
    complexity: float


def noise_components(deviation: Array) -> Array:
    """Variances of first-order noises whose sum has these deviations over LEVEL_SPANS."""
    return np.maximum(_UNMIXING @ deviation**2, 0.02 * deviation**2)


def _unmixing() -> Array:
    kept, memory = 1 - 1 / np.array(LEVEL_SPANS)[:, None], np.exp(-1 / _CORRELATION_TIMES)
    return np.linalg.inv((1 - kept) / (1 + kept) * (1 + kept * memory) / (1 - kept * memory))


_UNMIXING = _unmixing()


def block_covariance(blocks: Blocks, components: Array) -> Array:
    widths = (blocks.stop - blocks.start)[:, None] / _CORRELATION_TIMES[1:]
    gaps = np.maximum(blocks.start[:, None] - blocks.stop, 0.0)
    gaps = (gaps + gaps.T)[:, :, None] / _CORRELATION_TIMES[1:]
    share = -np.expm1(-widths) / widths
    covariance = (share[:, None] * share * np.exp(-gaps)) @ components[1:]
    own = (2 * (1 - share) / widths) @ components[1:] + components[0] / blocks.count
    covariance[np.diag_indices_from(covariance)] = own
    return np.asarray(covariance / np.sqrt(np.outer(blocks.weight, blocks.weight)))


def best_shape(
    blocks: Blocks,
    deviation: Array,
    now: int,
    onset: Onset | None,
    named_as: str = "",
    *,
    exact: bool = False,
) -> Shape:
    """The most likely fault. Without an `onset`, the start of each block is tried.

    Its parameters are averaged over the kinds by their posterior, so that they change smoothly.
    A virtual sensor that is `exact`, as a stated model's is, has no error of slope itself.
    """
    starts = blocks.start if onset is None else np.array([onset.row])
    signatures, residuals = _whitened(blocks, deviation, now, starts, onset, exact)
    # A drift starts from nothing, unless its start was a step or is out of sight.
    from_zero = onset is None or (not onset.step and onset.row > blocks.start[0])
    fits = [_fit(kind, signatures, residuals, now - starts, from_zero, now) for kind in _PARTS]
    bias, _, gain = fits
    if gain.shape.parameters[GAIN] < -0.75:  # all but dead, or the plant has moved oddly
        proven = gain.likelihood - bias.likelihood > _OVERWHELMING * max(gain.misfit, 1.0)
        fits = fits if proven else fits[:-1]
    roughness = max(min(fit.misfit for fit in fits), 1.0)
    merits = np.array([f.likelihood / roughness - EXTRA_PARAMETER * f.complexity for f in fits])
    odds = np.exp((merits - merits.max()) / 2)
    kept = np.array([fit.shape.kind == named_as for fit in fits]) * CHANGE_OF_KIND
    chosen = fits[int(np.argmax(merits + kept))].shape
    parameters = odds @ np.array([fit.shape.parameters for fit in fits]) / odds.sum()
    return chosen._replace(parameters=parameters, covariance=chosen.covariance * roughness)


def change_of_unit(
    since: Blocks, zero: float, noise: float, deviation: float, now: int
) -> Shape | None:
    """A reading that is the truth times a power of ten.

    `noise` is the virtual sensor's in one row, and `deviation` that of its mean in these blocks.
    """
    truth = since.mean(since.virtual) - zero
    ratio = 1 + since.mean_error / truth if abs(truth) > max(5 * noise, 8 * deviation) else 0.0
    factor = 10.0 ** round(np.log10(ratio)) if ratio > 0 else 1.0
    if factor == 1 or abs(ratio / factor - 1) > 3 * deviation / abs(truth) + 0.02:
        return None
    moves = since.virtual - since.mean(since.virtual)
    square = since.mean(moves**2) + since.square.sum() / since.count.sum()
    if square > (2 * noise) ** 2:  # the truth has moved enough to tell this from a bias
        product = since.mean(moves * since.error) + since.product.sum() / since.count.sum()
        if abs(1 + product / square - factor) > abs(factor - 1) / 2:
            return None
    parameters = np.array([zero * (1 - factor), 0.0, factor - 1])
    return Shape("sensor_gain", now, parameters, np.zeros((3, 3)))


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


def _fit(
    kind: Kind, signatures: Array, residuals: Array, ages: Array, from_zero: bool, now: int
) -> _Fit:
    mixes = np.repeat(np.eye(3)[None, :, _PARTS[kind]], len(ages), axis=0)
    if ramp := kind == "sensor_drift" and from_zero:
        mixes = mixes[:, :, :1] * ages[:, None, None] + mixes[:, :, 1:]
    columns = signatures @ mixes
    sizes = columns.shape[2]
    information = columns.transpose(0, 2, 1) @ columns  # C(k; θ) of (12)
    information += np.eye(sizes) * (1e-9 * information + 1e-30)
    covariances, matched = np.linalg.inv(information), residuals @ columns  # d(k; θ) of (13)
    estimates = (covariances @ matched[:, :, None])[:, :, 0]  # (11)
    ratios = np.sum(estimates * matched, axis=1)  # (14)
    best = int(np.argmax(ratios))
    mix, onset = mixes[best], float(now - ages[best])
    shape = Shape(kind, onset, mix @ estimates[best], mix @ covariances[best] @ mix.T)
    misfit = max(residuals @ residuals - ratios[best], 0.0) / max(len(residuals) - sizes, 1)
    return _Fit(shape, float(ratios[best]), float(misfit), sizes + 0.5 * ramp)


def _whitened(
    blocks: Blocks, deviation: Array, now: int, starts: Array, onset: Onset | None, exact: bool
) -> tuple[Array, Array]:
    """Signatures (onsets × residuals × parameters), and residuals."""
    components = noise_components(deviation)
    components[-1] /= 2  # half of the slowest error is taken to be part of the fault
    whitener = np.linalg.inv(np.linalg.cholesky(block_covariance(blocks, components)))
    faulty = np.clip((blocks.stop - starts[:, None]) / (blocks.stop - blocks.start), 0.0, 1.0)
    middle = (np.maximum(blocks.start, starts[:, None]) + blocks.stop - 1) / 2 - now
    signatures = whitener @ np.stack([faulty, faulty * middle, faulty * blocks.virtual], axis=2)

    # Within the blocks, only a gain error moves with the virtual sensor.
    whole = faulty[0] == 1.0 if onset else np.zeros(len(blocks.start), bool)
    square = float(blocks.square[whole].sum()) + 1e-30
    slope = float(blocks.product[whole].sum()) / square
    long_run = components[0] + 8 * components[1] + 16 * components[2]
    slope_std = np.sqrt(long_run / square + (0.0 if exact else deviation[2] ** 2 / 4))
    rows = [np.array([0.0, 0.0, 1.0, slope]) / slope_std]
    if onset and np.isfinite(onset.step_std):
        rows.append(np.array([1.0, onset.row - now, onset.virtual, onset.step]) / onset.step_std)
    more = np.array(rows)
    repeated = np.broadcast_to(more[:, :3], (len(starts), len(more), 3))
    return np.hstack([signatures, repeated]), np.r_[whitener @ blocks.error, more[:, 3]]
