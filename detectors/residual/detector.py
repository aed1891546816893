"""The detector of learned channels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from detectors.contract import Finding, Report, Snapshot, load_arrays, save_arrays
from detectors.kernel import Array, floats
from detectors.residual.constants import Constants
from detectors.residual.limits import Limits
from detectors.residual.predictor import Normal
from detectors.residual.rounding import new_rounding, rows_until_change
from detectors.residual.tracker import Tracker


@dataclass(frozen=True, eq=False)
class Learned:
    """All that a healthy record has taught."""

    names: Sequence[str]
    """The signals that vary, in the order of the arrays: inputs first."""
    normal: Normal
    limits: Limits
    resolution: Array
    """The step to which each was rounded, or 0."""
    least_bias: Array
    """The smallest step in each that is taken for a sensor's bias."""
    constants: Mapping[str, float] = field(default_factory=dict)


class ResidualMonitor:
    """Finds shifts, added variance and broken relations in the residuals of a learned predictor.

    A clean step in one sensor is named, sized and taken out until it is repaired.

    >>> from detectors.identification import learn
    >>> rng = np.random.default_rng(0)
    >>> y = rng.normal(size=(3000, 1)) + 0.1 * rng.normal(size=(3000, 3))
    >>> learned = learn([y[:2000]], ["a", "b", "c"], interval=1e5).learned
    >>> y[2500:, 1] += 1.0
    >>> report = ResidualMonitor(learned, ["a", "b", "c"]).process(y[2000:], np.zeros((1000, 0)))
    >>> [(f.target, f.row - f.lag) for f in report.findings if f.identified]
    [('b', 500)]
    >>> report.correction[-1].round(1) + 0
    array([ 0., -1.,  0.])
    """

    def __init__(
        self,
        learned: Learned,
        outputs: Sequence[str],
        inputs: Sequence[str] = (),
        *,
        origin: Array | None = None,
        deadband: float = 0.2,
    ) -> None:
        """`origin` is what has been subtracted from the outputs, then the inputs."""
        columns = [*outputs, *inputs]
        self._origin = np.zeros(len(columns)) if origin is None else origin
        self._varying = np.array([columns.index(name) for name in learned.names])
        self._constant = [columns.index(name) for name in learned.constants]
        self._constants = Constants(learned.constants)
        self._rounding = new_rounding(learned.normal.scale, learned.resolution)
        self._tracker = Tracker(
            learned.names, learned.normal, learned.limits, learned.least_bias, deadband
        )

    def process(self, y: Array, u: Array) -> Report:
        columns = np.hstack([y, u]) + self._origin
        values = floats(columns[:, self._varying])
        score, removed = np.empty(len(y)), np.zeros_like(values)
        report = Report(score, score, [])
        row = 0
        while row < len(y):
            stop = rows_until_change(self._rounding, values, row)
            while row < stop:
                row = self._tracker.advance(values[:stop], row, score, removed, report.findings)
            if stop < len(y):
                self._tracker.expect(self._rounding.grid)
        if self._constant:
            self._constants.judge(columns[:, self._constant], report)
            report.findings.sort(key=lambda finding: finding.row)
        if not removed.any():
            return report
        correction = np.zeros_like(columns)
        correction[:, self._varying] -= removed
        return report._replace(correction=floats(correction[:, : y.shape[1]]))

    def skip(self, slots: int) -> None:
        self._tracker.skip(slots)

    def reset_compensation(self, signal: str | None = None) -> list[Finding]:
        return self._tracker.believe(signal)

    def snapshot(self) -> Snapshot:
        return {
            "tracker": self._tracker.snapshot(),
            "rounding": save_arrays(self._rounding),
            "constants": self._constants.calm.copy(),
        }

    def restore(self, snapshot: Snapshot) -> None:
        load_arrays(self._rounding, snapshot["rounding"])
        self._tracker.expect(self._rounding.grid)
        self._tracker.restore(snapshot["tracker"])
        np.copyto(self._constants.calm, snapshot["constants"])
