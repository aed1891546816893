"""Pages of a history, and long spans reduced to their extremes."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pyarrow as pa

from schemas.state import QUALITIES
from service.archive.tables import Array, Table, numbers_of

_COMPENSATED = QUALITIES.index("compensated")


def as_rows(table: Table, columns: Sequence[str]) -> Array:
    return np.array([numbers_of(table, name) for name in columns]).T


def first_rows(tables: Iterable[Table], columns: Sequence[str], limit: int) -> Array:
    """See `page_of`. The first column is `t`."""
    parts, missing = [np.empty((0, len(columns)))], limit
    for table in tables:
        t = numbers_of(table, "t")
        end = t.searchsorted(t[min(missing, len(t)) - 1], side="right")
        parts.append(as_rows(table[:end], columns))
        if (missing := missing - end) <= 0:
            break
    return page_of(np.concatenate(parts), limit)


def page_of(rows: Array, limit: int) -> Array:
    """The first rows. Those of one time stay together, or the next page would miss the rest."""
    t = rows[:, 0]
    if len(t) <= limit:
        return rows
    return rows[: t.searchsorted(t[limit]) or t.searchsorted(t[0], side="right")]


def with_errors(table: Table, turns: Mapping[str, float | None]) -> Table:
    """Adds `error.<signal>`, as the extremes of a difference do not follow from those of its terms.

    `turns` has each signal, with its full turn if it is an angle.
    """
    for signal, turn in turns.items():
        error = numbers_of(table, f"measured.{signal}") - numbers_of(table, f"virtual.{signal}")
        if turn:
            error -= turn * np.round(error / turn)
        error[numbers_of(table, f"quality.{signal}") > _COMPENSATED] = np.nan
        table = table.append_column(f"error.{signal}", pa.array(error))
    return table


def extremes(
    tables: Iterable[Table], columns: Sequence[str], span: tuple[float, float], points: int
) -> tuple[Array, bool]:
    """At most `points` rows, and whether there were more, so that they had to be reduced.

    Each of `points` / 2 equal intervals that has data then gives two rows: the least of each
    column, `t` among them, and the greatest.
    """
    intervals, (start, end) = points // 2, span
    reduced = np.full((intervals, 2, len(columns)), np.nan)
    few, total = [np.empty((0, len(columns)))], 0
    for table in tables:
        rows = as_rows(table, columns)
        if (total := total + len(rows)) <= points:
            few.append(rows)
        share = (rows[:, 0] - start) / (end - start) if end > start else np.zeros(len(rows))
        interval = np.clip(share * intervals, 0, intervals - 1).astype(int)
        found, starts = np.unique(interval, return_index=True)
        for side, extreme in enumerate((np.fmin, np.fmax)):
            reduced[found, side] = extreme(reduced[found, side], extreme.reduceat(rows, starts))
    if total <= points:
        return np.concatenate(few), False
    return reduced[~np.isnan(reduced[:, 0, 0])].reshape(-1, len(columns)), True
