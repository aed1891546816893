"""A stated model's virtual sensor: what the filter says of an output that it does not use."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.diagnosis.span import long_run_factor
from detectors.diagnosis.tuning import BLOCKS, ESTIMABLE, LEVEL_SPANS
from detectors.glr.estimates import Estimates
from detectors.kalman.design import steady_state
from detectors.kernel import Array, floats, step
from detectors.model import StateSpace

_WINDOW = 16
_SETTLED = 1.2
"""Times the steady uncertainty of the states, beyond which other outputs are missing too."""


class VirtualSensor(NamedTuple):
    output: int
    C: Array
    D: Array
    noise_share: Array
    """How much of each other output's noise is in this one's."""
    state_variance: Array
    """In the steady state."""
    deviation: Array
    """Of a healthy reading less the virtual sensor, averaged over each of LEVEL_SPANS."""
    correlation: Array
    """Of those errors, by lag."""
    long_run_factor: float
    """By how much its errors' persistence inflates the variance of their mean over a window."""


@lru_cache(maxsize=1024)
def virtual_sensor(model: StateSpace, output: int) -> VirtualSensor | None:
    """None if the filter would lose sight of the plant without this output.

    >>> pair = StateSpace.of(A=[[1]], C=[[1], [1]], Q=[[1]], R=np.diag([2, 3]))
    >>> round(float(virtual_sensor(pair, 1).deviation[0]), 6)  # √(1 + 3)
    2.0
    """
    others = np.arange(len(model.C)) != output
    C, R = model.C * others[:, None], np.where(others[:, None] == others, model.R, 0.0)
    try:
        P, _, K = steady_state(StateSpace.of(A=model.A, C=C, Q=model.Q, R=R))
    except ValueError:
        return None
    kept = np.eye(len(P)) - K @ C
    P, closed_loop = kept @ P, kept @ model.A
    share = np.linalg.solve(R, model.R[output] * others)
    seen = model.C[output] - share @ model.C
    # In a mode that no other output sees and that does not die out, P only stops at an iteration.
    if seen @ np.linalg.matrix_power(closed_loop, 2**16) @ P @ seen > 0.5 * (seen @ P @ seen):
        return None
    variance = seen @ P @ seen + model.R[output, output] - share @ model.R[output]

    def averaged(span: int) -> float:
        memory = (1 - 1 / span) * closed_loop
        lagged = seen @ np.linalg.solve(np.eye(len(P)) - memory, memory @ P @ seen)
        return math.sqrt(max(variance + 2 * lagged, 1e-3 * variance) / (2 * span - 1))

    deviation = floats([averaged(span) for span in LEVEL_SPANS])
    factor = long_run_factor(deviation, _WINDOW)
    steady = floats(np.diag(P))
    lagged = [seen @ np.linalg.matrix_power(closed_loop, k) @ P @ seen for k in range(1, BLOCKS)]
    errors = deviation, floats([variance, *lagged]) / variance, factor
    return VirtualSensor(output, model.C, model.D, floats(share), steady, *errors)


def is_vouched_for(model: StateSpace, output: int, state_std: Array) -> NDArray[np.bool_]:
    """For rows in which the filter has done without this output: whether the others know it."""
    limit = _largest_vouched_std(model, output)
    return np.asarray(state_std @ np.abs(model.C[output]) < limit)


@lru_cache(maxsize=1024)
def _largest_vouched_std(model: StateSpace, output: int) -> float:
    from scipy.linalg import solve_discrete_lyapunov

    sensor, row = virtual_sensor(model, output), model.C[output]
    if sensor is None:
        return 0.0
    if np.abs(np.linalg.eigvals(model.A)).max() < 1 - 1e-9:
        swing = row @ solve_discrete_lyapunov(model.A, model.Q) @ row
        if sensor.deviation[0] ** 2 - model.R[output, output] > ESTIMABLE**2 * swing:
            return 0.0
    return float(_SETTLED * np.sqrt(sensor.state_variance) @ np.abs(row))


@step
def virtual_reading(sensor: VirtualSensor, e: Estimates, row: int) -> float:
    total = _fitted(sensor, e, row, sensor.output)
    for i in range(len(sensor.C)):
        if sensor.noise_share[i] != 0 and not math.isnan(e.y[row, i] + e.innovation[row, i]):
            total += sensor.noise_share[i] * (e.y[row, i] - _fitted(sensor, e, row, i))
    return total


@step
def virtual_weight(sensor: VirtualSensor, e: Estimates, row: int) -> float:
    """1 in the steady state, and less by a bound on what the state's wider covariance adds."""
    added = 0.0
    for j in range(e.state.shape[1]):
        excess = max(e.state_std[row, j] ** 2 - sensor.state_variance[j], 0.0)
        added += abs(sensor.C[sensor.output, j]) * math.sqrt(excess)
    return float(1 / (1 + (added / sensor.deviation[0]) ** 2))


@step
def _fitted(sensor: VirtualSensor, e: Estimates, row: int, output: int) -> float:
    total = 0.0
    for j in range(e.state.shape[1]):
        total += sensor.C[output, j] * e.state[row, j]
    for j in range(e.u.shape[1]):
        if sensor.D[output, j] != 0:
            total += sensor.D[output, j] * e.u[row, j]
    return total
