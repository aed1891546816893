"""Turns a score that hovers about its threshold into one steady condition."""

from abc import ABC, abstractmethod
from functools import cache
from typing import Any

import numpy as np

from detectors.contract import Finding, Report
from detectors.kernel import Array, Record, direct, record, step
from detectors.program import Steps

REVIEW_EVERY = 32
_direct = cache(direct)


def new_latch(deadband: float, hold: int) -> Record:
    """Set by a score above 1; released after `hold` scores in a row below 1 − deadband."""
    return record(release=1.0 - deadband, hold=int(hold), active=False, quiet=0, age=0, due=False)


@step
def latch_step(latches: Record, score: float) -> bool:
    """Take one score. True if the condition has begun, has ended or is due for a fresh look."""
    latch = latches[0]
    if not latch["active"]:
        if score > 1.0:
            latch["active"], latch["due"] = True, True
            latch["quiet"], latch["age"] = 0, 0
        return score > 1.0
    latch["age"] += 1
    latch["quiet"] = latch["quiet"] + 1 if score < latch["release"] else 0
    latch["active"] = latch["quiet"] < latch["hold"]
    due: bool = not latch["active"] or (latch["age"] % REVIEW_EVERY == 0 and score > 1.0)
    latch["due"] = due
    return due


class LatchedDetector(ABC):
    """A detector with one condition, whose kernel stops wherever `latch_step` asks it to.

    The kernel takes its own arguments, then the latch, y, u, the first row, statistic and score.
    It returns the first row that it has not done, and whether the latch has stopped it.
    """

    latch: Record

    def process(self, y: Array, u: Array) -> Report:
        rows = len(y)
        report = Report(np.empty(rows), np.empty(rows), [])
        compiled, *arguments = self._kernel()
        row, scan = 0, _direct(compiled)
        while row < rows:
            row, due = scan(*arguments, self.latch, y, u, row, report.statistic, report.score)
            if due:
                latch = self.latch[0]
                latch["due"] = False
                ended = Finding(row - 1, "", active=False)
                report.findings.append(self._diagnose(row - 1) if latch["active"] else ended)
        return report

    def add_steps(self, steps: Steps, y: Array, u: Array, report: Report) -> None:
        results = report.statistic, report.score
        steps.changes(self.latch, *self._changed())
        compiled, *arguments = self._kernel()
        steps.call(compiled, *arguments, self.latch, y, u, 0, *results)

    @abstractmethod
    def _kernel(self) -> tuple[Any, ...]:
        """The kernel, and its own arguments."""

    @abstractmethod
    def _changed(self) -> tuple[np.ndarray, ...]:
        """The arrays among them that it changes."""

    @abstractmethod
    def _diagnose(self, row: int) -> Finding:
        """Say what is wrong, as of the row just done."""
