"""CSV and its relatives."""

import csv
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

from service.tables.cells import Kind, is_comment, kind_of
from service.tables.grid import HEAD_ROWS, Chunk, Row, data_block, head_of
from service.tables.options import FileError
from service.tables.text import Text

if TYPE_CHECKING:
    from _csv import Reader

# In order of preference: the later ones also occur inside cells.
_DELIMITERS = "\t;|, "
_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_DECLARED = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_LINES_IN_A_CELL = 30
_TRIAL_LETTERS = 3000
_WIDE, _LETTERS_A_COLUMN = 100, 5000
"""Each column of a block has a fixed cost, so the blocks of a wide file are longer."""


class Delimited:
    def __init__(self, text: Text, delimiter: str | None) -> None:
        self._text = text
        self.notes: list[str] = []
        lines = next(text.blocks(), "").split("\n")
        if declared := _DECLARED.fullmatch(lines[0]):
            lines[0] = ""
        delimiter = _NAMED.get(delimiter or "", delimiter) or (declared and declared[1])
        if delimiter and (len(delimiter) != 1 or delimiter in '"\r\n'):
            raise FileError(f"--delimiter: expected one character, tab or space, got {delimiter!r}")
        self._delimiter = delimiter or _sniff(lines[: 2 * HEAD_ROWS])
        self.delimiter: str | None = self._delimiter
        self.head = head_of(_split(lines, 1, self._delimiter))

    def chunks(self, first_line: int, width: int) -> Iterator[Chunk]:
        line = 1
        for block in self._text.blocks(
            report=True, letters=_LETTERS_A_COLUMN * width * (width > _WIDE)
        ):
            skipped = min(max(first_line - line, 0), block.count("\n"))
            block = block.split("\n", skipped)[-1]
            line += skipped
            rows = block.count("\n")
            if rows:
                lines = range(line, line + rows)
                yield self._regular(block, lines, width) or self._irregular(block, lines, width)
            line += rows

    def _regular(self, block: str, lines: range, width: int) -> Chunk | None:
        """A block without quotes whose rows all have the right width: one split does it."""
        if '"' in block or self._delimiter == " ":
            return None
        cells = block.replace("\n", f"{self._delimiter}\n{self._delimiter}").split(self._delimiter)
        cells.pop()
        ends = cells[width :: width + 1]
        if len(cells) != len(lines) * (width + 1) or ends.count("\n") != len(lines):
            return None
        return Chunk(lines, [cells[column :: width + 1] for column in range(width)])

    def _irregular(self, block: str, lines: range, width: int) -> Chunk:
        texts = block.split("\n")[:-1]
        try:
            rows = list(_reader(texts, self._delimiter))
            if len(rows) == len(lines):
                return Chunk.of(lines, rows, width)
        except csv.Error:
            pass
        found = list(_split(texts, lines[0], self._delimiter))
        return Chunk.of([row.line for row in found], [row.cells for row in found], width)


def _reader(lines: list[str], delimiter: str) -> "Reader":
    if delimiter == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)


def _split(lines: list[str], first_line: int, delimiter: str) -> Iterator[Row]:
    """Row by row, so that a stray quote spoils its own row and swallows no other."""
    if delimiter == " ":  # A line from a web page may have only no-break spaces.
        lines = [line if " " in line else line.replace("\xa0", " ") for line in lines]
    index = 0
    while index < len(lines):
        span = _LINES_IN_A_CELL if lines[index].count('"') % 2 else 1
        reader = _reader([line + "\n" for line in lines[index : index + span]], delimiter)
        try:
            cells, used = next(reader), reader.line_num
        except csv.Error:
            cells, used = _leniently(lines[index], delimiter), 1
        yield Row(first_line + index, cells)
        index += used


def _leniently(line: str, delimiter: str) -> list[str]:
    try:
        if line.count('"') % 2 == 0:
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        pass
    return line.replace('"', "").split(None if delimiter == " " else delimiter)


def _sniff(lines: list[str]) -> str:
    """The delimiter that finds the most numbers and times in the later lines."""
    filled = [line for line in lines if line.strip() and not is_comment(line)]
    later = filled[data_block(filled)]
    present = [mark for mark in _DELIMITERS if sum(mark in x for x in later) * 3 >= len(later) > 0]
    if present == [","] and _is_one_column_of_decimal_commas(filled):
        return ";"
    trial = later[:: len(later) * len(later[0] if later else "") // _TRIAL_LETTERS + 1]
    scores = {mark: _readable_cells(trial, mark) for mark in [*present, ","]}
    if any(_explains_commas(trial, mark) for mark in present if mark not in ", "):
        scores[","] = 0
    # A space splits readable parts off any cell, so it is the last resort.
    best = max((mark for mark in scores if mark != " "), key=scores.__getitem__)
    firm = best in present and scores[best] * 3 > scores.get(" ", 0)
    return " " if not firm and scores.get(" ", 0) > scores[best] else best


def _readable_cells(lines: list[str], delimiter: str) -> int:
    cells = (cell for row in _split(lines, 1, delimiter) for cell in row.cells)
    return sum(kind_of(cell) not in (Kind.TEXT, Kind.BLANK) for cell in cells)


def _explains_commas(lines: list[str], delimiter: str) -> bool:
    """Whether, with this delimiter, the commas are mostly parts of numbers and times."""
    cells = [cell for row in _split(lines, 1, delimiter) for cell in row.cells if "," in cell]
    return sum(kind_of(cell) is Kind.TEXT for cell in cells) * 2 <= len(cells)


def _is_one_column_of_decimal_commas(lines: list[str]) -> bool:
    headed = "," not in lines[0] and kind_of(lines[0]) is Kind.TEXT
    numbers = sum(bool(re.fullmatch(r"\s*-?\d+(,\d+)?\s*", line)) for line in lines[1:])
    named = any("," in line and kind_of(line.split(",")[0]) is Kind.TEXT for line in lines[1:20])
    return headed and not named and numbers > 0.8 * (len(lines) - 1)
