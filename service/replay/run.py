"""A table through a monitor, and what came of it."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from detectors.kernel import Array
from schemas.alarm import Alarm
from schemas.channel import Channel
from schemas.command import Flush
from schemas.event import Event
from schemas.instrument import Instrument
from service.instruments import ErrorHistory, instruments_of
from service.monitor import Monitor, Result
from service.replay.trace import SettledTrace, TraceReader
from service.tables.table import Table
from service.wording import counted, duration_text, span_text

_BLOCK_ROWS = 8192
_ALARMS_KEPT = 1000
_ALWAYS_SHOWN = ("late", "duplicate")


class Replay:
    def __init__(self, channel: Channel) -> None:
        self.monitor = Monitor(channel)
        self.alarms: dict[str, Alarm] = {}
        """The first thousand, each as it last stood."""
        self.raised = 0
        self._slots_in_alarm = 0
        self.start, self.end = np.inf, -np.inf
        self._errors = ErrorHistory(channel)

    def run(
        self, table: Table, readers: Sequence[TraceReader], advance: Callable[[int], None]
    ) -> Iterator[Event]:
        trace = SettledTrace(readers)
        for t, values in table.blocks(self.monitor.channel.period):
            yield from self.take(t, values, trace)
            advance(len(t))
        yield from self.finish(trace)

    def take(self, t: Array, values: Array, trace: SettledTrace) -> Iterator[Event]:
        for start in range(0, len(t), _BLOCK_ROWS):
            rows = slice(start, start + _BLOCK_ROWS)
            result = self.monitor.process(t[rows], values[rows])
            trace.add(result, settled=not self.monitor.summary()["learning"])
            yield from self._note(result)

    def finish(self, trace: SettledTrace) -> list[Event]:
        result = self.monitor.apply(Flush())
        trace.add(result, settled=True)
        return self._note(result)

    def instruments(self) -> list[Instrument]:
        alarms = self.alarms | {alarm.id: alarm for alarm in self.monitor.alarms()}
        return instruments_of(self.monitor.channel, self._errors, alarms.values())

    def counts(self, table: Table) -> dict[str, int]:
        counts = {name.replace("_", " "): n for name, n in self.monitor.state().counts.items()}
        counts["unreadable cells"] = table.unreadable_cells
        counts["unreadable rows"] = table.unreadable_rows + counts.pop("unreadable", 0)
        return counts

    def summary(self, table: Table) -> dict[str, str]:
        """What an engineer wants to know at the end, by heading."""
        state, period = self.monitor.state(), self.monitor.channel.period
        slots = f"{counted(state.processed, 'time slot')} of {duration_text(period)}"
        counts = self.counts(table)
        shown = [n for n in counts if counts[n] or n in _ALWAYS_SHOWN or "unreadable" in n]
        return {
            "Time": span_text(self.start, self.end),
            "Data": f"{counted(table.rows, 'row')}, {slots}",
            "Counts": ", ".join(f"{name} {counts[name]:,}" for name in shown),
            "Alarms": self._alarms_text(state.processed),
        }

    def warnings(self, table: Table) -> list[str]:
        """Reasons why the absence of alarms would mean little."""
        state, warnings = self.monitor.state(), []
        if state.learning:
            progress = f"{state.learning.collected:,} of {state.learning.needed:,} samples"
            warnings.append(f"the channel was still learning at the end ({progress})")
        if state.error:
            warnings.append(state.error)
        period = duration_text(self.monitor.channel.period)
        if state.counts.get("duplicate", 0) > table.rows / 4:
            warnings.append(f"many rows share a time slot; is the period, {period}, too long?")
        if state.counts.get("missed_slots", 0) > 0.9 * state.processed > 0:
            warnings.append(f"many time slots have no data; is the period, {period}, too short?")
        return warnings

    def _alarms_text(self, slots: int) -> str:
        if not self.raised:
            return "none"
        active = sum(alarm.active for alarm in self.monitor.alarms())
        share = f"{100 * self._slots_in_alarm / max(slots, 1):.3g} % of the time slots in alarm"
        return f"{self.raised:,} raised, {active:,} active at the end; {share}"

    def _note(self, result: Result) -> list[Event]:
        t, alarm = (result.trace[:, result.columns.index(name)] for name in ("t", "alarm"))
        self.start, self.end = t.min(initial=self.start), t.max(initial=self.end)
        self._errors.add(result.columns, result.trace)
        self._slots_in_alarm += int(np.sum(alarm == 1))
        for event in result.events:
            if event.alarm and event.type == "alarm.raised":
                self.raised += 1
            if event.alarm and (event.alarm.id in self.alarms or len(self.alarms) < _ALARMS_KEPT):
                self.alarms[event.alarm.id] = event.alarm
        return result.events
