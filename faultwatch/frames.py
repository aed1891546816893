"""pandas and Polars frames to Arrow and back. Neither library is imported until it is needed."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from faultwatch.extras import optional
from schemas.base import CALENDAR_FROM
from schemas.state import QUALITIES
from service.tables.numbers import Array
from service.tables.vocabulary import is_time_name

Frame: TypeAlias = Any
"""A pandas or a Polars `DataFrame`."""
Library = Literal["pandas", "polars"]


@dataclass(frozen=True)
class Style:
    """How results are given back: in the library, and with the kind of time, that came in."""

    library: Library = "pandas"
    calendar: bool = False
    zone: str = "UTC"
    naive: bool = False
    """Whether times are shown without their zone."""

    def __post_init__(self) -> None:
        if self.library not in ("pandas", "polars"):
            raise ValueError(f"library: expected 'pandas' or 'polars', got {self.library!r}")

    def times(self, seconds: Array) -> Any:
        if not self.calendar:
            return pa.array(seconds, pa.float64(), from_pandas=True)
        # A drift may pass its tolerance in a year that no calendar has.
        unknown = ~((seconds > -6e10) & (seconds < 2.5e11))
        ticks = np.round(np.where(unknown, 0, seconds) * 1e6).astype(np.int64)
        times = pa.array(ticks, pa.timestamp("us", self.zone), mask=unknown)
        return pc.local_timestamp(times) if self.naive else times

    def frame(self, columns: Mapping[str, Any]) -> Frame:
        arrays = [pa.array(x, from_pandas=True) for x in columns.values()]
        table, library = pa.table(arrays, names=list(columns)), optional(self.library)
        return table.to_pandas() if self.library == "pandas" else library.DataFrame(table)

    def timed_frame(self, t: Array, columns: Mapping[str, Any]) -> Frame:
        """The time is pandas' index, and Polars' first column."""
        name = "time" if self.calendar else "t"
        while name in columns:
            name += "_"
        frame = self.frame({name: self.times(t), **columns})
        return frame.set_index(name) if self.library == "pandas" else frame


def is_calendar(t: Array) -> bool:
    return bool(np.any(np.abs(t) >= CALENDAR_FROM))


def library_of(data: object) -> Library | None:
    packages = {kind.__module__.partition(".")[0] for kind in type(data).__mro__}
    return "pandas" if "pandas" in packages else "polars" if "polars" in packages else None


def quality_words(codes: Array) -> Any:
    known = pa.array(np.nan_to_num(codes).astype(np.int8), mask=np.isnan(codes))
    return pa.array(QUALITIES).take(known)


def trace_columns(names: list[str], rows: Array) -> dict[str, Any]:
    return {
        name: quality_words(column) if name.startswith("quality.") else column
        for name, column in zip(names, rows.T, strict=True)
    }


def as_arrow(frame: Frame) -> tuple[Any, str | None]:
    """The table, and the name of the column that an index of times has become."""
    if hasattr(frame, "to_frame"):
        frame = frame.to_frame()
    if library_of(frame) == "polars":
        return (frame.collect() if hasattr(frame, "collect") else frame).to_arrow(), None
    names = [".".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in frame.columns]
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"expected columns of different names, got {twice[0]!r} twice")
    columns = {name: _array(frame.iloc[:, j]) for j, name in enumerate(names)}
    levels, time = {}, None
    for level in map(frame.index.get_level_values, range(frame.index.nlevels)):
        array = _array(level.to_timestamp() if hasattr(level, "to_timestamp") else level)
        name = "" if level.name is None else str(level.name)
        numeric = pa.types.is_integer(array.type) or pa.types.is_floating(array.type)
        if time is None and (
            pa.types.is_temporal(array.type)
            or is_time_name(name.rstrip("_"))
            or (not name and pa.types.is_floating(array.type))
        ):
            time = name or "time"
            while time in columns:
                time += "_"
            levels[time] = array
        elif not numeric and name not in columns:
            levels[name or "index"] = array
    return pa.table(levels | columns), time


def _array(column: Any) -> Any:
    try:
        return pa.array(column, from_pandas=True)
    except pa.ArrowException:  # numbers with words such as `Bad` among them
        return pa.array([*map(str, column)], mask=np.asarray(column.isna()))
