"""A channel's detectors in a row: health checks, learned diagnosis, filter and GLR, the others."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from detectors.blocks import take_columns
from detectors.contract import Compensating, Finding, Report, Snapshot, Spike
from detectors.glr import GlrDetector
from detectors.health.detector import Screened
from detectors.health.screen import ABSURD, BAD, GOOD
from detectors.kernel import Array, direct, floats
from detectors.program import Integers, Steps
from detectors.residual.detector import ResidualMonitor
from detectors.residual.judged import Judged
from schemas.channel import Channel
from service.monitor import trace as tracing
from service.monitor.builders import BUILDERS, glr, health, residual
from service.monitor.builders.base import Watcher
from service.monitor.plan import Plan
from service.monitor.wrapped import unwrapper_of, wrap_published


class Outcome(NamedTuple):
    trace: Array
    findings: list[tuple[str, Finding]]
    """Each with its detector's name."""
    spikes: list[Spike]

    def collect(self, detector: str, findings: list[Finding], start: int) -> None:
        self.findings.extend((detector, replace(f, row=f.row + start)) for f in findings)


_Amendment = tuple[int, Callable[[int, Outcome], None]]


class Pipeline:
    def __init__(self, channel: Channel, saved: Snapshot | None = None) -> None:
        self._channel = channel
        self._resolutions: dict[str, float] = saved["resolutions"] if saved else {}
        self.plan = plan = Plan(channel, self._resolutions)
        plan.context.derived.update(saved["derived"] if saved else {})
        model, given, learned = plan.context.model, channel.model, plan.residual
        self._outputs, self._inputs = len(channel.outputs), len(channel.inputs)
        self._signals = np.array([[0.0], [np.nan]]).repeat(len(channel.columns), axis=1)
        self._filter: GlrDetector | None = None
        noise = {}
        if model and given:
            y0, u0 = given.y0 or [0.0] * self._outputs, given.u0 or [0.0] * self._inputs
            self._signals[0, : len(y0) + len(u0)] = y0 + u0
            self._readout = floats(np.column_stack([model.C, model.D, y0]))
            # A learned channel knows its wild values from its history, before the filter.
            self._filter = glr.build(plan.glr, None if learned else plan.health, plan.context)
            if plan.glr:
                noise = dict(zip(channel.outputs, np.sqrt(np.diag(model.R)), strict=True))
        self._health = health.build(plan.health, channel, noise, learned)
        self._unwrapper = unwrapper_of(channel, learned.angles if learned else None)
        self._residual = residual.build(learned, plan.health, channel) if learned else None
        self._watchers = self._build_watchers()
        self._bounds = tracing.bounds_of(channel) if channel.signals else None
        self._write_signals = direct(tracing.write_signals)
        self._write_estimates = direct(tracing.write_estimates)
        self.columns, self._at = self._lay_out()
        if saved:
            self._restore(saved)

    def process(self, t: Array, values: Array, alarm: bool) -> Outcome:
        screened = self._health.process(values)
        trace = np.empty((len(t), len(self.columns)))
        y, u = self._start_rows(trace, t, alarm, values, screened.values, screened.quality)
        outcome = Outcome(trace, [], screened.spikes)
        if screened.findings and self.plan.health:
            outcome.collect("health", screened.findings, 0)
        amendments, clean = self._amendments(screened), screened.values
        if self._unwrapper:
            as_read = self._part(trace, self._at.value).copy()
            clean, turns = self._unwrapper.process(clean)
            y, u = self._about_operating_point(clean)
            amendments += [(row, lambda *_: self._skip_detectors(0)) for row in turns]
        start = 0
        for row, amend in sorted(amendments, key=itemgetter(0)):
            self._detect(clean[start:row], y[start:row], u[start:row], start, outcome)
            amend(row, outcome)
            start = row
        if start:
            clean, y, u = clean[start:], y[start:], u[start:]
        self._detect(clean, y, u, start, outcome)
        if self._unwrapper:
            published = (self._part(trace, at) for at in (self._at.value, self._at.quality))
            wrap_published(self._channel, as_read, *published)
        if self._bounds is not None:
            tracing.keep_in_bounds(trace, self._at, self._bounds)
        return outcome

    def add_steps(self, steps: Steps, t: Array, values: Array, alarm: bool) -> Array:
        """`process` for one row. Returns where its trace will be."""
        if self._unwrapper:
            steps.at_most(0)
        at, m, p = self._at, self._outputs, self._inputs
        trace, y, u = (steps.space((1, width)) for width in (len(self.columns), m, p))
        clean, quality = self._health.add_steps(steps, values)
        signals = values, clean, quality, self._signals
        steps.changes(self._signals)
        steps.call(tracing.write_signals, trace, at, t, float(alarm), *signals, y, u)
        reports, judged, innovations = [], None, y
        if self._residual:
            judged = self._residual.add_steps(steps, clean[:, : m + p])
            steps.call(tracing.write_mended, clean, judged, self._signals, y, u)
            reports.append((judged.score, judged.score))
        if self._filter:
            out, publishes = self._filter.add_steps(steps, y, u), self._filter_publishes
            steps.call(tracing.write_estimates, trace, at, out, y, u, self._readout, publishes)
            y, u, innovations = *((out.y, out.u) if publishes else (y, u)), out.normalised
            reports += [(out.statistic, out.score)] if self.plan.glr else []
        if judged:
            steps.call(
                tracing.write_diagnosis, trace, at, clean, judged, y, y := steps.space((1, m))
            )
        fed = self._side_by_side(steps, y, innovations) if self._watchers else y
        for watcher in self._watchers.values():
            report = Report(steps.space(1), steps.space(1), [])
            steps.add_detector(watcher.detector, watcher.part_of(fed), u, report)
            reports.append(report[:2])
        for place, columns in enumerate(reports):
            steps.call(tracing.write_report, trace, at.statistics + 2 * place, *columns)
        if self._bounds is not None:
            steps.call(tracing.keep_in_bounds, trace, at, self._bounds)
        return trace

    def pass_through(self, t: Array, values: Array, *, trusted: bool) -> Array:
        """The trace of rows that no detector is to judge. They are `good` only if `trusted`."""
        usable = np.abs(values) < ABSURD
        trace = np.full((len(t), len(self.columns)), np.nan)
        clean, quality = np.where(usable, values, np.nan), np.where(usable, GOOD, BAD)
        self._start_rows(trace, t, False, values, clean, quality)
        if not trusted:
            self._part(trace, self._at.quality)[:] = BAD
        return trace

    def skip(self, slots: int) -> None:
        self._health.skip(slots)
        if self._unwrapper:
            self._unwrapper.skip(slots)
        self._skip_detectors(slots)

    def reset_compensation(self, signal: str | None) -> list[tuple[str, Finding]]:
        detectors = {"glr": self._filter, "residual": self._residual}
        return [
            (name, finding)
            for name, detector in (
                detectors | {n: w.detector for n, w in self._watchers.items()}
            ).items()
            if isinstance(detector, Compensating)
            for finding in detector.reset_compensation(signal)
        ]

    def adopt(self, signal: str, bias: float, bias_std: float) -> bool:
        return bool(self._residual and self._residual.adopt(signal, bias, bias_std))

    def snapshot(self) -> Snapshot:
        return {
            "resolutions": self._resolutions,
            "derived": self.plan.context.derived,
            "last_values": self._signals[1].copy(),
            "health": self._health.snapshot(),
            "unwrapping": self._unwrapper.snapshot() if self._unwrapper else None,
            "residual": self._residual.snapshot() if self._residual else None,
            "filter": self._filter.snapshot() if self._filter else None,
            "watchers": {name: w.detector.snapshot() for name, w in self._watchers.items()},
        }

    def _restore(self, snapshot: Snapshot) -> None:
        self._signals[1] = snapshot["last_values"]
        self._health.restore(snapshot["health"])
        parts = {"unwrapping": self._unwrapper, "residual": self._residual, "filter": self._filter}
        for name, part in parts.items():
            if part:
                part.restore(snapshot[name])
        for name, saved in snapshot["watchers"].items():
            self._watchers[name].detector.restore(saved)

    def _lay_out(self) -> tuple[list[str], tracing.Layout]:
        plan, model = self.plan, self.plan.context.model
        statistics = ["residual.statistic", "residual.score"] if plan.residual else []
        statistics += ["glr.statistic", "glr.score"] if plan.glr else []
        for name, watcher in self._watchers.items():
            statistics += [f"{name}.{watcher.statistic}", f"{name}.score"]
        return tracing.lay_out(
            model.states if model else (),
            tuple(self._channel.columns),
            model.outputs if model else (),
            tuple(self._channel.outputs) if plan.residual else (),
            tuple(statistics),
        )

    def _build_watchers(self) -> dict[str, Watcher]:
        watchers = {}
        for name, settings in self.plan.watchers.items():
            try:
                watchers[name] = BUILDERS[name].build(settings, self.plan.context)
            except ValueError as error:
                raise ValueError(f"detectors.{name}: {error}") from None
        return watchers

    def _part(self, trace: Array, start: int) -> Array:
        return trace[:, start : start + self._signals.shape[1]]

    @property
    def _filter_publishes(self) -> bool:
        return bool(self.plan.glr or not self._residual)

    def _side_by_side(self, steps: Steps, y: Array, innovations: Array) -> Array:
        m, both = self._outputs, steps.space((1, 2 * self._outputs))
        white = _columns_but(m, *(self.plan.coarse if self.plan.glr else ()))
        steps.call(take_columns, y, _columns_but(m), both[:, :m])
        steps.call(take_columns, innovations, white, both[:, m:])
        return both

    def _about_operating_point(self, values: Array) -> tuple[Array, Array]:
        m, width = self._outputs, self._outputs + self._inputs
        centred = values[:, :width] - self._signals[0, :width]
        return floats(centred[:, :m]), floats(centred[:, m:])

    def _start_rows(
        self, trace: Array, t: Array, alarm: bool, measured: Array, clean: Array, quality: Array
    ) -> tuple[Array, Array]:
        t, measured = floats(t), floats(measured)
        y, u = np.empty((len(t), self._outputs)), np.empty((len(t), self._inputs))
        self._write_signals(
            trace, self._at, t, float(alarm), measured, clean, quality, self._signals, y, u
        )
        return y, u

    def _detect(self, clean: Array, y: Array, u: Array, start: int, outcome: Outcome) -> None:
        trace, column = outcome.trace[start:] if start else outcome.trace, self._at.statistics
        judged = None
        if self._residual:
            judged = self._diagnose(self._residual, clean, start, outcome)
            tracing.write_mended(clean, judged, self._signals, y, u)
            column += 2
        innovations = y
        if self._filter:
            y, u, innovations = self._track(self._filter, y, u, start, outcome)
            column += 2 if self.plan.glr else 0
        if judged:
            tracing.write_diagnosis(trace, self._at, clean, judged, y, y := np.empty(y.shape))
        for name, watcher in self._watchers.items():
            fed = watcher.fed(y, innovations)
            statistic, score, findings, correction = watcher.detector.process(fed, u)
            tracing.write_report(trace, column, statistic, score)
            column += 2
            if findings:
                outcome.collect(name, findings, start)
            if correction is not None:
                tracing.write_correction(trace, self._at, correction)
                y = y + correction

    def _diagnose(
        self, detector: ResidualMonitor, clean: Array, start: int, outcome: Outcome
    ) -> Judged:
        judged, findings, spikes = detector.track(clean[:, : self._outputs + self._inputs])
        tracing.write_report(outcome.trace[start:], self._at.statistics, judged.score, judged.score)
        outcome.collect("residual", findings, start)
        outcome.spikes.extend(spike._replace(row=spike.row + start) for spike in spikes)
        return judged

    def _track(
        self, filter_: GlrDetector, y: Array, u: Array, start: int, outcome: Outcome
    ) -> tuple[Array, Array, Array]:
        """Outputs and inputs with the named faults taken out, and the normalised innovations."""
        trace = outcome.trace[start:] if start else outcome.trace
        estimates, findings, spikes, unsettled = filter_.track(y, u)
        publishes = self._filter_publishes
        failed = self._write_estimates(trace, self._at, estimates, y, u, self._readout, publishes)
        if failed and (model := self.plan.context.model):
            tracing.vouch_for_estimates(trace, self._at, model, estimates)
        if unsettled:
            estimates.y[unsettled] = np.nan
        if spikes and publishes:
            outcome.spikes.extend(spike._replace(row=spike.row + start) for spike in spikes)
        if self.plan.glr:
            column = self._at.statistics + (2 if self._residual else 0)
            tracing.write_report(trace, column, estimates.statistic, estimates.score)
            if findings:
                outcome.collect("glr", findings, start)
            if self.plan.coarse:
                estimates.normalised[:, self.plan.coarse] = np.nan
        return (
            (estimates.y, estimates.u, estimates.normalised)
            if publishes
            else (y, u, estimates.normalised)
        )

    def _skip_detectors(self, slots: int) -> None:
        for detector in (
            self._residual,
            self._filter,
            *(w.detector for w in self._watchers.values()),
        ):
            if detector:
                detector.skip(max(slots, 1))

    def _amendments(self, screened: Screened) -> list[_Amendment]:
        """What the health checks have found that the detectors must heed, and from which row."""
        if not (screened.roundings or screened.findings):
            return []
        rounded: list[_Amendment] = [
            (row, partial(self._allow_for_rounding, signal, step))
            for row, signal, step in screened.roundings
        ]
        stuck = [f for f in screened.findings if f.kind == "stuck"]
        return rounded + [(f.row, partial(self._reconsider, f)) for f in stuck]

    def _reconsider(self, stuck: Finding, row: int, outcome: Outcome) -> None:
        """Until a signal is known to be stuck, it looks like a bias or a drift."""
        if self._residual:
            ended = self._residual.disown(str(stuck.target), stuck.lag or 0)
            outcome.collect("residual", ended, row)
        if self._filter:
            outcome.collect("glr", self._filter.reconsider(stuck.lag or 0), row)

    def _allow_for_rounding(self, signal: str, step: float, row: int, outcome: Outcome) -> None:
        """The filter goes on with more noise; the other detectors start afresh."""
        self._resolutions = {**self._resolutions, signal: step}
        self.plan = Plan(self._channel, self._resolutions)
        if self._filter:
            self._filter.set_design(glr.design_of(self.plan.glr, self.plan.context))
        self._watchers = self._build_watchers()
        outcome.findings.extend((name, Finding(row, "", active=False)) for name in self._watchers)


@lru_cache(maxsize=256)
def _columns_but(count: int, *left_out: int) -> Integers:
    return np.array([-1 if column in left_out else column for column in range(count)])
