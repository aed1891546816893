"""A Sparkplug B host that only listens: births, data and deaths, as a row a period."""

import time
from collections import defaultdict
from collections.abc import Iterator
from operator import itemgetter
from typing import Any

from paho.mqtt.client import MQTTMessage

from schemas.source import SPARKPLUG_TOPICS, SourcedChannel
from service.connectors.context import Context
from service.connectors.holding import Holding
from service.connectors.mqtt import sparkplug_payload as payloads
from service.connectors.mqtt.edge_node import Birth, EdgeNode, Order
from service.connectors.mqtt.topics import Routes, named_node, why_unmatched
from service.connectors.resampler import Change
from service.connectors.spool import Sample

REBIRTH_PAUSE_SECONDS = 5.0
"""Between requests to a node that does not answer."""

_TYPES = ("NBIRTH", "DBIRTH", "NDATA", "DDATA", "NDEATH", "DDEATH")
_BIRTHS, _SEQUENCE = "births:", "sequence:"


class SparkplugHost:
    """Edge nodes go by `GROUP/NODE`."""

    def __init__(self, context: Context) -> None:
        self._tally, self._holding = context.tally, Holding(context)
        self._routes = Routes([])
        recent = context.spool.section(_SEQUENCE)
        self._nodes: defaultdict[str, EdgeNode] = defaultdict(EdgeNode)
        for name, saved in context.spool.section(_BIRTHS).items():
            self._nodes[name] = EdgeNode.restored(saved, recent.get(name, []))
        self._unsaved: dict[str, Any] = {}
        self._wanted: set[str] = set()
        self._historical: list[Sample] = []

    def follow(self, routes: Routes) -> None:
        """A new channel needs the present values, and only a birth has them."""
        self._routes, before = routes, self._routes.channels
        channels = [each for each in routes.channels.values() if each.source.is_sparkplug]
        new = self._holding.follow({each.id: each for each in channels})
        self._wanted.update(filter(None, (named_node(routes.channels[id]) for id in new)))
        if before and new:
            self._wanted.update(n for n in self._nodes if not new.isdisjoint(self._fed_by(n)))

    def connected(self) -> None:
        self._holding.live.clear()
        for node in self._nodes.values():
            node.confirmed, node.asked_at = False, None

    def caught_up(self) -> None:
        """Of a node that has not been heard since, anything may have been missed."""
        self._wanted.update(filter(None, map(named_node, self._routes.channels.values())))
        self._wanted.update(name for name in self._nodes if self._fed_by(name))
        self._wanted -= {
            name
            for name, node in self._nodes.items()
            if node.confirmed and all(map(self._holding.has_values, self._fed_by(name)))
        }

    def take(self, message: MQTTMessage, topic: str) -> None:
        levels = topic.split("/")
        if len(levels) not in (4, 5) or (kind := levels[2]) not in _TYPES:
            return  # commands, and the state of other hosts
        try:
            payload = payloads.read_payload(content := bytes(message.payload))
        except ValueError as error:
            self._tally.bad_payload(topic, str(error), message.payload)
            return
        name, device = f"{levels[1]}/{levels[3]}", "".join(levels[4:])
        if kind == "NDEATH":
            if _session_of(payload) in (None, self._nodes[name].session):
                self._bury(name, list(self._nodes[name].births))
                self._nodes[name] = EdgeNode()
                self._save_births(name)
        elif self._is_new(name, kind, payload, content):
            if kind == "DDEATH":
                self._bury(name, [device])
            else:
                self._read(name, device, topic, payload, is_birth=kind.endswith("BIRTH"))

    def collect(self, state: dict[str, Any], *, idle_too: bool) -> list[Sample]:
        """The rows that are due. What must be stored with them goes into `state`."""
        state.update(self._unsaved)
        historical, self._historical, self._unsaved = self._historical, [], {}
        rows = self._holding.collect(state, idle_too=idle_too)
        return sorted(historical + rows, key=itemgetter("t")) if historical else rows

    def rebirth_topics(self) -> Iterator[str]:
        """Of the nodes that are to be asked now."""
        now = time.monotonic()
        for name in list(self._wanted):
            node = self._nodes[name]
            if node.asked_at is None or now - node.asked_at >= REBIRTH_PAUSE_SECONDS:
                node.asked_at = now
                self._wanted.remove(name)
                self._tally.counts["rebirth_requests"] += 1
                yield _topic(name, "NCMD")

    def _is_new(self, name: str, kind: str, payload: Any, content: bytes) -> bool:
        node = self._nodes[name]
        order = node.place(payload, content)
        if order is Order.REPEAT and (kind != "NBIRTH" or node.asked_at is None):
            self._tally.counts["repeated"] += 1
            return False
        if kind == "NBIRTH":
            self._forget(name)
            node.session, node.recent, node.asked_at = _session_of(payload), node.recent[-1:], None
            self._wanted.discard(name)
        elif order is Order.GAP:
            self._wanted.add(name)
            if not node.confirmed:  # a whole birth, with other aliases, may have been missed
                self._forget(name)
        if not node.confirmed:
            self._holding.live.update(self._fed_by(name))
        node.confirmed = True
        self._unsaved[_SEQUENCE + name] = node.recent
        return True

    def _read(self, name: str, device: str, topic: str, payload: Any, *, is_birth: bool) -> None:
        node, takers = self._nodes[name], self._routes.takers(topic)
        if is_birth:
            node.births[device] = Birth.of(payload)
            self._save_births(name)
        elif device not in node.births and takers:
            self._wanted.add(name)
        if not takers:
            if is_birth and device:
                self._tally.unmatched(topic, "no channel's filter has this device")
            return
        sent = payloads.seconds_of(payload, time.time())
        current, historical = self._changes(name, node.births.get(device), payload, sent)
        for channel in takers:
            own = [change for change in current if change.signal in channel.signals]
            if is_birth and own:
                self._holding.begin(channel.id, own, sent)
            elif own:
                self._holding.take(channel.id, own)
            self._historical += _as_samples(channel, historical)
        if is_birth:
            self._name_unmatched(topic, takers, current)

    def _changes(
        self, name: str, birth: Birth | None, payload: Any, sent: float
    ) -> tuple[list[Change], list[Change]]:
        """The present ones, and those that the node had stored while it was cut off."""
        aliases, datatypes = (birth.aliases, birth.datatypes) if birth else ({}, {})
        current: list[Change] = []
        historical: list[Change] = []
        for metric in payload.metrics:
            if not (known := payloads.name_of(metric) or aliases.get(metric.alias)):
                self._tally.unmatched(f"{name}, alias {metric.alias}", "no birth has named it")
                self._wanted.add(name)
                continue
            t = payloads.seconds_of(metric, sent)
            for signal, leaf in payloads.members(known, metric):
                value = payloads.value_of(leaf, datatypes.get(signal, 0))
                if not payloads.is_good(leaf):
                    value = None
                    self._tally.counts["bad_quality"] += 1
                change = Change(
                    t if leaf is metric else payloads.seconds_of(leaf, t), signal, value
                )
                (historical if metric.is_historical or leaf.is_historical else current).append(
                    change
                )
        self._tally.counts["historical"] += len(historical)
        return current, historical

    def _name_unmatched(self, topic: str, takers: list[SourcedChannel], born: list[Change]) -> None:
        for _, signal, _ in born:
            protocol = signal == "bdSeq" or signal.startswith(("Node Control/", "Device Control/"))
            if not protocol and not any(signal in channel.signals for channel in takers):
                self._tally.unmatched(f"{topic}: {signal}", why_unmatched(takers[0], signal))

    def _fed_by(self, name: str, devices: list[str] | None = None) -> dict[str, list[str]]:
        """The signals of each channel that the node's devices have declared."""
        births, found = self._nodes[name].births, defaultdict[str, list[str]](list)
        for device in births.keys() & (births if devices is None else devices):
            for channel in self._routes.takers(_topic(name, "DDATA", device)):
                found[channel.id] += (s for s in channel.signals if s in births[device].datatypes)
        return {channel: signals for channel, signals in found.items() if signals}

    def _bury(self, name: str, devices: list[str]) -> None:
        for channel, signals in self._fed_by(name, devices).items():
            self._holding.replace(channel, dict.fromkeys(signals))
        for device in devices:
            self._nodes[name].births.pop(device, None)
        self._save_births(name)

    def _forget(self, name: str) -> None:
        self._bury(name, list(self._nodes[name].births))

    def _save_births(self, name: str) -> None:
        node = self._nodes[name]
        self._unsaved[_BIRTHS + name] = node.saved_births() if node.births else None
        self._unsaved[_SEQUENCE + name] = node.recent or None


def _topic(name: str, kind: str, device: str = "") -> str:
    group, node = name.split("/")
    return "/".join([SPARKPLUG_TOPICS, group, kind, node, *([device] if device else [])])


def _session_of(payload: Any) -> float | None:
    return next((payloads.value_of(m, 0) for m in payload.metrics if m.name == "bdSeq"), None)


def _as_samples(channel: SourcedChannel, changes: list[Change]) -> Iterator[Sample]:
    by_time: defaultdict[float, dict[str, float | None]] = defaultdict(dict)
    for t, signal, value in changes:
        if signal in channel.signals:
            by_time[t][signal] = value
    return (Sample(channel=channel.id, t=t, values=values) for t, values in by_time.items())
