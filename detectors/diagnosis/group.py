"""All that the diagnosis holds of one group of signals."""

import math

import numpy as np
from numpy.typing import NDArray

from detectors.contract import Finding, Spike
from detectors.diagnosis import state, tuning
from detectors.diagnosis.adaptation import Adaptation
from detectors.diagnosis.baseline import Baseline
from detectors.diagnosis.faults import SensorFault
from detectors.diagnosis.jumps import Jump
from detectors.diagnosis.sensor import Sensor
from detectors.diagnosis.thresholds import thresholds_of
from detectors.diagnosis.virtual import restart


class SensorGroup:
    def __init__(self, baseline: Baseline) -> None:
        self.baseline, m = baseline, len(baseline.names)
        self.state, self.learned = state.new_state(baseline), Adaptation(baseline)
        self.rounding = np.zeros(m)
        self.faults: dict[int, SensorFault] = {}
        self.jumps: list[list[Jump]] = [[] for _ in range(m)]
        """Those on trial."""
        self.unexplained_steps = np.zeros(m)
        self.findings: list[Finding] = []
        self.spikes: list[Spike] = []
        self.changes: list[int] = []
        self.row = 0
        """Of the block, at which findings are reported."""

    @property
    def now(self) -> int:
        return int(self.state.status[0]["now"])

    def sensor(self, j: int) -> Sensor:
        return Sensor(j, self.state, self.baseline, self.thresholds)

    def take_findings(self) -> list[Finding]:
        findings, self.findings = self.findings, []
        return findings

    def note_suspects(self) -> None:
        sensors = self.state.sensors
        sensors["named"] = sensors["acted_on"] = sensors["stuck"] = False
        sensors["suspected_error"] = 0.0
        for j, fault in self.faults.items():
            if fault.claim == "suspected" and not fault.rivals:
                sensors["suspected_error"][j] = fault.error(self.now, self.sensor(j).virtual)
            sensors["named"][j], sensors["acted_on"][j] = True, fault.acted_on
            sensors["stuck"][j] = fault.kind == "stuck"
        withholding = any(own[-1].withheld for own in self.jumps if own)
        self.state.status["withholding"] = self.state.status["inspect"] = withholding

    def apply_learning(self) -> None:
        state.set_model(self.state, *self.learned.model, self.rounding)
        self.state.levels.deviation[:] = self.learned.deviation
        self.thresholds = thresholds_of(self.baseline, self.learned)
        self.state.limits["explained"] = self.thresholds.explained & self.baseline.sensor
        for j in range(len(self.jumps)):
            self.set_limits(j)

    def set_limits(self, j: int) -> None:
        limits, thresholds, fault = self.state.limits[j], self.thresholds, self.faults.get(j)
        watched = thresholds.level_known[j] or fault
        self.state.levels.limit[:, j] = thresholds.level[:, j] if watched else np.inf
        jump = max(0.8 * thresholds.rare_jump[j], self.baseline.tolerance[j])
        if fault and fault.claim == "corrected":  # its repair must not be missed
            error = abs(fault.error(self.now, self.state.predictions.virtual[j]))
            least = max(
                0.6 * self.baseline.tolerance[j], 4 * math.sqrt(limits["expected_variance"])
            )
            jump = min(jump, max(0.6 * error, least))
        limits["jump"] = jump if self.baseline.sensor[j] else np.inf

    def accept_level(self, j: int, uncertainty: float) -> None:
        """A sensor is believed although it has left the others, which then lean on it less."""
        self.learned.widen(j, uncertainty)
        self.apply_learning()
        self.state.levels.mean[:] = self.state.levels.plain[:] = 0.0

    def release(self, j: int, jump: Jump) -> None:
        record = self.state.sensors[j]
        jump.withheld = record["withheld"] = record["doubtful"] = False
        record["wild_at"] = -1

    def close_trials(self, j: int) -> None:
        if self.jumps[j] and self.jumps[j][-1].withheld:
            self.release(j, self.jumps[j][-1])
        self.jumps[j] = []

    def is_repair_on_trial(self, j: int) -> bool:
        return any(jump.undoes for jump in self.jumps[j])

    def is_withholding(self, j: int) -> bool:
        return any(jump.withheld for jump in self.jumps[j])

    def begin_upset(self, signals: NDArray[np.bool_]) -> None:
        """An upset that never ends must not hide a fault for ever."""
        began = self.state.sensors["upset_at"]
        began[signals & (self.now - began > 2 * tuning.UPSET_ROWS)] = self.now

    def forget_past(self, j: int) -> None:
        restart(self.state.features, j)
        self.state.levels.mean[:, j] = self.state.levels.plain[:, j] = 0.0
        self.state.sensors["scatter"][j] = 0.0
