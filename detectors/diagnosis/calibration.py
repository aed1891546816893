"""The virtual sensors of a healthy record, and how far they err on rows they were not fitted to."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from detectors.diagnosis import tuning
from detectors.diagnosis.adaptation import Gaussian
from detectors.diagnosis.baseline import Baseline
from detectors.diagnosis.scan import new_published, scan
from detectors.diagnosis.state import NEVER, SPANS, LearningBlock, State, new_state, set_model
from detectors.health import freeze
from detectors.kernel import Array, floats, kernel
from detectors.series import independent_values

FOLDS = 5
"""Few and long, so that the held-out errors show how the relations wander."""
RIDGES = (1e-4, 1e-3, 1e-2, 1e-1)
FEW_SWINGS = 12.0
"""With so many, the slowest error is taken to have twice the variance that was measured."""
LARGEST_GROUP = 64
"""Signals. Time and memory grow with its square."""


def fit_baselines(
    values: Array, filled: Array, weights: Array, names: Sequence[str], sensor: NDArray[np.bool_]
) -> list[Baseline]:
    """`filled` is `values` without holes, and `weights` is 1 for the rows to regress on."""
    return [
        _fit(values[:, group], filled[:, group], weights, [names[j] for j in group], sensor[group])
        for group in _groups(filled)
    ]


def _groups(filled: Array) -> list[list[int]]:
    """Join the most correlated signals first, for as long as the groups stay small enough."""
    m = filled.shape[1]
    if m <= LARGEST_GROUP:
        return [list(range(m))]
    groups = [[j] for j in range(m)]
    for pair in np.argsort(-np.abs(np.corrcoef(filled.T)), axis=None, kind="stable").tolist():
        first, second = groups[pair // m], groups[pair % m]
        if first is not second and len(first) + len(second) <= LARGEST_GROUP:
            first += second
            for j in second:
                groups[j] = first
    return [sorted(group) for j, group in enumerate(groups) if min(group) == j]


def _fit(
    values: Array, filled: Array, weights: Array, names: list[str], sensor: NDArray[np.bool_]
) -> Baseline:
    centre, scale = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
    z, m = (values - centre) / scale, len(names)
    features = _features((filled - centre) / scale) * weights[:, None]
    folds = [slice(*ends) for ends in pairwise(np.linspace(0, len(z), FOLDS + 1).astype(int))]
    parts = [features[fold].T @ features[fold] for fold in folds]
    total = np.sum(parts, axis=0)
    rows = float(total[-1, -1])
    rests = [(total - part) / max(rows - part[-1, -1], 1.0) for part in parts]
    ridge = min(RIDGES, key=lambda ridge: _one_step_loss(rests, parts, ridge))
    models = [Gaussian.of(rest, ridge) for rest in rests]
    squares = np.zeros(m)
    leverages = []
    for model, part, fold in zip(models, parts, folds, strict=True):
        errors = model.error_weights()
        squares += np.sum(errors @ part * errors, axis=1) / rows
        away = features[fold][weights[fold] > 0, :-1] - model.mean
        leverages.append(np.mean(away @ np.linalg.inv(model.covariance) * away, axis=1))
    resolution = np.array([freeze.resolution(x) for x in z.T])
    errors = features @ Gaussian.of(total / rows, ridge).error_weights().T
    steps = _lasting_step(features[weights > 0, :m], errors[weights > 0])
    never_negative = np.where(np.nanmin(values, axis=0) >= 0, -centre / scale, -np.inf)
    rough = Baseline(
        names,
        centre,
        scale,
        *Gaussian.of(total / rows, 0.0),
        ridge=ridge,
        rows=int(rows),
        leverage=float(np.concatenate(leverages).mean()),
        rare_leverage=float(np.quantile(np.concatenate(leverages), 0.995)),
        deviation=np.tile(np.sqrt(squares + 1e-12), (SPANS, 1)),
        peak=np.zeros((SPANS, m)),
        jump=np.zeros(m),
        lowest=np.nanmin(z, axis=0),
        highest=np.nanmax(z, axis=0),
        floor=np.where(_rests_at(z, np.nanmin(z, axis=0)), np.nanmin(z, axis=0), never_negative),
        ceiling=np.where(_rests_at(z, np.nanmax(z, axis=0)), np.nanmax(z, axis=0), np.inf),
        resolution=resolution,
        longest_run=np.array([freeze.longest_run(x) for x in z.T], dtype=float),
        tolerance=np.maximum(1.5 * resolution, tuning.HEALTHY_STEPS * steps),
        sensor=sensor,
    )
    pairs = zip(models, folds, strict=True)
    blocks = [block for pair in pairs for block in _held_out(rough, z, *pair)]
    return _calibrated(rough, blocks, _swings(features[weights > 0], errors[weights > 0]))


def _swings(features: Array, errors: Array) -> Array:
    """How many independent movements of each signal bear out its virtual sensor.

    Any two signals that drift through a short record seem related. Its faster movements count
    too, as far as the virtual sensor follows them.
    """
    m, span = errors.shape[1], tuning.FEATURE_SPANS[-1]
    z, slow_errors = features[:, :m], np.empty_like(floats(errors))
    _average_past(floats(errors), span, slow_errors)
    fast = np.var(z - features[:, -1 - m : -1], axis=0)
    followed = 1 - np.var(errors - slow_errors, axis=0) / np.maximum(fast, 1e-12)
    slow = [independent_values(x) for x in z.T]
    return floats(np.maximum(slow, followed * len(z) / (2 * span)))


def _rests_at(z: Array, end: Array) -> NDArray[np.bool_]:
    """Whether a signal is often at this end of its range, and more often than anywhere else."""
    commonest = [np.unique(x[~np.isnan(x)], return_counts=True)[1].max() for x in z.T]
    return np.asarray((z == end).sum(axis=0) >= np.maximum(commonest, 0.005 * len(z) + 5))


def _features(z: Array) -> Array:
    averages = [np.empty_like(floats(z)) for _ in tuning.FEATURE_SPANS]
    for average, span in zip(averages, tuning.FEATURE_SPANS, strict=True):
        _average_past(floats(z), span, average)
    return np.hstack([z, *averages, np.ones((len(z), 1))])


@kernel
def _average_past(z: Array, span: int, average: Array) -> None:
    for j in range(z.shape[1]):
        average[0, j] = z[0, j]
        for row in range(1, len(z)):
            gain = 1 / min(span, row)
            average[row, j] = average[row - 1, j] + gain * (z[row - 1, j] - average[row - 1, j])


def _one_step_loss(rests: list[Array], parts: list[Array], ridge: float) -> float:
    m = len(parts[0]) // (1 + len(tuning.FEATURE_SPANS))
    squares = np.zeros(m)
    for rest, part in zip(rests, parts, strict=True):
        mean, covariance = Gaussian.of(rest, ridge)
        precision = np.linalg.inv(covariance)[:m]
        errors = np.column_stack([precision, -precision @ mean]) / np.diag(precision)[:, None]
        squares += np.sum(errors @ part * errors, axis=1)
    return float(np.log(np.maximum(squares, 1e-12)).sum())


def _held_out(
    baseline: Baseline, z: Array, model: Gaussian, fold: slice
) -> Iterator[LearningBlock]:
    """The sums of each block of a fold, as the monitor would find them."""
    state = new_state(baseline)
    set_model(state, *model, np.zeros(z.shape[1]))
    state.sensors["quiet_until"], state.sensors["lowest"] = NEVER, -np.inf
    state.sensors["highest"] = np.inf
    _run(state, z[max(fold.start - tuning.FEATURE_SPANS[-1], 0) : fold.start])
    state.levels.mean.fill(0.0)
    for start in range(fold.start, fold.stop, tuning.LEARNING_BLOCK):
        yield _run(state, z[start : min(start + tuning.LEARNING_BLOCK, fold.stop)])


def _run(state: State, z: Array) -> LearningBlock:
    for sums in state.block:
        sums.fill(0.0)
    out, row = new_published(*z.shape), 0
    while row < len(z):
        state.status["novelty"] = state.status["block_rows"] = 0
        row, *_ = scan(state, floats(z), row, out)
    return LearningBlock(np.zeros(0), *(sums.copy() for sums in state.block[1:]))


def _calibrated(rough: Baseline, blocks: list[LearningBlock], swings: Array) -> Baseline:
    _, squares, peaks, jumps, counts = (np.array(sums) for sums in zip(*blocks, strict=True))
    count = np.maximum(counts.sum(axis=0), 1.0)
    deviation = np.sqrt(squares.sum(axis=0) / count + 1e-12)
    for span in range(1, SPANS):  # a fold must hold several of a span to measure it
        unknown = count < 4 * FOLDS * tuning.LEVEL_SPANS[span]
        deviation[span, unknown] = deviation[span - 1, unknown]
    unseen = np.minimum((FEW_SWINGS / swings) ** 2, tuning.REFERENCE_MARGIN)
    useless = np.maximum(deviation, 1.0)  # nothing is gained by going beyond
    deviation = np.minimum(np.hypot(deviation, unseen * deviation[-1]), useless)
    tolerance = np.minimum(tuning.TOLERANCE, tuning.PRECISE_TOLERANCE * deviation[0])
    return replace(
        rough,
        deviation=deviation,
        peak=peaks.max(axis=0),
        jump=np.mean(jumps**4, axis=0) ** 0.25,
        tolerance=np.maximum(tolerance, rough.tolerance),
    )


def _lasting_step(z: Array, errors: Array) -> Array:
    """The largest jump of each signal that left its error at a clearly different level, as a
    filter's pressure drop does at each change."""
    n, near = tuning.LEVEL_SPANS[-1], tuning.CONFIRMING_VALUES
    if len(z) <= 4 * n:
        return np.zeros(z.shape[1])
    sums, squares = (np.cumsum(np.pad(x, ((1, 0), (0, 0))), axis=0) for x in (errors, errors**2))
    at = np.arange(n, len(z) - n)

    def shift(rows: int) -> Array:
        return np.asarray(sums[at + rows] - 2 * sums[at] + sums[at - rows]) / rows

    variance = (squares[n:] - squares[:-n]) / n - ((sums[n:] - sums[:-n]) / n) ** 2
    scatter = np.sqrt(np.maximum(variance[at] + variance[at - n], 0.0) / 2)
    way = np.sign(shift(near))
    size = np.min([way * shift(n), way * shift(near), 1.5 * way * (z[at] - z[at - 1])], axis=0)
    return np.asarray(np.where(size > 3 * scatter, size, 0.0).max(axis=0))
