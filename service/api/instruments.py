"""The instrument list of a running service, kept up to date from the history and the feed."""

import asyncio
import logging
import math
import time
from collections import defaultdict, deque
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import orjson

from detectors.kernel import Array
from schemas.alarm import Alarm
from schemas.channel import Channel
from schemas.instrument import Instrument
from service.api.history import Histories, Span
from service.instruments import ErrorHistory, by_need, instruments_of
from service.monitor.trace import ALARM
from service.store.catalog import Catalog
from service.store.cursor import Cursor
from service.store.feed import Feed, Selection
from service.store.views import Views

log = logging.getLogger(__name__)

_LOOK_BACK = 50_000
"""Periods. Earlier rows are not read, and an alarm that ended earlier is forgotten."""
_PAST_ALARMS = 100
_CHANNELS_A_TURN = 100
_EVENTS_A_TURN = 1000
_SECONDS_FOR_NEW_ROWS = 1.0
"""Of a request. In a large plant, channels with nothing new but samples take turns."""
_ERROR_PARTS = ("measured.", "value.", "quality.", "virtual.")
_ENDINGS = Selection(types=("alarm.cleared", "channel.deleted"))

Alarms = list[dict[str, Any]]


@dataclass
class _Known:
    """What was last found of one channel."""

    definition: int | None = None
    """A hash."""
    alarms: Alarms = field(default_factory=list)
    processed: int = -1
    at: float = -math.inf
    instruments: list[Instrument] = field(default_factory=list)


class InstrumentLists:
    def __init__(self, catalog: Catalog, views: Views, feed: Feed, histories: Histories) -> None:
        self._catalog, self._views, self._feed = catalog, views, feed
        self._histories = histories
        self._known: dict[str, _Known] = {}
        self._past = defaultdict[str, deque[dict[str, Any]]](lambda: deque(maxlen=_PAST_ALARMS))
        self._cursor: Cursor | None = None
        self._updating = asyncio.Lock()
        self._inspector = ThreadPoolExecutor(1, "instruments")

    def close(self) -> None:
        self._inspector.shutdown(wait=False, cancel_futures=True)

    async def of(self, channels: list[str]) -> list[Instrument]:
        async with self._updating:
            await self._follow_feed()
            deadline = time.monotonic() + _SECONDS_FOR_NEW_ROWS
            in_turn = sorted(channels, key=lambda id_: self._known.get(id_, _Known()).at)
            for start in range(0, len(in_turn), _CHANNELS_A_TURN):
                await self._update(in_turn[start : start + _CHANNELS_A_TURN], deadline)
            found = [self._known[id_] for id_ in channels if id_ in self._known]
            return by_need(row for known in found for row in known.instruments)

    async def _follow_feed(self) -> None:
        """An alarm leaves the alarm list once it is over and acknowledged."""
        head = await self._feed.head(self._feed.partitions(_ENDINGS))
        while True:
            page = await self._feed.read(_ENDINGS, self._cursor, head, _EVENTS_A_TURN)
            self._cursor = page.cursor
            if not page.events:
                return
            for event in map(orjson.loads, page.events):
                if event["type"] == "alarm.cleared":
                    self._past[event["channel"]].append(event["alarm"])
                elif event["type"] == "channel.deleted":
                    self._past.pop(event["channel"], None)
                    self._known.pop(event["channel"], None)

    async def _update(self, channels: list[str], deadline: float) -> None:
        definitions = await self._catalog.definitions(channels)
        states, listed = await self._views.latest(channels), await self._views.alarms(channels)
        for id_, definition in definitions.items():
            every = (*self._past.get(id_, ()), *listed.get(id_, ()))
            alarms = list({alarm["id"]: alarm for alarm in every}.values())
            processed = states[id_].summary["processed"] if id_ in states else 0
            known = self._known.get(id_, _Known())
            unchanged = (known.definition, known.alarms) == (hash(definition), alarms)
            if unchanged and (known.processed == processed or time.monotonic() > deadline):
                continue
            run = partial(asyncio.get_running_loop().run_in_executor, self._inspector)
            channel = await run(Channel.model_validate_json, definition)
            columns, ring = await self._views.history(id_, _LOOK_BACK)
            ring = ring[~np.isnan(ring[:, ALARM])]  # without late rows
            earlier, at = None, time.monotonic()
            if id_ in states and _has_earlier_rows(channel, states[id_].summary, len(ring)):
                if id_ in self._known or at < deadline:
                    earlier = await self._before(channel, columns, ring)
                else:  # listed from its newest rows for now, and first in turn for the others
                    processed, at = -1, -math.inf
            rows = await run(_inspected, channel, earlier, columns, ring, alarms)
            self._known[id_] = _Known(hash(definition), alarms, processed, at, rows)

    async def _before(self, channel: Channel, columns: tuple[str, ...], ring: Array) -> Span:
        names = ["t", *(name for name in columns if name.startswith(_ERROR_PARTS))]
        after = ring[-1, 0] - _LOOK_BACK * channel.period
        until = math.nextafter(ring[0, 0], -math.inf)
        return await self._histories.span(channel.id, names, after, until)


def _has_earlier_rows(channel: Channel, summary: dict[str, Any], in_ring: int) -> bool:
    """Only virtual sensors give errors. The archive is by time, so the clock must have run on."""
    learned = channel.detectors and channel.detectors.residual
    set_back = summary["counts"].get("clock_resets")
    return bool(learned and 0 < in_ring < summary["processed"] and not set_back)


def _errors_in(channel: Channel, span: Span | None) -> ErrorHistory:
    history = ErrorHistory(channel)
    if span:
        try:
            for rows in span.judged_rows():
                history.add(list(span.query.columns), rows)
        except OSError as error:
            details = {"channel": channel.id, "reason": str(error)}
            log.warning("the instrument list cannot read the archive", extra=details)
    return history


def _inspected(
    channel: Channel, earlier: Span | None, columns: tuple[str, ...], ring: Array, alarms: Alarms
) -> list[Instrument]:
    history = _errors_in(channel, earlier)
    history.add(list(columns), ring)
    earliest = history.end - _LOOK_BACK * channel.period
    known = map(Alarm.model_validate, alarms)
    recent = (alarm for alarm in known if alarm.active or (alarm.cleared_at or 0) >= earliest)
    return instruments_of(channel, history, recent)
