"""Where the table starts among titles, comments, names and units."""

import re
from collections import Counter
from dataclasses import dataclass

from service.tables.cells import Kind, is_comment, kind_of
from service.tables.grid import Row
from service.tables.names import fold, tidy, unit_in
from service.tables.options import FileError
from service.tables.vocabulary import is_time_name, is_unit

_READABLE = (Kind.NUMBER, Kind.TIME)
_TYPICAL_ROWS = 40
_LEADS = ("tag", "tagname")
"""Over the time column, these mark the row of names among rows of descriptions."""


@dataclass
class Header:
    names: list[str]
    """One for each column; empty where the file gives none."""
    units: list[str | None]
    kinds: list[Kind]
    """What each column mostly holds."""
    preamble: list[str]
    """The text of the other lines above the data."""
    first_line: int
    sample: list[list[str]]
    """The first cells of each column."""


def find_header(head: list[Row]) -> Header:
    kinds = _typical_kinds([row for row in head if not is_comment(row.cells[0])])
    start = _start_of_data(head, kinds)
    chosen = _row_of_names(head[:start], kinds)
    if chosen is None:
        start = next(index for index, row in enumerate(head) if _is_data(row, kinds))
        _refuse_narrow_header(head[:start], head[start], kinds)
        names, below = [], []
    else:
        start = next(i for i in range(chosen + 1, len(head)) if _has_values(head[i], kinds))
        names, below = _names(head[chosen], head[start], len(kinds)), head[chosen + 1 : start]
        if set(kinds[len(names) :]) - {Kind.BLANK}:
            # Cells beyond the last name are a fault of their rows, not a further signal.
            kinds = kinds[: len(names)]
    width = max(len(kinds), len(names))
    names = _padded(names, width)
    unit_row = next((row.cells for row in below if _is_units(row.cells, share=0.3)), [])
    units = [
        unit_in(name) or tidy(cell).strip("[]()-") or None
        for name, cell in zip(names, _padded(unit_row, width), strict=True)
    ]
    data = [_padded(row.cells, width) for row in head[start:] if not is_comment(row.cells[0])]
    return Header(
        names=names,
        units=units,
        kinds=kinds + [Kind.BLANK] * (width - len(kinds)),
        preamble=[" ".join(row.cells) for i, row in enumerate(head[:start]) if i != chosen],
        first_line=head[start].line,
        sample=[list(column) for column in zip(*data, strict=True)],
    )


def _padded(cells: list[str], width: int) -> list[str]:
    return (cells + [""] * width)[:width]


