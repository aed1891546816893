"""The generalised likelihood ratio of each shape of fault, for each onset (Willsky and Jones 1976).

The residuals are a sensor's errors against its virtual sensor, averaged in blocks. Healthy errors
are coloured, so residuals and signatures are both whitened by their covariance.
"""

from typing import Literal, NamedTuple

import numpy as np

from detectors.diagnosis.evidence import Blocks
from detectors.diagnosis.tuning import CHANGE_OF_KIND, EXTRA_PARAMETER, LEVEL_SPANS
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
_ROWS_FOR_A_RATE = 16
"""After a step. A slope through fewer is mostly noise, and would be extrapolated."""
_USUAL_GAIN = 1.0
"""The prior deviation of a gain, which matters only while the truth has hardly moved."""
_SLIGHT_GAIN = 0.05
"""Within the error of a learned virtual sensor's own slope, so the fault is called a bias."""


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
    if onset and onset.step and now - onset.row < _ROWS_FOR_A_RATE and not exact:
        fits = [fit for fit in fits if fit.shape.kind != "sensor_drift"]
    roughness = max(min(fit.misfit for fit in fits), 1.0)
    merits = np.array([f.likelihood / roughness - EXTRA_PARAMETER * f.complexity for f in fits])
    odds = np.exp((merits - merits.max()) / 2)
    # A drift or a gain keeps its name against others, but only while it adds to a bias.
    adds = np.array([fit is bias or fit.likelihood > bias.likelihood + roughness for fit in fits])
    kept = np.array([fit.shape.kind == named_as for fit in fits]) * (adds | exact) * CHANGE_OF_KIND
    chosen = fits[int(np.argmax(merits + kept))].shape
    slight = chosen.kind == "sensor_gain" and abs(chosen.parameters[GAIN]) < _SLIGHT_GAIN
    shrinking = chosen.parameters[OFFSET] * chosen.parameters[RATE] < 0  # which no drift does
    if (slight or shrinking) and not exact:
        chosen = bias.shape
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
    if not exact:
        rows.append(np.array([0.0, 0.0, 1.0, 0.0]) / _USUAL_GAIN)
    if onset and np.isfinite(onset.step_std):
        rows.append(np.array([1.0, onset.row - now, onset.virtual, onset.step]) / onset.step_std)
    more = np.array(rows)
    repeated = np.broadcast_to(more[:, :3], (len(starts), len(more), 3))
    return np.hstack([signatures, repeated]), np.r_[whitener @ blocks.error, more[:, 3]]
