"""Posting events to receivers: signed, at least once, and in order within a channel."""

import asyncio
import contextlib
import hmac
import logging
from collections.abc import AsyncIterator
from typing import TYPE_CHECKING

import orjson

from service.settings import Webhook
from service.store import Store, StoreUnavailable
from service.store.cursor import Cursor, Mark
from service.store.feed import Feed, Selection
from service.store.ledger import Ledger
from service.store.refusals import Refusals

if TYPE_CHECKING:
    import httpx

log = logging.getLogger(__name__)

_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 30.0
_ANSWER_SECONDS = 10
_EVENTS_A_MARK = 20
_SECONDS_TO_NOTICE_RESEND = 1
_TRY_AGAIN = (408, 425, 429)


class Webhooks:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._client: httpx.AsyncClient | None = None

    @contextlib.asynccontextmanager
    async def delivering(self, ledger: Ledger) -> AsyncIterator[None]:
        """Each receiver has a task of its own, so a dead one delays nothing else."""
        hooks = self._store.settings.webhooks
        marks = [await ledger.delivered(hook.name) for hook in hooks]
        tasks = [
            asyncio.create_task(self._follow(ledger, hook, mark))
            for hook, mark in zip(hooks, marks, strict=True)
        ]
        try:
            yield
        finally:
            for task in tasks:
                task.cancel()

    async def close(self) -> None:
        if self._client:
            await self._client.aclose()

    async def _follow(self, ledger: Ledger, hook: Webhook, mark: int) -> None:
        refusals = Refusals(self._store, ledger.partition, hook.name)
        while True:
            try:
                if waiting := await refusals.count():
                    async for refusal in refusals.to_resend():
                        if not await self._deliver(hook, refusal.event):
                            await refusals.remove(refusal)
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(_SECONDS_TO_NOTICE_RESEND if waiting else None):
                        await ledger.event_after(mark)
                if ledger.last_event > mark:
                    mark = await self._deliver_next(ledger, hook, mark, refusals)
            except StoreUnavailable:
                await asyncio.sleep(1)

    async def _deliver_next(
        self, ledger: Ledger, hook: Webhook, mark: int, refusals: Refusals
    ) -> int:
        """Returns the number of the last event that is done with."""
        selection, partition = (
            Selection(frozenset(hook.channels), tuple(hook.types)),
            ledger.partition,
        )
        after, head = (
            Cursor(self._store.epoch, {partition: Mark(n)}) for n in (mark, ledger.last_event)
        )
        page = await Feed(self._store).read(selection, after, head, _EVENTS_A_MARK)
        for event in page.events:
            if status := await self._deliver(hook, event):
                details = {"webhook": hook.name, "status": status}
                log.warning("a webhook refused an event, which is set aside", extra=details)
                seen = Cursor.decode(orjson.loads(event)["cursor"]).seen
                await refusals.add(status, event, seen.get(partition, Mark(0)).number)
        mark = page.cursor.seen[partition].number
        await ledger.mark_delivered(hook.name, mark)
        return mark

    async def _deliver(self, hook: Webhook, event: bytes) -> int | None:
        """Tries until the receiver takes the event, or refuses it with the status returned."""
        signature = hmac.digest(hook.secret.get_secret_value().encode(), event, "sha256").hex()
        headers = {
            "Content-Type": "application/json",
            "X-Faultwatch-Delivery": orjson.loads(event)["cursor"],
            "X-Faultwatch-Signature": f"sha256={signature}",
        }
        pause = _FIRST_PAUSE
        while True:
            answer = await self._post(str(hook.url), event, headers)
            if isinstance(answer, int) and answer < 500 and answer not in _TRY_AGAIN:
                return None if answer < 300 else answer
            if pause == _FIRST_PAUSE:
                failure = f"status {answer}" if isinstance(answer, int) else answer
                details = {"webhook": hook.name, "reason": failure}
                log.warning("a webhook failed; trying again until it succeeds", extra=details)
            await asyncio.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)

    async def _post(self, url: str, event: bytes, headers: dict[str, str]) -> int | str:
        """Returns the answer's status, or why there is none."""
        import httpx  # slow to import, and most workers have no webhook

        try:
            if not self._client:
                self._client = httpx.AsyncClient(
                    timeout=None, limits=httpx.Limits(max_connections=None)
                )
            async with (
                asyncio.timeout(_ANSWER_SECONDS),
                self._client.stream("POST", url, content=event, headers=headers) as response,
            ):
                async for _ in response.aiter_raw():
                    pass  # read to the end, so that the connection can be used again
        except Exception as error:  # also a bad proxy variable, which must not end the task unseen
            return type(error).__name__
        return response.status_code
