"""Regression of each signal on the past of all, with order and shrinkage cross-validated."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from detectors.kernel import Array, floats

ORDERS = (1, 2, 3, 4, 6, 8)
RIDGES = (0.001, 0.1, 1.0, 10.0, 100.0, 1000.0)
FOLDS = 10
MOST_REGRESSORS = 320
FLOOR = 1e-6
"""No standardised signal is taken to have less noise variance, however exact its relations."""
Heeded = Array | float
"""For each signal, 1 if its past may be used to predict, else 0."""


class Arx(NamedTuple):
    effects: Array
    """z[k] ≈ (z[k−1], z[k−2], …) @ effects"""
    noise: Array


class CrossFit(NamedTuple):
    whole: Arx
    """Fitted to all rows, with the noise that the parts leave on rows they have not seen."""
    parts: list[Arx]
    """For each fold, what the other folds give."""


def lagged(z: Array, order: int) -> Array:
    """z[k−1], …, z[k−order] side by side, with zeros before the start."""
    padded = np.vstack([np.zeros((order, z.shape[1])), z])
    return np.hstack([padded[order - i : len(padded) - i] for i in range(1, order + 1)])


def folds(rows: int) -> list[slice]:
    """Stretches of consecutive rows: neighbours are too alike to test each other."""
    return [slice(rows * i // FOLDS, rows * (i + 1) // FOLDS) for i in range(FOLDS)]


def orders_for(rows: int, signals: int) -> list[int]:
    return [p for p in ORDERS if p == 1 or p * signals <= min(MOST_REGRESSORS, rows / 3)]


def fit_arx(z: Array, weights: Array, order: int, ridge: float, heeded: Heeded = 1.0) -> Arx:
    """Ridge regression over the rows whose weight is 1."""
    moments = _moments(z, weights, order, [slice(None)], heeded)[0]
    effects = _solve(moments, order, ridge, np.zeros((z.shape[1], 0)))
    return Arx(effects, _covariance(_scatter(moments, effects), weights.sum()))


def cross_fit(z: Array, weights: Array, trends: Array, heeded: Heeded = 1.0) -> CrossFit:
    """Choose the model under which rows that it was not fitted to are most likely.

    The signals may go any distance along the columns of `trends` without leaving a residual.
    """
    rows, m = int(weights.sum()), z.shape[1]
    orders, stretches = orders_for(rows, m), folds(len(z))
    moments = _moments(z, weights, orders[-1], stretches, heeded)
    total = np.sum(moments, axis=0)

    def held_out(order: int, ridge: float) -> Iterator[tuple[Array, Array]]:
        for part in moments:
            effects = _solve(total - part, order, ridge, trends)
            yield effects, _scatter(part, effects)

    def loss(choice: tuple[int, float]) -> float:
        scatter = np.sum([scatter for _, scatter in held_out(*choice)], axis=0)
        return float(np.linalg.slogdet(_covariance(scatter, rows))[1])

    order, ridge = min(((p, ridge) for p in orders for ridge in RIDGES), key=loss)
    fits = list(held_out(order, ridge))
    scatter = np.sum([scatter for _, scatter in fits], axis=0)
    # A little of a fold's own noise stays in: a signal that moves only there has none without.
    parts = [
        Arx(effects, _covariance(scatter - 0.9 * own, rows - 0.9 * weights[stretch].sum()))
        for (effects, own), stretch in zip(fits, stretches, strict=True)
    ]
    return CrossFit(Arx(_solve(total, order, ridge, trends), _covariance(scatter, rows)), parts)


def _moments(
    z: Array, weights: Array, order: int, stretches: list[slice], heeded: Heeded
) -> list[Array]:
    stacked = np.hstack([z, lagged(z * heeded, order)])
    stacked *= weights[:, None]
    return [stacked[stretch].T @ stacked[stretch] for stretch in stretches]


def _solve(moments: Array, order: int, ridge: float, trends: Array) -> Array:
    """Least squares, subject to (A₁ + A₂ + …) trends = trends."""
    m, held = len(trends), np.tile(trends, (order, 1))
    past = slice(m, m + order * m)
    shrunk = moments[past, past] + ridge * np.eye(order * m)
    free, pull = np.split(np.linalg.solve(shrunk, np.hstack([moments[past, :m], held])), [m], 1)
    return floats(free + pull @ np.linalg.solve(held.T @ pull, trends.T - held.T @ free))


def _scatter(moments: Array, effects: Array) -> Array:
    mix = np.vstack([np.eye(effects.shape[1]), -effects])
    return floats(mix.T @ moments[: len(mix), : len(mix)] @ mix)


def _covariance(scatter: Array, rows: float) -> Array:
    """With more caution the fewer rows there are for each signal."""
    covariance = (scatter + scatter.T) / (2 * max(rows, 1.0))
    shrinkage = (len(scatter) / max(rows, 1.0)) ** 4
    return covariance + np.diag(shrinkage * np.diag(covariance) + FLOOR)
