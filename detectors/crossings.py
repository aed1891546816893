"""How often a sampled Gaussian process leaves a band about zero."""

import math


def crossing_rate(z: float, decay: float, dimensions: int = 1) -> float:
    """Separate excursions of |x| above z, per sample.

    Each component of x has unit variance and the correlation 1 − decay · lag at short lags. This
    is the rate in continuous time, with Siegmund's correction for what passes between samples.
    """
    pull = z - (dimensions - 1) / z
    half = pull * math.sqrt(decay / 2)
    caught = math.erf(half / math.sqrt(2)) / (2 * half)
    caught /= half * (1 + math.erf(half / math.sqrt(2))) / 2 + _density(half)
    log_density = (dimensions - 1) * math.log(z) - z * z / 2
    log_density -= (dimensions / 2 - 1) * math.log(2) + math.lgamma(dimensions / 2)
    return decay * pull * math.exp(log_density) * caught


def crossing_level(rate: float, decay: float, dimensions: int = 1) -> float:
    """The z that has this crossing rate, or else the one that is crossed most often."""
    low = math.sqrt(dimensions - 1) + 1.0
    high = low + 40.0
    for _ in range(40):
        middle = (low + high) / 2
        too_low = crossing_rate(middle, decay, dimensions) > rate
        low, high = (middle, high) if too_low else (low, middle)
    return high


def _density(z: float) -> float:
    return math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
