"""A state-space model from data, by way of an ARX predictor (Jansson 2003, Chiuso 2007).

The states are the few combinations of the past that the predictor's forecasts depend on most.
Going through a predictor keeps this right when the plant is in closed loop.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from detectors.identification.arx import FLOOR, lagged
from detectors.identification.gls import arx_order, fit_coloured
from detectors.identification.missing import completed, joined, usable_rows
from detectors.identification.smoothing import Rows, improved, innovations, recur, regress, stable
from detectors.kernel import Array
from detectors.model import StateSpace

ORDERS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24)
REALISING_ROWS = 12_000
"""More would cost a third of a long fit's time, and hardly change the model."""
POLISH_ROWS = 4000
POLISH_ROUNDS = 25
RUNAWAY = 1e4
"""States begin with unit variance, so this much process noise means that EM has lost its way."""


class Identified(NamedTuple):
    model: StateSpace
    """For the signals less their `centre`."""
    centre: Array
    """Inputs, then outputs."""
    largest_innovation: float
    """Of the record, in deviations."""


def identify(records: Sequence[Array], inputs: int = 0) -> Identified:
    """Identify from columns that all vary, of which the first `inputs` are inputs.

    >>> plant = StateSpace.of(A=[[0.9]], C=[[1], [2]], Q=[[1]], R=0.1 * np.eye(2))
    >>> identify([plant.simulate(3000, np.random.default_rng(0))[1]]).model.A.round(1)
    array([[0.9]])
    """
    values = joined(records)
    centre, scale = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
    weights = usable_rows(values)
    z = completed((values - centre) / scale, weights)
    rows = Rows(z[:, inputs:], z[:, :inputs], weights)
    span = _fullest(weights, REALISING_ROWS)
    many = Rows(*(part[span] for part in rows))
    states = _states(z[span], many)
    orders = [n for n in ORDERS if n == 1 or n <= min(states.shape[1], weights[span].sum() / 10)]
    model = min((_realise(states[:, :n], many) for n in orders), key=lambda fit: fit[0])[1]

    some = Rows(*(part[_fullest(weights, POLISH_ROWS)] for part in rows))
    for _ in range(POLISH_ROUNDS):
        better = improved(model, some)
        if not np.abs(better.Q).max() < RUNAWAY:
            break
        model = better
    seen = weights[:, None] * ~np.isnan(values[:, inputs:])
    largest = float(np.abs(innovations(model, rows) * seen).max())
    return Identified(_in_units(model, scale[:inputs], scale[inputs:, None]), centre, largest)


def _fullest(weights: Array, length: int) -> slice:
    """The stretch of so many rows that has the most usable ones."""
    sums, length = np.cumsum(np.r_[0.0, weights]), min(length, len(weights))
    start = int(np.argmax(sums[length:] - sums[: len(sums) - length]))
    return slice(start, start + length)


def _states(z: Array, rows: Rows) -> Array:
    """Candidates for the state at each row, of unit variance, the most telling first."""
    inputs, m = rows.u.shape[1], z.shape[1]
    order = arx_order(z, inputs, rows.weights)
    taps = fit_coloured(z, inputs, rows.weights, order).predictor(inputs)
    past = lagged(z, len(taps) - 1)
    effects = taps[1:].reshape(len(taps[1:]) * m, -1)
    noise = rows.covariance(rows.y - z @ taps[0] - past @ effects)
    whitened = effects @ np.linalg.inv(np.linalg.cholesky(noise + FLOOR * np.eye(len(noise)))).T
    # What today's past contributes to the prediction of each coming row.
    ahead = [np.pad(whitened[i * m :], ((0, i * m), (0, 0))) for i in range(len(taps) - 1)]
    forecasts = np.hstack(ahead)
    energy, directions = np.linalg.eigh(forecasts.T @ rows.covariance(past) @ forecasts)
    best = np.argsort(-energy)[: ORDERS[-1]]
    best = best[: max(np.sum(energy[best] > 1e-10 * energy.max()), 1)]
    states: Array = past @ (forecasts @ directions[:, best] / np.sqrt(energy[best] + 1e-30))
    return states


def _realise(x: Array, rows: Rows) -> tuple[float, StateSpace]:
    """The model with these states, and Schwarz's criterion for its filter."""
    (_, n), m, count = x.shape, rows.y.shape[1], max(rows.weights.sum(), 2.0)
    present, pairs = np.hstack([x, rows.u]), rows.weights[1:] * rows.weights[:-1]
    readout = regress(rows.y, present, rows.weights)
    error = rows.y - present @ readout.T
    motion = regress(x[1:], np.hstack([present, error])[:-1], pairs)
    A, B, K = np.split(motion, [n, present.shape[1]], axis=1)
    C, D = np.split(readout, [n], axis=1)
    moved = (x[1:] - present[:-1] @ motion[:, : present.shape[1]].T) * pairs[:, None]
    Q, R = moved.T @ moved / count + FLOOR * np.eye(n), rows.covariance(error) + FLOOR * np.eye(m)

    fed = rows.y - rows.u @ D.T
    predicted = recur(stable(A - K @ C), rows.u @ B.T + fed @ K.T)
    misfit = np.linalg.slogdet(rows.covariance(fed - predicted @ C.T) + FLOOR * np.eye(m))[1]
    criterion = misfit + n * (2 * m + rows.u.shape[1]) * np.log(count) / count
    return float(criterion), StateSpace.of(A=stable(A), B=B, C=C, D=D, Q=Q, R=R)


def _in_units(model: StateSpace, u_scale: Array, y_scale: Array) -> StateSpace:
    return StateSpace.of(
        A=model.A,
        B=model.B / u_scale,
        C=model.C * y_scale,
        D=model.D * y_scale / u_scale,
        Q=model.Q,
        R=model.R * y_scale * y_scale.T,
    )
