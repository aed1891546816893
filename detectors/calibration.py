"""Thresholds from a mean time between false alarms, for χ² tests on a sliding window.

Tests that share samples cross together, so the rate of false alarms is far below the sum of their
tail probabilities. How far is found by importance sampling (Owen, Maximov and Chertkov 2019):
plant a crossing of one test, and count how many crossings belong to the same alarm. The cost is
the same for one alarm an hour as for one a century.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from detectors.kernel import Array

_OPERATIONS = 1.5e9
_MOST_TRIALS, _FEWEST_TRIALS = 768, 48
_TYPICAL_SHARE = 0.15
_LARGEST_TAIL = 0.2


def chi2_threshold(dof: Array | int, tail: Array | float) -> Array:
    """The level that a χ² variable exceeds with probability `tail`."""
    from scipy.special import chdtri

    return np.asarray(chdtri(dof, tail), dtype=np.float64)


def tail_for_interval(tests: Sequence[Array], noises: int, interval: float, quiet: int) -> float:
    """The tail probability at which the tests together raise one alarm in `interval` samples.

    Each test is a matrix U with orthonormal rows, and its statistic is |U ξ|², where ξ stacks the
    last samples of a white noise with `noises` components, oldest first. A crossing is a new alarm
    if no test crossed in the `quiet` samples before it.

    A test that sees only the newest sample has nothing to allow for:

    >>> round(tail_for_interval([np.eye(1)], noises=1, interval=1e6, quiet=5) * 1e6, 3)
    1.0
    """
    tail = rough_tail(len(tests), interval)
    if not affordable(sum(test.size for test in tests), quiet):
        return tail
    trials = _Trials(tests, noises, quiet)
    for part in (4, 1):
        # The share changes slowly with the threshold, so one rough round and one full one do.
        share = trials.share_of_new_alarms(tail, every=part)
        tail = min(1 / (interval * len(tests) * share), _LARGEST_TAIL)
    # Rounded, so that processors which differ in the last digit agree on the threshold.
    return float(f"{tail:.2g}")


def rough_tail(tests: int, interval: float) -> float:
    """A first guess, and the answer for problems too large to sample."""
    return min(1 / (interval * max(tests * _TYPICAL_SHARE, 1.0)), _LARGEST_TAIL)


def affordable(entries: int, quiet: int) -> bool:
    """Whether tests with this many matrix entries in all can be sampled within a second."""
    return entries * (quiet + 1) * _FEWEST_TRIALS <= 6 * _OPERATIONS


class _Trials:
    """Stretches of noise, each with one test chosen to cross at its last sample."""

    def __init__(self, tests: Sequence[Array], noises: int, quiet: int) -> None:
        tests = sorted(tests, key=len)
        self._rows = np.vstack(tests).astype(np.float32)
        self._dof = np.array([len(test) for test in tests])
        self._groups = list(zip(*np.unique(self._dof, return_counts=True), strict=True))
        self._noises, self._width = noises, self._rows.shape[1]
        count = _OPERATIONS / (self._rows.size * (quiet + 1))
        count = int(np.clip(count, _FEWEST_TRIALS, _MOST_TRIALS))

        rng = np.random.default_rng(0)
        self._noise = rng.standard_normal((count, self._width + quiet * noises), dtype=np.float32)
        strata = (np.arange(count) + 0.5) / count
        self._chosen = (strata * len(tests)).astype(int)
        self._depth = rng.permutation(strata)
        newest = self._noise[:, -self._width :]
        owners = np.repeat(np.arange(len(tests)), self._dof)
        seen = (newest @ self._rows.T) * (owners == self._chosen[:, None])
        self._radius = np.linalg.norm(seen, axis=1)
        self._outward = (seen / self._radius[:, None]) @ self._rows

    def share_of_new_alarms(self, tail: float, every: int) -> float:
        """New alarms per crossing of a test, from one trial in `every`."""
        planted = np.sqrt(chi2_threshold(self._dof[self._chosen], tail * self._depth))
        noise = self._noise[::every].copy()
        noise[:, -self._width :] += ((planted - self._radius)[:, None] * self._outward)[::every]
        thresholds = chi2_threshold(self._dof, tail).astype(np.float32)
        windows = sliding_window_view(noise, self._width, axis=1)[:, :: self._noises]

        together = np.maximum(self._crossings(windows[:, -1], thresholds), 1)
        fresh = np.arange(len(noise))
        for earlier in reversed(range(windows.shape[1] - 1)):
            fresh = fresh[self._crossings(windows[fresh, earlier], thresholds) == 0]
        return max(float(np.sum(1 / together[fresh])), 0.01) / len(noise)

    def _crossings(self, windows: NDArray[np.float32], thresholds: NDArray[np.float32]) -> Array:
        squares, crossings = np.square(self._rows @ windows.T), np.zeros(len(windows))
        row = test = 0
        for dof, count in self._groups:
            statistics = squares[row : row + dof * count].reshape(count, dof, len(windows)).sum(1)
            crossings += np.count_nonzero(statistics > thresholds[test], axis=0)
            row, test = row + dof * count, test + count
        return crossings
