"""Files with the rows of all channels of a partition, for plants too large for a file a channel.

`batches/4/2026-03-14_1773446400123-1773446420456.parquet` has what partition 4 stored between
those milliseconds. Channels differ in their columns, so a line of the file has a channel, the
names of its columns, and a list of its rows. The lines are sorted by channel.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from service.archive.location import Location
from service.archive.parts import Part
from service.archive.tables import Array, Table, history_table, joined, open_parquet

BATCHES = "batches"

_BYTES_A_GROUP = 2**18
"""A channel's reader takes one row group of each file, and dealing out holds one of each."""
_INDEXES_CACHED = 4096


def _list_of(kind: Any) -> Any:
    return pa.list_(pa.field("element", kind, nullable=False))


_STORED, _ROW = pa.timestamp("ms", "UTC"), _list_of(pa.float64())
_SCHEMA = pa.schema(
    pa.field(name, kind, nullable=False)
    for name, kind in {
        "channel": pa.string(),
        "first_t": pa.float64(),
        "last_t": pa.float64(),
        "columns": pa.string(),
        "stored": _list_of(_STORED),
        "rows": _list_of(_ROW),
    }.items()
)


class Rows(NamedTuple):
    """Of one channel, with one layout."""

    channel: str
    columns: str
    """Their names as a JSON list. The first is `t`."""
    trace: Array
    stored: NDArray[np.int64]


class Group(NamedTuple):
    """What a row group may hold."""

    first_channel: str
    last_channel: str
    first_t: float
    last_t: float


def batch_folder(partition: int) -> str:
    return f"{BATCHES}/{partition}"


def batch_part(first: int, last: int) -> Part:
    return Part(str(np.datetime64(first, "ms").astype("datetime64[D]")), first, last)


def rows_table(rows: Sequence[Rows]) -> Table:
    """One channel's rows as its own files have them."""
    tables = []
    for columns, alike in groupby(rows, key=lambda each: each.columns):
        channels, _, traces, stored = zip(*alike, strict=True)
        trace = np.concatenate(traces) if traces[1:] else traces[0]
        names = orjson.loads(columns)
        tables.append(history_table(channels[0], names, trace, np.concatenate(stored)))
    return joined(tables)


def encode_batch(rows: Sequence[Rows]) -> memoryview:
    """`rows` is sorted by channel. The file is short-lived, so it is not compressed."""
    sink = pa.BufferOutputStream()
    with pq.ParquetWriter(
        sink,
        _SCHEMA,
        compression="none",
        use_dictionary=["columns"],
        write_statistics=["channel", "first_t", "last_t"],
        write_page_checksum=True,
        store_schema=False,
    ) as writer:
        for group in _in_groups(rows):
            writer.write_batch(_as_lines(group))
    return memoryview(sink.getvalue())


def read_group(file: Any, group: int, only: str | None = None) -> list[Rows]:
    lines = file.read_row_group(group, ["channel", "columns", "stored", "rows"], use_threads=False)
    channels, columns, stored, rows = (column.combine_chunks() for column in lines.columns)
    times, numbers = stored.values.view(pa.int64()).to_numpy(), rows.values.values.to_numpy()
    tops = rows.offsets.to_numpy()
    starts = rows.values.offsets.to_numpy()[tops]
    layouts = columns.dictionary.to_pylist()
    spans = pairwise(tops.tolist()), pairwise(starts.tolist())
    return [
        Rows(channel, layouts[layout], numbers[start:end].reshape(last - top, -1), times[top:last])
        for channel, layout, (top, last), (start, end) in zip(
            channels.to_pylist(), columns.indices.to_numpy().tolist(), *spans, strict=True
        )
        if only is None or only == channel
    ]


def open_batch(source: object) -> Any:
    return open_parquet(source, read_dictionary=["columns"])


def read_all(file: Any) -> Iterator[Rows]:
    for group in range(file.num_row_groups):
        yield from read_group(file, group)


@lru_cache(_INDEXES_CACHED)
def groups_of(location: Location, path: str, _size: int) -> list[Group]:
    """A file never changes, so this is kept for as long as it has that name and size."""
    with location.open(path) as source:
        metadata = open_batch(source).metadata
    groups = []
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        channel, first, last = (group.column(index).statistics for index in range(3))
        groups.append(Group(channel.min, channel.max, first.min, last.max))
    return groups


def _in_groups(rows: Sequence[Rows]) -> Iterator[list[Rows]]:
    group, size = [], 0
    for whole in rows:
        for piece in (whole,) if whole.trace.nbytes <= _BYTES_A_GROUP else _split(whole):
            group.append(piece)
            if (size := size + piece.trace.nbytes) >= _BYTES_A_GROUP:
                yield group
                group, size = [], 0
    if group:
        yield group


def _split(rows: Rows) -> Iterator[Rows]:
    step = _BYTES_A_GROUP // rows.trace[0].nbytes + 1
    for start in range(0, len(rows.trace), step):
        span = slice(start, start + step)
        yield rows._replace(trace=rows.trace[span], stored=rows.stored[span])


def _as_lines(group: list[Rows]) -> Any:
    channels, columns, traces, stored = zip(*group, strict=True)
    counts, widths = np.array([trace.shape for trace in traces]).T
    tops, starts = _offsets(counts), _offsets(np.repeat(widths, counts))
    numbers = np.concatenate(traces, axis=None)
    t, line_offsets = numbers[starts[:-1]], pa.array(tops)
    rows = pa.ListArray.from_arrays(pa.array(starts), pa.array(numbers), _ROW)
    times = pa.array(np.concatenate(stored), _STORED)
    arrays = [
        pa.array(channels, pa.string()),
        pa.array(np.minimum.reduceat(t, tops[:-1])),
        pa.array(np.maximum.reduceat(t, tops[:-1])),
        pa.array(columns, pa.string()),
        pa.ListArray.from_arrays(line_offsets, times, _SCHEMA.field("stored").type),
        pa.ListArray.from_arrays(line_offsets, rows, _SCHEMA.field("rows").type),
    ]
    return pa.record_batch(arrays, schema=_SCHEMA)


def _offsets(counts: NDArray[np.int64]) -> NDArray[np.int32]:
    offsets = np.zeros(len(counts) + 1, np.int32)
    np.cumsum(counts, out=offsets[1:])
    return offsets
