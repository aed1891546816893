"""The one way from a file of samples to a table."""

import io
import math
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO

from service.tables.arrow import PARQUET_MARK, ArrowGrid, parquet_grid
from service.tables.delimited import Delimited
from service.tables.encoding import WESTERN, looks_garbled
from service.tables.grid import Grid
from service.tables.header import Header, find_header, named_header
from service.tables.joined import JoinedTable
from service.tables.layout import Layout, find_layout
from service.tables.members import Members, folder_members, zip_members
from service.tables.names import find_signals, match_signals
from service.tables.options import FileError, NoTableError, ReadOptions
from service.tables.records import is_json, json_grid
from service.tables.scan import Scan
from service.tables.scanned import ScannedTable, no_rows
from service.tables.spool import Spool
from service.tables.table import Table
from service.tables.text import GZIP_MARK, Text
from service.tables.timeline import date_order_of
from service.tables.workbook import LARGEST_UNPACKED, MOST_CELLS, WORKBOOK_MARKS, workbook_grid
from service.wording import listed

File = Path | str | bytes | IO[bytes]
Progress = Callable[[int], None]

_CODE_PAGE = "give --encoding, such as cp1250, cp1251, gbk or shift_jis"
_NO_DATA = re.compile(
    r"(?i)(^|/)(read_?me|licen[cs]e)[^/]*$|\.(md|pdf|docx?|html?|xml|png|jpe?g|ya?ml|ini|py)$"
)


def read_table(
    source: File | ArrowGrid,
    options: ReadOptions | None = None,
    columns: Sequence[str] | None = None,
    *,
    partial: bool = False,
    progress: Progress | None = None,
) -> Table:
    """Read and check a whole file or folder, given by its path, its content or a stream.

    `columns` are the signals to give, in that order; left out, all. With `partial`, the file may
    lack some of them. `progress` is told each further number of bytes read.
    Raises FileError if the file cannot be read with certainty.
    """
    # Content comes from the network, where whoever unpacks it must also bound its size.
    reader = _Reader(options or ReadOptions(), columns, partial, progress, type(source) is bytes)
    with _blaming(f"{source}: " if isinstance(source, Path | str) else ""):
        if isinstance(source, ArrowGrid):
            return reader.read(source)
        if isinstance(source, Path | str) and Path(source).is_dir():
            return reader.read_all(folder_members(Path(source)))
        with _seekable(source) as file:
            members = zip_members(file, LARGEST_UNPACKED if reader.bounded else math.inf)
            return reader.read(file) if members is None else reader.read_all(members)


@contextmanager
def _blaming(prefix: str) -> Iterator[None]:
    try:
        yield
    except (FileError, EOFError, zlib.error, zipfile.BadZipFile, UnicodeError) as error:
        raise FileError(f"{prefix}{error}") from None
    except OSError as error:
        raise FileError(f"{prefix}{error.strerror or error}") from None


@contextmanager
def _seekable(source: File) -> Iterator[IO[bytes]]:
    if isinstance(source, bytes):
        yield io.BytesIO(source)
    elif isinstance(source, Path | str):
        with Path(source).open("rb") as file, _seekable(file) as seekable:
            yield seekable
    elif source.seekable() and not isinstance(source, zipfile.ZipExtFile):
        yield source
    else:
        with tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(source, copy)
            copy.seek(0)
            yield copy


