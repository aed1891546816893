"""Each sensor's error over any length of time, in bounded memory.

It is kept against two references. The virtual sensor goes on learning, so it follows the seasons,
but also a part of a slow drift. The first fit follows neither.
"""

from typing import NamedTuple

import numpy as np

from detectors.diagnosis.adaptation import Adaptation
from detectors.kernel import Array
from schemas.channel import Channel
from schemas.state import QUALITIES
from service.monitor.builders.residual import learned_from

_FIRST_WIDTH = 16
"""Rows of a block. It doubles whenever there are more blocks than the next."""
_MOST_BLOCKS = 1024
_BELIEVED = QUALITIES.index("compensated")
"""Readings of a worse quality are error codes or frozen, and have no error to speak of."""
_BAD = QUALITIES.index("bad")


class Errors(NamedTuple):
    """One sensor's blocks, oldest first."""

    t: Array
    error: Array
    """NaN where the block has no reading."""
    rows: Array


class ErrorHistory:
    """Takes a channel's trace, piece by piece."""

    def __init__(self, channel: Channel) -> None:
        self._signals = channel.outputs
        self._turn = np.array([channel.signal(name).angle or 0.0 for name in self._signals])
        self._width = _FIRST_WIDTH
        self._columns, self._weights = channel.columns, _first_fit(channel)
        # For each block: the sums of time and of both errors, then the counts of the same.
        self._sums = np.empty((0, 2, 1 + 2 * len(self._signals)))
        self.end = -np.inf
        self.last_reading = dict.fromkeys(self._signals, -np.inf)

    def add(self, columns: list[str], trace: Array, /) -> None:
        place = {name: index for index, name in enumerate(columns)}
        absent = np.full(len(trace), np.nan)

        def part(prefix: str, signals: list[str] = self._signals) -> Array:
            names = (f"{prefix}.{signal}" for signal in signals)
            return np.column_stack([trace[:, place[n]] if n in place else absent for n in names])

        t, measured = trace[:, place["t"]], part("measured")
        self.end = float(t.max(initial=self.end))
        for name, came in zip(self._signals, np.isfinite(measured).T, strict=True):
            self.last_reading[name] = float(t[came].max(initial=self.last_reading[name]))
        believed = np.isfinite(measured) & (part("quality") <= _BELIEVED)
        readings = np.where(believed, measured, np.nan)
        errors = readings - part("virtual")
        errors -= self._turn * np.round(errors / np.where(self._turn > 0, self._turn, np.inf))
        values = part("value", self._columns)
        unknown = ~np.isfinite(values) | ~(part("quality", self._columns) < _BAD)
        by_first_fit = np.where(unknown, 0, values) @ self._weights[:-1] + self._weights[-1]
        by_first_fit[unknown @ (self._weights[:-1] != 0)] = np.nan
        rows = np.column_stack([t, errors, by_first_fit + readings - part("value")])
        self._append(np.stack([np.where(np.isfinite(rows), rows, 0), np.isfinite(rows)], axis=1))

    def of(self, signal: str, *, first_fit: bool = False) -> Errors:
        column = 1 + self._signals.index(signal) + first_fit * len(self._signals)
        sums, counts = self._sums[:, :, [0, column]].transpose(1, 2, 0)
        t, error = sums / np.where(counts > 0, counts, np.nan)
        return Errors(t, error, counts[1])

    def leak(self, source: str, into: str) -> float:
        """The share of one sensor's lasting error that shows in another's, by the first fit."""
        shown = self._weights[self._columns.index(source)]
        own = shown[self._signals.index(source)]
        return float(shown[self._signals.index(into)] / own) if own else 0.0

    def _append(self, rows: Array) -> None:
        if not len(rows):
            return
        before = int(self._sums[:, 1, 0].sum())
        while before + len(rows) > _MOST_BLOCKS * self._width:
            self._sums = np.add.reduceat(self._sums, np.arange(0, len(self._sums), 2))
            self._width *= 2
        block = (before + np.arange(len(rows))) // self._width
        self._sums = np.pad(self._sums, ((0, block[-1] + 1 - len(self._sums)), (0, 0), (0, 0)))
        starts = np.flatnonzero(np.diff(block, prepend=-1))
        self._sums[block[starts]] += np.add.reduceat(rows, starts)


def _first_fit(channel: Channel) -> Array:
    """(Columns, 1) × outputs: what gives each error in a steady state; NaN where nothing does."""
    weights = np.zeros((len(channel.columns) + 1, len(channel.columns)))
    weights[-1] = np.nan
    residual = channel.detectors.residual if channel.detectors else None
    for group in learned_from(residual, channel).groups if residual and residual.virtual else ():
        if any(channel.signal(name).angle or channel.signal(name).counter for name in group.names):
            continue
        m, places = len(group.names), [channel.columns.index(name) for name in group.names]
        lagged = Adaptation(group).model.error_weights()
        steady = lagged[:, :-1].reshape(m, -1, m).sum(axis=1) * group.scale[:, None] / group.scale
        weights[np.ix_(places, places)] = steady.T
        weights[-1, places] = lagged[:, -1] * group.scale - steady @ group.centre
    return weights[:, : len(channel.outputs)]
