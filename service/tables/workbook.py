"""Spreadsheets: xlsx, and the xls, xlsb and ods that the same library reads."""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import date, time, timedelta
from functools import cache
from itertools import compress
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from python_calamine import CalamineError, CalamineWorkbook

from schemas.base import suggestion
from service.tables.cells import Kind, kind_of
from service.tables.grid import Row, RowGrid, head_of, number_cell
from service.tables.numbers import Array
from service.tables.options import FileError, NoTableError
from service.wording import listed

WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# A sheet is unpacked into memory whole, as a full rectangle.
LARGEST_UNPACKED = 2**29
MOST_CELLS = 30_000_000
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\b[^>]*? r=["']([A-Za-z]{1,3})(\d+)[^>]*(?<!/)>""")
_CELL_END = re.compile(rb"</(?:\w+:)?c>")
_SMALL_SHEET = 1_000_000
"""Cells of a rectangle that costs too little to look for strays."""
_MOST_STRAYS = 20
_FAR_ROWS, _FAR_COLUMNS = 5000, 200


def workbook_grid(file: IO[bytes], sheet: str | None) -> RowGrid:
    try:
        file, strays = _without_strays(file)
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
        raise NoTableError("the workbook has no numbers")
    # A cover sheet or a summary is small beside the data.
    chosen, *others = (name for name, count in numbers.items() if count > most / 4)
    notes = [f"read sheet {chosen!r}, not {listed(others)}; --sheet chooses"] if others else []
    if strays:
        notes.append(f"cells left out as far from all others: {listed(strays)}")
    return RowGrid(lambda: _rows(sheets[chosen]), notes)


def _without_strays(file: IO[bytes]) -> tuple[IO[bytes], list[str]]:
    """One letter in the last row would make the rectangle a million rows high."""
    if not zipfile.is_zipfile(file):
        return file, []
    too_large = FileError("the workbook is too large to read; save the sheet as CSV")
    with zipfile.ZipFile(file) as archive:
        if sum(part.file_size for part in archive.infolist()) > LARGEST_UNPACKED:
            raise too_large
        trimmed, strays = {}, []
        for name in (name for name in archive.namelist() if "worksheets/" in name):
            xml = archive.read(name)
            addresses = (cell.groups() for cell in _FILLED_CELL.finditer(xml))
            places = np.fromiter(((int(r), _column_number(c)) for c, r in addresses), (float, 2))
            far = np.zeros(len(places), bool)
            if places.max(axis=0, initial=0).prod() > _SMALL_SHEET:
                far = _are_far(places[:, 0], _FAR_ROWS) | _are_far(places[:, 1], _FAR_COLUMNS)
            far &= 3 * far.sum() < len(far)  # Else they are the data.
            if places[~far].max(axis=0, initial=0).prod() > MOST_CELLS:
                raise too_large
            if far.any():
                cells = list(compress(_FILLED_CELL.finditer(xml), far))
                strays += [(cell[1] + cell[2]).decode() for cell in cells]
                trimmed[name] = _without_cells(xml, cells)
        if not trimmed:
            return file, []
        with zipfile.ZipFile(copy := io.BytesIO(), "w") as target:
            for name in archive.namelist():
                target.writestr(name, trimmed.get(name) or archive.read(name))
    return copy, strays


def _are_far(places: Array, gap: int) -> NDArray[np.bool_]:
    """Which of the last few places lie beyond a wide gap."""
    last = np.sort(places)[-_MOST_STRAYS - 1 :]
    gaps = np.flatnonzero(np.diff(last) > gap)
    return places > (last[gaps[0]] if len(gaps) else np.inf)


def _without_cells(xml: bytes, cells: list[re.Match[bytes]]) -> bytes:
    for cell in reversed(cells):
        if end := _CELL_END.search(xml, cell.end()):
            xml = xml[: cell.start()] + xml[end.end() :]
    return xml


@cache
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
