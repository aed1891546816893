"""Each sensor's error against its virtual sensor, over any length of time in bounded memory."""

from typing import NamedTuple

import numpy as np

from detectors.kernel import Array
from schemas.channel import Channel
from schemas.state import QUALITIES

_FIRST_WIDTH = 16
"""Rows of a block. It doubles whenever there are more blocks than the next."""
_MOST_BLOCKS = 1024
_BELIEVED = QUALITIES.index("compensated")
"""Readings of a worse quality are error codes or frozen, and have no error to speak of."""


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
        # For each block: the sums of time and of each error, then the counts of the same.
        self._sums = np.empty((0, 2, 1 + len(self._signals)))
        self.end = -np.inf
        self.last_reading = dict.fromkeys(self._signals, -np.inf)

    def add(self, columns: list[str], trace: Array, /) -> None:
        place = {name: index for index, name in enumerate(columns)}
        absent = np.full(len(trace), np.nan)

        def part(prefix: str) -> Array:
            names = (f"{prefix}.{signal}" for signal in self._signals)
            return np.column_stack([trace[:, place[n]] if n in place else absent for n in names])

        t, measured = trace[:, place["t"]], part("measured")
        self.end = float(t.max(initial=self.end))
        for name, came in zip(self._signals, np.isfinite(measured).T, strict=True):
            self.last_reading[name] = float(t[came].max(initial=self.last_reading[name]))
        believed = np.isfinite(measured) & (part("quality") <= _BELIEVED)
        errors = np.where(believed, measured, np.nan) - part("virtual")
        errors -= self._turn * np.round(errors / np.where(self._turn > 0, self._turn, np.inf))
        rows = np.column_stack([t, errors])
        self._append(np.stack([np.where(np.isfinite(rows), rows, 0), np.isfinite(rows)], axis=1))

    def of(self, signal: str) -> Errors:
        sums, counts = self._sums[:, :, [0, 1 + self._signals.index(signal)]].transpose(1, 2, 0)
        t, error = sums / np.where(counts > 0, counts, np.nan)
        return Errors(t, error, counts[1])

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
