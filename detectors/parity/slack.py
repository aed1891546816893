"""Takes out of the parity residuals what errors within the sensors' tolerances can explain."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from detectors.kernel import Array, step
from detectors.parity.relations import Relations

_SMALL_ENOUGH = 0.5
"""Of the threshold. A statistic below this neither raises nor keeps an alarm."""
_STALLED = 1e-3
"""Of the statistic. A pass that takes out less ends the search."""
_MOST_PASSES = 200


class Slack(NamedTuple):
    bounds: Array
    """The tolerance of each value in the window; empty if no sensor has one."""
    errors: Array
    signatures: Array
    """Work space: each value's error, and what a unit of it does to the residuals."""


_NO_SLACK = Slack(np.zeros(0), np.zeros(0), np.zeros((0, 0)))


def new_slack(relations: Relations, tolerances: Mapping[str, float]) -> Slack:
    if not tolerances:
        return _NO_SLACK
    model = relations.model
    sample = [tolerances.get(name, 0.0) for name in model.outputs] + [0.0] * len(model.inputs)
    bounds = np.tile(np.array(sample, dtype=float), relations.order + 1)
    return Slack(bounds, np.zeros(len(bounds)), np.zeros((len(bounds), relations.count)))


@step
def take_up_slack(
    slack: Slack, weights: Array, unusable: Array, residuals: Array, threshold: float
) -> None:
    """Least squares within bounds, by coordinate descent.

    `unusable` is an orthonormal basis of what missing values have taken from the residuals.
    """
    squared = 0.0
    for s in range(len(residuals)):
        squared += residuals[s] ** 2
    if not squared > _SMALL_ENOUGH * threshold:
        return
    for i in range(len(slack.errors)):
        slack.errors[i] = 0.0
        _project(slack.signatures[i], weights[i], unusable)
    for _ in range(_MOST_PASSES):
        before = squared
        for i in range(len(weights)):
            if slack.bounds[i] > 0:
                squared -= _move(slack.errors, i, slack.bounds[i], slack.signatures[i], residuals)
        if squared < _SMALL_ENOUGH * threshold or before - squared < _STALLED * before:
            return


@step
def _project(left: Array, signature: Array, unusable: Array) -> None:
    for s in range(len(left)):
        left[s] = signature[s]
    for k in range(len(unusable)):
        overlap = 0.0
        for s in range(len(left)):
            overlap += unusable[k, s] * signature[s]
        for s in range(len(left)):
            left[s] -= overlap * unusable[k, s]


@step
def _move(errors: Array, i: int, bound: float, signature: Array, residuals: Array) -> float:
    """Give error i its best value; return by how much that lowers the statistic."""
    along = length = 0.0
    for s in range(len(residuals)):
        along += signature[s] * residuals[s]
        length += signature[s] ** 2
    if length == 0:
        return 0.0
    change: float = min(max(errors[i] + along / length, -bound), bound) - errors[i]
    errors[i] += change
    for s in range(len(residuals)):
        residuals[s] -= change * signature[s]
    return change * (2 * along - change * length)
