"""One table through all the channels of a plant."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from schemas.channel import Channel
from schemas.event import Event
from schemas.instrument import Instrument
from service.instruments import NEED_A_VISIT, by_need, verdict_counts
from service.replay.run import Replay
from service.replay.trace import SettledTrace, TraceReader
from service.tables import Table
from service.tables.sharing import batches, share_of
from service.wording import counted, listed, span_text

_SENSORS_SHOWN = 10


class PlantReplay:
    """A plant may be one channel. The table has `signals_of` the channels."""

    def __init__(self, channels: Sequence[Channel], table: Table) -> None:
        self.replays = {channel.id: Replay(channel) for channel in channels}
        self.table = table
        self._absent = np.ones(len(table.signals), bool)

    def run(
        self,
        readers: Mapping[str, Sequence[TraceReader]],
        advance: Callable[[int], None] = lambda rows: None,
    ) -> Iterator[Event]:
        """`readers` get the traces, by channel. The events of a batch come in order of time."""
        runs = [(run, SettledTrace(readers.get(id_, ()))) for id_, run in self.replays.items()]
        for batch in batches(self.table):
            self._absent &= np.isinf(batch[1]).all(axis=0)
            events: list[Event] = []
            for run, trace in runs:
                channel = run.monitor.channel
                events += run.take(
                    *share_of(self.table, batch, channel.columns, channel.period), trace
                )
            yield from sorted(events, key=lambda event: event.t) if len(runs) > 1 else events
            advance(len(batch[0]))
        for run, trace in runs:
            yield from run.finish(trace)

    @property
    def raised(self) -> int:
        return sum(run.raised for run in self.replays.values())

    def instruments(self) -> list[Instrument]:
        return by_need(row for run in self.replays.values() for row in run.instruments())

    def summary(self, instruments: Sequence[Instrument]) -> dict[str, str]:
        runs = list(self.replays.values())
        if len(runs) == 1:
            return runs[0].summary(self.table) | {"Sensors": verdict_counts(instruments)}
        active = sum(alarm.active for run in runs for alarm in run.monitor.alarms())
        counts = [run.counts(self.table) for run in runs]
        totals = {name: sum(own.get(name, 0) for own in counts) for name in ("late", "duplicate")}
        totals["unreadable cells"] = self.table.unreadable_cells
        totals["unreadable rows"] = self.table.unreadable_rows
        alarms = f"{self.raised:,} raised, {active:,} active at the end"
        return {
            "Time": span_text(min(run.start for run in runs), max(run.end for run in runs)),
            "Data": f"{counted(self.table.rows, 'row')}, {counted(len(runs), 'channel')}",
            "Counts": ", ".join(f"{name} {count:,}" for name, count in totals.items()),
            "Alarms": alarms if self.raised else "none",
            "Sensors": verdict_counts(instruments),
        }

    def summary_lines(self, instruments: Sequence[Instrument], with_sensors: bool) -> list[str]:
        lines = [f"{name:<7} {text}" for name, text in self.summary(instruments).items()]
        urgent = [row for row in instruments if with_sensors and row.verdict in NEED_A_VISIT]
        lines += [
            f"  {row.verdict:<8} {row.signal} ({row.channel}): {row.message}"
            for row in urgent[:_SENSORS_SHOWN]
        ]
        if len(urgent) > _SENSORS_SHOWN:
            lines.append(f"  and {len(urgent) - _SENSORS_SHOWN} more in the instrument list")
        return lines

    def warnings(self) -> list[str]:
        several = len(self.replays) > 1
        warnings = [
            f"{id_}: " * several + warning
            for id_, run in self.replays.items()
            for warning in run.warnings(self.table)
        ]
        if absent := [
            name for name, no in zip(self.table.signals, self._absent, strict=True) if no
        ]:
            warnings.append(f"the data have no value of {listed(absent)}")
        return warnings
