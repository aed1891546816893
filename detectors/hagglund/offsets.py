"""Keeps sensor errors that are within tolerance away from the r(t) monitor.

A bias too small for the GLR test leaves a mean in the innovations, which r(t) would find in time.
"""

from collections.abc import Mapping

import numpy as np

from detectors.contract import Report, Snapshot
from detectors.hagglund.monitor import Hagglund
from detectors.kalman import steady_state
from detectors.kernel import Array, direct, floats, kernel
from detectors.model import StateSpace

_SPAN = 16
"""Samples over which the mean is taken: far fewer than r(t) needs to find it."""


class WithoutOffsets:
    """A monitor of innovations, which sees each without its recent mean, up to `limits`."""

    def __init__(self, monitor: Hagglund, limits: Array) -> None:
        self._monitor, self._limits = monitor, floats(limits)
        self._means = np.zeros(len(limits))
        self._kernel = direct(_centre)

    def process(self, y: Array, u: Array) -> Report:
        centred, columns = floats(y).copy(), 2 * len(self._means)
        if centred.shape[1:] != (columns,):
            raise ValueError(f"y: expected {columns} columns, got shape {centred.shape}")
        self._kernel(centred, self._means, self._limits)
        return self._monitor.process(centred, u)

    def skip(self, slots: int) -> None:
        self._monitor.skip(slots)

    def snapshot(self) -> Snapshot:
        return {**self._monitor.snapshot(), "offsets": self._means.copy()}

    def restore(self, snapshot: Snapshot) -> None:
        self._monitor.restore(snapshot)
        self._means[:] = snapshot.get("offsets", 0.0)


def offset_limits(model: StateSpace, tolerances: Mapping[str, float]) -> Array:
    """The largest mean that biases within tolerance leave in each normalised innovation."""
    _, V, K = steady_state(model)
    closed_loop = model.A - model.A @ K @ model.C
    followed = model.C @ np.linalg.pinv(np.eye(len(model.A)) - closed_loop) @ model.A @ K
    biases = np.array([tolerances.get(name, 0.0) for name in model.outputs])
    return floats(np.abs(np.eye(len(V)) - followed) @ biases / np.sqrt(np.diag(V)))


@kernel
def _centre(y: Array, means: Array, limits: Array) -> None:
    m = len(means)
    for row in range(len(y)):
        for i in range(m):
            innovation = y[row, m + i]
            y[row, m + i] -= min(max(means[i], -limits[i]), limits[i])
            if abs(innovation) < 1e100:
                means[i] += (innovation - means[i]) / _SPAN
