"""Recognising a message that was stored, and comes again because its acknowledgement was lost."""

import zlib
from typing import Any

from paho.mqtt.client import MQTTMessage

from service.connectors.spool import Spool

_TURNS_KEPT = 32
"""Messages are acknowledged after each turn, so only the last few turns can be in doubt."""
_RECEIPTS = "receipts:"


class Receipts:
    def __init__(self, spool: Spool) -> None:
        saved = spool.section(_RECEIPTS).values()
        self._turns = {turn % _TURNS_KEPT: set(marks) for turn, marks in saved}
        self._turn = 1 + max((turn for turn, _ in saved), default=0)
        self._marks: list[int] = []

    def is_repeat(self, message: MQTTMessage, topic: str) -> bool:
        if not message.qos:
            return False
        mark = message.mid << 32 | zlib.crc32(message.payload, zlib.crc32(topic.encode()))
        self._marks.append(mark)
        return bool(message.dup) and any(mark in marks for marks in self._turns.values())

    def collect(self, state: dict[str, Any]) -> None:
        """End a turn. Its receipts go into `state`, to be stored with its samples."""
        if self._marks:
            place = self._turn % _TURNS_KEPT
            state[f"{_RECEIPTS}{place}"] = self._turn, self._marks
            self._turns[place], self._marks = set(self._marks), []
            self._turn += 1
