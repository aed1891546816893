"""A channel's history in the order of time, read a row group at a time."""

import contextlib
import heapq
import math
from collections.abc import Callable, Generator, Iterator, Sequence
from functools import partial
from itertools import count
from typing import Any, NamedTuple

import pyarrow as pa

from service.archive.batches import batch_folder, groups_of, open_batch, read_group, rows_table
from service.archive.location import Location
from service.archive.parts import folder_of, list_parts
from service.archive.tables import Table, in_order, joined, numbers_of, open_parquet

_ATTEMPTS = 5
_BATCH_GROUPS_A_STEP = 64


class Query(NamedTuple):
    channel: str
    columns: Sequence[str]
    after: float = -math.inf
    until: float = math.inf
    """Included."""
    created: int = 0
    """Rows that were stored earlier are those of a deleted channel of the same id."""
    partition: int = 0


def read_history(
    location: Location | None, query: Query, unarchived: Sequence[Table] = ()
) -> Generator[Table, None, None]:
    """Each row once, and those of one time in one table. `unarchived` may overlap the files.

    Fetch those before calling, so that a row which is archived meanwhile is in one or the other.
    """
    failures = 0
    while True:
        try:
            for table in _Scan(location, query, unarchived).tables():
                yield table
                query, failures = query._replace(after=table["t"][-1].as_py()), 0
        except OSError:  # most likely a file that has been merged into another
            if (failures := failures + 1) == _ATTEMPTS:
                raise
        else:
            return


def time_range(
    location: Location | None, query: Query, unarchived: Sequence[Table]
) -> tuple[float, float] | None:
    """The times of the first and the last row."""
    query = query._replace(columns=())
    with contextlib.closing(read_history(location, query, unarchived)) as tables:
        first = next(tables, None)
    if first is None:
        return None
    parts = list_parts(location, folder_of("history", query.channel))[0] if location else []
    starts = sorted({part.span[0] for part in parts if query.after < part.span[0] <= query.until})
    for start in [*reversed(starts), query.after]:
        later = query._replace(after=max(math.nextafter(start, -math.inf), query.after))
        if ends := [table["t"][-1].as_py() for table in read_history(location, later, unarchived)]:
            return first["t"][0].as_py(), ends[-1]
    return None


@contextlib.contextmanager
def _naming_damage(path: str) -> Iterator[None]:
    try:
        yield
    except pa.ArrowInvalid as error:
        raise OSError(f"{path} is damaged; move it away: {error}") from None


class _Scan:
    """Opens each file and reads each row group only when the earliest time in it has come."""

    def __init__(
        self, location: Location | None, query: Query, unarchived: Sequence[Table]
    ) -> None:
        self._query = query
        self._held = [self._selected(table) for table in unarchived]
        self._steps: list[tuple[float, int, Callable[[], None]]] = []
        self._order = count()
        if location:
            self._plan_batches(location)  # first, for their rows move on to the channel's files
            folder = folder_of("history", query.channel)
            for part in list_parts(location, folder)[0]:
                if part.last >= query.created:
                    self._plan(*part.span, partial(self._open, location, f"{folder}/{part.name}"))

    def tables(self) -> Iterator[Table]:
        while True:
            horizon = self._steps[0][0] if self._steps else math.inf
            if held := [table for table in self._held if len(table)]:
                rows = in_order(joined(held))
                done = int(numbers_of(rows, "t").searchsorted(horizon))
                self._held = [rows[done:]]
                if done:
                    yield rows[:done]
            if not self._steps:
                return
            heapq.heappop(self._steps)[2]()

    def _plan(self, earliest: float, latest: float, step: Callable[[], None]) -> None:
        if latest > self._query.after and earliest <= self._query.until:
            heapq.heappush(self._steps, (earliest, next(self._order), step))

    def _plan_batches(self, location: Location) -> None:
        query, folder = self._query, batch_folder(self._query.partition)
        found = []
        for part in list_parts(location, folder)[0]:
            if part.last >= query.created:
                with _naming_damage(path := f"{folder}/{part.name}"):
                    groups = groups_of(location, path, part.size)
                found += [
                    (group.first_t, group.last_t, path, number)
                    for number, group in enumerate(groups)
                    if group.first_channel <= query.channel <= group.last_channel
                    and group.last_t > query.after
                    and group.first_t <= query.until
                ]
        for start in range(0, len(found), _BATCH_GROUPS_A_STEP):
            firsts, lasts, *places = zip(*found[start : start + _BATCH_GROUPS_A_STEP], strict=True)
            self._plan(min(firsts), max(lasts), partial(self._read_batches, location, *places))

    def _read_batches(
        self, location: Location, paths: Sequence[str], groups: Sequence[int]
    ) -> None:
        rows = []
        for path, group in zip(paths, groups, strict=True):
            with _naming_damage(path), location.open(path) as source:
                rows += read_group(open_batch(source), group, self._query.channel)
        if rows:
            self._held.append(self._selected(rows_table(rows)))

    def _open(self, location: Location, path: str) -> None:
        with _naming_damage(path):
            file = open_parquet(location.open(path))
        names = file.schema.names
        wanted, t = self._wanted(names), names.index("t")
        for group in range(file.num_row_groups):
            times = file.metadata.row_group(group).column(t).statistics
            self._plan(times.min, times.max, partial(self._read, file, group, wanted))

    def _read(self, file: Any, group: int, columns: list[str]) -> None:
        self._held.append(self._selected(file.read_row_group(group, columns, use_threads=False)))

    def _wanted(self, names: list[str]) -> list[str]:
        """The readings tell a row from its repetition."""
        needed = {"t", "stored", "judged", *self._query.columns}
        readings = "measured." if self._query.columns else ()
        return [name for name in names if name in needed or name.startswith(readings)]

    def _selected(self, table: Table) -> Table:
        query, table = self._query, table.select(self._wanted(table.column_names))
        t, stored = numbers_of(table, "t"), numbers_of(table, "stored")
        chosen = (t > query.after) & (t <= query.until) & (stored >= query.created)
        return table if chosen.all() else table.filter(chosen)
