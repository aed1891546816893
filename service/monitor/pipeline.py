"""A channel's detectors in a row: health checks, filter and GLR, then the others."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from detectors.contract import Compensating, Finding, Snapshot, Spike
from detectors.health.detector import Screened
from detectors.health.screen import ABSURD, BAD, GOOD
from detectors.kernel import Array, direct, floats
from schemas.channel import Channel
from service.monitor import trace as tracing
from service.monitor.builders import BUILDERS, glr, health
from service.monitor.builders.base import Watcher
from service.monitor.plan import Plan


class Outcome(NamedTuple):
    trace: Array
    findings: list[tuple[str, Finding]]
    """Each with its detector's name."""
    spikes: list[Spike]


class Pipeline:
    def __init__(self, channel: Channel, saved: Snapshot | None = None) -> None:
        self._channel = channel
        self._resolutions: dict[str, float] = saved["resolutions"] if saved else {}
        self.plan = plan = Plan(channel, self._resolutions)
        plan.context.derived.update(saved["derived"] if saved else {})
        model, given = plan.context.model, channel.model
        self._outputs, self._inputs = len(channel.outputs), len(channel.inputs)
        self._signals = np.array([[0.0], [np.nan]]).repeat(len(channel.columns), axis=1)
        self._filter, noise = None, {}
        if model and given:
            y0, u0 = given.y0 or [0.0] * self._outputs, given.u0 or [0.0] * self._inputs
            self._signals[0, : len(y0) + len(u0)] = y0 + u0
            self._readout = floats(np.column_stack([model.C, model.D, y0]))
            self._filter = glr.build(plan.glr, plan.health, plan.context)
            if plan.glr:
                noise = dict(zip(channel.outputs, np.sqrt(np.diag(model.R)), strict=True))
        self._health = health.build(plan.health, channel, noise)
        self._watchers = self._build_watchers()
        self._write_signals = direct(tracing.write_signals)
        self._write_estimates = direct(tracing.write_estimates)

        statistics = ["glr.statistic", "glr.score"] if plan.glr else []
        for name, watcher in self._watchers.items():
            statistics += [f"{name}.{watcher.statistic}", f"{name}.score"]
        self.columns, self._at = tracing.lay_out(
            model.states if model else (),
            tuple(channel.columns),
            model.outputs if model else (),
            tuple(statistics),
        )
        if saved:
            self._restore(saved)

    def process(self, t: Array, values: Array, alarm: bool) -> Outcome:
        screened = self._health.process(values)
        trace = np.empty((len(t), len(self.columns)))
        y, u = self._start_rows(trace, t, alarm, values, screened.values, screened.quality)
        outcome = Outcome(trace, [], screened.spikes)
        if screened.findings and self.plan.health:
            outcome.findings.extend(("health", finding) for finding in screened.findings)
        start = 0
        for row, amend in self._amendments(screened):
            self._detect(y[start:row], u[start:row], start, outcome)
            amend(row, outcome)
            start = row
        self._detect(y[start:] if start else y, u[start:] if start else u, start, outcome)
        return outcome

    def pass_through(self, t: Array, values: Array) -> Array:
        """The trace of rows that no detector is to judge."""
        usable = np.abs(values) < ABSURD
        trace = np.full((len(t), len(self.columns)), np.nan)
        clean, quality = np.where(usable, values, np.nan), np.where(usable, GOOD, BAD)
        self._start_rows(trace, t, False, values, clean, quality)
        return trace

    def skip(self, slots: int) -> None:
        if self._filter:
            self._filter.skip(slots)
        for watcher in self._watchers.values():
            watcher.detector.skip(slots)

    def reset_compensation(self, signal: str | None) -> list[tuple[str, Finding]]:
        compensating = {"glr": self._filter} | {n: w.detector for n, w in self._watchers.items()}
        return [
            (name, finding)
            for name, detector in compensating.items()
            if isinstance(detector, Compensating)
            for finding in detector.reset_compensation(signal)
        ]

    def snapshot(self) -> Snapshot:
        return {
            "resolutions": self._resolutions,
            "derived": self.plan.context.derived,
            "last_values": self._signals[1].copy(),
            "health": self._health.snapshot(),
            "filter": self._filter.snapshot() if self._filter else None,
            "watchers": {name: w.detector.snapshot() for name, w in self._watchers.items()},
        }

    def _restore(self, snapshot: Snapshot) -> None:
        self._signals[1] = snapshot["last_values"]
        self._health.restore(snapshot["health"])
        if self._filter:
            self._filter.restore(snapshot["filter"])
        for name, saved in snapshot["watchers"].items():
            self._watchers[name].detector.restore(saved)

    def _build_watchers(self) -> dict[str, Watcher]:
        watchers = {}
        for name, settings in self.plan.watchers.items():
            try:
                watchers[name] = BUILDERS[name].build(settings, self.plan.context)
            except ValueError as error:
                raise ValueError(f"detectors.{name}: {error}") from None
        return watchers

    def _start_rows(
        self, trace: Array, t: Array, alarm: bool, measured: Array, clean: Array, quality: Array
    ) -> tuple[Array, Array]:
        t, measured = floats(t), floats(measured)
        y, u = np.empty((len(t), self._outputs)), np.empty((len(t), self._inputs))
        self._write_signals(
            trace, self._at, t, float(alarm), measured, clean, quality, self._signals, y, u
        )
        return y, u

    def _detect(self, y: Array, u: Array, start: int, outcome: Outcome) -> None:
        trace, column = outcome.trace[start:] if start else outcome.trace, self._at.statistics
        innovations = y
        if self._filter:
            estimates, findings, spikes, unsettled = self._filter.track(y, u)
            self._write_estimates(trace, self._at, estimates, y, u, self._readout)
            y, u, innovations = estimates.y, estimates.u, estimates.normalised
            if unsettled:
                y[unsettled] = np.nan
            if spikes:
                outcome.spikes.extend(spike._replace(row=spike.row + start) for spike in spikes)
            if self.plan.glr:
                tracing.write_report(trace, column, estimates.statistic, estimates.score)
                column += 2
                if findings:
                    _collect("glr", findings, start, outcome)
                if self.plan.coarse:
                    innovations[:, self.plan.coarse] = np.nan
        for name, watcher in self._watchers.items():
            fed = watcher.fed(y, innovations)
            statistic, score, findings, correction = watcher.detector.process(fed, u)
            tracing.write_report(trace, column, statistic, score)
            column += 2
            if findings:
                _collect(name, findings, start, outcome)
            if correction is not None:
                tracing.write_correction(trace, self._at, correction)
                y = y + correction

    def _amendments(self, screened: Screened) -> list[tuple[int, Callable[[int, Outcome], None]]]:
        """What the health checks have found that the detectors must heed, and from which row."""
        if not (screened.roundings or screened.findings):
            return []
        rounded = [
            (row, partial(self._allow_for_rounding, signal, step))
            for row, signal, step in screened.roundings
        ]
        stuck = [
            (f.row, partial(self._reconsider, f)) for f in screened.findings if f.kind == "stuck"
        ]
        return sorted([*rounded, *stuck], key=itemgetter(0))

    def _reconsider(self, stuck: Finding, row: int, outcome: Outcome) -> None:
        """Until a signal is known to be stuck, it looks like a bias or a drift."""
        if self._filter:
            _collect("glr", self._filter.reconsider(stuck.lag or 0), row, outcome)

    def _allow_for_rounding(self, signal: str, step: float, row: int, outcome: Outcome) -> None:
        """The filter goes on with more noise; the other detectors start afresh."""
        self._resolutions = {**self._resolutions, signal: step}
        self.plan = Plan(self._channel, self._resolutions)
        if self._filter:
            self._filter.set_design(glr.design_of(self.plan.glr, self.plan.context))
        self._watchers = self._build_watchers()
        outcome.findings.extend((name, Finding(row, "", active=False)) for name in self._watchers)


def _collect(detector: str, findings: list[Finding], start: int, outcome: Outcome) -> None:
    for finding in findings:
        moved = replace(finding, row=finding.row + start) if start else finding
        outcome.findings.append((detector, moved))
