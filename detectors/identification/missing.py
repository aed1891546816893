"""Fills the holes in a record so that a regression can use it (stochastic EM)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from detectors.identification.arx import ORDERS, Arx, Heeded, fit_arx, lagged, orders_for
from detectors.identification.columns import bridged
from detectors.kernel import Array, floats

ROUNDS = 6
STEPS = 12
SEAM = 32
"""Empty rows between records: more than the predictor remembers."""


def joined(records: Sequence[Array]) -> Array:
    """The records one after another, as if a gap lay between them."""
    seam = np.full((SEAM, records[0].shape[1]), np.nan)
    return np.vstack([part for record in records for part in (seam, record)][1:])


def usable_rows(values: Array) -> Array:
    """1 for rows to regress on: those with data, and not too soon after a long gap."""
    came = ~np.isnan(values).all(axis=1)
    before = np.convolve(came, np.ones(ORDERS[-1] + 1))[: len(values)] - came
    starts = came & (before == 0)
    settling = np.convolve(starts, np.ones(ORDERS[-1]))[: len(values)] > 0
    settled = came & ~settling
    return floats(settled if settled.sum() > came.sum() / 2 else came)


def completed(z: Array, weights: Array, heeded: Heeded = 1.0) -> Array:
    """Standardised rows, with each hole drawn from what its surroundings allow.

    Interpolation would make signals seem smoother, and their relations looser, than they are.
    """
    holes = np.isnan(z)
    filled = _first_guess(z)
    order = min(orders_for(int(weights.sum()), z.shape[1])[-1], max(2, 32 // z.shape[1]))
    if not (np.hstack([holes, lagged(holes.astype(float), order)]).any(axis=1) @ weights):
        return filled
    rng = np.random.default_rng(0)
    for _ in range(ROUNDS):
        _draw(filled, holes, fit_arx(filled, weights, order, 1.0, heeded), rng)
    return filled


def _first_guess(z: Array) -> Array:
    """Interpolation; but of a slow signal only what the others do not explain.

    Most of such a signal is guessed, and the rounds would not find a relation that the guess lacks.
    """
    filled = np.column_stack([bridged(column) for column in z.T])
    came = ~np.isnan(z)
    slow = came.sum(axis=0) < 0.6 * came.any(axis=1).sum()
    others = np.column_stack([filled[:, ~slow], np.ones(len(z))])
    for j in np.flatnonzero(slow & (came.sum(axis=0) >= 5 * others.shape[1])):
        explained = others @ np.linalg.lstsq(others[came[:, j]], z[came[:, j], j], rcond=1e-3)[0]
        filled[:, j] = np.where(came[:, j], z[:, j], explained + bridged(z[:, j] - explained))
    return filled


def _draw(z: Array, holes: NDArray[np.bool_], arx: Arx, rng: np.random.Generator) -> None:
    """Move the holes, by conjugate gradients, until the whitened residuals match fresh noise.

    Empty rows count too. They would otherwise be free to take whatever values foretell the next.
    """
    m = z.shape[1]
    whitener = np.linalg.inv(np.linalg.cholesky(arx.noise)).T
    taps = np.vstack([np.eye(m), -arx.effects]).reshape(-1, m, m) @ whitener

    def residuals(x: Array) -> Array:
        white = x @ taps[0]
        for lag in range(1, len(taps)):
            white[lag:] += x[:-lag] @ taps[lag]
        return np.asarray(white)

    def pull(white: Array) -> Array:
        x = white @ taps[0].T
        for lag in range(1, len(taps)):
            x[:-lag] += white[lag:] @ taps[lag].T
        return np.asarray(x * holes)

    stiffness = (taps**2).sum(axis=(0, 2))
    miss = rng.standard_normal(z.shape) - residuals(z)
    direction, before = np.zeros_like(z), 1.0
    for _ in range(STEPS):
        gradient = pull(miss)
        size = float((gradient**2 / stiffness).sum())
        if size < 1e-6:
            return
        direction = gradient / stiffness + size / before * direction
        effect = residuals(direction)
        length = size / float((effect**2).sum())
        z += length * direction
        miss -= length * effect
        before = size
