"""Stretches of a history in which a sensor looks faulty, and which must not be learned from."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.kernel import Array
from service.wording import amount_text

FROZEN_VALUES = 30
"""No shorter run of one value is stuck."""
FROZEN_MARGIN = 10
"""A run is stuck at this many times what one run in 100 reaches."""
USUAL_RESTS = 4
"""A value at which a signal rests so often is a state of the plant, such as standstill."""
ONE_EPISODE = 0.25
"""Of the history. Rests that all lie within this count as one."""
MOST_BLOCKS = 600
BLOCK_ROWS = 8
"""At least. Averages over blocks leave out the noise and most of the lags."""
TRUSTED_SHARE = 0.6
"""Of the blocks, which the robust fit assumes to be healthy."""
FAULTY, UNUSUAL = 8.0, 2.5
"""Robust deviations of a sensor from what the others say. A stretch must reach the first, and
lasts for as long as it exceeds the second."""
FEWEST_BLOCKS = 4
"""Of a faulty stretch. A shorter one is a transient, which the limits must allow for."""
SMALLEST_ERROR = 0.25
"""Of the signal's standard deviation. A smaller error spoils no fit."""
WELL_EXPLAINED = 0.35
"""Of the same. With a larger usual error, an excursion may as well be the plant's own."""


class Stretch(NamedTuple):
    column: int
    rows: slice
    reason: str


def frozen_stretches(column: int, x: Array) -> list[Stretch]:
    """Where a signal that otherwise moves with nearly every value stands still."""
    came = np.flatnonzero(np.isfinite(x))
    starts = np.flatnonzero(np.diff(x[came], prepend=np.nan) != 0)
    lengths = np.diff(starts, append=len(came))
    if len(starts) < 100 or np.median(lengths) > 1:
        return []
    long = lengths >= FROZEN_VALUES
    values = x[came[starts]]
    usual = np.quantile(lengths, 0.99, method="lower")

    def is_state(value: float) -> bool:
        rests = starts[long & (values == value)]
        return len(rests) >= USUAL_RESTS and bool(np.ptp(rests) > ONE_EPISODE * len(came))

    return [
        Stretch(column, slice(came[start], came[start + length - 1] + 1), f"stuck at {value:.6g}")
        for start, length, value in zip(starts[long], lengths[long], values[long], strict=True)
        if length >= FROZEN_MARGIN * usual and not is_state(value)
    ]


def deviating_stretches(values: Array, sensors: list[int]) -> list[Stretch]:
    """Where one of a unit's sensors disagrees with signals that still agree with each other."""
    width = max(BLOCK_ROWS, -(-len(values) // MOST_BLOCKS))
    blocks = _block_means(values, width)
    usable = np.flatnonzero(np.isfinite(blocks).mean(axis=0) > 0.9)
    blocks = blocks[:, usable]
    whole = np.flatnonzero(np.isfinite(blocks).all(axis=1))
    m = len(usable)
    if m < 2 or len(whole) < max(50, 10 * m) or not np.ptp(blocks[whole], axis=0).all():
        return []
    z = (blocks[whole] - blocks[whole].mean(axis=0)) / blocks[whole].std(axis=0)
    # The change over a block stands in for the lags.
    z = np.hstack([z, np.gradient(z, axis=0)])
    trusted = _least_determinant(z, m)
    precision = np.linalg.inv(_covariance(z[trusted]))
    errors = (z - z[trusted].mean(axis=0)) @ precision[:, :m] / np.diag(precision)[:m]
    usual = np.maximum(np.median(np.abs(errors), axis=0) / 0.6745, 1e-3)
    spread, scores, found = z[trusted, :m].std(axis=0), errors / usual, []
    for j in (
        j for j in range(m) if usable[j] in sensors and usual[j] < WELL_EXPLAINED * spread[j]
    ):
        for run in _runs(np.abs(scores[:, j]) > UNUSUAL):
            size = np.abs(scores[run]).mean(axis=0)
            gross = np.abs(errors[run, j]) > max(FAULTY * usual[j], SMALLEST_ERROR * spread[j])
            # Of twins, both are left out, since nothing tells which is right.
            if gross.sum() >= FEWEST_BLOCKS and size[j] > 0.9 * size.max():
                error = errors[run, j].mean() * blocks[whole, j].std()
                way = "high" if error > 0 else "low"
                rows = slice(max(whole[run][0] - 1, 0) * width, (whole[run][-1] + 2) * width)
                found.append(
                    Stretch(int(usable[j]), rows, f"about {amount_text(abs(error))} too {way}")
                )
    return found


def _block_means(values: Array, width: int) -> Array:
    known, starts = np.isfinite(values), np.arange(0, len(values), width)
    count = np.add.reduceat(known, starts, dtype=float)
    return np.asarray(
        np.add.reduceat(np.where(known, values, 0), starts) / np.where(count, count, np.nan)
    )


def _covariance(z: Array) -> Array:
    return np.cov(z.T) + 1e-6 * np.eye(z.shape[1])


def _least_determinant(z: Array, m: int) -> NDArray[np.intp]:
    """The rows of Rousseeuw's minimum covariance determinant, started from stretches of time."""
    kept = int(TRUSTED_SHARE * len(z))
    candidates = []
    for start in range(0, len(z), len(z) // 5):
        rows = (start + np.arange(kept)) % len(z)
        for _ in range(6):
            away = z - z[rows].mean(axis=0)
            distance = np.sum(away @ np.linalg.inv(_covariance(z[rows])) * away, axis=1)
            rows = np.argsort(distance, kind="stable")[:kept]
        candidates.append(rows)
    best = min(candidates, key=lambda rows: np.linalg.slogdet(_covariance(z[rows]))[1])
    # Rows that are only far out along the healthy relations make those more exact.
    precision = np.linalg.inv(_covariance(z[best]))
    errors = np.abs((z - z[best].mean(axis=0)) @ precision[:, :m])
    return np.flatnonzero((errors <= 5 * np.quantile(errors[best], 0.8, axis=0)).all(axis=1))


def _runs(flags: NDArray[np.bool_]) -> list[slice]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]
