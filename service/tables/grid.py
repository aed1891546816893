"""A file as rows of text cells, whatever its format."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, groupby, islice
from typing import NamedTuple, Protocol

HEAD_ROWS = 1000
CHUNK_CELLS = 100_000
_NUMERIC_START = re.compile(r"""[\s,;|"'+.-]*\d""")


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass
class Chunk:
    """Consecutive rows, column by column."""

    lines: Sequence[int]
    columns: list[list[str]]
    ragged: dict[int, list[str]] = field(default_factory=dict)
    """The rows that were cut or padded to fit, as they stood."""

    @classmethod
    def of(cls, lines: Sequence[int], rows: list[list[str]], width: int) -> "Chunk":
        ragged = {index: row for index, row in enumerate(rows) if len(row) != width}
        for index, row in ragged.items():
            rows[index] = (row + [""] * width)[:width]
        cells = list(chain.from_iterable(rows))
        return cls(lines, [cells[column::width] for column in range(width)], ragged)

    def row(self, index: int) -> list[str]:
        return self.ragged.get(index) or [column[index] for column in self.columns]

    def part(self, start: int, stop: int) -> "Chunk":
        ragged = {row - start: cells for row, cells in self.ragged.items() if start <= row < stop}
        return Chunk(self.lines[start:stop], [cells[start:stop] for cells in self.columns], ragged)

    def without(self, dropped: set[int]) -> "Chunk":
        kept = [index for index in range(len(self.lines)) if index not in dropped]
        columns: list[list[str]] = [[column[i] for i in kept] for column in self.columns]
        return Chunk([self.lines[index] for index in kept], columns)


class Grid(Protocol):
    head: list[Row]
    """The first rows that are not empty."""
    delimiter: str | None
    notes: list[str]

    def chunks(self, first_line: int, width: int) -> Iterator[Chunk]: ...


class RowGrid:
    """A grid for formats that are read a row at a time."""

    delimiter: str | None = None

    def __init__(self, rows: Callable[[], Iterable[Row]], notes: list[str]) -> None:
        self._rows = rows
        self.head = head_of(rows())
        self.notes = notes

    def chunks(self, first_line: int, width: int) -> Iterator[Chunk]:
        rows = (row for row in self._rows() if row.line >= first_line)
        while batch := list(islice(rows, CHUNK_CELLS // width + 1)):
            yield Chunk.of([row.line for row in batch], [row.cells for row in batch], width)


def head_of(rows: Iterable[Row]) -> list[Row]:
    stripped = (Row(row.line, [cell.strip() for cell in row.cells]) for row in rows)
    return list(islice((row for row in stripped if any(row.cells)), HEAD_ROWS))


def data_block(lines: Sequence[str]) -> slice:
    """Where typical rows of data are: in the later half, unless the header reaches into that."""
    middle, longest, start = len(lines) // 2, slice(0, 0), 0
    for numeric, run in groupby(bool(_NUMERIC_START.match(line)) for line in lines):
        stop = start + len(list(run))
        if numeric and stop - start > longest.stop - longest.start:
            longest = slice(start, stop)
        start = stop
    length, footer = longest.stop - longest.start, len(lines) - longest.stop
    return longest if longest.start > middle and length > max(footer, 1) else slice(middle, None)


def number_cell(number: float) -> str:
    """A number that a format stores as such, spelled so that no decimal mark is in doubt."""
    text = repr(number).removesuffix(".0")
    return text + "0" if text[-4:-3] == "." and "e" not in text else text
