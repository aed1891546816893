"""What a single cell holds."""

import re
from enum import Enum
from functools import lru_cache

from service.tables.numbers import is_missing, is_number
from service.tables.stamps import time_form

_COMMENT = re.compile(r"\s*(#|//)")


class Kind(Enum):
    BLANK = "blank"
    MISSING = "missing"
    NUMBER = "number"
    TIME = "time"
    TEXT = "text"


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> Kind:
    cell = cell.strip()
    if not cell:
        return Kind.BLANK
    if is_number(cell):
        return Kind.NUMBER
    if is_missing(cell):
        return Kind.MISSING
    return Kind.TIME if time_form(cell) else Kind.TEXT


def is_comment(first_cell: str) -> bool:
    # A spreadsheet's error, #N/A, is a value.
    return bool(_COMMENT.match(first_cell)) and (first_cell == "##" or not is_missing(first_cell))
