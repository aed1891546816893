"""The one engine behind workers, replay and benchmarks: samples in, events and estimates out."""

from typing import Any, NamedTuple, Self

import numpy as np

from detectors.kernel import Array
from detectors.program import Program
from schemas.alarm import Alarm
from schemas.channel import Channel
from schemas.command import (
    AlarmCommand,
    ApplyFit,
    ChannelCommand,
    Command,
    Configure,
    Flush,
    FollowClock,
    Tick,
)
from schemas.event import Event
from schemas.state import ChannelState
from service.monitor import snapshot as stored
from service.monitor.alignment import Aligner, ClockReset, Stretch
from service.monitor.blame import blamed_sensors
from service.monitor.changes import edited
from service.monitor.learning import FitRequest
from service.monitor.pipeline import Pipeline
from service.monitor.programming import Programming
from service.monitor.router import Router
from service.monitor.snapshot.definition import Definition
from service.monitor.state import state_from
from service.monitor.trace import rearranged

FEW_SAMPLES = 16
"""More than these go through each detector as a block, which is then quicker than row by row."""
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

    With `fit_inline=False` a learning channel offers a `fit_request` and waits for `ApplyFit`.
    """

    def __init__(self, channel: Channel, *, fit_inline: bool = True) -> None:
        definition = Definition(channel)
        self._definitions = definition, definition
        """The declared channel and the one in force, as of the last snapshot."""
        self._begin(channel, Router(channel, fit_inline))

    def _begin(self, declared: Channel, router: Router) -> None:
        self._declared, self._aligner, self._router = declared, Aligner(declared), router
        self._evaluator, self._book = router.evaluator, router.evaluator.book
        self._programming = Programming(router)

    @property
    def channel(self) -> Channel:
        """The channel in force: after learning, the fitted one."""
        return self._router.channel

    @property
    def trace_columns(self) -> list[str]:
        return self._evaluator.pipeline.columns

    @property
    def waiting(self) -> bool:
        """Whether an incomplete time slot is waiting for its other signals."""
        return self._aligner.waiting

    @property
    def behind_at(self) -> float | None:
        """The time of the latest sample, if it ends a long run of late ones: see `FollowClock`."""
        return self._aligner.behind_at

    @property
    def declared(self) -> Channel:
        """The channel as its user has defined it."""
        return self._declared

    @property
    def fit_request(self) -> FitRequest | None:
        return self._router.fit_request

    lesson = fit_request
    """The name under which it was released."""

    def process(self, t: Array, values: Array) -> Result:
        """Take samples in their order of arrival, with one column for each of `channel.columns`.

        NaN is a null; NOT_SENT is a signal that the sample does not carry.
        """
        t, values = self._aligner.checked(t, values)
        if 0 < len(t) <= FEW_SAMPLES and (program := self._programming.program(self._aligner)):
            columns = self._evaluator.pipeline.columns
            trace = np.empty((len(t), len(columns)))
            done, self._aligner.late = program.run(t, values, trace), None
            if done == len(t):
                return Result([], trace, columns)
            self._router.add_trace(trace[:done])
            t, values = t[done:], values[done:]
        self._take(self._aligner.take(t, values))
        return self._result()

    def program(self) -> Program | None:
        """For workers, and not part of the stable interface: what `process` runs for few samples.

        It is good until the next call that changes the monitor.
        """
        return self._programming.program(self._aligner)

    def late_rows(self) -> Array | None:
        """The samples of the last `process` that came too late to be judged, as rows of the trace.

        They have only `t` and the readings; an `alarm` of NaN tells them from the others.
        """
        late = self._aligner.late
        if late is None:
            return None
        columns = ["t", *(f"measured.{name}" for name in self.channel.columns)]
        return rearranged(np.where(np.isinf(late), np.nan, late), columns, self.trace_columns)

    def apply(self, command: Command) -> Result:
        self._programming.end()
        match command:
            case Flush():
                self._take(self._aligner.flush())
            case Tick():
                self._tick(command)
            case FollowClock():
                self._aligner.follow_clock()
            case AlarmCommand():
                self._book.act(command)
            case ChannelCommand():
                self._obey(command)
            case Configure():
                self._configure(command)
            case ApplyFit():
                self._router.apply_fit(command)
        return self._result()

    def next_tick(self, last_arrival: float) -> float | None:
        """The wall-clock time at which a `Tick` will change something, if nothing arrives."""
        times = [alarm.shelved_until for alarm in self.alarms()]
        patience = self._patience()
        times.append(None if patience is None else last_arrival + patience)
        return min((time for time in times if time is not None), default=None)

    def alarms(self) -> list[Alarm]:
        """Those that are active, unacknowledged, shelved or out of service."""
        return self._book.alarms()

    def summary(self) -> dict[str, Any]:
        """The parts of the state that are not in a trace row."""
        self._programming.catch_up()
        tally, learner = self._evaluator.tally, self._router.learner
        return {
            "processed": tally.processed,
            "mode": self._router.mode,
            "alarm": self._book.in_alarm,
            "silent": tally.silent,
            "unfamiliar": tally.unfamiliar,
            "counts": {**self._aligner.counts(), "spikes": tally.spikes},
            "learning": learner and {"collected": learner.collected, "needed": learner.needed},
            "error": self._router.error,
        }

    def state(self) -> ChannelState:
        summary = self.summary()
        return state_from(self.trace_columns, self._router.last_row, summary)

    def snapshot(self) -> bytes:
        self._programming.catch_up()
        declared, in_force = self._definitions
        if declared.channel is not self._declared:
            declared = Definition(self._declared)
        if in_force.channel is not self.channel:
            in_force = declared if self.channel is self._declared else Definition(self.channel)
        self._definitions = declared, in_force
        state = {"aligner": self._aligner.snapshot(), **self._router.snapshot()}
        return stored.encode(declared, None if self.channel is self._declared else in_force, state)

    @classmethod
    def restore(cls, data: bytes, *, fit_inline: bool = True) -> Self:
        declared, learned, saved = stored.decode(data)
        in_force, monitor = learned or declared, cls.__new__(cls)
        monitor._definitions = declared, in_force
        monitor._begin(declared.channel, Router(in_force.channel, fit_inline, saved))
        monitor._aligner.restore(saved["aligner"])
        return monitor

    def _result(self) -> Result:
        self._programming.catch_up()
        events, self._book.events = self._book.events, []
        return Result(events, self._router.take_trace(), self._evaluator.pipeline.columns)

    def _take(self, pieces: list[Stretch | ClockReset]) -> None:
        for piece in pieces:
            self._programming.end()
            if isinstance(piece, ClockReset):
                self._book.t = piece.t
                message = "the time stamps have gone back; monitoring follows the new clock"
                self._book.tell("channel.clock_reset", message=message)
            else:
                self._router.route(piece)

    def _patience(self) -> float | None:
        """For how many seconds nothing may arrive before that is an alarm."""
        channel, health = self.channel, self._evaluator.pipeline.plan.health
        idle = self._router.mode in ("paused", "suppressed")
        if health is None or idle or self._evaluator.tally.silent:
            return None
        if health.silent_after is not None:
            return max(health.silent_after, channel.period)
        repeated = channel.source and any(map(channel.source.reports_by_exception, channel.columns))
        if not repeated and all(channel.signal(name).on_change for name in channel.columns):
            return None
        return max(_SILENT_PERIODS * channel.period, _SILENT_SECONDS)

    def _tick(self, tick: Tick) -> None:
        self._book.unshelve_expired(tick.now)
        patience = self._patience()
        if patience is not None and tick.idle >= patience - 1e-3:
            self._evaluator.fall_silent()

    def _obey(self, command: ChannelCommand) -> None:
        book, router, action = self._book, self._router, command.action
        if command.do == "reset_compensation":
            message = f"{command.target or 'every signal'} is taken as it reads again"
            book.tell("channel.compensation_reset", action=action, message=message)
            for detector, finding in self._evaluator.pipeline.reset_compensation(command.target):
                book.note(detector, finding)
        elif command.do == "relearn":
            usual = self._declared.learn.samples if self._declared.learn else _RELEARN_FROM
            message = f"learning a new normal from the next {command.samples or usual} samples"
            book.tell("channel.learning", action=action, message=message)
            blamed = [] if command.accept_faults else blamed_sensors(self.alarms())
            errors = router.learner.errors if router.learner and not command.accept_faults else {}
            if not blamed:
                self._evaluator.start_afresh(self.channel)
            router.learn(command.samples or usual, blamed, errors)
        elif router.paused != (command.do == "pause"):
            router.paused = not router.paused
            book.tell("channel.paused" if router.paused else "channel.resumed", action=action)
            self._evaluator.start_afresh(self.channel)

    def _configure(self, command: Configure) -> None:
        new, old, running = command.channel, self._declared, self.channel
        if new == old and command.in_force in (None, running):
            return
        in_force = command.in_force or (new if running is old else edited(running, old, new))
        in_force = new if in_force == new else in_force
        Pipeline(in_force)  # a channel that cannot be built must change nothing
        if not self._aligner.fits(new):
            self._take(self._aligner.flush())
        self._aligner = self._aligner.successor(new)
        self._router.replace(in_force)
        self._declared = new
        self._book.tell("channel.configured", action=command.action)
