"""Events and values, back to the broker."""

import asyncio
from typing import Any

import orjson

from service.connectors.api import ServiceError
from service.connectors.context import Context
from service.connectors.mqtt.connection import Connection
from service.connectors.mqtt.topics import result_topic
from service.connectors.results import Rows, poll, read_values
from service.connectors.tasks import together

_EVENTS_A_PAGE = 500
_EVENT_POLLS_AN_INTERVAL = 4


class Publisher:
    """For the length of one connection."""

    def __init__(self, context: Context, connection: Connection) -> None:
        self._context, self._connection = context, connection
        self._all = context.settings.publish == "all"
        self._cursor: str = context.spool.get("cursor") or "now"
        self._sent: dict[str, bytes] = dict.fromkeys(context.spool.get("retained") or (), b"")

    async def run(self) -> None:
        context, interval = self._context, self._context.settings.interval
        await together(
            poll(context, "events", self._publish_events, interval / _EVENT_POLLS_AN_INTERVAL),
            poll(context, "values", self._publish_values, interval),
        )

    async def _publish_events(self) -> None:
        """At least once: the cursor is stored when the broker has confirmed a page."""
        context = self._context
        while page := await self._next_events():
            sent = [
                self._connection.publish(result_topic(channel, "events"), orjson.dumps(event))
                for event in page["events"]
                for channel in self._receivers(event)
            ]
            while not all(each.rc == 0 and each.is_published() for each in sent):
                await asyncio.sleep(0.01)
            context.tally.counts["published"] += len(sent)
            self._cursor = page["cursor"]
            context.spool.write([], {"cursor": self._cursor})

    async def _next_events(self) -> dict[str, Any] | None:
        asked = {"after": self._cursor, "limit": str(_EVENTS_A_PAGE)}
        try:
            response = await self._context.api.request("GET", "/v1/events", params=asked)
        except ServiceError as error:
            if error.status == 422:  # the cursor is another service's
                self._cursor = "now"
            raise
        page: dict[str, Any] = orjson.loads(response.content)
        if page["events"] and not self._all:
            await self._context.refresh_channels()  # they may be a new channel's first
        return page if page["events"] or self._cursor == "now" else None

    def _receivers(self, event: dict[str, Any]) -> list[str]:
        if not (channel := event.get("channel")):  # a gap in the feed concerns every channel
            return list(self._sent)
        known = self._context.channels.get(channel)
        return (
            [channel] if self._all or channel in self._sent or (known and known.source.mqtt) else []
        )

    async def _publish_values(self) -> None:
        context = self._context
        own = [id for id, channel in context.channels.items() if channel.source.mqtt]
        found = await read_values(context.api, None if self._all else own)
        payloads = {
            id: _payload(id, rows) for id, rows in found.items() if rows[0]["t"] is not None
        }
        if self._connection.client.want_write():
            return  # the broker is slow, and the next poll has newer values
        # An empty payload takes a deleted channel's retained values away.
        for channel in payloads.keys() | self._sent.keys():
            if (payload := payloads.get(channel, b"")) != self._sent.get(channel) or not payload:
                topic = result_topic(channel, "values")
                self._connection.publish(topic, payload, qos=0 if payload else 1, retain=True)
                context.tally.counts["published"] += 1
        if payloads.keys() != self._sent.keys():
            context.spool.write([], {"retained": list(payloads)})
        self._sent = payloads


def _payload(channel: str, rows: Rows) -> bytes:
    parts = {"values": "compensated", "measured": "value", "quality": "quality", "alarm": "alarm"}
    return orjson.dumps(
        {
            "channel": channel,
            **{name: rows[0][name] for name in ("t", "time", "stale")},
            **{name: {row["signal"]: row[key] for row in rows} for name, key in parts.items()},
        }
    )
