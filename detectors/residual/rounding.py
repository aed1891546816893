"""Notices when signals arrive with fewer decimals than they were learned with.

Tight relations between signals would otherwise take the rounding for a fault.
"""

import math
from typing import NamedTuple

import numpy as np

from detectors.kernel import Array, floats, kernel, step
from detectors.residual.predictor import Normal
from detectors.stored import Fields

PROOF = 16
"""This many changes in a row that all land on a coarser grid prove it."""


class Rounding(NamedTuple):
    grids: Array
    """For each signal, the powers of ten that would matter, coarsest first and padded with 0."""
    grid: Array
    """The one in force, or 0."""
    finest: Array
    """The finest needed by the latest changes."""
    changes: Array
    last: Array


STORED: Fields = {"grid": "grid", "finest": "finest", "changes": "changes", "last": "last"}


def new_rounding(scale: Array, resolution: Array) -> Rounding:
    """`resolution` is the step seen in the healthy data, or 0."""
    coarsest = np.minimum(np.floor(np.log10(3 * scale)), 0)
    grids = floats(10.0 ** (coarsest[:, None] - np.arange(4)))
    grids[(grids < 3 * resolution[:, None]) | (grids < 1e-3 * scale[:, None])] = 0.0
    m = len(scale)
    return Rounding(grids, np.zeros(m), np.full(m, np.inf), np.zeros(m), np.full(m, np.nan))


def with_rounding(normal: Normal, grid: Array) -> Normal:
    """The same predictor, with the noise that this rounding adds to its residuals."""
    variance = (grid / normal.scale) ** 2 / 12
    past = np.tile(variance, len(normal.effects) // len(grid))
    added = np.diag(variance) + normal.effects.T * past @ normal.effects
    return normal._replace(noise=normal.noise + added)


def rounding_share(normal: Normal, rounded: Normal) -> Array:
    """The share of each signal's own residual variance that is due to rounding."""
    before, after = (np.diag(np.linalg.inv(one.noise)) for one in (normal, rounded))
    return floats(np.maximum(1 - after / before, 0.0))


@kernel
def rows_until_change(rounding: Rounding, values: Array, start: int) -> tuple[int, bool]:
    """Read on from row `start`, up to the first row that changes a grid.

    Returns that row and whether there is one. Reading a row again changes nothing.
    """
    for row in range(start, len(values)):
        changed = False
        for j in range(values.shape[1]):
            value = values[row, j]
            if rounding.grids[j, 0] > 0.0 and math.isfinite(value) and value != rounding.last[j]:
                changed |= _take(rounding, j, value)
        if changed:
            return row, True
    return len(values), False


@step
def _take(rounding: Rounding, j: int, value: float) -> bool:
    needed = 0.0
    for grid in rounding.grids[j]:
        if grid > 0.0 and abs(value / grid - np.rint(value / grid)) < 1e-5:
            needed = grid
            break
    before = rounding.grid[j]
    rounding.finest[j] = min(rounding.finest[j], needed)
    rounding.changes[j] += 1
    if math.isnan(rounding.last[j]) or needed < before or rounding.changes[j] == PROOF:
        rounding.grid[j] = rounding.finest[j]
        rounding.finest[j], rounding.changes[j] = math.inf, 0
    rounding.last[j] = value
    changed: bool = rounding.grid[j] != before
    return changed
