"""Samples as they arrive, to stretches of evenly spaced rows."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.contract import Snapshot, load_arrays, save_arrays
from detectors.kernel import Array, direct, floats, record
from schemas.channel import Channel
from service.monitor.alignment.clock import FINGERPRINTS
from service.monitor.alignment.slots import EMPTY_ROW, NOT_SENT, SHORT_GAP, Grid, Rows, align

_COUNTS = ["late", "duplicate", "out_of_order", "unreadable", "missed_slots", "clock_resets"]
_LONGEST_STRETCH = 2048
"""Rows that go through all detectors together, few enough to stay in the processor's cache."""


class Stretch(NamedTuple):
    t: Array
    values: Array
    skipped: int = 0
    """Slots without data before the first row."""
    sampled: NDArray[np.bool_] | None = None
    """Which rows had a sample, if not all: the others fill short gaps."""

    def part(self, start: int, stop: int | None = None) -> "Stretch":
        sampled = None if self.sampled is None else self.sampled[start:stop]
        skipped = self.skipped if start == 0 else 0
        return Stretch(self.t[start:stop], self.values[start:stop], skipped, sampled)


class ClockReset(NamedTuple):
    t: float


class Aligner:
    def __init__(self, channel: Channel) -> None:
        self._grid = _new_grid(channel)
        self._status = self._grid.status[0]
        self._counts = self._grid.status[_COUNTS]
        self._align = direct(align)

    @property
    def waiting(self) -> bool:
        return bool(self._status["open"])

    def counts(self) -> dict[str, int]:
        return dict(zip(_COUNTS, map(int, self._counts.item()), strict=True))

    def fits(self, channel: Channel) -> bool:
        """Whether this aligner, with what it holds, serves that channel too."""
        mine, theirs = self._grid, _new_grid(channel)
        return bool(
            mine.status["period"] == theirs.status["period"]
            and mine.open_values.shape == theirs.open_values.shape
            and np.array_equal(mine.awaited, theirs.awaited)
        )

    def take_counts_from(self, other: "Aligner") -> None:
        self._counts[:] = other._counts

    def take(self, t: Array, values: Array, *, flush: bool = False) -> list[Stretch | ClockReset]:
        t, values = floats(t), floats(values)
        if t.ndim != 1 or values.shape != (len(t), len(self._grid.awaited)):
            wanted, got = f"(rows, {len(self._grid.awaited)})", f"{t.shape} and {values.shape}"
            raise ValueError(f"t, values: expected shapes (rows,) and {wanted}, got {got}")
        pieces: list[Stretch | ClockReset] = []
        sample, samples = 0, len(t)
        while True:
            room = min(samples - sample, _LONGEST_STRETCH) + len(self._grid.open_t) + 2 * SHORT_GAP
            out = Rows(np.empty(room), np.empty((room, values.shape[1])), np.empty(room))
            sample, rows, plain, went_back = self._align(self._grid, t, values, sample, flush, out)
            if rows and plain:
                pieces.append(Stretch(out.t[:rows], out.values[:rows]))
            elif rows:
                pieces += _split_at_long_gaps(out, rows)
            if went_back:
                pieces.append(ClockReset(float(t[sample])))
            if sample == samples:
                return pieces

    def flush(self) -> list[Stretch | ClockReset]:
        return self.take(np.empty(0), np.empty((0, len(self._grid.awaited))), flush=True)

    def snapshot(self) -> Snapshot:
        return save_arrays(self._grid)

    def restore(self, snapshot: Snapshot) -> None:
        load_arrays(self._grid, snapshot)


def _split_at_long_gaps(out: Rows, rows: int) -> list[Stretch]:
    skipped = out.skipped[:rows]
    starts = np.union1d([0], np.flatnonzero(skipped > 0)).tolist()
    return [
        Stretch(
            out.t[start:stop],
            out.values[start:stop],
            int(np.clip(skipped[start], 0, 2.0**40)),
            skipped[start:stop] != EMPTY_ROW,
        )
        for start, stop in zip(starts, [*starts[1:], rows], strict=True)
    ]


def _new_grid(channel: Channel) -> Grid:
    ring = math.ceil(channel.allowed_lateness / channel.period - 1e-9) + 1
    regular = np.array([not channel.signal(name).on_change for name in channel.columns])
    status = record(
        period=float(channel.period),
        head=math.nan,  # the time of the oldest slot that is not closed
        first=0,  # and its place in the ring
        open=0,
        empty=0.0,
        last_complete=False,
        phase_samples=0,
        written=0,
        plain=True,
        group=-1,
        first_fingerprint=0,
        leader=0,
        run=0,
        run_t=-math.inf,
        replaying=False,
        before_leap=math.nan,
        since_leap=0,
        **dict.fromkeys(_COUNTS, 0.0),
    )
    return Grid(
        status=status,
        awaited=regular if regular.any() else ~regular,
        open_t=np.full(ring, np.nan),
        open_values=np.full((ring, len(regular)), NOT_SENT),
        fingerprints=np.zeros(FINGERPRINTS, dtype=np.uint16),
    )
