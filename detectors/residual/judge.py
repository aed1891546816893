"""Runs the averages and the step tests over residuals, and stops where a decision is due."""

from typing import NamedTuple

from detectors.kernel import Array, Record, kernel
from detectors.residual.averages import Averages, average_row, condition_step
from detectors.residual.predictor import Residuals
from detectors.residual.steps import Signatures, Steps, step_row


class Judge(NamedTuple):
    averages: Averages
    steps: Steps
    latch: Record
    calm: Record
    pace: Record
    """`wait`: rows until a suspected step is looked at; `refusals`: looks in vain since the
    suspicion began; `look`: one is due now."""


@kernel
def judge_rows(
    judge: Judge, known: Signatures, weight: Array, residuals: Residuals, start: int, score: Array
) -> int:
    """Score the rows from `start` on, and return the first that is not yet done."""
    pace = judge.pace[0]
    for row in range(start, len(score)):
        score[row] = average_row(judge.averages, residuals, row)
        pace["wait"] = max(pace["wait"] - 1, 0)
        if step_row(judge.steps, known, weight, residuals, row) > 1.0:
            pace["look"] = pace["wait"] == 0
        else:
            pace["wait"], pace["refusals"] = 0, 0
        if condition_step(judge.latch, judge.calm, score[row]) or pace["look"]:
            return row + 1
    return len(score)
