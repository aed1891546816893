"""Which signals a scanned file has, and which of them the caller gets."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from service.tables.cells import Kind
from service.tables.names import find_signals, fold, match_signals, tidy, unit_in
from service.tables.options import FileError
from service.tables.rows import Tally
from service.tables.scan import Scan
from service.tables.timeline import Steps


@dataclass
class Signal:
    name: str
    column: int
    tag: int | None
    """In a long file, the rows that carry it."""
    unit: str | None = None
    worded: bool = False
    """Whether its column has words, and no numbers but 0 and 1."""
    numbers: int = 0
    unreadable: Tally = field(default_factory=Tally)

    @property
    def is_text(self) -> bool:
        # In a column of remarks, a lone "open" or "no" is a word like the others.
        most = self.numbers / 5 if self.worded else math.inf if self.numbers else 0
        return self.unreadable.count > most


def is_long(scan: Scan, steps: Steps) -> bool:
    """Whether the tags mark separate series, rather than being a remark on each row."""
    layout, changes = scan.layout, steps.tag_changes
    if scan.tags.overflowed and layout.surely_long:
        raise FileError(f"expected fewer than {len(scan.tags.codes):,} tags; see --tag-column")
    if layout.surely_long or scan.tags.overflowed or not changes:
        return layout.surely_long
    if len(scan.tags.codes) * 2 > steps.rows and not steps.same_at_change:
        return False
    if not (layout.time or layout.counters) or set(layout.values) <= set(layout.tags):
        return False
    back = changes - steps.same_at_change - steps.forward_at_change
    restarts = steps.forward_at_change if steps.newest_first else back
    share_instants = steps.same_at_change * 3 > changes > 0.3 * steps.rows
    take_turns = layout.likely_long and changes > 0.8 * steps.rows
    one_after_another = restarts * 2 > changes and changes < 0.3 * steps.rows
    return share_instants or take_turns or one_after_another


def signals_of(scan: Scan, long: bool) -> list[Signal]:
    header = scan.header
    columns = [c for c in scan.readers if header.names[c] or c in scan.filled]
    columns = [c for c in columns if not (long and c in scan.layout.tags)]
    numeric = [c for c in columns if header.kinds[c] not in (Kind.TEXT, Kind.TIME)]
    names = {column: header.names[column] or f"column_{column + 1}" for column in columns}
    units = {column: header.units[column] or scan.readers[column].unit for column in columns}
    worded = [c for c in columns if header.kinds[c] is Kind.TEXT and not scan.readers[c].measures]
    if not long:
        signals = {(0, c): Signal(names[c], c, None, units[c], c in worded) for c in columns}
    else:
        columns = columns if len(columns) == 1 else numeric
        signals = {}
        for tag, label in enumerate(_tag_names(scan, alone=len(columns) == 1)):
            for column in columns:
                name = label if len(columns) == 1 else f"{label}.{names[column]}"
                signals[tag, column] = Signal(name, column, tag, unit_in(name) or units[column])
    for (tag, column), count in scan.numbers.items():
        if signal := signals.get((tag * long, column)):
            signal.numbers += count
    for (tag, column), tally in scan.unreadable.items():
        if signal := signals.get((tag * long, column)):
            signal.unreadable.add(tally.line, tally.text, tally.count)
    # WinCC logs its own starts and stops as tags.
    return [signal for signal in signals.values() if not signal.name.startswith("$RT_")]


def _tag_names(scan: Scan, alone: bool) -> list[str]:
    """Where several columns make the tag, those that never change are left out of the name."""
    labels = list(scan.tags.codes)
    places = range(len(scan.layout.tags))
    varying = [p for p in places if len({label[p] for label in labels}) > 1] or [places[-1]]
    names = []
    for label in labels:
        parts = []
        for place in varying:
            part = tidy(label[place]) or "unnamed"
            title = scan.header.names[scan.layout.tags[place]]
            if part.isdigit() and not (alone and scan.layout.surely_long):
                part = f"{re.sub(r'(?i)[ _.-]?id$', '', title) or 'id'}_{part}"
            parts.append(part)
        names.append(".".join(parts))
    return names


def choose(
    signals: list[Signal], wanted: Sequence[str], *, partial: bool, headless: bool
) -> list[Signal | None]:
    if headless:
        numeric = [signal for signal in signals if not signal.is_text]
        if None not in match_signals(wanted, [signal.name for signal in signals]):
            return choose(signals, wanted, partial=partial, headless=False)
        if len(numeric) != len(wanted):
            raise FileError(
                f"the file has no header, and {len(numeric)} columns of values for the "
                f"channel's {len(wanted)} signals; add a line of names (see also --time-column)"
            )
        return [*numeric]
    names = [signal.name for signal in signals]
    places = match_signals(wanted, names) if partial else []
    if not any(place is not None for place in places):
        places = [*find_signals(wanted, names)]
    chosen = [None if place is None else signals[place] for place in places]
    for signal in chosen:
        if signal and signal.is_text and not signal.numbers and not partial:
            raise FileError(
                f"signal {signal.name!r} has no numbers ({signal.unreadable.first}); "
                "see --decimal and --missing"
            )
    return chosen


def distinct_names(signals: list[Signal]) -> list[str]:
    """The names, a repeated one with a number added."""
    seen: Counter[str] = Counter()
    taken = {fold(signal.name) for signal in signals}
    names = []
    for signal in signals:
        name = signal.name
        seen[name] += 1
        while seen[signal.name] > 1 and fold(name) in taken:
            name = f"{signal.name}_{seen[signal.name]}"
            seen[signal.name] += fold(name) in taken
        taken.add(fold(name))
        names.append(name)
    return names
