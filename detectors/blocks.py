"""Makes a block of samples fit for a kernel, which checks no bounds itself."""

import math

import numpy as np
from numpy.typing import NDArray

from detectors.kernel import Array, floats, kernel


def checked(y: Array, u: Array, widths: tuple[int, int]) -> tuple[Array, Array]:
    y, u = floats(y), floats(u)
    if y.shape[1:] != widths[:1] or u.shape != (len(y), widths[1]):
        raise ValueError(f"y, u: expected {widths} columns, got shapes {y.shape} and {u.shape}")
    return y, u


@kernel
def take_columns(source: Array, columns: NDArray[np.int64], target: Array) -> None:
    """A column of −1 gives NaN."""
    for row in range(len(source)):
        for i in range(len(columns)):
            target[row, i] = source[row, columns[i]] if columns[i] >= 0 else math.nan


@kernel
def is_beyond(values: Array, column: int, low: float, high: float) -> bool:
    """Of the first row."""
    return bool(values[0, column] < low or values[0, column] > high)
