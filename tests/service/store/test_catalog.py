import asyncio

import pytest

from schemas.channel import Channel
from schemas.event import Action
from service.settings import Settings
from service.store import Store
from service.store.catalog import Catalog, Change, Definition
from tests.support.redis import RedisServer

ANN = Action(by="Ann", at=0)


def change(id, signal):
    return Change(Definition.of(Channel(id=id, period=1, outputs=[signal])), edit=False)


@pytest.mark.parametrize("missed", [3, 150], ids=["a few changes", "more than are kept"])
def test_the_cache_catches_up_with_the_changes_of_others(tmp_path, missed):
    async def scenario(server):
        async with Store(Settings(redis=server.url, partitions=1)) as store:
            writer, reader = Catalog(store), Catalog(store)
            await writer.define([change(f"c {number}", "x") for number in range(450)], ANN)
            await reader.refresh()
            await writer.delete("c 0", ANN)
            for number in range(1, missed):
                await writer.define([change(f"c {number}", "y")], ANN)
            await reader.refresh()
            assert {id: outline.signals for id, outline in reader.outlines.items()} == {
                f"c {number}": ["y" if number < missed else "x"] for number in range(1, 450)
            }
            server.client.flushall()
            await reader.refresh()
            assert reader.outlines == {}

    with RedisServer(tmp_path) as server:
        asyncio.run(scenario(server))
