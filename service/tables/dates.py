"""Day, month or year first: decided from all the dates of a column."""

import re

import numpy as np

from service.tables.numbers import Array
from service.tables.options import FileError
from service.tables.stamps import full_year

_FIRST = {"dmy": "day", "mdy": "month", "ymd": "year"}


def day_numbers(dates: Array, order: str) -> Array:
    """Days since 1970 for the dates of `Stamps`; NaN for an impossible date, 0 for none."""
    codes, code_of = np.unique(dates, return_inverse=True)
    fields = dict(zip(order, (-codes // 1e6, -codes // 1e4 % 100, -codes % 1e4), strict=True))
    year = np.where(codes < 0, full_year(fields["y"]), codes // 1e4)
    month = np.where(codes < 0, fields["m"], codes // 100 % 100)
    day = np.where(codes < 0, fields["d"], codes % 100)
    months = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("datetime64[M]")
    first, following = (m.astype("datetime64[D]").astype(np.int64) for m in (months, months + 1))
    valid = (year >= 1000) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    days: Array = np.select([codes == 0, valid], [0, first + day - 1], np.nan)[code_of]
    return days


def choose_order(dates: Array, rows: int, example: re.Match[str]) -> tuple[str, str | None]:
    """The order of the fields, and a note if that is likely rather than certain.

    `dates` are the distinct open dates of `rows` rows, as they first appear.
    """
    readings = {order: day_numbers(dates, order) for order in _FIRST}
    possible = _possible(readings, example)
    best = possible[0]
    if all(np.array_equal(readings[best], readings[o], equal_nan=True) for o in possible):
        return best, None
    days = {order: readings[order][~np.isnan(readings[order])] for order in possible}
    if chosen := _day_after_day(days, several_a_day=rows > 2 * len(dates)):
        return chosen, _note(example, chosen, "which makes the days follow one another")
    if example["mark"] != "-" or len(example["a"]) == 1:
        # A two-digit year comes first only where dashes imitate ISO 8601.
        days.pop("ymd", None)
    in_order = [order for order in days if len(np.unique(np.sign(np.diff(days[order])))) <= 1]
    if len(days) > 1 and len(in_order) == 1:
        return in_order[0], _note(example, in_order[0], "which puts the rows in order")
    if len(days) == 1 or (example["mark"] == "." and "dmy" in days):
        return next(iter(days)), _note(example, next(iter(days)), "as is usual")
    raise _undecided(example, list(days), "no date in the column tells")


def _possible(readings: dict[str, Array], example: re.Match[str]) -> list[str]:
    """The orders that leave the fewest dates impossible."""
    valid = {order: ~np.isnan(days) for order, days in readings.items()}
    most = max(mask.sum() for mask in valid.values())
    possible = [order for order, mask in valid.items() if mask.sum() == most]
    day, month = valid["dmy"], valid["mdy"]
    if possible != ["ymd"] and (day & ~month).any() and (month & ~day).any():
        raise _undecided(example, ["dmy", "mdy"], "the column has dates of both kinds")
    return possible


def _day_after_day(days: dict[str, Array], several_a_day: bool) -> str | None:
    """The order in which dates are a day apart, where any other has them months apart."""
    if min(map(len, days.values())) < 2:
        return None
    gaps = sorted((np.median(np.diff(np.sort(d))), order) for order, d in days.items())
    (gap, order), (rival, _) = gaps[:2]
    # One row a day and one row a month are both plausible; one a year is not.
    return order if gap <= 1 and rival >= (28 if several_a_day else 365) else None


def _note(example: re.Match[str], order: str, reason: str) -> str:
    return (
        f"dates such as {example[0]!r} were read {_FIRST[order]} first, {reason}; "
        "--date-order overrides this"
    )


def _undecided(example: re.Match[str], orders: list[str], reason: str) -> FileError:
    firsts = " or the ".join(_FIRST[order] for order in orders)
    flags = " or ".join(f"--date-order {order}" for order in orders)
    return FileError(
        f"the date in {example[0]!r} is ambiguous: the {firsts} may come first, and {reason}; "
        f"give {flags}"
    )
