"""Runs of nines, such as 99.00 and -9999, that stand for a missing value."""

from collections.abc import Iterable

import numpy as np

from service.tables.numbers import Array

_CODES = np.array(
    [
        sign * float("9" * digits + fraction)
        for sign in (1, -1)
        for digits in range(2, 10)
        for fraction in ("", ".9", ".99", ".999")
    ]
)
_TIMES_LARGER = 2
"""A code is this much beyond every reading: 999 beside directions, but not beside pressures."""


def codes_apart(blocks: Iterable[Array], width: int) -> tuple[list[set[float]], list[bool]]:
    """For each column: the runs of nines far beyond its readings, and whether it has any."""
    largest = np.full(width, -1.0)
    seen: list[set[float]] = [set() for _ in range(width)]
    for block in blocks:
        nines = np.isin(block, _CODES)
        readings = np.where(np.isfinite(block) & ~nines, np.abs(block), -1.0)
        largest = np.maximum(largest, readings.max(axis=0, initial=-1.0))
        for column in np.flatnonzero(nines.any(axis=0)):
            seen[column].update(np.unique(block[nines[:, column], column]).tolist())
    apart = [
        {code for code in codes if abs(code) > _TIMES_LARGER * reading}
        for codes, reading in zip(seen, largest.tolist(), strict=True)
    ]
    return apart, (largest >= 0).tolist()


def is_convention(apart: list[set[float]], has_readings: list[bool]) -> bool:
    """In one column, nines may be a sensor's own error code, which is for the monitor to name.

    A column of nothing else may be a set point, and counts half.
    """
    weights = (
        1 if other else 0.5 for codes, other in zip(apart, has_readings, strict=True) if codes
    )
    return sum(weights) >= 1.5
