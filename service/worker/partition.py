"""One leased partition: restore, then read, judge and commit for as long as the lease lasts."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable

import numpy as np
from pydantic import ValidationError

from schemas.base import explain, suggestion
from schemas.channel import Channel
from schemas.command import Configure, Flush, Tick
from schemas.event import Action, Event
from service.monitor.monitor import FEW_SAMPLES
from service.store.commit import Commit
from service.store.entries import (
    START,
    Block,
    Define,
    Delete,
    Lost,
    Order,
    Position,
    Samples,
    decode,
)
from service.store.ledger import Entry, Ledger
from service.worker.fits import Fits
from service.worker.gathering import Gathering
from service.worker.runner import Runner, digest_of
from service.worker.saving import Saving
from service.worker.time_slices import TimeSlices
from service.worker.timers import Timers

log = logging.getLogger(__name__)

_LONGEST_READ_SECONDS = 10.0
_SECONDS_BETWEEN_READS, _BURST_SECONDS = 0.025, 0.25
_PAUSE_A_CHANNEL = 50e-6
_BYTES_A_COMMIT, _BYTES_A_REPLAY = 2**20, 2**22
_ROW_BYTES_A_SAMPLE_BYTE = 8
_SECONDS_A_COMMIT = 0.25
_SECONDS_AHEAD = 60
_ROWS_A_CALL = 1000
_SNAPSHOTS_A_COMMIT = 64
_ONE_RESTORE = threading.Lock()  # or each partition derives the same design before it is cached
_RESTART_A_FIT = ("arm", "relearn", "configure")


class Partition:
    def __init__(
        self,
        ledger: Ledger,
        fits: Fits,
        saving: Saving,
        slices: TimeSlices,
        clock: Callable[[], float],
    ) -> None:
        self._ledger = ledger
        self._fits = fits
        self._saving = saving
        self._slices = slices
        self._clock = clock
        self._runners: dict[str, Runner] = {}
        self._timers = Timers(self._runners, clock())
        self._touched: dict[str, Runner] = {}
        self._gathering = Gathering()
        self._save_now: set[str] = set()
        self._replaying = False
        self._next_read = 0.0
        self._now = 0.0
        self._ahead = False

    @property
    def channels(self) -> int:
        return len(self._runners)

    async def restore(self) -> None:
        """Load the snapshots, and run again what was committed after them, storing nothing."""
        keys = self._ledger.keys
        snapshots = await self._ledger.table(keys.snapshots)
        states = await self._ledger.states()

        def load() -> None:
            while snapshots:
                channel, snapshot = snapshots.popitem()
                with _ONE_RESTORE:
                    self._runners[channel] = Runner.restore(channel, snapshot, states.get(channel))

        await asyncio.to_thread(load)
        await self._replay()
        self._touched = dict(self._runners)
        commit = self._ledger.begin(len(self._runners))
        for runner in self._runners.values():
            if runner.monitor and not runner.revision:
                self._save_now.add(runner.id)
            runner.resume(commit)
        commit.note_archiving()
        await self._judge(commit)
        await self._commit(commit, self._ledger.position)

    async def _replay(self) -> None:
        self._replaying, position = True, START
        discarded = self._ledger.begin(len(self._runners))
        while entries := await self._ledger.committed(position):
            for entry in entries:
                await self._read(discarded, entry)
            if discarded.pack_bytes > _BYTES_A_REPLAY:
                await self._judge(discarded)
                discarded = self._ledger.begin(len(self._runners))
            position = entries[-1].position
        await self._judge(discarded)
        self._replaying = False

    async def next_entries(self) -> list[Entry]:
        """Waits for entries, or until a timer or a snapshot is due."""
        # A commit costs as much as many samples, so a busy partition lets some gather.
        now, pause = time.monotonic(), max(_SECONDS_BETWEEN_READS, self.channels * _PAUSE_A_CHANNEL)
        self._next_read = max(self._next_read, now - _BURST_SECONDS) + min(pause, _BURST_SECONDS)
        if self._next_read > now:
            await asyncio.sleep(self._next_read - now)
        waits = self._timers.next - self._clock(), self._saving.seconds_to_next()
        return await self._ledger.unread(max(0.02, min(*waits, _LONGEST_READ_SECONDS)))

    async def work(self, entries: list[Entry]) -> None:
        commit = self._ledger.begin(len(self._runners))
        position = self._ledger.position
        self._now = now = self._clock()
        deadline = time.monotonic() + _SECONDS_A_COMMIT
        most_bytes = min(_BYTES_A_COMMIT, commit.budget.batch_bytes // _ROW_BYTES_A_SAMPLE_BYTE)
        for entry in entries:
            await self._read(commit, entry)
            position = entry.position
            now = min(position[0] / 1000, self._now)
            somebody_waits = self._save_now and time.monotonic() > deadline
            if somebody_waits or commit.has_deletion or commit.pack_bytes > most_bytes:
                break
        if entries:
            self._check_clock(commit, position)
        await self._judge(commit)
        self._timers.fire(commit, now)
        if not commit.has_events:
            await self._slices.wait()  # another partition may have an alarm to find first
        self._save_now.update(self._saving.due(len(self._runners), commit.budget.replay_bytes))
        if entries or self._save_now or commit.has_writes:
            await self._commit(commit, position)

    async def save_all(self) -> None:
        """So that the next owner, which may run a newer version, has nothing to replay."""
        while unsaved := self._saving.unsaved:
            self._save_now.update(unsaved[:_SNAPSHOTS_A_COMMIT])
            await self._commit(self._ledger.begin(len(self._runners)), self._ledger.position)

    def _check_clock(self, commit: Commit, position: Position) -> None:
        """Ids never go back, so one that a gateway chose, or a clock set back, marks all after."""
        lead = position[0] / 1000 - self._now
        was_ahead, self._ahead = self._ahead, lead > _SECONDS_AHEAD
        if self._ahead and not was_ahead:
            reason = f"the stream's ids are {lead:.0f} s ahead of the clock"
            log.error(reason, extra={"stream": self._ledger.keys.samples})
            commit.reject(position, f"{reason}, as is the time of samples without `t`; XADD with *")

    async def _commit(self, commit: Commit, position: Position) -> None:
        while self._save_now:
            channel = self._save_now.pop()
            self._saving.saved(channel)
            if runner := self._runners.get(channel):
                runner.save(commit, position)
            if self._slices.over:
                await self._slices.wait()
        await self._ledger.commit(commit, position, self._saving.needed_from(position))

    async def _read(self, commit: Commit, entry: Entry) -> None:
        if self._slices.over:
            await self._slices.wait()
        position, fields = entry
        self._saving.bytes_read += sum(map(len, fields))
        if fields[0] == b"pack":
            commit.pack_bytes += len(fields[1])
        try:
            content = decode(fields, position[0] / 1000)
        except ValueError as error:
            reason = explain(error) if isinstance(error, ValidationError) else str(error)
            commit.reject(position, reason, b" ".join(field[:500] for field in fields[:8]))
            return
        if isinstance(content, list):
            self._take_tables(commit, position, content)
            return
        self._judge_gathered(commit)
        if isinstance(content, Order):
            await self._obey(commit, position, content)
        elif self._replaying:
            return  # all other entries were followed by a snapshot at once
        elif isinstance(content, Define):
            await self._define(commit, content)
        elif isinstance(content, Delete):
            await self._delete(commit, content.channel, content.action)
        elif isinstance(content, Lost):
            await self._make_good(commit, position)

    def _take_tables(
        self, commit: Commit, position: Position, tables: list[Block | Samples]
    ) -> None:
        for table in tables:
            if isinstance(table, Samples):
                self._take_samples(commit, position, table)
            else:
                self._take(commit, position, table)
        if self._gathering.rows >= _ROWS_A_CALL:
            self._judge_gathered(commit)

    def _take_samples(self, commit: Commit, position: Position, samples: Samples) -> None:
        """This is the one place where Python sees each channel of a quiet plant."""
        (channels, signals, rows), arrival, now = samples, position[0] / 1000, self._now
        quiet, others = list[Runner](), list[int]()
        for runner in map(self._runners.get, channels):
            if runner and runner.program and not runner.waiting and runner.signals == signals:
                runner.last_arrival, runner.last_read = arrival, now
                quiet.append(runner)
            else:
                others.append(len(quiet) + len(others))
        for k in others:
            self._take(commit, position, Block(channels[k], signals, rows[k : k + 1]))
        if quiet:
            self._gathering.add(quiet, np.delete(rows, others, axis=0) if others else rows)
            self._saving.all_changed([r.id for r in quiet] if others else channels, position)

    def _take(self, commit: Commit, position: Position, block: Block) -> None:
        runner = self._runners.get(block.channel)
        if runner is None:
            commit.counters["dropped:unknown_channel"] += len(block.rows)
            stream = self._ledger.stream_of(block.channel)
            hint = "" if stream == self._ledger.keys.samples else f" here; its stream is {stream}"
            commit.reject(position, f"there is no channel {block.channel!r}{hint}")
            return
        if position <= runner.saved_at and self._replaying:
            return
        if block.signals != runner.signals:
            unknown = [str(signal) for signal in block.signals if signal not in runner.signals]
            if unknown:
                hint = suggestion(unknown[0], runner.signals)
                commit.reject(position, f"{runner.id!r} has no signal {unknown[0]!r}; {hint}")
            if len(unknown) == len(block.signals):
                return
        few = len(block.rows) <= FEW_SAMPLES and block.signals == runner.signals
        may_gather = few and not runner.waiting
        if may_gather and not runner.program:
            runner.renew_program(commit)
        if may_gather and runner.program:
            self._gathering.add([runner] * len(block.rows), block.rows)
        else:
            runner.waiting.append(block)
            self._touched[runner.id] = runner
        runner.last_arrival, runner.last_read = position[0] / 1000, self._now
        self._saving.changed(runner.id, position)

    async def _obey(self, commit: Commit, position: Position, order: Order) -> None:
        runner, command = self._runners.get(order.channel), order.command
        if runner is None or (position <= runner.saved_at and self._replaying):
            return
        self._touched[runner.id] = runner
        if order.quiet_since is not None and runner.last_arrival > order.quiet_since:
            return
        await self._catch_up(commit, runner)
        self._saving.changed(runner.id, position)
        if isinstance(command, Flush | Tick):
            runner.apply(commit, command)
            return
        if command.do in _RESTART_A_FIT:
            self._fits.drop(runner.id)
        await asyncio.to_thread(runner.apply, commit, command)
        self._save_now.add(runner.id)

    async def _define(self, commit: Commit, define: Define) -> None:
        _, channel, action, in_force = define
        runner = self._runners.get(channel.id) or Runner(channel.id)
        if runner.error and not runner.revision:  # the count was lost with its snapshot
            runner.revision = await self._ledger.latest_revision(channel.id)
        change = Configure(channel=channel, action=action, in_force=in_force)
        self._runners[channel.id] = self._touched[channel.id] = runner
        await self._catch_up(commit, runner)
        self._fits.drop(channel.id)
        # Designing detectors can take a while, in which the other partitions go on.
        await asyncio.to_thread(runner.define, commit, change, action)
        self._save_now.add(channel.id)

    async def _delete(self, commit: Commit, channel: str, action: Action) -> None:
        if runner := self._runners.pop(channel, None):
            await self._catch_up(commit, runner)
        self._touched.pop(channel, None)
        self._fits.drop(channel)
        self._saving.saved(channel)
        commit.forget(channel)
        commit.publish(Event(type="channel.deleted", channel=channel, t=action.at, action=action))

    async def _make_good(self, commit: Commit, position: Position) -> None:
        """Changes to channels that were lost with the stream can be read from the catalog."""
        log.error("the stream was deleted", extra={"stream": self._ledger.keys.samples})
        commit.reject(position, "the stream was deleted, and with it any samples not yet read")
        action = Action(by="faultwatch", at=self._clock(), comment="the stream was deleted")
        catalog = await self._ledger.table(self._ledger.keys.channels)
        for channel in self._runners.keys() - catalog.keys():
            await self._delete(commit, channel, action)
        for name, text in catalog.items():
            defined = Channel.model_validate_json(text)
            if name not in self._runners or self._runners[name].definition != digest_of(defined):
                await self._define(commit, Define(name, defined, action))
        self._save_now.update(self._saving.unsaved)

    async def _catch_up(self, commit: Commit, runner: Runner) -> None:
        while runner.waiting:
            began = time.monotonic()
            runner.process(commit)
            self._saving.seconds_judged += time.monotonic() - began
            if runner.error:
                self._save_now.add(runner.id)
            if self._slices.over:
                await self._slices.wait()

    def _judge_gathered(self, commit: Commit) -> None:
        began = time.monotonic()
        self._touched |= {runner.id: runner for runner in self._gathering.judge(commit)}
        self._saving.seconds_judged += time.monotonic() - began

    async def _judge(self, commit: Commit) -> None:
        self._judge_gathered(commit)
        touched, self._touched = self._touched, {}
        for runner in touched.values():
            await self._catch_up(commit, runner)
            if not self._replaying:
                self._timers.review(runner)
                self._timers.check_pace(commit, runner)
                if runner.mode == "learning":
                    self._fits.review(runner)
            if self._slices.over:
                await self._slices.wait()
