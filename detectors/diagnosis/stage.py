"""Decides which sensor is at fault, and what to publish for it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from detectors.contract import Finding, Snapshot, Spike
from detectors.diagnosis import jumps, state, tuning
from detectors.diagnosis.baseline import Baseline
from detectors.diagnosis.faults import SensorFault
from detectors.diagnosis.follow_up import clear_others, end_fault, follow_up, make_claim
from detectors.diagnosis.group import SensorGroup
from detectors.diagnosis.isolation import review_odd_sensor
from detectors.diagnosis.jumps import Jump
from detectors.diagnosis.scan import Published, new_published, restore_units, scan, standardise
from detectors.diagnosis.signatures import Onset
from detectors.diagnosis.trials import open_trials, review_trials
from detectors.diagnosis.virtual import restart
from detectors.kernel import Array, direct, floats
from detectors.program import Steps
from detectors.stored import save_values, stored_values

_scan = direct(scan)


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
        self._group, self._as_fitted, self._adapts = SensorGroup(baseline), baseline, adapt
        self._units = floats(baseline.centre), floats(baseline.scale)
        self.allow_for_rounding(np.zeros(len(baseline.names)))

    @property
    def baseline(self) -> Baseline:
        return self._group.baseline

    @property
    def recalibration(self) -> Array:
        """By how much each sound sensor has come to read higher than at the fit."""
        return self._group.learned.recalibration * self._group.baseline.scale

    def process(self, values: Array) -> Diagnosed:
        group = self._group
        units, status = self._units, group.state.status[0]
        group.changes = []
        z, out, row = np.empty(values.shape), new_published(*values.shape), 0
        standardise(floats(values), *units, z)
        while row < len(z):
            row, jumped, due = _scan(group.state, z, row, out)
            if jumped:
                group.row = row
                open_trials(group, z[row])
            elif due:
                group.row = row - 1
                self._review()
            else:
                break
            group.note_suspects()
            status["inspect"] &= due
        restore_units(out, *units)
        spikes, changes, group.spikes = group.spikes, group.changes, []
        return Diagnosed(out, group.take_findings(), spikes, changes)

    def add_steps(self, steps: Steps, values: Array) -> Published:
        """`process` for one row. Returns where its results will be."""
        now = self._group.state
        z, out = steps.space(values.shape), new_published(1, values.size, steps.space)
        steps.changes(now.status, now.sensors, now.model.used, now.model.swept, now.model.centred)
        steps.changes(now.levels.mean, now.levels.plain, now.history)
        steps.changes(*now.features, *now.predictions, *now.block)
        steps.call(standardise, values, *self._units, z)
        steps.call(scan, now, z, 0, out)
        steps.call(restore_units, out, *self._units)
        return out

    @property
    def upset(self) -> bool:
        return bool(self._group.state.status[0]["upset"])

    def note_upset(self, involved: Sequence[str]) -> None:
        """The signals that another test finds off, beyond what the named faults account for."""
        group = self._group
        group.state.status["upset"] = bool(involved)
        if involved:
            group.begin_upset(np.isin(group.baseline.names, involved, invert=True))

    def allow_for_rounding(self, grid: Array) -> None:
        """For readings that have fewer decimals than the healthy record had."""
        group = self._group
        fitted, step = self._as_fitted, grid / group.baseline.scale
        group.rounding = step
        hides_moves = step**2 > 0.1 * (1 - fitted.predictable)
        group.baseline = replace(
            fitted,
            tolerance=np.maximum(fitted.tolerance, 1.5 * step),
            longest_run=np.where(hides_moves, np.inf, fitted.longest_run),
        )
        longest = np.maximum(
            tuning.FROZEN_VALUES, tuning.FROZEN_MARGIN * group.baseline.longest_run
        )
        # A command may rest, unless it never has: then its loop is in manual, or its tag frozen.
        watched = fitted.sensor | (group.baseline.longest_run < tuning.FROZEN_VALUES)
        group.state.limits["run"] = np.where(watched, longest, np.inf)
        group.apply_learning()

    def skip(self, slots: int) -> None:
        """A drift may have gone on through a gap, or been repaired: it is looked at soon after."""
        group = self._group
        sensors = group.state.sensors
        group.state.status["skipped"] = min(group.state.status[0]["skipped"] + slots, 2**60)
        restart(group.state.features, slice(None))
        sensors["last"] = np.nan
        for j in range(len(sensors)):
            group.close_trials(j)
        for j, fault in group.faults.items():
            if fault.kind == "sensor_drift":
                fault.onset = Onset(group.now, step=1.0)
            sensors["review_at"][j] = group.now + tuning.CONFIRMING_VALUES
        group.note_suspects()

    def believe(self, name: str | None) -> list[Finding]:
        """Take this sensor, or all, to be right as they now read."""
        group = self._group
        group.row = 0
        for j, fault in list(group.faults.items()):
            if name in (None, group.baseline.names[j]):
                error = fault.error(group.now, group.sensor(j).virtual)
                end_fault(group, j)
                sized = fault.kind.startswith("sensor_")
                group.learned.recalibrate(j, error * sized, reference_too=True)
                group.accept_level(j, 0.0)
        group.note_suspects()
        return group.take_findings()

    def disown(self, name: str, rows: float) -> list[Finding]:
        """Take back what was made of a signal's latest rows, which were no measurements."""
        group = self._group
        j, group.row = list(group.baseline.names).index(name), 0
        if j in group.faults:
            end_fault(group, j)
        group.learned.distrust(j, rows)
        group.forget_past(j)
        clear_others(group, j, group.now - rows)
        group.note_suspects()
        return group.take_findings()

    def adopt(self, name: str, bias: float, bias_std: float, age: int) -> None:
        """Go on correcting a bias, in the signal's unit, that was named `age` rows ago."""
        group = self._group
        j = list(group.baseline.names).index(name)
        size, std = (float(x / group.baseline.scale[j]) for x in (bias, bias_std))
        fault = SensorFault("sensor_bias", -age, 0, Onset(0, size, std), wild=True, size_std=std)
        fault.parameters, fault.reported, group.faults[j] = [size, 0.0, 0.0], fault.kind, fault
        make_claim(group, j, "corrected")
        group.state.sensors["review_at"][j] = tuning.REVIEW_ROWS
        group.note_suspects()

    def snapshot(self) -> Snapshot:
        group = self._group
        return {
            "state": state.save(group.state),
            "learned": group.learned.snapshot(),
            "faults": [[j, fault.snapshot()] for j, fault in group.faults.items()],
            "jumps": [[save_values(jump, jumps.STORED) for jump in own] for own in group.jumps],
            "unexplained_steps": group.unexplained_steps.copy(),
        }

    def restore(self, snapshot: Snapshot) -> None:
        group = self._group
        group.learned.restore(snapshot["learned"])
        group.apply_learning()
        state.load(group.state, snapshot["state"])
        group.faults = {j: SensorFault.restored(saved) for j, saved in snapshot["faults"]}
        group.jumps = [
            [Jump(**stored_values(jumps.STORED, saved)) for saved in own]
            for own in snapshot["jumps"]
        ]
        group.unexplained_steps[:] = snapshot["unexplained_steps"]

    def _review(self) -> None:
        group = self._group
        sensors, status, now = group.state.sensors, group.state.status[0], group.now
        due = np.flatnonzero(sensors["review_at"] <= now).tolist()
        sensors["review_at"][due] = state.NEVER
        for j in due:
            review_trials(group, j)
            if j in group.faults and not group.is_withholding(j):
                follow_up(group, j)
            for jump in group.jumps[j]:
                sensors["review_at"][j] = min(sensors["review_at"][j], jump.review_at)
        levels, limits = group.state.levels, group.state.limits
        scores = np.max(np.abs(levels.mean[1:]) / levels.limit[1:], axis=0)
        still = sensors["band_values"] >= limits["run"]
        still |= sensors["same_values"] == tuning.FROZEN_VALUES
        odd = (
            ((scores > 1) | still) & (sensors["quiet_until"] < now) & ~np.isnan(sensors["reading"])
        )
        for j in sorted(np.flatnonzero(odd).tolist(), key=lambda j: -scores[j]):
            review_odd_sensor(group, j)
        if status["novelty"] < 1 if status["novel"] else status["novelty"] > tuning.UNFAMILIAR:
            status["novel"] = not status["novel"]
            group.findings.append(Finding(group.row, "unfamiliar", active=bool(status["novel"])))
        if group.state.status[0]["block_rows"] >= tuning.LEARNING_BLOCK:
            self._learn()

    def _learn(self) -> None:
        group = self._group
        if self._adapts:
            group.learned.take(group.state.block, list(group.faults))
            group.apply_learning()
        group.state.status["block_rows"] = 0
        for sums in group.state.block:
            sums.fill(0.0)
