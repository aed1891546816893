"""Rows in time order, with the signals of one instant side by side, in bounded memory."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from service.tables.numbers import BLANK, Array
from service.tables.scan import Codes
from service.tables.spool import Spool, Stored

_STRIDE = 128
"""Every so many times of a sorted run are kept in memory, as its index."""
_WINDOW_CELLS = 200_000


class Rows(NamedTuple):
    t: Array
    tag: Codes
    values: Array

    def take(self, rows: NDArray[np.intp] | NDArray[np.bool_] | slice) -> "Rows":
        return Rows(self.t[rows], self.tag[rows], self.values[rows])

    def by_time(self) -> "Rows":
        return self.take(np.argsort(self.t, kind="stable"))


class _Run(NamedTuple):
    marks: Array
    last: float
    parts: list[Stored]

    def between(self, start: float, stop: float) -> Rows:
        low, high = np.searchsorted(self.marks, [start, stop]).tolist()
        rows = Rows(*(part.get(max(low - 1, 0) * _STRIDE, high * _STRIDE) for part in self.parts))
        return rows.take(slice(*np.searchsorted(rows.t, [start, stop])))


class SortedRows:
    """A stable external sort. All rows of one instant come out together."""

    def __init__(self, pieces: Iterable[Rows]) -> None:
        spool, width = Spool(), 1
        self._runs = []
        for piece in pieces:
            rows, width = piece.by_time(), piece.values.shape[1] + 2
            parts = [spool.put(rows.t), spool.put(rows.tag), spool.put(rows.values)]
            self._runs.append(_Run(rows.t[::_STRIDE].copy(), rows.t[-1], parts))
        marks = np.sort(np.concatenate([[], *(run.marks for run in self._runs)]))
        self._edges = [*np.unique(marks[:: _WINDOW_CELLS // (width * _STRIDE) + 1]), np.inf]

    def __iter__(self) -> Iterator[Rows]:
        for start, stop in pairwise(self._edges):
            runs = (run for run in self._runs if run.marks[0] < stop and run.last >= start)
            parts = [run.between(start, stop) for run in runs]
            yield Rows(*map(np.concatenate, zip(*parts, strict=True))).by_time()


def count_instants(rows: Rows) -> int:
    """How many rows `side_by_side` makes."""
    return len(np.unique(_row_keys(rows)))


def _row_keys(rows: Rows) -> NDArray[np.intp]:
    instant = np.cumsum(np.diff(rows.t, prepend=rows.t[0]) > 0)
    repeat = occurrence(instant * (int(rows.tag.max()) + 1) + rows.tag)
    return instant * (int(repeat.max()) + 1) + repeat


def side_by_side(rows: Rows, places: NDArray[np.intp], width: int) -> Iterator[tuple[Array, Array]]:
    """One row an instant; a tag that comes again at the same instant starts a further row.

    `places[tag, column]` is where that value belongs in a row, or -1.
    """
    _, first, row_of = np.unique(_row_keys(rows), return_index=True, return_inverse=True)
    order = np.argsort(row_of, kind="stable")
    row_of, rows, t = row_of[order], rows.take(order), rows.t[first]
    step = _WINDOW_CELLS // width + 1
    for start in range(0, len(t), step):
        part = slice(*np.searchsorted(row_of, [start, start + step]))
        # The extra last column takes the values that belong nowhere.
        block = np.full((len(t[start : start + step]), width + 1), BLANK)
        block[row_of[part, None] - start, places[rows.tag[part]]] = rows.values[part]
        yield t[start : start + step], np.ascontiguousarray(block[:, :-1])


def occurrence(keys: NDArray[np.integer]) -> NDArray[np.intp]:
    """For each key, how often it has come before."""
    order = np.argsort(keys, kind="stable")
    counts = np.empty(len(keys), np.intp)
    counts[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return counts
