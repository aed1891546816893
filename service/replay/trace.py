"""The monitor's trace as a CSV file."""

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import IO

import numpy as np

from schemas.state import QUALITIES
from service.monitor import Result
from service.monitor.trace import rearranged
from service.tables.numbers import Array
from service.tables.output import header_line, number_lines
from service.tables.spool import Spool, Stored

TraceReader = Callable[[list[str], Array], None]


class SettledTrace:
    """Hands on a trace with one set of columns throughout.

    A learning channel gains columns when it arms, so its rows are held back until then.
    """

    def __init__(self, readers: Sequence[TraceReader]) -> None:
        self._readers = readers
        self._spool = Spool()
        self._held: list[tuple[list[str], Stored]] = []

    def add(self, result: Result, *, settled: bool) -> None:
        if not self._readers:
            return
        if not settled:
            self._held.append((result.columns, self._spool.put(result.trace)))
            return
        held, self._held = self._held, []
        for columns, rows in held:
            self._hand_on(result.columns, rearranged(rows.get(), columns, result.columns))
        self._hand_on(result.columns, result.trace)

    def _hand_on(self, columns: list[str], rows: Array) -> None:
        for reader in self._readers:
            reader(columns, rows)


class TraceFile:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._has_header = False

    def add(self, columns: list[str], rows: Array, /) -> None:
        if not self._has_header:
            self._file.write(header_line(columns))
            self._has_header = True
        if not len(rows):
            return
        parts, start = [], 0
        for is_quality, names in groupby(columns, lambda name: name.startswith("quality.")):
            block = rows[:, start : (start := start + len(list(names)))]
            parts.append(_words(block) if is_quality else number_lines(block).split(b"\n")[:-1])
        self._file.write(b"\n".join(map(b",".join, zip(*parts, strict=True))) + b"\n")


def _words(qualities: Array) -> list[bytes]:
    words = [*(quality.encode() for quality in QUALITIES), b""]
    codes = np.nan_to_num(qualities, nan=len(QUALITIES)).astype(np.uint8, order="C")
    rows: list[bytes] = codes.view(f"V{codes.shape[1]}").ravel().tolist()
    lines = {row: b",".join(words[code] for code in row) for row in set(rows)}
    return [lines[row] for row in rows]
