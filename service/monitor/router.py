"""Sends each aligned row on its way: to the detectors, to the learner, or past both."""

from collections.abc import Sequence

import numpy as np

from detectors.blocks import is_beyond
from detectors.contract import Snapshot
from detectors.kernel import Array
from detectors.program import Steps
from schemas.channel import Channel, Suppression
from schemas.command import ApplyFit
from schemas.state import QUALITIES, Mode
from service.monitor.alignment import Stretch
from service.monitor.blame import (
    end_conditions,
    errors_of,
    hand_on_faults,
    mended_row,
    warning_of,
)
from service.monitor.carry_over import carried_over
from service.monitor.changes import same_plant
from service.monitor.evaluator import Evaluator
from service.monitor.learning import FitRequest, Learner
from service.monitor.pipeline import Pipeline
from service.monitor.snapshot.format_1 import columns_of_format_1
from service.monitor.trace import T, rearranged


class Router:
    """Holds the channel in force and its mode, and gathers the trace until it is taken."""

    def __init__(self, channel: Channel, fit_inline: bool, saved: Snapshot | None = None) -> None:
        self.channel, self._fit_inline = channel, fit_inline
        self.evaluator = Evaluator(channel, saved["evaluator"] if saved else None)
        self.learner: Learner | None = None
        self.paused = self._unit_off = False
        self.error: str | None = None
        self.last_row: Array | None = None
        self._fit_number = 0
        self._traces: list[Array] = []
        if saved:
            self.learner = saved["learner"] and Learner.restored(saved["learner"])
            self.paused, self._unit_off = saved["paused"], saved["unit_off"]
            self.error, self.last_row = saved["error"], saved["last_row"]
            self._fit_number = saved["lessons"]
            if self.last_row is not None and saved.get("last_row_format") == 1:
                columns = self.evaluator.pipeline.columns
                former = columns_of_format_1(columns)
                self.last_row = rearranged(self.last_row[None], former, columns)[0]
        elif channel.learn:
            self.learn(channel.learn.samples)

    @property
    def mode(self) -> Mode:
        if self.paused or self._unit_off:
            return "paused" if self.paused else "suppressed"
        return "learning" if self.learner else "monitoring"

    @property
    def fit_request(self) -> FitRequest | None:
        if self.learner and self.learner.ready:
            return self.learner.fit_request(self._fit_number, self.channel)
        return None

    def route(self, stretch: Stretch) -> None:
        while len(stretch.t):
            if self.learner and self.learner.ready:
                self.learner.backlog.append(stretch)
                return
            switch = self.channel.alarms.suppress_when
            rows = self._follow_switch(switch, stretch) if switch else None
            head = stretch if rows is None else stretch.part(0, rows)
            if self.paused or self._unit_off:
                self._traces.append(self.evaluator.let_pass(head, trusted=False))
            elif self.learner:
                rows = self._collect(self.learner, head)
                self._fit_if_inline()
            else:
                self._traces.append(self.evaluator.evaluate(head))
            if rows is None:
                return
            stretch = stretch.part(rows)

    def add_steps(self, steps: Steps, t: Array, values: Array) -> Array:
        """`route` for one row. Returns where its trace will be."""
        if self.mode != "monitoring":
            steps.at_most(0)
        if switch := self.channel.alarms.suppress_when:
            column = self.channel.columns.index(switch.signal)
            steps.call(is_beyond, values, column, *_limits_of(switch))
        return self.evaluator.add_steps(steps, t, values)

    def note_row(self, row: Array) -> None:
        """The last that a program has taken."""
        self.last_row = row
        self.evaluator.note_time(row.item(T))

    def add_trace(self, trace: Array) -> None:
        self._traces.append(trace)

    def take_trace(self) -> Array:
        traces, self._traces = self._traces, []
        if not traces:
            return np.empty((0, len(self.evaluator.pipeline.columns)))
        trace = traces[0] if len(traces) == 1 else np.concatenate(traces)
        if len(trace):
            self.last_row = trace[-1].copy()
        return trace

    def replace(self, channel: Channel) -> None:
        """Go on with another channel, keeping all that holds for it too."""
        old, learner = self.channel, self.learner
        self._unit_off &= channel.alarms.suppress_when == old.alarms.suppress_when
        errors = learner.errors if learner else {}
        errors |= errors_of(self.evaluator, self._latest_row())
        pipeline, kept = carried_over(self.evaluator.pipeline, old, channel)
        end_conditions(self.evaluator, lambda detector, _: detector not in kept)
        self._switch_to(channel, pipeline)
        if learner and same_plant(old, channel):
            learner.rearrange(old.columns, channel.columns)
            if channel.learn:
                learner.needed = max(channel.learn.samples, learner.collected)
            self._fit_number += 1  # a fit that is under way is for the old definition
            self._go_on_learning(learner)
            return
        if learner and set(old.columns) == set(channel.columns):
            learner.rearrange(old.columns, channel.columns)
        else:
            self.learner = None
        self.error = None
        if channel.learn:
            errors = {name: error for name, error in errors.items() if name in channel.columns}
            self.learn(channel.learn.samples, errors=errors)
        else:
            self._go_on_learning(None)

    def learn(
        self, samples: int, blamed: Sequence[str] = (), errors: dict[str, float] | None = None
    ) -> None:
        learner = Learner(samples, len(self.channel.columns))
        learner.blamed, learner.errors = list(blamed), errors or {}
        self._fit_number += 1
        if warning := warning_of(learner.blamed, learner.errors):
            self.evaluator.book.tell("channel.learning_warning", message=warning)
        self._go_on_learning(learner)

    def apply_fit(self, fit: ApplyFit) -> None:
        learner, book = self.learner, self.evaluator.book
        if learner is None or not learner.ready or fit.lesson != self._fit_number:
            return
        try:
            if fit.channel is None:
                raise ValueError(fit.error)
            pipeline = Pipeline(fit.channel)
        except ValueError as error:
            self.error = f"nothing could be learned, so learning starts again: {error}"
            book.tell("channel.learning_failed", message=self.error)
            self.learn(learner.needed, learner.blamed, learner.errors)
            return
        hand_on_faults(self.evaluator, learner.blamed, self._latest_row(), pipeline)
        self._switch_to(fit.channel, pipeline)
        self.error = None
        book.tell("channel.armed", message=f"learned from {learner.needed} samples; monitoring")
        self._go_on_learning(None)

    def snapshot(self) -> Snapshot:
        return {
            "evaluator": self.evaluator.snapshot(),
            "learner": self.learner and self.learner.snapshot(),
            "lessons": self._fit_number,
            "paused": self.paused,
            "unit_off": self._unit_off,
            "error": self.error,
            "last_row": self.last_row,
        }

    def _go_on_learning(self, learner: Learner | None) -> None:
        """Change the learner, and route the rows that have waited for the fit of the last."""
        backlog: list[Stretch] = []
        if self.learner:
            backlog, self.learner.backlog = self.learner.backlog, []
        self.learner = learner
        self._fit_if_inline()
        for stretch in backlog:
            self.route(stretch)

    def _latest_row(self) -> Array | None:
        return next((trace[-1] for trace in reversed(self._traces) if len(trace)), self.last_row)

    def _fit_if_inline(self) -> None:
        if self._fit_inline and (request := self.fit_request):
            self.apply_fit(request.solve())

    def _collect(self, learner: Learner, stretch: Stretch) -> int:
        """Give the learner the first rows, free of known faults. Returns how many were used up."""
        columns, evaluator = self.channel.columns, self.evaluator
        if learner.blamed:
            # A row at a time, because each may begin or end a fault.
            row = stretch.part(0, 1)
            self._traces.append(trace := evaluator.evaluate(row))
            if len(trace):
                values = mended_row(evaluator, learner.blamed, columns, row.values[0], trace[0])
                learner.collect(row._replace(values=values[None]))
            return 1
        errors = [learner.errors.get(name, 0.0) for name in columns]
        rows = learner.collect(stretch._replace(values=stretch.values - errors))
        self._traces.append(trace := evaluator.let_pass(stretch.part(0, rows), trusted=True))
        for name in learner.errors:
            trace[:, evaluator.pipeline.columns.index(f"quality.{name}")] = QUALITIES.index("bad")
        return rows

    def _follow_switch(self, switch: Suppression, stretch: Stretch) -> int:
        """Heed what the switch says in the first row; return for how many rows it says so."""
        signal = stretch.values[:, self.channel.columns.index(switch.signal)]
        below, above = _limits_of(switch)
        off, known = (signal < below) | (signal > above), ~np.isnan(signal)
        if known[0] and off[0] != self._unit_off:
            self._unit_off, self.evaluator.book.t = bool(off[0]), float(stretch.t[0])
            self.evaluator.start_afresh(self.channel)
            event = "channel.suppressed" if self._unit_off else "channel.unsuppressed"
            message = f"{switch.signal} says that the unit is {'off' if self._unit_off else 'on'}"
            self.evaluator.book.tell(event, message=message)
        changes = np.flatnonzero(known & (off != self._unit_off))
        return int(changes[0]) if len(changes) else len(signal)

    def _switch_to(self, channel: Channel, pipeline: Pipeline) -> None:
        before, after = self.evaluator.pipeline.columns, pipeline.columns
        self.channel, self.evaluator.pipeline = channel, pipeline
        self.evaluator.book.follow(channel)
        self._traces = [rearranged(trace, before, after) for trace in self._traces]
        if self.last_row is not None:
            self.last_row = rearranged(self.last_row[None], before, after)[0]


def _limits_of(switch: Suppression) -> tuple[float, float]:
    below, above = switch.below, switch.above
    return -np.inf if below is None else below, np.inf if above is None else above
