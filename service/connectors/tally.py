"""What a connector has counted and what troubles it, for its report."""

import logging
import time
from collections import Counter
from itertools import islice
from typing import Any

from schemas.connector import (
    LONGEST_TEXT,
    MOST_PROBLEMS,
    MOST_UNMATCHED,
    BadPayload,
    ConnectorCounts,
    ConnectorState,
    Unmatched,
)

log = logging.getLogger(__name__)

_SHOWN_BYTES = 200


class Tally:
    def __init__(self) -> None:
        self.state: ConnectorState = "connecting"
        self.channels = 0
        self.counts: Counter[str] = Counter()
        """By the fields of ConnectorCounts."""
        self._problems: dict[str, str] = {}
        self._bad_payload: BadPayload | None = None
        self._unmatched: dict[str, tuple[str, int, float]] = {}

    def problem(self, subject: str, text: str) -> None:
        """It stands until its subject is `solved`, and is logged once."""
        if self._problems.get(subject) != text:
            log.warning(text)
        self._problems[subject] = text

    def solved(self, subject: str) -> None:
        self._problems.pop(subject, None)

    def bad_payload(self, topic: str, reason: str, content: bytes | bytearray) -> None:
        if not self._bad_payload:
            log.warning("a bad payload; later ones are only counted", extra={"topic": topic})
        self.counts["bad_payloads"] += 1
        text = content[:_SHOWN_BYTES].decode(errors="backslashreplace")
        self._bad_payload = BadPayload(
            topic=topic[:LONGEST_TEXT],
            reason=reason[:LONGEST_TEXT],
            content=text[:LONGEST_TEXT],
            at=time.time(),
        )

    def unmatched(self, name: str, reason: str) -> None:
        self.counts["unmatched"] += 1
        _, count, _ = self._unmatched.pop(name, ("", 0, 0))
        self._unmatched[name] = reason, count + 1, time.time()
        if len(self._unmatched) > MOST_UNMATCHED:
            del self._unmatched[next(iter(self._unmatched))]

    def parts(self) -> dict[str, Any]:
        """Of a ConnectorReport. The latest problems come first: a long list may be cut."""
        problems = dict.fromkeys(text[:LONGEST_TEXT] for text in reversed(self._problems.values()))
        return {
            "state": self.state,
            "channels": self.channels,
            "counts": ConnectorCounts(**self.counts),
            "problems": list(islice(problems, MOST_PROBLEMS)),
            "last_bad_payload": self._bad_payload,
            "unmatched": [
                Unmatched(name=name[:LONGEST_TEXT], reason=why[:LONGEST_TEXT], count=count, at=at)
                for name, (why, count, at) in reversed(self._unmatched.items())
            ],
        }
