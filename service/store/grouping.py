"""Group commit: writes that are in no hurry share a round trip, and Redis one flush to its disk."""

import asyncio
from typing import Any

from service.store.link import Address, Call, Link

_SECONDS_TO_GATHER = 0.008

_Group = list[tuple[Call, asyncio.Future[Any]]]


class Grouping:
    """By node, so that one which is down holds up no other."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._groups: dict[Address, _Group] = {}
        self._senders: set[asyncio.Task[None]] = set()

    async def run(self, call: Call) -> Any:
        """Like `Link.run`. A call that is cancelled may have been made."""
        node, reply = self._link.node_of(call.key), asyncio.get_running_loop().create_future()
        if node not in self._groups:
            self._groups[node] = []
            self._senders.add(sender := asyncio.create_task(self._send(node)))
            sender.add_done_callback(self._senders.discard)
        self._groups[node].append((call, reply))
        return await reply

    async def _send(self, node: Address) -> None:
        await asyncio.sleep(_SECONDS_TO_GATHER)
        group = [(call, reply) for call, reply in self._groups.pop(node) if not reply.done()]
        try:
            answers = await self._link.attempt([call for call, _ in group])
        except Exception as error:
            answers = [error] * len(group)
        for (_, reply), answer in zip(group, answers, strict=True):
            if reply.done():
                continue
            if isinstance(answer, Exception):
                reply.set_exception(answer)
            else:
                reply.set_result(answer)
