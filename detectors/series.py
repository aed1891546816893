"""Measures of one time series, in which NaN is missing."""

import numpy as np

from detectors.kernel import Array


def independent_values(x: Array) -> float:
    """The length of a series over its correlation time, summed up to the first negative lag."""
    x = x[~np.isnan(x)]
    spectrum = np.fft.rfft(x - x.mean(), 1 << (2 * len(x)).bit_length())
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[: len(x)]
    if not covariance[0] > 0:
        return float(len(x))
    time = 2 * covariance[: np.argmax(covariance < 0)].sum() / covariance[0] - 1
    return len(x) / max(float(time), 1.0)
