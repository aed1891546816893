"""Sends each aligned row on its way: to the detectors, to the learner, or past both."""

import numpy as np

from detectors.contract import Snapshot
from detectors.kernel import Array
from schemas.channel import Channel, Suppression
from schemas.command import Arm
from schemas.state import Mode
from service.monitor.alignment import Stretch
from service.monitor.changes import with_surface_of
from service.monitor.evaluator import Evaluator
from service.monitor.learning import Learner, Lesson
from service.monitor.migration import columns_of_format_1
from service.monitor.trace import rearranged


class Router:
    """Holds the channel in force and its mode, and gathers the trace until it is taken."""

    def __init__(self, channel: Channel, fit_inline: bool, saved: Snapshot | None = None) -> None:
        self.channel, self._fit_inline = channel, fit_inline
        self.evaluator = Evaluator(channel, saved["evaluator"] if saved else None)
        self.learner: Learner | None = None
        self.paused = self._unit_off = False
        self.error: str | None = None
        self.last_row: Array | None = None
        self._lessons = 0
        self._traces: list[Array] = []
        if saved:
            self.learner = saved["learner"] and Learner.restored(saved["learner"])
            self.paused, self._unit_off = saved["paused"], saved["unit_off"]
            self.error, self.last_row = saved["error"], saved["last_row"]
            self._lessons = saved["lessons"]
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
    def lesson(self) -> Lesson | None:
        if self.learner and self.learner.ready:
            return self.learner.lesson(self._lessons, self.channel)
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
                rows = self.learner.collect(head)
                self._traces.append(self.evaluator.let_pass(stretch.part(0, rows), trusted=True))
                if self._fit_inline and (lesson := self.lesson):
                    self.arm(lesson.solve())
            else:
                self._traces.append(self.evaluator.evaluate(head))
            if rows is None:
                return
            stretch = stretch.part(rows)

    def take_trace(self) -> Array:
        traces, self._traces = self._traces, []
        if not traces:
            return np.empty((0, len(self.evaluator.pipeline.columns)))
        trace = traces[0] if len(traces) == 1 else np.concatenate(traces)
        if len(trace):
            self.last_row = trace[-1].copy()
        return trace

    def replace(self, channel: Channel) -> None:
        """Go on with a channel that has other detectors."""
        backlog = self._take_backlog() if channel.columns == self.channel.columns else []
        self._unit_off &= channel.alarms.suppress_when == self.channel.alarms.suppress_when
        self.learner = self.error = None
        self._switch_to(channel)
        if channel.learn:
            self.learn(channel.learn.samples)
        for stretch in backlog:
            self.route(stretch)

    def learn(self, samples: int) -> None:
        backlog = self._take_backlog()
        self.learner, self._lessons = Learner(samples, len(self.channel.columns)), self._lessons + 1
        for stretch in backlog:
            self.route(stretch)

    def arm(self, arm: Arm) -> None:
        learner, book = self.learner, self.evaluator.book
        if learner is None or not learner.ready or arm.lesson != self._lessons:
            return
        try:
            if arm.channel is None:
                raise ValueError(arm.error)
            self._switch_to(with_surface_of(self.channel, arm.channel))
        except ValueError as error:
            self.error = f"nothing could be learned, so learning starts again: {error}"
            book.tell("channel.learning_failed", message=self.error)
            self.learn(learner.needed)
        else:
            self.learner = self.error = None
            book.tell("channel.armed", message=f"learned from {learner.needed} samples; monitoring")
            for stretch in learner.backlog:
                self.route(stretch)

    def snapshot(self) -> Snapshot:
        return {
            "evaluator": self.evaluator.snapshot(),
            "learner": self.learner and self.learner.snapshot(),
            "lessons": self._lessons,
            "paused": self.paused,
            "unit_off": self._unit_off,
            "error": self.error,
            "last_row": self.last_row,
        }

    def _take_backlog(self) -> list[Stretch]:
        learner, self.learner = self.learner, None
        return learner.backlog if learner else []

    def _follow_switch(self, switch: Suppression, stretch: Stretch) -> int:
        """Heed what the switch says in the first row; return for how many rows it says so."""
        signal = stretch.values[:, self.channel.columns.index(switch.signal)]
        below = -np.inf if switch.below is None else switch.below
        above = np.inf if switch.above is None else switch.above
        off, known = (signal < below) | (signal > above), ~np.isnan(signal)
        if known[0] and off[0] != self._unit_off:
            self._unit_off, self.evaluator.book.t = bool(off[0]), float(stretch.t[0])
            self.evaluator.start_afresh(self.channel)
            event = "channel.suppressed" if self._unit_off else "channel.unsuppressed"
            message = f"{switch.signal} says that the unit is {'off' if self._unit_off else 'on'}"
            self.evaluator.book.tell(event, message=message)
        changes = np.flatnonzero(known & (off != self._unit_off))
        return int(changes[0]) if len(changes) else len(signal)

    def _switch_to(self, channel: Channel) -> None:
        before = self.evaluator.pipeline.columns
        self.evaluator.start_afresh(channel)
        self.channel, after = channel, self.evaluator.pipeline.columns
        self._traces = [rearranged(trace, before, after) for trace in self._traces]
        if self.last_row is not None:
            self.last_row = rearranged(self.last_row[None], before, after)[0]
