"""The first claim: something is off. It says which signals are involved, and corrects none."""

import math
from collections.abc import Sequence

import numpy as np

from detectors.contract import Finding, Snapshot
from detectors.kernel import Array, Record, kernel, record
from detectors.latch import new_latch
from detectors.program import Steps
from detectors.residual.averages import HOLD, Averages, gains, new_averages, new_calm, score_rows
from detectors.residual.limits import SPANS, Limits
from detectors.residual.predictor import Normal, Residuals, blank_memory, predict, predict_rows
from detectors.residual.rounding import rounding_share, with_rounding
from detectors.residual.wording import describe
from detectors.stored import Fields, load_fields, save_fields

WIDENING = 1.5
"""The factor on a signal's limits for each alarm that is taken for the plant's own change."""
WIDEST = 16.0
"""Of the limits on variances: residuals grow up to four times as a plant moves."""
NARROWING_ROWS = 8192
"""The time constant with which widened limits return."""
STANDING_ROWS = 1024
"""An alarm that has stood so long with no sensor to blame begins to be learned as normal."""
_WIDEN_EVERY = 256


class DeviationTest:
    """Averages of the predictor's residuals against their limits.

    With an `interval`, the rows between false alarms that the limits were set for, it widens the
    limits of signals that keep raising short alarms far more often than that.
    """

    def __init__(
        self, names: Sequence[str], normal: Normal, limits: Limits, deadband: float, interval: float
    ) -> None:
        self.names, self._learned, self._limits = list(names), normal, limits
        self._interval = interval
        self._memory, self._averages = blank_memory(normal), new_averages(limits)
        self._latch, self._calm = new_latch(deadband, HOLD), new_calm()
        self._own = np.full((SPANS[-1], len(names)), np.nan)
        self._widening, self._last_alarm = np.ones(len(names)), np.full(len(names), -math.inf)
        self._recalibration = np.zeros(len(names))
        self._status = record(now=0)
        self._involved: list[str] = []
        self.allow_for_rounding(np.zeros(len(names)))

    @property
    def now(self) -> int:
        """The rows that it has taken."""
        return int(self._status[0]["now"])

    @property
    def active(self) -> bool:
        return bool(self._latch[0]["active"])

    @property
    def involved(self) -> Sequence[str]:
        """The signals of its condition, while that holds and has not merely yet to run out."""
        exceeded = self.active and np.abs(self._averages.level).max() > 1
        return describe(0, self.names, self._averages, self._own).signals if exceeded else ()

    def allow_for_rounding(self, grid: Array) -> None:
        self._normal = with_rounding(self._learned, grid)
        self._slack = 0.5 * np.sqrt(rounding_share(self._learned, self._normal))
        self._memory.factored.fill(-1.0)
        self._set_gains()

    def process(
        self, values: Array, extrapolation: Array, matters: Array, score: Array
    ) -> list[Finding]:
        """Raises `score` to its own, and uses `values` up.

        Where `extrapolation` is above 1, the residuals' variance is that many times larger.
        `matters` is 0 for the readings that are sure to be within their tolerance, and otherwise 1.
        """
        _subtract(values, self._recalibration)
        residuals = predict(self._normal, values, self._memory)
        _shrink(residuals, extrapolation, matters)
        findings: list[Finding] = []
        status, row = self._status[0], 0
        while row < len(values):
            stop = min(len(values), row + _WIDEN_EVERY - status["now"] % _WIDEN_EVERY)
            done, due = score_rows(*self._scoring, residuals, row, score[:stop])
            _remember(self._own, self._status, residuals.own[row:done])
            row = done
            if due and (finding := self._news(row - 1)):
                findings.append(finding)
            if status["now"] % _WIDEN_EVERY == 0:
                self._adapt()
        return findings

    def add_steps(
        self, steps: Steps, values: Array, extrapolation: Array, matters: Array, score: Array
    ) -> None:
        """`process` for one row."""
        if self.active or self._widening.max() > 1:
            steps.at_most(_WIDEN_EVERY - 1 - self.now % _WIDEN_EVERY)
        residuals, averages = Residuals(*steps.space((3, *values.shape))), self._averages
        steps.changes(*self._memory, averages.level, averages.absent, self._latch, self._calm)
        steps.changes(self._own, self._status)
        steps.call(_subtract, values, self._recalibration)
        steps.call(predict_rows, self._normal, self._memory, values, residuals)
        steps.call(_shrink, residuals, extrapolation, matters)
        steps.call(score_rows, *self._scoring, residuals, 0, score)
        steps.call(_remember, self._own, self._status, residuals.own)

    def forget(self, *, averages_too: bool) -> None:
        self._memory = blank_memory(self._normal)
        if averages_too:
            self._averages.level.fill(0.0)

    def recalibrate(self, by: Array) -> None:
        """Take the signals to read so much higher from now on."""
        if by.any():
            self._recalibration += by
            self.forget(averages_too=True)

    def snapshot(self) -> Snapshot:
        return {**save_fields(self, _STORED), "involved": [*self._involved]}

    def restore(self, snapshot: Snapshot) -> None:
        load_fields(self, _STORED, snapshot)
        self._involved = [*snapshot["involved"]]
        self._set_gains()

    @property
    def _scoring(self) -> tuple[Averages, Record, Record]:
        return self._averages, self._latch, self._calm

    def _news(self, row: int) -> Finding | None:
        latch = self._latch[0]
        latch["due"] = False
        if not latch["active"]:
            self._note_recurrence()
            return Finding(row, "", active=False)
        if latch["age"] == 0:
            self._involved = []
        finding = describe(row, self.names, self._averages, self._own)
        known = set(finding.signals) <= set(self._involved)
        if known and self._involved[0] in finding.signals:
            return None
        self._involved = list(dict.fromkeys([*finding.signals, *self._involved]))
        return finding

    def _note_recurrence(self) -> None:
        j, now = self.names.index(self._involved[0]), self._status[0]["now"]
        short = self._latch[0]["age"] < SPANS[-1]
        if short and now - self._last_alarm[j] < min(self._interval / 4, NARROWING_ROWS / 8):
            self._widen([j])
        self._last_alarm[j] = now

    def _adapt(self) -> None:
        latch = self._latch[0]
        if latch["active"] and latch["age"] > STANDING_ROWS and self._interval:
            # More noise in one sensor is that sensor's fault, however long it lasts.
            finding = describe(0, self.names, self._averages, self._own)
            if finding.kind == "deviation" or len(finding.signals) > 1:
                self._widen([self.names.index(name) for name in self._involved])
        elif not latch["active"] and self._widening.max() > 1:
            self._widening **= 1 - _WIDEN_EVERY / NARROWING_ROWS
            self._set_gains()

    def _widen(self, signals: list[int]) -> None:
        self._widening[signals] = np.minimum(WIDENING * self._widening[signals], WIDEST)
        self._set_gains()

    def _set_gains(self) -> None:
        widened = self._limits.widened(self._widening[None])
        np.copyto(self._averages.gain, gains(widened, self._slack))


