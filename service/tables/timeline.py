"""The time of each row, from what only the whole column can tell."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, tzinfo

import numpy as np

from schemas.base import EARLIEST_TIME, LATEST_TIME
from service.tables.dates import choose_order, day_numbers
from service.tables.numbers import Array
from service.tables.options import FileError, ReadOptions
from service.tables.preamble import stated_date_order
from service.tables.rows import Tally
from service.tables.scan import Piece, Scan
from service.tables.stamps import LEAP_YEAR
from service.tables.time_columns import TimeColumns
from service.tables.vocabulary import SECONDS
from service.tables.zones import DAY, offsets
from service.wording import counted, moment_text

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_EXCEL_1970 = 25_569
_TICKS_1970 = {".NET ticks": 621_355_968 * 1e9, "Windows file times": 116_444_736 * 1e9}
"""Both count tenths of a microsecond."""
_MOST_OF_A_YEAR = 300
"""Days."""


@dataclass
class Steps:
    """How the time moves from row to row."""

    rows: int = 0
    earliest: float = np.inf
    forward: int = 0
    back: Tally = field(default_factory=Tally)
    tag_changes: int = 0
    same_at_change: int = 0
    forward_at_change: int = 0

    @property
    def newest_first(self) -> bool:
        return self.back.count > self.forward


def survey(pieces: list[Piece]) -> Steps:
    steps = Steps()
    last_time, last_tag = np.empty(0), np.empty(0, np.int32)
    for piece in pieces:
        t = piece.time.get()
        rows = np.flatnonzero(~np.isnan(t))
        t, tags = np.append(last_time, t[rows]), np.append(last_tag, piece.tag.get()[rows])
        step, change = np.diff(t), np.diff(tags) != 0
        steps.rows += len(rows)
        steps.earliest = t.min(initial=steps.earliest)
        steps.forward += int(np.sum(step > 0))
        if (back := np.flatnonzero(step < 0)).size:
            steps.back.add(piece.line(rows[back[0] + 1 - len(last_time)]), "", len(back))
        steps.tag_changes += int(change.sum())
        steps.same_at_change += int(np.sum(step[change] == 0))
        steps.forward_at_change += int(np.sum(step[change] > 0))
        last_time, last_tag = t[-1:], tags[-1:]
    return steps


def date_order_of(scans: list[Scan], options: ReadOptions) -> tuple[str, list[str]]:
    """The order of day, month and year in all these files, and a note if it is only likely."""
    example = next(filter(None, (scan.stamps.open_date for scan in scans)), None)
    if options.date_order or example is None:
        return options.date_order or "dmy", []
    dates: dict[float, None] = {}
    rows = 0
    for piece in (piece for scan in scans for piece in scan.pieces):
        codes = piece.date.get()
        distinct, first = np.unique(codes[codes < 0], return_index=True)
        dates |= dict.fromkeys(distinct[np.argsort(first)].tolist())
        rows += len(codes)
    if not dates:
        return "dmy", []
    header = scans[0].header
    stated = stated_date_order([*header.names, *header.preamble])
    if stated and not np.isnan(day_numbers(np.array(list(dates)), stated)).any():
        return stated, []
    order, note = choose_order(np.array(list(dates)), rows, example)
    return order, [note] if note else []


class Timeline:
    """Turns the time of each piece into seconds: first by the wall clock, then in UTC."""

    def __init__(self, scan: Scan, time: TimeColumns, options: ReadOptions) -> None:
        self._scan, self._time = scan, time
        self._zone_is_given = options.timezone is not None
        self.notes: list[str] = []
        self._unit = (time.unit or self._guess_unit()) if time.numeric else None
        if time.from_start:
            self._unit = "s"
            self.notes.append("times count from the start that the header states")
        by_wall_clock = self._unit in ("excel", ".NET ticks")
        self._dated = by_wall_clock or any(p.date.get().any() for p in scan.pieces)
        order, notes = date_order_of([scan], options)
        self.notes += notes
        if scan.stamps.yearless:
            self._give_years(order, options)
        for piece in scan.pieces:
            t = self._seconds(piece, order)
            impossible = np.flatnonzero(~((t >= EARLIEST_TIME) & (t <= LATEST_TIME)))
            if impossible.size:
                t[impossible] = np.nan
                for tally in (scan.rows.unreadable, scan.rows.lost):
                    tally.add(piece.line(impossible[0]), "", len(impossible))
            piece.time = scan.spool.put(t)

    def settle(self, long: bool, newest_first: bool) -> None:
        """What depends on the order of the rows, which in a long file each tag has for itself."""
        self._newest_first = newest_first
        if long and self._dated and self._time.zone is None:
            self._refuse_repeated_hour()
        if not self._dated and not self._time.numeric:
            self._pass_midnights(long)
        elif self._dated and self._time.zone not in (None, UTC):
            self._to_utc(self._time.zone or UTC, long, newest_first)
            if not self._zone_is_given:
                self.notes.append(
                    f"times were read in {self._time.zone}, as the header states; "
                    "--timezone overrides this"
                )
        elif self._time.unknown_zone and np.isnan(self._scan.pieces[0].offset.get()).all():
            self.notes.append(
                f"the header's zone {self._time.unknown_zone!r} is not known, so times were read "
                "as UTC; give --timezone, as in Europe/Berlin"
            )

    def _seconds(self, piece: Piece, order: str) -> Array:
        clock: Array = piece.time.get()
        if self._unit in _PER_SECOND:
            return clock / _PER_SECOND[self._unit]
        if self._unit in _TICKS_1970:
            return np.round((clock - _TICKS_1970[self._unit]) / 1e7, 4)
        if self._unit:
            clock = np.clip(clock, -1e100, 1e100)
            if self._unit == "excel":
                return np.round((clock - _EXCEL_1970) * DAY, 3)
            return np.round(clock * SECONDS[self._unit], 9)
        dates = piece.date.get()
        t: Array = day_numbers(dates, order) * DAY - np.nan_to_num(piece.offset.get()) + clock
        return np.where((dates == 0) & self._dated, np.nan, t)

    def _guess_unit(self) -> str:
        numbers = self._scan.pieces[0].time.get()
        typical = float(np.median(numbers))
        for unit, origin in _TICKS_1970.items():
            # As nanoseconds, these would be times of 1990 and 1974.
            if 0 < typical - origin < 4e16:
                self.notes.append(f"times were read as {unit}; --time-unit overrides this")
                return unit
        for unit, above in (("ns", 1e17), ("us", 1e14), ("ms", 1e11)):
            if typical > above:
                return unit
        if not 30_000 < typical < 70_000 or len(numbers) < 2:
            return "s"
        # Days since 1900, or seconds since midnight? Seconds come in round decimal steps.
        step = float(np.median(np.abs(np.diff(numbers))))
        uneven = np.mean(np.abs(numbers * 1e4 - np.round(numbers * 1e4)) > 1e-3) > 0.5
        whole_seconds = abs(step * DAY - round(step * DAY)) < 0.02 and step < 0.1
        if (uneven and whole_seconds) or (step <= 1 and "dat" in self._time.name.lower()):
            self.notes.append("times were read as a spreadsheet's days; --time-unit overrides this")
            return "excel"
        return "s"

    def _give_years(self, order: str, options: ReadOptions) -> None:
        """A leap of most of a year is a small step over New Year."""
        if options.year is None:
            raise FileError(
                f"dates such as {self._scan.stamps.yearless!r} have no year; "
                "give that of the earliest row, as in --year 2025"
            )
        pieces, years, last, passed = self._scan.pieces, [], np.nan, 0.0
        for piece in pieces:
            days = day_numbers(piece.date.get(), order)
            known = np.flatnonzero(~np.isnan(days))
            step, leaps = np.diff(days[known], prepend=last), np.zeros(len(days))
            leaps[known] = np.where(np.abs(step) > _MOST_OF_A_YEAR, -np.sign(step), 0)
            years.append(self._scan.spool.put(passed + np.cumsum(leaps)))
            last, passed = np.append(last, days[known])[-1], passed + leaps.sum()
        shift = int(options.year) - LEAP_YEAR - min(part.get().min() for part in years)
        for piece, part in zip(pieces, years, strict=True):
            codes = piece.date.get()
            place = np.select([codes > 0, codes < 0], [1e4, -1])
            piece.date = self._scan.spool.put(codes + place * (part.get() + shift))

    def _refuse_repeated_hour(self) -> None:
        """A long file is sorted, which would shuffle the two hours at the end of summer time."""
        then, otherwise, first = 0, 0, np.inf
        for t, step in self._steps_of_each_tag():
            month = t.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64) % 12 + 1
            sunday_night = (t // DAY % 7 == 3) & (t % DAY >= 3600) & (t % DAY < 4 * 3600)
            at_change = sunday_night & np.isin(month, (4, 10, 11)) & (np.abs(step) <= 3600)
            then, otherwise = then + at_change.sum(), otherwise + (~at_change).sum()
            first = t[at_change].min(initial=first)
        if then > otherwise:
            day, clock = moment_text(first // 3600 * 3600).split()
            raise FileError(
                f"the hour from {clock[:5]} on {day} comes twice, as at the end of summer time; "
                "give --timezone, as in Europe/Berlin, or UTC if the clocks did not change"
            )

    def _steps_of_each_tag(self) -> Iterator[tuple[Array, Array]]:
        """The times with no zone at which a tag stands still or turns back, and by how much."""
        last = np.full(len(self._scan.tags.codes), np.nan)
        for piece in self._scan.pieces:
            t = np.where(np.isnan(piece.offset.get()), piece.time.get(), np.nan)
            order = np.argsort(tags := piece.tag.get(), kind="stable")
            t, tags = t[order], tags[order]
            step = t - np.where(np.diff(tags, prepend=-1) > 0, last[tags], np.roll(t, 1))
            last[tags] = t
            against = step >= 0 if self._newest_first else step <= 0
            yield np.fmin(t, t - step)[against], step[against]

    def _pass_midnights(self, long: bool) -> None:
        """Clock times with no date: a leap of most of a day is a small step over midnight."""
        last: dict[int, tuple[float, float]] = {}
        for piece in self._scan.pieces:
            t, tags = piece.time.get(), piece.tag.get() * long
            for tag in np.unique(tags).tolist():
                clock = t[tags == tag]
                previous, days = last.get(tag, (clock[0], 0.0))
                step = np.diff(clock, prepend=previous)
                leaps = (np.abs(step) > DAY / 2) & (np.maximum(clock, clock - step) <= DAY)
                passed = days - np.cumsum(np.sign(step) * leaps)
                t[tags == tag] = clock + passed * DAY
                last[tag] = clock[-1], passed[-1]
            piece.time = self._scan.spool.put(t)

    def _to_utc(self, zone: tzinfo, long: bool, newest_first: bool) -> None:
        # Rows of an hour that comes twice, by tag and day: (wall time, shift, piece, row).
        repeated = defaultdict(list)
        skipped = Tally()
        for index, piece in enumerate(self._scan.pieces):
            t, tags = piece.time.get(), piece.tag.get() * long
            rows = np.flatnonzero(np.isnan(piece.offset.get()) & ~np.isnan(t))
            before, after = offsets(zone, t[rows])
            for row, shift in zip(
                rows[before > after], (before - after)[before > after], strict=True
            ):
                repeated[tags[row], t[row] // DAY].append((t[row], shift, index, row))
            if (gap := rows[before < after]).size:
                skipped.add(piece.line(gap[0]), "", len(gap))
            t[rows] -= before
            piece.time = self._scan.spool.put(t)
        later = defaultdict(list)
        for hour in repeated.values():
            hour = hour[::-1] if newest_first else hour
            for _, shift, index, row in hour[_second_pass([entry[0] for entry in hour]) :]:
                later[index].append((row, shift))
        for index, shifts in later.items():
            t = self._scan.pieces[index].time.get()
            for row, shift in shifts:
                t[row] += shift
            self._scan.pieces[index].time = self._scan.spool.put(t)
        if skipped.count:
            raise FileError(
                f"{counted(skipped.count, 'time')} ({skipped.first}) fall in the hour that {zone} "
                "skips in spring; if the logger keeps one offset all year, give it, as in "
                "--timezone +01:00"
            )


def _second_pass(wall: list[float]) -> int:
    """Where the clock is set back, among the times of an hour that comes twice."""
    steps = np.diff(wall)
    if len(steps) and steps.min() < 0:
        return int(steps.argmin()) + 1
    # With one row an hour, the same time simply stands twice.
    return len(wall) // 2 if len(wall) > 1 and not steps.any() else len(wall)
