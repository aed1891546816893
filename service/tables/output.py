"""Tables of numbers as CSV: floats at full precision, missing cells empty."""

import csv
import io
from collections.abc import Sequence

import numpy as np
import orjson

from service.tables.names import as_text
from service.tables.numbers import Array


def header_line(names: Sequence[str]) -> bytes:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(map(as_text, names))
    return line.getvalue().encode(errors="replace")


def number_lines(rows: Array) -> bytes:
    """Each number in the shortest form that reads back exactly."""
    if not len(rows):
        return b""
    # orjson formats floats many times faster than Python, and writes null for what is not finite.
    text = orjson.dumps(np.ascontiguousarray(rows), option=orjson.OPT_SERIALIZE_NUMPY)
    lines = text[2:-2].replace(b"],[", b"\n") + b"\n"
    return lines.replace(b"null", b"").replace(b".0,", b",").replace(b".0\n", b"\n")
