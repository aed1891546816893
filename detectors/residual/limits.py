"""What the residuals of a healthy plant stay below."""

from typing import NamedTuple, Self

import numpy as np

from detectors.kernel import Array

SPANS = (1, 4, 16, 64)
"""Time constants of the running averages, in samples."""
GROWTH = np.array([0.1, 0.1, 0.075, 0.075])
"""For each span, the power of the false-alarm interval with which its limits grow."""
NEVER = 1e12


class Limits(NamedTuple):
    """A row for each span, a column for each signal."""

    energy: Array
    """Mean square of all whitened residuals together; one column."""
    spread: Array
    """Mean square of a signal's own residual."""
    shift: Array
    """Square of its mean."""
    step: Array
    """Not used: steps are judged against the virtual sensors."""
    wander: Array
    """One row: how many times the variance of a long mean is that of white noise."""

    def rarer(self, times: float) -> Self:
        """The limits for false alarms that are about so many times as rare."""
        return self.widened(times ** GROWTH[:, None])

    def widened(self, by: Array) -> Self:
        return self._replace(
            energy=1 + (self.energy - 1) * by.mean(axis=1, keepdims=True),
            spread=1 + (self.spread - 1) * by,
            shift=self.shift * by,
        )
