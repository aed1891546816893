"""A request's samples, checked and packed for the streams. This is the hot path of ingest."""

import hashlib
import math
import struct
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from fastapi import HTTPException

from detectors.kernel import Array
from schemas.base import EARLIEST_TIME, LATEST_TIME, suggestion
from schemas.sample import parse_time
from service.monitor import NOT_SENT
from service.store.catalog import Catalog, Outline
from service.store.entries import pack
from service.store.intake import Parcel

MOST_VALUES = 8_000_000
"""Samples times their channel's signals, in one request."""

_EXPECTED_SAMPLE = 'expected an object such as {"t": 0, "values": {"flow": 1.5}}'


class Unfit(HTTPException):
    """Samples do not fit the channels as they are cached, which may be out of date."""


class _Table(NamedTuple):
    """Samples of channels that are in one partition and have the same signals."""

    signals: list[str]
    channels: list[str]
    """That of each row; or one, if all rows are its."""
    rows: bytes


_Gathered = defaultdict[int, dict[int, tuple[list[str], list[str], list[Any]]]]
"""By partition and by the identity of the signals: signals, each row's channel, all numbers."""


class Batch:
    """Takes one list of samples, or tables of different channels."""

    def __init__(self, catalog: Catalog, most_samples: int) -> None:
        self.samples = 0
        self.timed = True
        """Whether every sample has a time of its own."""
        self._outlines = catalog.outlines
        self._versions = catalog.versions
        self._most_samples = most_samples
        self._values = 0
        self._tables: defaultdict[int, list[_Table]] = defaultdict(list)

    def detach(self, channel: str | None) -> None:
        """Copy what it needs of the catalog, to be filled elsewhere while that changes."""
        self._outlines = (
            dict(self._outlines) if channel is None else {channel: self.outline(channel)}
        )
        self._versions = dict(self._versions)

    def outline(self, channel: str, status: int = 404) -> Outline:
        if outline := self._outlines.get(channel):
            return outline
        raise Unfit(status, f"there is no channel {channel[:200]!r}")

    def add_samples(self, samples: list[Any], channel: str | None) -> None:
        """Samples of one channel or, without `channel`, each with its own."""
        self._count(len(samples), 0)
        try:
            for partition, tables in self._gather(samples, channel).items():
                for signals, channels, numbers in tables.values():
                    self._tables[partition].append(_Table(signals, channels, _floats(numbers)))
        except (LookupError, TypeError, AttributeError, ValueError, struct.error):
            for index, sample in enumerate(samples):
                try:
                    self._check_sample(sample, channel)
                except ValueError as error:
                    raise HTTPException(422, f"sample {index}: {error}") from None
            raise

    def add_columns(self, channel: str, body: dict[str, Any]) -> None:
        outline, columns, times = self.outline(channel), body["values"], body.get("t")
        try:
            _check_keys(body, channel)
            if not isinstance(times, list):
                raise ValueError("t: expected a list of times, as the values are lists")
            if not columns.keys() <= outline.known:
                raise _unknown_signal(channel, outline, columns)
            self._check_size(len(times), len(times) * len(outline.signals))
            values = np.full((len(times), len(outline.signals)), NOT_SENT)
            for signal, column in columns.items():
                if not isinstance(column, list) or len(column) != len(times):
                    raise ValueError(f"values.{signal}: expected a list of {len(times)}, like t")
                values[:, outline.signals.index(signal)] = _column(signal, column)
            self.add_table(channel, _times(times), values)
        except ValueError as error:
            raise HTTPException(422, str(error)) from None

    def check_unfinished(self, sample: Any, channel: str | None) -> None:
        """Refuse the beginning of a sample, or of columns, that no end could put right."""
        try:
            if type(sample) is not dict or type(values := sample.get("values", {})) is not dict:
                raise ValueError(_EXPECTED_SAMPLE)
            _check_keys(sample, channel := channel or sample.get("channel"))
            if type(times := sample.get("t")) is list:
                _times(times[:-1] or [time for time in times if type(time) in (list, dict)])
            if type(channel) is str:
                outline = self.outline(channel, 422)
                if not outline.known.issuperset(values):
                    raise _unknown_signal(channel, outline, values)
            for signal, column in values.items():
                _column(signal, column if type(column) is list else [column])
        except ValueError as error:
            raise HTTPException(422, str(error)) from None

    def add_table(self, channel: str, t: Array, values: Array) -> None:
        self._count(len(t), values.size)
        if len(t):
            outline, rows = self._outlines[channel], np.column_stack([t, values]).tobytes()
            self._tables[outline.partition].append(_Table(outline.signals, [channel], rows))

    def parcels(self, request: bytes | None) -> list[Parcel]:
        """`request` identifies the request, if a repetition of it is to have no effect."""
        return [self._parcel(*share, request) for share in self._tables.items()]

    def _parcel(self, partition: int, tables: list[_Table], request: bytes | None) -> Parcel:
        tables = [part for table in tables for part in _packable(table)]
        contents: list[tuple[str | list[str], list[str], int]] = [
            (channels[0] if len(channels) == 1 else channels, signals, _length(signals, rows))
            for signals, channels, rows in tables
        ]
        fingerprint = b""
        if request:
            outlines = self._outlines
            generations = [outlines[id].generation for table in tables for id in table.channels]
            fingerprint = hashlib.sha256(request + b"".join(generations)).digest()[:16]
        packed = pack(contents, b"".join([table.rows for table in tables]))
        samples = sum([rows for _, _, rows in contents])
        return Parcel(partition, self._versions[partition], fingerprint, samples, packed)

    def _gather(self, samples: list[Any], owner: str | None) -> _Gathered:
        """Stumbles over a bad sample in any way; `_check_sample` then says what is wrong."""
        gathered: _Gathered = defaultdict(dict)
        outlines, usual_keys, size = self._outlines, 2 if owner else 3, 0
        for sample in samples:
            channel, values, t = owner or sample["channel"], sample["values"], sample.get("t")
            if t is None or len(sample) != usual_keys:
                _check_keys(sample, channel)
            if t is None:
                t, self.timed = math.nan, False
            elif (type(t) is not float and type(t) is not int) or not (
                EARLIEST_TIME <= t <= LATEST_TIME
            ):
                t = parse_time(t)
            outline = outlines[channel]
            signals, tables = outline.signals, gathered[outline.partition]
            if not values or not outline.known.issuperset(values):
                raise ValueError
            if (table := tables.get(id(signals))) is None:
                table = tables[id(signals)] = signals, [], []
            _, channels, numbers = table
            channels.append(channel)
            numbers.append(t)
            for signal in signals:
                numbers.append(values.get(signal, NOT_SENT))
            size += 1 + len(signals)
            if size > MOST_VALUES:
                break
        self._count(0, size)
        return gathered

    def _check_sample(self, sample: Any, channel: Any) -> None:
        if (
            type(sample) is not dict
            or type(values := sample.get("values")) is not dict
            or not values
        ):
            raise ValueError(_EXPECTED_SAMPLE)
        if channel is None and type(channel := sample.get("channel")) is not str:
            raise ValueError("channel: expected a channel's id")
        _check_keys(sample, channel)
        if sample.get("t") is not None:
            parse_time(sample["t"])
        outline = self.outline(channel, 422)
        if not outline.known.issuperset(values):
            raise _unknown_signal(channel, outline, values)
        for signal in outline.signals:
            _number(signal, values.get(signal))

    def _count(self, samples: int, values: int) -> None:
        self.samples += samples
        self._values += values
        self._check_size(self.samples, self._values)

    def _check_size(self, samples: int, values: int) -> None:
        if samples > self._most_samples or values > MOST_VALUES:
            raise HTTPException(
                413,
                f"expected at most {self._most_samples} samples and {MOST_VALUES} values "
                "in a request; send them in parts",
            )


