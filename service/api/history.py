"""A channel's history, wherever its rows are: in the ring, on their way, or in the archive."""

import asyncio
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np
from fastapi import HTTPException

from service.archive import Location
from service.archive.reading import Query, read_history, time_range
from service.archive.reduction import as_rows, extremes, first_rows, with_errors
from service.archive.tables import Array, Table, history_table
from service.store import Store
from service.store.link import command
from service.store.unarchived import read_batch
from service.store.views import Views

Outcome = TypeVar("Outcome")

_WHOLE_RING = 2**40
_READERS = ThreadPoolExecutor(4, "history")


class Span(NamedTuple):
    """Reading it takes long, so go through `in_thread`."""

    location: Location | None
    query: Query
    unarchived: list[Table]

    def tables(self) -> Iterator[Table]:
        return read_history(*self)

    def page(self, limit: int) -> Array:
        return first_rows(self.tables(), self.query.columns, limit)

    def judged_rows(self) -> Iterator[Array]:
        for table in self.tables():
            yield as_rows(table.filter(table["judged"]), self.query.columns)

    def reduced(
        self, points: int, errors: Mapping[str, float | None]
    ) -> tuple[list[str], Array, bool]:
        """The columns, and what `extremes` gives. For `errors`, see `with_errors`."""
        terms = [f"{part}.{signal}" for signal in errors for part in ("virtual", "quality")]
        wider = self._replace(query=self.query._replace(columns=[*self.query.columns, *terms]))
        tables = (with_errors(table, errors) for table in wider.tables())
        columns = [*self.query.columns, *(f"error.{signal}" for signal in errors)]
        return columns, *extremes(tables, columns, time_range(*self) or (0, 0), points)


class Histories:
    def __init__(self, store: Store, views: Views) -> None:
        self._store = store
        self._views = views

    async def newest(self, channel: str, limit: int) -> tuple[list[str], Array]:
        """In the order in which they were judged, with late rows where their time belongs."""
        columns, rows = await self._views.history(channel, limit)
        if not _judged(rows).all():
            columns, rows = await self._views.history(channel, _WHOLE_RING)
            rows = rows[_late_in_place(rows)][-limit:]
        return [*columns, "judged"], np.column_stack([rows, _judged(rows)])

    async def columns(self, channel: str) -> list[str]:
        return [*(await self._views.history(channel, 1))[0], "judged"]

    async def span(self, channel: str, columns: Sequence[str], after: float, until: float) -> Span:
        store, query = self._store, Query(channel, columns, after, until)
        layout, ring = await self._views.history(channel, _WHOLE_RING)
        if not store.archive or await self._has_all_after(channel, ring, after):
            return Span(
                None, query, [history_table(channel, layout, ring, np.zeros(len(ring), int))]
            )
        keys = store.keys(channel)
        batch = await read_batch(store.link, keys, channel=channel)
        created = int(await store.link.run(command("HGET", keys.created, channel)) or 0)
        query = query._replace(created=created, partition=store.partition(channel))
        return Span(store.archive, query, await in_thread(batch.history))

    async def _has_all_after(self, channel: str, ring: Array, after: float) -> bool:
        """What came before the ring's oldest judged row is older, unless a clock was set back."""
        if min(ring[_judged(ring), 0][:1], default=math.inf) > after:
            return False
        latest = (await self._views.latest([channel])).get(channel)
        return bool(latest and not latest.summary["counts"].get("clock_resets"))


async def in_thread(read: Callable[[], Outcome]) -> Outcome:
    try:
        return await asyncio.get_running_loop().run_in_executor(_READERS, read)
    except OSError as error:
        detail = f"the archive cannot be read: {error.strerror or error}"
        raise HTTPException(503, detail, {"Retry-After": "5"}) from None


def _judged(rows: Array) -> "np.ndarray[tuple[int], np.dtype[np.bool_]]":
    return ~np.isnan(rows[:, 1])


def _late_in_place(rows: Array) -> "np.ndarray[tuple[int], np.dtype[np.intp]]":
    """The order by time, for each stretch between two settings of the clock."""
    t, judged = rows[:, 0], np.flatnonzero(_judged(rows))
    set_back = np.zeros(len(t), int)
    set_back[judged[1:]] = np.diff(t[judged]) < 0
    return np.lexsort([t, np.cumsum(set_back)])
