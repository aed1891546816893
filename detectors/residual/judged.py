"""What the virtual sensors make of each reading, and what they leave for the other tests."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.diagnosis.scan import Published
from detectors.kernel import Array, kernel


class Judged(NamedTuple):
    """Rows × (outputs, then inputs), with NaN for signals that do not vary; then two columns."""

    value: Array
    """What to publish in place of the reading, or NaN."""
    quality: Array
    virtual: Array
    virtual_std: Array
    unexplained: Array
    """The readings that other detectors may judge; NaN for those that are accounted for."""
    score: Array
    extrapolation: Array


class Margins(NamedTuple):
    """For each signal."""

    tolerance: Array
    """The stated one, or minus infinity."""
    least_error: Array
    """Below this, an error is of no interest."""


def empty_judged(rows: int, signals: int, new: Callable[[Any], Array] = np.empty) -> Judged:
    return Judged(*new((5, rows, signals)), *new((2, rows)))


@kernel
def start_judging(values: Array, out: Judged) -> None:
    for row in range(len(values)):
        out.score[row] = out.extrapolation[row] = 0.0
        for j in range(values.shape[1]):
            out.value[row, j] = out.quality[row, j] = math.nan
            out.virtual[row, j] = out.virtual_std[row, j] = math.nan
            out.unexplained[row, j] = values[row, j]


@kernel
def add_group(found: Published, columns: NDArray[np.int64], values: Array, out: Judged) -> None:
    """Take in the diagnosis of the signals in these columns."""
    for row in range(len(values)):
        out.score[row] = max(out.score[row], found.score[row])
        out.extrapolation[row] = max(out.extrapolation[row], found.extrapolation[row])
        for i in range(len(columns)):
            j = columns[i]
            out.value[row, j], out.quality[row, j] = found.value[row, i], found.quality[row, i]
            out.virtual[row, j] = found.virtual[row, i]
            out.virtual_std[row, j] = found.deviation[row, i]
            out.unexplained[row, j] = math.nan if found.accounted_for[row, i] else values[row, j]


@kernel
def allow_for_margins(values: Array, margins: Margins, out: Judged, matters: Array) -> None:
    """A reading within its tolerance is accounted for. `matters` is 0 where it is surely right."""
    for row in range(len(values)):
        for j in range(values.shape[1]):
            error, spread = abs(values[row, j] - out.virtual[row, j]), 3 * out.virtual_std[row, j]
            if error < margins.tolerance[j] + spread:
                out.unexplained[row, j] = math.nan
            matters[row, j] = error + spread > margins.least_error[j]
