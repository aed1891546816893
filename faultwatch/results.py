"""`faultwatch replay`, with its results as frames."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from faultwatch.channels import Channels, Place, listed_channels
from faultwatch.data import Data, Reading, Source, log
from faultwatch.display import summary_html
from faultwatch.frames import Frame, quality_words, trace_columns
from faultwatch.listing import alarm_frame, instrument_frame
from faultwatch.plotting import Panel, draw
from faultwatch.traces import KeptTrace
from schemas.base import suggestion
from schemas.channel import Channel
from schemas.event import Event
from service.replay.plant import PlantReplay
from service.replay.report import Curves, plant_page
from service.tables.numbers import Array
from service.tables.sharing import signals_of
from service.tables.spool import Spool
from service.wording import amount_text

_PANELS = 6


def replay(channel: Channels, data: Data, **reading: Unpack[Reading]) -> "Result":
    """Monitor data as the service would. `channel` may be a plant, or the path of either."""
    channels, whole_plant = listed_channels(channel)
    return Result(channels, Source(data, reading, signals_of(channels), partial=whole_plant))


class Result:
    """What `replay` found. Frames are of the data's library, and pandas' for a file."""

    def __init__(self, channels: Sequence[Channel], source: Source) -> None:
        self._channels, self._source = {channel.id: channel for channel in channels}, source
        self._run, spool = PlantReplay(channels, source.table), Spool()
        self._traces = {channel.id: KeptTrace(spool, channel.period) for channel in channels}
        readers = {id_: [trace.add] for id_, trace in self._traces.items()}
        self.events: list[Event] = list(self._run.run(readers))
        """Those that `replay --json` prints."""
        self._alarms = {event.alarm.id: event.alarm for event in self.events if event.alarm}
        self._instruments = self._run.instruments()
        ends = np.array([run.end for run in self._run.replays.values()])
        self._style = source.style(ends[np.isfinite(ends)])
        for warning in self._run.warnings():
            log.warning("%s", warning)

    @cached_property
    def values(self) -> Frame:
        """The published value of each signal: the reading, unless it was corrected or estimated."""
        return self._by_signal("value")

    @cached_property
    def quality(self) -> Frame:
        """`good`, `compensated`, `estimated` or `bad` for each of `values`."""
        return self._by_signal("quality")

    @cached_property
    def alarms(self) -> Frame:
        """A row an alarm, as it last stood."""
        return alarm_frame(self._alarms.values(), self._style)

    @cached_property
    def instruments(self) -> Frame:
        """A row a sensor, most in need of a visit first."""
        return instrument_frame(self._instruments, self._style)

    @cached_property
    def trace(self) -> Frame:
        """What `replay --trace` writes."""
        if len(self._traces) > 1:
            raise ValueError("a plant has a trace for each channel; use trace_of(id)")
        return self.trace_of(next(iter(self._traces)))

    def trace_of(self, channel: str) -> Frame:
        if channel not in self._traces:
            raise ValueError(f"no channel {channel!r}; {suggestion(channel, list(self._traces))}")
        trace = self._traces[channel]
        return self._style.frame(trace_columns(trace.columns, trace.read(trace.columns)))

    def plot(self, signals: Sequence[str] | str | None = None) -> Any:
        """A matplotlib figure of these signals, or of the six most in need of a visit."""
        homes = {name: c for c in reversed(self._channels.values()) for name in c.columns}
        if signals is None:
            signals = [row.signal for row in self._instruments[:_PANELS]] or list(homes)[:_PANELS]
        names = [signals] if isinstance(signals, str) else list(signals)
        if unknown := [name for name in names if name not in homes]:
            raise ValueError(f"no signal {unknown[0]!r}; {suggestion(unknown[0], list(homes))}")
        return draw([self._panel(homes[name], name) for name in names], self._style)

    def report(self, path: Place) -> None:
        """Write the page of `replay --report`."""
        curves = {id_: Curves(share=1 / len(self._traces)) for id_ in self._traces}
        for id_, trace in self._traces.items():
            for rows in (np.empty((0, len(trace.columns))), *trace.parts()):
                curves[id_].add(trace.columns, rows)
        page = plant_page(self._run, self._instruments, curves, self._source.name, "Plant")
        Path(path).expanduser().write_text(page, "utf-8", "replace", newline="")

    def __repr__(self) -> str:
        return "\n".join(self._run.summary_lines(self._instruments, with_sensors=True))

    def _repr_html_(self) -> str:
        rows = [
            [
                row.signal,
                row.verdict.replace("_", " "),
                "" if row.error is None else amount_text(row.error, row.unit),
                row.message,
            ]
            for row in self._instruments
        ]
        facts, titles = (
            self._run.summary(self._instruments),
            ["Sensor", "Verdict", "Error", "Finding"],
        )
        return summary_html("Replay", facts, titles, rows, "\n".join(self._run.warnings()))

    def _by_signal(self, part: str) -> Frame:
        rows = self._source.row_times
        slots = self._slots() if rows is None else rows
        columns: dict[str, Any] = {}
        for id_, channel in self._channels.items():
            names = [f"{part}.{name}" for name in channel.columns]
            seconds = 1.0 if rows is None or self._source.table.has_time else channel.period
            block = self._traces[id_].at(slots * seconds, names)
            for name, column in zip(channel.columns, block.T, strict=True):
                if name in channel.outputs or name not in columns:
                    columns[name] = quality_words(column) if part == "quality" else column
        columns = {name: columns[name] for name in self._source.in_order(list(columns))}
        if rows is not None:
            return self._source.like_input(self._style, columns)
        return self._style.timed_frame(slots, columns)

    def _slots(self) -> Array:
        return np.unique(np.concatenate([x.read(["t"])[:, 0] for x in self._traces.values()]))

    def _panel(self, channel: Channel, name: str) -> Panel:
        trace, curves = self._traces[channel.id], Curves(share=0.05)
        wanted = ["t", *(f"{part}.{name}" for part in ("measured", "virtual", "value", "quality"))]
        drawn = [column for column in wanted if column in trace.columns]
        curves.add(drawn, trace.read(drawn))
        alarms = [
            alarm
            for alarm in self._alarms.values()
            if alarm.channel == channel.id
            and (alarm.target == name if alarm.target else name in (alarm.signals or [name]))
        ]
        return Panel(name, channel.signal(name).unit, curves.by_name(), alarms)
