"""How much of each kind a partition keeps, so that together they cannot fill the store."""

import math
from typing import NamedTuple

from service.settings import Settings

# Shares of the store's memory limit. The rest is for channels, snapshots and unread samples.
_HISTORY, _EVENTS, _JOURNAL, _REQUESTS = 1 / 8, 1 / 8, 1 / 32, 1 / 32
_UNARCHIVED, _REPLAY, _TAIL = 1 / 16, 1 / 16, 1 / 16
# About what one takes in Redis.
_EVENT_BYTES, _JOURNAL_BYTES, _REQUEST_BYTES = 1000, 300, 120
_FEWEST = 100
_MOST_REQUESTS = 10_000
_LARGEST_BATCH_BYTES = _LARGEST_TAIL_BYTES = 16 * 2**20


class Budget(NamedTuple):
    history_bytes: int
    events: int
    journal: int
    requests: int
    """Fingerprints, by which a repeated request is recognised."""
    replay_bytes: float
    """Of samples that have been judged, and that no snapshot has yet."""
    tail_bytes: int
    """Of the log, that may stay at a checkpoint. The next is due when half as much is added."""
    batch_bytes: int
    """Rows and events are archived at once when they amount to this."""
    unarchived_bytes: int
    """Beyond this, samples are refused while the archive fails."""

    @classmethod
    def of(cls, settings: Settings, partitions: int, memory_limit: int) -> "Budget":
        memory = memory_limit / partitions if memory_limit else math.inf

        def count(wanted: int, share: float, size: int) -> int:
            return int(min(wanted, max(_FEWEST, share * memory / size)))

        unarchived = settings.archive_buffer // partitions
        return cls(
            history_bytes=int(min(settings.history_memory / partitions, _HISTORY * memory)),
            events=count(settings.events_kept, _EVENTS, _EVENT_BYTES),
            journal=count(settings.journal_kept, _JOURNAL, _JOURNAL_BYTES),
            requests=count(_MOST_REQUESTS, _REQUESTS, _REQUEST_BYTES),
            replay_bytes=_REPLAY * memory,
            tail_bytes=int(min(_LARGEST_TAIL_BYTES, _TAIL * memory)),
            batch_bytes=int(min(_LARGEST_BATCH_BYTES, unarchived / 4, _UNARCHIVED * memory)) + 1,
            unarchived_bytes=unarchived + 1,
        )
