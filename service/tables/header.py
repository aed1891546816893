"""Where the table starts among titles, comments, names and units."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from service.tables.cells import Kind, is_comment, kind_of
from service.tables.grid import Row, data_block
from service.tables.names import fold, tidy, unit_in
from service.tables.options import FileError, NoTableError
from service.tables.preamble import Statement, stated_names, statements
from service.tables.vocabulary import is_time_name, is_unit

_READABLE = (Kind.NUMBER, Kind.TIME)
_TYPICAL_ROWS = 40
_LEADS = ("tag", "tagname")
"""Over the time column, these mark the row of names among rows of descriptions."""
_SECTION = re.compile(r"\[[^\[\]]+\]|[*=]+ ?\w[\w ]*[*=]+")
"""A line such as `[Data]` or `*END*`."""


@dataclass
class Header:
    names: list[str]
    """One for each column; empty where the file gives none."""
    units: list[str | None]
    kinds: list[Kind]
    """What each column mostly holds."""
    preamble: list[str]
    """The text of the other lines above the data."""
    stated: list[Statement]
    first_line: int
    sample: list[list[str]]
    """The first cells of each column."""


def find_header(head: list[Row], spaced: bool = False) -> Header:
    """With `spaced`, the cells were split at spaces."""
    kinds = _typical_kinds([row for row in head if not is_comment(row.cells[0])])
    start = _start_of_data(head, kinds)
    chosen = _row_of_names(head[:start], kinds)
    said = statements((row.cells for row in head[:start]), spaced)
    stated = _stated_columns(said, head[start:], kinds)
    if chosen is not None and _is_no_row_of_names(head[chosen:start], bool(stated)):
        chosen = None
    below: list[Row] = []
    if chosen is None and stated:
        names = stated[0]
    elif chosen is None:
        sections = [i + 1 for i, row in enumerate(head[:start]) if _is_section(row)]
        first = max(sections, default=0)
        start = next(index for index in range(first, len(head)) if _is_data(head[index], kinds))
        _refuse_narrow_header(head[first:start], head[start], kinds)
        _refuse_times_across(head[first : start + 1], kinds)
        names = []
    else:
        start = next(i for i in range(chosen + 1, len(head)) if _has_values(head[i], kinds))
        names, below = _names(head[chosen], head[start], len(kinds)), head[chosen + 1 : start]
        if set(kinds[len(names) :]) - {Kind.BLANK}:
            # Cells beyond the last name are a fault of their rows, not a further signal.
            kinds = kinds[: len(names)]
    width = max(len(kinds), len(names))
    names = _padded(names, width)
    unit_row = next((row.cells for row in below if _is_units(row.cells, share=0.3)), [])
    if chosen is not None:
        names = _told_apart(names, kinds, head[:chosen], below)
    elif stated:
        unit_row = stated[1]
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
        stated=said,
        first_line=head[start].line,
        sample=[list(column) for column in zip(*data, strict=True)],
    )


def named_header(head: list[Row]) -> Header:
    """Of a format that knows its columns' names: they are the first row, even if numbers."""
    names = [*map(tidy, head[0].cells)]
    if len(head) == 1:
        raise NoTableError("expected rows of numbers, found none")
    kinds = _typical_kinds(head[1:])
    return Header(
        names=names,
        units=[*map(unit_in, names)],
        kinds=kinds + [Kind.BLANK] * (len(names) - len(kinds)),
        preamble=[],
        stated=[],
        first_line=head[1].line,
        sample=[
            *map(list, zip(*(_padded(row.cells, len(names)) for row in head[1:]), strict=True))
        ],
    )


def counts_rows(cells: list[str]) -> bool:
    whole = len(cells) > 2 and all(cell.isdecimal() and len(cell) < 16 for cell in cells)
    return whole and all(int(b) - int(a) == 1 for a, b in pairwise(cells))


def _stated_columns(
    said: list[Statement], data: list[Row], kinds: list[Kind]
) -> tuple[list[str], list[str]] | None:
    """Names and units from the lines above the data: of the signals alone, or of all columns."""
    numeric = [column for column, kind in enumerate(kinds) if kind in (Kind.NUMBER, Kind.MISSING)]
    numbered = counts_rows([row.cells[0] for row in data[:5]])
    for columns in (numeric[1:] * numbered, numeric, range(len(kinds))):
        if columns and (found := stated_names(said, len(columns))):
            names, units = (dict(zip(columns, texts, strict=False)) for texts in found)
            every = range(len(kinds))
            return [names.get(c, "") for c in every], [units.get(c, "") for c in every]
    return None


def _is_section(row: Row) -> bool:
    line = " ".join(row.cells).strip()
    return bool(_SECTION.fullmatch(line)) and not (is_unit(line.strip("[]")) and line[0] == "[")


