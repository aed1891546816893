"""Parquet files, a batch of rows at a time."""

import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import IO, Any

from service.tables.grid import CHUNK_CELLS, HEAD_ROWS, Chunk, Row, head_of
from service.tables.options import FileError

PARQUET_MARK = b"PAR1"
_FEWEST_ROWS = 1000
"""In a batch, however wide: each column of each batch has a fixed cost."""
_THREE_DECIMALS = r"^(-?\d+\.\d{3})$"


class ParquetGrid:
    delimiter: str | None = None

    def __init__(
        self, file: IO[bytes], most_cells: float, progress: Callable[[int], None] | None
    ) -> None:
        import pyarrow as pa
        import pyarrow.parquet as pq

        self._size, self._progress = file.seek(0, 2), progress
        try:
            self._file = pq.ParquetFile(file, buffer_size=2**16, pre_buffer=False)
        except pa.ArrowException as error:
            raise FileError(f"expected Parquet, but it cannot be opened: {error}") from None
        fields = list(self._file.schema_arrow)
        if self._file.metadata.num_rows * len(fields) > most_cells:
            raise FileError(f"expected at most {most_cells:,} cells; `faultwatch send` takes more")
        self._names = [field.name for field in fields if _is_plain(field.type)]
        others = [repr(field.name) for field in fields if not _is_plain(field.type)]
        self.notes = [f"left out as neither numbers nor text: {', '.join(others)}"] * bool(others)
        if not self._names:
            raise FileError("expected columns of numbers, found none")
        # pandas stores an index that has no name under one of its own making.
        names = [re.sub(r"^__index_level_\d+__$", "", name) for name in self._names]
        first = next(self._batches(HEAD_ROWS), Chunk([], []))
        rows = (Row(line, first.row(row)) for row, line in enumerate(first.lines))
        self.head = head_of([Row(0, names), *islice(rows, HEAD_ROWS)])

    def chunks(self, first_line: int, width: int) -> Iterator[Chunk]:
        for chunk in self._batches(max(CHUNK_CELLS // len(self._names), _FEWEST_ROWS)):
            if self._progress:
                self._progress(self._size * len(chunk.lines) // self._file.metadata.num_rows)
            yield chunk.part(max(first_line - chunk.lines[0], 0), len(chunk.lines))

    def _batches(self, rows: int) -> Iterator[Chunk]:
        import pyarrow as pa

        line = 1
        try:
            for batch in self._file.iter_batches(rows, columns=self._names, use_threads=False):
                if batch.num_rows:
                    yield Chunk(range(line, line + batch.num_rows), [*map(_cells, batch.columns)])
                line += batch.num_rows
        except pa.ArrowException as error:
            raise FileError(f"the Parquet file is damaged after row {line - 1}: {error}") from None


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
