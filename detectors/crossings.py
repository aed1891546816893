"""How often a sampled Gaussian process leaves a band about zero."""

import math


def crossing_rate(z: float, decay: float) -> float:
    """Separate excursions of |x| above z, per sample.

    x has unit variance and the correlation 1 − decay · lag at short lags. This is the rate in
    continuous time, with Siegmund's correction for what passes between two samples.
    """
    half = z * math.sqrt(decay / 2)
    caught = math.erf(half / math.sqrt(2)) / (2 * half)
    caught /= half * (1 + math.erf(half / math.sqrt(2))) / 2 + _density(half)
    return 2 * decay * z * _density(z) * caught


def crossing_level(rate: float, decay: float) -> float:
    """The z, at least 1, that has this crossing rate."""
    low, high = 1.0, 40.0
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if crossing_rate(middle, decay) > rate else (low, middle)
    return high


def _density(z: float) -> float:
    return math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
