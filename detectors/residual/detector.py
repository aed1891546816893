"""The detector of learned channels."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from detectors.contract import Finding, Report, Snapshot, Spike
from detectors.diagnosis.baseline import Baseline
from detectors.diagnosis.stage import SensorDiagnosis
from detectors.health.screen import COMPENSATED
from detectors.kernel import Array, floats
from detectors.program import Steps
from detectors.residual import format_1, rounding
from detectors.residual.constants import Constants
from detectors.residual.deviations import DeviationTest
from detectors.residual.judged import (
    Judged,
    Margins,
    add_group,
    allow_for_margins,
    empty_judged,
    start_judging,
)
from detectors.residual.limits import Limits
from detectors.residual.predictor import Normal
from detectors.stored import load_fields, save_fields

_FEEDBACK_ROWS = 32
"""So often, the diagnosis of sensors is told whether anything else is off."""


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
    baselines: Sequence[Baseline] = ()
    """For each group of signals. Left out, they are derived from `normal`."""
    interval: float = math.inf
    """The samples between false alarms that the limits are for."""

    @cached_property
    def groups(self) -> Sequence[Baseline]:
        return self.baselines or format_1.baselines_of(self.names, self.normal, self.least_bias)


class Diagnoses(NamedTuple):
    judged: Judged
    findings: list[Finding]
    spikes: list[Spike]


class ResidualMonitor:
    """Finds shifts, added variance and broken relations in the residuals of a learned predictor.

    A sensor's fault is named, and taken out for as long as the other signals bear that out.

    >>> from detectors.identification import learn
    >>> rng = np.random.default_rng(0)
    >>> y = rng.normal(size=(3000, 1)) + 0.1 * rng.normal(size=(3000, 3))
    >>> learned = learn([y[:2000]], ["a", "b", "c"], interval=1e5).learned
    >>> y[2500:, 1] += 1.0
    >>> report = ResidualMonitor(learned, ["a", "b", "c"]).process(y[2000:], np.zeros((1000, 0)))
    >>> [(f.target, round(f.row - f.lag)) for f in report.findings if f.identified]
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
        tolerances: Mapping[str, float] | None = None,
        never_stuck: Sequence[str] = (),
        adapt: bool = True,
    ) -> None:
        """`origin` is what has been subtracted from the outputs, then the inputs.

        An error within its signal's entry in `tolerances` raises nothing at all.
        """
        columns, tolerances = [*outputs, *inputs], tolerances or {}
        self._origin = np.zeros(len(columns)) if origin is None else origin
        self._varying = np.array([columns.index(name) for name in learned.names])
        self._constant = np.array([columns.index(name) for name in learned.constants], np.int64)
        self._constants = Constants(learned.constants, tolerances)
        self._rounding = rounding.new_rounding(learned.normal.scale, learned.resolution)
        self._deviations = DeviationTest(
            learned.names, learned.normal, learned.limits, deadband, learned.interval * adapt
        )
        self._stages = [
            SensorDiagnosis(baseline.with_user_settings(tolerances, never_stuck), adapt=adapt)
            for baseline in learned.groups
        ]
        self._groups = [np.array([*map(columns.index, group.names)]) for group in learned.groups]
        stated = floats([tolerances.get(name, -np.inf) for name in columns])
        self._margins = Margins(stated, np.zeros(len(columns)))
        for stage, group in zip(self._stages, self._groups, strict=True):
            self._margins.least_error[group] = (
                stage.baseline.tolerance * stage.baseline.scale * stage.baseline.sensor
            )

    def process(self, y: Array, u: Array) -> Report:
        (judged, findings, _), m = self.track(np.hstack([y, u]) + self._origin), y.shape[1]
        findings = [finding for finding in findings if finding.kind != "unfamiliar"]
        change = judged.value[:, :m] - self._origin[:m] - y
        correction = np.where(judged.quality[:, :m] == COMPENSATED, change, 0.0)
        return Report(
            judged.score, judged.score, findings, correction if correction.any() else None
        )

    def track(self, values: Array) -> Diagnoses:
        """Like `process`, for the outputs and inputs side by side with nothing subtracted."""
        values, judged = floats(values), empty_judged(*values.shape)
        if values.shape[1] != len(self._origin):
            raise ValueError(f"expected rows of {len(self._origin)} values, got {values.shape}")
        start_judging(values, judged)
        out = Diagnoses(judged, [], [])
        varying, row = floats(values[:, self._varying]), 0
        while row < len(values):
            end = min(row + _FEEDBACK_ROWS - self._deviations.now % _FEEDBACK_ROWS, len(values))
            stop, _ = rounding.rows_until_change(self._rounding, varying[:end], row)
            if stop > row:
                self._judge(values[row:stop], row, out)
            if (row := stop) < end:
                self._allow_for_rounding()
        if len(self._constant):
            report = Report(judged.score, judged.score, out.findings)
            self._constants.judge(values[:, self._constant], report)
        out.findings.sort(key=lambda finding: finding.row)
        return out

    def add_steps(self, steps: Steps, values: Array) -> Judged:
        """`track` for one row. Returns where its results will be."""
        if self._deviations.active or any(stage.upset for stage in self._stages):
            steps.at_most(_FEEDBACK_ROWS - 1 - self._deviations.now % _FEEDBACK_ROWS)
        if len(self._constant):
            self._constants.add_steps(steps, values, self._constant)
        out, matters = empty_judged(1, values.size, steps.space), steps.space(values.shape)
        steps.changes(*self._rounding)
        varying = steps.columns(values, self._varying)
        steps.call(rounding.rows_until_change, self._rounding, varying, 0)
        steps.call(start_judging, values, out)
        for stage, group in zip(self._stages, self._groups, strict=True):
            found = stage.add_steps(steps, steps.columns(values, group))
            steps.call(add_group, found, group, values, out)
        steps.call(allow_for_margins, values, self._margins, out, matters)
        unexplained, matters = (steps.columns(x, self._varying) for x in (out.unexplained, matters))
        self._deviations.add_steps(steps, unexplained, out.extrapolation, matters, out.score)
        return out

    def skip(self, slots: int) -> None:
        self._deviations.forget(averages_too=False)
        for stage in self._stages:
            stage.skip(slots)

    def reset_compensation(self, signal: str | None = None) -> list[Finding]:
        findings, error = [], np.zeros(len(self._origin))
        for stage, group in zip(self._stages, self._groups, strict=True):
            before = stage.recalibration
            findings += stage.believe(signal)
            error[group] = stage.recalibration - before
        self._deviations.recalibrate(error[self._varying])
        return findings

    def adopt(self, signal: str, bias: float, bias_std: float) -> bool:
        """Go on correcting a bias that an earlier model has named. False if this one cannot."""
        stages = [stage for stage in self._stages if signal in stage.baseline.names]
        for stage in stages:
            stage.adopt(signal, bias, bias_std, 0)
        return bool(stages)

    def disown(self, signal: str, rows: float) -> list[Finding]:
        """Take back what was made of a signal's latest rows, which were no measurements."""
        stages = [stage for stage in self._stages if signal in stage.baseline.names]
        return [finding for stage in stages for finding in stage.disown(signal, rows)]

    def snapshot(self) -> Snapshot:
        return {
            "deviations": self._deviations.snapshot(),
            "sensors": [stage.snapshot() for stage in self._stages],
            "rounding": save_fields(self._rounding, rounding.STORED),
            "constants": self._constants.calm.copy(),
        }

    def restore(self, snapshot: Snapshot) -> None:
        grid = self._rounding.grid.copy()
        load_fields(self._rounding, rounding.STORED, snapshot["rounding"])
        if (grid != self._rounding.grid).any():
            self._allow_for_rounding()
        np.copyto(self._constants.calm, snapshot["constants"])
        if "tracker" in snapshot:
            format_1.restore(snapshot["tracker"], self._deviations, self._stages)
            return
        self._deviations.restore(snapshot["deviations"])
        for stage, saved in zip(self._stages, snapshot["sensors"], strict=True):
            stage.restore(saved)

    def _allow_for_rounding(self) -> None:
        self._deviations.allow_for_rounding(self._rounding.grid)
        grid = np.zeros(len(self._origin))
        grid[self._varying] = self._rounding.grid
        for stage, group in zip(self._stages, self._groups, strict=True):
            stage.allow_for_rounding(grid[group])

    def _judge(self, values: Array, start: int, whole: Diagnoses) -> None:
        """Name the sensors' faults first, and then test what they leave unexplained."""
        out, restarts = Judged(*(part[start : start + len(values)] for part in whole.judged)), set()
        for stage, group in zip(self._stages, self._groups, strict=True):
            found, findings, spikes, changes = stage.process(values[:, group])
            add_group(found, group, values, out)
            whole.findings.extend(replace(f, row=f.row + start) for f in findings)
            whole.spikes.extend(spike._replace(row=spike.row + start) for spike in spikes)
            restarts |= {row + 1 for row in changes}
        matters = np.empty(values.shape)
        allow_for_margins(values, self._margins, out, matters)
        unexplained, matters = (floats(x[:, self._varying]) for x in (out.unexplained, matters))
        for first, stop in pairwise(sorted({0, *restarts, len(values)})):
            part = slice(first, stop)
            found_here = self._deviations.process(
                unexplained[part], out.extrapolation[part], matters[part], out.score[part]
            )
            whole.findings.extend(replace(f, row=f.row + start + first) for f in found_here)
            if stop in restarts:
                self._deviations.forget(averages_too=True)
        if self._deviations.now % _FEEDBACK_ROWS == 0:
            for stage in self._stages:
                stage.note_upset(self._deviations.involved)
