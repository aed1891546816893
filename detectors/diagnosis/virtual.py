"""Two predictions of each signal, from one covariance of all signals and their moving averages.

The *virtual sensor* uses only the other signals and their past, and so knows the level. The
*expected value* also uses the signal's own past, and so shows a jump. Both are conditional means
of one Gaussian. What is missing or withheld is integrated out by the sweep operator (Goodnight
1979), so any set of signals can be left out without another fit.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.diagnosis.tuning import FEATURE_SPANS
from detectors.kernel import Array, step

DEPTH = 1 + len(FEATURE_SPANS)
"""Features of a signal: its value, then its averages. Feature k of signal j is at k · m + j."""
_SPANS = (1, *FEATURE_SPANS)
_MOSTLY_MEASURED = 0.6
"""An average with a smaller share of measured values says more of the others than of itself."""


class Regression(NamedTuple):
    mean: Array
    precision: Array
    used: NDArray[np.bool_]
    """The features that predict other signals."""
    swept: Array
    """`precision`, swept on the features that are not used."""
    centred: Array
    weighted: Array
    """`swept` times the used features. For the others, minus their conditional mean."""
    own: Array
    """Room for one signal's part of `swept`, bordered by its part of `weighted`."""


class Features(NamedTuple):
    values: Array
    measured_share: Array
    age: Array
    """Rows since each signal's averages were started."""
    absent: Array
    """Rows since each signal last came."""


class Predictions(NamedTuple):
    """Of the present row, for each signal."""

    virtual: Array
    virtual_variance: Array
    expected: Array
    expected_variance: Array
    leverage: Array
    """The squared Mahalanobis distance of the other signals, per feature: about 1 if familiar."""


def new_regression(n: int) -> Regression:
    room = np.zeros(n), np.zeros(n), np.zeros((DEPTH + 1, DEPTH + 1))
    return Regression(np.zeros(n), np.eye(n), np.ones(n, np.bool_), np.eye(n), *room)


def new_features(signals: int) -> Features:
    return Features(*np.zeros((2, DEPTH * signals)), *np.zeros((2, signals)))


def new_predictions(signals: int) -> Predictions:
    return Predictions(*np.zeros((len(Predictions._fields), signals)))


def restart(features: Features, signal: int | slice) -> None:
    """Forget a signal's past."""
    features.age[signal] = 0.0
    features.measured_share.reshape(DEPTH, -1)[:, signal] = 0.0


def own_features(signal: int, signals: int) -> NDArray[np.intp]:
    return np.arange(DEPTH) * signals + signal


def own_blocks(matrix: NDArray[np.floating]) -> Array:
    """Signals × features × features: each signal's own part of a matrix over all features."""
    m = len(matrix) // DEPTH
    return np.asarray(np.einsum("ajbj->jab", matrix.reshape(DEPTH, m, DEPTH, m)))


@step
def predict_row(model: Regression, features: Features, out: Predictions) -> None:
    """The present values must be in `features`, with NaN for what is missing."""
    n, m = len(model.mean), len(features.age)
    _choose_features(model, features)
    for i in range(n):
        model.weighted[i] = 0.0
    count = 0
    for i in range(n):
        model.centred[i] = features.values[i] - model.mean[i]
        if model.used[i]:
            count += 1
            value = model.centred[i]
            for k in range(n):
                model.weighted[k] += model.swept[i, k] * value
    distance = 0.0
    for i in range(n):
        distance += model.centred[i] * model.weighted[i] if model.used[i] else 0.0
    for j in range(m):
        _predict_signal(model, features, j, distance, count, out)


@step
def _choose_features(model: Regression, features: Features) -> None:
    n, m = len(model.mean), len(features.age)
    changed = False
    for k in range(DEPTH):
        for j in range(m):
            i = k * m + j
            sound = features.measured_share[i] > _MOSTLY_MEASURED
            used = sound if k else not math.isnan(features.values[j])
            changed |= used != model.used[i]
            model.used[i] = used
    if changed:
        for i in range(n):
            for k in range(n):
                model.swept[i, k] = model.precision[i, k]
        for i in range(n):
            if not model.used[i]:
                _sweep(model.swept, i)


@step
def _sweep(matrix: Array, pivot: int) -> None:
    inverse = 1.0 / matrix[pivot, pivot]
    for i in range(len(matrix)):
        if i != pivot:
            factor = matrix[i, pivot] * inverse
            for k in range(len(matrix)):
                matrix[i, k] -= factor * matrix[pivot, k]
            matrix[i, pivot] = factor
    for k in range(len(matrix)):
        matrix[pivot, k] = matrix[k, pivot]
    matrix[pivot, pivot] = -inverse


@step
def _predict_signal(
    model: Regression, features: Features, j: int, distance: float, count: int, out: Predictions
) -> None:
    m, own = len(features.age), model.own
    for a in range(DEPTH):
        for b in range(DEPTH):
            own[a, b] = model.swept[a * m + j, b * m + j]
        own[a, DEPTH] = own[DEPTH, a] = model.weighted[a * m + j]
    own[DEPTH, DEPTH] = distance
    for a in range(DEPTH):
        if model.used[a * m + j]:
            _sweep(own, a)
            count -= 1
    # Now `own` is minus the covariance given the others, bordered by the residuals.
    value = model.mean[j] + (model.centred[j] if model.used[j] else 0.0)
    out.virtual[j], out.virtual_variance[j] = value - own[0, DEPTH], -own[0, 0]
    out.leverage[j] = own[DEPTH, DEPTH] / count if count else 0.0
    for a in range(1, DEPTH):
        if not model.used[a * m + j]:
            own[a, DEPTH] += model.centred[a * m + j]
    for a in range(1, DEPTH):
        if features.absent[j] < _SPANS[a] <= 2 * features.age[j]:
            _sweep(own, a)
    out.expected[j], out.expected_variance[j] = value - own[0, DEPTH], -own[0, 0]


@step
def advance_features(features: Features, predictions: Predictions) -> None:
    """Take the present values into the averages, or what was expected of those that are missing."""
    m = len(features.age)
    for j in range(m):
        came = not math.isnan(features.values[j])
        features.absent[j] = 0.0 if came else features.absent[j] + 1
        features.age[j] += 1.0 if came or features.age[j] > 0 else 0.0
        value = features.values[j] if came else predictions.expected[j]
        for k in range(1, DEPTH):
            i, gain = k * m + j, 1.0 / min(_SPANS[k], max(features.age[j], 1.0))
            features.values[i] = (1 - gain) * features.values[i] + gain * value
            features.measured_share[i] += (came - features.measured_share[i]) / _SPANS[k]


@step
def add_moments(model: Regression, moments: Array, weight: float) -> None:
    """The expectation step of EM: add the row's products, with 1 as a last feature."""
    n, x = len(model.mean), model.weighted
    for i in range(n):
        x[i] = model.mean[i] + (model.centred[i] if model.used[i] else -model.weighted[i])
    for i in range(n):
        value = weight * x[i]
        for k in range(i + 1):
            moments[i, k] += value * x[k]
        moments[n, i] += value
        if not model.used[i]:
            for k in range(i + 1):
                moments[i, k] -= 0.0 if model.used[k] else weight * model.swept[i, k]
    moments[n, n] += weight
