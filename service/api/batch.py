"""A request's samples, checked and packed for the streams. This is the hot path of ingest."""

import hashlib
import math
from array import array
from collections.abc import Mapping
from itertools import repeat
from typing import Any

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
_NOT_SENT = repeat(NOT_SENT)


class Unfit(HTTPException):
    """Samples do not fit the channels as they are cached, which may be out of date."""


class Batch:
    def __init__(self, catalog: Catalog, most_samples: int) -> None:
        self.samples = 0
        self.timed = True
        """Whether every sample has a time of its own."""
        self._outlines = catalog.outlines
        self._versions = catalog.versions
        self._most_samples = most_samples
        self._values = 0
        self._numbers: dict[str, array[float]] = {}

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
        for index, sample in enumerate(samples):
            try:
                self._add_sample(sample, channel)
            except ValueError as error:
                raise HTTPException(422, f"sample {index}: {error}") from None
        self._count(0, 0)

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
            rows = np.column_stack([t, values])
            self._numbers.setdefault(channel, array("d")).frombytes(rows.tobytes())

    def parcels(self, request: bytes | None) -> list[Parcel]:
        """`request` identifies the request, if a repetition of it is to have no effect."""
        shares: dict[int, list[tuple[str, Outline]]] = {}
        for channel in self._numbers:
            outline = self._outlines[channel]
            shares.setdefault(outline.partition, []).append((channel, outline))
        return [self._parcel(partition, share, request) for partition, share in shares.items()]

    def _parcel(
        self, partition: int, share: list[tuple[str, Outline]], request: bytes | None
    ) -> Parcel:
        contents: list[tuple[str | list[str], list[str], int]] = []
        numbers = array("d")
        alike: dict[tuple[str, ...], list[str]] = {}
        for channel, outline in share:
            own = self._numbers[channel]
            if (rows := len(own) // (1 + len(outline.signals))) == 1:
                alike.setdefault(tuple(outline.signals), []).append(channel)
            else:
                contents.append((channel, outline.signals, rows))
                numbers += own
        for signals, channels in alike.items():
            contents.append((channels, list(signals), len(channels)))
            for channel in channels:
                numbers += self._numbers[channel]
        fingerprint = b""
        if request:
            generations = b"".join([outline.generation for _, outline in share])
            fingerprint = hashlib.sha256(request + generations).digest()[:16]
        samples = sum([rows for _, _, rows in contents])
        return Parcel(
            partition, self._versions[partition], fingerprint, samples, pack(contents, numbers)
        )

    def _add_sample(self, sample: Any, channel: Any) -> None:
        if (
            type(sample) is not dict
            or type(values := sample.get("values")) is not dict
            or not values
        ):
            raise ValueError(_EXPECTED_SAMPLE)
        t, usual_keys = sample.get("t"), 2
        if channel is None:
            channel, usual_keys = sample.get("channel"), 3
            if type(channel) is not str:
                raise ValueError("channel: expected a channel's id")
        if t is None or len(sample) != usual_keys:
            _check_keys(sample, channel)
        if t is None:
            t, self.timed = math.nan, False
        elif type(t) not in (float, int) or not EARLIEST_TIME <= t <= LATEST_TIME:
            t = parse_time(t)
        outline = self._outlines.get(channel) or self.outline(channel, 422)
        if not outline.known.issuperset(values):
            raise _unknown_signal(channel, outline, values)
        if (numbers := self._numbers.get(channel)) is None:
            numbers = self._numbers[channel] = array("d")
        row = [t, *map(values.get, outline.signals, _NOT_SENT)]
        try:
            numbers.fromlist(row)
        except TypeError:
            numbers.fromlist([t, *map(_number, outline.signals, row[1:])])
        self._values += len(row)
        if self._values > MOST_VALUES:
            self._count(0, 0)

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
        return np.frombuffer(array("d", column))
    except TypeError:
        return np.array([_number(signal, value) for value in column], dtype=np.float64)


def _times(times: list[Any]) -> Array:
    try:
        t = np.frombuffer(array("d", times))
        if not len(t) or (t.min() >= EARLIEST_TIME and t.max() <= LATEST_TIME):
            return t
    except TypeError:
        pass
    return np.array([parse_time(time) for time in times])