@dataclass
class _Reader:
    options: ReadOptions
    columns: Sequence[str] | None
    partial: bool
    progress: Progress | None
    bounded: bool
    spool: Spool = field(default_factory=Spool)
    code_page_guessed: bool = False

    def read(self, file: IO[bytes] | ArrowGrid) -> Table:
        try:
            table = ScannedTable(self._scan(file), self.options, self.columns, self.partial)
        except FileError as error:
            if self.code_page_guessed and "no signal" in str(error):
                raise FileError(f"{error} (the file is not UTF-8; {_CODE_PAGE})") from None
            raise
        return self._checked(table)

    def read_all(self, members: Members) -> Table:
        scans = {}
        for name, opened in members.items():
            if not _NO_DATA.search(name):
                with (
                    _blaming(f"{name}: "),
                    suppress(NoTableError),
                    opened() as member,
                    _seekable(member) as file,
                ):
                    scans[name] = self._scan(file, alone=len(members) == 1)
        timed = {name: scan for name, scan in scans.items() if scan.layout.time}
        if not (scans := timed or scans):
            raise FileError("expected files with rows of numbers, found none")
        # One day's dates seldom tell whether the day or the month comes first.
        order, notes = date_order_of(list(scans.values()), self.options)
        options, tables = replace(self.options, date_order=order), {}
        headless = not any(any(scan.header.names) for scan in scans.values())
        columns = self.columns if headless or len(members) == 1 else None
        for name, scan in scans.items():
            with _blaming(f"{name}: "):
                tables[name] = ScannedTable(scan, options, columns, self.partial)
        table: Table = JoinedTable(tables) if len(tables) > 1 else tables[name]
        table.notes += notes
        if left_out := [name for name in members if name not in scans]:
            table.notes.append(f"files left out as no table of samples: {listed(left_out)}")
        table = self._checked(table)
        return table if self.columns is None else table.select(self.columns, partial=self.partial)

    def _scan(self, file: IO[bytes] | ArrowGrid, alone: bool = True) -> Scan:
        grid = file if isinstance(file, ArrowGrid) else self._open_grid(file)
        if not grid.head:
            raise NoTableError("the file is empty")
        if isinstance(grid, ArrowGrid):
            header = named_header(grid.head)
        else:
            header = find_header(grid.head, spaced=grid.delimiter == " ")
        layout = find_layout(header, self.options, self.columns or ())
        if alone and self.columns is not None and not layout.tags and any(header.names):
            _keep_only(self.columns, header, layout, self.partial)
        scan = Scan(grid, header, layout, self.options, self.spool)
        if not scan.pieces:
            raise no_rows(scan)
        return scan

    def _open_grid(self, file: IO[bytes]) -> Grid:
        mark = (file.seek(0), file.read(4))[1]
        if mark in WORKBOOK_MARKS:
            return workbook_grid(file, self.options.sheet)
        if mark == PARQUET_MARK:
            return parquet_grid(file, MOST_CELLS if self.bounded else math.inf, self.progress)
        if self.bounded and mark.startswith(GZIP_MARK):
            raise FileError("expected the content unpacked, got gzip")
        text = Text(file, self.options.encoding, self.progress)
        self.code_page_guessed |= text.encoding == WESTERN and not self.options.encoding
        return json_grid(text) if is_json(text.start) else Delimited(text, self.options.delimiter)

    def _checked(self, table: Table) -> Table:
        if self.code_page_guessed and self.columns is None:
            table.notes += _check_code_page(table.signals)
        return table


def _keep_only(columns: Sequence[str], header: Header, layout: Layout, partial: bool) -> None:
    """Spare the scan the columns that nobody wants, and the user a long wait for an error."""
    names = [header.names[column] or f"column_{column + 1}" for column in layout.values]
    places = match_signals(columns, names) if partial else []
    found = [place for place in places if place is not None] or find_signals(columns, names)
    layout.values = [layout.values[place] for place in sorted(found)]
    layout.flags = {f: own for f, own in layout.flags.items() if set(own) & set(layout.values)}


def _check_code_page(names: list[str]) -> list[str]:
    if garbled := [name for name in names if looks_garbled(name)]:
        raise FileError(f"the file is not UTF-8, and {garbled[0]!r} is not Western; {_CODE_PAGE}")
    accented = [name for name in names if not name.isascii()]
    note = f"names such as {listed(accented[:1])} were read as cp1252; --encoding overrides this"
    return [note] if accented else []
