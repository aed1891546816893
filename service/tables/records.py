"""JSON Lines, and JSON documents in the forms that the ingest routes take."""

import json
import re
from collections.abc import Callable, Iterator
from typing import Any

import orjson

from service.tables.grid import Row, RowGrid, number_cell
from service.tables.options import FileError
from service.tables.series import series_records
from service.tables.text import Text

_LARGEST_DOCUMENT = 2**27
_MOST_KEYS = 20_000
_SIGNAL_HOLDERS = ("values", "fields")
_MAY_HOLD_SERIES = re.compile(r'\[|\{\s*"\d')
"""A list, or times as keys."""

Records = Callable[[bool], Iterator[tuple[int, Any]]]


def is_json(start: str) -> bool:
    first = next((x for x in start.splitlines() if x.strip() and x.lstrip()[0] not in "#/"), "")
    return first.lstrip().startswith("{") or "".join(start.split()).startswith("[{")


def json_grid(text: Text) -> RowGrid:
    records = _document(text) or (lambda report: _lines(text, report))
    # A signal may first appear in the last line, so the names take a pass of their own.
    names: dict[str, Any] = {}
    for _, record in records(False):
        if isinstance(record, dict):
            names.update(_flatten(record))
        if len(names) > _MOST_KEYS:
            raise FileError(f"expected at most {_MOST_KEYS:,} different keys")

    def rows() -> Iterator[Row]:
        yield Row(0, list(names))
        for line, record in records(True):
            if isinstance(record, dict):
                flat = _flatten(record)
                yield Row(line, [_cell(flat[name]) if name in flat else "" for name in names])
            else:
                # Wider than the header, which makes it an unreadable row.
                yield Row(line, [*[""] * len(names), str(record)])

    return RowGrid(rows, [])


def _lines(text: Text, report: bool) -> Iterator[tuple[int, Any]]:
    lines = (line for block in text.blocks(report) for line in block.split("\n")[:-1])
    for number, line in enumerate(lines, 1):
        if (line := line.strip()) and line[0] not in "#/":
            record = _parse(line.removesuffix(","))
            nested = series_records(record) if _MAY_HOLD_SERIES.search(line) else []
            samples: list[Any] = [line] if record is None else nested or _samples(record)
            for sample in samples:
                yield number, sample


def _document(text: Text) -> Records | None:
    """The records of a file that is one JSON value over several lines."""
    first = next(_lines(text, report=False), (0, None))[1]
    if isinstance(first, dict):
        return None
    blocks, size = [], 0
    for block in text.blocks():
        blocks.append(block)
        if (size := size + len(block)) > _LARGEST_DOCUMENT:
            return None
    document = _parse("".join(blocks))
    if document is None:
        _refuse_broken_document("".join(blocks))
        return None
    records = series_records(document) or _samples(document)
    return lambda report: enumerate(records, 1)


def _refuse_broken_document(text: str) -> None:
    """Unless a later line stands alone, as in JSON Lines whose first line is cut."""
    if not re.search(r"(?m)^\{.*\},?\s*$", text):
        try:
            json.loads(text)
        except json.JSONDecodeError as error:
            raise FileError(f"line {error.lineno} is not valid JSON: {error.msg}") from None
        except (ValueError, RecursionError):
            raise FileError("the JSON is nested too deeply, or has too long a number") from None


def _parse(text: str) -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        try:
            # Python's own writer puts NaN and Infinity where JSON allows none.
            return json.loads(text) if "NaN" in text or "Infinity" in text else None
        except (ValueError, RecursionError):
            return None


def _samples(value: Any) -> list[Any]:
    if not isinstance(value, dict):
        return value if isinstance(value, list) else [value]
    if not any(type(part) is list for part in value.values()):
        return [value]
    columns = {name: part for name, part in _flatten(value).items() if type(part) is list}
    if len(columns) == 1 and all(isinstance(x, dict) for x in next(iter(columns.values()))):
        return next(iter(columns.values())) or [value]
    if len(columns) < 2 or len(set(map(len, columns.values()))) > 1:
        return [value]
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _flatten(record: dict[str, Any], depth: int = 0) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in record.items():
        if type(value) is dict and depth < 8:
            inner = _flatten(value, depth + 1)
            flat |= inner if key in _SIGNAL_HOLDERS else {f"{key}.{k}": v for k, v in inner.items()}
        else:
            flat[key] = value
    return flat


def _cell(value: Any) -> str:
    if type(value) is float:
        return number_cell(value)
    return "null" if value is None else "[…]" if type(value) in (list, dict) else str(value)
