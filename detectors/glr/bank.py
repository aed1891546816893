"""The bank of matched filters, one for each hypothesis and onset (Willsky and Jones 1976).

A hypothesis has one column for each size that it estimates. Arrays hold column c at lag k − θ in
place c · window + lag, so they stand still once the filter has settled, and are then the paper's
precomputed tables.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.kernel import Array

CHUNK = 256
"""How many samples a settled bank takes at a time."""


class Tests(NamedTuple):
    first_column: NDArray[np.int64]
    """Where each hypothesis starts among the columns, and where the last one ends."""
    first_pair: NDArray[np.int64]
    """Likewise among the pairs of columns: its lower triangle in `information` and `factor`."""
    weight: Array
    """1 / threshold, by hypothesis and lag."""
    min_lag: int


class Faults(NamedTuple):
    jump: Array
    """What each column does to the state at its onset."""
    push: Array
    """To the state at each later step, by place."""
    offset: Array
    """To the outputs, by place."""
    precision: Array
    """Of the prior on the size, by place."""
    floor: Array
    """Information that is no more than rounding, by place."""


class Bank(NamedTuple):
    error: Array
    """Φ − F: the error that a unit fault leaves in the estimate."""
    signature: Array
    """V^−½ G."""
    d: Array
    information: Array
    """C(k; θ)."""
    factor: Array
    """C = L D Lᵀ: L, with 1 / D on its diagonal, or 0 for a direction that cannot be seen."""
    recent: Array
    """The whitened innovations, by lag."""
    filled: NDArray[np.int64]
    """How many lags have had their onset since the bank was started."""


class VaryingScratch(NamedTuple):
    prior: Array
    raw: Array
    zeros: Array
    spare: Array
    z: Array
    likelihood: Array
    """l(k; θ) at hypothesis · window + lag."""
    signature: Array
    factor: Array
    """Room for these two of the bank's tables."""


class SteadyScratch(NamedTuple):
    whitened: Array
    by_onset: Array
    z: Array
    """A row for each size of a hypothesis, and one for their sum."""
    older: Array
    """For a single sample: `d` one lag on, and then what `z` is for many."""
