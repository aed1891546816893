"""Raises a model's likelihood by the EM algorithm (Shumway and Stoffer 1982), in steady state.

A subspace method gives process and sensor noise that are correlated. The filter takes them as
independent, and this finds the best model of that form.
"""

from typing import NamedTuple

import numpy as np

from detectors.identification.arx import FLOOR
from detectors.kernel import Array, floats, kernel
from detectors.model import StateSpace, propagate


class Rows(NamedTuple):
    """Standardised and without holes."""

    y: Array
    u: Array
    weights: Array
    """1 for the rows that count, else 0."""

    def covariance(self, x: Array) -> Array:
        counted = x * self.weights[:, None]
        return np.asarray(counted.T @ counted / max(self.weights.sum(), 1.0))


def regress(targets: Array, regressors: Array, weights: Array) -> Array:
    counted = regressors * weights[:, None]
    return _solved(targets.T @ counted, regressors.T @ counted)


def stable(A: Array) -> Array:
    return A / max(float(np.abs(np.linalg.eigvals(A)).max()) / 0.99999, 1.0)


def recur(A: Array, push: Array) -> Array:
    """x[0] = 0,  x[k+1] = A x[k] + push[k]."""
    x = np.zeros(push.shape)
    _recur(floats(A.T), floats(push), x)
    return x


def innovations(model: StateSpace, rows: Rows) -> Array:
    """Each output's, given the others', in deviations."""
    P, _, _, error = _filter(model, rows)
    precision = np.linalg.inv(model.C @ P @ model.C.T + model.R)
    return floats(error @ precision / np.sqrt(np.diag(precision)))


def improved(model: StateSpace, rows: Rows) -> StateSpace:
    """One round of EM."""
    P, gain, predicted, error = _filter(model, rows)
    n, updated = len(P), P - gain @ model.C @ P
    back = floats(np.linalg.solve(P, model.A @ updated).T)
    news = error @ gain.T
    x = predicted + news + recur(back, news[::-1] @ back.T)[::-1]
    spread = propagate(back, np.zeros((n, 0)), updated - back @ P @ back.T, 1024)[2]

    def fit(targets: Array, given: Array, weights: Array, own: Array, shared: Array) -> list[Array]:
        """Regress on states and inputs, with what the states' uncertainty adds to the moments."""
        moments = Rows(targets, given, weights).covariance(np.hstack([targets, given]))
        k = targets.shape[1]
        moments[:k, :k] += own
        moments[:k, k : k + n] += shared
        moments[k : k + n, k : k + n] += spread
        mix = _solved(moments[:k, k:], moments[k:, k:])
        return [mix[:, :n], mix[:, n:], _definite(moments[:k, :k] - mix @ moments[:k, k:].T)]

    present, nothing = np.hstack([x, rows.u]), np.zeros(())
    pairs = rows.weights[1:] * rows.weights[:-1]
    A, B, Q = fit(x[1:], present[:-1], pairs, spread, spread @ back.T)
    C, D, R = fit(rows.y, present, rows.weights, nothing, nothing)
    return StateSpace.of(A=stable(A), B=B, C=C, D=D, Q=Q, R=R)


def _filter(model: StateSpace, rows: Rows) -> tuple[Array, Array, Array, Array]:
    """The predicted covariance, the gain, the predicted states and the innovations."""
    P = _riccati(model)
    gain = floats(np.linalg.solve(model.C @ P @ model.C.T + model.R, model.C @ P).T)
    fed, K = rows.y - rows.u @ model.D.T, model.A @ gain
    predicted = recur(stable(model.A - K @ model.C), rows.u @ model.B.T + fed @ K.T)
    return P, gain, predicted, fed - predicted @ model.C.T


def _riccati(model: StateSpace) -> Array:
    """By doubling: each round takes the recursion twice as far."""
    A, G, P = model.A.T, model.C.T @ np.linalg.solve(model.R, model.C), model.Q
    for _ in range(12):
        W = np.linalg.inv(np.eye(len(A)) + G @ P)
        A, G, P = A @ W @ A, G + A @ W @ G @ A.T, P + A.T @ P @ W @ A
    return _definite(P)


def _solved(cross: Array, moments: Array) -> Array:
    ridge = 1e-9 * np.diag(moments) + 1e-12
    return floats(np.linalg.solve(moments + np.diag(ridge), cross.T).T)


def _definite(covariance: Array) -> Array:
    values, vectors = np.linalg.eigh((covariance + covariance.T) / 2)
    return np.asarray(vectors * np.maximum(values, FLOOR) @ vectors.T)


@kernel
def _recur(transposed: Array, push: Array, x: Array) -> None:
    n = len(transposed)
    for row in range(1, len(x)):
        for j in range(n):
            x[row, j] = push[row - 1, j]
        for i in range(n):
            before = x[row - 1, i]
            for j in range(n):
                x[row, j] += transposed[i, j] * before
