"""Limits for a wanted rate of false alarms, from residuals on rows that were not fitted to.

Each statistic is given the scaled F distribution that has its measured mean and variance, so
coloured and heavy-tailed residuals get wider limits, and so does a short record. One tail
probability, common to all, is then searched for by counting alarms.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.identification.columns import deviations
from detectors.kernel import Array, floats
from detectors.residual.averages import LOUDEST, in_alarm
from detectors.residual.limits import NEVER, SPANS, Limits
from detectors.residual.predictor import Residuals

PARTS = 5
FEWEST_ALARMS = 5
"""A rate that the record shows fewer times than this is extrapolated."""
DRIFT_MARGIN = 10.0
"""The most by which a drifting signal's limits are widened further past the end of the record:
one that has not shown its usual level has not shown its usual noise either."""
SHORT = 200
"""A record with fewer rows cannot even show whether its signals drift."""
SCANT = 9.0
"""Rows a signal, at which the limits are doubled. Held-out stretches share a short record's slow
movements, and so flatter a predictor that has many signals to fit them with."""


class Calibration(NamedTuple):
    limits: Limits
    interval: float
    """Mean samples between false alarms: as asked, or as follows from the rate asked."""
    share: float
    """Of the held-out rows, in alarm."""


class Tails(NamedTuple):
    mean: Array
    shape: Array
    """Degrees of freedom of the statistic…"""
    support: Array
    """…and of the estimate of its mean."""
    peak: Array
    peak_surprisal: Array
    """The largest value in the record, and the log of the independent values that it had."""

    def quantile(self, surprisal: float) -> Array:
        """What is exceeded with probability exp(−surprisal)."""
        from scipy.special import betaincinv

        x = np.maximum(betaincinv(self.support / 2, self.shape / 2, np.exp(-surprisal)), 1e-30)
        fitted = self.mean * self.support / self.shape * (1 - x) / x
        # A few bursts give an F distribution a tail far beyond anything that happened.
        beyond_peak = np.maximum(surprisal / self.peak_surprisal, 1.0) ** 2
        return np.asarray(np.minimum(fitted, self.peak * beyond_peak))


def calibrate(
    residuals: Residuals,
    drifting: NDArray[np.bool_],
    *,
    interval: float,
    rate: float | None = None,
    deadband: float = 0.2,
) -> Calibration:
    """`rate`, a share of rows, overrides `interval`."""
    came = ~np.isnan(residuals.own).all(axis=1)
    rows, edges = int(came.sum()), np.linspace(0, len(residuals.own), PARTS + 1).astype(int)
    sums = _sums(residuals, edges)
    outputs = int((~np.isnan(residuals.own)).any(axis=0).sum())
    # Limits fitted to a stretch would flatter it, so each is judged by those of the others.
    trials = [
        (
            _tails(np.delete(sums, part, axis=0), outputs),
            Residuals(*(floats(x[start:stop]) for x in residuals)),
        )
        for part, (start, stop) in enumerate(pairwise(edges))
    ]

    whole = _tails(sums, outputs)

    def alarms(surprisal: float) -> NDArray[np.bool_]:
        marks = [in_alarm(_limits(t, surprisal), part, deadband) for t, part in trials]
        marked = np.concatenate(marks), in_alarm(_limits(whole, surprisal), residuals, deadband)
        return max(marked, key=np.count_nonzero)

    if rate is not None:
        often = alarms(_search(lambda surprisal: alarms(surprisal)[came].mean() > max(rate, 0.01)))
        interval = max(often.sum(), 5) / max(_count(often), 1) / rate
    wanted = rows / interval
    surprisal = (
        0.0 if rate is None else _search(lambda surprisal: alarms(surprisal)[came].mean() > rate)
    )
    if rate is None or wanted < 1:
        counted = max(wanted, min(FEWEST_ALARMS, rows / 50))
        seen = _search(lambda surprisal: _burden(alarms(surprisal)) > counted)
        surprisal = max(surprisal, seen + np.log(counted / wanted))
    # Plants have rare events that no fitted tail hints at, so extrapolation gets a margin.
    beyond = max(1 / wanted, 1.0)
    limits = _limits(whole, surprisal).rarer(beyond)
    limits = limits.widened(np.where([drifting], min(beyond**0.4, DRIFT_MARGIN), 1.0))
    limits = limits.widened(np.full((1, 1), min(max(SHORT / rows, 1.0) ** 2, beyond, DRIFT_MARGIN)))
    limits = limits.widened(np.full((1, 1), 1 + (SCANT * outputs / rows) ** 3))
    share = float(in_alarm(limits, residuals, deadband)[came].mean())
    return Calibration(limits, interval, share)


def _sums(residuals: Residuals, edges: NDArray[np.int_]) -> Array:
    """Parts × (count, sum, sum of squares, peak) × spans × (energy, spreads, shifts)."""
    own = residuals.own
    m, missing = own.shape[1], np.isnan(own)
    count = (~missing).sum(axis=1)
    energy = np.minimum(residuals.white**2, LOUDEST).sum(axis=1)
    energy /= np.where(count > 0, count, np.nan)
    series = np.column_stack([energy - 1, own**2 - 1, own])
    series = np.vstack([np.zeros(2 * m + 1), series])  # the averages start from 0
    sums = []
    for span in SPANS:
        behind = deviations(series, np.full(2 * m + 1, 1 / span))
        average = (series - behind * (1 - 1 / span))[1:]
        mean_squares, means = average[:, : m + 1] + 1, average[:, m + 1 :]
        statistics = np.hstack([mean_squares, means**2])
        came = ~np.isnan(statistics)
        statistics[~came] = 0.0
        powers = (came.astype(float), statistics, statistics**2)
        peaks = np.maximum.reduceat(statistics, edges[:-1])
        sums.append([*(np.add.reduceat(power, edges[:-1]) for power in powers), peaks])
    return np.array(sums).transpose(2, 1, 0, 3)


def _tails(parts: Array, outputs: int) -> Tails:
    sums = parts.sum(axis=0)
    count = np.maximum(sums[0], 1.0)
    mean = sums[1] / count
    variance = np.maximum(sums[2] / count - mean**2, 1e-30)
    m, span = mean.shape[1] // 2, np.array(SPANS)[:, None]
    averaged, ones = 2.0 * span - 1, np.ones((len(SPANS), m))
    # No statistic is trusted to do much better than it would on white Gaussian residuals.
    white_mean = np.hstack([ones[:, :1], ones, ones / averaged / 2])
    white_shape = np.hstack([averaged * outputs, averaged * ones, ones])
    mean = np.maximum(mean, white_mean)
    shape = np.minimum(2 * mean**2 / variance, white_shape)
    support = np.maximum(count / span * np.maximum(shape / 2, 1), 3.0)
    peak = np.maximum(parts[:, 3].max(axis=0), 2 * mean)
    return Tails(mean, shape, support, peak, np.log(np.maximum(count / span, 2.0)))


def _limits(tails: Tails, surprisal: float) -> Limits:
    quantiles = tails.quantile(surprisal)
    m = quantiles.shape[1] // 2
    energy, spread, shift = np.split(np.minimum(quantiles, NEVER), [1, m + 1], 1)
    shift = np.maximum(shift, 1e-3)
    shift[0] = NEVER  # for one sample, the spread says it all
    long_run_variance = np.maximum(tails.mean[-1, m + 1 : 2 * m + 1] * (2 * SPANS[-1] - 1), 1.0)
    step = np.full_like(shift, NEVER)
    return Limits(
        np.maximum(energy, 1.05), np.maximum(spread, 1.05), shift, step, long_run_variance
    )


def _count(alarms: NDArray[np.bool_]) -> int:
    return int(alarms[0] + np.sum(alarms[1:] & ~alarms[:-1]))


def _burden(alarms: NDArray[np.bool_]) -> float:
    """The count, except that an alarm that hardly ever clears is not just one."""
    # In a short record, even one that is always on would otherwise pass for a few.
    return max(_count(alarms), float(alarms.sum()) / min(SPANS[-1], len(alarms) / 20))


def _search(too_many: Callable[[float], bool]) -> float:
    low, high = 1.0, 40.0
    for _ in range(9):
        middle = (low + high) / 2
        low, high = (middle, high) if too_many(middle) else (low, middle)
    return high
