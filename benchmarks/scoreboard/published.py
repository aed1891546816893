"""What a channel fitted at its defaults publishes of a record."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchmarks.scoreboard.records import Record
from detectors.health.screen import ESTIMATED, GOOD
from detectors.kernel import Array
from schemas.channel import Channel
from schemas.command import Flush
from schemas.event import Event
from schemas.fit import FitOptions
from service.fitting import fit_channel
from service.monitor import Monitor

MISLEADING = 0.5
"""Standard deviations of the history. A value that is further from the truth misleads."""
AFTERMATH = 50
"""Rows after a fault or an event that still belong to it."""

Marks = NDArray[np.bool_]


class Published(NamedTuple):
    """Rows × the record's signals, but for `alarm`."""

    value: Array
    quality: Array
    blamed: Marks
    alarm: Marks

    @property
    def discarded(self) -> Marks:
        return self.quality >= ESTIMATED


def fitted(history: Record) -> Channel:
    return fit_channel(history.t, history.values, history.names, FitOptions()).channel


def publish(channel: Channel, record: Record) -> Published:
    monitor, t = Monitor(channel), record.t
    readings = np.column_stack([record.column(name) for name in channel.columns])
    results = monitor.process(t, readings), monitor.apply(Flush())
    trace, columns = np.vstack([result.trace for result in results]), results[0].columns
    trace = trace[np.minimum(np.searchsorted(trace[:, 0], t), len(trace) - 1)]
    value, quality = record.values.copy(), np.full(record.values.shape, float(GOOD))
    for name in channel.columns:
        j, given = record.names.index(name), trace[:, columns.index(f"value.{name}")]
        np.copyto(value[:, j], given, where=~np.isnan(given))
        quality[:, j] = trace[:, columns.index(f"quality.{name}")]
    blamed = _blame([event for result in results for event in result.events], record)
    alarm = (trace[:, columns.index("alarm")] > 0) | blamed.any(axis=1)
    return Published(value, quality, blamed, alarm)


def _blame(events: list[Event], record: Record) -> Marks:
    """The rows in which each signal is the target of an active alarm."""
    blamed, targets = np.zeros(record.values.shape, bool), {}
    for event in events:
        if alarm := event.alarm:
            counts = alarm.active and alarm.kind not in ("silent", "spike")
            targets[alarm.id] = alarm.target if counts else None
            now = [name in targets.values() for name in record.names]
            blamed[np.searchsorted(record.t, event.t) :] = now
    return blamed


def root_mean_square(x: Array) -> float:
    return float(np.sqrt(np.nanmean(x**2)))