def _filled_width(cells: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def _typical_kinds(rows: list[Row]) -> list[Kind]:
    later = rows[len(rows) // 2 :]
    for part in (later[:: len(later) // _TYPICAL_ROWS + 1], rows):
        if typical := [r.cells for r in part if any(kind_of(c) in _READABLE for c in r.cells)]:
            break
    else:
        typical = [r.cells for r in rows if Kind.MISSING in map(kind_of, r.cells)]
    if not typical:
        raise FileError("expected rows of numbers, found none")
    widths = Counter(map(len, typical))
    width = max(w for w, rows in widths.items() if rows * 3 > max(widths.values()))
    kinds = []
    for column in zip(*(_padded(cells, width) for cells in typical), strict=True):
        seen = Counter(map(kind_of, column))
        kind = max(_READABLE, key=seen.__getitem__)
        if not seen[kind] or seen[kind] * 4 < seen[Kind.TEXT]:
            kind = next((k for k in (Kind.TEXT, Kind.MISSING) if seen[k]), Kind.BLANK)
        kinds.append(kind)
    return kinds


def _is_data(row: Row, kinds: list[Kind]) -> bool:
    if is_comment(row.cells[0]) or 2 * len(row.cells) <= len(kinds):
        return False
    pairs = list(zip(map(kind_of, row.cells), kinds, strict=False))
    if all(cell in ("", "-") for cell in row.cells):
        return False  # The units of signals that have none.
    if Kind.TIME in kinds:
        return (Kind.TIME, Kind.TIME) in pairs and (Kind.TEXT, Kind.NUMBER) not in pairs[:1]
    fitting = sum(found in (Kind.NUMBER, Kind.MISSING) for found, _ in pairs)
    foreign = sum(found in (Kind.TEXT, Kind.TIME) and due is not Kind.TEXT for found, due in pairs)
    led_by_a_word = pairs[0][0] is Kind.TEXT and kinds[0] is not Kind.TEXT
    # Tags may be numbers too, as in `time,4711,4712`.
    names = foreign and (led_by_a_word or any(map(is_time_name, row.cells)))
    return fitting > foreign and not names


def _has_values(row: Row, kinds: list[Kind]) -> bool:
    if _is_data(row, kinds):
        return True
    numbers = Kind.NUMBER in map(kind_of, row.cells)
    return numbers and not is_comment(row.cells[0]) and not _is_units(row.cells, share=0.3)


def _start_of_data(head: list[Row], kinds: list[Kind]) -> int:
    """The first of three data rows in a row: a title line may look like one, by chance."""
    data = []
    for index, row in enumerate(head):
        data.append(_is_data(row, kinds))
        if data[-3:] == [True] * 3:
            return index - 2
    if True not in data:
        raise FileError("expected rows of numbers, found none; --delimiter may help")
    return len(data) - 1 - data[::-1].index(True)


def _row_of_names(rows: list[Row], kinds: list[Kind]) -> int | None:
    needed = max((i + 1 for i, kind in enumerate(kinds) if kind is not Kind.BLANK), default=1)
    ranked: list[tuple[tuple[int, ...], int, int]] = []
    data_above = False
    for index, row in enumerate(rows):
        cells, found = row.cells, [kind_of(cell) for cell in row.cells]
        timed = any(map(is_time_name, _uncommented(cells))) or fold(cells[0]) in _LEADS
        wide = len(cells) >= needed - (len(cells) > 1) and _filled_width(cells) >= min(needed, 2)
        distinct = len({cell for cell, kind in zip(cells, found, strict=True) if kind is Kind.TEXT})
        if _is_data(row, kinds):
            data_above = True
        elif wide and Kind.TIME not in found and (timed or not data_above or distinct >= needed):
            units = bool(ranked) and _is_units(cells, share=0.6) and "t" not in cells
            comment = is_comment(cells[0]) and cells[0] != "#"
            if comment and not (timed or len(cells) == needed):
                continue
            named = min(sum(map(bool, cells)), needed)
            merit = (not units, not comment, timed, not data_above, Kind.NUMBER not in found, named)
            ranked.append((merit, -index if timed else index, index))
    return max(ranked)[-1] if ranked else None


def _uncommented(cells: list[str]) -> list[str]:
    if cells[0] == "#" or not is_comment(cells[0]):
        return cells
    return [re.sub(r"^(#+|//)\s*", "", cells[0]), *cells[1:]]


def _names(row: Row, first: Row, width: int) -> list[str]:
    names = [tidy(cell) for cell in _uncommented(row.cells)]
    if names[0] == "#" and len(names) == width + 1:
        return names[1:]
    if len(names) >= _filled_width(first.cells):
        return names[: max(width, _filled_width(names))]
    found = [kind_of(cell) for cell in first.cells]
    if found[:2] == [Kind.TIME, Kind.TIME]:
        return [names[0], "", *names[1:]]
    # R writes no name over its row numbers.
    if first.cells[0] == "1" and not is_time_name(names[0]):
        return ["", *names]
    if len(first.cells) > width:
        return names
    raise _mismatch(row, first)


def _refuse_narrow_header(above: list[Row], first: Row, kinds: list[Kind]) -> None:
    for row in above[-2:]:
        named = _filled_width(row.cells) > 1 and all(kind_of(c) is Kind.TEXT for c in row.cells)
        if named and not is_comment(row.cells[0]) and len(row.cells) < len(kinds):
            raise _mismatch(row, first)


def _mismatch(names: Row, first: Row) -> FileError:
    return FileError(
        f"line {names.line} has {len(names.cells)} names, but line {first.line} has "
        f"{len(first.cells)} cells; if numbers or names contain the delimiter, put them in quotes "
        "or save the file with another delimiter"
    )


def _is_units(cells: list[str], share: float) -> bool:
    filled = [cell for cell in cells if cell]
    return sum(map(is_unit, filled)) >= share * len(filled)
