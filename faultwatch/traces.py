"""A replay's trace, kept on disk until it is asked for."""

from collections.abc import Iterator, Sequence

import numpy as np

from service.tables.numbers import Array
from service.tables.spool import Spool, Stored


class KeptTrace:
    def __init__(self, spool: Spool, period: float) -> None:
        self._spool, self._period = spool, period
        self._parts: list[Stored] = []
        self.columns: list[str] = []

    def add(self, columns: list[str], rows: Array, /) -> None:
        self.columns = columns
        if len(rows):
            self._parts.append(self._spool.put(rows))

    def parts(self) -> Iterator[Array]:
        return (part.get() for part in self._parts)

    def read(self, names: Sequence[str]) -> Array:
        places = [self.columns.index(name) for name in names]
        return np.concatenate([np.empty((0, len(names))), *(x[:, places] for x in self.parts())])

    def at(self, times: Array, names: Sequence[str]) -> Array:
        """The row of each time's slot; NaN where the trace has none."""
        rows = self.read(["t", *names])
        if not len(rows):
            return np.full((len(times), len(names)), np.nan)
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        nearest = rows[np.searchsorted((rows[1:, 0] + rows[:-1, 0]) / 2, times)]
        nearest[~(np.abs(nearest[:, 0] - times) < 0.75 * self._period)] = np.nan
        return nearest[:, 1:]