def _is_no_row_of_names(rows: list[Row], stated_elsewhere: bool) -> bool:
    """Whether the first of these rows above the data is a remark that happens to be as wide."""
    cells = rows[0].cells
    timed = any(map(is_time_name, _uncommented(cells)))
    numbered_remark = is_comment(cells[0]) and Kind.NUMBER in map(kind_of, cells)
    narrow_between = sum(2 * len(row.cells) <= len(cells) for row in rows) > 1
    if stated_elsewhere and any(cell.endswith(":") for cell in cells[:2]):
        return True
    if numbered_remark or any(map(_is_section, rows)):
        return stated_elsewhere or not timed
    doubtful = narrow_between or is_comment(cells[0]) or any(c in (":", "=") for c in cells)
    return stated_elsewhere and doubtful and not timed


def _told_apart(
    names: list[str], kinds: list[Kind], above: list[Row], below: list[Row]
) -> list[str]:
    """Names that repeat are joined to the row of a stacked header that tells them apart."""
    signals = [c for c, kind in enumerate(kinds) if kind is Kind.NUMBER and names[c]]
    signals = [column for column in signals if not is_time_name(names[column])]
    if len({names[column] for column in signals}) == len(signals):
        return names
    for row in [*above, *below]:
        if len(row.cells) < len(names) - 1 or _is_units(row.cells, share=0.6):
            continue
        # A merged cell has its text in its first column only.
        cells = _padded(row.cells, len(names))
        for column in range(1, len(cells)):
            cells[column] = cells[column] or cells[column - 1]
        pairs = {c: [tidy(cells[c]), names[c]][:: 1 if row in above else -1] for c in signals}
        if all(cells[c] for c in signals) and len({*map(tuple, pairs.values())}) == len(signals):
            return [".".join(pairs.get(column, [name])) for column, name in enumerate(names)]
    return names


def _padded(cells: list[str], width: int) -> list[str]:
    return (cells + [""] * width)[:width]


def _filled_width(cells: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def _typical_kinds(rows: list[Row]) -> list[Kind]:
    later = rows[data_block([" ".join(row.cells[:2]) for row in rows])]
    for part in (later[:: len(later) // _TYPICAL_ROWS + 1], rows):
        if typical := [r.cells for r in part if any(kind_of(c) in _READABLE for c in r.cells)]:
            break
    else:
        typical = [r.cells for r in rows if Kind.MISSING in map(kind_of, r.cells)]
    if not typical:
        raise NoTableError("expected rows of numbers, found none")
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
        raise NoTableError("expected rows of numbers, found none; --delimiter may help")
    return len(data) - 1 - data[::-1].index(True)


def _row_of_names(rows: list[Row], kinds: list[Kind]) -> int | None:
    needed = max((i + 1 for i, kind in enumerate(kinds) if kind is not Kind.BLANK), default=1)
    ranked: list[tuple[tuple[int, ...], int, int]] = []
    data_above = False
    section = 0
    for index, row in enumerate(rows):
        cells, found = row.cells, [kind_of(cell) for cell in row.cells]
        timed = any(map(is_time_name, _uncommented(cells))) or fold(cells[0]) in _LEADS
        wide = len(cells) >= needed - (len(cells) > 1) and _filled_width(cells) >= min(needed, 2)
        distinct = len({cell for cell, kind in zip(cells, found, strict=True) if kind is Kind.TEXT})
        if _is_section(row):
            section, data_above = section + 1, False
        elif _is_data(row, kinds):
            data_above = True
        elif wide and Kind.TIME not in found and (timed or not data_above or distinct >= needed):
            units = bool(ranked) and _is_units(cells, share=0.6) and "t" not in cells
            comment = is_comment(cells[0]) and cells[0] != "#"
            if comment and not (timed or len(cells) == needed):
                continue
            named = min(sum(map(bool, cells)), needed)
            varied = (distinct if not timed else 0, named)
            worded = Kind.NUMBER not in found
            merit = (not units, section, not comment, timed, not data_above, worded, *varied)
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


def _refuse_times_across(rows: list[Row], kinds: list[Kind]) -> None:
    for row in rows[-3:] if Kind.TIME not in kinds else ():
        times = {cell for cell in row.cells if kind_of(cell) is Kind.TIME}
        if len(times) >= max(3, kinds.count(Kind.NUMBER)):
            raise FileError(
                f"the times run across line {row.line}, with a row for each signal; "
                "transpose the table, so that each signal is a column"
            )


def _mismatch(names: Row, first: Row) -> FileError:
    return FileError(
        f"line {names.line} has {len(names.cells)} names, but line {first.line} has "
        f"{len(first.cells)} cells; if numbers or names contain the delimiter, put them in quotes "
        "or save the file with another delimiter"
    )


def _is_units(cells: list[str], share: float) -> bool:
    filled = [cell for cell in cells if cell]
    return sum(map(is_unit, filled)) >= share * len(filled)
