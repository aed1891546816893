"""A channel's past: its newest rows, pages, long spans reduced, and files."""

import io
import math
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from typing import Annotated, Literal

import numpy as np
from fastapi import APIRouter, HTTPException, Query, Response
from fastapi.responses import StreamingResponse

from schemas.api import HistoryColumns, HistoryRows
from schemas.base import suggestion
from schemas.channel import Channel
from service.api.access import VIEWERS
from service.api.history import in_thread
from service.api.parameters import After, Until, bound
from service.api.responses import csv_text, json_response
from service.api.services import Id, Using
from service.archive.reduction import as_rows
from service.archive.tables import Array, parquet_writer, trace_table

router = APIRouter(prefix="/v1/channels/{id}", tags=["state"], dependencies=VIEWERS)

Format = Literal["rows", "columns", "csv", "parquet"]

_USUAL_LIMIT = 1000
_CELLS_A_PART = 20_000
_FILE_TYPES = {"csv": "text/csv", "parquet": "application/vnd.apache.parquet"}


@router.get(
    "/history",
    response_model=HistoryRows | HistoryColumns,
    responses={200: {"content": {kind: {} for kind in _FILE_TYPES.values()}}},
)
async def get_history(
    id: Id,
    services: Using,
    limit: Annotated[int | None, Query(ge=1, le=10_000, description="Usually 1,000.")] = None,
    after: After = None,
    until: Until = None,
    points: Annotated[
        int | None,
        Query(ge=2, le=10_000, description="The whole span, reduced to at most so many rows."),
    ] = None,
    column: Annotated[
        list[str] | None, Query(description="Only `t` and columns that begin so; may be repeated.")
    ] = None,
    error: Annotated[
        list[str] | None,
        Query(description="With `points`, add this sensor's error as a column; may be repeated."),
    ] = None,
    format: Format = "rows",
) -> Response:
    """The oldest rows after a time, archive included. Without a span or `points`, the newest.

    As CSV or Parquet, with `until` and no `limit`, all rows of the span.
    """
    await services.outline(id)
    start, end = bound("after", after, -math.inf), bound("until", until, math.inf)
    if points and limit:
        raise HTTPException(422, "expected `limit` or `points`, got both")
    if error and not points:
        raise HTTPException(422, "expected `points` with `error`")
    if after is None and until is None and points is None:
        names, rows = await services.histories.newest(id, limit or _USUAL_LIMIT)
        chosen = _chosen(names, column)
        return await _answer(id, chosen, [rows[:, [*map(names.index, chosen)]]], format)
    names = _chosen(await services.histories.columns(id), column)
    span = await services.histories.span(id, names, start, end)
    if points:
        turns = _turns(await services.channel(id), error) if error else {}
        columns, rows, reduced = await in_thread(lambda: span.reduced(points, turns))
        return await _answer(id, columns, [rows], format, reduced=reduced)
    if format in _FILE_TYPES and until and not limit:
        return await _answer(id, names, (as_rows(x, names) for x in span.tables()), format)
    return await _answer(
        id, names, [await in_thread(lambda: span.page(limit or _USUAL_LIMIT))], format
    )


def _chosen(names: list[str], beginnings: list[str] | None) -> list[str]:
    return [name for name in names if name == "t" or name.startswith(tuple(beginnings or [""]))]


def _turns(channel: Channel, sensors: list[str]) -> dict[str, float | None]:
    for name in sensors:
        if name not in channel.outputs:
            hint = suggestion(name, channel.outputs)
            raise HTTPException(422, f"error: there is no sensor {name[:200]!r}; {hint}")
    return {name: channel.signal(name).angle for name in sensors}


async def _answer(
    channel: str, names: list[str], parts: Iterable[Array], format: Format, **more: object
) -> Response:
    if format in _FILE_TYPES:
        pieces = _as_csv(names, parts) if format == "csv" else _as_parquet(channel, names, parts)
        first = await in_thread(lambda: next(pieces))  # while an error can still have its status
        download = {"Content-Disposition": f'attachment; filename="history.{format}"'}
        return StreamingResponse(_streamed(first, pieces), 200, download, _FILE_TYPES[format])
    (rows,) = parts
    if format == "columns":
        columns = dict(zip(names, np.ascontiguousarray(rows.T), strict=True))
        return json_response({"columns": columns, **more})
    history = [dict(zip(names, row, strict=True)) for row in rows.tolist()]
    return json_response({"history": history, **more})


async def _streamed(first: bytes, rest: Iterator[bytes]) -> AsyncIterator[bytes]:
    yield first
    while (piece := await in_thread(lambda: next(rest, None))) is not None:
        yield piece


def _as_csv(names: Sequence[str], parts: Iterable[Array]) -> Iterator[bytes]:
    header, step = csv_text([names]), _CELLS_A_PART // len(names) + 1
    for rows in parts:
        for start in range(0, len(rows), step):
            yield (header + csv_text(rows[start : start + step].tolist())).encode()
            header = ""
    yield header.encode()


def _as_parquet(channel: str, names: Sequence[str], parts: Iterable[Array]) -> Iterator[bytes]:
    sink = io.BytesIO()

    def written() -> bytes:
        piece = sink.getvalue()
        sink.seek(0)
        sink.truncate()
        return piece

    with parquet_writer(
        sink, trace_table(channel, names, np.empty((0, len(names)))).schema
    ) as writer:
        for rows in parts:
            writer.write_table(trace_table(channel, names, rows))
            yield written()
    yield written()
