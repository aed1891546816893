"""Sending one table to all the channels that take a part of it."""

from collections.abc import Callable, Iterator, Sequence
from urllib.parse import quote

from service.client.http import Client, Refused
from service.client.sender import Array, Pace, Sender
from service.tables import Table
from service.tables.sharing import batches, share_of

_NO_WORKER = "no worker has reached them yet"


def has_channel(client: Client, channel: str) -> bool:
    try:
        client.request("GET", f"/v1/channels/{quote(channel, safe='')}/signals")
    except Refused as error:
        if error.status != 404:
            raise
        return False
    return True


class PlantSender:
    """A plant may be one channel. With `speed`, all are paced by one clock."""

    def __init__(self, client: Client, channels: Sequence[str], speed: float | None = None) -> None:
        self._senders = {channel: Sender(client, channel) for channel in channels}
        senders = self._senders.values()
        self.signals = list(dict.fromkeys(name for sender in senders for name in sender.signals))
        self._pace = Pace(speed)

    @property
    def sent(self) -> int:
        return sum(sender.sent for sender in self._senders.values())

    def send(self, table: Table, advance: Callable[[int], None] = lambda rows: None) -> None:
        """The table has the columns `signals`."""
        senders = list(self._senders.values())
        starts = [0.0 if table.has_time else sender.next_time() for sender in senders]
        for batch in self._when_due(table, 1.0 if table.has_time else senders[0].period):
            for sender, start in zip(senders, starts, strict=True):
                t, values = share_of(table, batch, sender.signals, sender.period)
                for _ in sender.send(t + start, values):
                    pass
            advance(len(batch[0]))

    def finish(self) -> dict[str, str]:
        """Wait until all is judged. Returns, by channel, what was not made use of and why."""
        notes: dict[str, str | None] = {}
        for channel, sender in self._senders.items():
            stalled = _NO_WORKER in notes.values()
            judged = sender.finish(patient=not stalled)
            notes[channel] = sender.unjudged() if judged else _NO_WORKER
        return {channel: note for channel, note in notes.items() if note}

    def _when_due(self, table: Table, seconds: float) -> Iterator[tuple[Array, Array]]:
        for t, values in batches(table):
            start, moments = 0, t * seconds
            while start < len(t):
                rows = slice(start, start := start + self._pace.due(moments[start:]))
                yield t[rows], values[rows]
