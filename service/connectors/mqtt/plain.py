"""Messages that are not Sparkplug, as samples."""

import time
from collections import defaultdict
from operator import itemgetter
from typing import Any

from paho.mqtt.client import MQTTMessage

from schemas.source import SourcedChannel
from service.connectors.context import Context
from service.connectors.mqtt.payloads import as_value, read_payload
from service.connectors.mqtt.topics import why_unmatched
from service.connectors.spool import Sample

_UNDATED = "undated:"
_Values = dict[str, float | None]


class PlainMessages:
    """A message without a time gets that of its arrival, unless it has waited in the broker.

    Those that waited arrive all at once, and would fall into one time slot. They are put aside,
    and then spread evenly over the time for which the connector was away.
    """

    def __init__(self, context: Context) -> None:
        self._spool, self._tally = context.spool, context.tally
        self._parts_aside = len(self._spool.section(_UNDATED))
        self._samples: list[Sample] = []
        self._undated: list[tuple[str, str, _Values]] = []

    def take(
        self, message: MQTTMessage, topic: str, takers: list[SourcedChannel], *, queued: bool
    ) -> None:
        try:
            t, given = read_payload(topic, message.payload)
        except ValueError as error:
            self._tally.bad_payload(topic, str(error), message.payload)
            return
        taken = False
        for channel in takers:
            if values := self._values(message, channel, given):
                taken = True
                if t is None and queued:
                    self._undated.append((topic, channel.id, values))
                else:
                    at = time.time() if t is None else t
                    self._samples.append({"channel": channel.id, "t": at, "values": values})
        if not taken:
            self._tally.unmatched(topic, why_unmatched(takers[0], next(iter(given), "")))

    def collect(self, state: dict[str, Any]) -> list[Sample]:
        """The samples since the last call. What must be stored with them goes into `state`."""
        if self._undated:
            state[f"{_UNDATED}{self._parts_aside:012}"], self._undated = self._undated, []
            self._parts_aside += 1
        samples, self._samples = self._samples, []
        return samples

    def date_queued(self, since: float, until: float) -> None:
        """Call it with everything collected and stored."""
        parts = self._spool.section(_UNDATED)
        series: defaultdict[tuple[str, ...], list[_Values]] = defaultdict(list)
        for part in parts.values():
            for topic, channel, values in part:
                series[channel, topic, *values].append(values)
        samples = [
            Sample(channel=channel, t=since + (k + 0.5) * (until - since) / len(run), values=values)
            for (channel, *_), run in series.items()
            for k, values in enumerate(run)
        ]
        samples.sort(key=itemgetter("t"))
        self._spool.write(samples, dict.fromkeys(_UNDATED + number for number in parts))
        self._parts_aside = 0

    def _values(
        self, message: MQTTMessage, channel: SourcedChannel, given: dict[str, Any]
    ) -> _Values:
        values: _Values = {}
        for signal in channel.signals:
            if signal in given:
                try:
                    values[signal] = as_value(signal, given[signal])
                except ValueError as error:
                    values[signal] = None
                    self._tally.bad_payload(message.topic, str(error), message.payload)
        return values
