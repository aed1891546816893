"""One step of the square-root Kalman filter. Equation numbers are Willsky and Jones's (1976)."""

import math
from typing import NamedTuple

from detectors.kernel import Array, Record, step
from detectors.linalg import triangularise

LARGEST_VALUE = 1e100
"""Anything larger is as good as missing: its square would overflow."""

_SETTLED, _SETTLED_ENOUGH = 1e-12, 1e-6
_LARGE = 32
"""With more states and outputs than this, the last digits of the gain cost too much."""


class Plant(NamedTuple):
    A: Array
    B: Array
    C: Array
    D: Array
    Q_root: Array
    R_root: Array
    diffuse: Array
    """The root of a prior as wide as the noise, over the states that the sensors can see."""
    lost_at: Array
    """For each state, the variance at which starting afresh is more accurate than going on."""


class Filter(NamedTuple):
    x: Array
    S: Array
    """Lower triangular, with S Sᵀ = P."""
    variance: Array
    gain: Array
    """K V^½: the gain on whitened innovations."""
    whitener: Array
    """V^−½, with zeros for the outputs that were missing."""
    spread: Array
    """The root of V's diagonal."""
    u: Array
    """The last known inputs."""
    input_age: Array
    """Samples since each input was known; infinite if it never was."""
    input_step: Array
    """The largest recent change of each input."""
    status: Record


class Scratch(NamedTuple):
    square: Array
    x: Array
    S: Array
    """The root of the predicted covariance."""
    innovation: Array
    """NaN where the output is not used."""
    whitened: Array
    extra_noise: Array
    """More noise, as a deviation, for at most one output."""


@step
def predict(plant: Plant, f: Filter, y: Array, u: Array, work: Scratch) -> None:
    """Move the estimate on to the sample (y, u), leaving the prior in `work`."""
    status = f.status[0]
    n = len(f.x)
    if status["primed"]:  # the caller's prior is for this very sample
        status["primed"] = False
        for i in range(n):
            work.x[i] = f.x[i]
            for j in range(n):
                work.S[i, j] = f.S[i, j]
    else:
        predict_mean(plant, f, work)
        predict_root(plant, f, u, work)
    if status["lost"]:
        _start_from_data(plant, f, y, work)
    take_inputs(f, u)


@step
def gain_stands(f: Filter, y: Array, u: Array) -> bool:
    """Whether the last gain is right for this sample too."""
    stands = f.status[0]["still"] > 1
    for i in range(len(y)):
        stands &= abs(y[i]) < LARGEST_VALUE
    for j in range(len(u)):
        stands &= abs(u[j]) < LARGEST_VALUE
    return bool(stands)


@step
def predict_mean(plant: Plant, f: Filter, work: Scratch) -> None:
    for i in range(len(f.x)):
        total = 0.0
        for j in range(len(f.x)):
            total += plant.A[i, j] * f.x[j]  # (3)
        for j in range(len(f.u)):
            total += plant.B[i, j] * f.u[j]
        work.x[i] = total


@step
def predict_root(plant: Plant, f: Filter, u: Array, work: Scratch) -> None:
    """(7), as the triangular factor of [A S, Q^½, what unknown inputs add]."""
    n, M = len(f.x), work.square
    for i in range(n):
        for j in range(n):
            M[i, j], M[i, n + j] = 0.0, plant.Q_root[i, j]
        for k in range(n):
            for j in range(k + 1):
                M[i, j] += plant.A[i, k] * f.S[k, j]
    columns = 2 * n
    for j in range(len(u)):
        if f.input_age[j] > 0:
            std = _held_input_std(plant, f, j, u[j])
            for i in range(n):
                M[i, columns] = plant.B[i, j] * std
            columns += 1
    triangularise(M, n, columns)
    for i in range(n):
        variance = 0.0
        for j in range(n):
            work.S[i, j] = M[i, j]
            variance += M[i, j] * M[i, j]
        if not variance <= plant.lost_at[i]:
            f.status[0]["lost"] = True


@step
def _held_input_std(plant: Plant, f: Filter, j: int, now: float) -> float:
    """How far off the held input j may be. If that is beyond telling, the estimate is lost."""
    age = f.input_age[j]
    std: float = f.input_step[j] * min(age, 1000.0) / 2
    change: float = abs(now - f.u[j]) if abs(now) < LARGEST_VALUE else 0.0
    if age == math.inf or (age > 1 and change > 2 * std):
        for i in range(len(f.x)):
            if plant.B[i, j] != 0:
                f.status[0]["lost"] = True
    return max(std, change)


