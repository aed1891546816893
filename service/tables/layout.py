"""What each column is for: time, tag, quality flag, row counter or signal."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from service.tables import vocabulary
from service.tables.cells import Kind
from service.tables.header import Header, counts_rows
from service.tables.names import fold, stem
from service.tables.options import ReadOptions
from service.tables.quality import find_flags
from service.tables.time_columns import TimeColumns, column_named, find_time

_ID_SUFFIX = re.compile(r".+([ _.-](?i:id)|[a-z]I[dD])")


@dataclass
class Layout:
    time: TimeColumns | None
    values: list[int]
    tags: list[int] = field(default_factory=list)
    """Columns that may say which signal or device a row belongs to."""
    surely_long: bool = False
    """Otherwise the times of the whole file decide whether the tags mean that."""
    likely_long: bool = False
    """Whether it is evidence enough that the tags take turns, even at different times."""
    counters: list[int] = field(default_factory=list)
    flags: dict[int, list[int]] = field(default_factory=dict)
    """For each quality column, the value columns that it vouches for."""


def find_layout(header: Header, options: ReadOptions, wanted: Sequence[str]) -> Layout:
    """A column that is `wanted` by name is a signal, whatever it looks like."""
    asked = {fold(name) for name in wanted}
    signals = {column for column, name in enumerate(header.names) if fold(name) in asked}
    time = find_time(header, options, signals)
    taken = time.columns if time else []
    rest = [column for column in range(len(header.names)) if column not in taken]
    rest = [column for column in rest if column in signals or not _is_spare(header, column, taken)]
    free = [column for column in rest if column not in signals]
    tags = _tag_columns(header, options, free)
    counters = [column for column in free if _is_counter(header, column, tags)]
    if time and not time.numeric and free[:1] == [0] and 0 not in counters:
        counters += [0] * counts_rows(header.sample[0])
    tags = [column for column in tags if column not in counters or options.tag_column]
    rest = [column for column in rest if column not in counters]
    value = [c for c in rest if c not in tags and vocabulary.VALUE.fullmatch(_name(header, c))]
    value = [column for column in value if header.kinds[column] is not Kind.TEXT]
    value = [column for column in value if "val" in _name(header, column)] or value
    tagged = any(vocabulary.TAG.fullmatch(_name(header, column)) for column in tags)
    one_value = tagged and len(value) == 1 and value[0] not in signals
    values = value if one_value else [c for c in rest if c not in tags or _numeric(header, c)]
    flags = find_flags(header, [c for c in free if c in rest and c not in tags], values, options)
    values = [column for column in values if column not in flags]
    named = any(not _numeric(header, c) or _name(header, c).endswith("id") for c in tags)
    if not tags and options.tag_column is None:
        tags = [column for column in values if column in free and _repeats_words(header, column)][
            :1
        ]
        named = bool(tags) and not any(header.names)
    surely_long = one_value or bool(tags and options.tag_column)
    return Layout(time, values, tags, surely_long, named, counters, flags)


def _is_spare(header: Header, column: int, time: list[int]) -> bool:
    """An empty column for remarks, or the time once more."""
    if vocabulary.REMARK.fullmatch(_name(header, column)) and not _numeric(header, column):
        return True
    named_alike = any(header.names[column] == header.names[other] != "" for other in time)
    return named_alike and any(header.sample[column] == header.sample[other] for other in time)


def _repeats_words(header: Header, column: int) -> bool:
    cells = header.sample[column]
    return header.kinds[column] is Kind.TEXT and len(set(cells)) <= max(len(cells) / 2, 10)


def _name(header: Header, column: int) -> str:
    return stem(header.names[column])


def _numeric(header: Header, column: int) -> bool:
    return header.kinds[column] is Kind.NUMBER


def _tag_columns(header: Header, options: ReadOptions, free: list[int]) -> list[int]:
    if options.tag_column is not None:
        return [] if options.tag_column == "none" else column_named(header, options.tag_column)
    return [column for column in free if _is_tag(header, column)]


def _is_tag(header: Header, column: int) -> bool:
    name = _name(header, column)
    named = vocabulary.TAG.fullmatch(name) or vocabulary.DEVICE.fullmatch(name)
    if not (named or _ID_SUFFIX.fullmatch(header.names[column])):
        return False
    cells = header.sample[column]
    if header.kinds[column] is Kind.TEXT or not all(cell.isdigit() for cell in cells):
        return header.kinds[column] is Kind.TEXT or any(re.search(r"^\d+[A-Z_]", c) for c in cells)
    # Whole numbers under `sensor` may be readings; those that name something repeat.
    return len(set(cells)) * 2 <= len(cells) or name.endswith("id")


def _is_counter(header: Header, column: int, tags: list[int]) -> bool:
    name, cells = fold(header.names[column]), header.sample[column]
    if not any(header.names) or not vocabulary.COUNTER.fullmatch(name):
        return False
    series = defaultdict(list)
    for row, cell in enumerate(cells):
        if cell.isascii() and cell.isdigit() and len(cell) < 16:
            tag = tuple(header.sample[other][row] for other in tags if other != column)
            series[tag].append(int(cell))
    own = [b - a for numbers in series.values() for a, b in pairwise(numbers)]
    overall = [b - a for a, b in pairwise(sorted(n for part in series.values() for n in part))]
    ones = max(own.count(1), own.count(-1))
    return ones > 0.9 * len(own) or (len(series) > 1 and overall.count(1) > 0.9 * len(overall))
