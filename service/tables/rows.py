"""Rows among the data that are not data: empty ones, comments, headers again, broken ones."""

import re
from collections import Counter
from dataclasses import dataclass

from service.tables.cells import Kind, is_comment, kind_of
from service.tables.grid import Chunk
from service.tables.header import Header
from service.tables.names import fold, tidy
from service.tables.options import FileError
from service.tables.vocabulary import REMARK
from service.wording import counted

_SUMMARY = re.compile(
    r"(grand|sub)? ?totals?|(gesamt)?sum(me)?|gesamt|somme|totale|average|avg|mean|median"
    r"|mittel(wert)?|moyenne|min(imum)?|max(imum)?|count|std?\.? ?dev(iation)?|standard deviation"
)
_PLAIN_START = frozenset("0123456789-")


@dataclass
class Tally:
    """How often something went wrong, and the first case."""

    count: int = 0
    line: int = 0
    text: str = ""

    def add(self, line: int, text: str, count: int = 1) -> None:
        if count and (not self.count or line < self.line):
            self.line, self.text = line, text.strip()[:60]
        self.count += count

    @property
    def first(self) -> str:
        return f"first on line {self.line}" + (f": {self.text!r}" if self.text else "")


def _label(cell: str) -> str:
    return cell.strip(" :.*").lower()


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


class RowFilter:
    def __init__(self, header: Header, timed: bool, tagged: bool) -> None:
        self._names = [fold(name) for name in header.names]
        self._units = [fold(unit or "") for unit in header.units]
        self._timed = timed
        self._starts_with_text = header.kinds[0] is Kind.TEXT
        labels = Counter(map(_label, header.sample[0]))
        self._series = {
            label for label, rows in labels.items() if tagged or rows * 4 > labels.total() > 4
        }
        """Labels that are too common to be those of a summary."""
        remarks = [bool(REMARK.fullmatch(name)) for name in self._names]
        self._needed = len(remarks) - (remarks[-1] and len(remarks) > 1)
        self.unreadable = Tally()
        self.lost = Tally()
        """The unreadable rows that look like samples, unlike a footer."""
        self._short = Tally()
        self._empty = Tally()

    def clean(self, chunk: Chunk) -> Chunk:
        """The chunk without the rows that are no samples."""
        suspects = set(chunk.ragged)
        if not self._timed:
            # With a time column, such rows show by having no time.
            starts = enumerate(chunk.columns[0])
            suspects.update(row for row, cell in starts if cell[:1] not in _PLAIN_START)
        elif self._starts_with_text and any(map(is_comment, set(chunk.columns[0]))):
            suspects.update(row for row, cell in enumerate(chunk.columns[0]) if is_comment(cell))
        dropped = {row for row in sorted(suspects) if not self._keeps(chunk, row)}
        return chunk.without(dropped) if dropped else chunk

    def reject(self, chunk: Chunk, rows: list[int]) -> None:
        """Count rows that have no time, unless they never claimed to be data."""
        for row in rows:
            cells = chunk.row(row)
            if not self._is_filler(cells, chunk.lines[row]):
                self._count_unreadable(cells, chunk.lines[row])

    def notes(self) -> list[str]:
        notes = []
        if self.unreadable.count:
            rows = counted(self.unreadable.count, "unreadable row")
            notes.append(f"{rows} left out ({self.unreadable.first})")
        if self._short.count:
            rows = counted(self._short.count, "row")
            notes.append(
                f"{rows} with too few cells, the rest taken as blank ({self._short.first})"
            )
        if self._empty.count:
            rows = counted(self._empty.count, "empty row")
            notes.append(f"{rows} skipped, not counted as periods ({self._empty.first})")
        return notes

    def _keeps(self, chunk: Chunk, row: int) -> bool:
        cells, line, width = chunk.row(row), chunk.lines[row], len(self._names)
        if self._is_filler(cells, line):
            if not self._timed and not "".join(cells).strip():
                self._empty.add(line, "")
            return False
        too_wide = any(cell.strip() for cell in cells[width:])
        prose = len(cells) < width and all(kind_of(cell) is Kind.TEXT for cell in cells)
        if too_wide or prose or self._is_summary(cells):
            self._count_unreadable(cells, line)
            if too_wide and not self._timed:
                # The row still took its period.
                for column in chunk.columns:
                    column[row] = "null"
                return True
            return False
        if len(cells) < self._needed:
            self._short.add(line, " ".join(cells))
        return True

    def _count_unreadable(self, cells: list[str], line: int) -> None:
        self.unreadable.add(line, " ".join(cells))
        whole = len(cells) >= self._needed and Kind.NUMBER in map(kind_of, cells)
        if (
            whole
            and not self._is_summary(cells)
            and (self._starts_with_text or _has_digit(cells[0]))
        ):
            self.lost.add(line, " ".join(cells))

    def _is_summary(self, cells: list[str]) -> bool:
        label = _label(next(filter(str.strip, cells), ""))
        return label not in self._series and bool(_SUMMARY.fullmatch(label))

    def _is_filler(self, cells: list[str], line: int) -> bool:
        if not "".join(cells).strip() or is_comment(cells[0]):
            return True
        names = [fold(tidy(cell)) for cell in cells]
        if names == self._names or [name.strip("[]()-") for name in names] == self._units:
            return True
        if len(set(filter(None, names)) & set(self._names)) > max(len(self._names) / 2, 1):
            raise FileError(
                f"line {line} is a second header with other columns; split the file there"
            )
        return False
