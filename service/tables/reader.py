"""The one way from a file of samples to a table."""

import io
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from service.tables.delimited import Delimited
from service.tables.encoding import WESTERN, looks_garbled
from service.tables.grid import Grid
from service.tables.header import Header, find_header
from service.tables.layout import Layout, find_layout
from service.tables.names import find_signals, match_signals
from service.tables.options import FileError, ReadOptions
from service.tables.records import is_json, json_grid
from service.tables.scan import Scan
from service.tables.table import Table, no_rows
from service.tables.text import GZIP_MARK, Text
from service.wording import listed
from service.tables.workbook import WORKBOOK_MARKS, workbook_grid

Source = Path | str | bytes | IO[bytes]
Progress = Callable[[int], None]

_CODE_PAGE = "give --encoding, such as cp1250, cp1251, gbk or shift_jis"


def read_table(
    source: Source,
    options: ReadOptions | None = None,
    columns: Sequence[str] | None = None,
    *,
    partial: bool = False,
    progress: Progress | None = None,
) -> Table:
    """Read and check a whole file, given by its path, its content or a stream.

    `columns` are the signals to give, in that order; left out, all. With `partial`, the file may
    lack some of them. `progress` is told each further number of bytes read.
    Raises FileError if the file cannot be read with certainty.
    """
    options = options or ReadOptions()
    prefix = f"{source}: " if isinstance(source, Path | str) else ""
    try:
        with _seekable(source) as file:
            return _read(file, options, columns, partial, progress)
    except (FileError, EOFError, zlib.error, UnicodeError) as error:
        raise FileError(f"{prefix}{error}") from None
    except OSError as error:
        raise FileError(f"{prefix}{error.strerror or error}") from None


@contextmanager
def _seekable(source: Source) -> Iterator[IO[bytes]]:
    if isinstance(source, bytes):
        # Content comes from the network, where whoever unpacks it must also bound its size.
        if source.startswith(GZIP_MARK):
            raise FileError("expected the content unpacked, got gzip")
        yield io.BytesIO(source)
    elif isinstance(source, Path | str):
        with Path(source).open("rb") as file, _seekable(file) as seekable:
            yield seekable
    elif source.seekable():
        yield source
    else:
        with tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(source, copy)
            copy.seek(0)
            yield copy


def _read(
    file: IO[bytes],
    options: ReadOptions,
    columns: Sequence[str] | None,
    partial: bool,
    progress: Progress | None,
) -> Table:
    grid, code_page_guessed = _open_grid(file, options, progress)
    if not grid.head:
        raise FileError("the file is empty")
    header = find_header(grid.head)
    layout = find_layout(header, options, columns or ())
    try:
        if columns is not None and not layout.tags and any(header.names):
            _keep_only(columns, header, layout, partial)
        scan = Scan(grid, header, layout, options)
        if not scan.pieces:
            raise no_rows(scan)
        table = Table(scan, options, columns, partial)
    except FileError as error:
        if code_page_guessed and "no signal" in str(error):
            raise FileError(f"{error} (the file is not UTF-8; {_CODE_PAGE})") from None
        raise
    table.notes[:0] = grid.notes
    if code_page_guessed and columns is None:
        table.notes += _check_code_page(table.signals)
    return table


def _open_grid(
    file: IO[bytes], options: ReadOptions, progress: Progress | None
) -> tuple[Grid, bool]:
    if file.read(4) in WORKBOOK_MARKS:
        return workbook_grid(file, options.sheet), False
    text = Text(file, options.encoding, progress)
    grid = json_grid(text) if is_json(text.start) else Delimited(text, options.delimiter)
    return grid, text.encoding == WESTERN and not options.encoding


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
