"""Decides which sensor is at fault, and what to publish for it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from detectors.contract import Finding, Snapshot, Spike
from detectors.diagnosis import evidence, jumps, state, tuning
from detectors.diagnosis.adaptation import Adaptation
from detectors.diagnosis.assessment import assess, find_onset, is_plant_change
from detectors.diagnosis.baseline import Baseline
from detectors.diagnosis.faults import Claim, SensorFault, key_of, news_of
from detectors.diagnosis.jumps import Jump, Verdict
from detectors.diagnosis.scan import INSPECT, REVIEW, Published, largest_jump, new_published, scan
from detectors.diagnosis.sensor import Sensor
from detectors.diagnosis.signatures import Onset
from detectors.diagnosis.thresholds import thresholds_of
from detectors.diagnosis.virtual import own_features, restart
from detectors.kernel import Array, floats
from detectors.stored import load_fields, save_fields, save_values, stored_values

_JUMPS_ON_TRIAL = 3


class Diagnosed(NamedTuple):
    published: Published
    """In the signals' own units."""
    findings: list[Finding]
    spikes: list[Spike]
    changes: list[int]
    """The rows after which a sensor's past is known to have been wrong."""


class SensorDiagnosis:
    """For one group of signals. Without `adapt`, it learns nothing after the fit."""

    def __init__(self, baseline: Baseline, *, adapt: bool = True) -> None:
        self.baseline = self._as_fitted = baseline
        self._adapts = adapt
        self._state, self._learned = state.new_state(baseline), Adaptation(baseline)
        self._faults: dict[int, SensorFault] = {}
        self._jumps: list[list[Jump]] = [[] for _ in baseline.names]
        self._unexplained_steps = np.zeros(len(baseline.names))
        self._findings: list[Finding] = []
        self._spikes: list[Spike] = []
        self._changes: list[int] = []
        self._row = 0
        """Of the block, at which findings are reported."""
        self.allow_for_rounding(np.zeros(len(baseline.names)))

    @property
    def recalibration(self) -> Array:
        """By how much each sound sensor has come to read higher than at the fit."""
        return self._learned.recalibration * self.baseline.scale

    def process(self, values: Array) -> Diagnosed:
        centre, scale, status = self.baseline.centre, self.baseline.scale, self._state.status[0]
        self._changes = []
        z, out, row = floats((values - centre) / scale), new_published(*values.shape), 0
        while row < len(z):
            row, reason = scan(self._state, z, row, out)
            if reason == INSPECT:
                self._row = row
                self._inspect(z[row])
            elif reason == REVIEW:
                self._row = row - 1
                self._review()
            else:
                break
            self._note_suspects()
            status["inspect"] &= reason == REVIEW
        for standardised in out.value, out.virtual:
            standardised *= scale
            standardised += centre
        out.deviation[:] *= scale
        spikes, changes, self._spikes = self._spikes, self._changes, []
        return Diagnosed(out, self._take_findings(), spikes, changes)

    def note_upset(self, *, upset: bool) -> None:
        """Whether another test finds something off that the named faults do not account for."""
        self._state.status["upset"] = upset

    def allow_for_rounding(self, grid: Array) -> None:
        """For readings that have fewer decimals than the healthy record had."""
        fitted, step = self._as_fitted, grid / self.baseline.scale
        self._rounding = step
        hides_moves = step**2 > 0.1 * (1 - fitted.predictable)
        self.baseline = replace(
            fitted,
            tolerance=np.maximum(fitted.tolerance, 1.5 * step),
            longest_run=np.where(hides_moves, np.inf, fitted.longest_run),
        )
        longest = np.maximum(tuning.FROZEN_VALUES, tuning.FROZEN_MARGIN * self.baseline.longest_run)
        self._state.limits["run"] = np.where(fitted.sensor, longest, np.inf)
        self._apply_learning()

    def skip(self, slots: int) -> None:
        """A drift may have gone on through a gap, or been repaired: it is looked at soon after."""
        sensors = self._state.sensors
        self._state.status["skipped"] = min(self._state.status[0]["skipped"] + slots, 2**60)
        restart(self._state.features, slice(None))
        sensors["last"] = np.nan
        for j in range(len(sensors)):
            self._close_trials(j)
        for j, fault in self._faults.items():
            if fault.kind == "sensor_drift":
                fault.onset = Onset(self._now, step=1.0)
            sensors["review_at"][j] = self._now + tuning.CONFIRMING_VALUES
        self._note_suspects()

    def believe(self, name: str | None) -> list[Finding]:
        """Take this sensor, or all, to be right as they now read."""
        self._row = 0
        for j, fault in list(self._faults.items()):
            if name in (None, self.baseline.names[j]):
                error = fault.error(self._now, self._sensor(j).virtual)
                self._end(j)
                sized = fault.kind.startswith("sensor_")
                self._learned.recalibrate(j, error * sized, reference_too=True)
                self._accept_level(j, 0.0)
        self._note_suspects()
        return self._take_findings()

    def disown(self, name: str, rows: float) -> list[Finding]:
        """Take back what was made of a signal's latest rows, which were no measurements."""
        j, self._row = list(self.baseline.names).index(name), 0
        if j in self._faults:
            self._end(j)
        self._learned.distrust(j, rows)
        self._forget_past(j)
        self._clear_others(j, self._now - rows)
        self._note_suspects()
        return self._take_findings()

    def adopt(self, name: str, bias: float, bias_std: float, age: int) -> None:
        """Go on correcting a bias, in the signal's unit, that was named `age` rows ago."""
        j = list(self.baseline.names).index(name)
        size, std = (float(x / self.baseline.scale[j]) for x in (bias, bias_std))
        fault = SensorFault("sensor_bias", -age, 0, Onset(0, size, std), wild=True, size_std=std)
        fault.parameters, fault.reported, self._faults[j] = [size, 0.0, 0.0], fault.kind, fault
        self._claim(j, "corrected")
        self._state.sensors["review_at"][j] = tuning.REVIEW_ROWS
        self._note_suspects()

    def snapshot(self) -> Snapshot:
        return {
            "state": save_fields(self._state, state.STORED),
            "learned": self._learned.snapshot(),
            "faults": [[j, fault.snapshot()] for j, fault in self._faults.items()],
            "jumps": [[save_values(jump, jumps.STORED) for jump in own] for own in self._jumps],
            "unexplained_steps": self._unexplained_steps.copy(),
        }

    def restore(self, snapshot: Snapshot) -> None:
        self._learned.restore(snapshot["learned"])
        self._apply_learning()
        load_fields(self._state, state.STORED, snapshot["state"])
        self._faults = {j: SensorFault.restored(saved) for j, saved in snapshot["faults"]}
        self._jumps = [
            [Jump(**stored_values(jumps.STORED, saved)) for saved in own]
            for own in snapshot["jumps"]
        ]
        self._unexplained_steps[:] = snapshot["unexplained_steps"]

    @property
    def _now(self) -> int:
        return int(self._state.status[0]["now"])

    def _sensor(self, j: int) -> Sensor:
        return Sensor(j, self._state, self.baseline, self._thresholds)

    def _take_findings(self) -> list[Finding]:
        findings, self._findings = self._findings, []
        return findings

    def _note_suspects(self) -> None:
        sensors = self._state.sensors
        sensors["named"] = sensors["acted_on"] = sensors["stuck"] = False
        sensors["suspected_error"] = 0.0
        for j, fault in self._faults.items():
            if fault.claim == "suspected" and not fault.rivals:
                sensors["suspected_error"][j] = fault.error(self._now, self._sensor(j).virtual)
            sensors["named"][j], sensors["acted_on"][j] = True, fault.acted_on
            sensors["stuck"][j] = fault.kind == "stuck"
        withholding = any(own[-1].withheld for own in self._jumps if own)
        self._state.status["withholding"] = self._state.status["inspect"] = withholding

    def _apply_learning(self) -> None:
        state.set_model(self._state, *self._learned.model, self._rounding)
        self._state.levels.deviation[:] = self._learned.deviation
        self._thresholds = thresholds_of(self.baseline, self._learned)
        self._state.limits["explained"] = self._thresholds.explained & self.baseline.sensor
        for j in range(len(self._jumps)):
            self._set_limits(j)

    def _set_limits(self, j: int) -> None:
        limits, thresholds, fault = self._state.limits[j], self._thresholds, self._faults.get(j)
        watched = thresholds.vouched[j] or fault
        self._state.levels.limit[:, j] = thresholds.level[:, j] if watched else np.inf
        jump = max(0.8 * thresholds.rare_jump[j], self.baseline.tolerance[j])
        if fault and fault.claim == "corrected":  # its repair must not be missed
            error = abs(fault.error(self._now, self._state.predictions.virtual[j]))
            least = max(
                0.6 * self.baseline.tolerance[j], 4 * math.sqrt(limits["expected_variance"])
            )
            jump = min(jump, max(0.6 * error, least))
        limits["jump"] = jump if self.baseline.sensor[j] else np.inf

    def _accept_level(self, j: int, uncertainty: float) -> None:
        """A sensor is believed although it has left the others, which then lean on it less."""
        self._learned.widen(j, uncertainty)
        self._apply_learning()
        self._state.levels.mean[:] = self._state.levels.plain[:] = 0.0

    # Before a row: jumps.

    def _inspect(self, values: Array) -> None:
        sensors = self._state.sensors
        for j, own in enumerate(self._jumps):
            if own and own[-1].withheld and jumps.has_returned(self._sensor(j), own[-1]):
                self._release(j, spike := own.pop())
                size = spike.size * float(self.baseline.scale[j])
                self._spikes.append(Spike(self._row, self.baseline.names[j], size))
        jumped = []
        while (j := largest_jump(self._state, values)) >= 0:
            jumped.append(j)
            sensors["withheld"][j] = True
        measured = [j for j in jumped if not self._sensor(j).is_implausible(self._sensor(j).value)]
        for j in jumped:
            self._open_trial(j, alone=j not in measured or len(measured) == 1)

    def _open_trial(self, j: int, *, alone: bool) -> None:
        sensor, fault = self._sensor(j), self._faults.get(j)
        known = fault.error(self._now, sensor.virtual) if fault else None
        jump = jumps.measure_jump(sensor, alone, known, float(self._unexplained_steps[j]))
        record = sensor.record
        record["inspected"], record["withheld"] = True, jump.withheld
        record["wild_at"] = self._now if jump.withheld else -1
        # Several signals that jump together may be right, so none is replaced by an estimate.
        record["doubtful"] = jump.withheld and not (alone or fault)
        record["review_at"] = min(record["review_at"], jump.review_at)
        # Earlier jumps must not take the credit for a far larger one.
        rivals = [x for x in self._jumps[j] if not 0 < x.size / jump.size < 0.5]
        strongest = sorted(rivals, key=lambda earlier: earlier.evidence)
        self._jumps[j] = [*strongest[1 - _JUMPS_ON_TRIAL :], jump]
        if fault and fault.claim == "corrected" and jump.undoes:
            self._claim(j, "suspected")

    def _release(self, j: int, jump: Jump) -> None:
        record = self._state.sensors[j]
        jump.withheld = record["withheld"] = record["doubtful"] = False
        record["wild_at"] = -1

    def _close_trials(self, j: int) -> None:
        if self._jumps[j] and self._jumps[j][-1].withheld:
            self._release(j, self._jumps[j][-1])
        self._jumps[j] = []

    # After a row: trials, named faults, levels and learning.

    def _review(self) -> None:
        sensors, status, now = self._state.sensors, self._state.status[0], self._now
        due = np.flatnonzero(sensors["review_at"] <= now).tolist()
        sensors["review_at"][due] = state.NEVER
        for j in due:
            self._review_trials(j)
            if j in self._faults and not self._is_withholding(j):
                self._follow_up(j)
            for jump in self._jumps[j]:
                sensors["review_at"][j] = min(sensors["review_at"][j], jump.review_at)
        levels, limits = self._state.levels, self._state.limits
        scores = np.max(np.abs(levels.mean[1:]) / levels.limit[1:], axis=0)
        still = sensors["band_values"] >= limits["run"]
        still |= sensors["same_values"] == tuning.FROZEN_VALUES
        odd = (
            ((scores > 1) | still) & (sensors["quiet_until"] < now) & ~np.isnan(sensors["reading"])
        )
        for j in sorted(np.flatnonzero(odd).tolist(), key=lambda j: -scores[j]):
            self._review_odd_sensor(j)
        if status["novelty"] < 1 if status["novel"] else status["novelty"] > tuning.UNFAMILIAR:
            status["novel"] = not status["novel"]
            self._findings.append(Finding(self._row, "unfamiliar", active=bool(status["novel"])))
        if self._state.status[0]["block_rows"] >= tuning.LEARNING_BLOCK:
            self._learn()

    def _learn(self) -> None:
        if self._adapts:
            self._learned.take(self._state.block, list(self._faults))
            self._apply_learning()
        self._state.status["block_rows"] = 0
        for sums in self._state.block:
            sums.fill(0.0)

    def _is_withholding(self, j: int) -> bool:
        return any(jump.withheld for jump in self._jumps[j])

    def _review_trials(self, j: int) -> None:
        sensor, now = self._sensor(j), self._now
        for jump in list(self._jumps[j]):
            if jump.review_at > now or jump not in self._jumps[j]:
                continue
            since, age = sensor.since(jump.row), now - jump.row
            if since.count.sum() < tuning.CONFIRMING_VALUES and age < tuning.TRIAL_ROWS:
                jump.review_at = now + 1
                continue
            if not len(since.count):
                verdict = Verdict.OVER
            elif fault := self._faults.get(j):
                verdict = jumps.judge_change(sensor, jump, since, fault.error(now, jump.virtual))
            else:
                verdict = jumps.judge_jump(sensor, jump, since)
            if jump.withheld:
                self._release(j, jump)
                restart(self._state.features, j)
            jump.review_at = now + min(age, 2 * tuning.REVIEW_ROWS)
            if verdict != Verdict.OPEN:
                self._jumps[j].remove(jump)
                self._act_on(j, jump, verdict, since.mean_error if len(since.count) else 0.0)

    def _act_on(self, j: int, jump: Jump, verdict: Verdict, error: float) -> None:
        match verdict:
            case Verdict.STEP if j in self._faults:
                self._faults[j].onset = Onset(jump.row, jump.size)
            case Verdict.STEP:
                self._name(j, "", jump.onset, wild=jump.wild)
            case Verdict.ERROR_CODE:
                self._name(j, "", jump.onset, wild=True).out_of_range_at = self._now
            case Verdict.DEAD:
                self._name(j, "stuck", jump.onset)
            case Verdict.REPAIR:
                self._end(j)
            case Verdict.RECALIBRATION:
                self._unexplained_steps[j] = 0.0 if jump.undoes else jump.size
                self._accept_level(j, error if self._thresholds.vouched[j] else jump.size)
            case Verdict.OVER if jump.wild and jump.share_left(error) > 0.5:
                self._unexplained_steps[j] = 0.0 if jump.undoes else jump.size

    def _review_odd_sensor(self, j: int) -> None:
        """Its level is beyond a limit, or it stands still."""
        sensor = self._sensor(j)
        off, record = sensor.scores.max() > 1, sensor.record
        resting = record["band_values"] >= self._state.limits[j]["run"] and not off
        record["quiet_until"] = self._now + (tuning.REVIEW_ROWS if resting else 4)
        if self._is_withholding(j):
            return
        if j not in self._faults:
            if sensor.is_stuck() or (off and sensor.is_frozen()):
                self._name(j, "stuck", Onset(int(record["band_since"])))
            elif sensor.scores.max() > sensor.excess_noise():
                self._isolate(sensor)
        if j in self._faults:
            self._follow_up(j)

    def _isolate(self, sensor: Sensor) -> None:
        """Name a sensor whose level is off, unless another signal is the better explanation."""
        j, level = sensor.j, self._state.levels.mean[1 + sensor.scores.argmax(), sensor.j]
        unfamiliar = sensor.record["unfamiliarity"] > tuning.UNFAMILIAR
        if unfamiliar or not sensor.others_are_calm(but_for_any_one=True):
            return
        if sensor.error_from_others() / level > 0.5:
            return
        fitting = [jump for jump in self._rare_jumps(j) if jump.size / level > 0.7]
        if jump := max(fitting, key=lambda jump: jump.evidence, default=None):
            if self._now - jump.row >= tuning.CONFIRMING_VALUES:
                self._name(j, "", jump.onset, wild=jump.wild)
            return
        if any(jump.wild for k in sensor.neighbours() for jump in self._jumps[k]):
            return
        if self._is_upset(sensor):
            self._state.levels.mean[-1] = 0.0
            return
        rivals = sensor.rivals()
        undecided = [k for k in rivals if k in self._faults and self._faults[k].rivals]
        for k, lead in rivals.items():
            needed = tuning.LEAD / 2 if k in undecided else 0.0
            if lead < needed or self._rare_jumps(k) or self._sensor(k).is_frozen():
                return
        for k in undecided:
            self._end(k)
        self._name(j, "", find_onset(sensor)).rivals = [
            k for k in rivals if self.baseline.sensor[k]
        ]

    def _is_upset(self, sensor: Sensor) -> bool:
        """Sensors fail one at a time. Levels that go off together are given time to come back."""
        status = self._state.status[0]
        if self._now - status["upset_at"] > 2 * tuning.UPSET_ROWS and sensor.others_are_off():
            status["upset_at"] = self._now
        return bool(self._now - status["upset_at"] < tuning.UPSET_ROWS)

    def _rare_jumps(self, j: int) -> list[Jump]:
        return [x for x in self._jumps[j] if not x.undoes and x.evidence > tuning.JUMP_EVIDENCE]

    # The life of a named fault.

    def _name(self, j: int, kind: str, onset: Onset, *, wild: bool = False) -> SensorFault:
        began = onset.row + int(self._state.status[0]["skipped"])
        self._faults[j] = SensorFault(kind, began, self._now, onset, wild)
        # A fault without a jump may have begun before it seems to.
        self._learned.distrust(j, self._now - onset.row if onset.step else tuning.MEMORY_ROWS)
        self._unexplained_steps[j] = 0.0
        self._close_trials(j)
        return self._faults[j]

    def _follow_up(self, j: int) -> None:
        sensor, fault, now = self._sensor(j), self._faults[j], self._now
        claim = assess(fault, sensor, any(jump.undoes for jump in self._jumps[j]))
        if claim and is_plant_change(fault, sensor):
            self._end(j)
            error = fault.error(now, sensor.virtual)
            self._learned.recalibrate(j, error, reference_too=False)
            self._accept_level(j, error / 4)
            return
        if claim is None or not fault.kind:
            self._end(j)
            return
        self._claim(j, claim)
        wait = min(max(int(now - fault.onset.row), 1), tuning.REVIEW_ROWS)
        wait *= 2 if now - fault.named_at > tuning.PROBATION_ROWS else 1
        sensor.record["review_at"] = now + (1 if fault.kind == "out_of_range" else wait)
        sensor.record["quiet_until"] = now + (wait if claim != "corrected" else 4)
        if finding := news_of(fault, sensor, self._row):
            self._findings.append(finding)

    def _claim(self, j: int, claim: Claim) -> None:
        sensor, fault = self._sensor(j), self._faults[j]
        self._correct(sensor, fault.parameters if claim == "corrected" else None, fault.anchor)
        # One of two sensors is far off, and neither can be said to be good.
        gross = abs(fault.error(self._now, sensor.virtual)) > tuning.OUTSIDE
        # Nor can a reading far out of its range, and it must not mislead the others.
        remote = claim == "suspected" and sensor.is_remote(sensor.record["same_value"])
        sensor.record["doubtful"] = remote or (bool(fault.rivals) and gross)
        sensor.record["withheld"] = remote or claim == "failed"
        first = claim != "suspected" and not fault.acted_on
        if first or (claim != fault.claim and "failed" in (claim, fault.claim)):
            self._forget_past(j)
        fault.claim, fault.acted_on = claim, fault.acted_on or first
        if first:
            self._clear_others(j, fault.onset.row)
        if claim == "failed":
            self._jumps[j] = []
        self._set_limits(j)

    def _correct(self, sensor: Sensor, parameters: list[float] | None, anchor: int) -> None:
        """The signal's past moves with the correction, so that a change of it is no jump."""
        record = sensor.record
        before = (record["same_value"] - record["offset"]) / (1 + record["gain"])
        before -= record["rate"] * (self._now - record["anchor"]) / (1 + record["gain"])
        offset, rate, gain = parameters or (0.0, 0.0, 0.0)
        record["offset"], record["rate"], record["gain"] = offset, rate, gain
        record["anchor"], record["corrected"] = anchor, parameters is not None
        change = (record["same_value"] - offset - rate * (self._now - anchor)) / (1 + gain) - before
        if not math.isnan(change):
            record["last"] += change
            self._state.features.values[own_features(sensor.j, len(self._jumps))] += change

    def _forget_past(self, j: int) -> None:
        restart(self._state.features, j)
        self._state.levels.mean[:, j] = self._state.levels.plain[:, j] = 0.0

    def _clear_others(self, j: int, since: float) -> None:
        """Their virtual sensors have been misled by this one."""
        self._changes.append(self._row)
        self.note_upset(upset=False)
        levels = self._state.levels
        levels.mean[:] = levels.plain[:] = 0.0
        for k in self._sensor(j).neighbours():
            other = self._faults.get(k)
            misled = other and other.kind.startswith("sensor_") and not other.wild
            if other and misled and other.named_at >= since and self._state.sensors["withheld"][j]:
                self._end(k)
        for k, rings in enumerate(self._state.history):
            if k != j and not (k in self._faults and self._faults[k].acted_on):
                evidence.discard_since(rings, since, self._now)

    def _end(self, j: int) -> None:
        sensor, fault = self._sensor(j), self._faults.pop(j)
        repaired = fault.acted_on or any(jump.undoes for jump in self._jumps[j])
        self._correct(sensor, None, 0)
        self._close_trials(j)
        record = sensor.record
        record["withheld"], record["doubtful"], record["review_at"] = False, False, state.NEVER
        if repaired or fault.wild:
            self._forget_past(j)
            self._state.levels.plain[:] = self._state.levels.mean
            self._state.history[j] = 0.0
            self._changes.append(self._row)
        self._set_limits(j)
        if fault.reported:
            name = self.baseline.names[j]
            self._findings.append(Finding(self._row, fault.kind, name, False, key_of(name)))
