"""The MQTT connector: a message is stored in the spool, and only then acknowledged."""

import hashlib
import secrets
import socket
import time
from typing import Any, NoReturn

from paho.mqtt.client import MQTTMessage

from schemas.source import RESULT_TOPICS
from service.connectors.context import Context
from service.connectors.mqtt.connection import Connection, tls_context
from service.connectors.mqtt.plain import PlainMessages
from service.connectors.mqtt.publisher import Publisher
from service.connectors.mqtt.receipts import Receipts
from service.connectors.mqtt.sparkplug import SparkplugHost
from service.connectors.mqtt.sparkplug_payload import rebirth_request
from service.connectors.mqtt.topics import Routes, is_sparkplug, result_topic
from service.connectors.tasks import together

_TICK_SECONDS = 0.1
_QUIET_SECONDS, _LONGEST_CATCH_UP_SECONDS = 2.0, 60.0
"""Catching up ends after either of these if the broker does not return the marker."""


async def run(context: Context) -> None:
    connector = _Connector(context)
    await context.stay_connected(connector.session)


class _Connector:
    def __init__(self, context: Context) -> None:
        self._context, self._spool, self._tally = context, context.spool, context.tally
        self._tls = tls_context(context.settings)
        self._status_topic = result_topic(context.settings.name, "status")
        self._marker_topic = result_topic(context.settings.name, "marker")
        self._plain, self._receipts = PlainMessages(context), Receipts(context.spool)
        self._sparkplug = SparkplugHost(context)
        self._followed: object = None
        self._routes = Routes([])
        self._marker: bytes | None = None
        """Sent to ourselves on connecting. What comes before it has waited in the broker."""
        self._retained_resent = False
        self._heard_at: float = self._spool.get("heard_at") or time.time()
        self._ticked_at = 0.0

    async def session(self) -> None:
        context, settings = self._context, self._context.settings
        await context.until_channels_are_known()
        connection = Connection(self._client_id())
        connection.client.will_set(self._status_topic, b"offline", qos=1, retain=True)
        if settings.user:
            connection.client.username_pw_set(settings.user, context.password)
        if self._tls:
            connection.client.tls_set_context(self._tls)
        try:
            await connection.open(settings.host, settings.port)
            publishing = (
                [] if settings.publish == "none" else [Publisher(context, connection).run()]
            )
            await together(self._listen(connection), *publishing)
        finally:
            connection.close()

    def _client_id(self) -> str:
        """The name of the session. It is kept, since a container's host name is not."""
        if not (kept := self._spool.get("client_id")):
            identity = (
                f"{socket.gethostname()} {self._context.api.url} {self._context.settings.name}"
            )
            kept = "faultwatch" + hashlib.sha256(identity.encode()).hexdigest()[:12]
            self._spool.write([], {"client_id": kept})
        return str(kept)

    async def _listen(self, connection: Connection) -> NoReturn:
        context = self._context
        self._follow_channels()
        self._sparkplug.connected()
        if connection.session_present:
            await self._catch_up(connection)
        self._plain.date_queued(min(self._heard_at, time.time()), time.time())
        self._subscribe(connection)
        self._sparkplug.caught_up()
        status = None
        while True:
            if self._follow_channels():
                self._subscribe(connection)
            await self._turn(connection)
            if connection.subscribing:
                continue
            for topic in self._sparkplug.rebirth_topics():
                connection.publish(topic, rebirth_request(), qos=0)
            if self._tally.state != "connected":
                context.connected()
            self._take_answers(connection)
            if status != (status := b"online" if context.service_answers else b"offline"):
                connection.publish(self._status_topic, status, retain=True)

    async def _catch_up(self, connection: Connection) -> None:
        self._marker, self._retained_resent = secrets.token_hex(8).encode(), False
        connection.publish(self._marker_topic, self._marker)
        started = heard = time.monotonic()
        try:
            while self._marker:
                heard = time.monotonic() if await self._turn(connection) else heard
                now = time.monotonic()
                if now - heard > _QUIET_SECONDS or now - started > _LONGEST_CATCH_UP_SECONDS:
                    break
        finally:
            self._marker = None

    def _follow_channels(self) -> bool:
        if self._followed is self._context.channels:
            return False
        self._followed = self._context.channels
        self._routes = Routes(self._context.channels.values())
        self._sparkplug.follow(self._routes)
        return True

    def _subscribe(self, connection: Connection) -> None:
        wanted = [*self._routes.subscriptions, self._marker_topic]
        before = set(self._spool.get("subscriptions") or ())
        connection.subscribe([each for each in wanted if each not in connection.subscribed])
        connection.unsubscribe(gone := before.difference(wanted))
        for each in gone:
            self._tally.solved(f"filter {each}")
        self._spool.write([], {"subscriptions": wanted})

    def _take_answers(self, connection: Connection) -> None:
        self._tally.channels = len(self._routes.channels)
        while connection.answers:
            topic_filter, granted = connection.answers.pop()
            self._tally.solved(f"filter {topic_filter}")
            if not granted:
                text = f"the broker refuses the subscription to {topic_filter}"
                self._tally.problem(f"filter {topic_filter}", text)

    async def _turn(self, connection: Connection) -> bool:
        """Receive, store, acknowledge. Returns whether anything came."""
        self._context.require_room()
        messages = await connection.receive(_TICK_SECONDS)
        catching_up, state = bool(self._marker), dict[str, Any]()
        for message in messages:
            self._take(message)
        tick = not catching_up and time.monotonic() - self._ticked_at >= _TICK_SECONDS
        self._ticked_at = time.monotonic() if tick else self._ticked_at
        samples = self._plain.collect(state) + self._sparkplug.collect(state, idle_too=tick)
        self._receipts.collect(state)
        if not catching_up and (messages or time.time() - self._heard_at > _QUIET_SECONDS):
            self._heard_at = state["heard_at"] = time.time()
        if samples or state:
            self._spool.write(samples, state)
        connection.acknowledge(messages)
        return bool(messages)

    def _take(self, message: MQTTMessage) -> None:
        topic = message.topic
        if topic.startswith(RESULT_TOPICS + "/"):
            if topic == self._marker_topic and message.payload == self._marker:
                self._marker = None
            return
        self._tally.counts["received"] += 1
        is_retained = message.retain and self._is_truly_retained(message)
        if self._receipts.is_repeat(message, topic):
            self._tally.counts["repeated"] += 1
        elif is_retained:
            self._tally.counts["retained"] += 1
        elif is_sparkplug(topic):
            self._sparkplug.take(message, topic)
        elif not (takers := self._routes.takers(topic)):
            self._tally.unmatched(topic, "no channel's filter has this topic")
        elif message.payload:  # an empty one only takes a retained message away
            self._plain.take(message, topic, takers, queued=bool(self._marker))

    def _is_truly_retained(self, message: MQTTMessage) -> bool:
        """amqtt also flags what it has queued for a session.

        Before we subscribe, other brokers send retained messages only to finish an earlier
        subscription, and begin with those that were not acknowledged.
        """
        self._retained_resent |= bool(message.dup)
        return not self._marker or not message.qos or self._retained_resent
