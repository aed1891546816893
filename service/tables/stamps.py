"""Dates and clock times in text, taken apart a column at a time.

Cells that differ only in their digits have their fields in the same places. So a regular
expression runs once for each such shape, and NumPy reads the digits of all its cells.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from service.tables.numbers import Array
from service.tables.zones import HOURS_EAST, SHARED_ABBREVIATIONS, shared_abbreviation

_MONTHS = (
    "jan|ene|gen|jän",
    "feb|fév|fev",
    "mar|mär|mrz|mrt",
    "apr|avr|abr",
    "may|mai|mei|mag|maj",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aoû|ago",
    "sep|set",
    "oct|okt|ott|out",
    "nov",
    "dec|dez|déc|dic",
)
_MONTH = rf"(?P<name>(?:{'|'.join(_MONTHS)})[^\W\d]{{0,7}})\.?"
_YEAR = r"(?P<y>\d{4}|\d\d)"
_DATES = (
    r"(?P<y>\d{4})[-/.年] ?(?P<m>\d\d?)[-/.月] ?(?P<d>\d\d?)[日.]?",
    r"(?P<a>\d\d?)(?P<mark>[-/.]) ?(?P<b>\d\d?)(?P=mark) ?(?P<c>\d{4}|\d\d?)",
    rf"(?P<d>\d\d?)(?:st|nd|rd|th)?[-/. ]*{_MONTH}[-/, ]*{_YEAR}",
    rf"{_MONTH}[-/ ]*(?P<d>\d\d?)(?:st|nd|rd|th)?[-/, ]+{_YEAR}",
    rf"(?P<y>\d{{4}})[-/ ]{_MONTH}[-/ ](?P<d>\d\d?)",
    r"(?P<y>(?:19|20)\d\d)[-/:](?P<j>[0-3]\d\d)",
)
_WITHOUT_YEAR = (
    rf"{_MONTH}[-/ ]+(?P<d>\d\d?)",
    rf"(?P<d>\d\d?)[-/. ]*{_MONTH}",
    r"(?P<a>\d\d?)(?P<mark>[-/.])(?P<b>\d\d?)\.?",
    r"-(?P<m>\d\d?)-(?P<d>\d\d?)",
    r"-(?P<j>[0-3]\d\d)",
)
LEAP_YEAR = 2000
"""Stands in for the year of dates that have none, since it has every day."""
_WEEKDAY = r"(?:[^\W\d]{2,10}\.?,? +)??"
_FRACTION = r"(?:[.,:](?P<f>\d{1,12}))?"
_HALF = r"(?:\s*(?P<half>[ap])\.? ?m\.?)?"
_HALF_FIRST = r"(?:(?:(?P<am>上午|午前|오전)|(?P<pm>下午|午後|오후)) ?)?"
# In 10:00-05:00, what follows the dash is a zone and no seconds.
_SECONDS = rf"(?:(?:[:.]|(?<!:\d\d)-)(?P<S>\d\d?){_FRACTION})?"
_CLOCK = rf"{_HALF_FIRST}(?P<H>\d\d?)(?:[:.h-](?P<M>\d\d?){_SECONDS})?{_HALF}"
_ZONE = (
    r"(?:\s*(?:UTC|GMT)?(?P<sign>[-+])(?P<zH>\d\d?)(?::?(?P<zM>\d\d))?(?: [A-Z]{3,4}| ?[(\[].*)?"
    r"|\s*(?P<zone>Z|(?-i:[A-Z]{3,4})|utc)| Uhr)?"
)
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        # Before the others, which would take the hour for the year.
        *(rf"{_WEEKDAY}{date},? +(?=\d\d?:\d\d){_CLOCK}{_ZONE}" for date in _WITHOUT_YEAR),
        *(rf"{_WEEKDAY}{date}(?:(?:\s+at\s+|[T_:,\s-]+){_CLOCK}{_ZONE})?" for date in _DATES),
        rf"{_WEEKDAY}{_MONTH} +(?P<d>\d\d?) {_CLOCK}{_ZONE} (?P<y>\d{{4}})",
        rf"(?P<y>\d{{4}})(?P<m>\d\d)(?P<d>\d\d)"
        rf"(?:[T_ -]?(?P<H>\d\d)(?::?(?P<M>\d\d)(?::?(?P<S>\d\d){_FRACTION})?)?{_ZONE})?",
        r"(?P<M>\d\d?):(?P<S>\d\d)[.,](?P<f>\d{1,12})",
        rf"(?:(?P<days>\d+) days?,? )?(?P<H>\d{{1,5}}):(?P<M>\d\d)(?::(?P<S>\d\d){_FRACTION})?"
        rf"{_HALF}{_ZONE}",
        *(rf"(?=\d+:){_CLOCK}[,\s]+{date}" for date in _DATES),
    )
]
_LONGEST = 80


class Stamps(NamedTuple):
    """Times as far as each cell can tell by itself."""

    date: Array
    """yyyymmdd; negated aabbcccc where the order of the fields is open; 0 for no date."""
    clock: Array
    """Seconds since midnight; NaN where the cell is no time."""
    offset: Array
    """Seconds east of UTC; NaN where the cell states no zone."""


def time_form(cell: str) -> re.Match[str] | None:
    if len(cell) > _LONGEST:
        return None
    start, end = len(cell) - len(cell.lstrip(" \t\xa0'\"")), len(cell.rstrip(" \t\xa0'\""))
    return next(filter(None, (form.fullmatch(cell, start, end) for form in _FORMS)), None)


def has_date(cell: str) -> bool:
    form = time_form(cell)
    return form is not None and not {"a", "d", "j"}.isdisjoint(form.groupdict())


def has_clock(cell: str) -> bool:
    form = time_form(cell)
    return form is not None and any(form.groupdict().get(field) for field in "HM")


class StampReader:
    def __init__(self, zone_is_given: bool, year: int = LEAP_YEAR) -> None:
        self._year = year
        self._zone_is_given = zone_is_given
        self.open_date: re.Match[str] | None = None
        """The first cell whose order of day, month and year is open."""
        self.yearless: str | None = None
        """The first date that has no year."""

    def read(self, cells: Sequence[str]) -> Stamps:
        rows = len(cells)
        stamps = Stamps(np.zeros(rows), np.full(rows, np.nan), np.full(rows, np.nan))
        longest = min(max(map(len, cells)), _LONGEST) + 1
        letters = np.array(cells, dtype=f"U{longest}").view(np.uint32).reshape(rows, longest)
        for group in _by_shape(letters):
            if form := time_form(cells[group[0]]):
                fields = _Fields(form, letters[group])
                stamps.date[group] = self._date(fields)
                stamps.clock[group] = _clock(fields)
                stamps.offset[group] = self._offset(fields)
        return stamps

    def _date(self, fields: "_Fields") -> Array | float:
        if not any(map(fields.text, "adj")):
            return 0.0
        yearless = not any(map(fields.text, "yc"))
        self.yearless = self.yearless or (fields.form[0] if yearless else None)
        if fields.text("a"):
            self.open_date = self.open_date or fields.form
            return -(fields["a"] * 1e6 + fields["b"] * 1e4 + fields["c"] + yearless * LEAP_YEAR)
        year = fields["y"] if len(fields.text("y")) == 4 else full_year(fields["y"])
        year = np.full_like(year, LEAP_YEAR) if yearless else year
        if fields.text("j"):
            return year * 1e4 + _month_and_day(
                year + yearless * (self._year - LEAP_YEAR), fields["j"]
            )
        month = fields["m"]
        if name := fields.text("name").lower():
            month += next(n for n, names in enumerate(_MONTHS, 1) if re.match(names, name))
        # 0000-00-00 is an impossible date, not the absence of one.
        return np.maximum(year * 1e4 + month * 100 + fields["d"], 1)

    def _offset(self, fields: "_Fields") -> Array | float:
        if sign := fields.text("sign"):
            return (fields["zH"] * 3600 + fields["zM"] * 60) * (1 if sign == "+" else -1)
        zone = fields.text("zone").upper()
        if zone in HOURS_EAST:
            return HOURS_EAST[zone] * 3600.0
        if zone and not self._zone_is_given and (zone in SHARED_ABBREVIATIONS or zone[-1] == "T"):
            raise shared_abbreviation(zone)
        return np.nan


def full_year(year: Array) -> Array:
    return np.select([year < 70, year < 100], [year + 2000, year + 1900], year)


def _month_and_day(year: Array, day_of_year: Array) -> Array:
    """As mmdd; 0 where the year has no such day."""
    years = (year - 1970).astype(np.int64).astype("datetime64[Y]")
    days = years.astype("datetime64[D]") + (day_of_year - 1).astype("timedelta64[D]")
    months = days.astype("datetime64[M]")
    code = (months.astype(np.int64) % 12 + 1) * 100 + (days - months).astype(np.int64) + 1
    return np.where(days.astype("datetime64[Y]") == years, code, 0.0)


class _Fields:
    """The named parts of cells that share a shape. A part that they lack is zero."""

    def __init__(self, form: re.Match[str], letters: NDArray[np.uint32]) -> None:
        self.form = form
        self._letters = letters

    def text(self, name: str) -> str:
        return self.form.groupdict().get(name) or ""

    def __getitem__(self, name: str) -> Array:
        number = np.zeros(len(self._letters))
        for place in range(*self.form.span(name)) if self.text(name) else ():
            number = number * 10 + (self._letters[:, place] & 15)
        return number


def _clock(fields: _Fields) -> Array:
    hour, minute, second = fields["H"], fields["M"], fields["S"]
    valid = (minute < 60) & (second <= 60)
    first = "a" if fields.text("am") else "p" if fields.text("pm") else ""
    if half := first or fields.text("half").lower():
        valid &= (hour <= 12) | (half == "p")
        hour = hour % 12 + (12 if half == "p" else 0)
    clock = hour * 3600 + minute * 60 + second + fields["f"] / 10 ** len(fields.text("f"))
    if any(map(fields.text, "adj")):
        valid &= clock <= 86_400
    return np.where(valid, clock + fields["days"] * 86_400, np.nan)


def _by_shape(letters: NDArray[np.uint32]) -> Iterator[NDArray[np.intp]]:
    shapes = np.where(letters - np.uint32(48) < 10, np.uint32(48), letters)
    if (shapes == shapes[0]).all():
        yield np.arange(len(shapes))
        return
    keys = shapes.view(f"V{shapes.shape[1] * 4}").ravel()
    _, shape_of, sizes = np.unique(keys, return_inverse=True, return_counts=True)
    yield from np.split(np.argsort(shape_of, kind="stable"), np.cumsum(sizes)[:-1])