def _packable(table: _Table) -> list[_Table]:
    """In a pack, a table has one row each of several channels, or the rows of one."""
    signals, channels, rows = table
    distinct = len(set(channels))
    if distinct == len(channels):
        return [table]
    if distinct == 1:
        return [_Table(signals, channels[:1], rows)]
    size = len(rows) // len(channels)
    own: defaultdict[str, list[bytes]] = defaultdict(list)
    for channel, start in zip(channels, range(0, len(rows), size), strict=True):
        own[channel].append(rows[start : start + size])
    return [_Table(signals, [channel], b"".join(parts)) for channel, parts in own.items()]


def _length(signals: list[str], rows: bytes) -> int:
    return len(rows) // (8 * (1 + len(signals)))


def _floats(numbers: list[Any]) -> bytes:
    """Raises struct.error for anything but numbers and null. Quicker than `array` and NumPy."""
    form = struct.Struct(f"{len(numbers)}d")
    try:
        return form.pack(*numbers)
    except struct.error:
        return form.pack(*[math.nan if number is None else number for number in numbers])


def _check_keys(sample: dict[str, Any], channel: str | None) -> None:
    for key in sample:
        if key not in ("t", "values", "channel"):
            hint = (
                "did you mean 't'?"
                if key.startswith("time")
                else suggestion(key[:50], ["t", "values"])
            )
            raise ValueError(f"unknown key {key[:50]!r}; {hint}")
    if sample.get("channel", channel) != channel:
        raise ValueError(f"channel: expected {channel!r}, as in the path")


def _unknown_signal(channel: str, outline: Outline, values: Mapping[str, Any]) -> Unfit:
    signal = next(signal for signal in values if signal not in outline.known)[:200]
    hint = suggestion(signal, outline.signals)
    return Unfit(422, f"channel {channel!r} has no signal {signal!r}; {hint}")


def _number(signal: str, value: Any) -> float:
    if value is None:
        return math.nan
    if isinstance(value, int | float):
        return value
    got = repr(value[:50]) if isinstance(value, str) else "a list or an object"
    raise ValueError(f"values.{signal}: expected a number or null, got {got}")


def _column(signal: str, column: list[Any]) -> Array:
    try:
        return np.frombuffer(_floats(column))
    except struct.error:
        return np.array([_number(signal, value) for value in column], dtype=np.float64)


def _times(times: list[Any]) -> Array:
    try:
        t = np.frombuffer(_floats(times))
        if not len(t) or (t.min() >= EARLIEST_TIME and t.max() <= LATEST_TIME):
            return t
    except struct.error:
        pass
    return np.array([parse_time(time) for time in times])
