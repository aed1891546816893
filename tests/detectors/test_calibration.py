import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from detectors.calibration import chi2_threshold, tail_for_interval


def sums_of_the_last(lengths, noises, span):
    """Tests of each noise's recent mean, and one of all noises at once."""
    recent = [np.r_[np.zeros(span - n), np.ones(n)] / np.sqrt(n) for n in lengths]
    together = [np.kron(weights, np.eye(noises)) for weights in recent]
    return together + [test[[i]] for test in together for i in range(noises)]


@pytest.mark.parametrize("interval", [300, 3000])
def test_simulated_alarms_come_at_the_interval(interval):
    tests, quiet = sums_of_the_last([1, 2, 4, 8], noises=2, span=8), 8
    tail = tail_for_interval(tests, 2, interval, quiet)

    noise = np.random.default_rng(1).standard_normal(2 * 300 * interval)
    windows = sliding_window_view(noise, 16)[::2]
    crossed = np.zeros(len(windows), dtype=bool)
    for test in tests:
        crossed |= np.sum((windows @ test.T) ** 2, axis=1) > chi2_threshold(len(test), tail)

    assert np.sum(np.diff(np.flatnonzero(crossed)) > quiet) == pytest.approx(300, rel=0.2)


def test_the_same_test_many_times_over_counts_once():
    assert tail_for_interval([np.eye(1)] * 50, 1, 1e12, quiet=3) == pytest.approx(1e-12)
