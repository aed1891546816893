import asyncio
import json

import pytest

from schemas.event import Event
from service.store import Store, StoreUnavailable
from service.store.feed import Feed, Selection
from service.store.leases import Leases
from service.store.ledger import Fenced, Ledger
from service.store.link import command


async def opened(store, lease):
    ledger = Ledger(store, lease)
    await ledger.open()
    return ledger


async def publish(ledger):
    commit = ledger.begin(1)
    commit.publish(Event(type="test", channel="c", t=0))
    await ledger.commit(commit, (1, 0), (1, 0))


async def count_events(store):
    feed = Feed(store)
    return len((await feed.read(Selection(), None, await feed.head([0]), 100)).events)


def test_a_worker_whose_lease_was_taken_cannot_commit(settings):
    async def scenario():
        async with Store(settings) as store:
            first, second = Leases(store, "first"), Leases(store, "second")
            (lease,) = await first.take([0])
            old = await opened(store, lease)
            while not await second.take([0]):
                await asyncio.sleep(0.05)
            with pytest.raises(Fenced):
                await publish(old)
            await first.release(lease)
            survey = await first.renew([lease])
            assert (survey.lost, survey.free, await count_events(store)) == ([lease], [], 0)

    asyncio.run(scenario())


def test_only_a_namesake_inherits_a_living_lease(settings):
    async def scenario():
        async with Store(settings.model_copy(update={"lease": 60})) as store:
            assert await Leases(store, "first").take([0])
            assert not await Leases(store, "second").take([0], inherit=True)
            assert not await Leases(store, "first").take([0])
            assert await Leases(store, "first").take([0], inherit=True)

    asyncio.run(scenario())


def test_a_commit_counts_once_and_only_on_top_of_the_one_before(settings):
    async def scenario():
        async with Store(settings) as store:
            (lease,) = await Leases(store, "worker").take([0])
            ledger, unanswered = await opened(store, lease), await opened(store, lease)
            await publish(ledger)
            await publish(unanswered)
            assert await count_events(store) == 1

            # As after a failover to a replica that had not seen that commit.
            await store.link.run(command("HSET", ledger.keys.progress, "commit", 0))
            with pytest.raises(Fenced):
                await publish(ledger)

    asyncio.run(scenario())


def test_a_write_that_no_replica_confirms_is_not_called_stored(settings):
    async def scenario():
        async with Store(settings.model_copy(update={"wait_for_replicas": 1})) as store:
            with pytest.raises(StoreUnavailable, match="expected 1 replicas to confirm, got 0"):
                await store.link.run(command("SET", "key", 1), durable=True)

    asyncio.run(scenario())


def test_a_reader_is_told_when_events_that_it_saw_were_replaced(settings):
    async def scenario():
        async with Store(settings) as store:
            feed, (lease,) = Feed(store), await Leases(store, "worker").take([0])

            async def types_after(cursor):
                page = await feed.read(Selection(), cursor, await feed.head([0]), 100)
                return [json.loads(event)["type"] for event in page.events], page.cursor

            ledger = await opened(store, lease)
            await publish(ledger)
            _, cursor = await types_after(None)
            await publish(await opened(store, lease))
            assert (await types_after(cursor))[0] == ["test"]

            await store.link.run(command("DEL", ledger.keys.events))
            await store.link.run(command("HDEL", ledger.keys.progress, "events"))
            successor = await opened(store, lease)
            for expected in (["feed.gap"], ["feed.gap", "test"]):
                await publish(successor)
                types, resumed = await types_after(cursor)
                assert (types, (await types_after(resumed))[0]) == (expected, [])

    asyncio.run(scenario())
