"""Two methods in common use, with their usual settings.

Each is fitted to the training record and has its limit set on the validation record; where there
is none, the last quarter of the training record is kept for that. The limit lets 1 % through.
"""

import numpy as np
from river.anomaly import HalfSpaceTrees

from benchmarks.scoreboard.records import Record, Training
from detectors.kernel import Array

RATE = 0.01


def _split(training: Training) -> tuple[Array, Array]:
    values = training.record.without(training.ignore)
    if training.validation:
        return values, training.validation.without(training.ignore)
    return values[: len(values) * 3 // 4], values[len(values) * 3 // 4 :]


class Pca:
    """Hotelling's T² on the components that hold 90 % of the variance, and Q on the rest."""

    def __init__(self, training: Training) -> None:
        self._ignore = training.ignore
        fitted, held_out = _split(training)
        self._mean, spread = fitted.mean(axis=0), fitted.std(axis=0)
        self._scale = np.where(spread > 0, spread, 1.0)
        _, singular, axes = np.linalg.svd((fitted - self._mean) / self._scale, full_matrices=False)
        count = 1 + int(np.searchsorted(np.cumsum(singular**2) / np.sum(singular**2), 0.9))
        self._axes, self._variance = axes[:count], singular[:count] ** 2 / len(fitted)
        self._limits = np.quantile(self._statistics(held_out), 1 - RATE / 2, axis=0) + 1e-9

    def __call__(self, record: Record) -> np.ndarray:
        return np.asarray((self._statistics(record.without(self._ignore)) > self._limits).any(1))

    def _statistics(self, values: Array) -> Array:
        z = (values - self._mean) / self._scale
        scores = z @ self._axes.T
        left = z - scores @ self._axes
        return np.column_stack([(scores**2 / self._variance).sum(axis=1), (left**2).sum(axis=1)])


class RiverTrees:
    """River's half-space trees. They stop learning after the training record, as the others do."""

    def __init__(self, training: Training) -> None:
        self._ignore = training.ignore
        fitted, held_out = _split(training)
        low, high = fitted.min(axis=0), fitted.max(axis=0)
        limits = dict(enumerate(zip(low, np.where(high > low, high, low + 1), strict=True)))
        self._trees = HalfSpaceTrees(window_size=len(fitted), limits=limits, seed=0)
        for row in fitted.tolist():
            self._trees.learn_one(dict(enumerate(row)))
        self._limit = np.quantile(self._scores(held_out), 1 - RATE)

    def __call__(self, record: Record) -> np.ndarray:
        return np.asarray(self._scores(record.without(self._ignore)) > self._limit)

    def _scores(self, values: Array) -> Array:
        return np.array([self._trees.score_one(dict(enumerate(row))) for row in values.tolist()])
