"""One connection to a broker: paho-mqtt, driven by the event loop.

aiomqtt would be shorter, but it acknowledges a message before the caller has stored it.
"""

import asyncio
import contextlib
import select
import socket
import ssl
from collections.abc import Iterable
from typing import Any

from paho.mqtt.client import Client, ConnectFlags, MQTTMessage, MQTTMessageInfo, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from schemas.connector_settings import ConnectorSettings
from service.connectors.context import LinkError
from service.settings import SetupError

KEEP_ALIVE_SECONDS = 10
_MESSAGES_A_TURN = 2000
_FILTERS_A_PACKET = 8
"""Some hosted brokers take no more."""


def tls_context(settings: ConnectorSettings) -> ssl.SSLContext | None:
    if not settings.url.startswith("mqtts:"):
        return None
    try:
        context = ssl.create_default_context(cafile=settings.trust)
    except OSError as error:
        raise SetupError(f"trust: cannot use {settings.trust}: {error.strerror}") from None
    try:
        if settings.cert:
            context.load_cert_chain(settings.cert, settings.key, password="")
    except OSError as error:
        raise SetupError(f"cert, key: cannot use {settings.cert}: {error.strerror}") from None
    return context


class Connection:
    """The session outlasts it, and a message counts as delivered only once it is acknowledged."""

    def __init__(self, client_id: str) -> None:
        self.session_present = False
        self.subscribed: set[str] = set()
        self.answers: list[tuple[str, bool]] = []
        """Topic filters, and whether the broker has granted each."""
        self.client = client = Client(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=False,
            protocol=MQTTv311,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.max_inflight_messages = 100
        self._messages: list[MQTTMessage] = []
        self._asked: dict[int | None, list[str]] = {}
        self._answer: ReasonCode | None = None
        self._readable = asyncio.Event()
        self._socket: Any = None
        client.on_message = lambda _, __, message: self._messages.append(message)
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe

    async def open(self, host: str, port: int) -> None:
        try:
            await asyncio.to_thread(self.client.connect, host, port, KEEP_ALIVE_SECONDS)
        except ssl.SSLCertVerificationError as error:
            reason = f"its certificate is not trusted ({error.verify_message}); see --trust"
            raise LinkError(reason) from None
        except (OSError, ValueError) as error:
            raise LinkError(f"cannot connect: {error}") from None
        self._socket = self.client.socket()
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        loop, descriptor = asyncio.get_running_loop(), self._socket.fileno()
        loop.add_reader(descriptor, self._readable.set)
        self.client.on_socket_close = lambda *_: self._unwatch(loop, descriptor)
        while self._answer is None:
            await self._exchange(1.0)

    def close(self) -> None:
        """Without a farewell, so that the broker publishes the last will."""
        if self._socket and self.client.socket():
            self._unwatch(asyncio.get_running_loop(), self._socket.fileno())
            self.client.on_socket_close = None
            self._socket.close()

    async def receive(self, seconds: float) -> list[MQTTMessage]:
        """What has come, after waiting at most this long for something."""
        await self._exchange(0 if self._messages else seconds)
        messages, self._messages = self._messages, []
        return messages

    def acknowledge(self, messages: Iterable[MQTTMessage]) -> None:
        for message in messages:
            self.client.ack(message.mid, message.qos)

    @property
    def subscribing(self) -> bool:
        return bool(self._asked)

    def subscribe(self, filters: list[str]) -> None:
        self.subscribed.update(filters)
        for start in range(0, len(filters), _FILTERS_A_PACKET):
            part = filters[start : start + _FILTERS_A_PACKET]
            self._asked[self.client.subscribe([(each, 1) for each in part])[1]] = part

    def unsubscribe(self, filters: Iterable[str]) -> None:
        for each in filters:
            self.client.unsubscribe(each)
            self.subscribed.discard(each)

    def publish(
        self, topic: str, payload: bytes, *, qos: int = 1, retain: bool = False
    ) -> MQTTMessageInfo:
        return self.client.publish(topic, payload, qos, retain)

    async def _exchange(self, seconds: float) -> None:
        client = self.client
        self._readable.clear()
        if self._has_input():
            await asyncio.sleep(0)
        else:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(min(seconds, 0.005) if client.want_write() else seconds):
                    await self._readable.wait()
        # A read that yields no message has met another kind of packet, or the end of the input.
        while (before := len(self._messages)) < _MESSAGES_A_TURN:
            self._check(client.loop_read())
            if len(self._messages) == before and not self._has_input():
                break
        if client.want_write():
            self._check(client.loop_write())
        self._check(client.loop_misc())

    def _has_input(self) -> bool:
        if not self.client.socket():
            return False
        decrypted = isinstance(self._socket, ssl.SSLSocket) and self._socket.pending()
        return bool(decrypted or select.select([self._socket], [], [], 0)[0])

    def _check(self, outcome: MQTTErrorCode) -> None:
        if self._answer and self._answer.is_failure:
            raise LinkError(f"the broker refuses: {self._answer}")
        if outcome != MQTTErrorCode.MQTT_ERR_SUCCESS or not self.client.socket():
            early = "closed before the broker answered; is it MQTT, and with or without TLS?"
            raise LinkError(f"the connection was {'lost' if self._answer else early}")

    @staticmethod
    def _unwatch(loop: asyncio.AbstractEventLoop, descriptor: int) -> None:
        loop.remove_reader(descriptor)

    def _on_connect(
        self, _: Client, __: Any, flags: ConnectFlags, code: ReasonCode, ___: Any
    ) -> None:
        self._answer, self.session_present = code, flags.session_present

    def _on_subscribe(
        self, _: Client, __: Any, mid: int, codes: list[ReasonCode], ___: Any
    ) -> None:
        for each, code in zip(self._asked.pop(mid, ()), codes, strict=False):
            self.answers.append((each, not code.is_failure))
