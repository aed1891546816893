"""Alarms and instruments as frames, whose columns have their types even with no rows."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from faultwatch.frames import Frame, Style
from schemas.alarm import Alarm
from schemas.instrument import Instrument

_TIMES = ("onset", "raised_at", "cleared_at", "since", "passes_tolerance")
_NUMBERS = ("size", "size_std", "gain", "error", "error_std", "trend", "tolerance")
_OTHERS = {"active": pa.bool_(), "alarms": pa.int64()}
_ALARM_COLUMNS = (
    *("channel", "target", "kind", "onset", "size", "size_std", "gain", "raised_at", "cleared_at"),
    *("active", "state", "priority", "detector", "message", "id"),
)


def alarm_frame(alarms: Iterable[Alarm], style: Style) -> Frame:
    rows = [
        alarm.model_dump() | {"size": _one(alarm.size), "size_std": _one(alarm.size_std)}
        for alarm in alarms
    ]
    return _frame(rows, _ALARM_COLUMNS, style)


def instrument_frame(instruments: Iterable[Instrument], style: Style) -> Frame:
    rows = [row.model_dump() | {"vouched_by": ", ".join(row.vouched_by)} for row in instruments]
    return _frame(rows, list(Instrument.model_fields), style)


def _one(sizes: dict[str, float]) -> float | None:
    """A jump of several states has no one size."""
    return next(iter(sizes.values())) if len(sizes) == 1 else None


def _frame(rows: list[dict[str, Any]], names: Sequence[str], style: Style) -> Frame:
    def column(name: str) -> Any:
        cells = [row[name] for row in rows]
        if name in _TIMES:
            return style.times(np.array(cells, float))
        return pa.array(cells, pa.float64() if name in _NUMBERS else _OTHERS.get(name, pa.string()))

    return style.frame({name: column(name) for name in names})
