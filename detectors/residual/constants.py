"""Signals that never moved in the healthy data."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from detectors.contract import Finding, Report
from detectors.kernel import Array, kernel
from detectors.program import Steps

HOLD = 8
TOLERANCE = 0.01
"""Share of its value by which a constant may differ: it may only have been coarsely rounded."""


class Constants:
    def __init__(self, usual: Mapping[str, float], tolerances: Mapping[str, float]) -> None:
        self.names = list(usual)
        self.usual = np.array(list(usual.values()), float)
        default = {name: TOLERANCE * abs(value) + 1e-9 for name, value in usual.items()}
        self.tolerance = np.array([tolerances.get(name, default[name]) for name in usual])
        self.calm = np.full(len(usual), HOLD)
        """How many usual values in a row each has had, up to HOLD."""

    def judge(self, values: Array, report: Report) -> None:
        """Add to the report a condition for each signal, until it has been back for a while."""
        away = np.abs(values - self.usual) > self.tolerance
        for j in np.flatnonzero(away.any(axis=0) | (self.calm < HOLD)):
            came = np.flatnonzero(~np.isnan(values[:, j]))
            count = np.arange(len(came) + 1)
            last_away = np.where(np.r_[False, away[came, j]], count, -self.calm[j])
            calm = count - np.maximum.accumulate(last_away)
            moved, self.calm[j] = calm < HOLD, min(calm[-1], HOLD)
            for row in came[moved[1:] != moved[:-1]]:
                report.findings.append(
                    self._finding(int(row), int(j), values[row, j], away[row, j])
                )
            by_row = moved[np.searchsorted(came, np.arange(len(values)), side="right")]
            np.maximum(report.score, 2.0 * by_row, out=report.score)

    def add_steps(self, steps: Steps, values: Array, columns: NDArray[np.int64]) -> None:
        """`judge` has nothing to do for a row in which all stay within their tolerance."""
        if (self.calm < HOLD).any():
            steps.at_most(0)
        steps.call(_any_away, values, columns, self.usual, self.tolerance)

    def _finding(self, row: int, j: int, value: float, away: bool) -> Finding:
        name = self.names[j]
        detail = f"{name} has moved to {value:.6g}; it had always been {self.usual[j]:.6g}"
        return Finding(
            row, "moved", name, bool(away), key=f"moved {name}", signals=(name,), detail=detail
        )


@kernel
def _any_away(values: Array, columns: NDArray[np.int64], usual: Array, tolerance: Array) -> bool:
    away = False
    for j in range(len(columns)):
        away |= abs(values[0, columns[j]] - usual[j]) > tolerance[j]
    return away
