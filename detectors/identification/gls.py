"""ARX models with coloured noise, by generalised least squares (Clarke 1967, Hsia 1973)."""

from typing import NamedTuple

import numpy as np

from detectors.identification.arx import FLOOR, lagged, orders_for
from detectors.kernel import Array

NOISE_ORDER = 2


class ColouredArx(NamedTuple):
    """yⱼ[k] = (u[k], z[k−1], z[k−2], …) @ effects[:, j] + v[k], where z = (u, y) and
    v[k] = (v[k−1], v[k−2], …) @ colour[:, j] + white noise."""

    effects: Array
    colour: Array

    def predictor(self, inputs: int) -> Array:
        """The same model with white noise: lags from 0 × signals × outputs."""
        outputs = self.effects.shape[1]
        taps = np.vstack([-self.effects[:inputs], np.eye(outputs), -self.effects[inputs:]])
        taps = taps.reshape(-1, inputs + outputs, outputs)
        whitened = np.zeros((len(taps) + len(self.colour), *taps.shape[1:]))
        for lag, weight in enumerate([np.ones(outputs), *-self.colour]):
            whitened[lag : lag + len(taps)] += taps * weight
        whitened[0, inputs:] = 0.0
        return -whitened


def arx_order(z: Array, inputs: int, weights: Array) -> int:
    """By the Hannan–Quinn criterion."""
    rows, outputs = max(weights.sum(), 3.0), z.shape[1] - inputs
    orders = orders_for(int(rows), z.shape[1])
    stacked = np.hstack([z[:, inputs:], z[:, :inputs], lagged(z, orders[-1])]) * weights[:, None]
    moments = stacked.T @ stacked / rows
    moments += FLOOR * np.eye(len(moments))

    def criterion(order: int) -> float:
        count = inputs + order * z.shape[1]
        both = moments[: outputs + count, : outputs + count]
        left = np.linalg.slogdet(both)[1] - np.linalg.slogdet(both[outputs:, outputs:])[1]
        return float(left + 2 * np.log(np.log(rows)) * outputs * count / rows)

    return min(orders, key=criterion)


def fit_coloured(z: Array, inputs: int, weights: Array, order: int, rounds: int = 8) -> ColouredArx:
    """Fit, model the residuals as autoregressive, filter the data with that, and repeat.

    The first `inputs` columns of z are inputs.
    """
    m, lags = z.shape[1], NOISE_ORDER + 1
    stacked = np.hstack([z, lagged(z, order + NOISE_ORDER)]) * weights[:, None]
    moments, size = stacked.T @ stacked, (order + 1) * m
    # Filtering the data only mixes these moments of its delayed copies.
    delayed = np.array(
        [[moments[a * m :, b * m :][:size, :size] for b in range(lags)] for a in range(lags)]
    )
    used = np.r_[:inputs, m:size]
    ridge = (0.01 + FLOOR * weights.sum()) * np.eye(len(used))
    fit = ColouredArx(np.zeros((len(used), m - inputs)), np.zeros((NOISE_ORDER, m - inputs)))
    for j in range(m - inputs):
        for _ in range(rounds):
            taps = np.r_[1.0, -fit.colour[:, j]]
            filtered = np.tensordot(np.outer(taps, taps), delayed)[used]
            fit.effects[:, j] = np.linalg.solve(filtered[:, used] + ridge, filtered[:, inputs + j])
            mix = np.zeros(size)
            mix[inputs + j], mix[used] = 1.0, -fit.effects[:, j]
            noise = delayed @ mix @ mix + ridge[0, 0] * np.eye(lags)
            before, fit.colour[:, j] = -taps[1:], np.linalg.solve(noise[1:, 1:], noise[1:, 0])
            if np.abs(fit.colour[:, j] - before).max() < 0.01:
                break
    return fit
