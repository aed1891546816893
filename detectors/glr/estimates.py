"""What the filter and the GLR test say of each sample."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from detectors.kalman.steps import Filter, Scratch
from detectors.kernel import Array, step


class Estimates(NamedTuple):
    """One row for each sample."""

    state: Array
    state_std: Array
    innovation: Array
    """NaN where the output was missing or was left out as a spike."""
    normalised: Array
    """Each innovation over its own deviation; NaN while an input is away, as it is not white."""
    y: Array
    """The outputs that were used, with named faults taken out; the others NaN."""
    u: Array
    """The inputs as they really acted."""
    statistic: Array
    score: Array


def empty_estimates(
    rows: int, n: int, m: int, p: int, new: Callable[[Any], Array] = np.empty
) -> Estimates:
    states, outputs = (rows, n), (rows, m)
    filtered = new(states), new(states), new(outputs), new(outputs)
    return Estimates(*filtered, new(outputs), new((rows, p)), new(rows), new(rows))


@step
def write_row(
    undo: Array, f: Filter, work: Scratch, y: Array, u: Array, row: int, out: Estimates
) -> None:
    """`undo` turns the sizes of named faults into what to add to the outputs and the inputs."""
    own, m = out.state.shape[1], y.shape[1]
    for i in range(own):
        out.state[row, i], out.state_std[row, i] = f.x[i], math.sqrt(f.variance[i])
    for i in range(m):
        innovation = work.innovation[i]
        out.innovation[row, i], out.normalised[row, i] = innovation, innovation / f.spread[i]
        out.y[row, i] = math.nan if math.isnan(innovation) else y[row, i]
    for j in range(len(f.u)):
        out.u[row, j] = u[row, j]
        if f.input_age[j] > 1:
            for i in range(m):
                out.normalised[row, i] = math.nan
    for fault in range(own, len(f.x)):
        for i in range(m):
            out.y[row, i] += undo[i, fault] * f.x[fault]
        for j in range(len(f.u)):
            out.u[row, j] += undo[m + j, fault] * f.x[fault]
