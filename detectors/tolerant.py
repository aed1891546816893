"""Keeps a test of a model's fit quiet about errors that are within the sensors' tolerances.

Given time, such a test finds an error of any size. The power of the innovations says how large the
error is.
"""

from collections.abc import Mapping

import numpy as np

from detectors.contract import Detector, Report, Snapshot
from detectors.kalman import steady_state
from detectors.kernel import Array, direct, floats, kernel
from detectors.model import StateSpace
from detectors.program import Steps

_SPAN = 64
"""Samples over which the power is averaged."""
_SCATTER = 0.5
"""Four standard deviations of that average, for healthy innovations."""
_NEGLIGIBLE = 0.15
"""Deviations. A test does not find so small an error, so it needs no allowance."""


class Tolerant:
    """Rows of y hold the values and then the normalised innovations, as `Whiteness` takes them.

    A detector that does not take `innovations` gets the values alone.
    """

    def __init__(
        self,
        detector: Detector,
        model: StateSpace,
        tolerances: Mapping[str, float],
        *,
        innovations: bool = True,
    ) -> None:
        self._detector, self._outputs, self._innovations = detector, model.outputs, innovations
        reach = innovation_reach(model, tolerances)
        allowed = 1 + reach**2 + _SCATTER * np.minimum(reach, 1.0)
        self._allowed = np.where(reach < _NEGLIGIBLE, -np.inf, allowed)
        self._power = np.ones(len(reach))
        self._kernel = direct(_exceeds)

    def process(self, y: Array, u: Array) -> Report:
        y, m = floats(y), len(self._outputs)
        if y.shape[1:] != (2 * m,):
            raise ValueError(f"y: expected {2 * m} columns, got shape {y.shape}")
        report = self._detector.process(y if self._innovations else y[:, :m], u)
        excess = np.empty((len(y), m))
        self._kernel(y, self._power, self._allowed, excess, report.score)
        findings = [
            finding
            for finding in report.findings
            if finding.target is None
            or excess[finding.row, self._outputs.index(finding.target)] > 0
        ]
        return report._replace(findings=findings)

    def add_steps(self, steps: Steps, y: Array, u: Array, report: Report) -> None:
        m = len(self._outputs)
        steps.add_detector(self._detector, y if self._innovations else y[:, :m], u, report)
        steps.changes(self._power)
        steps.call(_exceeds, y, self._power, self._allowed, steps.space((1, m)), report.score)

    def skip(self, slots: int) -> None:
        self._detector.skip(slots)

    def snapshot(self) -> Snapshot:
        return {**self._detector.snapshot(), "innovation_power": self._power.copy()}

    def restore(self, snapshot: Snapshot) -> None:
        self._detector.restore(snapshot)
        self._power[:] = snapshot.get("innovation_power", 1.0)


def innovation_reach(model: StateSpace, tolerances: Mapping[str, float]) -> Array:
    """How far biases within tolerance move each normalised innovation, at first or in the end.

    >>> walk = StateSpace.of(A=[[1]], C=[[1]], Q=[[2]], R=[[4]])
    >>> innovation_reach(walk, {"y1": 8**0.5}).round(6)
    array([1.])
    """
    _, V, K = steady_state(model)
    closed_loop = model.A - model.A @ K @ model.C
    followed = model.C @ np.linalg.pinv(np.eye(len(model.A)) - closed_loop) @ model.A @ K
    biases = np.array([tolerances.get(name, 0.0) for name in model.outputs])
    lasting = np.abs(np.eye(len(V)) - followed) @ biases
    return floats(np.maximum(biases, lasting) / np.sqrt(np.diag(V)))


@kernel
def _exceeds(y: Array, power: Array, allowed: Array, excess: Array, score: Array) -> None:
    """Also keeps the score from crossing while no output is beyond its allowance."""
    m = len(power)
    for row in range(len(y)):
        beyond = False
        for i in range(m):
            if abs(y[row, m + i]) < 1e100:
                # Clipped, so that the first sample of a jump does not outweigh the span.
                square = min(y[row, m + i] ** 2, 25 * power[i])
                power[i] += (square - power[i]) / _SPAN
            excess[row, i] = power[i] - allowed[i]
            beyond |= excess[row, i] > 0
        if not beyond:
            score[row] = min(score[row], 1.0)
