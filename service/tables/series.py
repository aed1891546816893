"""Series of points, at any depth of a JSON document, as records of tag, time and value."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from service.tables import vocabulary
from service.tables.names import fold
from service.tables.stamps import has_date

_DEEPEST = 12
_NAME_KEYS = (
    *("name", "tag", "tagname", "target", "label", "metric", "signal", "variable", "variablename"),
    *("parameter", "sensor", "key", "path", "externalid", "entityid", "id"),
)
_HEADING_KEYS = ("columns", "fields", "header", "headers", "names")
_MISSING_KEYS = ("nodatavalue", "nodata", "missingvalue", "fillvalue")
_EARLIEST_EPOCH = 1e9

Record = dict[str, Any]


class _Series(NamedTuple):
    names: tuple[str, ...]
    """What the objects around the points are called, from the outside in."""
    keys: tuple[str, ...]
    points: list[Record]


def series_records(document: Any) -> list[Record]:
    """Empty if the document has no such series below its top level."""
    found = list(_search(document, (), (), None))
    if len(found) == 1 and not any(_value_key(point) for point in found[0].points[:1]):
        return found[0].points
    return [
        _tagged(point, name)
        for series, name in zip(found, _distinct_names(found), strict=True)
        for point in series.points
    ]


def _search(
    node: Any, names: tuple[str, ...], keys: tuple[str, ...], code: Any
) -> Iterator[_Series]:
    if len(keys) > _DEEPEST or not isinstance(node, dict | list):
        return
    if isinstance(node, dict):
        code = _missing_code(node, code)
        names = (*names, *filter(None, [_name_of(node)]))
    if (keys and (points := _points(node))) or (points := _headed_rows(node)):
        yield _Series(names, keys, [_without_code(point, code) for point in points])
    elif isinstance(node, dict) or not _are_records(node):
        for key, child in node.items() if isinstance(node, dict) else enumerate(node, 1):
            yield from _search(child, names, (*keys, str(key)), code)


def _points(node: Record | list[Any]) -> list[Record]:
    if isinstance(node, dict):
        if node and all(map(_is_moment, node)):
            rows = ((t, x if isinstance(x, dict) else {"value": x}) for t, x in node.items())
            return [{"time": t} | values for t, values in rows]
        lists = {key: part for key, part in node.items() if isinstance(part, list) and part}
        timed = any(_is_time_key(key) and _is_scalar(part[0]) for key, part in lists.items())
        if timed and len(lists) > 1 and len(set(map(len, lists.values()))) == 1:
            titles = [_singular(key) for key in lists]
            return [dict(zip(titles, row, strict=True)) for row in zip(*lists.values())]  # noqa: B905
        return []
    if _are_records(node):
        return [point for point in node if isinstance(point, dict)]
    if node and all(isinstance(pair, list) and len(pair) == 2 for pair in node):
        for time, value in ((0, 1), (1, 0)):
            if all(_is_moment(pair[time]) for pair in node[:10]):
                return [{"time": pair[time], "value": pair[value]} for pair in node]
    return []


def _are_records(node: list[Any]) -> bool:
    """Objects with a time, which hold no further series."""
    first = node[0] if node else None
    if not isinstance(first, dict):
        return False
    timed = any(_is_time_key(key) and _is_scalar(value) for key, value in first.items())
    lists = (part for part in first.values() if isinstance(part, list))
    return timed and not any(map(_points, lists))


def _headed_rows(node: Record | list[Any]) -> list[Record]:
    """`{"columns": [...], "data": [[...], ...]}`, with pandas' `index` as the time."""
    if not isinstance(node, dict):
        return []
    titles: list[Any] = next(
        (node[key] for key in _HEADING_KEYS if isinstance(node.get(key), list)), []
    )
    titles = [_name_of(title) if isinstance(title, dict) else str(title) for title in titles]
    for rows in node.values() if titles else ():
        if isinstance(rows, list) and all(type(r) is list and len(r) == len(titles) for r in rows):
            records = [dict(zip(titles, row, strict=True)) for row in rows]
            index = node.get("index")
            if isinstance(index, list) and len(index) == len(rows) and all(map(_is_moment, index)):
                return [{"time": t} | record for t, record in zip(index, records, strict=True)]
            if records:
                return records
    return []


def _singular(key: str) -> str:
    return key[:-1] if fold(key) in ("times", "timestamps", "dates", "values") else key


def _is_time_key(key: str) -> bool:
    return vocabulary.is_time_name(_singular(key)) or fold(key) in ("ts", "x", "dt")


def _is_scalar(value: Any) -> bool:
    return isinstance(value, str | int | float)


def _is_moment(value: Any) -> bool:
    if isinstance(value, str):
        return has_date(value) or (value.isdecimal() and 10 <= len(value) <= 19)
    return isinstance(value, int | float) and value > _EARLIEST_EPOCH


def _name_of(node: Record) -> str:
    by_key = {fold(key): value for key, value in node.items()}
    for name in (by_key[key] for key in _NAME_KEYS if key in by_key):
        if isinstance(name, dict):  # A set of labels.
            name = _name_of(name) if "variablename" in map(fold, name) else _labels(name)
        if name and _is_scalar(name):
            return str(name)
    return ""


def _labels(labels: Record) -> str:
    return ".".join(value for value in labels.values() if isinstance(value, str))


def _missing_code(node: Record, inherited: Any) -> Any:
    holders = [node, *(part for part in node.values() if isinstance(part, dict))]
    codes = (v for part in holders for key, v in part.items() if fold(key) in _MISSING_KEYS)
    return next(codes, inherited)


def _without_code(point: Record, code: Any) -> Record:
    if code is None:
        return point
    return {key: None if _as_number(x) == _as_number(code) else x for key, x in point.items()}


def _as_number(value: Any) -> Any:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return value


def _value_key(point: Record) -> str | None:
    return next((key for key in point if vocabulary.VALUE.fullmatch(fold(key)) or key == "y"), None)


def _tagged(point: Record, name: str) -> Record:
    spelt = {"x": "time", "y": "value"} if {"x", "y"} == point.keys() else {"dt": "time"}
    return {"series": name} | {spelt.get(key, key): value for key, value in point.items()}


def _distinct_names(found: list[_Series]) -> list[str]:
    """The nearest name if that tells the series apart; else whatever differs between them."""
    nearest = [series.names[-1] if series.names else "" for series in found]
    if all(nearest) and len(set(nearest)) == len(found):
        return nearest
    keys = _differing([series.keys for series in found])
    if all(nearest) and any(key.isdecimal() for parts in keys for key in parts):
        # Pages of one series repeat its name, and differ only by their place in a list.
        names = _differing([series.names for series in found])
        keys = [[key for key in parts if not key.isdecimal()] for parts in keys]
        pairs = zip(names, keys, nearest, strict=True)
        return [".".join([*own, *key]) or name for own, key, name in pairs]
    if any(parts and parts[0].isdecimal() for parts in keys):
        keys = [[name or "series", *parts] for name, parts in zip(nearest, keys, strict=True)]
    return [".".join(parts) or "value" for parts in keys]


def _differing(paths: list[tuple[str, ...]]) -> list[list[str]]:
    def is_shared(place: int, part: str) -> bool:
        return all(path[place : place + 1] == (part,) for path in paths)

    return [[p for place, p in enumerate(path) if not is_shared(place, p)] for path in paths]
