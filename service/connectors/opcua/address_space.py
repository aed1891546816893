"""The nodes of our own server: a variable for each signal, with what else is known of it."""

import asyncio
from datetime import UTC, datetime
from typing import Any, Self

from asyncua import Node, Server, ua

from schemas.base import LATEST_TIME
from service.connectors.results import Rows

NAMESPACE = "urn:faultwatch"

_STATUS_OF = {
    "good": ua.StatusCodes.Good,
    "compensated": ua.StatusCodes.GoodLocalOverride,
    "estimated": ua.StatusCodes.UncertainSubstituteValue,
    "bad": ua.StatusCodes.BadSensorFailure,
}
_TYPES = {
    "Value": ua.VariantType.Double,
    "Measured": ua.VariantType.Double,
    "Quality": ua.VariantType.String,
    "Alarm": ua.VariantType.String,
    "InAlarm": ua.VariantType.Boolean,
}
_ACTIVE = ("unacknowledged", "acknowledged")

_Shown = tuple[Any, int, float | None]
"""A value, its status code and, if it belongs to a time slot, that slot's time."""


class AddressSpace:
    """A node's id is `KIND/CHANNEL/SIGNAL`. No two are alike, as a channel's id has no `/`."""

    def __init__(self, server: Server, namespace: int) -> None:
        self._server, self._namespace = server, namespace
        self._signals: dict[str, list[tuple[str, str | None]]] = {}
        self._shown: dict[str, dict[str, _Shown]] = {}

    @classmethod
    async def create(cls, server: Server) -> Self:
        space = cls(server, await server.register_namespace(NAMESPACE))
        await server.nodes.objects.add_folder(*space._named("Channels", "Faultwatch"))
        return space

    async def show(self, channels: dict[str, Rows]) -> int:
        """Returns how many variables have changed."""
        for channel in self._signals.keys() - channels.keys():
            await self._remove(channel)
        changed = 0
        for channel, rows in channels.items():
            signals = [(row["signal"], row["unit"]) for row in rows]
            if signals != self._signals.get(channel):
                await self._rebuild(channel, signals)
            shown = {
                f"{kind}/{row['tag']}": part for row in rows for kind, part in _parts(row).items()
            }
            in_alarm = any(row["alarm"] in _ACTIVE for row in rows)
            shown[f"InAlarm/{channel}"] = in_alarm, _freshness(rows[0]), None
            changed += await self._write(channel, shown)
        return changed

    async def cut_off(self) -> None:
        for channel, shown in self._shown.items():
            lost = None, ua.StatusCodes.BadNoCommunication, None
            await self._write(channel, dict.fromkeys(shown, lost))

    async def _write(self, channel: str, shown: dict[str, _Shown]) -> int:
        before, now = self._shown[channel], datetime.now(UTC)
        news = {name: part for name, part in shown.items() if part != before.get(name)}
        for name, (value, status, t) in news.items():
            kind = _TYPES[name.partition("/")[0]]
            data = ua.DataValue(
                ua.Variant() if value is None else ua.Variant(value, kind),
                ua.StatusCode(status),
                SourceTimestamp=now if t is None else _moment(t),
                ServerTimestamp=now,
            )
            await self._server.write_attribute_value(self._id(name), data)
        before.update(news)
        await asyncio.sleep(0)  # the library never yields, and clients are waiting
        return len(news)

    async def _rebuild(self, channel: str, signals: list[tuple[str, str | None]]) -> None:
        """Signals that stay keep their nodes, and with them their subscribers."""
        if channel not in self._signals:
            root = self._node("Channels")
            folder = await root.add_object(*self._named(f"Channel/{channel}", channel))
            await self._add_variable(folder, "InAlarm", channel, "InAlarm")
            self._signals[channel], self._shown[channel] = [], {}
        folder, before = self._node(f"Channel/{channel}"), dict(self._signals[channel])
        for signal in before.keys() - dict(signals).keys():
            await self._server.delete_nodes(
                [self._node(f"Value/{channel}/{signal}")], recursive=True
            )
            for kind in _TYPES:
                self._shown[channel].pop(f"{kind}/{channel}/{signal}", None)
        for signal, unit in signals:
            tag = f"{channel}/{signal}"
            if signal not in before:
                variable = await self._add_variable(folder, "Value", tag, signal)
                for kind in list(_TYPES)[1:]:
                    await self._add_variable(variable, kind, tag, kind)
            described = ua.DataValue(ua.Variant(ua.LocalizedText(unit or "")))
            await self._node(f"Value/{tag}").write_attribute(ua.AttributeIds.Description, described)
        self._signals[channel] = signals

    async def _add_variable(self, parent: Node, kind: str, tag: str, name: str) -> Node:
        empty = ua.Variant(ua.get_default_value(_TYPES[kind]), _TYPES[kind])
        variable = await parent.add_variable(*self._named(f"{kind}/{tag}", name), empty)
        waiting = ua.DataValue(StatusCode=ua.StatusCode(ua.StatusCodes.BadWaitingForInitialData))
        await self._server.write_attribute_value(variable.nodeid, waiting)
        return variable

    async def _remove(self, channel: str) -> None:
        await self._server.delete_nodes([self._node(f"Channel/{channel}")], recursive=True)
        del self._signals[channel], self._shown[channel]

    def _id(self, name: str) -> ua.NodeId:
        return ua.NodeId(name, self._namespace)

    def _node(self, name: str) -> Node:
        return self._server.get_node(self._id(name))

    def _named(self, name: str, shown: str) -> tuple[ua.NodeId, ua.QualifiedName]:
        return self._id(name), ua.QualifiedName(shown, self._namespace)


def _parts(row: dict[str, Any]) -> dict[str, _Shown]:
    fresh, t = _freshness(row), row["t"]
    status = _STATUS_OF[row["quality"]] if row["compensated"] is not None else _STATUS_OF["bad"]
    measured = fresh if row["value"] is not None else ua.StatusCodes.BadNoData
    if t is None:
        status = measured = ua.StatusCodes.BadWaitingForInitialData
    elif row["stale"] and status != _STATUS_OF["bad"]:
        status = fresh
    return {
        "Value": (row["compensated"], status, t),
        "Measured": (row["value"], measured, t),
        "Quality": (row["quality"], fresh, None),
        "Alarm": (row["alarm"], fresh, None),
        "InAlarm": (row["alarm"] in _ACTIVE, fresh, None),
    }


def _freshness(row: dict[str, Any]) -> int:
    return int(ua.StatusCodes.UncertainLastUsableValue if row["stale"] else ua.StatusCodes.Good)


def _moment(t: float) -> datetime:
    return datetime.fromtimestamp(min(max(t, 0), LATEST_TIME), UTC)
