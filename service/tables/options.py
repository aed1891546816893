"""What the user can say about a file, and how the reader objects to one."""

import re
from dataclasses import dataclass


class FileError(ValueError):
    """A file cannot be read with certainty. The message names the cause and what settles it."""


class NoTableError(FileError):
    """A file holds no rows of numbers at all. In a folder, it is left out."""


@dataclass(frozen=True)
class ReadOptions:
    """Each option is found from the file where it is left out."""

    timezone: str | None = None
    """Zone of the times that state none: `Europe/Berlin` or `+01:00`."""
    date_order: str | None = None
    """`dmy`, `mdy` or `ymd`."""
    time_column: str | None = None
    """Name or number of the column; two, with a comma between, for date and time; or `none`."""
    time_unit: str | None = None
    """Of a time that is a number: `s`, `ms`, `us`, `ns`, `min`, `h`, `d` or `excel`."""
    tag_column: str | None = None
    """The column that says which signal or device a row belongs to, or `none`."""
    decimal: str | None = None
    """`.` or `,`."""
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    missing: tuple[str, ...] = ()
    """Further numbers or words that mean missing, such as -9999."""
    good_quality: tuple[str, ...] = ()
    """The quality flags that mean good; all others then mean missing."""
    year: str | int | None = None
    """Of the earliest row, for dates that have none."""

    def __post_init__(self) -> None:
        if self.year is not None and not re.fullmatch(r"(19|2[01])[0-9]{2}", str(self.year)):
            raise FileError(f"--year: expected a year such as 2025, got {self.year!r}")
        for flag, value, choices in (
            ("--date-order", self.date_order, ("dmy", "mdy", "ymd")),
            ("--time-unit", self.time_unit, ("s", "ms", "us", "ns", "min", "h", "d", "excel")),
            ("--decimal", self.decimal, (".", ",")),
        ):
            if value is not None and value not in choices:
                expected = ", ".join(map(repr, choices))
                raise FileError(f"{flag}: expected one of {expected}, got {value!r}")
