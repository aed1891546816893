"""The columns of the archive's files, and their Parquet form."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from schemas.base import EARLIEST_TIME, LATEST_TIME
from schemas.event import Event
from schemas.state import QUALITIES

Array = NDArray[np.float64]
Table = Any
"""A pyarrow.Table, which has no type annotations."""

_ROWS_A_GROUP = 16_384
_NUMBER = pa.float64()
_MOMENT = pa.timestamp("us", "UTC")
_STORED = pa.timestamp("ms", "UTC")
_TYPES = {"alarm": pa.int8(), "judged": pa.bool_()}
_EVENT_TEXTS = ("type", "alarm", "kind", "target", "message", "by", "event")


def trace_table(channel: str, columns: Sequence[str], trace: Array) -> Table:
    """Rows of the trace, with null for NaN and each quality as a word. The first column is `t`."""
    numbers, count = np.ascontiguousarray(trace.T), len(trace)
    present = np.packbits(~np.isnan(numbers), axis=1, bitorder="little")
    arrays = _leading(channel, numbers[0])
    for name, column, bits in zip(columns[1:], numbers[1:], present[1:], strict=True):
        array = pa.Array.from_buffers(_NUMBER, count, [pa.py_buffer(bits), pa.py_buffer(column)])
        if name.startswith("quality."):
            array = _qualities().take(array.cast(pa.int8()))
        arrays[name] = array.cast(_TYPES[name]) if name in _TYPES else array
    return pa.table(arrays)


def history_table(
    channel: str, columns: Sequence[str], trace: Array, stored: NDArray[np.int64]
) -> Table:
    """As it is archived. A row whose `alarm` is NaN came too late to be judged."""
    table = trace_table(channel, columns, trace)
    table = table.add_column(3, "judged", pc.is_valid(table["alarm"]))
    return table.add_column(3, "stored", pa.array(stored, _STORED))


def events_table(channel: str, events: Sequence[tuple[int, int, bytes]]) -> Table:
    """From each event's time of storing, its number in its partition, and its JSON."""
    stored, numbers, texts = zip(*events, strict=True)
    parsed = [Event.model_validate_json(text) for text in texts]
    arrays = _leading(channel, np.array([event.t for event in parsed]))
    arrays["stored"] = pa.array(stored, _STORED)
    arrays["number"] = pa.array(numbers, pa.int64())
    cells = zip(*map(_event_texts, parsed, texts), strict=True)
    for name, column in zip(_EVENT_TEXTS, cells, strict=True):
        arrays[name] = pa.array(column, pa.string())
    return pa.table(arrays)


def numbers_of(table: Table, name: str) -> Array:
    """A column as the trace has it: NaN for what is missing, and a quality as its index."""
    if name not in table.column_names:
        return np.full(len(table), np.nan)
    column = table[name]
    if name.startswith("quality."):
        column = pc.index_in(column, _qualities())
    elif name == "stored":
        column = column.cast(pa.int64())
    numbers: Array = column.cast(pa.float64()).to_numpy()
    return numbers


def stored_between(table: Table, first: float, last: float = np.inf) -> Table:
    stored = numbers_of(table, "stored")
    return table.filter((first <= stored) & (stored <= last))


def joined(tables: Sequence[Table]) -> Table:
    """With all the columns that any has."""
    return pa.concat_tables(tables, promote_options="default")


def in_order(table: Table) -> Table:
    """Sorted by time, with each row once.

    A row comes twice if a writer was killed before it could note its progress, or if a gateway
    has sent its backlog again.
    """
    t = numbers_of(table, "t")
    if np.all(t[1:] > t[:-1]):
        return table
    ranks = [numbers_of(table, name) for name in ("number", "stored")]
    order = np.lexsort([*ranks, t])
    table, t = table.take(order), t[order]
    tied = np.flatnonzero(np.r_[False, t[1:] == t[:-1]] | np.r_[t[1:] == t[:-1], False])
    if not len(tied):
        return table
    return table.take(np.delete(np.arange(len(t)), tied[_repeated(table.take(tied))]))


def as_parquet(table: Table) -> bytes:
    sink = pa.BufferOutputStream()
    with parquet_writer(sink, table.schema) as writer:
        writer.write_table(table, _ROWS_A_GROUP)
    return bytes(sink.getvalue())


def parquet_writer(sink: object, schema: Any) -> Any:
    kinds = list(zip(schema.names, schema.types, strict=True))
    moments = [name for name, kind in kinds if isinstance(kind, pa.TimestampType)]
    return pq.ParquetWriter(
        sink,
        schema,
        compression="zstd",
        use_dictionary=[name for name, kind in kinds if pa.types.is_string(kind)],
        column_encoding=dict.fromkeys(moments, "DELTA_BINARY_PACKED"),
        write_statistics=["t", "time"],
        write_page_checksum=True,
        store_schema=False,
    )


def open_parquet(source: object, **options: Any) -> Any:
    return pq.ParquetFile(source, page_checksum_verification=True, **options)


def from_parquet(content: bytes) -> Table:
    return open_parquet(pa.BufferReader(content)).read(use_threads=False)


@cache
def _qualities() -> Any:
    return pa.array(QUALITIES)


def _leading(channel: str, t: Array) -> dict[str, Any]:
    microseconds = np.round(np.clip(t, EARLIEST_TIME, LATEST_TIME) * 1e6).astype(np.int64)
    return {
        "channel": pa.repeat(channel, len(t)),
        "time": pa.array(microseconds, _MOMENT),
        "t": pa.array(t),
    }


def _event_texts(event: Event, text: bytes) -> tuple[str | None, ...]:
    alarm, fault = event.alarm, event.alarm or event.jump
    return (
        event.type,
        alarm.id if alarm else None,
        fault.kind if fault else None,
        fault.target if fault else None,
        event.message or (alarm.message if alarm else None),
        event.action.by if event.action else None,
        text.decode(),
    )


def _repeated(table: Table) -> NDArray[np.bool_]:
    """Of the rows with one time and the same readings, the last that was judged counts."""
    readings = [name for name in table.column_names if name.startswith("measured.")]
    identity = ["t", *readings] if readings else ["t", "number"]
    keys = np.column_stack([numbers_of(table, name) for name in identity])
    keys[np.isnan(keys)] = np.inf
    preferred = np.argsort(numbers_of(table, "judged") == 1, kind="stable")[::-1]
    repeated = np.ones(len(keys), np.bool_)
    repeated[preferred[np.unique(keys[preferred], axis=0, return_index=True)[1]]] = False
    return repeated
