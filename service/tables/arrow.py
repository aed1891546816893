"""Typed columns, from a Parquet file or a data frame, a batch of rows at a time."""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import IO, Any

from service.tables.grid import CHUNK_CELLS, HEAD_ROWS, Chunk, Row, head_of
from service.tables.options import FileError

PARQUET_MARK = b"PAR1"
_FEWEST_ROWS = 1000
"""In a batch, however wide: each column of each batch has a fixed cost."""
_THREE_DECIMALS = r"^(-?\d+\.\d{3})$"

Batches = Callable[[int, list[str]], Iterable[Any]]
"""Given a number of rows and the names of columns, Arrow's record batches."""


class ArrowGrid:
    """The first row of `head` is the names, whatever they look like."""

    delimiter: str | None = None

    def __init__(
        self, schema: Any, batches: Batches, advance: Callable[[int], None] = lambda rows: None
    ) -> None:
        self._source, self._advance = batches, advance
        self.names = [field.name for field in schema if _is_plain(field.type)]
        others = [repr(field.name) for field in schema if not _is_plain(field.type)]
        self.notes = [f"left out as neither numbers nor text: {', '.join(others)}"] * bool(others)
        if not self.names:
            raise FileError("expected columns of numbers, found none")
        # pandas stores an index that has no name under one of its own making.
        names = [re.sub(r"^__index_level_\d+__$", "", name) for name in self.names]
        first = next(self._batches(HEAD_ROWS), Chunk([], []))
        rows = (Row(line, first.row(row)) for row, line in enumerate(first.lines))
        self.head = [Row(0, names), *head_of(islice(rows, HEAD_ROWS))]

    def chunks(self, first_line: int, width: int) -> Iterator[Chunk]:
        for chunk in self._batches(max(CHUNK_CELLS // len(self.names), _FEWEST_ROWS)):
            self._advance(len(chunk.lines))
            yield chunk.part(max(first_line - chunk.lines[0], 0), len(chunk.lines))

    def _batches(self, rows: int) -> Iterator[Chunk]:
        import pyarrow as pa

        line = 1
        try:
            for batch in self._source(rows, self.names):
                if batch.num_rows:
                    yield Chunk(range(line, line + batch.num_rows), [*map(_cells, batch.columns)])
                line += batch.num_rows
        except pa.ArrowException as error:
            raise FileError(f"the data are damaged after row {line - 1}: {error}") from None


def parquet_grid(
    source: IO[bytes], most_cells: float, progress: Callable[[int], None] | None
) -> ArrowGrid:
    import pyarrow as pa
    import pyarrow.parquet as pq

    size = source.seek(0, 2)
    try:
        file = pq.ParquetFile(source, buffer_size=2**16, pre_buffer=False)
    except pa.ArrowException as error:
        raise FileError(f"expected Parquet, but it cannot be opened: {error}") from None
    if file.metadata.num_rows * len(file.schema_arrow) > most_cells:
        raise FileError(f"expected at most {most_cells:,} cells; `faultwatch send` takes more")
    return ArrowGrid(
        file.schema_arrow,
        lambda rows, names: file.iter_batches(rows, columns=names, use_threads=False),
        lambda rows: progress(size * rows // file.metadata.num_rows) if progress else None,
    )


def memory_grid(table: Any) -> ArrowGrid:
    """Of a `pyarrow.Table`."""
    return ArrowGrid(table.schema, lambda rows, names: table.select(names).to_batches(rows))


def _is_plain(kind: Any) -> bool:
    import pyarrow as pa

    return not (pa.types.is_nested(kind) or pa.types.is_binary(kind))


def _cells(column: Any) -> list[str]:
    """As text, so that times, tags and quality flags follow the same rules as in any file."""
    import pyarrow as pa
    import pyarrow.compute as pc

    kind = column.type
    if pa.types.is_timestamp(kind) and kind.tz:
        column = column.cast(pa.timestamp(kind.unit, "UTC"))
    elif pa.types.is_duration(kind):
        per_second = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[kind.unit]
        column = pc.divide(column.cast(pa.int64()).cast(pa.float64(), safe=False), per_second)
    text = column.cast(pa.string())
    if pa.types.is_floating(column.type) or pa.types.is_decimal(kind):
        # 1.234 could be a thousand and more; 1.2340 cannot.
        text = pc.replace_substring_regex(text, _THREE_DECIMALS, r"\10")
    cells: list[str] = text.fill_null("").to_pylist()
    return cells
