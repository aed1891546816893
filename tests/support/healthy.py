"""Healthy records, and channels fitted to them."""

import numpy as np
from scipy.signal import lfilter

from schemas.fit import FitOptions
from service.fitting import fit_channel

NAMES = ["a", "b", "c", "d"]
MIXING = np.array([[1.0, 0.5, -0.8, 0.3], [0.2, 1.0, 0.7, -1.0]])


def record(rows, seed=0, pole=0.9, noise=0.3):
    """Four sensors on two states."""
    rng = np.random.default_rng(seed)
    states = lfilter([1], [1, -pole], rng.normal(size=(rows, 2)), axis=0)
    return states @ MIXING + noise * rng.normal(size=(rows, 4)) + [10, 20, 30, 40]


def fitted(values, names=NAMES, t=None, **options):
    return fit_channel(t, values, names, FitOptions(**options))
