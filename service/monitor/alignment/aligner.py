"""Samples as they arrive, to stretches of evenly spaced rows."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.contract import Snapshot
from detectors.kernel import Array, direct, floats, interpreted, record
from detectors.program import Steps
from detectors.stored import Fields, copy_of, load_fields, save_fields
from schemas.channel import Channel
from service.monitor.alignment.clock import FINGERPRINTS, GAPS, RUN, signals_in
from service.monitor.alignment.slots import EMPTY_ROW, NOT_SENT, SHORT_GAP, Grid, Rows, align

_COUNTS = ["late", "duplicate", "out_of_order", "unreadable", "missed_slots", "clock_resets"]
_LONGEST_STRETCH = 2048
"""Rows that go through all detectors together, few enough to stay in the processor's cache."""
_NEW_STATUS = record(
    period=0.0,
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
    awaited_signals=0,
    live_signals=0,  # those of the last slot
    run_signals=0,  # and those of the samples that have been late since
    late_run=0,  # in slots
    run=0,  # those of them that are outside the gaps
    follow=False,
    run_t=-math.inf,
    replaying=False,
    before_leap=math.nan,
    since_leap=0,
    late_since_leap=False,
    **dict.fromkeys(_COUNTS, 0.0),
)
_COUNTS_ONLY = _NEW_STATUS[_COUNTS].dtype
_STORED: Fields = {
    "status": "status",
    "open_t": "open_t",
    "open_values": "open_values",
    "fingerprints": "fingerprints",
    "gaps": "gaps",
}
_align = direct(align)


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
        self.late: Array | None = None
        """The samples of the last `take` that came too late for their slots: `t`, then values."""
        self._columns = channel.columns
        self._grid = _new_grid(channel)
        self._status = self._grid.status[0]
        self._counts = np.ndarray(1, _COUNTS_ONLY, self._grid.status)

    @property
    def waiting(self) -> bool:
        return bool(self._status["open"])

    def counts(self) -> dict[str, int]:
        return dict(zip(_COUNTS, map(int, self._counts.item()), strict=True))

    @property
    def behind_at(self) -> float | None:
        """The time of the latest sample, if it ends a long run of late ones."""
        return float(self._status["run_t"]) if self._status["late_run"] >= RUN else None

    def follow_clock(self) -> None:
        """Take that run for a clock set back, if it goes on."""
        self._status["follow"] = self.behind_at is not None

    def fits(self, channel: Channel) -> bool:
        """Whether the slots that are open can stay so in that channel."""
        mine, theirs = self._grid, _new_grid(channel)
        return bool(
            self._columns == channel.columns
            and mine.status["period"] == theirs.status["period"]
            and self._status["open"] <= len(theirs.open_t)
            and np.array_equal(mine.awaited, theirs.awaited)
        )

    def successor(self, channel: Channel) -> "Aligner":
        """An aligner for that channel, on the same grid if it has the same period.

        Flush first unless the channel `fits`.
        """
        heir = Aligner(channel)
        mine, theirs = self._grid, heir._grid
        heir._counts[:] = self._counts
        if mine.status["period"] != theirs.status["period"]:
            return heir
        heir._restore_clock(self.snapshot())
        heir._status["first"] = 0
        if self.fits(channel):
            slots = min(len(mine.open_t), len(theirs.open_t))
            places = (self._status["first"] + np.arange(slots)) % len(mine.open_t)
            theirs.open_t[:slots] = mine.open_t[places]
            theirs.open_values[:slots] = mine.open_values[places]
        else:
            heir._status["live_signals"] = 0
        return heir

    def checked(self, t: Array, values: Array) -> tuple[Array, Array]:
        t, values = floats(t), floats(values)
        if t.ndim != 1 or values.shape != (len(t), len(self._grid.awaited)):
            wanted, got = f"(rows, {len(self._grid.awaited)})", f"{t.shape} and {values.shape}"
            raise ValueError(f"t, values: expected shapes (rows,) and {wanted}, got {got}")
        return t, values

    def take(self, t: Array, values: Array, *, flush: bool = False) -> list[Stretch | ClockReset]:
        t, values = self.checked(t, values)
        pieces: list[Stretch | ClockReset] = []
        sample, samples = 0, len(t)
        late, self.late = np.empty(samples, np.bool_), None
        any_late = False
        while True:
            room = min(samples - sample, _LONGEST_STRETCH) + len(self._grid.open_t) + 2 * SHORT_GAP
            out = Rows(np.empty(room), np.empty((room, values.shape[1])), np.empty(room), late)
            sample, rows, gaps, went_back, some_late, _ = _align(
                self._grid, t, values, sample, flush, out
            )
            any_late |= some_late
            if rows and not gaps:
                pieces.append(Stretch(out.t[:rows], out.values[:rows]))
            elif rows:
                pieces += _split_at_long_gaps(out, rows)
            if went_back:
                pieces.append(ClockReset(float(t[sample])))
            if sample == samples:
                if any_late:
                    self.late = np.column_stack([t[late], values[late]])
                return pieces

    def add_steps(self, steps: Steps, t: Array, values: Array) -> tuple[Array, Array]:
        """`take` for a sample that makes one row. Returns where its time and values will be."""
        grid, late = self._grid, steps.space(1).view(np.bool_)
        room = 1 + len(grid.open_t) + 2 * SHORT_GAP
        out = Rows(steps.space(room), steps.space((room, values.shape[1])), steps.space(room), late)
        # A fingerprint needs no putting back: the same sample leaves the same one again.
        steps.changes(grid.status, grid.open_t, grid.open_values, grid.gaps)
        steps.call(align, grid, t, values, 0, False, out)
        return out.t[:1], out.values[:1]

    def flush(self) -> list[Stretch | ClockReset]:
        return self.take(np.empty(0), np.empty((0, len(self._grid.awaited))), flush=True)

    def snapshot(self) -> Snapshot:
        return save_fields(self._grid, _STORED)

    def restore(self, snapshot: Snapshot) -> None:
        if "gaps" in snapshot:
            load_fields(self._grid, _STORED, snapshot)
            return
        self._restore_clock(snapshot)
        np.copyto(self._grid.open_t, snapshot["open_t"])
        np.copyto(self._grid.open_values, snapshot["open_values"])

    def _restore_clock(self, snapshot: Snapshot) -> None:
        """Format 1 knew no gaps, and lacks some fields of the status."""
        grid, saved = self._grid, snapshot["status"]
        for name in {*saved.dtype.names} & {*(grid.status.dtype.names or ())} - {"awaited_signals"}:
            grid.status[name] = saved[name]
        np.copyto(grid.fingerprints, snapshot["fingerprints"])
        np.copyto(grid.gaps, snapshot.get("gaps", 0.0))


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
    regular = [not channel.signal(name).on_change for name in channel.columns]
    awaited = np.array(regular if any(regular) else [True] * len(regular))
    status = copy_of(_NEW_STATUS)
    status["period"] = channel.period
    status["awaited_signals"] = interpreted(signals_in)(np.where(awaited, 0.0, NOT_SENT))
    return Grid(
        status=status,
        awaited=awaited,
        open_t=np.full(ring, np.nan),
        open_values=np.full((ring, len(regular)), NOT_SENT),
        fingerprints=np.zeros(FINGERPRINTS, dtype=np.uint16),
        gaps=np.zeros((GAPS, 2)),
    )
