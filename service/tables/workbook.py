"""Spreadsheets: xlsx, and the xls, xlsb and ods that the same library reads."""

import re
import zipfile
from collections.abc import Iterator
from datetime import date, time, timedelta
from typing import IO, Any

from python_calamine import CalamineError, CalamineWorkbook

from schemas.base import suggestion
from service.tables.cells import Kind, kind_of
from service.tables.grid import Row, RowGrid, head_of, number_cell
from service.tables.options import FileError
from service.wording import listed

WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# A sheet is unpacked into memory whole, as a full rectangle.
_LARGEST_UNPACKED = 2**29
_MOST_CELLS = 30_000_000
_CELL_ADDRESS = re.compile(rb""" r=["']([A-Za-z]{1,3})(\d+)""")


def workbook_grid(file: IO[bytes], sheet: str | None) -> RowGrid:
    try:
        _refuse_oversized(file)
        file.seek(0)
        with CalamineWorkbook.from_filelike(file) as book:
            names = book.sheet_names
            if sheet is not None and sheet not in names:
                raise FileError(f"--sheet: no sheet {sheet!r}; {suggestion(sheet, names)}")
            sheets = {name: book.get_sheet_by_name(name) for name in ([sheet] if sheet else names)}
    except FileError:
        raise
    except (CalamineError, zipfile.BadZipFile, ValueError, RuntimeError) as error:
        raise FileError(f"expected a workbook, but it cannot be opened: {error}") from None
    numbers = {name: _numbers_in(content) for name, content in sheets.items()}
    most = max(numbers.values(), default=0)
    if not most:
        raise FileError("the workbook has no numbers")
    # A cover sheet or a summary is small beside the data.
    chosen, *others = (name for name, count in numbers.items() if count > most / 4)
    notes = [f"read sheet {chosen!r}, not {listed(others)}; --sheet chooses"] if others else []
    return RowGrid(lambda: _rows(sheets[chosen]), notes)


def _refuse_oversized(file: IO[bytes]) -> None:
    if not zipfile.is_zipfile(file):
        return
    too_large = FileError("the workbook is too large to read; save the sheet as CSV")
    with zipfile.ZipFile(file) as archive:
        if sum(part.file_size for part in archive.infolist()) > _LARGEST_UNPACKED:
            raise too_large
        for name in archive.namelist():
            rows = columns = 0
            with archive.open(name) as part:
                while "worksheets/" in name and (xml := part.read(2**20) + part.readline(2**10)):
                    addresses = _CELL_ADDRESS.findall(xml)
                    rows = max([rows, *(int(row) for _, row in addresses)])
                    columns = max([columns, *map(_column_number, {a[0] for a in addresses})])
            if rows * columns > _MOST_CELLS:
                raise too_large


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters.upper()[::-1]))


def _numbers_in(sheet: Any) -> int:
    cells = (cell for row in head_of(_rows(sheet))[:100] for cell in row.cells)
    return sum(kind_of(cell) is Kind.NUMBER for cell in cells)


def _rows(sheet: Any) -> Iterator[Row]:
    for line, values in enumerate(sheet.iter_rows() if sheet.height else (), 1):
        yield Row(line, [_cell(value) for value in values])


def _cell(value: Any) -> str:
    if type(value) is float:
        return number_cell(value)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return value.isoformat() if isinstance(value, date | time) else str(value)