@step
def _start_from_data(plant: Plant, f: Filter, y: Array, work: Scratch) -> None:
    """Forget the plant's states, with a prior so wide that the next samples decide alone."""
    width, seen = 1e6, False
    for i in range(len(y)):
        if abs(y[i]) < LARGEST_VALUE:
            width, seen = max(width, min(100 * abs(y[i]) / plant.R_root[i, i], 1e13)), True
    own = len(plant.diffuse)
    for i in range(len(f.x)):
        for j in range(len(f.x)):
            work.S[i, j] = width * plant.diffuse[i, j] if i < own and j < own else 0.0
        if i < own:
            work.x[i] = 0.0
        else:  # the size of a named fault is still known
            work.S[i, i] = math.sqrt(f.variance[i])
    f.status[0]["lost"] = not seen


@step
def take_inputs(f: Filter, u: Array) -> None:
    for j in range(len(u)):
        if abs(u[j]) < LARGEST_VALUE:
            if f.input_age[j] < math.inf:
                f.input_step[j] = max(abs(u[j] - f.u[j]), 0.999 * f.input_step[j])
            f.u[j], f.input_age[j] = u[j], 0.0
        else:
            f.input_age[j] += 1


@step
def innovate(plant: Plant, f: Filter, y: Array, work: Scratch) -> None:
    for i in range(len(y)):
        total = y[i] if abs(y[i]) < LARGEST_VALUE else math.nan
        for j in range(len(f.x)):
            total -= plant.C[i, j] * work.x[j]  # (5)
        for j in range(len(f.u)):
            if plant.D[i, j] != 0:
                total -= plant.D[i, j] * f.u[j] if f.input_age[j] == 0 else math.nan
        work.innovation[i] = total


@step
def find_gain(plant: Plant, f: Filter, work: Scratch) -> None:
    """(6), (8) and (9) for the outputs in use: [C S, R^½; S, 0] becomes [V^½, 0; K V^½, S⁺]."""
    n, m, M = len(f.x), len(work.innovation), work.square
    used = 0
    for i in range(m):
        if not math.isnan(work.innovation[i]):
            for j in range(n):
                M[used, j] = 0.0
            for k in range(n):
                for j in range(n):
                    M[used, j] += plant.C[i, k] * work.S[k, j]
            for j in range(m):
                M[used, n + j] = plant.R_root[i, j]
            M[used, n + m] = work.extra_noise[i]
            used += 1
    for i in range(n):
        for j in range(n):
            M[used + i, j] = work.S[i, j]
        for j in range(m + 1):
            M[used + i, n + j] = 0.0
    triangularise(M, used + n, n + m + 1)
    for i in range(n):
        for j in range(n):
            f.S[i, j] = M[used + i, used + j]
    _spread_over_outputs(f, used, work)


@step
def _spread_over_outputs(f: Filter, used: int, work: Scratch) -> None:
    """Read the gain and V^−½ off the factor, in which the missing outputs have no row."""
    m, M = len(work.innovation), work.square
    row = 0
    for i in range(m):
        present = not math.isnan(work.innovation[i])
        for j in range(len(f.x)):
            f.gain[j, i] = M[used + j, row] if present else 0.0
        for j in range(m):
            f.whitener[i, j] = 0.0
        if present:
            inverse, variance, column = 1.0 / M[row, row], M[row, row] ** 2, 0
            f.whitener[i, i] = inverse
            for k in range(i):
                if not math.isnan(work.innovation[k]):
                    variance += M[row, column] ** 2
                    factor = inverse * M[row, column]
                    for j in range(k + 1):
                        f.whitener[i, j] -= factor * f.whitener[k, j]
                    column += 1
            f.spread[i] = math.sqrt(variance)
            row += 1


@step
def whiten(f: Filter, work: Scratch) -> None:
    for i in range(len(work.innovation)):
        total = 0.0
        for j in range(i + 1):
            if not math.isnan(work.innovation[j]):
                total += f.whitener[i, j] * work.innovation[j]
        work.whitened[i] = total


@step
def correct(f: Filter, work: Scratch) -> None:
    for i in range(len(f.x)):
        total = 0.0
        for j in range(len(work.whitened)):
            total += f.gain[i, j] * work.whitened[j]
        f.x[i] = work.x[i] + total  # (4)


@step
def note_settling(f: Filter, work: Scratch) -> None:
    """Count the complete samples for which the covariance has stood still."""
    still, tolerance = True, _SETTLED if len(f.x) + len(f.spread) <= _LARGE else _SETTLED_ENOUGH
    for i in range(len(f.x)):
        variance = 0.0
        for j in range(i + 1):
            variance += f.S[i, j] * f.S[i, j]
        still &= abs(variance - f.variance[i]) <= tolerance * variance + 1e-200
        f.variance[i] = variance
    for i in range(len(work.innovation)):
        still &= not math.isnan(work.innovation[i])
    for j in range(len(f.u)):
        still &= f.input_age[j] == 0
    f.status[0]["still"] = f.status[0]["still"] + 1 if still else 0
