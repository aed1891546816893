"""The one engine behind workers, replay and benchmarks: samples in, events and estimates out."""

from typing import Any, NamedTuple, Self

import numpy as np

from detectors.contract import Snapshot
from detectors.kernel import Array, floats
from schemas.alarm import Alarm
from schemas.channel import Channel
from schemas.command import AlarmCommand, Arm, ChannelCommand, Command, Configure, Flush, Tick
from schemas.event import Event
from schemas.state import ChannelState, Mode
from service.monitor import snapshot as stored
from service.monitor.alignment import Aligner, ClockReset, Stretch
from service.monitor.changes import concerns_detectors, with_surface_of
from service.monitor.judge import Judge
from service.monitor.learning import Learner, Lesson
from service.monitor.state import state_from
from service.monitor.trace import rearranged

_RELEARN_FROM = 500
_SILENT_PERIODS, _SILENT_SECONDS = 10, 30.0


class Result(NamedTuple):
    events: list[Event]
    trace: Array
    """One row for each time slot that had data."""
    columns: list[str]


class Monitor:
    """Watches one channel. It has no I/O and no clock: the same samples and commands give the
    same events and state, however they are cut into batches and wherever a snapshot falls.

    With `fit_inline=False` a learning channel offers its `lesson` and waits for an `Arm`.
    """

    def __init__(self, channel: Channel, *, fit_inline: bool = True) -> None:
        self._begin(channel, channel, Judge(channel), fit_inline)
        if channel.learn:
            self._learn(channel.learn.samples)

    def _begin(self, declared: Channel, channel: Channel, judge: Judge, fit_inline: bool) -> None:
        self._declared, self.channel = declared, channel
        self._aligner, self._judge, self._fit_inline = Aligner(channel), judge, fit_inline
        self._width = len(channel.columns)
        self._learner: Learner | None = None
        self._lessons, self._paused, self._unit_off = 0, False, False
        self._error: str | None = None
        self._last_row: Array | None = None
        self._traces: list[Array] = []

    @property
    def trace_columns(self) -> list[str]:
        return self._judge.pipeline.columns

    @property
    def waiting(self) -> bool:
        """Whether an incomplete time slot is waiting for its other signals."""
        return self._aligner.waiting

    @property
    def lesson(self) -> Lesson | None:
        ready = self._learner is not None and self._learner.ready
        return (
            self._learner.lesson(self._lessons, self.channel) if self._learner and ready else None
        )

    def process(self, t: Array, values: Array) -> Result:
        """Take samples in their order of arrival, with one column for each of `channel.columns`.

        NaN is a null; NOT_SENT is a signal that the sample does not carry.
        """
        t, values = floats(t), floats(values)
        if t.ndim != 1 or values.shape != (len(t), self._width):
            wanted = f"(rows,) and (rows, {self._width})"
            raise ValueError(
                f"t, values: expected shapes {wanted}, got {t.shape} and {values.shape}"
            )
        self._take(self._aligner.take(t, values))
        return self._result()

    def apply(self, command: Command) -> Result:
        match command:
            case Flush():
                self._take(self._aligner.flush())
            case Tick():
                self._tick(command)
            case AlarmCommand():
                self._judge.book.act(command)
            case ChannelCommand():
                self._obey(command)
            case Configure():
                self._configure(command)
            case Arm():
                self._arm(command)
        return self._result()

    def next_tick(self, last_arrival: float) -> float | None:
        """The wall-clock time at which a `Tick` will change something, if nothing arrives."""
        times = [alarm.shelved_until for alarm in self.alarms()]
        patience = self._patience()
        times.append(None if patience is None else last_arrival + patience)
        return min((time for time in times if time is not None), default=None)

    def alarms(self) -> list[Alarm]:
        """Those that are active, unacknowledged, shelved or out of service."""
        return self._judge.book.alarms()

    def summary(self) -> dict[str, Any]:
        """The parts of the state that are not in a trace row."""
        tally, learner = self._judge.tally, self._learner
        return {
            "processed": tally.processed,
            "mode": self._mode,
            "alarm": self._judge.book.in_alarm,
            "silent": tally.silent,
            "counts": {**self._aligner.counts(), "spikes": tally.spikes},
            "learning": learner and {"collected": learner.collected, "needed": learner.needed},
            "error": self._error,
        }

    def state(self) -> ChannelState:
        return state_from(self.trace_columns, self._last_row, self.summary())

    def snapshot(self) -> bytes:
        learned = self.channel is not self._declared
        return stored.encode(
            {
                "declared": self._declared.model_dump_json(exclude_none=True),
                "learned": self.channel.model_dump_json(exclude_none=True) if learned else None,
                "aligner": self._aligner.snapshot(),
                "judge": self._judge.snapshot(),
                "learner": self._learner and self._learner.snapshot(),
                "lessons": self._lessons,
                "paused": self._paused,
                "unit_off": self._unit_off,
                "error": self._error,
                "last_row": self._last_row,
            }
        )

    @classmethod
    def restore(cls, data: bytes, *, fit_inline: bool = True) -> Self:
        saved: Snapshot = stored.decode(data)
        declared = Channel.model_validate_json(saved["declared"])
        channel = Channel.model_validate_json(saved["learned"]) if saved["learned"] else declared
        monitor = cls.__new__(cls)
        monitor._begin(declared, channel, Judge(channel, saved["judge"]), fit_inline)
        monitor._aligner.restore(saved["aligner"])
        monitor._learner = saved["learner"] and Learner.restored(saved["learner"])
        monitor._lessons, monitor._error = saved["lessons"], saved["error"]
        monitor._paused, monitor._unit_off = saved["paused"], saved["unit_off"]
        monitor._last_row = saved["last_row"]
        return monitor

    @property
    def _mode(self) -> Mode:
        if self._paused or self._unit_off:
            return "paused" if self._paused else "suppressed"
        return "learning" if self._learner else "monitoring"

    def _result(self) -> Result:
        book, traces, columns = self._judge.book, self._traces, self.trace_columns
        if len(traces) == 1:
            trace = traces[0]
        else:
            trace = np.concatenate(traces) if traces else np.empty((0, len(columns)))
        if len(trace):
            self._last_row = trace[-1].copy()
        events, book.events, self._traces = book.events, [], []
        return Result(events, trace, columns)

    def _take(self, pieces: list[Stretch | ClockReset]) -> None:
        for piece in pieces:
            if isinstance(piece, ClockReset):
                self._judge.book.t = piece.t
                message = "the time stamps have gone back; monitoring follows the new clock"
                self._judge.book.tell("channel.clock_reset", message=message)
            else:
                self._route(piece)

    def _route(self, stretch: Stretch) -> None:
        """Send each row on its way: to the detectors, to the learner, or past both."""
        while len(stretch.t):
            if self._learner and self._learner.ready:
                self._learner.backlog.append(stretch)
                return
            rows = self._rows_until_switch(stretch) if self.channel.alarms.suppress_when else None
            head = stretch if rows is None else stretch.part(0, rows)
            if self._paused or self._unit_off:
                self._traces.append(self._judge.let_pass(head))
            elif self._learner:
                rows = self._learner.collect(head)
                self._traces.append(self._judge.let_pass(stretch.part(0, rows)))
                if self._fit_inline and (lesson := self.lesson):
                    self._arm(lesson.solve())
            else:
                self._traces.append(self._judge.judge(head))
            if rows is None:
                return
            stretch = stretch.part(rows)

    def _rows_until_switch(self, stretch: Stretch) -> int:
        """Follow the signal that says whether the unit is off; how long it keeps saying so."""
        switch = self.channel.alarms.suppress_when
        assert switch is not None
        signal = stretch.values[:, self.channel.columns.index(switch.signal)]
        off = np.zeros(len(signal), dtype=bool)
        if switch.below is not None:
            off |= signal < switch.below
        if switch.above is not None:
            off |= signal > switch.above
        known = ~np.isnan(signal)
        if known[0] and off[0] != self._unit_off:
            self._unit_off, self._judge.book.t = bool(off[0]), float(stretch.t[0])
            self._judge.start_afresh(self.channel)
            event = "channel.suppressed" if self._unit_off else "channel.unsuppressed"
            message = f"{switch.signal} says that the unit is {'off' if self._unit_off else 'on'}"
            self._judge.book.tell(event, message=message)
        switches = np.flatnonzero(known & (off != self._unit_off))
        return int(switches[0]) if len(switches) else len(signal)

    def _patience(self) -> float | None:
        """For how many seconds nothing may arrive before that is an alarm."""
        channel, health = self.channel, self._judge.pipeline.plan.health
        if health is None or self._judge.tally.silent or self._paused or self._unit_off:
            return None
        if health.silent_after is not None:
            return max(health.silent_after, channel.period)
        if all(channel.signal(name).on_change for name in channel.columns):
            return None
        return max(_SILENT_PERIODS * channel.period, _SILENT_SECONDS)

    def _tick(self, tick: Tick) -> None:
        self._judge.book.unshelve_expired(tick.now)
        patience = self._patience()
        if patience is not None and tick.idle >= patience - 1e-3:
            self._judge.fall_silent()

    def _obey(self, command: ChannelCommand) -> None:
        book = self._judge.book
        if command.do == "reset_compensation":
            message = f"{command.target or 'every signal'} is taken as it reads again"
            book.tell("channel.compensation_reset", action=command.action, message=message)
            for detector, finding in self._judge.pipeline.reset_compensation(command.target):
                book.note(detector, finding)
        elif command.do == "relearn":
            usual = self._declared.learn.samples if self._declared.learn else _RELEARN_FROM
            message = f"learning a new normal from the next {command.samples or usual} samples"
            book.tell("channel.learning", action=command.action, message=message)
            self._judge.start_afresh(self.channel)
            self._learn(command.samples or usual)
        elif self._paused != (command.do == "pause"):
            self._paused = not self._paused
            book.tell(
                "channel.paused" if self._paused else "channel.resumed", action=command.action
            )
            self._judge.start_afresh(self.channel)

    def _configure(self, command: Configure) -> None:
        new, old = command.channel, self._declared
        if new == old:
            return
        if not concerns_detectors(old, new):
            self.channel = new if self.channel is old else with_surface_of(new, self.channel)
            self._judge.book.follow(self.channel)
        else:
            Judge(new)  # a channel that cannot be built must change nothing
            if new.columns != old.columns or not self._aligner.fits(new):
                self._take(self._aligner.flush())
                aligner, self._aligner = self._aligner, Aligner(new)
                self._aligner.take_counts_from(aligner)
            backlog = self._learner.backlog if self._learner and new.columns == old.columns else []
            self._learner, self._error, self._width = None, None, len(new.columns)
            self._unit_off &= new.alarms.suppress_when == old.alarms.suppress_when
            self._switch_to(new)
            if new.learn:
                self._learn(new.learn.samples)
            self._take([*backlog])
        self._declared = new
        self._judge.book.tell("channel.configured", action=command.action)

    def _learn(self, samples: int) -> None:
        backlog = self._learner.backlog if self._learner else []
        self._learner, self._lessons = Learner(samples, self._width), self._lessons + 1
        self._take([*backlog])

    def _arm(self, arm: Arm) -> None:
        learner, book = self._learner, self._judge.book
        if learner is None or not learner.ready or arm.lesson != self._lessons:
            return
        try:
            if arm.channel is None:
                raise ValueError(arm.error)
            self._switch_to(with_surface_of(self._declared, arm.channel))
        except ValueError as error:
            self._error = f"nothing could be learned, so learning starts again: {error}"
            book.tell("channel.learning_failed", message=self._error)
            self._learn(learner.needed)
        else:
            self._learner, self._error = None, None
            book.tell("channel.armed", message=f"learned from {learner.needed} samples; monitoring")
            self._take([*learner.backlog])

    def _switch_to(self, channel: Channel) -> None:
        before = self.trace_columns
        self._judge.start_afresh(channel)
        self.channel = channel
        self._traces = [rearranged(trace, before, self.trace_columns) for trace in self._traces]
        if self._last_row is not None:
            self._last_row = rearranged(self._last_row[None], before, self.trace_columns)[0]
