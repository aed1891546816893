"""What a healthy record says of a group of signals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from detectors.diagnosis import tuning
from detectors.diagnosis.virtual import own_blocks
from detectors.kernel import Array


@dataclass(frozen=True, eq=False)
class Baseline:
    """Arrays have the signals on their last axis."""

    names: Sequence[str]
    centre: Array
    scale: Array
    """Signals are standardised by these two, and all that follows is in those units."""
    mean: Array
    covariance: Array
    """Of the features of the virtual sensors."""
    ridge: float
    rows: int
    leverage: float
    """Its mean on rows that were not fitted to."""
    rare_leverage: float
    """What one in 200 of those rows exceeded."""
    deviation: Array
    """Of the virtual sensor's error on such rows, averaged over each of LEVEL_SPANS."""
    peak: Array
    """The largest of those averages."""
    jump: Array
    """The size of a rare but healthy jump."""
    lowest: Array
    highest: Array
    floor: Array
    ceiling: Array
    """What the signal seems unable to pass: zero, or an end of its range at which it rests."""
    resolution: Array
    longest_run: Array
    """Of values within one rounding step, away from the ends of the range. Infinite if the signal
    is never to be called stuck."""
    tolerance: Array
    sensor: NDArray[np.bool_]
    """False for inputs, commands and set points, which are believed."""

    @cached_property
    def zero(self) -> Array:
        return -self.centre / self.scale

    @cached_property
    def predictable(self) -> Array:
        """The share of each signal's variance that its own past foretells."""
        own = own_blocks(self.covariance + 1e-6 * np.eye(len(self.mean)))
        return np.asarray(1 - 1 / np.linalg.inv(own)[:, 0, 0])

    def with_user_settings(
        self, tolerances: Mapping[str, float], never_stuck: Sequence[str]
    ) -> "Baseline":
        stated = np.array([tolerances.get(name, np.nan) for name in self.names]) / self.scale
        resting = np.array([name in never_stuck for name in self.names])
        return replace(
            self,
            tolerance=np.where(np.isnan(stated), self.tolerance, stated),
            longest_run=np.where(resting, np.inf, self.longest_run),
        )

    def is_explained(self, deviation: Array) -> NDArray[np.bool_]:
        """Whether the others know enough of a signal to tell its fault from a true change."""
        needed = np.maximum(0.1, tuning.EXPLAINED * self.predictable)
        return np.asarray(1 - deviation[0] ** 2 >= needed)
