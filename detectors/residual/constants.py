"""Signals that never moved in the healthy data."""

from collections.abc import Mapping

import numpy as np

from detectors.contract import Finding, Report
from detectors.kernel import Array

TOLERANCE = 0.01
"""Share of its value by which a constant may differ: it may only have been coarsely rounded."""


class Constants:
    def __init__(self, usual: Mapping[str, float]) -> None:
        self.names = list(usual)
        self.usual = np.array(list(usual.values()))
        self.moved = np.zeros(len(usual), dtype=bool)

    def judge(self, values: Array, report: Report) -> None:
        """Add to the report a condition for each signal, for as long as it is away."""
        away = np.abs(values - self.usual) > TOLERANCE * np.abs(self.usual) + 1e-9
        for j in np.flatnonzero(away.any(axis=0) | self.moved):
            name, came = self.names[j], np.flatnonzero(~np.isnan(values[:, j]))
            states = np.concatenate([[self.moved[j]], away[came, j]])
            for row in came[states[1:] != states[:-1]]:
                detail = f"{name} reads {values[row, j]:.6g}; it was always {self.usual[j]:.6g}"
                report.findings.append(
                    Finding(
                        int(row),
                        "moved",
                        name,
                        active=bool(away[row, j]),
                        key=f"moved {name}",
                        lag=0,
                        signals=(name,),
                        detail=detail,
                    )
                )
            held = states[np.searchsorted(came, np.arange(len(values)), side="right")]
            np.maximum(report.score, 2.0 * held, out=report.score)
            self.moved[j] = states[-1]
