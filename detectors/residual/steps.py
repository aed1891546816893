"""The likelihood ratio of a step in each sensor, for each recent onset (Willsky and Jones 1976).

The predictor has a finite memory, so a step's signature takes as many samples as there are
lags to unfold, and from then on only fades as the baseline follows.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.kernel import Array, floats, step
from detectors.residual.limits import SPANS
from detectors.residual.predictor import Normal, Residuals

WINDOW = SPANS[-1]
FIRST_LAG = 3
"""A step is told from a spike by lasting for this many more samples."""
SPARSEST = WINDOW / (FIRST_LAG + 1)
"""A signal that comes more seldom than once in so many rows cannot show a step in the window."""


class Signatures(NamedTuple):
    shapes: Array
    """Residuals left by a unit step: residuals × (samples since the onset, stepped signal)."""
    fading: Array
    """Lags × signals: what is left of the last shape."""
    information: Array
    """Lags × signals: the inverse variance of a step's estimated size."""


class Steps(NamedTuple):
    evidence: Array
    """Lags × signals: the residuals since each onset, matched against the signature."""
    excess: Array
    """The energy since each onset, less what is normal."""
    matched: Array
    peak: Array

    def forget(self) -> None:
        self.evidence.fill(0.0)
        self.excess.fill(0.0)


def signatures(normal: Normal) -> Signatures:
    m = len(normal.scale)
    lags = normal.effects.reshape(-1, m, m)
    order, kept = len(lags), 1 - normal.follow
    shapes = np.array([np.diag(kept**k) for k in range(order + 1)])
    for k in range(order + 1):
        for i in range(1, k + 1):
            shapes[k] -= lags[i - 1].T * kept ** (k - i)
    whitener = np.linalg.inv(np.linalg.cholesky(normal.noise))[normal.inputs :]
    energy = ((whitener @ shapes) ** 2).sum(axis=1)
    age = np.arange(WINDOW)
    fading = kept ** np.maximum(age - order, 0)[:, None]
    information = np.cumsum(energy[np.minimum(age, order)] * fading**2, axis=0)
    return Signatures(floats(np.hstack(list(shapes))), fading, np.maximum(information, 1e-300))


def slow_signals(normal: Normal) -> NDArray[np.intp]:
    """Those whose past is not used. Their `information` counts rows in which they do not come."""
    m = len(normal.scale)
    return np.flatnonzero(~normal.effects.reshape(-1, m, m).any(axis=(0, 2)))


def new_steps(normal: Normal) -> Steps:
    lagged, m = normal.effects.shape
    return Steps(np.zeros((WINDOW, m)), np.zeros(WINDOW), np.zeros(lagged + m), np.zeros(m))


def limit_by_lag(limits: Array) -> Array:
    """Lags × signals from spans × signals."""
    by_lag: Array = limits[np.searchsorted(SPANS, np.arange(WINDOW) + 1)]
    by_lag[:FIRST_LAG] = np.inf
    return by_lag


@step
def step_row(
    steps: Steps, known: Signatures, weight: Array, residuals: Residuals, row: int
) -> float:
    """Take one row and return the largest of evidence² × weight."""
    m = len(steps.peak)
    excess = 0.0
    for k in range(len(steps.matched)):
        steps.matched[k] = 0.0
    for i in range(m):
        weighted = residuals.weighted[row, i]
        for k in range(len(steps.matched)):
            steps.matched[k] += known.shapes[i, k] * weighted
        excess += residuals.white[row, i] ** 2 - (residuals.white[row, i] != 0.0)
        steps.peak[i] = 0.0
    for lag in range(WINDOW - 1, -1, -1):
        first = min(lag * m, len(steps.matched) - m)
        steps.excess[lag] = excess + (steps.excess[lag - 1] if lag else 0.0)
        for j in range(m):
            before = steps.evidence[lag - 1, j] if lag else 0.0
            evidence = before + steps.matched[first + j] * known.fading[lag, j]
            steps.evidence[lag, j] = evidence
            steps.peak[j] = max(steps.peak[j], evidence * evidence * weight[lag, j])
    largest = 0.0
    for j in range(m):
        largest = max(largest, steps.peak[j])
    return largest


def ratios_at_spans(normal: Normal, residuals: Residuals) -> list[Array]:
    """For each span, rows × signals: the ratio for the step that began a span earlier."""
    known, (rows, m) = signatures(normal), residuals.own.shape
    padded = np.vstack([np.zeros((WINDOW, m)), residuals.weighted])
    matched = (padded @ known.shapes).reshape(len(padded), -1, m)
    ratios = []
    for span in SPANS:
        evidence = np.zeros((rows, m))
        for lag in range(span):
            first = WINDOW - span + 1 + lag
            shape = min(lag, matched.shape[1] - 1)
            evidence += matched[first : first + rows, shape] * known.fading[lag]
        ratios.append(evidence**2 / known.information[span - 1])
    return ratios
