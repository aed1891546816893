"""A running service, from Python."""

import datetime
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self, Unpack
from urllib.parse import quote

import numpy as np

import service.client
from faultwatch.channels import Channels, listed_channels
from faultwatch.data import Data, Reading, Source, log
from faultwatch.frames import Frame, Library, Style, is_calendar, trace_columns
from faultwatch.listing import alarm_frame, instrument_frame
from schemas.alarm import Alarm
from schemas.event import Event
from schemas.instrument import Instrument
from schemas.sample import parse_time
from service.client.plant import PlantSender

_PAGE = 10_000
# So that a request is answered in time even if each channel has a model of its own.
_CHANNELS_A_PUT, _BYTES_A_PUT = 250, 2**20


class Client:
    """Requests are repeated while the service restarts. A refusal raises ValueError."""

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        token: str | None = None,
        *,
        library: Library = "pandas",
    ) -> None:
        self._style = Style(library)
        self._http = service.client.Client(url, token, lambda text: log.warning("%s", text))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __del__(self) -> None:
        if hasattr(self, "_http"):
            self.close()

    def __repr__(self) -> str:
        return f"<Client of {self._http.url}>"

    def close(self) -> None:
        self._http.close()

    def put(self, channel: Channels) -> None:
        """Create or change a channel, or all of a plant's."""
        part: list[str] = []
        size = 0
        for one in listed_channels(channel)[0]:
            text = one.model_dump_json(exclude_none=True)
            if part and (len(part) == _CHANNELS_A_PUT or size + len(text) > _BYTES_A_PUT):
                self._put(part)
                part, size = [], 0
            part.append(text)
            size += len(text)
        self._put(part)

    def send(
        self,
        channel: Channels,
        data: Data,
        *,
        speed: float | None = None,
        **reading: Unpack[Reading],
    ) -> int:
        """Send data to an id, a channel or a plant, and wait until they are judged.

        Returns the number of samples.
        """
        if isinstance(channel, str) and "/" not in channel:
            ids, whole_plant = [channel], False
        else:
            channels, whole_plant = listed_channels(channel)
            ids = [one.id for one in channels]
        if speed is not None and not speed > 0:
            raise ValueError(f"speed: expected a positive number, got {speed}")
        sender = PlantSender(self._http, ids, speed)
        sender.send(Source(data, reading, sender.signals, partial=whole_plant).table)
        for id_, note in sender.finish().items():
            log.warning("%s: the samples were accepted, but %s", id_, note)
        return sender.sent

    def history(
        self,
        channel: str,
        *,
        after: float | str | datetime.datetime | None = None,
        limit: int | None = None,
    ) -> Frame:
        """The trace: all rows after a time, or the newest 1,000; with `limit`, at most so many."""
        moment = after.isoformat() if isinstance(after, datetime.datetime) else after
        start = None if moment is None else parse_time(moment)
        pages = list(self._history_pages(channel, start, limit))
        names = list(pages[-1])
        # An edit between two pages may have changed the columns.
        rows = np.hstack([[page.get(n, page["t"] * np.nan) for n in names] for page in pages])
        t = rows[names.index("t")]
        style = replace(self._style, calendar=is_calendar(t))
        columns = trace_columns(names, rows.T)
        if not style.calendar:
            del columns["t"]
        return style.timed_frame(t, columns)

    def alarms(self, channel: str | None = None) -> Frame:
        """The alarm list: those that are active, unacknowledged or put aside."""
        alarms = [*map(Alarm.model_validate, self._listing("alarms", channel))]
        calendar = is_calendar(np.array([alarm.raised_at for alarm in alarms]))
        return alarm_frame(alarms, replace(self._style, calendar=calendar))

    def instruments(self, channel: str | None = None) -> Frame:
        """A row a sensor, most in need of a visit first."""
        rows = [*map(Instrument.model_validate, self._listing("instruments", channel))]
        calendar = is_calendar(np.array([row.since or 0 for row in rows]))
        return instrument_frame(rows, replace(self._style, calendar=calendar))

    def events(self, channel: str | None = None, *, after: str | None = None) -> list[Event]:
        """All that are kept, oldest first, or those after an event's `cursor`."""
        events: list[Event] = []
        while (page := self._get("/v1/events", channel=channel, after=after, limit=_PAGE))[
            "events"
        ]:
            events += map(Event.model_validate, page["events"])
            after = page["cursor"]
        return events

    def _put(self, channels: list[str]) -> None:
        body, headers = f"[{','.join(channels)}]", {"Content-Type": "application/json"}
        self._http.request("PUT", "/v1/channels", content=body, headers=headers)

    def _get(self, path: str, **query: Any) -> Any:
        given = {name: value for name, value in query.items() if value is not None}
        return self._http.request("GET", path, params=given).json()

    def _listing(self, name: str, channel: str | None) -> list[Any]:
        rows: list[Any] = []
        while True:
            page = self._get(f"/v1/{name}", channel=channel, limit=_PAGE, offset=len(rows))
            rows += page[name]
            if not page[name] or len(rows) >= page["total"]:
                return rows

    def _history_pages(
        self, channel: str, after: float | None, limit: int | None
    ) -> Iterator[dict[str, Any]]:
        path = f"{_path(channel)}/history"
        while True:
            rows = limit if after is None else min(_PAGE if limit is None else limit, _PAGE)
            page = self._get(path, after=after, limit=rows, format="columns")["columns"]
            yield {name: np.array(cells, float) for name, cells in page.items()}
            limit = limit and limit - len(page["t"])
            if after is None or limit == 0 or len(page["t"]) < _PAGE:
                return
            after = page["t"][-1]


def _path(channel: str) -> str:
    return f"/v1/channels/{quote(channel, safe='')}"
