"""One channel in a worker: its monitor, and what of its output has yet to be stored."""

import hashlib
import logging
import time
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from detectors.kernel import Array
from detectors.program import Program
from schemas.api import Cause, Revision
from schemas.channel import Channel
from schemas.command import ChannelCommand, Command, Configure
from schemas.event import Action, Event
from schemas.overview import Attention
from service.monitor import NOT_SENT, Monitor, Result
from service.monitor.monitor import FEW_SAMPLES
from service.monitor.trace import rearranged
from service.store.commit import Commit
from service.store.entries import START, Block, Position
from service.store.records import DIGEST, Snapshot, decode_state, encode_columns, encode_state

log = logging.getLogger(__name__)

_SECONDS_A_CALL = 0.1
_FEWEST_ROWS, _MOST_ROWS = 128, 8192


def digest_of(channel: Channel) -> str:
    return hashlib.sha256(channel.model_dump_json(exclude_none=True).encode()).hexdigest()[:16]


@lru_cache(maxsize=256)
def _shared(*signals: str) -> list[str]:
    """Each sample's signals are compared with these, which thus stay in the processor's cache."""
    return list(signals)


class Runner:
    """Whatever a monitor raises sets its channel aside, until it is defined again."""

    def __init__(self, channel: str) -> None:
        self.id = channel
        self.monitor: Monitor | None = None
        self.error: str | None = None
        self.definition = ""
        self.revision = 0
        self.signals: list[str] = []
        self.saved_at: Position = START
        self.last_arrival = 0.0
        self.last_read = 0.0
        """When this worker read its last sample; earlier than the arrival if ids are ahead."""
        self.mode = "monitoring"
        self.waiting: list[Block] = []
        self.eventful = True
        """Whether more than quiet samples has happened since its timers were last looked at."""
        self.program: Program | None = None
        """For samples that have all of `signals`, while nothing else is to be done."""
        self.processed = self.trace_width = 0
        self._unreadable = b""
        self._columns: list[str] = []
        self._summary: dict[str, Any] = {"processed": 0, "counts": {}}
        self._layout: list[str] = []
        self.digest = b""
        self._last_row = b""
        self._rows_a_call = _FEWEST_ROWS
        self._had_few = False

    @classmethod
    def restore(cls, channel: str, snapshot: bytes, state: bytes | None) -> "Runner":
        runner = cls(channel)
        try:
            if state:
                runner._summary, runner._last_row = decode_state(state)
                runner.mode = runner._summary["mode"]
            saved = Snapshot.decode(snapshot)
            runner.saved_at, runner.last_arrival = saved.position, saved.last_arrival
            runner.definition, runner.signals = saved.definition, _shared(*saved.signals)
            runner.error, runner.revision = saved.error, saved.revision
            if not saved.error:
                runner.monitor = Monitor.restore(saved.monitor, fit_inline=False)
                runner._columns = runner.monitor.channel.columns
                runner._layout = columns = runner.monitor.trace_columns
                runner.digest, runner.trace_width = encode_columns(tuple(columns))[0], len(columns)
                runner.processed = runner.monitor.summary()["processed"]
        except Exception as error:
            log.exception("a snapshot cannot be read", extra={"channel": channel})
            runner.error, runner._unreadable = f"its snapshot cannot be read: {error}", snapshot
        return runner

    def save(self, commit: Commit, position: Position) -> None:
        if self._unreadable:
            return  # another version of the program may still make sense of it
        try:
            monitor = self.monitor.snapshot() if self.monitor else b""
        except Exception as error:
            self._fail(commit, error)
            monitor = b""
        facts = self.last_arrival, self.definition, self.signals, self.error, self.revision
        commit.snapshot(self.id, Snapshot(position, *facts, monitor))
        self.saved_at = position

    def resume(self, commit: Commit) -> None:
        """Store what a new owner finds amiss, once it has replayed the stream."""
        self._end_program()
        if self.monitor:  # a layout that was noted during the replay has not been stored
            self._note_layout(commit, self.monitor.trace_columns)
        self.show_failure(commit)
        if self.monitor and not self.revision:
            upgrade = Action(by="faultwatch", at=time.time())
            self._begin_revision(commit, self.monitor.declared, "upgraded", upgrade)
            self._adopt_channel(commit, self.monitor)

    def renew_program(self, commit: Commit) -> None:
        """On the thread that will run it, and only once samples have come few at a time.

        A first sample has to start the timers, and a backlog is quicker to judge as one block.
        """
        if (monitor := self.monitor) and self._had_few and self.signals == self._columns:
            try:
                self.program = monitor.program()
            except Exception as error:
                self._fail(commit, error)

    def define(self, commit: Commit, change: Configure, action: Action) -> None:
        self._end_program()
        channel = change.channel
        self.definition, self.signals = digest_of(channel), _shared(*channel.columns)
        self.eventful = True
        if monitor := self.monitor:
            changed = [name for name, value in channel if value != getattr(monitor.declared, name)]
            if change.in_force not in (None, monitor.channel) and not changed:
                changed = ["model"]
            if changed:
                self._begin_revision(commit, channel, "edited", action, changed)
                self.apply(commit, change)
            return
        revived, self.error, self._unreadable = bool(self.error), None, b""
        self._summary, self._last_row, self.digest = {"processed": 0, "counts": {}}, b"", b""
        self._had_few = False
        if not revived:
            commit.created(self.id)
        self._begin_revision(commit, channel, "edited" if revived else "created", action)
        try:
            self.monitor = Monitor(channel, fit_inline=False)
            self.monitor.apply(change)
            self._adopt_channel(commit, self.monitor)
            self._note_layout(commit, self.monitor.trace_columns)
            self._store_state(commit, self.monitor, alarms_changed=True)
        except Exception as error:
            self._fail(commit, error)
        commit.record(Event(type="channel.created", channel=self.id, t=action.at, action=action))

    def apply(self, commit: Commit, command: Command) -> None:
        self.eventful = True
        if monitor := self.monitor:
            if isinstance(command, ChannelCommand) and command.do == "relearn":
                self._begin_revision(commit, monitor.declared, "relearned", command.action)
                self._adopt_channel(commit, monitor)
            self._guarded(commit, monitor.apply, command)

    def process(self, commit: Commit) -> None:
        """Judge the waiting samples in one call, or as many as take about a tenth of a second."""
        blocks, self.waiting = self.waiting, []
        if len(blocks) == 1:
            table = self._arranged(blocks[0])
        else:
            table = np.concatenate([self._arranged(block) for block in blocks])
        if not self.monitor:
            commit.counters["dropped:failed_channel"] += len(table)
            return
        rows, started = table[: self._rows_a_call], time.monotonic()
        commit.counters["samples"] += len(rows)
        self._had_few = len(table) <= FEW_SAMPLES
        self._guarded(commit, self.monitor.process, rows[:, 0], rows[:, 1:])
        if self.monitor and (late := self.monitor.late_rows()) is not None:
            commit.block(self.id, self.digest, late)
        if len(rows) < len(table):
            self.waiting.append(Block(self.id, self._columns, table[len(rows) :]))
            affordable = int(len(rows) * _SECONDS_A_CALL / (time.monotonic() - started + 1e-6))
            self._rows_a_call = min(max(affordable, _FEWEST_ROWS), 4 * len(rows), _MOST_ROWS)

    def show_failure(self, commit: Commit) -> None:
        """Publish that the channel is set aside, unless that is known."""
        if self.error and self.mode != "failed":
            self.mode = "failed"
            # Its last values stay on show; like those of a silent channel, they are bad.
            failure = {"mode": "failed", "error": self.error, "alarm": False, "silent": True}
            commit.state(self.id, encode_state(self._summary | failure, self._last_row))
            commit.alarms(self.id, [], Attention(mode="failed"))
            message = f"{self.id} is not monitored until it is defined again: {self.error}"
            commit.publish(
                Event(type="channel.failed", channel=self.id, t=time.time(), message=message)
            )

    def _guarded(self, commit: Commit, act: Callable[..., Result], *args: object) -> None:
        if monitor := self.monitor:
            self._end_program()
            try:
                channel = monitor.channel
                result = act(*args)
                if monitor.channel is not channel:
                    self._adopt_channel(commit, monitor)
                self._store_trace(commit, result)
                for event in result.events:
                    commit.publish(event)
                    self.eventful = True
                self._store_state(commit, monitor, alarms_changed=bool(result.events))
            except Exception as error:
                self._fail(commit, error)

    def _end_program(self) -> None:
        """Catch up with what it has done."""
        if self.program and self.program.rows_taken:
            self._summary["processed"] = self.processed
            self._last_row = self.digest + self.program.latest.tobytes()
        self.program = None

    def _fail(self, commit: Commit, error: Exception) -> None:
        self._end_program()
        log.error("a channel is set aside", extra={"channel": self.id}, exc_info=error)
        self.monitor, self.error = None, f"{type(error).__name__}: {error}"
        self.mode = ""
        self.show_failure(commit)

    def _adopt_channel(self, commit: Commit, monitor: Monitor) -> None:
        channel = monitor.channel
        self._columns = channel.columns
        commit.fitted(self.id, self.revision, None if channel is monitor.declared else channel)

    def _begin_revision(
        self,
        commit: Commit,
        declared: Channel,
        cause: Cause,
        action: Action,
        changed: Sequence[str] = (),
    ) -> None:
        self.revision += 1
        revision = Revision(
            number=self.revision, cause=cause, changed=list(changed), **dict(action)
        )
        commit.revision(revision, declared)

    def _arranged(self, block: Block) -> Array:
        if block.signals == self._columns:
            return block.rows
        rows = np.full((len(block.rows), 1 + len(self._columns)), NOT_SENT)
        rows[:, 0] = block.rows[:, 0]
        for index, signal in enumerate(block.signals, 1):
            if signal in self._columns:
                rows[:, 1 + self._columns.index(signal)] = block.rows[:, index]
        return rows

    def _note_layout(self, commit: Commit, columns: list[str]) -> None:
        digest, line = encode_columns(tuple(columns))
        commit.columns(self.id, line)
        commit.layout(digest, line)
        if not self._last_row.startswith(digest):
            row = np.frombuffer(self._last_row[DIGEST:])
            fits = len(row) and len(row) == len(self._layout)
            moved = rearranged(row[None], self._layout, columns).tobytes() if fits else b""
            self._last_row = digest + moved
        self._layout, self.digest, self.trace_width = columns, digest, len(columns)

    def _store_trace(self, commit: Commit, result: Result) -> None:
        trace = result.trace
        if result.columns is not self._layout:
            self._note_layout(commit, result.columns)
        if len(trace):
            commit.block(self.id, self.digest, trace)
            self._last_row = self.digest + trace[-1].tobytes()

    def _store_state(self, commit: Commit, monitor: Monitor, *, alarms_changed: bool) -> None:
        before, summary = self._summary, monitor.summary()
        self._summary, self.processed = summary, summary["processed"]
        commit.state(self.id, encode_state(summary, self._last_row))
        if summary["counts"] != before["counts"]:
            for reason, count in summary["counts"].items():
                commit.counters[f"irregular:{reason}"] += max(
                    0, count - before["counts"].get(reason, 0)
                )
        if alarms_changed or summary["mode"] != self.mode:
            self.mode = summary["mode"]
            alarms = monitor.alarms()
            commit.alarms(self.id, alarms, Attention.of(summary["mode"], alarms))
