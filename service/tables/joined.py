"""Several files as one table: one after another in time, or side by side."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from service.tables.merge import Rows, SortedRows, count_instants, side_by_side
from service.tables.numbers import BLANK, Array
from service.tables.table import Table
from service.wording import counted, listed

_DATE_IN_NAME = re.compile(r"[-_ .]*(?:19|20)\d\d[-_.]?\d\d(?:[-_.T ]?\d\d)*")
_SAME_STRETCH = 0.5
"""Files that share more of the shorter one's span cover the same time, rather than follow on."""


class _File(NamedTuple):
    name: str
    table: Table
    start: float
    end: float


class JoinedTable(Table):
    def __init__(self, tables: Mapping[str, Table]) -> None:
        """`tables` are by file name, and all have times or none has."""
        files = [_File(name, table, *_span(table)) for name, table in tables.items()]
        self.has_time, self.period = files[0].table.has_time, files[0].table.period
        self._files = sorted(files, key=lambda file: file.start) if self.has_time else files
        prefixes = _prefixes(self._files) if self.has_time else {}
        names = [
            [f"{prefixes[file.name]}.{name}" if prefixes else name for name in file.table.signals]
            for file in self._files
        ]
        place = {name: j for j, name in enumerate(dict.fromkeys(n for own in names for n in own))}
        self.signals, self.units = list(place), {}
        self._places = np.full((len(files), max(map(len, names))), -1)
        for index, (file, own) in enumerate(zip(self._files, names, strict=True)):
            self._places[index, : len(own)] = [place[name] for name in own]
            units = zip(own, map(file.table.units.get, file.table.signals), strict=True)
            self.units |= {name: unit for name, unit in units if unit}
        overlap = self.has_time and any(b.start <= a.end for a, b in pairwise(self._files))
        self._sorted = SortedRows(self._file_by_file()) if overlap else None
        self.rows = sum(file.table.rows for file in files)
        if self._sorted:
            self.rows = sum(map(count_instants, self._sorted))
        self.unreadable_cells = sum(file.table.unreadable_cells for file in files)
        self.unreadable_rows = sum(file.table.unreadable_rows for file in files)
        order = "by their times" if self.has_time else "in the order of their names"
        self.notes = [f"{counted(len(files), 'file')} were joined {order}", *_notes(self._files)]
        if prefixes:
            self.notes.append("files of the same time differ, so signals are named after them")

    def blocks(self, period: float = 1.0) -> Iterator[tuple[Array, Array]]:
        width, done = len(self.signals), 0
        for rows in self._sorted or self._file_by_file():
            if self._sorted:
                yield from side_by_side(rows, self._places, width)
                continue
            block = np.full((len(rows.t), width + 1), BLANK)
            block[:, self._places[rows.tag[0]]] = rows.values
            t = rows.t if self.has_time else np.arange(done, done + len(rows.t), 1.0) * period
            done += len(t)
            yield t, np.ascontiguousarray(block[:, :-1])

    def _file_by_file(self) -> Iterator[Rows]:
        for index, file in enumerate(self._files):
            for t, values in file.table.blocks():
                padded = np.full((len(t), self._places.shape[1]), BLANK)
                padded[:, : values.shape[1]] = values
                yield Rows(t, np.full(len(t), index, np.int32), padded)


def _span(table: Table) -> tuple[float, float]:
    ends = np.array([(t.min(), t.max()) for t, _ in table.blocks()])
    return float(ends.min()), float(ends.max())


def _prefixes(files: list[_File]) -> dict[str, str]:
    """A name for each file's device, if files of several devices call their signals the same."""
    if not _clash(files):
        return {}
    stems = {file.name: re.sub(r"(\.[A-Za-z]\w*)+$", "", file.name) for file in files}
    while all("/" in s for s in stems.values()) and _share_a_folder(list(stems.values())):
        stems = {name: stem.partition("/")[2] for name, stem in stems.items()}
    undated = {name: _DATE_IN_NAME.sub("", stem).strip("-_ ./") for name, stem in stems.items()}
    for names in (undated, stems):
        devices = defaultdict(list)
        for file in files:
            devices[names[file.name]].append(file)
        if "" not in devices and not any(map(_clash, devices.values())):
            return {name: prefix.replace("/", ".") for name, prefix in names.items()}
    return {file.name: file.name for file in files}


def _share_a_folder(paths: list[str]) -> bool:
    return len({path.partition("/")[0] for path in paths}) == 1


def _clash(files: list[_File]) -> bool:
    latest: dict[str, _File] = {}
    for file in files:
        earlier = {latest[name].name: latest[name] for name in file.table.signals if name in latest}
        if any(_differ(other, file) for other in earlier.values()):
            return True
        latest |= dict.fromkeys(file.table.signals, file)
    return False


def _differ(first: _File, second: _File) -> bool:
    """Whether two files give other values for the same stretch. An export made twice does not."""
    shared = min(first.end, second.end) - second.start
    if shared <= _SAME_STRETCH * min(first.end - first.start, second.end - second.start):
        return False
    names = [name for name in first.table.signals if name in second.table.signals]
    t, values = next(second.table.select(names).blocks())
    for other_t, other_values in first.table.select(names).blocks():
        _, ours, theirs = np.intersect1d(t, other_t, return_indices=True)
        both = np.isfinite(values[ours]) & np.isfinite(other_values[theirs])
        if both.any():
            return not np.allclose(values[ours][both], other_values[theirs][both], 1e-6, 0)
    return True


def _notes(files: list[_File]) -> list[str]:
    """Each kind of note once, so that a year of daily files does not give 365 of it."""
    kinds = defaultdict(list)
    for file in files:
        for note in file.table.notes:
            kinds[re.sub(r"\d+|\(first .*\)|such as '.*?'", "", note)].append((file.name, note))
    return [f"in {listed([name for name, _ in k], most=1)}: {k[0][1]}" for k in kinds.values()]
