"""One file of samples, understood: its order, its signals, and what is wrong with it."""

from collections.abc import Iterator, Sequence

import numpy as np

from service.tables.merge import Rows, SortedRows, count_instants, occurrence, side_by_side
from service.tables.nines import codes_apart
from service.tables.numbers import BLANK, Array
from service.tables.options import FileError, ReadOptions
from service.tables.preamble import stated_period
from service.tables.quality import good_flags
from service.tables.rows import Tally
from service.tables.scan import Piece, Scan
from service.tables.signals import Signal, choose, distinct_names, is_long, signals_of
from service.tables.table import Table
from service.tables.timeline import Timeline, survey
from service.tables.zones import DAY
from service.wording import counted, listed

_SHUFFLED = 0.1
"""With a larger share of steps against the flow, the order of the rows means nothing."""
_MOST_LOST = 0.4
"""With a larger share of unreadable rows, the file was misunderstood rather than damaged."""


class ScannedTable(Table):
    def __init__(
        self, scan: Scan, options: ReadOptions, columns: Sequence[str] | None, partial: bool
    ) -> None:
        self._scan = scan
        self.notes = [*scan.notes, *scan.style.notes()]
        self.period = stated_period(scan.header.stated)
        self.has_time = scan.layout.time is not None
        self._find_order(options)
        self._good = [
            np.array(good_flags(labels.codes, scan.header.names[column], options))
            for column, labels in scan.flags.items()
        ]
        chosen = self._choose_signals(columns, partial)
        self._places = np.full((len(scan.tags.codes) if self._long else 1, len(scan.readers)), -1)
        source = {column: place for place, column in enumerate(scan.readers)}
        self.units, cells = {}, Tally()
        for place, signal in enumerate(chosen):
            if signal:
                self._places[signal.tag or 0, source[signal.column]] = place
                cells.add(signal.unreadable.line, signal.unreadable.text, signal.unreadable.count)
                self.units |= {self.signals[place]: signal.unit} if signal.unit else {}
        self.unreadable_cells, self.unreadable_rows = cells.count, scan.rows.unreadable.count
        self._note_losses(cells, chosen)
        self._codes = self._missing_codes()
        self.rows = self._steps.rows
        if self._long or self._shuffled:
            self._sorted = SortedRows(self._in_file_order())
        if self._long:
            self.rows = sum(count_instants(rows) for rows in self._sorted)

    def blocks(self, period: float = 1.0) -> Iterator[tuple[Array, Array]]:
        """Times and values, a block of rows at a time. Without a time column, a row a period."""
        done = 0
        for t, values in self._blocks():
            if self.has_time:
                yield t, values
            else:
                row = t - self._steps.earliest if self._long else done + np.arange(len(t))
                yield row.astype(np.float64) * period, values
            done += len(t)

    def _find_order(self, options: ReadOptions) -> None:
        scan, time = self._scan, self._scan.layout.time
        timeline = Timeline(scan, time, options) if time else None
        steps = survey(scan.pieces)
        if not steps.rows:
            raise no_rows(scan)
        lost = scan.rows.lost
        if lost.count > max(_MOST_LOST * (lost.count + steps.rows), 2) and not options.time_column:
            raise FileError(
                f"{lost.count:,} of {lost.count + steps.rows:,} rows cannot be read "
                f"({lost.first}); see --date-order and --delimiter, or give --time-column to "
                "go on without them"
            )
        self._long = is_long(scan, steps)
        if timeline:
            timeline.settle(self._long, steps.newest_first)
            self.notes += timeline.notes
        elif self._long and scan.layout.surely_long:
            _number_rows_by_tag(scan)
        self._steps = steps = survey(scan.pieces)
        self._reversed = self.has_time and steps.newest_first
        against = min(steps.forward, steps.back.count) if self.has_time and not self._long else 0
        self._shuffled = against > max(_SHUFFLED * steps.rows, 1)
        if self._shuffled:
            self.notes.append("the rows were in no order of time, and were sorted")
        elif against:
            where = "" if self._reversed else f" ({steps.back.first})"
            self.notes.append(
                f"the time steps back in {counted(against, 'place')}{where}, and the rows keep "
                "their order; if the clocks changed, give --timezone"
            )
        repeats = steps.rows - 1 - steps.forward - steps.back.count
        if self.has_time and not self._long and repeats > max(0.4 * steps.rows, 2):
            if not options.time_column and not any(
                (p.time.get() % DAY > 0).any() for p in scan.pieces
            ):
                raise FileError(
                    f"{steps.rows:,} rows share {counted(steps.rows - repeats, 'date')}, and no "
                    "time of day was found; give --time-column DATE,TIME, or --tag-column if the "
                    "rows are of several devices, or --time-column none for one row a period"
                )
            self.notes.append(
                f"{repeats:,} of {steps.rows:,} rows have the time of the row before; if the "
                "export has cut the times short, save it again, or give --time-column none"
            )

    def _choose_signals(self, columns: Sequence[str] | None, partial: bool) -> list[Signal | None]:
        found, header = signals_of(self._scan, self._long), self._scan.header
        headless = not any(header.names) and not self._long
        if headless and (time := self._scan.layout.time) and time.numeric and time.columns:
            self.notes.append(
                f"with no header, column {time.columns[0] + 1} was taken as the time; "
                "--time-column overrides this"
            )
        if columns is not None:
            self.signals = list(columns)
            if headless:
                self.notes.append(
                    f"with no header, the values were taken as {listed(self.signals)}"
                )
            return choose(found, columns, partial=partial, headless=headless)
        if text := [signal.name for signal in found if signal.is_text]:
            self.notes.append(f"left out as text: {listed(text)}")
        if counters := [header.names[c] or f"column_{c + 1}" for c in self._scan.layout.counters]:
            self.notes.append(f"left out as a count of rows: {listed(counters)}")
        found = [signal for signal in found if not signal.is_text]
        if not found:
            raise FileError("expected a column of numbers beside the time, found none")
        self.signals = distinct_names(found)
        if renamed := [new for new, s in zip(self.signals, found, strict=True) if new != s.name]:
            self.notes.append(f"names that came twice were numbered: {listed(renamed)}")
        return [*found]

    def _note_losses(self, cells: Tally, chosen: list[Signal | None]) -> None:
        self.notes += self._scan.rows.notes()
        if cells.count:
            names = listed([s.name for s in chosen if s and s.unreadable.count], most=4)
            unreadable = counted(cells.count, "unreadable cell")
            self.notes.append(f"{unreadable} in {names} taken as missing ({cells.first})")
        for (column, labels), good in zip(self._scan.flags.items(), self._good, strict=True):
            if bad := [flag.strip() for flag, ok in zip(labels.codes, good, strict=True) if not ok]:
                name = self._scan.header.names[column] or column + 1
                self.notes.append(f"values flagged {listed(bad)} in column {name!r} are missing")

    def _missing_codes(self) -> list[set[float]]:
        """For each column, the runs of nines that stand for missing in it."""
        scan = self._scan
        if not scan.nines_mean_missing:
            return []
        codes, _ = codes_apart((piece.values.get() for piece in scan.pieces), len(scan.readers))
        names = [scan.header.names[column] or f"column_{column + 1}" for column in scan.readers]
        if found := sorted(set().union(*codes)):
            where = listed([name for name, own in zip(names, codes, strict=True) if own], most=4)
            self.notes.append(
                f"{', '.join(f'{code:.12g}' for code in found)} in {where} taken as missing, being "
                "far beyond the readings; --missing overrides this"
            )
        return codes

    def _rows_of(self, piece: Piece) -> Rows:
        rows = Rows(piece.time.get(), piece.tag.get() * self._long, piece.values.get())
        for values, codes in zip(rows.values.T, self._codes, strict=False):
            values[np.isin(values, list(codes))] = np.nan
        columns = list(self._scan.readers)
        owners = self._scan.layout.flags.values()
        for flags, good, vouched in zip(piece.flags, self._good, owners, strict=True):
            rows.values[np.ix_(~good[flags.get()], np.isin(columns, vouched))] = np.nan
        rows = rows.take(~np.isnan(rows.t) & (self._places.max(axis=1) >= 0)[rows.tag])
        return rows.take(slice(None, None, -1)) if self._reversed else rows

    def _in_file_order(self) -> Iterator[Rows]:
        pieces = self._scan.pieces
        rows = map(self._rows_of, pieces[::-1] if self._reversed else pieces)
        return (part for part in rows if len(part.t))

    def _blocks(self) -> Iterator[tuple[Array, Array]]:
        width = len(self.signals)
        for rows in self._sorted if self._long or self._shuffled else self._in_file_order():
            if self._long:
                yield from side_by_side(rows, self._places, width)
            else:
                block, used = np.full((len(rows.t), width), BLANK), self._places[0] >= 0
                block[:, self._places[0, used]] = rows.values[:, used]
                yield rows.t, block


def no_rows(scan: Scan) -> FileError:
    unreadable = scan.rows.unreadable
    cause = f" ({unreadable.first}); see --time-column and --date-order" if unreadable.count else ""
    return FileError(f"no row could be read{cause}")


def _number_rows_by_tag(scan: Scan) -> None:
    """With no time at all, the n-th values of all tags belong together."""
    seen = np.zeros(len(scan.tags.codes))
    for piece in scan.pieces:
        tags = piece.tag.get()
        piece.time = scan.spool.put(seen[tags] + occurrence(tags))
        seen += np.bincount(tags, minlength=len(seen))