@kernel
def _subtract(values: Array, offsets: Array) -> None:
    for row in range(len(values)):
        for j in range(len(offsets)):
            values[row, j] -= offsets[j]


@kernel
def _shrink(residuals: Residuals, extrapolation: Array, matters: Array) -> None:
    for row in range(len(extrapolation)):
        shrinkage, any_matters = math.sqrt(min(max(extrapolation[row], 1.0), WIDEST)), 0.0
        for j in range(matters.shape[1]):
            residuals.own[row, j] *= matters[row, j] / shrinkage
            any_matters = max(any_matters, matters[row, j])
        for j in range(matters.shape[1]):
            residuals.white[row, j] *= any_matters / shrinkage


@kernel
def _remember(latest: Array, status: Record, own: Array) -> None:
    """Count these rows, and move them into the `latest` from below."""
    status[0]["now"] += len(own)
    for row in range(len(latest)):
        later = row + len(own)
        source = latest[later] if later < len(latest) else own[later - len(latest)]
        for j in range(len(source)):
            latest[row, j] = source[j]


_STORED: Fields = {
    "past": "_memory.past",
    "past_variance": "_memory.variance",
    "baseline": "_memory.baseline",
    "baseline_lag": "_memory.baseline_lag",
    "averages": "_averages.level",
    "rows_absent": "_averages.absent",
    "active": "_latch.active",
    "hold": "_latch.hold",
    "quiet_rows": "_latch.quiet",
    "age": "_latch.age",
    "calm_rows": "_calm.rows",
    "own_residuals": "_own",
    "recalibration": "_recalibration",
    "widening": "_widening",
    "last_alarm_row": "_last_alarm",
    "row": "_status.now",
}
