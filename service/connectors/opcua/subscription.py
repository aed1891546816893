"""A subscription, and its monitored items: one for each signal of each channel."""

import asyncio
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

from asyncua import Client, ua

from schemas.source import SourcedChannel
from service.connectors.context import LinkError
from service.connectors.opcua.session import ANSWER_SECONDS, parse_node

_ITEMS_A_REQUEST = 100
"""Small servers take no more."""
_QUEUE_SIZE = 1000
_SLOWEST_SAMPLING_SECONDS = 1.0
_LIFETIME_SECONDS = 60


@dataclass
class Item:
    channel: SourcedChannel
    signal: str
    address: str
    node: ua.NodeId | None = None
    server_id: int | None = None
    refusal: str | None = None
    has_reported: bool = False

    def __str__(self) -> str:
        return f"channel {self.channel.id!r}, signal {self.signal!r}: node {self.address}"


class Subscription:
    def __init__(self, client: Client) -> None:
        self.items: dict[int, Item] = {}
        """By the handle that the server's notifications carry."""
        self._client, self._handles = client, count(1)
        self._results: asyncio.Queue[ua.PublishResult] = asyncio.Queue()
        self._id, self._patience = 0, float(ANSWER_SECONDS)

    async def create(self, interval: float) -> None:
        """With nothing to report, the server still answers in each interval."""
        asked = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=1000 * interval,
            RequestedLifetimeCount=round(_LIFETIME_SECONDS / interval),
            RequestedMaxKeepAliveCount=1,
            MaxNotificationsPerPublish=0,
            PublishingEnabled=True,
        )
        granted = await self._client.uaclient.create_subscription(asked, self._results.put_nowait)
        self._id = granted.SubscriptionId
        self._patience += (
            granted.RevisedPublishingInterval / 1000 * granted.RevisedMaxKeepAliveCount
        )

    async def next_result(self) -> ua.PublishResult:
        async with asyncio.timeout(self._patience):
            return await self._results.get()

    def changes_in(self, result: ua.PublishResult) -> Iterator[tuple[Item, ua.DataValue]]:
        for notification in result.NotificationMessage.NotificationData or ():
            if isinstance(notification, ua.StatusChangeNotification):
                raise LinkError(f"the connection was lost ({notification.Status.name})")
            for change in getattr(notification, "MonitoredItems", None) or ():
                if item := self.items.get(change.ClientHandle):
                    yield item, change.Value

    def add(self, channel: SourcedChannel) -> list[Item]:
        """They are monitored from the next `monitor` on."""
        items = [Item(channel, *each) for each in (channel.source.opcua or {}).items()]
        self.items.update((next(self._handles), item) for item in items)
        return items

    def drop(self, channels: set[str]) -> list[Item]:
        handles = [handle for handle, item in self.items.items() if item.channel.id in channels]
        return [self.items.pop(handle) for handle in handles]

    async def release(self, items: list[Item]) -> None:
        ids = [item.server_id for item in items if item.server_id is not None]
        for start in range(0, len(ids), _ITEMS_A_REQUEST):
            asked = ua.DeleteMonitoredItemsParameters(
                self._id, ids[start : start + _ITEMS_A_REQUEST]
            )
            await self._client.uaclient.delete_monitored_items(asked)

    async def monitor(self) -> list[Item]:
        """Ask for the items that are not monitored yet, and return them."""
        waiting = {handle: item for handle, item in self.items.items() if item.server_id is None}
        namespaces = await self._client.get_namespace_array() if waiting else []
        for item in waiting.values():
            try:
                item.node = parse_node(item.address, namespaces)
            except ValueError as error:
                item.node, item.refusal = None, str(error)
        requests = [_request(handle, item) for handle, item in waiting.items() if item.node]
        for start in range(0, len(requests), _ITEMS_A_REQUEST):
            part = requests[start : start + _ITEMS_A_REQUEST]
            asked = ua.CreateMonitoredItemsParameters(self._id, ua.TimestampsToReturn.Both, part)
            results = await self._client.uaclient.create_monitored_items(asked)
            for request, result in zip(part, results, strict=False):
                item, status = waiting[request.RequestedParameters.ClientHandle], result.StatusCode
                item.refusal = f"the server answers {status.name}" if status.is_bad() else None
                item.server_id = None if item.refusal else result.MonitoredItemId
        return list(waiting.values())


def _request(handle: int, item: Item) -> ua.MonitoredItemCreateRequest:
    return ua.MonitoredItemCreateRequest(
        ItemToMonitor=ua.ReadValueId(item.node, ua.AttributeIds.Value),
        MonitoringMode=ua.MonitoringMode.Reporting,
        RequestedParameters=ua.MonitoringParameters(
            ClientHandle=handle,
            SamplingInterval=1000 * min(item.channel.period / 2, _SLOWEST_SAMPLING_SECONDS),
            QueueSize=_QUEUE_SIZE,
            DiscardOldest=True,
        ),
    )
